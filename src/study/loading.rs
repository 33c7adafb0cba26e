//! Makes a study from a file or a text: its own, or a model's.

use std::path::Path;

use super::{Study, members};
use crate::error::{Error, Result};
use crate::formats::{Node, read_text};
use crate::import::{cellml, petab, sbml};
use crate::limits;
use crate::text::Origin;

const TABLES: [&str; 22] = [
    "model",
    "parameters",
    "functions",
    "states",
    "expressions",
    "equations",
    "constraints",
    "outputs",
    "time",
    "settle",
    "solver",
    "vary",
    "sweep",
    "inputs",
    "events",
    "measures",
    "records",
    "doses",
    "noise",
    "data",
    "estimate",
    "petab",
];

impl Study {
    /// Reads a study file, an SBML model if the extension is `.xml` or `.sbml`, a CellML model if it is `.cellml`, or
    /// a PEtab problem if it is `.yaml`. Paths in it are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut warnings) = (path.as_ref(), Vec::new());
        if sbml::is_sbml(path) {
            return Self::of_sbml(&read_model(path, &mut warnings)?, None, warnings);
        } else if cellml::is_cellml(path) {
            return Self::of_cellml(&read_model(path, &mut warnings)?, None, warnings);
        } else if petab::is_petab(path) {
            return Self::of_petab(path);
        }
        Self::new(Node::from_toml(&read_text(path, limits::STUDY_BYTES, &mut warnings)?)?, warnings)
    }

    /// Reads the text of a study file.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::new(Node::from_toml(&Origin::start_of("study", text))?, Vec::new())
    }

    /// Reads the same tables from JSON, such as the `study` of a report or a result file.
    pub fn from_json(text: &str) -> Result<Self> {
        let json = serde_json::from_str(text)
            .map_err(|error| Error::input(format!("the study is not valid JSON: {error}")))?;
        Self::new(Node::from_json(&json, "study"), Vec::new())
    }

    /// Reads the text of an SBML model. It still needs the option `end`.
    pub fn from_sbml(text: &str) -> Result<Self> {
        Self::of_sbml(&Origin::start_of("model", text), None, Vec::new())
    }

    /// Reads the text of a CellML model. It still needs the option `end`. Its imports are relative to the current folder.
    pub fn from_cellml(text: &str) -> Result<Self> {
        Self::of_cellml(&Origin::start_of("model", text), None, Vec::new())
    }

    /// The text of a study file that is the SBML model at `path`, and no longer needs that.
    pub fn sbml_to_toml(path: impl AsRef<Path>) -> Result<String> {
        Ok(sbml::to_toml(&read_model(path.as_ref(), &mut Vec::new())?)? + &time_table("SBML"))
    }

    /// The same for a CellML model with its imports.
    pub fn cellml_to_toml(path: impl AsRef<Path>) -> Result<String> {
        Ok(cellml::to_toml(&read_model(path.as_ref(), &mut Vec::new())?)? + &time_table("CellML"))
    }

    pub(super) fn new(mut root: Node, mut warnings: Vec<String>) -> Result<Self> {
        members::drop_initial_marks(&mut root)?;
        let [Some(model), ..] = root.fields(TABLES)? else { return Ok(Self::bare(root, warnings)) };
        let ([Some(path), None] | [None, Some(path)]) = model.fields(["sbml", "cellml"])? else {
            return Err(model.error("[model] needs `sbml` or `cellml`, the path of one file"));
        };
        let import = if model.get("sbml").is_some() { Self::of_sbml } else { Self::of_cellml };
        let path = path.text()?.path();
        let mut study = import(&read_model(&path, &mut warnings)?, Some(&root), warnings)?;
        study.imported.push(path);
        Ok(study)
    }

    fn bare(root: Node, warnings: Vec<String>) -> Self {
        Self {
            root,
            imported: Vec::new(),
            remarks: Default::default(),
            columns: Vec::new(),
            replaced_table: None,
            is_half: false,
            warnings,
        }
    }

    pub(super) fn of_sbml(source: &Origin, study: Option<&Node>, mut warnings: Vec<String>) -> Result<Self> {
        let (root, remarks) = sbml::import(source, study, &mut warnings)?;
        let mut study = Self { remarks, ..Self::bare(root, warnings) };
        study.keep_tables_concentrations();
        Ok(study)
    }

    fn of_cellml(source: &Origin, study: Option<&Node>, mut warnings: Vec<String>) -> Result<Self> {
        let cellml::Imported { root, files, supplied } = cellml::import(source, study, &mut warnings)?;
        let mut study = Self { imported: files, ..Self::bare(root, warnings) };
        study.remarks.supplied = supplied;
        Ok(study)
    }
}

pub(super) fn read_model(path: &Path, warnings: &mut Vec<String>) -> Result<Origin> {
    read_text(path, limits::MODEL_BYTES, warnings)
}

fn time_table(format: &str) -> String {
    format!(
        "\n[time]  # {format} gives no times, so these are yours to choose\nend = 100\n# save = \"linspace(0, 100, 101)\"\n"
    )
}
