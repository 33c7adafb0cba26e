//! A run from a study to files.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::checkpoint::Checkpoint;
use super::shard::{self, Header};
use super::sinks::{Sinks, metadata, report_file};
use crate::cancel::Cancel;
use crate::ensemble::{Ensemble, Report, Sensitivity, Setup, Summary};
use crate::error::{Error, Result};
use crate::formats::{PendingFile, TableFile, check_distinct, extension, hold_pipes, is_standard_output};
use crate::study::{Purpose, Study};

/// The files that a run writes. All appear together when it is complete, or none does.
///
/// A table's extension picks its format: `.csv`, `.npz` or `.parquet`. `-` is CSV on standard output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outputs {
    /// A row for each member and save time.
    pub trajectories: Option<PathBuf>,
    /// A row for each member, with its measures.
    pub measures: Option<PathBuf>,
    /// A row for each member, with its step counts and the time it reached.
    pub members: Option<PathBuf>,
    /// Statistics of each state over time, and of each measure.
    pub summary: Option<PathBuf>,
    /// The probabilities whose quantiles the summary gives.
    pub quantiles: Vec<f64>,
    /// A picture, `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The states and measures to draw. Empty for all.
    pub show: Vec<String>,
    /// The [`Report`] and the study as run, in JSON.
    pub report: Option<PathBuf>,
    /// `[i, n]` runs only part i of n, from 1, and adds a `.shard` file for [`merge`](Self::merge).
    pub shard: Option<[u64; 2]>,
    /// Keeps progress here, and resumes from it if it exists. It is removed at the end.
    pub checkpoint: Option<PathBuf>,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Members finished, with those from a checkpoint.
    pub done: u64,
    /// Members in all.
    pub total: u64,
    /// What was known before the first member: the back end, the audit and the warnings.
    pub opening: &'a Report,
}

/// What is left in memory when a run's files are written.
#[derive(Clone)]
#[non_exhaustive]
pub struct Written {
    /// The run's account.
    pub report: Report,
    /// Present if a summary or a plot was asked for. With no tables and no plot asked for, it is a
    /// summary of the last save time and the measures.
    pub summary: Option<Summary>,
}

impl Default for Outputs {
    fn default() -> Self {
        Self {
            trajectories: None,
            measures: None,
            members: None,
            summary: None,
            quantiles: Summary::QUANTILES.into(),
            plot: None,
            show: Vec::new(),
            report: None,
            shard: None,
            checkpoint: None,
        }
    }
}

impl Outputs {
    /// Compiles and runs `study`. `progress` is called once it is compiled, and after each batch.
    pub fn run(&self, study: &Study, cancel: &Cancel, mut progress: impl FnMut(Progress)) -> Result<Written> {
        let purpose = self.purpose(study)?;
        let setup = study.interpret(purpose)?;
        let (schema, members) = (setup.schema.clone(), self.member_range(setup.schema.sweep.n_members)?);
        let total = members.end - members.start;
        let shard_path = self.shard_path()?;
        if self.quantiles != Summary::QUANTILES && shard_path.is_some() && shard_path == self.summary {
            return Err(Error::input("a `.shard` file serves any quantiles; choose them when you merge"));
        }
        check_distinct(
            self.paths().chain(shard_path.iter().filter(|shard| self.paths().all(|path| path != *shard))),
            &study.files(),
        )?;
        let is_stored = self.shard.is_some() || self.checkpoint.is_some();
        let header = is_stored
            .then(|| study.self_contained())
            .transpose()?
            .map(|json| Header::new(json, purpose, members.clone(), self.has_results()));
        let open = || Sinks::open(self, study, &schema, total, shard_path.as_deref().zip(header.as_ref()));
        let _pipes = hold_pipes(self.paths());
        // A bad path should be found before a long compilation, during which no file should exist.
        drop(open()?);
        let ensemble = Ensemble::from_setup(Setup { n_to_solve: total, ..setup }, cancel)?;
        let (mut sinks, opening) = (open()?, ensemble.report());

        let resumed = self
            .checkpoint
            .as_ref()
            .zip(header.clone())
            .map(|(path, header)| Checkpoint::resume(path, header, &opening, &mut sinks));
        let (mut checkpoint, earlier) = resumed.transpose()?.unzip();
        let done = earlier.as_ref().map_or(0, |earlier| earlier.members);
        progress(Progress { done, total, opening: &opening });
        let mut report = ensemble.run(members.start + done..members.end, |results| {
            sinks.add(&results)?;
            checkpoint.iter_mut().try_for_each(|checkpoint| checkpoint.record(&results, &sinks))?;
            progress(Progress { done: results.members().end - members.start, total, opening: &opening });
            Ok(())
        })?;
        earlier.into_iter().for_each(|earlier| report.merge(earlier));
        let summary = sinks.commit(&report, cancel)?;
        checkpoint.map_or(Ok(()), Checkpoint::remove)?;
        Ok(Written { report, summary })
    }

