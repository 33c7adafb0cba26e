//! Reads CellML 1.0, 1.1 and 2.0 as the text of an ordinary study, so that nothing else needs to know of it.

mod equations;
mod files;
mod network;
mod quantities;
mod roles;
mod units;
mod writer;

use std::path::{Path, PathBuf};

use super::{overlay, study_text, xml};
use crate::error::Result;
use crate::formats::{Node, extension};
use crate::text::Origin;

pub(crate) struct Imported {
    /// The model's tables, with those of the user's study laid over them.
    pub root: Node,
    /// The files that the model imports.
    pub files: Vec<PathBuf>,
    /// The names to which the user's study gives a value.
    pub supplied: Vec<String>,
}

pub(crate) fn is_cellml(path: &Path) -> bool {
    extension(path) == "cellml"
}

/// The study that `source` amounts to, with no `[time]`.
pub(crate) fn to_toml(source: &Origin) -> Result<String> {
    Ok(write(&files::load(source, &mut Vec::new())?, None)?.text)
}

pub(crate) fn import(source: &Origin, study: Option<&Node>, warnings: &mut Vec<String>) -> Result<Imported> {
    let files = files::load(source, warnings)?;
    let written = write(&files, study)?;
    let mut root = study_text::document(&written.text, source, study)?;
    for (table, name, origin) in written.unset {
        root.at_mut(&[table, &name], "").origin = origin;
    }
    study.map_or(Ok(()), |study| overlay::lay_over(&mut root, study.clone()))?;
    Ok(Imported {
        root,
        files: files[1..].iter().map(|file| file.source.source.name.clone().into()).collect(),
        supplied: study
            .map_or(Vec::new(), |study| overlay::keys(study, &["parameters", "states", "expressions"])),
    })
}

fn write(files: &[files::File], study: Option<&Node>) -> Result<writer::Written> {
    let documents = files.iter().map(|file| xml::parse(&file.source)).collect::<Result<Vec<_>>>()?;
    let network = network::Network::of(files, &documents)?;
    let equations = equations::read(&network)?;
    let roles = roles::Roles::of(&network, &equations)?;
    let quantities = quantities::Quantities::of(&network, &equations, &roles)?;
    writer::write(&network, &equations, (&roles, &quantities), study)
}
