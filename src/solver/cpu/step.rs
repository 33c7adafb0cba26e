//! One step in every lane: attempt, judge, adapt. Twin of `take_step` in `shaders/integrate.wgsl`.

use std::hint::black_box;

use super::control::{Members, RESTARTING, STEPPING, Trial, ideal_ratio};
use super::inspect::Taken;
use super::ladder::Choice;
use super::stepper::Integrator;
use crate::lanes::{Lanes, Mask, Real, splat, vectorised};
use crate::solver::policy::REJECTIONS_PER_ORDER;
use crate::solver::steps::Stepper;

impl Integrator {
    /// Steps until some lanes need service or have a save to write, but no more than `most` times. Returns the former.
    pub fn take_steps(&self, registers: &mut [Lanes], members: &mut Members, most: usize) -> Mask {
        vectorised!({
            for _ in 0..most {
                if !self.plan.job.model.stride.outputs.is_empty() {
                    self.plan.heed_pulses(registers, members);
                }
                let trial = members.choose_step(&self.plan.job);
                // The compiler vectorises only in part what it carries across a call outside memory.
                let trial = black_box(&trial);
                let error = self.attempt(registers, members, trial);
                self.conclude(registers, members, trial, error);
                let waiting = members.need_service();
                if (waiting | members.has_passed_save()).any() {
                    return waiting;
                }
            }
            Mask::NONE
        })
    }

    /// Moves the history on in the lanes where the step passes.
    #[inline(always)]
    fn attempt(&self, registers: &mut [Lanes], members: &mut Members, trial: &Trial) -> Lanes {
        let (plan, at) = (&self.plan, &self.plan.at);
        (registers[at.start], registers[at.step], registers[at.ratio]) = (trial.t, trial.h, trial.ratio);
        let (attempted, commit) = match &self.stepper {
            Stepper::Rosenbrock(stepper) => (stepper.attempt(plan, registers, trial), stepper.commit),
            Stepper::Explicit(stepper) => (stepper.attempt(plan, registers, trial), stepper.commit),
            Stepper::GeneralLinear(stepper) => {
                members.h = trial.h;
                (stepper.attempt(plan, registers, trial), stepper.commit)
            }
        };
        let error = attempted.verdict(&plan.job);
        registers[at.chosen] = (trial.is_active & error.lt(Lanes::ONE)).bits();
        members.rhs_evals = members.rhs_evals + attempted.rhs_evals;
        registers[at.error] = error;
        plan.run(commit, registers);
        registers[at.error]
    }

    #[inline(always)]
    fn conclude(&self, registers: &mut [Lanes], members: &mut Members, trial: &Trial, error: Lanes) {
        let job = &self.plan.job;
        let accepted = trial.is_active & error.lt(Lanes::ONE);
        let rejected = trial.is_active & !accepted;
        let ideal = ideal_ratio(job, error, members.rung);
        members.accept(accepted, trial);
        if job.model.is_inspected() && accepted.any() {
            let (is_cut, at) =
                self.plan.inspect(registers, &Taken { end: &members.clock, h: trial.h }, accepted);
            members.cut.set(is_cut, at);
            members.clock.advance(is_cut, at * trial.h);
            members.phase.set(is_cut, splat(RESTARTING));
        }
        if rejected.any() {
            members.reject(job, rejected, trial.h, error, ideal);
            if job.scheme.is_one_step() {
                // The attempt has spoilt the higher rows, and a save may lie in the last few roundings.
                (rejected & members.is_in(RESTARTING))
                    .lanes()
                    .for_each(|lane| self.plan.straighten(registers, lane));
            }
        }
        if let Some(ladder) = self.stepper.ladder() {
            let may_move = accepted & members.is_in(STEPPING) & members.may_change(job);
            let mut choice = if may_move.any() {
                ladder.choose(&self.plan, registers, members.rung, may_move, ideal)
            } else {
                Choice::default()
            };
            members.adapt(job, accepted, ideal, choice.best);
            let keeps_failing = rejected & !members.failures.lt(splat(f64::from(REJECTIONS_PER_ORDER)));
            choice.down = choice.down | (keeps_failing & Lanes::ZERO.lt(members.rung));
            if (choice.down | choice.up).any() {
                ladder.shift(&self.plan, registers, members, &choice);
            }
        } else if !job.is_fixed() {
            members.adapt(job, accepted, ideal, Lanes::ZERO);
        }
        self.plan.check_blow_up(registers, members, accepted);
        members.check_progress(job, accepted);
        if !job.is_fixed()
            && ((rejected & members.is_short(trial.h)) | members.standstills.is_nonzero()).any()
        {
            let counts = rejected & !Mask::of_bits(registers[self.plan.at.damps]);
            members.note_standstill(trial.h, trial.is_active & self.plan.stands_still(registers), counts);
        }
        if let (Stepper::Explicit(stepper), false) = (&self.stepper, job.is_fixed()) {
            stepper.heed_stiffness(registers, members, accepted);
        }
    }
}
