//! The arithmetic of a change of order.

use super::planner::{Planner, Routine};
use super::writer::Writer;
use crate::code::{Code, Value};
use crate::lanes::{Logic, Real};
use crate::method::scheme::{self, Source};

#[derive(Clone)]
pub(in crate::solver) struct OrderControl {
    pub n_rungs: usize,
    /// By rung and history row.
    pub nodal: Vec<Vec<f64>>,
    pub shift: Routine,
    pub at: LadderLayout,
}

#[derive(Clone, Copy)]
pub(in crate::solver) struct LadderLayout {
    /// The highest history row in use on the lowest rung.
    pub first_top: usize,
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
            first_top: ladder.first_top,
            top: planner.vector(Source::Top),
            rise: planner.array("rise", planner.job.model.n_states),
            norms: planner.array("norms", 3),
            neighbour_weights: ladder.neighbour_weights.map(|k| planner.coefficient(k)),
            goes_down: planner.mask("goes_down"),
            nodal: planner.array("nodal", ladder.nodal.len()),
        };
        Self {
            n_rungs: ladder.n_rungs,
            nodal: (0..ladder.n_rungs)
                .map(|rung| ladder.nodal.iter().map(|&k| values[k][rung]).collect())
                .collect(),
            shift: planner.routine("shift", |w| write_shift(w, at)),
            at,
        }
    }
}

/// Adds a multiple of the nodal polynomial, which leaves the back values as they are. The top row is the new one.
///
/// Where registers are spared it only leaves the multiple as the `rise`, for the next attempt's pass over the history.
fn write_shift(w: &Writer, at: LadderLayout) {
    let moves = w.mask(w.at.chosen);
    let rise_to_row = w.number(1.0) / w.load(w.at.top_row);
    for i in 0..w.n {
        let top = w.load(at.top + i);
        let amount = w.mask(at.goes_down).select(-top, w.load(at.rise + i) * rise_to_row);
        let amount = moves.select(amount, w.number(0.0));
        if w.planner.spares_registers {
            w.code.store(at.rise + i, amount);
        } else {
            let new_top = add_nodal(w, at, i, amount, Code::store);
            w.code.store(at.top + i, moves.select(new_top, top));
        }
    }
}

/// Ends the shift of state `i` that [`write_shift`] has left. The caller stores its rows.
pub(super) fn finish_shift(w: &Writer, at: LadderLayout, i: usize) {
    w.code.set(at.top + i, add_nodal(w, at, i, w.load(at.rise + i), Code::set));
}

/// Returns the top row.
fn add_nodal<'a>(
    w: &'a Writer,
    at: LadderLayout,
    i: usize,
    amount: Value<'a>,
    put: fn(&Code, usize, Value),
) -> Value<'a> {
    (1..w.job.scheme.n_rows).fold(w.number(0.0), |top, m| {
        let register = w.register(Source::History(m), i);
        let row = w.load(at.nodal + m).mul_add(amount, w.load(register));
        put(&w.code, register, row);
        if m < at.first_top { top } else { w.load(w.at.top_row).eq(w.number(m as f64)).select(row, top) }
    })
}
