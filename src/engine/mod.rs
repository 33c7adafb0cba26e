//! Solves members from their varied values: on the chosen back end, and on the CPU where that fails.

mod capacity;
mod cycles;
mod first_values;
mod journal;
mod legs;
mod oversight;
mod passes;
pub(crate) mod planning;
mod roundings;
mod run_in;
mod settling;
mod steady_doses;
mod true_sizes;

use std::sync::{Arc, OnceLock};

pub(crate) use capacity::{LEAST_F32_ATOL, LEAST_F32_RTOL, LEAST_F64_RTOL, check_size, fits_f32};
pub(crate) use first_values::{DEFAULT_ATOL, early_movement, give_resolutions, spread, unarmed_events};
pub(crate) use journal::Journal;
pub(crate) use oversight::{Effort, Oversight};

use crate::device::{Gpu, Precision, Wish};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::method::scheme::Stepping;
use crate::setup::Schema;
use crate::solver::cpu::{CpuSolver, Evaluator};
use crate::solver::gpu::GpuSolver;
use crate::solver::{Job, Outcome, Solved, Start, Status};

pub(crate) struct Engine {
    pub job: Job,
    prologue: Evaluator,
    resumption: Evaluator,
    measures: Evaluator,
    start: Option<Start>,
    /// On the same back end, where that can hold its kernel.
    settler: Option<Box<Engine>>,
    /// With records that come in legs: the job of one, and for steady-state doses an engine like the settler.
    leg_job: Option<Job>,
    cycler: Option<Box<Engine>>,
    cpu: CpuSolver,
    gpu: Option<GpuSolver>,
    wish: Wish,
    /// Why the GPU was given up, if it was.
    abandoned: OnceLock<String>,
    /// For the members that an explicit method gives up. It is built when one first does.
    implicit: OnceLock<Box<Engine>>,
}

impl Engine {
    pub fn on_cpu(job: Job, starting_values: &[Vec<f64>]) -> Result<Self> {
        Self::with(job, starting_values, &CpuSolver::new)
    }

    /// As `on_cpu`, with what this engine has compiled already.
    pub fn on_cpu_beside(&self, job: Job, starting_values: &[Vec<f64>]) -> Result<Self> {
        Self::with(job, starting_values, &|job| self.cpu.beside(job))
    }

    fn with(job: Job, starting_values: &[Vec<f64>], cpu: &dyn Fn(Job) -> Result<CpuSolver>) -> Result<Self> {
        let cycler = steady_doses::job(&job)?.map(|job| Self::bare(job, None, None, cpu).map(Box::new));
        let start = match job.scheme.start.as_ref().filter(|_| job.is_fixed() && job.end > 0.0) {
            Some(inputs) => Some(Start::plan(&job, inputs, starting_values)?),
            None if starting_values.is_empty() => None,
            None => {
                return Err(Error::input(
                    "starting values are only for a multistep method with a fixed step",
                ));
            }
        };
        let settler = |settling| Self::with(settling::job(&job, settling)?, &[], cpu).map(Box::new);
        let (settler, leg_job) =
            (job.model.settling.as_ref().map(settler).transpose()?, legs::job_of_one(&job));
        Ok(Self { settler, cycler: cycler.transpose()?, ..Self::bare(job, start, leg_job, cpu)? })
    }

    fn bare(
        job: Job,
        start: Option<Start>,
        leg_job: Option<Job>,
        cpu: &dyn Fn(Job) -> Result<CpuSolver>,
    ) -> Result<Self> {
        Ok(Self {
            settler: None,
            cycler: None,
            resumption: Evaluator::new(&job.model, &job.model.resumption),
            prologue: Evaluator::new(&job.model, &job.model.prologue),
            measures: Evaluator::new(&job.model, &job.model.statistics.measures),
            cpu: cpu(start.as_ref().map(|start| &start.rest).or(leg_job.as_ref()).unwrap_or(&job).clone())?,
            job,
            start,
            leg_job,
            gpu: None,
            wish: Wish::default(),
            abandoned: OnceLock::new(),
            implicit: OnceLock::new(),
        })
    }

