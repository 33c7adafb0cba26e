//! The study: a document that options can amend, and that is interpreted when it is compiled.

mod amendments;
mod correlation;
mod data;
mod givens;
mod gradients;
mod inference;
mod loading;
mod members;
mod model;
mod petab;
mod points;
mod rows;
mod settle;
mod signals;
mod solver;
mod unknowns;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cancel::Cancel;
use crate::device::Language;
use crate::ensemble::Ensemble;
use crate::error::{Error, Result};
use crate::formats::{Entries, Node, PendingFile, Value, check_distinct, values_of};
use crate::import::records::{READING_KEYS, Records};
use crate::import::sbml;
use crate::limits;
use crate::method::is_path;
use crate::model::{Noise, Outline};
use crate::results::{Sensitivity, Summary};
use crate::setup::{Observed, Schema, Setup};
use crate::sweep::Factor;
use crate::text::Text;

/// What a study is interpreted for.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Purpose {
    Everything,
    /// No state is saved or read back.
    Measures,
    LastSave,
    Sensitivity,
}

/// A model and what to do with it: the contents of a study file.
///
/// Loading checks only the syntax and the names of the tables, so that what follows can still
/// amend it. [`compile`](Self::compile) checks the rest.
#[derive(Clone, Debug)]
pub struct Study {
    root: Node,
    /// The files whose contents are in the root, such as an SBML model.
    imported: Vec<PathBuf>,
    remarks: sbml::Remarks,
    /// What `vary_by_member` adds to the member table.
    columns: Vec<(String, Arc<[f64]>)>,
    /// The study's own member table, if an option has given another. Beside records it may still have the subjects.
    replaced_table: Option<Node>,
    /// Whether it is only the points or only the subjects of a likelihood, and so lacks some carried columns.
    is_half: bool,
    warnings: Vec<String>,
}

impl Study {
    /// The study as JSON, with the contents of the files that it names written into it.
    pub fn to_json(&self) -> Result<String> {
        // An SBML model has no end until it is run, and names no file.
        let is_bare = self.field("time", "end").is_none()
            && self.columns.is_empty()
            && ["inputs", "sweep", "solver", "data", "petab"]
                .iter()
                .all(|table| self.root.get(table).is_none());
        Ok(if is_bare { self.root.to_json() } else { self.for_storage()? }.to_string())
    }

    /// The number of members.
    pub fn n_members(&self) -> Result<u64> {
        Ok(self.interpret(Purpose::Everything)?.schema.sweep.n_members)
    }

    /// A summary of this study with no members in it yet.
    pub fn empty_summary(&self) -> Result<Summary> {
        Summary::new(self.interpret(Purpose::Everything)?.schema)
    }

    /// Checks the study, compiles it for the back end, and audits a sample of its members.
    pub fn compile(&self) -> Result<Ensemble> {
        self.compile_with(&Cancel::default())
    }

    /// As [`compile`](Self::compile). `cancel` stops this, and any later run of the ensemble.
    pub fn compile_with(&self, cancel: &Cancel) -> Result<Ensemble> {
        Ensemble::from_setup(self.interpret(Purpose::Everything)?, cancel)
    }

    /// Sobol indices of every output with respect to the d distributions under `[vary]`, from
    /// `samples * (d + 2)` members. `progress` is told how many are done, and of how many.
    pub fn sensitivity(&self, cancel: &Cancel, progress: impl FnMut(u64, u64)) -> Result<Sensitivity> {
        Sensitivity::of(self.interpret(Purpose::Sensitivity)?, cancel, progress)
    }

    /// The study's kernel as a driver would get it. No adapter is needed. Unless the study names a
    /// precision or a device, it is in f64 where the language has that.
    pub fn kernel(&self, language: Language) -> Result<Vec<u8>> {
        crate::ensemble::kernel(&self.interpret(Purpose::Everything)?, language)
    }

    /// Writes the [`kernel`](Self::kernel) to a file, which must not be one that the study reads.
    pub fn write_kernel(&self, language: Language, path: impl AsRef<Path>) -> Result<PendingFile> {
        check_distinct([path.as_ref().to_owned()].iter(), &self.files())?;
        PendingFile::containing(path, &self.kernel(language)?)
    }

    /// The eigenvalues λ of the model's Jacobian, as `[re, im]`, along the solutions of a few members.
    /// A method suits the study at step h if every hλ with a negative real part is in its stable region.
    pub fn spectrum(&self, cancel: &Cancel) -> Result<Vec<[f64; 2]>> {
        Ok(crate::ensemble::spectrum(&self.interpret(Purpose::Everything)?, cancel)?
            .iter()
            .map(|z| [z.re, z.im])
            .collect())
    }

    pub(crate) fn interpret(&self, purpose: Purpose) -> Result<Setup> {
        self.interpret_with_records(purpose).map(|(setup, _)| setup)
    }

