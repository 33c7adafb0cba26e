//! One attempt at an explicit Runge–Kutta step. Twin of `shaders/explicit.wgsl`.

use super::control::{Attempted, Members, STEPPING, Trial};
use super::plan::Plan;
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::solver::Status;
use crate::solver::policy::{STIFF_PATIENCE, STIFF_STEPS};
use crate::solver::steps::Explicit;

impl Explicit {
    #[inline(always)]
    pub(super) fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        plan.run(self.stages, registers);
        let is_solved = !plan.meets_barrier(registers, trial);
        plan.run(self.closing, registers);
        Attempted { error: registers[plan.at.error], is_solved, rhs_evals: splat(self.n_stages as f64) }
    }

    /// Gives up the members that are stiff and far from their end, as if they were out of steps.
    #[inline(always)]
    pub(super) fn heed_stiffness(&self, registers: &mut [Lanes], members: &mut Members, accepted: Mask) {
        let change = Mask::of_bits(registers[self.is_stiff]).select(Lanes::ONE, -Lanes::ONE);
        let count = (registers[self.stiff_steps] + change).max(Lanes::ZERO);
        registers[self.stiff_steps].set(accepted, count);
        let is_far =
            (members.h * (members.steps + splat(STIFF_PATIENCE))).lt(members.clock.until(members.end));
        let gives_up = accepted & members.is_in(STEPPING) & splat(STIFF_STEPS).lt(count) & is_far;
        members.status.set(gives_up, splat(f64::from(Status::MaxSteps as u32)));
    }
}