    /// Another job on the same back end, or on the CPU if its tolerances are beyond the device's precision.
    pub fn beside(&self, job: Job) -> Result<Self> {
        let mut engine = self.on_cpu_beside(job, &[])?;
        if let Some((gpu, precision)) =
            self.gpu.as_ref().filter(|_| self.abandoned.get().is_none()).map(GpuSolver::device)
            && (precision == Precision::F64 || fits_f32(&engine.job.tolerances))
        {
            engine.attach(Ok(gpu), precision, &self.wish)?;
        }
        Ok(engine)
    }

    /// As `beside`, but a GPU that was given up stays so.
    pub fn replace_job(&mut self, job: Job) -> Result<()> {
        let engine = self.beside(job)?;
        self.abandoned.take().into_iter().for_each(|reason| drop(engine.abandoned.set(reason)));
        *self = engine;
        Ok(())
    }

    /// The part of the job that the back end does: all of it, what follows a fixed step's start, or one leg.
    pub fn stepped_job(&self) -> &Job {
        self.start.as_ref().map(|start| &start.rest).or(self.leg_job.as_ref()).unwrap_or(&self.job)
    }

    pub fn leave_gpu(&mut self) {
        (self.gpu, self.implicit) = (None, OnceLock::new());
        self.settler.iter_mut().chain(&mut self.cycler).for_each(|helper| helper.leave_gpu());
    }

    /// As `add_gpu`, but the CPU takes over from a device that fails, now or later, if `wish` allows.
    pub fn attach(&mut self, opened: Result<Arc<Gpu>>, precision: Precision, wish: &Wish) -> Result<()> {
        self.wish = wish.clone();
        opened.and_then(|gpu| self.add_gpu(gpu, precision)).or_else(|error| self.abandon_gpu(error))
    }

    pub fn add_gpu(&mut self, gpu: Arc<Gpu>, precision: Precision) -> Result<()> {
        for helper in
            self.settler.iter_mut().chain(&mut self.cycler).filter(|helper| check_size(&helper.job).is_ok())
        {
            helper.wish = self.wish.clone();
            helper.add_gpu(gpu.clone(), precision)?;
        }
        self.gpu = Some(GpuSolver::new(gpu, self.stepped_job().clone(), precision)?);
        self.implicit = OnceLock::new();
        Ok(())
    }

    /// Passes `error` on, unless it is the device's and the CPU may take over.
    fn abandon_gpu(&self, error: Error) -> Result<()> {
        let reason = self.wish.excuse(error)?;
        self.abandoned.get_or_init(|| reason);
        Ok(())
    }

    pub fn abandoned_because(&self) -> Option<&str> {
        let of_helpers =
            || self.settler.iter().chain(&self.cycler).find_map(|helper| helper.abandoned_because());
        self.abandoned.get().map(String::as_str).or_else(of_helpers)
    }

    pub fn remark(&self) -> Option<String> {
        self.gpu.as_ref().and_then(GpuSolver::remark)
    }

    pub fn bytes_per_member(&self, schema: &Schema) -> usize {
        self.bytes_with_room(schema, schema.most_observed())
    }

    /// With room for so many observations.
    pub fn bytes_with_room(&self, schema: &Schema, room: usize) -> usize {
        let settling = self
            .settler
            .as_ref()
            .map_or(0, |settler| settler.job.input_width() + 10 * settler.job.model.n_states);
        let n_slopes = self
            .job
            .model
            .legs()
            .and_then(|legs| legs.slopes.as_ref())
            .map_or(0, |slopes| slopes.outputs.len());
        let legs = self.leg_job.as_ref().map_or(0, |job| 8 * job.input_width() + n_slopes);
        let n_copies = 1 + usize::from(self.leg_job.is_some());
        n_copies * schema.bytes_with_room(room) + 8 * (self.job.input_width() + settling + legs)
    }