    /// States that no file holds are neither saved nor audited.
    fn purpose(&self, study: &Study) -> Result<Purpose> {
        Ok(match (&self.trajectories, &self.summary, &self.plot) {
            (None, None, None) if self.measures.is_some() => Purpose::Measures,
            (None, None, None) => Purpose::LastSave,
            (None, None, Some(_)) if !self.show.is_empty() => {
                let schema = study.interpret(Purpose::Everything)?.schema;
                let shows_only_measures = self.show.iter().all(|name| schema.measures.contains(name));
                if shows_only_measures { Purpose::Measures } else { Purpose::Everything }
            }
            _ => Purpose::Everything,
        })
    }

    pub(super) fn has_results(&self) -> bool {
        self.trajectories.is_some() || self.measures.is_some() || self.members.is_some()
    }

    fn tables(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.trajectories, &self.measures, &self.members, &self.summary].into_iter().flatten()
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.tables().chain([&self.plot, &self.report, &self.checkpoint].into_iter().flatten())
    }

    fn member_range(&self, n_members: u64) -> Result<Range<u64>> {
        let [part, n_parts] = self.shard.unwrap_or([1, 1]);
        if part == 0 || part > n_parts || n_parts > n_members {
            return Err(Error::input(format!(
                "there is no shard {part}/{n_parts}: shards count from 1, and the study has {n_members} member(s)"
            )));
        }
        let boundary = |part: u64| (u128::from(part) * u128::from(n_members) / u128::from(n_parts)) as u64;
        Ok(boundary(part - 1)..boundary(part))
    }

    /// A table that is itself named `.shard`, or else the first one's name with that added.
    fn shard_path(&self) -> Result<Option<PathBuf>> {
        let named = self.tables().find(|path| extension(path) == shard::EXTENSION).cloned();
        let beside = || self.tables().find(|path| !is_standard_output(path)).map(|path| beside(path));
        let missing = || Error::input("a shard needs a file for its results, measures or summary");
        self.shard.map(|_| named.or_else(beside).ok_or_else(missing)).transpose()
    }
}

/// The shard file that goes with a table.
pub(super) fn beside(table: &Path) -> PathBuf {
    let mut name = table.as_os_str().to_owned();
    name.push(format!(".{}", shard::EXTENSION));
    name.into()
}

/// The files of a sensitivity analysis. All appear together, or none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SensitivityOutputs {
    /// The table of indices.
    pub indices: Option<PathBuf>,
    /// Bars with their intervals, `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The states and measures to draw. Empty for all.
    pub show: Vec<String>,
    /// The [`Report`] and the study as run, in JSON.
    pub report: Option<PathBuf>,
}

impl SensitivityOutputs {
    /// Runs [`Study::sensitivity`] and writes the files.
    pub fn run(&self, study: &Study, cancel: &Cancel, progress: impl FnMut(u64, u64)) -> Result<Sensitivity> {
        let setup = study.interpret(Purpose::Sensitivity)?;
        let schema = setup.schema.clone();
        let paths = || [&self.indices, &self.plot, &self.report].into_iter().flatten();
        check_distinct(paths(), &study.files())?;
        let _pipes = hold_pipes(paths());
        let open = |n_rows| {
            self.indices
                .as_ref()
                .map(|path| TableFile::create(path, metadata(study, &schema), n_rows))
                .transpose()
        };
        drop(open(0)?);
        self.plot.iter().try_for_each(|path| crate::plot::check_ensemble(path, &schema, &self.show))?;
        [&self.plot, &self.report]
            .into_iter()
            .flatten()
            .try_for_each(|path| PendingFile::create(path).map(drop))?;

        let sensitivity = Sensitivity::of(setup, cancel, progress)?;
        let mut files = Vec::new();
        let table = sensitivity.table();
        if let Some(mut file) = open(table.n_outer)? {
            file.append(&table)?;
            files.push(file.finish(cancel)?);
        }
        files.extend(self.plot.as_ref().map(|path| sensitivity.plot(path, &self.show)).transpose()?);
        files.extend(
            self.report
                .as_ref()
                .map(|path| report_file(path, sensitivity.report(), study.as_run()))
                .transpose()?,
        );
        PendingFile::commit_all(files).map(|()| sensitivity)
    }
}
