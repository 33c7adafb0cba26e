//! The open files and statistics that a run's results flow into.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::outputs::Outputs;
use super::shard::{self, Header};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::formats::{Metadata, PendingFile, TableFile, check_distinct, hold_pipes};
use crate::limits;
use crate::plot::check_extension;
use crate::results::{PredictiveCheck, Report, Results, Summary, quantile_headings};
use crate::setup::Schema;
use crate::table::Table;

type Tabulate = fn(&Results, Range<usize>) -> Table;

pub(super) struct Sinks<'a> {
    pub schema: Arc<Schema>,
    pub summary: Option<Summary>,
    /// For the plot, if the results have more save times for its sake than the schema.
    pub picture: Option<Summary>,
    outputs: &'a Outputs,
    study: serde_json::Value,
    check: Option<(PredictiveCheck, &'a Path, Metadata)>,
    tables: Vec<(TableFile, Tabulate)>,
    summary_file: Option<TableFile>,
    /// With whether it takes results.
    shard: Option<(PendingFile, bool)>,
}

pub(super) fn metadata(study: &serde_json::Value, seed: u64) -> Metadata {
    vec![("study", study.to_string()), ("seed", seed.to_string())]
}

/// Finds a bad path before a long run. The handles keep named pipes open.
pub(super) fn check_paths(
    tables: &[&Option<PathBuf>],
    plot: &Option<PathBuf>,
    others: &[&Option<PathBuf>],
    inputs: &[PathBuf],
) -> Result<Vec<std::fs::File>> {
    let (tables, others) =
        (|| tables.iter().copied().flatten(), || others.iter().copied().flatten().chain(plot));
    check_distinct(tables().chain(others()), inputs)?;
    let pipes = hold_pipes(tables().chain(others()));
    tables().try_for_each(|path| TableFile::create(path, Vec::new(), 0).map(drop))?;
    plot.iter().try_for_each(|path| check_extension(path))?;
    others().try_for_each(|path| PendingFile::create(path).map(drop)).map(|()| pipes)
}

/// The checkpoint goes only once the files are in place.
pub(super) fn commit(files: Vec<PendingFile>, checkpoint: Option<&Path>) -> Result<()> {
    PendingFile::commit_all(files)?;
    checkpoint
        .map_or(Ok(()), |path| std::fs::remove_file(path).map_err(|error| crate::Error::file(path, error)))
}

/// A table that is whole at once.
pub(super) fn table_file(
    path: &Path,
    table: &Table,
    metadata: Metadata,
    cancel: &Cancel,
) -> Result<PendingFile> {
    let mut file = TableFile::create(path, metadata, table.n_outer)?;
    file.append(table)?;
    file.finish(cancel)
}

pub(super) fn report_file(path: &Path, report: &Report, study: serde_json::Value) -> Result<PendingFile> {
    report_file_with(path, report, [], study)
}

pub(super) fn report_file_with<const N: usize>(
    path: &Path,
    report: &Report,
    more: [(&str, serde_json::Value); N],
    study: serde_json::Value,
) -> Result<PendingFile> {
    let mut json = serde_json::json!(report);
    more.into_iter().for_each(|(key, value)| json[key] = value);
    json["study"] = study;
    PendingFile::containing(path, format!("{json:#}\n").as_bytes())
}

