//! One thread's loop: save, restart, step, and refill each lane as its member ends.
//! Twin of `shaders/integrate.wgsl`.

use super::clock::Clock;
use super::control::{Attempted, Member, Phase, Trial, ideal_ratio};
use super::ladder::Climber;
use super::lanes::{LANES, Lanes, Mask, vectorised};
use super::plan::{Plan, Stepper};
use super::scan::Taken;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::solver::policy::{FIRST_RATE, REJECTIONS_PER_ORDER};
use crate::solver::{Outcome, Status};

/// One member's inputs, and the places for its results.
pub(super) struct Task<'a> {
    pub inputs: &'a [f64],
    pub states: &'a mut [f64],
    pub memory: &'a mut [f64],
    pub outcome: &'a mut Outcome,
}

struct Worker<'a> {
    plan: &'a Plan,
    climber: Option<Climber<'a>>,
    registers: Vec<Lanes>,
    members: [Member; LANES],
    tasks: [Option<Task<'a>>; LANES],
}

pub(super) fn integrate<'a>(
    plan: &'a Plan,
    mut queue: impl Iterator<Item = Task<'a>>,
    cancel: &Cancel,
) -> Result<()> {
    let mut worker = Worker {
        plan,
        climber: Climber::new(plan),
        registers: plan.allocator.registers(),
        members: [Member::default(); LANES],
        tasks: Default::default(),
    };
    let mut restarting = Vec::with_capacity(LANES);
    loop {
        cancel.check()?;
        restarting.clear();
        restarting.extend((0..LANES).filter(|&lane| worker.serve(lane, &mut queue)));
        if !restarting.is_empty() {
            plan.restart(&mut worker.registers, &mut worker.members, &restarting);
        } else if worker.tasks.iter().any(Option::is_some) {
            worker.step();
        } else {
            return Ok(());
        }
    }
}

impl<'a> Worker<'a> {
    /// Writes the lane's due saves, and replaces its member if that has ended. Returns whether it
    /// must restart.
    #[inline(always)]
    fn serve(&mut self, lane: usize, queue: &mut impl Iterator<Item = Task<'a>>) -> bool {
        let (plan, job) = (self.plan, &self.plan.job);
        loop {
            let member = &mut self.members[lane];
            if let Some(task) = &mut self.tasks[lane] {
                while job.saves.get(member.n_saved).is_some_and(|&time| member.is_due(time))
                    && member.has_values()
                {
                    let is_interpolated = matches!(member.phase, Phase::Restarting | Phase::Stepping);
                    let x = if is_interpolated {
                        member.cut + member.clock.until(job.saves[member.n_saved]) / member.h
                    } else {
                        0.0
                    };
                    for (i, value) in
                        task.states[member.n_saved * job.n_saved..][..job.n_saved].iter_mut().enumerate()
                    {
                        *value = plan.interpolate(&self.registers, lane, x, i);
                    }
                    member.n_saved += 1;
                }
                let status = match (member.status, member.phase) {
                    (Some(failure), _) => failure,
                    (_, Phase::Ending) => Status::Ok,
                    (_, Phase::Stopping) => Status::Stopped,
                    (_, phase) => return phase == Phase::Restarting,
                };
                task.states[member.n_saved * job.n_saved..].fill(f64::NAN);
                task.memory
                    .iter_mut()
                    .zip(&self.registers[plan.arguments.memory..])
                    .for_each(|(kept, slot)| *kept = slot.0[lane]);
                let Member { steps, rejected, rhs_evals, .. } = *member;
                *task.outcome = Outcome {
                    status,
                    rescued: false,
                    steps,
                    rejected,
                    rhs_evals,
                    time_reached: job.model.span.time(member.clock.high),
                };
            }
            self.tasks[lane] = queue.next();
            let Some(task) = &self.tasks[lane] else { return false };
            self.load(lane, task.inputs);
        }
    }

    fn load(&mut self, lane: usize, inputs: &[f64]) {
        let (plan, job) = (self.plan, &self.plan.job);
        let (fixed, history) = inputs.split_at(job.model.n_constants + job.model.n_memory);
        for (first, values) in [(plan.arguments.constants, fixed), (plan.history, history)] {
            self.registers[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(register, &value)| register.0[lane] = value);
        }
        let member = &mut self.members[lane];
        *member = Member::default();
        if let (Some(time), Stepper::GeneralLinear(stepper)) = (job.history_at, &plan.stepper) {
            let (h, phase) = (job.max_step, if time < job.end { Phase::Stepping } else { Phase::Restarting });
            *member = Member { phase, clock: Clock::at(time), horizon: job.end, h, next_h: h, ..*member };
            self.registers[stepper.rate].0[lane] = FIRST_RATE;
        }
    }

