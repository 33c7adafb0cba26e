//! How a study that names an SBML model speaks of its ids, and drives its constants.

use super::inventory::{Inventory, Kind};
use crate::error::Result;
use crate::formats::{Node, Value};
use crate::import::overlay::{VALUES, keys};
use crate::model::{Token, tokenize};
use crate::text::Text;

/// The tables whose values are expressions.
const WRITTEN: [&str; 12] = [
    "parameters",
    "functions",
    "states",
    "expressions",
    "equations",
    "constraints",
    "outputs",
    "measures",
    "events",
    "settle",
    "doses",
    "noise",
];

impl Inventory<'_> {
    /// A constant that the study changes becomes a state, and one that it defines is left to it.
    pub(super) fn heed_drivers(&mut self, study: &Node) {
        let [set, integrated, defined] =
            [&["events"][..], &["equations"], &["expressions", "inputs"]].map(|tables| keys(study, tables));
        for symbol in &mut self.symbols {
            let is_local = symbol.element.node.ancestors().any(|above| above.has_tag_name("kineticLaw"));
            let written = if is_local { &symbol.name } else { symbol.id };
            let [is_set, is_integrated, is_defined] = [&set, &integrated, &defined]
                .map(|keys| keys.iter().any(|key| key == written || *key == symbol.name));
            let is_fixed = !symbol.is_state() && symbol.rule.is_none();
            if !matches!(symbol.kind, Kind::Function | Kind::Reaction) && symbol.formula().is_none() {
                symbol.is_set_by_event |= is_set || (is_fixed && is_integrated);
                symbol.is_driven = is_fixed && is_defined;
            }
        }
    }
}

/// `study` with the model's ids as the imported study spells them.
pub(super) fn translated(study: &Node, inventory: &Inventory) -> Result<Node> {
    let mut tables = study.entries()?.clone();
    for (key, table) in &mut tables {
        if let (true, Ok(entries)) = (VALUES.contains(&&key.text[..]), table.entries()) {
            let amount = |id: &Text| {
                let i = inventory
                    .resolve(&id.text, None)
                    .filter(|&i| inventory.steady_compartment(i).is_none())?;
                inventory.symbols[i].amount.as_ref()
            };
            if let Some((id, amount)) = entries.iter().find_map(|(id, _)| Some((id, amount(id)?))) {
                return Err(id.error(format!(
                    "the compartment of `{}` changes, so give its amount, `{amount}`",
                    id.text
                )));
            }
        }
        let has_ids_as_keys =
            !["model", "functions", "outputs", "measures", "time", "sweep", "records", "data"]
                .contains(&&key.text[..]);
        translate(table, inventory, has_ids_as_keys, WRITTEN.contains(&&key.text[..]))?;
    }
    Ok(Node { value: Value::Table(tables), origin: study.origin.clone() })
}

fn translate(
    node: &mut Node,
    inventory: &Inventory,
    has_ids_as_keys: bool,
    has_expressions: bool,
) -> Result<()> {
    match &mut node.value {
        Value::Text(text) if has_expressions => {
            *text = expression(&Text { text: text.clone(), origin: node.origin.clone() }, inventory)?
        }
        Value::List(items) => items
            .iter_mut()
            .try_for_each(|item| translate(item, inventory, has_ids_as_keys, has_expressions))?,
        Value::Table(entries) => {
            for (key, item) in entries {
                if let Some(i) = inventory
                    .resolve(&key.text, None)
                    .filter(|&i| has_ids_as_keys && inventory.symbols[i].kind != Kind::Function)
                {
                    key.text.clone_from(&inventory.symbols[i].name);
                }
                translate(item, inventory, has_ids_as_keys, has_expressions)?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn expression(text: &Text, inventory: &Inventory) -> Result<String> {
    let (tokens, mut written, mut copied, mut next) = (tokenize(text)?, String::new(), 0, 0);
    let value = |id: &str| {
        inventory
            .resolve(id, None)
            .map(|i| &inventory.symbols[i])
            .filter(|symbol| symbol.kind != Kind::Function)
    };
    // `and`, `or` and `not` are ids only where no operator could stand.
    let word = |k: usize| match (tokens.get(k)?.0, tokens.get(k + 1)?.0) {
        (Token::Name(name), _) => Some(name),
        (
            Token::Symbol(name @ ("and" | "or" | "not")),
            Token::End | Token::Symbol(")" | "," | "*" | "/" | "^"),
        ) => Some(name),
        _ => None,
    };
    while let Some(&(_, start)) = tokens.get(next) {
        let is =
            |k: usize, symbol| tokens.get(next + k).is_some_and(|token| token.0 == Token::Symbol(symbol));
        let (replacement, n_tokens) = match word(next) {
            Some(form @ ("amount" | "concentration")) if is(1, "(") => {
                let named = word(next + 2).filter(|_| is(3, ")")).and_then(value);
                let symbol = named
                    .ok_or_else(|| text.error_at(start, format!("`{form}` takes the id of a species")))?;
                let (name, wants_amount) = (&symbol.name, form == "amount");
                let formula = match symbol.kind {
                    Kind::Species { .. } if wants_amount && symbol.amount.is_some() => {
                        symbol.stored_name().to_owned()
                    }
                    Kind::Species { compartment, is_amount } if is_amount != wants_amount => {
                        format!(
                            "({name}{}{})",
                            if wants_amount { '*' } else { '/' },
                            inventory.symbols[compartment].name
                        )
                    }
                    _ => name.clone(),
                };
                (Some(formula), 4)
            }
            Some("time") if value("time").is_none() && value("t").is_some() => (Some("t".to_owned()), 1),
            Some(id) if !is(1, "(") => {
                (value(id).filter(|symbol| symbol.name != id).map(|symbol| symbol.name.clone()), 1)
            }
            _ => (None, 1),
        };
        next += n_tokens;
        if let Some(replacement) = replacement {
            let end = text.text[..tokens[next].1].trim_end().len();
            // Padding keeps the places of errors further on.
            written = format!("{written}{}{replacement:1$}", &text.text[copied..start], end - start);
            copied = end;
        }
    }
    Ok(written + &text.text[copied..])
}