impl<'a> Sinks<'a> {
    /// Checks all that could go wrong at the end, too.
    pub fn open(
        outputs: &'a Outputs,
        study: &serde_json::Value,
        schema: &Arc<Schema>,
        members: Range<u64>,
        shard: Option<(&Path, &Header)>,
    ) -> Result<Self> {
        let (n_members, n_observations) = (members.end - members.start, schema.n_observations(members));
        let n_rows = [
            (&outputs.trajectories, n_members.saturating_mul(schema.times.len() as u64)),
            (&outputs.observations, n_observations),
        ];
        let n_columns = (schema.columns.len() + schema.varied.len() + 3) as u64;
        if n_rows
            .iter()
            .any(|(path, count)| path.is_some() && count.saturating_mul(n_columns) > limits::OUTPUT_VALUES)
        {
            return Err(Error::input(format!(
                "the results are past the limit of {} numbers in a file; write a summary, or use shards",
                limits::OUTPUT_VALUES
            )));
        } else if outputs.measures.is_some() && schema.measures.is_empty() {
            return Err(Error::input("measures were asked for, but the study has no [measures]"));
        } else if outputs.trajectories.is_some() && schema.times.is_empty() {
            return Err(Error::input("trajectories were asked for, but no states are saved"));
        } else if outputs.observations.is_some() && schema.most_observed() == 0 {
            return Err(Error::input(
                "observations were asked for, but the study has no records with `EVID` 0",
            ));
        }
        quantile_headings(&outputs.quantiles)?;
        let summarises = outputs.summary.is_some() || outputs.plot.is_some() || !outputs.has_results();
        let summary = match (summarises.then(|| Summary::new(schema.clone())).transpose()?, &outputs.by) {
            (Some(whole), Some(name)) => Some(whole.by(name)?),
            (None, Some(_)) if outputs.predictive_check.is_none() => {
                return Err(Error::input("`by` splits a summary or a plot, and neither was asked for"));
            }
            (whole, _) => whole,
        };
        if let (Some(path), Some(summary)) = (&outputs.plot, &summary) {
            check_extension(path).and_then(|()| summary.panels(&outputs.show))?;
        }
        for path in [&outputs.plot, &outputs.report].into_iter().flatten() {
            drop(PendingFile::create(path)?);
        }
        let create = |path: &Option<PathBuf>, n_outer: usize| {
            let is_table = |path: &&PathBuf| shard.is_none_or(|(shard, _)| shard != *path);
            path.as_ref()
                .filter(is_table)
                .map(|path| TableFile::create(path, metadata(study, schema.sweep.seed), n_outer))
                .transpose()
        };
        let wanted: [(_, Tabulate, _); 4] = [
            (&outputs.trajectories, Results::trajectory_table, n_members),
            (&outputs.measures, Results::measure_table, n_members),
            (&outputs.members, Results::work_table, n_members),
            (&outputs.observations, Results::observation_table, n_observations),
        ];
        let mut tables = Vec::new();
        for (path, table, n_outer) in wanted {
            tables.extend(create(path, n_outer as usize)?.map(|file| (file, table)));
        }
        let open_shard = |(path, header): (&Path, &Header)| {
            let mut file = PendingFile::create(path)?;
            shard::write_header(&mut file, header).map_err(|error| file.error(error))?;
            Ok::<_, Error>((file, header.has_results))
        };
        let check = |path: &'a PathBuf| {
            let check = PredictiveCheck::bound_for(path, schema, outputs.by.as_deref())?;
            Ok::<_, Error>((check, path.as_path(), metadata(study, schema.sweep.seed)))
        };
        Ok(Self {
            check: outputs.predictive_check.as_ref().map(check).transpose()?,
            summary_file: create(
                &outputs.summary,
                schema.n_outputs() * summary.as_ref().map_or(1, |summary| summary.parts().len()),
            )?,
            summary,
            picture: None,
            shard: shard.map(open_shard).transpose()?,
            schema: schema.clone(),
            study: study.clone(),
            outputs,
            tables,
        })
    }

    pub fn add(&mut self, results: &Results) -> Result<()> {
        self.picture.iter_mut().for_each(|picture| picture.add(results));
        let own = self.picture.as_ref().map(|_| results.at_last_save(&self.schema));
        let results = own.as_ref().unwrap_or(results);
        self.summary.iter_mut().for_each(|summary| summary.add(results));
        self.check.iter_mut().for_each(|(check, ..)| check.add(results));
        if let Some((file, true)) = &mut self.shard {
            shard::write_results(file, results).map_err(|error| file.error(error))?;
        }
        let n_members = results.outcomes().len();
        for (file, table) in &mut self.tables {
            let at_once = (file.rows_at_once()
                / self.schema.times.len().max(self.schema.most_observed()).max(1))
            .clamp(1, n_members.max(1));
            for first in (0..n_members).step_by(at_once) {
                file.append(&table(results, first..n_members.min(first + at_once)))?;
            }
        }
        Ok(())
    }

    pub fn add_summary(&mut self, bytes: &[u8]) -> Result<()> {
        self.summary.iter_mut().try_for_each(|summary| summary.merge_bytes(bytes))
    }

    /// Completes all the files, and only then gives any its name.
    pub fn commit(self, report: &mut Report, cancel: &Cancel) -> Result<Option<Summary>> {
        let mut files: Vec<PendingFile> =
            self.tables.into_iter().map(|(file, _)| file.finish(cancel)).collect::<Result<_>>()?;
        if let (Some(mut file), Some(summary)) = (self.summary_file, &self.summary) {
            file.append(&summary.table(&self.outputs.quantiles)?)?;
            files.push(file.finish(cancel)?);
        }
        let options = self.outputs.plot_options();
        if let (Some(path), Some(summary)) =
            (&self.outputs.plot, self.picture.as_ref().or(self.summary.as_ref()))
        {
            files.push(summary.plot_with(path, &options)?);
        }
        if let Some((check, path, metadata)) = self.check {
            files.push(check.write(path, &options, metadata, cancel)?);
        }
        files.iter().filter_map(PendingFile::warning).for_each(|warning| report.warn(warning.to_owned()));
        if let Some((mut file, has_results)) = self.shard {
            let mut summary = self.summary.iter().filter(|_| !has_results);
            let written = summary.try_for_each(|summary| shard::write_summary(&mut file, summary));
            written
                .and_then(|()| shard::write_report(&mut file, report))
                .map_err(|error| file.error(error))?;
            files.push(file);
        }
        if let Some(path) = &self.outputs.report {
            files.push(report_file(path, report, self.study)?);
        }
        cancel.check()?;
        PendingFile::commit_all(files).map(|()| self.summary)
    }
}
