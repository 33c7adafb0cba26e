//! The choice of order on a ladder. Twin of `shaders/ladder.wgsl`.

use super::control::{Members, ideal_ratio};
use super::lanes::{Lanes, Mask, splat};
use super::plan::Plan;
use super::vector::{Allotment, Combination, squared_norm};
use crate::method::scheme::{self, Source};
use crate::solver::policy::{FIRST_ROUGH_RUNG, ROUGHNESS};

pub(super) struct OrderControl {
    n_rungs: usize,
    first_top: usize,
    lower_top: Combination,
    /// By rung and history row.
    nodal: Vec<Vec<f64>>,
    /// The registers of the error weights on the rung below and on the rung above.
    neighbour_weights: [usize; 2],
    /// The registers of the highest history row in use, and of its change in the last step.
    pub top: usize,
    pub rise: usize,
}

/// The lanes that should change their rung, and their ideal ratio there; zero for the others.
#[derive(Default)]
pub(super) struct Choice {
    pub down: Mask,
    pub up: Mask,
    pub best: Lanes,
}

impl OrderControl {
    pub fn place(ladder: &scheme::Ladder, allotment: &mut Allotment) -> Self {
        let values = &allotment.coefficients.by_rung;
        Self {
            n_rungs: ladder.n_rungs,
            first_top: ladder.first_top,
            nodal: (0..ladder.n_rungs)
                .map(|rung| ladder.nodal.iter().map(|&k| values[k][rung]).collect())
                .collect(),
            neighbour_weights: ladder.neighbour_weights.map(|weight| allotment.coefficient(weight)),
            lower_top: allotment.combination(&ladder.lower_top),
            top: allotment.vector(Source::Top),
            rise: allotment.allocator.take(allotment.n),
        }
    }

    #[inline(always)]
    pub fn choose(
        &self,
        plan: &Plan,
        registers: &mut [Lanes],
        rung: Lanes,
        lanes: Mask,
        ideal: Lanes,
    ) -> Choice {
        let top_row = splat(self.first_top as f64) + rung;
        // The squared norms of the highest rows that the lower rung, this one and the higher would have.
        self.lower_top.write(registers, plan.error);
        let below = squared_norm(registers, plan.error, plan.weights, plan.n);
        let own = squared_norm(registers, self.top, plan.weights, plan.n);
        let above = squared_norm(registers, self.rise, plan.weights, plan.n);
        let (next_row, previous, next) = (top_row + Lanes::ONE, rung - Lanes::ONE, rung + Lanes::ONE);
        let above = above / (next_row * next_row);
        let [lower_weight, higher_weight] =
            [registers[self.neighbour_weights[0]], registers[self.neighbour_weights[1]]];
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

    /// Adds a multiple of the nodal polynomial, which leaves the back values as they are.
    pub fn shift(&self, plan: &Plan, registers: &mut [Lanes], members: &mut Members, choice: &Choice) {
        for lane in (choice.down | choice.up).lanes() {
            let rung = members.rung[lane] as usize;
            let (to, vector, scale) = if choice.down.has(lane) {
                (rung - 1, self.top, -1.0)
            } else {
                (rung + 1, self.rise, 1.0 / (self.first_top + rung + 1) as f64)
            };
            let nodal = &self.nodal[rung.min(to)][..=self.first_top + rung.max(to)];
            for i in 0..plan.n {
                let amount = scale * registers[vector + i][lane];
                for m in 1..nodal.len() {
                    registers[plan.history + m * plan.n + i][lane] += nodal[m] * amount;
                }
                registers[self.top + i][lane] =
                    registers[plan.history + (self.first_top + to) * plan.n + i][lane];
            }
            members.rung[lane] = to as f64;
            plan.load_rung(registers, lane, to);
        }
    }
}

#[inline(always)]
fn is_rough(rung: Lanes, row: Lanes, norm: Lanes, norm_below: Lanes) -> Mask {
    !rung.lt(splat(f64::from(FIRST_ROUGH_RUNG)))
        & (splat(ROUGHNESS * ROUGHNESS) * norm_below).lt(norm * row * row)
}
