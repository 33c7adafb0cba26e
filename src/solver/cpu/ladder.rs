//! The choice of order on a ladder. Twin of `shaders/ladder.wgsl`.

use super::code::Routine;
use super::control::{Members, ideal_ratio};
use super::plan::Plan;
use super::writer::{Planner, Writer};
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::method::scheme::{self, Source};
use crate::solver::policy::{FIRST_ROUGH_RUNG, ROUGHNESS};

#[derive(Clone)]
pub(super) struct OrderControl {
    n_rungs: usize,
    first_top: usize,
    /// By rung and history row.
    nodal: Vec<Vec<f64>>,
    shift: Routine,
    pub at: LadderLayout,
}

#[derive(Clone, Copy)]
pub(super) struct LadderLayout {
    /// The highest history row in use, and its change in the last step.
    pub top: usize,
    pub rise: usize,
    /// The squared norms of what `top` would be on the rung below, of `top`, and of `rise`.
    pub norms: usize,
    /// The error weights on the rung below and on the rung above.
    neighbour_weights: [usize; 2],
    /// For a shift: the lanes that go down, and by row the nodal polynomial.
    goes_down: usize,
    nodal: usize,
}

/// The lanes that should change their rung, and their ideal ratio there; zero for the others.
#[derive(Default)]
pub(super) struct Choice {
    pub down: Mask,
    pub up: Mask,
    pub best: Lanes,
}

impl OrderControl {
    pub fn new(ladder: &scheme::Ladder, planner: &Planner) -> Self {
        let values = &planner.job.scheme.coefficients.by_rung;
        let at = LadderLayout {
            top: planner.vector(Source::Top),
            rise: planner.take(planner.job.model.n_states),
            norms: planner.take(3),
            neighbour_weights: ladder.neighbour_weights.map(|k| planner.coefficient(k)),
            goes_down: planner.take(1),
            nodal: planner.take(ladder.nodal.len()),
        };
        Self {
            n_rungs: ladder.n_rungs,
            first_top: ladder.first_top,
            nodal: (0..ladder.n_rungs)
                .map(|rung| ladder.nodal.iter().map(|&k| values[k][rung]).collect())
                .collect(),
            shift: planner.routine(|w| write_shift(w, at, ladder.first_top)),
            at,
        }
    }

    #[inline(always)]
    pub fn choose(&self, plan: &Plan, registers: &[Lanes], rung: Lanes, lanes: Mask, ideal: Lanes) -> Choice {
        let top_row = splat(self.first_top as f64) + rung;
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
    pub fn shift(&self, plan: &Plan, registers: &mut [Lanes], members: &mut Members, choice: &Choice) {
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
        registers[plan.at.top_row] = splat(self.first_top as f64) + members.rung;
        plan.run(&self.shift, registers);
    }
}

/// Adds a multiple of the nodal polynomial, which leaves the back values as they are. The top row is the new one.
fn write_shift(w: &Writer, at: LadderLayout, first_top: usize) {
    let (moves, top_row) = (w.mask(w.at.chosen), w.load(w.at.top_row));
    let rise_to_row = w.number(1.0) / top_row;
    for i in 0..w.n {
        let mut top = w.load(at.top + i);
        let amount = w.mask(at.goes_down).select(-top, w.load(at.rise + i) * rise_to_row);
        let amount = moves.select(amount, w.number(0.0));
        for m in 1..w.job.scheme.n_rows {
            let register = w.register(Source::History(m), i);
            w.code.store(register, w.load(at.nodal + m).mul_add(amount, w.load(register)));
            if m >= first_top {
                top = (moves & top_row.eq(w.number(m as f64))).select(w.load(register), top);
            }
        }
        w.code.store(at.top + i, top);
    }
}

#[inline(always)]
fn is_rough(rung: Lanes, row: Lanes, norm: Lanes, norm_below: Lanes) -> Mask {
    !rung.lt(splat(f64::from(FIRST_ROUGH_RUNG)))
        & (splat(ROUGHNESS * ROUGHNESS) * norm_below).lt(norm * row * row)
}