    fn step(&mut self) {
        let (plan, job) = (self.plan, &self.plan.job);
        let mut trial = Trial {
            is_active: Mask::NONE,
            t: Lanes::ZERO,
            h: Lanes::ONE,
            ratio: Lanes::ONE,
            top_row: Lanes::ZERO,
        };
        let mut lands = [false; LANES];
        let first_top = job.scheme.ladder().map_or(job.scheme.n_rows - 1, |ladder| ladder.first_top);
        for (lane, member) in self.members.iter().enumerate().filter(|&(lane, _)| self.tasks[lane].is_some())
        {
            (trial.h.0[lane], lands[lane]) = member.choose_step(job);
            trial.is_active.set(lane, true);
            trial.t.0[lane] = member.clock.high;
            trial.ratio.0[lane] = trial.h.0[lane] / member.h;
            trial.top_row.0[lane] = (first_top + member.rung) as f64;
        }
        let (attempted, accepted) = attempt(plan, &mut self.registers, &trial);
        for lane in (0..LANES).filter(|&lane| trial.is_active.has(lane)) {
            let member = &mut self.members[lane];
            member.rhs_evals = member.rhs_evals.wrapping_add(attempted.rhs_evals.0[lane] as u32);
            if accepted.has(lane) {
                member.accept(trial.h.0[lane], lands[lane]);
            }
        }
        if job.model.is_scanned() && accepted.any() {
            self.scan(&trial, accepted);
        }
        for lane in (0..LANES).filter(|&lane| trial.is_active.has(lane)) {
            if accepted.has(lane) {
                self.adapt(lane, attempted.error.0[lane]);
            } else {
                self.reject(lane, trial.h.0[lane], attempted.error.0[lane]);
            }
        }
    }

    fn scan(&mut self, trial: &Trial, accepted: Mask) {
        let taken = Taken { end: Lanes(self.members.each_ref().map(|member| member.clock.high)), h: trial.h };
        let (is_cut, at) = self.plan.scan(&mut self.registers, &taken, accepted);
        for (lane, member) in self.members.iter_mut().enumerate().filter(|&(lane, _)| is_cut.has(lane)) {
            member.cut = at.0[lane];
            member.clock.advance(member.cut * member.h);
            member.phase = Phase::Restarting;
        }
    }

    #[inline(always)]
    fn adapt(&mut self, lane: usize, error: f64) {
        let (job, member) = (&self.plan.job, &mut self.members[lane]);
        if !job.is_fixed() && member.phase == Phase::Stepping {
            let ideal = ideal_ratio(error, job.scheme.error_order + member.rung);
            let climber = self.climber.as_ref().filter(|_| member.may_change(job));
            let best =
                climber.map_or(0.0, |climber| climber.choose(&mut self.registers, lane, member, ideal));
            member.adapt(job, ideal, best);
        }
        member.check_progress(job);
    }

    fn reject(&mut self, lane: usize, h: f64, error: f64) {
        let member = &mut self.members[lane];
        if let Stepper::GeneralLinear(_) = self.plan.stepper {
            member.h = h;
        }
        member.reject(&self.plan.job, h, error);
        if let Some(climber) =
            self.climber.as_ref().filter(|_| member.failures >= REJECTIONS_PER_ORDER && member.rung > 0)
        {
            climber.descend(&mut self.registers, lane, member);
        }
    }
}

/// Attempts the step, and moves the history on in the lanes where it passes.
fn attempt(plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> (Attempted, Mask) {
    macro_rules! with {
        ($stepper:ident) => {
            vectorised!({
                let mut attempted = $stepper.attempt(plan, registers, trial);
                attempted.error = attempted.verdict(&plan.job);
                let accepted = trial.is_active & attempted.error.lt(Lanes::ONE);
                $stepper.commit(plan, registers, accepted);
                (attempted, accepted)
            })
        };
    }
    match &plan.stepper {
        Stepper::GeneralLinear(stepper) => with!(stepper),
        Stepper::Rosenbrock(stepper) => with!(stepper),
    }
}
