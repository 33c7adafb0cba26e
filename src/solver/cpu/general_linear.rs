//! One attempt at a general linear step. Twin of `shaders/general_linear.wgsl`.

use super::control::{Attempted, Trial};
use super::newton::Newton;
use super::plan::Plan;
use crate::lanes::{Lanes, Mask, splat};
use crate::solver::steps::GeneralLinear;

impl GeneralLinear {
    #[inline(always)]
    pub(super) fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        let at = &plan.at;
        registers[at.top_row] = trial.top_row;
        let mut newton = Newton::new(plan, self.newton_tolerance, registers[self.rate], trial);
        for block in &self.blocks {
            plan.run(block.enter, registers);
            if block.factors {
                newton.note_pivots(Mask::of_bits(registers[at.is_singular]));
            }
            newton.begin_block(block.measures_rate);
            while newton.is_iterating.any() {
                registers[at.chosen] = newton.is_iterating.bits();
                plan.run(block.iterate, registers);
                newton.judge(registers[at.error]);
            }
        }
        registers[self.rate] = newton.rate;
        plan.run(self.finish, registers);
        let damps = Mask::of_bits(registers[at.damps]);
        plan.note_damping(registers, damps & newton.is_solved, registers[at.error]);
        let is_solved = newton.is_solved & !(damps | plan.meets_barrier(registers, trial));
        let [error, at_end] = plan.within_domain(registers, trial);
        Attempted { error, is_solved, rhs_evals: newton.iterations * splat(self.width as f64) + at_end }
    }
}
