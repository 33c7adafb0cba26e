//! Reads SBML Levels 2 and 3 as the text of an ordinary study, so that nothing else needs to know of it.

mod algebraic;
mod amounts;
mod events;
mod first_values;
mod inventory;
mod math;
mod naming_study;
mod remarks;
mod structure;
mod writer;

use std::path::Path;

use super::{overlay, study_text, xml};
use crate::error::Result;
use crate::formats::{Node, extension};
use crate::model::UNSET;
use crate::pattern::without_initial_mark;
use crate::text::Origin;
pub(crate) use events::NOT_GIVEN;
use inventory::Inventory;
pub(crate) use remarks::Remarks;

pub(crate) fn is_sbml(path: &Path) -> bool {
    ["xml", "sbml"].contains(&&extension(path)[..])
}

/// The study that `source` amounts to, with no `[time]`.
pub(crate) fn to_toml(source: &Origin) -> Result<String> {
    let document = xml::parse(source)?;
    writer::write(&Inventory::of(source, &document, None)?, &|_| false)
}

/// The model's tables, with those of the user's `study` laid over them.
pub(crate) fn import(
    source: &Origin,
    study: Option<&Node>,
    warnings: &mut Vec<String>,
) -> Result<(Node, Remarks)> {
    let document = xml::parse(source)?;
    let inventory = Inventory::of(source, &document, study)?;
    if inventory.model.list("listOfConstraints").next().is_some() {
        warnings.push(
            "the model's <constraint> elements are not checked; an event can stop a member that breaks one"
                .to_owned(),
        );
    }
    for function in inventory.symbols.iter().filter(|symbol| symbol.annotated_as("distribution").is_some()) {
        warnings.push(format!(
            "the function `{}` is annotated as a random draw, but gives only the value of its formula; draw under [vary]",
            function.id
        ));
    }
    let study = study.map(|study| naming_study::translated(study, &inventory)).transpose()?;
    let is_supplied = |name: &str| {
        overlay::VALUES.iter().any(|table| {
            study.iter().any(|study| study.get(table).is_some_and(|table| table.get(name).is_some()))
        })
    };
    let mut root = study_text::document(&writer::write(&inventory, &is_supplied)?, source, study.as_ref())?;
    for symbol in &inventory.symbols {
        for path in overlay::VALUES.map(|table| [table, symbol.stored_name()]) {
            let entry = root.get(path[0]).and_then(|table| table.get(path[1]));
            if entry.is_some_and(|node| node.text().is_ok_and(|text| text.text == UNSET)) {
                root.at_mut(&path, "").origin = symbol.element.origin();
            }
        }
    }
    let keys =
        |tables: &[&str]| study.iter().flat_map(|study| overlay::keys(study, tables)).collect::<Vec<_>>();
    let mut remarks = Remarks::of(&inventory, keys(&["parameters", "states", "expressions"]));
    let given = keys(&["parameters", "states", "vary", "estimate", "events", "equations"]);
    remarks.keep_concentrations(&mut root, |species| {
        given.iter().any(|key| without_initial_mark(key) == species)
    });
    study.map_or(Ok(()), |study| overlay::lay_over(&mut root, study))?;
    Ok((root, remarks))
}
