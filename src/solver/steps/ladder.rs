//! The arithmetic of a change of order.

use super::planner::{Planner, Routine};
use super::writer::Writer;
use crate::lanes::{Logic, Real};
use crate::method::scheme::{self, Source};

#[derive(Clone)]
pub(in crate::solver) struct OrderControl {
    pub n_rungs: usize,
    pub first_top: usize,
    /// By rung and history row.
    pub nodal: Vec<Vec<f64>>,
    pub shift: Routine,
    pub at: LadderLayout,
}

#[derive(Clone, Copy)]
pub(in crate::solver) struct LadderLayout {
    /// The highest history row in use, and its change in the last step.
    pub top: usize,
    pub rise: usize,
    /// The squared norms of what `top` would be on the rung below, of `top`, and of `rise`.
    pub norms: usize,
    /// The error weights on the rung below and on the rung above.
    pub neighbour_weights: [usize; 2],
    /// For a shift: the lanes that go down, and by row the nodal polynomial.
    pub goes_down: usize,
    pub nodal: usize,
}

impl OrderControl {
    pub(super) fn new(ladder: &scheme::Ladder, planner: &Planner) -> Self {
        let values = &planner.job.scheme.coefficients.by_rung;
        let at = LadderLayout {
            top: planner.vector(Source::Top),
            rise: planner.array("rise", planner.job.model.n_states),
            norms: planner.array("norms", 3),
            neighbour_weights: ladder.neighbour_weights.map(|k| planner.coefficient(k)),
            goes_down: planner.mask("goes_down"),
            nodal: planner.array("nodal", ladder.nodal.len()),
        };
        Self {
            n_rungs: ladder.n_rungs,
            first_top: ladder.first_top,
            nodal: (0..ladder.n_rungs)
                .map(|rung| ladder.nodal.iter().map(|&k| values[k][rung]).collect())
                .collect(),
            shift: planner.routine("shift", |w| write_shift(w, at, ladder.first_top)),
            at,
        }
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
