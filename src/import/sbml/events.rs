//! SBML's events, as those of a study.

use std::fmt::Write;

use super::inventory::{Kind, Rule};
use super::math::{Context, Translator};
use crate::error::Result;
use crate::import::mathml::Formula;
use crate::import::study_text::{comment, quoted};
use crate::import::xml::Element;

/// The first value of a state that the start's own event is to set. Nobody would give it, so any other stays.
pub(crate) const NOT_GIVEN: &str = "1e-320";

/// `firsts` are values to set at the start, before any of the model's own events.
pub(super) fn write(translator: &Translator, firsts: &[(usize, Formula)]) -> Result<String> {
    let (inventory, mut text) = (translator.inventory, String::new());
    let events: Vec<Element> = inventory.model.list("listOfEvents").collect();
    let n_ranked = events.iter().filter(|event| part(**event, "priority").is_some()).count();
    for (i, value) in firsts {
        let priority = if n_ranked > 0 { "priority = 1e30\n" } else { "" };
        let (name, value) = (inventory.symbols[*i].stored_name(), &value.text);
        let _ = write!(
            text,
            "\n[[events]]  # a first value that needs an algebraic rule, unless one is given\nat = \"initial(t)\"\n{priority}\
             set = {{ {name} = \"if(initial({name}) == {NOT_GIVEN}, {value}, {name})\" }}\n"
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
    let (inventory, mut set) = (translator.inventory, Vec::<(usize, Formula)>::new());
    for assignment in event.list("listOfEventAssignments") {
        let Some(math) = assignment.math() else { continue };
        let target = inventory.named_by(assignment, "variable")?;
        let (symbol, mut value) = (&inventory.symbols[target], translator.global(math)?);
        if set.iter().any(|known| known.0 == target) {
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
        set.push((target, value));
    }
    dilute(translator, &mut set)?;
    let written = |(target, mut value): (usize, Formula)| {
        let symbol = &inventory.symbols[target];
        // By the size before the event, as in cases 1779 and 1780 of the SBML Test Suite.
        if let (Some(_), Kind::Species { compartment, .. }) = (&symbol.amount, symbol.kind) {
            value = value.times(&translator.name(compartment));
        }
        format!("{} = {}", symbol.stored_name(), quoted(&value))
    };
    Ok(set.into_iter().map(written).collect())
}

/// A concentration with a rate rule keeps its amount where an event makes its compartment's rule jump.
fn dilute(translator: &Translator, set: &mut Vec<(usize, Formula)>) -> Result<()> {
    let own = set.clone();
    for (i, symbol) in translator.inventory.symbols.iter().enumerate() {
        if let (Kind::Species { compartment, is_amount: false }, Some(Rule::Rate(_)), None) =
            (symbol.kind, symbol.rule, &symbol.amount)
            && let Some(size) = after(translator, compartment, &own, 0)?
        {
            let value =
                set.extract_if(.., |entry| entry.0 == i).last().map_or(translator.name(i), |entry| entry.1);
            set.push((i, value.times(&translator.name(compartment)).over(&size)));
        }
    }
    Ok(())
}

/// The value of a symbol once `set` is done, if that changes it. `depth` counts the rules that led here.
fn after(
    translator: &Translator,
    i: usize,
    set: &[(usize, Formula)],
    depth: usize,
) -> Result<Option<Formula>> {
    const MOST_RULES: usize = 8;
    let inventory = translator.inventory;
    let is_set = |j: &usize| set.iter().any(|entry| entry.0 == *j);
    let Some(math) =
        inventory.symbols[i].formula().filter(|&math| inventory.needed_by(math).iter().any(is_set))
    else {
        return Ok(set.iter().find(|entry| entry.0 == i).map(|entry| entry.1.clone()));
    };
    if depth == MOST_RULES {
        return Err(
            math.error(format!("an event changes a compartment through more than {MOST_RULES} rules"))
        );
    }
    let mut arguments = Vec::new();
    for j in std::collections::BTreeSet::from_iter(inventory.named_in(math, Some(i))) {
        let value = after(translator, j, set, depth + 1)?;
        arguments.extend(value.map(|value| (inventory.symbols[j].id.to_owned(), value, Some(j))));
    }
    translator
        .formula(math, Context { reaction: Some(i), arguments: &arguments, is_inlined: false })
        .map(Some)
}
