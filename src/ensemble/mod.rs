//! Runs a study's members in batches, with rescue, audit, verification and cancellation.

mod auditing;
mod batches;
mod gradients;
mod kernel;
mod placement;
mod sized_engines;
mod sobol;
mod spectrum;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use batches::Pace;
pub(crate) use kernel::kernel;
use placement::{Race, method_trial, precision};
use sized_engines::SizedEngines;
pub(crate) use spectrum::spectrum;

use crate::cancel::Cancel;
use crate::device::{Backend, Device, Gpu, Placement, Precision};
use crate::engine::{
    Effort, Engine, Journal, Oversight, early_movement, give_resolutions, planning, unarmed_events,
};
use crate::error::{Error, Result};
use crate::limits;
use crate::results::{Report, Results};
use crate::setup::{Schema, Setup};
use crate::solver::{Job, Solved};
use crate::trust::{Sample, Verifier};

/// A study, compiled and audited, whose members can be solved in any ranges and any number of times.
/// [`Study::compile`](crate::Study::compile) makes one.
pub struct Ensemble {
    pub(crate) schema: Arc<Schema>,
    /// The same without gradients, which is what the engine solves.
    plain: Arc<Schema>,
    /// The ensemble that gives those.
    tangents: Option<Box<Ensemble>>,
    pub(crate) engine: Engine,
    verifier: Verifier,
    sized_engines: SizedEngines,
    /// The members that the audit has solved, until a run takes them.
    audited: Mutex<Option<Sample>>,
    placement: Placement,
    /// If not, it was left to `auto`.
    is_method_named: bool,
    /// What is known before any member has run.
    opening: Report,
    cancel: Cancel,
}

/// All the results of a run, with its account.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The members' results.
    pub results: Results,
    /// The run's account.
    pub report: Report,
}

impl Ensemble {
    pub(crate) fn from_setup(setup: Setup, cancel: &Cancel) -> Result<Self> {
        Self::with_journal(setup, cancel, None)
    }

    pub(crate) fn with_journal(
        mut setup: Setup,
        cancel: &Cancel,
        journal: Option<&dyn Journal>,
    ) -> Result<Self> {
        if let Some(gradients) = setup.gradients.take() {
            return Self::with_gradients(setup, *gradients, cancel, journal);
        }
        let (started, effort) = (Instant::now(), Effort::default());
        let oversight = Oversight::new(cancel, &effort).with_journal(journal);
        let (options, mut warnings) = (&setup.options, setup.warnings.clone());
        let method = planning::method(&setup, &mut warnings)?;
        let job = planning::job(&setup, &method)?;
        warnings.extend(job.model.warnings.iter().cloned());
        warnings.extend(unarmed_events(&setup, &job.model));
        warnings.extend(early_movement(&setup, &job.model));
        precision::check_rtol(options)?;
        let mut engine = Engine::on_cpu(job, &options.starting_values)?;
        engine.fit_atol_to_true_sizes(&setup, &oversight)?;
        let (method, engine, begun) = method_trial::choose(&setup, method, engine, &oversight)?;
        let opening = Report {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            method: method.name().to_owned(),
            verify: options.verify,
            warnings,
            ..Report::default()
        };
        let mut ensemble = Self {
            schema: setup.schema.clone(),
            plain: setup.schema.clone(),
            tangents: None,
            engine,
            verifier: Verifier::new(options.verify),
            sized_engines: SizedEngines::new(&setup.schema),
            audited: Mutex::default(),
            placement: Placement::cpu("it is not settled yet"),
            is_method_named: options.method.is_some(),
            opening,
            cancel: cancel.clone(),
        };
        ensemble.settle(&setup, |job| precision::place(options, job), Device::open)?;
        if options.audits {
            ensemble.audit(&setup, begun, &oversight)?;
        } else if ensemble.placement.precision == Precision::F32 {
            ensemble
                .opening
                .warn("f32 can be wrong without any member failing, and the audit is off".to_owned());
        }
        give_resolutions(&setup, &ensemble.engine.job);
        ensemble.opening.add_effort(effort.counts());
        ensemble.opening.setup_seconds = started.elapsed().as_secs_f64();
        Ok(ensemble)
    }

