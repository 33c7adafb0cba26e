//! The files that a run is asked for.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::shard;
use crate::error::{Error, Result};
use crate::formats::{extension, is_standard_output};
use crate::plot::{PlotOptions, Spacing};
use crate::results::{Report, Summary};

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
    /// A row for each member and each of its observations in the records.
    pub observations: Option<PathBuf>,
    /// A visual predictive check, as a picture or as a table.
    pub predictive_check: Option<PathBuf>,
    /// Statistics of each state over time, and of each measure.
    pub summary: Option<PathBuf>,
    /// The probabilities whose quantiles the summary gives.
    pub quantiles: Vec<f64>,
    /// An axis or a column of the member table, for each value of which the summary and the picture are made.
    /// Several have commas between them.
    pub by: Option<String>,
    /// A picture, `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The states, outputs and measures to draw, where `*` stands for any characters. Empty for all.
    pub show: Vec<String>,
    /// The spacing of their values in the picture.
    pub scale: Spacing,
    /// The spacing of its times.
    pub time_scale: Spacing,
    /// The [`Report`] and the study as run, in JSON.
    pub report: Option<PathBuf>,
    /// `[i, n]` runs only part i of n, from 1, and adds a `.shard` file for [`merge`](Self::merge).
    pub shard: Option<[u64; 2]>,
    /// Keeps progress here, and resumes from it if it exists. It is removed at the end.
    pub checkpoint: Option<PathBuf>,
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
            observations: None,
            predictive_check: None,
            summary: None,
            quantiles: Summary::QUANTILES.into(),
            by: None,
            plot: None,
            show: Vec::new(),
            scale: Spacing::Auto,
            time_scale: Spacing::Auto,
            report: None,
            shard: None,
            checkpoint: None,
        }
    }
}

impl Outputs {
    pub(super) fn has_results(&self) -> bool {
        self.trajectories.is_some()
            || self.measures.is_some()
            || self.members.is_some()
            || self.needs_observations()
    }

    pub(super) fn needs_observations(&self) -> bool {
        self.observations.is_some() || self.predictive_check.is_some()
    }

    pub(super) fn plot_options(&self) -> PlotOptions {
        PlotOptions { show: self.show.clone(), scale: self.scale, time_scale: self.time_scale }
    }

    fn tables(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.trajectories, &self.measures, &self.members, &self.observations, &self.summary]
            .into_iter()
            .flatten()
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.tables()
            .chain([&self.predictive_check, &self.plot, &self.report, &self.checkpoint].into_iter().flatten())
    }

    pub(super) fn member_range(&self, n_members: u64) -> Result<Range<u64>> {
        let [part, n_parts] = self.shard.unwrap_or([1, 1]);
        if part == 0 || part > n_parts || n_parts > n_members {
            return Err(Error::input(format!(
                "there is no shard {part}/{n_parts}: shards count from 1, and the study has {n_members} member(s)"
            )));
        }
        Ok(boundary(n_members, part - 1, n_parts)..boundary(n_members, part, n_parts))
    }

    /// A table that is itself named `.shard`, or else the first one's name with that added.
    pub(super) fn shard_path(&self) -> Result<Option<PathBuf>> {
        let named = self.tables().find(|path| extension(path) == shard::EXTENSION).cloned();
        let beside = || self.tables().find(|path| !is_standard_output(path)).map(|path| beside(path));
        let missing = || Error::input("a shard needs a file for its results, measures or summary");
        self.shard.map(|_| named.or_else(beside).ok_or_else(missing)).transpose()
    }
}

/// How many members the first `part` of `n_parts` shards have.
pub(super) fn boundary(n_members: u64, part: u64, n_parts: u64) -> u64 {
    (u128::from(part) * u128::from(n_members) / u128::from(n_parts.max(1))) as u64
}

/// The shard file that goes with a table.
pub(super) fn beside(table: &Path) -> PathBuf {
    let mut name = table.as_os_str().to_owned();
    name.push(format!(".{}", shard::EXTENSION));
    name.into()
}
