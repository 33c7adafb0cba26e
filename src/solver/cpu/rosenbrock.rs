//! One attempt at a Rosenbrock step. Twin of `shaders/rosenbrock.wgsl`.

use super::control::{Attempted, Trial};
use super::plan::Plan;
use crate::lanes::{Lanes, Mask, splat};
use crate::solver::steps::Rosenbrock;

impl Rosenbrock {
    #[inline(always)]
    pub(super) fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        plan.run(self.attempt, registers);
        let (error, damps) = (registers[plan.at.error], Mask::of_bits(registers[plan.at.damps]));
        plan.note_damping(registers, damps, error);
        let is_refused =
            Mask::of_bits(registers[plan.at.is_singular]) | damps | plan.meets_barrier(registers, trial);
        let [error, at_end] = plan.within_domain(registers, trial);
        Attempted { error, is_solved: !is_refused, rhs_evals: splat(self.n_stages as f64) + at_end }
    }
}
