//! The tables of a study that names a model, which add to that or override it.

use crate::error::Result;
use crate::formats::{Node, Value};
use crate::text::Text;

/// A value in either of these replaces the model's in whichever has it.
pub(super) const VALUES: [&str; 2] = ["parameters", "states"];

/// The keys of some of a study's tables. Those of `events` are what they set.
pub(super) fn keys(study: &Node, tables: &[&str]) -> Vec<String> {
    let of =
        |node: &Node| Vec::from_iter(node.entries().into_iter().flatten().map(|(key, _)| key.text.clone()));
    let of_table = |name: &&str| match study.get(name) {
        Some(Node { value: Value::List(events), .. }) => {
            events.iter().filter_map(|event| event.get("set")).flat_map(of).collect()
        }
        table => table.map(of).unwrap_or_default(),
    };
    tables.iter().flat_map(of_table).collect()
}

pub(super) fn lay_over(model: &mut Node, mut study: Node) -> Result<()> {
    for [written, other] in [VALUES, [VALUES[1], VALUES[0]]] {
        let is_misplaced = |key: &Text| model.get(other).is_some_and(|table| table.get(&key.text).is_some());
        let entries = study.get(written).map_or(Ok(Vec::new()), |table| table.entries().cloned())?;
        let misplaced: Vec<_> = entries.into_iter().filter(|entry| is_misplaced(&entry.0)).collect();
        for (key, value) in misplaced {
            study.remove(written, &key.text);
            *model.at_mut(&[other, &key.text], &key.text) = value;
        }
    }
    let Value::Table(tables) = &mut model.value else { return Ok(()) };
    for (name, table) in study.entries()?.iter().filter(|(name, _)| name.text != "model") {
        match (
            tables.iter_mut().find(|known| known.0.text == name.text).map(|known| &mut known.1.value),
            &table.value,
        ) {
            (Some(Value::List(events)), Value::List(more)) => events.extend(more.iter().cloned()),
            (Some(Value::Table(entries)), Value::Table(more)) => {
                for entry in more {
                    match entries.iter_mut().find(|known| known.0.text == entry.0.text) {
                        Some(known) => *known = entry.clone(),
                        None => entries.push(entry.clone()),
                    }
                }
            }
            (Some(Value::List(_)), _) => return Err(table.error("write each event under [[events]]")),
            (Some(_), _) => return Err(table.error("expected a table")),
            (None, _) => tables.push((name.clone(), table.clone())),
        }
    }
    Ok(())
}