    fn interpret_with_records(&self, purpose: Purpose) -> Result<(Setup, Option<Records>)> {
        let mut warnings = self.warnings.clone();
        let (mut definition, outline) = model::read(self, &mut warnings)?;
        data::give_end(self, &mut definition, &outline, &mut warnings)?;
        let members = members::read(self, (&definition, &outline), purpose, &mut warnings)?;
        let options = solver::read(self, &outline, members.sweep.n_members)?;
        definition.nominal = outline.values_of(&members.names);
        definition.varied = members.names;
        givens::check_unset(self, &mut definition, &outline)?;
        warnings.extend(givens::without_effect(self, &definition, &outline));
        let has_covariates = members.records.iter().any(|records| records.covariates().next().is_some());
        if let Some(noisy) = self.field("sweep", "noisy").filter(|_| members.is_noisy && has_covariates) {
            return Err(noisy.error("with covariates that change, only observations have noise; see `simulated` in --observations"));
        }
        members.records.iter().try_for_each(|records| model::add_records(self, &mut definition, records))?;
        let dosed = members.records.iter();
        warnings.extend(dosed.flat_map(|records| records.remarks_on(&self.remarks.concentrations, &outline)));
        warnings.extend(members.records.iter().flat_map(|records| records.remarks_on_doses(&outline)));
        let looks_between = !definition.measures.is_empty() || self.has_saves();
        warnings
            .extend(members.records.iter().filter(|_| looks_between).flat_map(Records::remark_on_occasions));
        let observed =
            members.records.as_ref().filter(|_| matches!(purpose, Purpose::Everything | Purpose::LastSave));
        let noise = Noise::compile(&definition, members.is_noisy || observed.is_some())?;
        let noise_of_saves = members.is_noisy.then(|| noise.clone());
        let observed = observed.map(|records| records.observed(&outline, &definition, noise));
        warnings.extend(observed.iter().flat_map(Observed::remark_on_noise));
        if observed
            .as_ref()
            .is_some_and(|observed| observed.most * outline.columns().count() > limits::VALUES_PER_MEMBER)
        {
            let limit = limits::VALUES_PER_MEMBER;
            return Err(Error::input(format!(
                "a subject's observations multiplied by the states and outputs are past the limit of {limit}"
            )));
        }
        let mut times = model::save_times(self, &definition, &outline, &mut warnings)?;
        match purpose {
            _ if definition.columns.is_empty() => times.clear(),
            Purpose::Measures => times.clear(),
            Purpose::LastSave => drop(times.drain(..times.len().saturating_sub(1))),
            _ => {}
        }
        let states: Vec<String> = outline.states().map(str::to_owned).collect();
        let heading = |name: &String| if states.contains(name) { format!("{name}(0)") } else { name.clone() };
        let names: Vec<&str> = outline.columns().collect();
        let schema = Schema {
            times,
            varied: definition.varied.iter().map(heading).collect(),
            span: definition.span,
            columns: definition.columns.iter().map(|&i| names[i].to_owned()).collect(),
            first_output: definition.columns.partition_point(|&i| i < states.len()),
            resolutions: Default::default(),
            measures: outline.measures.clone(),
            targets: Vec::new(),
            may_be_missing: outline.may_be_missing.clone(),
            labels: members.labels,
            carried_values: members.carried.iter().map(|(_, cells)| values_of(cells)).collect(),
            carried: members.carried,
            observed,
            noise: noise_of_saves.map(|noise| (noise.columns(&definition.columns), noise)),
            sweep: members.sweep,
            points: members.points,
            is_amended: members.is_amended,
        };
        let n_to_solve = schema.sweep.n_members;
        let with_own_start = members
            .records
            .iter()
            .filter(|_| definition.start.is_none() && self.field("records", "start").is_none());
        let late_subjects = with_own_start.flat_map(Records::late_subjects).collect();
        let schema = Arc::new(schema);
        let setup = Setup {
            definition,
            states,
            n_to_solve,
            schema,
            options,
            warnings,
            late_subjects,
            gradients: None,
        };
        Ok((gradients::added(self, setup, &outline, purpose)?, members.records))
    }

    /// Whether it has records whose IDs are numbers if they look so, as in a file.
    pub(crate) fn has_numbered_subjects(&self) -> bool {
        let renamed = self.field("records", "columns").and_then(|columns| columns.get("ID")?.text().ok());
        let heading = renamed.map_or("ID".to_owned(), |heading| heading.text);
        let has_texts = |(key, column): &(Text, Node)| {
            let cells = || column.get("data").unwrap_or(column).list().unwrap_or_default();
            key.text.eq_ignore_ascii_case(&heading)
                && cells().iter().any(|cell| matches!(cell.value, Value::Text(_)))
        };
        self.field("sweep", "records")
            .is_some_and(|records| !records.entries().is_ok_and(|columns| columns.iter().any(has_texts)))
    }