    /// Moves to the device that is offered, unless `auto` finds the CPU faster. The search for devices takes longer than
    /// many a study, so it comes after the question whether any could help.
    fn settle(
        &mut self,
        setup: &Setup,
        offer: impl FnOnce(&Job) -> Result<Placement>,
        open: impl FnOnce(&Device) -> Result<Arc<Gpu>>,
    ) -> Result<()> {
        let (wish, race) = (&setup.options.wish, Race { setup, engine: &self.engine, cancel: &self.cancel });
        if wish.backend == Backend::Auto
            && wish.allows_cpu()
            && let Some(reason) = race.forfeit()?
        {
            self.placement = Placement::cpu(&reason);
            return Ok(());
        }
        let offered = offer(&self.engine.job)?;
        self.placement = offered.clone();
        let Some(device) = &offered.device else { return Ok(()) };
        let opened = wish.trust(open(device), offered.precision, &self.cancel).and_then(|gpu| {
            if wish.allows_cpu() {
                self.placement = race.run(device, gpu.clone(), &offered)?;
            }
            Ok(gpu)
        });
        self.placement.device.as_ref().map_or(Ok(()), |_| self.engine.attach(opened, offered.precision, wish))
    }

    /// The number of members.
    pub fn n_members(&self) -> u64 {
        self.schema.sweep.n_members
    }

    /// The save times, in the order of integration. A lone NaN stands for each member's own end.
    pub fn times(&self) -> &[f64] {
        &self.schema.times
    }

    /// The names of the columns: the states that are saved, then the outputs.
    pub fn state_names(&self) -> &[String] {
        &self.schema.columns
    }

    /// The varied names; `a(0)` is the initial value of state `a`.
    pub fn varied_names(&self) -> &[String] {
        &self.schema.varied
    }

    /// The measures' names.
    pub fn measure_names(&self) -> &[String] {
        &self.schema.measures
    }

    /// The account before any member has run: the back end and why, the method, the audit, warnings.
    pub fn report(&self) -> Report {
        let mut report = self.opening.clone();
        let mut placement = self.placement.clone();
        if let Some(cause) = self.engines().find_map(Engine::abandoned_because) {
            report.warn(format!("{cause}; the CPU took over, and no member was lost"));
            placement = Placement::cpu("the GPU failed");
        }
        if self.is_method_named && self.engines().any(Engine::has_met_stiffness) {
            report.warn(format!(
                "some members were too stiff for {}, or failed, and were solved by rodas5p",
                report.method
            ));
        }
        self.engines().filter_map(Engine::remark).for_each(|remark| report.warn(remark));
        let backend = if placement.device.is_some() { Backend::Gpu } else { Backend::Cpu };
        Report {
            backend,
            device: placement.device_name(),
            precision: placement.precision,
            reason: placement.reason,
            ..report
        }
    }

    fn engines(&self) -> impl Iterator<Item = &Engine> {
        let of_tangents = self.tangents.iter().map(|tangents| &tangents.engine);
        std::iter::once(&self.engine).chain(self.sized_engines.engines()).chain(of_tangents)
    }

