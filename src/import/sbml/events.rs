//! SBML's events, as those of a study.

use std::fmt::Write;

use super::formula::Formula;
use super::inventory::Kind;
use super::math::Translator;
use super::quoting::{comment, quoted};
use crate::error::Result;
use crate::import::xml::Element;

/// `firsts` are values to set at the start, before any of the model's own events.
pub(super) fn write(translator: &Translator, firsts: &[(usize, Formula)]) -> Result<String> {
    let (inventory, mut text) = (translator.inventory, String::new());
    let events: Vec<Element> = inventory.model.list("listOfEvents").collect();
    let n_ranked = events.iter().filter(|event| part(**event, "priority").is_some()).count();
    for (i, value) in firsts {
        let priority = if n_ranked > 0 { "priority = 1e30\n" } else { "" };
        let (name, value) = (inventory.symbols[*i].stored_name(), quoted(value));
        let _ = write!(
            text,
            "\n[[events]]  # a first value that needs an algebraic rule\nat = 0\n{priority}set = {{ {name} = {value} }}\n"
        );
    }
    for &event in &events {
        let (Some(trigger), Some(condition)) = (event.child("trigger"), part(event, "trigger")) else {
            continue;
        };
        let delay = part(event, "delay").map(|math| translator.global(math)).transpose()?;
        let priority = part(event, "priority").map(|math| translator.global(math)).transpose()?;
        // Otherwise nothing can come between its trigger and its firing.
        let may_wait = delay.is_some() || events.len() > 1;
        let set = assignments(translator, event, may_wait && event.flag("useValuesFromTriggerTime", true)?)?;
        let is_delicate = |math: Element| {
            math.descendants().any(|element| ["csymbol", "eq", "neq"].contains(&element.tag()))
        };
        let symbols = inventory.needed_by(condition).into_iter().map(|i| &inventory.symbols[i]);
        let mut formulas =
            symbols.filter_map(|symbol| symbol.formula().or(symbol.element.math())).chain([condition]);
        let keys = [
            Some(format!("when = \"{}\"", translator.global(condition)?.as_condition().text)),
            formulas.any(is_delicate).then(|| "strict = true".to_owned()),
            Some(format!("at_start = {}", !trigger.flag("initialValue", true)?)),
            delay.map(|delay| format!("delay = {}", quoted(&delay))),
            (may_wait && !trigger.flag("persistent", true)?).then(|| "persistent = false".to_owned()),
            priority.as_ref().map(|priority| format!("priority = {}", quoted(priority))),
            (priority.is_some() && n_ranked > 1).then(|| "random_ties = true".to_owned()),
            Some(format!("set = {{ {} }}", set.join(", "))),
        ];
        if !set.is_empty() {
            let title = comment(event.attribute("name").or(event.attribute("id")).map(str::to_owned));
            let _ = writeln!(text, "\n{}", format!("[[events]]  {title}").trim_end());
            keys.into_iter().flatten().for_each(|line| text += &(line + "\n"));
        }
    }
    Ok(text)
}

fn part<'a>(event: Element<'a>, tag: &str) -> Option<Element<'a>> {
    event.child(tag)?.math()
}

/// `is_early` if the values are those at the time of the trigger.
fn assignments(translator: &Translator, event: Element, is_early: bool) -> Result<Vec<String>> {
    let (inventory, mut set, mut targets) =
        (translator.inventory, Vec::new(), std::collections::BTreeSet::new());
    for assignment in event.list("listOfEventAssignments") {
        let Some(math) = assignment.math() else { continue };
        let target = inventory.named_by(assignment, "variable")?;
        let (symbol, mut value) = (&inventory.symbols[target], translator.global(math)?);
        if !targets.insert(target) {
            return Err(assignment.error(format!("this event sets `{}` twice", symbol.id)));
        }
        let is_constant = |element: Element| match element.tag() {
            "ci" => inventory
                .resolve(&element.text(), None)
                .is_some_and(|i| !inventory.moves(i) && inventory.symbols[i].kind != Kind::Function),
            tag => tag != "csymbol",
        };
        if is_early && !math.descendants().all(is_constant) {
            value = Formula::atom(format!("at_trigger({})", value.text));
        }
        if let (Some(_), Kind::Species { compartment, .. }) = (&symbol.amount, symbol.kind) {
            value = value.times(&translator.name(compartment));
        }
        set.push(format!("{} = {}", symbol.stored_name(), quoted(&value)));
    }
    Ok(set)
}