    pub(crate) fn has_saves(&self) -> bool {
        self.field("time", "save").is_some()
    }

    /// The model's names, without reading the member table.
    pub(crate) fn outline(&self) -> Result<Outline> {
        model::read(self, &mut Vec::new()).map(|(_, outline)| outline)
    }

    /// Each parameter and state with its value, and whether it is a state. The study need not have an end yet.
    pub(crate) fn variables(&self) -> Result<Vec<(String, f64, bool)>> {
        let mut timeless = self.clone();
        let variables = timeless.option("end", 0)?.outline()?.variables;
        let known = |value: f64| if sbml::NOT_GIVEN.parse() == Ok(value) { f64::NAN } else { value };
        Ok(variables
            .into_iter()
            .map(|variable| (variable.name, known(variable.value), variable.is_state))
            .collect())
    }

    /// The document with its options applied. Files are named, unless arrays have joined a table, or options have
    /// replaced a part of what is estimated or, as `is_amended` says, of the members.
    pub(crate) fn as_run(&self, is_amended: bool) -> serde_json::Value {
        // A pipe cannot be read again.
        if (is_amended || self.may_set_unknowns())
            && self.named_files().all(|path| path.is_file())
            && let Ok(json) = self.for_storage()
        {
            return json;
        }
        let mut json = self.root.to_json();
        if let Some(Ok(setup)) = (!self.columns.is_empty()).then(|| self.interpret(Purpose::Everything)) {
            rows::include_tables(&setup, &mut json);
        }
        json
    }

    pub(crate) fn self_contained(&self) -> Result<serde_json::Value> {
        let (setup, records) = self.interpret_with_records(Purpose::Everything)?;
        let is_column = |(_, factor): &(&String, &Factor)| matches!(factor, Factor::Column(_));
        let varied = setup.definition.varied.iter().zip(&setup.schema.sweep.factors);
        let columns = Vec::from_iter(varied.filter(is_column).map(|(name, _)| name.clone()));
        let yielded = setup.schema.is_amended.then(|| self.yielding_to(&columns, &self.outline()?));
        let mut study = yielded.transpose()?.flatten().unwrap_or_else(|| self.clone());
        if let Some(method) = setup.options.method.as_ref().filter(|_| self.method_file().is_some()) {
            study.method(method)?;
        }
        let mut json = study.root.to_json();
        rows::include_tables(&setup, &mut json);
        if let Some(records) = records {
            json["sweep"]["records"] = records.to_json(&self.outline()?.columns().collect::<Vec<_>>());
            if let Some(manner) = json.get_mut("records").and_then(|manner| manner.as_object_mut()) {
                manner.retain(|key, _| !READING_KEYS.contains(&&key[..]));
            }
        }
        signals::include_tables(&setup.definition, &mut json);
        data::include_table(self, &mut json)?;
        Ok(json)
    }

    /// A copy that no later change to a file can reach.
    pub(crate) fn snapshot(&self) -> Result<Self> {
        if self.named_files().next().is_none() {
            return Ok(self.clone());
        }
        let root = Node::from_json(&self.for_storage()?, "study");
        Ok(Self { imported: self.files(), ..Self::new(root, Vec::new())? })
    }

    /// The files that the study reads, itself included.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let own = self.root.origin.source.name.clone().into();
        self.named_files().chain(self.imported.clone()).chain([own]).collect()
    }

    /// Those that it reads whenever it is interpreted.
    fn named_files(&self) -> impl Iterator<Item = PathBuf> {
        let inputs = self.entries("inputs").into_iter().flatten().filter_map(|(_, input)| input.get("table"));
        inputs
            .chain(["table", "points", "records"].map(|key| self.field("sweep", key)).into_iter().flatten())
            .chain(self.field("data", "table"))
            .chain(self.replaced_table.as_ref().filter(|_| self.field("sweep", "records").is_some()))
            .filter_map(|node| Some(node.text().ok()?.path()))
            .chain(self.method_file())
    }

    fn method_file(&self) -> Option<PathBuf> {
        self.field("solver", "method")?.text().ok().filter(|name| is_path(&name.text)).map(|name| name.path())
    }

    fn entries(&self, table: &str) -> Result<&Entries> {
        static NONE: Entries = Vec::new();
        self.root.get(table).map_or(Ok(&NONE), Node::entries)
    }

    fn fields<const N: usize>(&self, table: &str, known: [&str; N]) -> Result<[Option<&Node>; N]> {
        self.root.get(table).map_or(Ok([None; N]), |table| table.fields(known))
    }

    fn field(&self, table: &str, key: &str) -> Option<&Node> {
        self.root.get(table)?.get(key)
    }

    /// Whether the value was given after the study was read.
    fn is_option(&self, table: &str, key: &str) -> bool {
        self.field(table, key).is_some_and(|node| node.origin.is_option())
    }
}
