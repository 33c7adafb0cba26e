//! The choice of order on a ladder. Twin of `shaders/ladder.wgsl`.

use super::control::{Members, ideal_ratio};
use super::plan::Plan;
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::solver::policy::{FIRST_ROUGH_RUNG, ROUGHNESS};
use crate::solver::steps::OrderControl;

/// The lanes that should change their rung, and their ideal ratio there; zero for the others.
#[derive(Default)]
pub(super) struct Choice {
    pub down: Mask,
    pub up: Mask,
    pub best: Lanes,
}

impl OrderControl {
    #[inline(always)]
    pub(super) fn choose(
        &self,
        plan: &Plan,
        registers: &[Lanes],
        rung: Lanes,
        lanes: Mask,
        ideal: Lanes,
    ) -> Choice {
        let top_row = splat(self.at.first_top as f64) + rung;
        let (below, own, above) =
            (registers[self.at.norms], registers[self.at.norms + 1], registers[self.at.norms + 2]);
        let (next_row, previous, next) = (top_row + Lanes::ONE, rung - Lanes::ONE, rung + Lanes::ONE);
        let above = above / (next_row * next_row);
        let [lower_weight, higher_weight] =
            [registers[self.at.neighbour_weights[0]], registers[self.at.neighbour_weights[1]]];
        let lower = Lanes::ZERO
            .lt(rung)
            .select(ideal_ratio(&plan.job, lower_weight * lower_weight * below, previous), Lanes::ZERO);
        let may_rise = next.lt(splat(self.n_rungs as f64)) & !is_rough(next, next_row, above, own);
        let higher =
            may_rise.select(ideal_ratio(&plan.job, higher_weight * higher_weight * above, next), Lanes::ZERO);
        let down = lanes & (is_rough(rung, top_row, own, below) | (ideal.lt(lower) & !lower.lt(higher)));
        let up = lanes & !down & ideal.lt(higher);
        Choice { down, up, best: down.select(lower, up.select(higher, Lanes::ZERO)) }
    }

    #[inline(always)]
    pub(super) fn shift(&self, plan: &Plan, registers: &mut [Lanes], members: &mut Members, choice: &Choice) {
        let moves = choice.down | choice.up;
        for lane in moves.lanes() {
            let rung = members.rung[lane] as usize;
            let to = if choice.down.has(lane) { rung - 1 } else { rung + 1 };
            for (register, &weight) in registers[self.at.nodal..].iter_mut().zip(&self.nodal[rung.min(to)]) {
                register[lane] = weight;
            }
            plan.load_rung(registers, lane, to);
        }
        members.rung.set(moves, members.rung + choice.down.select(splat(-1.0), Lanes::ONE));
        (registers[plan.at.chosen], registers[self.at.goes_down]) = (moves.bits(), choice.down.bits());
        registers[plan.at.top_row] = splat(self.at.first_top as f64) + members.rung;
        plan.run(self.shift, registers);
    }
}

#[inline(always)]
fn is_rough(rung: Lanes, row: Lanes, norm: Lanes, norm_below: Lanes) -> Mask {
    !rung.lt(splat(f64::from(FIRST_ROUGH_RUNG)))
        & (splat(ROUGHNESS * ROUGHNESS) * norm_below).lt(norm * row * row)
}
