//! Finds the states whose rates are a small difference of large terms, as where one share is 1 less all the others.
//!
//! Such a state is known only to the rounding of those terms, so a solve with a smaller `atol` crawls and tells nothing.

use super::first_values::{evaluated, spread};
use crate::model::{Input, Model};
use crate::setup::Setup;
use crate::solver::cpu::Evaluator;

const MEMBERS: u64 = 4;
/// A default `atol` stays this far above the rounding, which leaves room for a tighter solve.
pub(super) const MARGIN: f64 = 10.0;
/// The terms cancel if they are this many times what is left of them.
const CANCELLATION: f64 = 1e4;

/// By state: that rounding at the start, in the member where it is least, or 0 if nothing cancels.
pub(super) fn of(setup: &Setup, model: &Model, end: f64) -> Vec<f64> {
    let (members, n) = (spread(setup.schema.sweep.n_members, MEMBERS), model.n_states);
    let inputs = evaluated(setup, model, &Evaluator::new(model, &model.prologue), &members);
    let inputs = Vec::from_iter(inputs.chunks(model.prologue.outputs.len()));
    let first_state = model.n_constants + model.n_memory;
    let [rates, jacobians] = [&model.rhs, &model.jacobian].map(|program| {
        Evaluator::new(model, program).evaluate(members.len(), |member, input| {
            Some(match input {
                Input::Constant(i) => inputs[member][i],
                Input::Memory(i) => inputs[member][model.n_constants + i],
                Input::State(i) => inputs[member][first_state + i],
                _ => 0.0,
            })
        })
    });
    let mut least = vec![f64::INFINITY; n];
    for (member, entries) in jacobians.chunks(model.jacobian.outputs.len()).enumerate() {
        let (states, mut terms, mut decays) = (&inputs[member][first_state..], vec![0.0; n], vec![0.0; n]);
        for (&[row, column], entry) in model.pattern.iter().zip(entries) {
            if row == column {
                decays[row] = -entry;
            } else {
                terms[row] += (entry * states[column]).abs();
            }
        }
        for i in 0..n {
            let (reach, balance) = (terms[i] / decays[i], states[i] + rates[member * n + i] / decays[i]);
            let cancels = decays[i] * end > 1.0 && reach > CANCELLATION * states[i].abs().max(balance.abs());
            least[i] = least[i].min(if cancels && reach.is_finite() { f64::EPSILON * reach } else { 0.0 });
        }
    }
    least
}
