//! The YAML file that names a problem's others.

use std::path::{Path, PathBuf};

use yaml_rust2::parser::Parser;
use yaml_rust2::{Event, ScanError, Yaml, YamlLoader};

use super::{Sheet, Tables};
use crate::error::{Error, Result};
use crate::formats::read_text;
use crate::text::Origin;

const MOST_BYTES: u64 = 1 << 20;
/// Each alias may double the document, and each level takes stack.
const MOST_ALIASES: usize = 4;
const DEEPEST: usize = 32;

pub(crate) struct Files {
    pub origin: Origin,
    pub model: PathBuf,
    pub tables: Tables,
    /// All that it names.
    pub paths: Vec<PathBuf>,
}

fn document(origin: &Origin) -> Result<Yaml> {
    let text = &origin.source.contents;
    let placed = |error: ScanError| -> Error {
        let offset = text.char_indices().nth(error.marker().index()).map_or(text.len(), |found| found.0);
        origin.at(offset).error(format!("this is not valid YAML: {}", error.info()))
    };
    let (mut parser, mut depth, mut n_aliases) = (Parser::new_from_str(text), 0, 0);
    loop {
        match parser.next_token().map_err(placed)?.0 {
            Event::StreamEnd => break,
            Event::SequenceStart(..) | Event::MappingStart(..) => depth += 1,
            Event::SequenceEnd | Event::MappingEnd => depth -= 1,
            Event::Alias(_) => n_aliases += 1,
            _ => {}
        }
        if depth > DEEPEST || n_aliases > MOST_ALIASES {
            return Err(origin.error(format!(
                "the file is past the limit of {DEEPEST} levels, or of {MOST_ALIASES} aliases"
            )));
        }
    }
    Ok(YamlLoader::load_from_str(text).map_err(placed)?.into_iter().next().unwrap_or(Yaml::BadValue))
}

impl Files {
    pub fn read(path: &Path, warnings: &mut Vec<String>) -> Result<Self> {
        let origin = read_text(path, MOST_BYTES, warnings)?;
        let root = document(&origin)?;
        let at = |key: &str| origin.at(origin.source.contents.find(key).unwrap_or(0));
        let version = match &root["format_version"] {
            Yaml::Integer(whole) => whole.to_string(),
            Yaml::Real(text) | Yaml::String(text) => text.clone(),
            _ => return Err(origin.error("a PEtab problem needs `format_version`")),
        };
        if version.split('.').next() != Some("1") {
            return Err(at("format_version")
                .error(format!("this is PEtab version {version}, and only version 1 is supported")));
        } else if root["extensions"].as_hash().is_some_and(|named| !named.is_empty()) {
            return Err(at("extensions").error("PEtab's extensions are not supported"));
        }
        let [problem] = root["problems"].as_vec().map_or(&[][..], Vec::as_slice) else {
            return Err(at("problems").error("`problems` must be a list of exactly one problem"));
        };
        let paths = |node: &Yaml, key: &str| {
            let entries = node[key].as_vec().map_or(std::slice::from_ref(&node[key]), Vec::as_slice);
            let paths = entries.iter().map(|entry| Some(origin.source.folder.join(entry.as_str()?)));
            let paths = paths.collect::<Option<Vec<_>>>().filter(|paths| !paths.is_empty());
            paths.ok_or_else(|| at(key).error(format!("the problem needs `{key}`, with the names of files")))
        };
        let mut all = paths(problem, "sbml_files")?;
        let [model] = &all.clone()[..] else {
            return Err(at("sbml_files").error("the problem must have exactly one model"));
        };
        let mut sheet = |node: &Yaml, key: &str| {
            let own = paths(node, key)?;
            all.extend(own.clone());
            Sheet::read(&own, &origin, warnings)
        };
        let tables = Tables {
            parameters: sheet(&root, "parameter_file")?,
            conditions: sheet(problem, "condition_files")?,
            observables: sheet(problem, "observable_files")?,
            measurements: sheet(problem, "measurement_files")?,
        };
        Ok(Self { model: model.clone(), tables, paths: all, origin })
    }
}