    /// Solves every member and keeps the results in memory.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_range(0..self.n_members(), |_| ())
    }

    /// Solves some members and keeps the results in memory. `progress` is told how many are done.
    pub fn solve_range(&self, members: Range<u64>, mut progress: impl FnMut(u64)) -> Result<Solution> {
        self.check_range(&members)?;
        let n_bytes = self.schema.bytes_of(members.clone());
        if n_bytes > limits::MEMORY_BYTES {
            return Err(Error::input(format!(
                "the results would take {} MiB of memory, past the limit of {} MiB; summarise them, or write them to a file",
                n_bytes >> 20,
                limits::MEMORY_BYTES >> 20
            )));
        }
        let mut results =
            Results::of_solved(self.schema.clone(), members.start, Vec::new(), Solved::default());
        results.solved.states.reserve_exact(
            (members.end.saturating_sub(members.start)) as usize * self.schema.values_per_member(),
        );
        let report = self.run(members, |batch| {
            results.append(batch);
            progress(results.outcomes().len() as u64);
            Ok(())
        })?;
        Ok(Solution { results, report })
    }

    /// Solves `members` in constant memory, and hands `sink` their results in order, a batch at a
    /// time. The next batch is solved while it works. An error from `sink` ends the run.
    pub fn run(&self, members: Range<u64>, sink: impl FnMut(Results) -> Result<()>) -> Result<Report> {
        self.run_in_groups(members, 1, sink)
    }

    fn check_range(&self, members: &Range<u64>) -> Result<()> {
        if members.start > members.end || members.end > self.n_members() {
            return Err(Error::input(format!(
                "members {members:?} are not among the study's {}",
                self.n_members()
            )));
        }
        Ok(())
    }

    /// As `run`, with batches that are multiples of `group` members.
    fn run_in_groups(
        &self,
        members: Range<u64>,
        group: usize,
        mut sink: impl FnMut(Results) -> Result<()>,
    ) -> Result<Report> {
        self.check_range(&members)?;
        let (started, mut tally, effort) = (Instant::now(), Report::default(), Effort::default());
        let mut deliver = |plain: Results| {
            let results = self.add_gradients(plain, &effort)?.with_noise();
            tally.count(&results);
            sink(results)
        };
        let audited = self.audited.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_default();
        let has_all = audited.members.len() as u64 == self.n_members();
        if has_all && members == (0..self.n_members()) && !self.verifier.wants_any(&audited.solved) {
            self.cancel.check()?;
            deliver(Results::of_solved(self.plain.clone(), 0, audited.varied, audited.solved))?;
        } else {
            self.stream(members, group, &audited, &effort, deliver)?;
        }
        tally.check_stragglers();
        tally.add_effort(effort.counts());
        let mut report = self.report();
        report.merge(Report {
            backend: report.backend,
            precision: report.precision,
            solve_seconds: started.elapsed().as_secs_f64(),
            ..tally
        });
        Ok(report)
    }

    fn stream(
        &self,
        members: Range<u64>,
        group: usize,
        audited: &Sample,
        effort: &Effort,
        sink: impl FnMut(Results) -> Result<()>,
    ) -> Result<()> {
        let solve = |batch: Range<u64>, cancel: &Cancel| {
            let oversight = Oversight::new(cancel, effort);
            let (first, count) = (batch.start, (batch.end - batch.start) as usize);
            let varied = self.schema.sweep.values(count, |i| first + i as u64);
            let widest = (&self.engine, &self.verifier);
            let (engine, verifier) = if audited.members.len() as u64 == self.n_members() {
                widest
            } else {
                self.sized_engines.serving(&self.schema, batch.clone(), widest)?
            };
            let mut solved = if audited.members.is_empty() || !std::ptr::eq(engine, &self.engine) {
                engine.solve(&varied, count, &oversight)?
            } else {
                audited.solve(batch, &varied, engine, &oversight)?
            };
            verifier.confirm(engine, &varied, &mut solved, &oversight)?;
            Ok(Results::of_solved(self.plain.clone(), first, varied, solved))
        };
        let device = self.placement.device.as_ref().filter(|_| self.engine.abandoned_because().is_none());
        let pace_with = |room| Pace::new(device, self.engine.bytes_with_room(&self.schema, room));
        let cut = |batch| {
            self.sized_engines.end_of_batch(&self.schema, batch, |room| pace_with(room).largest as u64)
        };
        let pace = pace_with(self.sized_engines.room_for(&self.schema, 0));
        pace.stream(members, group, cut, &self.cancel, solve, sink)
    }
}
