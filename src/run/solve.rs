//! Solves a study into its files.

use super::checkpoint::{Checkpoint, Preamble};
use super::outputs::{Outputs, Written};
use super::shard::Header;
use super::sinks::Sinks;
use super::time_course::TimeCourse;
use crate::cancel::Cancel;
use crate::engine::Journal;
use crate::ensemble::Ensemble;
use crate::error::{Error, Result};
use crate::formats::{check_distinct, hold_pipes};
use crate::pattern::{matches, split};
use crate::results::{Report, Results, Summary};
use crate::setup::Setup;
use crate::study::{Purpose, Study};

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

impl Outputs {
    /// Compiles and runs `study`. `progress` is called once it is compiled, and after each batch.
    pub fn run(&self, study: &Study, cancel: &Cancel, mut progress: impl FnMut(Progress)) -> Result<Written> {
        if self.shard.is_some() && self.predictive_check.is_some() {
            return Err(Error::input(
                "a predictive check needs all members; run the shards with --observations, and ask for it when you merge",
            ));
        }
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
        let n_parts = self.shard.map(|[_, n_parts]| n_parts);
        let header = is_stored
            .then(|| study.self_contained())
            .transpose()?
            .map(|json| Header::new(json, purpose, members.clone(), self.has_results(), n_parts));
        let json = study.as_run(schema.is_amended);
        let open =
            || Sinks::open(self, &json, &schema, members.clone(), shard_path.as_deref().zip(header.as_ref()));
        let _pipes = hold_pipes(self.paths());
        // A bad path should be found before a long compilation, during which no output should exist.
        drop(open()?);
        // What is stored must be the same whatever is drawn from it.
        let course = self.plot.as_ref().filter(|_| !is_stored);
        let course =
            course.and_then(|_| TimeCourse::of(study, &setup, &self.plot_options(), self.by.as_deref()));
        let (setup, picture) = course.map_or((setup, None), |course| (course.setup, Some(course.summary)));
        let preamble = self.checkpoint.as_ref().zip(header.clone());
        let preamble = preamble.map(|(path, header)| Preamble::open(path, header)).transpose()?;
        let journal = preamble.as_ref().map(|preamble| preamble as &dyn Journal);
        let ensemble = Ensemble::with_journal(Setup { n_to_solve: total, ..setup }, cancel, journal)
            .inspect_err(|error| {
                if matches!(error, Error::Input { .. } | Error::Untrustworthy(_)) {
                    preamble.iter().for_each(Preamble::discard);
                }
            })?;
        let (mut sinks, opening) = (open()?, ensemble.report());
        sinks.picture = picture;

        let resumed = preamble.map(|preamble| preamble.resume(&opening, &mut sinks));
        let (mut checkpoint, earlier) = resumed.transpose()?.unzip();
        let done = earlier.as_ref().map_or(0, |earlier| earlier.members);
        progress(Progress { done, total, opening: &opening });
        let mut report = ensemble.run(members.start + done..members.end, |results| {
            sinks.add(&results)?;
            checkpoint.iter_mut().try_for_each(|checkpoint| checkpoint.record(&results, &sinks))?;
            progress(Progress { done: results.members().end - members.start, total, opening: &opening });
            Ok(())
        })?;
        if let Some(mut earlier) = earlier {
            // A checkpoint knows only the solves whose values it holds.
            earlier.add_effort([earlier.steps, earlier.rejected, earlier.rhs_evals]);
            report.merge(earlier);
        }
        let summary = sinks.commit(&mut report, cancel)?;
        checkpoint.map_or(Ok(()), Checkpoint::remove)?;
        Ok(Written { report, summary })
    }

    /// Writes results that are in memory.
    pub(crate) fn write(&self, study: &Study, results: &Results) -> Result<()> {
        check_distinct(self.paths(), &study.files())?;
        let _pipes = hold_pipes(self.paths());
        let mut sinks = Sinks::open(
            self,
            &study.as_run(results.schema.is_amended),
            &results.schema,
            results.members(),
            None,
        )?;
        sinks.add(results)?;
        sinks.commit(&mut Report::default(), &Cancel::default()).map(drop)
    }

    /// States that no file holds are neither saved nor audited.
    fn purpose(&self, study: &Study) -> Result<Purpose> {
        Ok(match (&self.trajectories, &self.summary, &self.plot) {
            (None, None, None) if self.measures.is_some() && !self.needs_observations() => Purpose::Measures,
            (None, None, None) => Purpose::LastSave,
            (None, None, Some(_)) if !self.show.is_empty() && !self.needs_observations() => {
                let outline = study.outline()?;
                let shows_only_measures = split(&self.show).iter().all(|pattern| {
                    outline.measures.iter().any(|name| matches(pattern, name))
                        && !outline.columns().any(|name| matches(pattern, name))
                });
                if shows_only_measures { Purpose::Measures } else { Purpose::Everything }
            }
            _ => Purpose::Everything,
        })
    }
}
