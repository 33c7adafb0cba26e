//! Reads SBML Levels 2 and 3 as the text of an ordinary study, so that nothing else needs to know of it.

mod algebraic;
mod events;
mod formula;
mod inventory;
mod math;
mod overlay;
mod quoting;
mod structure;
mod writer;

use std::path::Path;

use super::xml;
use crate::error::Result;
use crate::formats::{Node, extension, read_text};
use crate::limits;
use crate::model::is_reserved_name;
use crate::text::Origin;
use inventory::Inventory;

pub(crate) fn is_sbml(path: &Path) -> bool {
    ["xml", "sbml"].contains(&&extension(path)[..])
}

pub(crate) fn read(path: &Path, warnings: &mut Vec<String>) -> Result<Origin> {
    read_text(path, limits::SBML_BYTES, warnings)
}

/// The study that `source` amounts to, with no `[time]`.
pub(crate) fn to_toml(source: &Origin) -> Result<String> {
    let document = xml::parse(source)?;
    writer::write(&Inventory::of(source, &document)?, &|_| false)
}

/// What a study must remember of the model that it was made from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// Each id that is a reserved word, with its name in the study.
    pub renamed: Vec<[String; 2]>,
    /// Each species that is a concentration, with its compartment.
    pub concentrations: Vec<[String; 2]>,
}

/// The model's tables, with those of the user's `study` laid over them.
pub(crate) fn import(
    source: &Origin,
    study: Option<&Node>,
    warnings: &mut Vec<String>,
) -> Result<(Node, Remarks)> {
    let document = xml::parse(source)?;
    let inventory = Inventory::of(source, &document)?;
    if inventory.model.list("listOfConstraints").next().is_some() {
        warnings.push(
            "the model's <constraint> elements are not checked; an event can stop a member that breaks one"
                .to_owned(),
        );
    }
    let study = study.map(|study| overlay::translated(study, &inventory)).transpose()?;
    let is_supplied = |name: &str| {
        overlay::VALUES.iter().any(|table| {
            study.iter().any(|study| study.get(table).is_some_and(|table| table.get(name).is_some()))
        })
    };
    let name = format!("{}, as `init --from` writes it", source.source.name);
    let mut root = Node::from_toml(&Origin::start_of(&name, &writer::write(&inventory, &is_supplied)?))?;
    root.origin = study.as_ref().map_or(source, |study| &study.origin).clone();
    study.map_or(Ok(()), |study| overlay::lay_over(&mut root, study))?;
    let renamed = inventory
        .symbols
        .iter()
        .filter(|symbol| is_reserved_name(symbol.id) && symbol.name.starts_with(symbol.id));
    let renamed = renamed.map(|symbol| [symbol.id.to_owned(), symbol.name.clone()]).collect();
    let concentration = |symbol: &inventory::Symbol| match symbol.kind {
        inventory::Kind::Species { compartment, is_amount: false } => {
            Some([symbol.name.clone(), inventory.symbols[compartment].name.clone()])
        }
        _ => None,
    };
    let concentrations = inventory.symbols.iter().filter_map(concentration).collect();
    Ok((root, Remarks { renamed, concentrations }))
}