    /// Whether an explicit method has given a member up.
    pub fn has_met_stiffness(&self) -> bool {
        self.implicit.get().is_some()
    }

    fn may_give_up(&self) -> bool {
        self.job.scheme.is_explicit() && !self.job.is_fixed()
    }

    fn integrate(&self, inputs: &[f64], oversight: &Oversight) -> Result<Solved> {
        let mut solved = self.integrate_by_own_method(inputs, oversight)?;
        let has_failed = |outcome: &Outcome| self.may_give_up() && !outcome.status.is_success();
        let implicitly = |inputs: &[f64]| self.implicit()?.integrate(inputs, oversight);
        solve_again(&mut solved, inputs, has_failed, implicitly, |_, new| new)?;
        Ok(solved)
    }

    fn implicit(&self) -> Result<&Self> {
        if let Some(built) = self.implicit.get() {
            return Ok(built);
        }
        let job = self.job.by(Method::named("rodas5p")?.scheme(Stepping::Adaptive)?)?;
        let built = if check_size(&job).is_ok() { self.beside(job) } else { Self::on_cpu(job, &[]) }?;
        Ok(self.implicit.get_or_init(|| built.into()))
    }

    fn integrate_by_own_method(&self, inputs: &[f64], oversight: &Oversight) -> Result<Solved> {
        if let Some(gpu) = self.gpu.as_ref().filter(|_| self.abandoned.get().is_none()) {
            match oversight.solve(gpu, self.stepped_job(), inputs) {
                Ok(solved) => return self.rescue(solved, inputs, oversight),
                Err(error) => self.abandon_gpu(error)?,
            }
        }
        oversight.solve(&self.cpu, self.stepped_job(), inputs)
    }

    fn rescue(&self, mut solved: Solved, inputs: &[f64], oversight: &Oversight) -> Result<Solved> {
        let is_stiff = |outcome: &Outcome| {
            self.may_give_up() && outcome.status == Status::MaxSteps && !outcome.straggled
        };
        let is_exact = self.gpu.as_ref().is_some_and(|gpu| gpu.device().1 == Precision::F64);
        let is_final =
            |outcome: &Outcome| is_stiff(outcome) || (is_exact && outcome.status == Status::Unsettled);
        let has_failed = |outcome: &Outcome| !outcome.status.is_success() && !is_final(outcome);
        let marked = |Outcome { straggled, .. }, new: Outcome| Outcome {
            straggled,
            rescued: !straggled && new.status.is_success(),
            ..new
        };
        solve_again(
            &mut solved,
            inputs,
            has_failed,
            |inputs| oversight.solve(&self.cpu, self.stepped_job(), inputs),
            marked,
        )?;
        Ok(solved)
    }
}

/// Replaces the results of the wanted members. `outcome` makes theirs from the old and the new one.
fn solve_again(
    solved: &mut Solved,
    inputs: &[f64],
    is_wanted: impl Fn(&Outcome) -> bool,
    solve: impl FnOnce(&[f64]) -> Result<Solved>,
    outcome: impl Fn(Outcome, Outcome) -> Outcome,
) -> Result<()> {
    let wanted: Vec<usize> =
        (0..solved.outcomes.len()).filter(|&member| is_wanted(&solved.outcomes[member])).collect();
    if wanted.is_empty() {
        return Ok(());
    }
    let width = inputs.len() / solved.outcomes.len();
    let mut again = solve(
        &wanted.iter().flat_map(|member| &inputs[member * width..][..width]).copied().collect::<Vec<_>>(),
    )?;
    for (from, &to) in wanted.iter().enumerate() {
        again.outcomes[from] = outcome(solved.outcomes[to], again.outcomes[from]);
        solved.copy_member(to, &again, from);
    }
    Ok(())
}
