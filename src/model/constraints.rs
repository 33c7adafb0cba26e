//! Algebraic states: their slopes, and the search for values that meet their constraints.
//!
//! Such a state's place in f holds a constraint. Each restart makes one step of Newton's method and asks for
//! another restart until the constraints hold, so the solvers need no code for the search.

use std::collections::BTreeMap;

use super::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use super::guards::Poles;
use crate::limits;
use crate::operation::{Binary, Unary};

/// In tolerances: an update that is negligible, and one that is good enough if rounding allows no better.
const SETTLED: f64 = 1e-3;
const STAGNANT: f64 = 1.0;
/// Where the guess gives no direction, it is moved by this share of its size and of 1, further each time.
const SHAKE: f64 = 0.1;

pub(super) struct Constraints {
    /// The states, in the order of elimination.
    pub states: Vec<usize>,
    /// The last values that were an improvement, with their residual and the size of their update.
    base: Vec<Slot>,
    residual: Slot,
    size: Slot,
    n_tries: Slot,
    /// Whether an event has stopped the member, which ends once the constraints hold again.
    pub is_stopping: Slot,
}

/// One step of the search.
pub(super) struct Search {
    pub is_settled: Id,
    pub gives_up: Id,
    /// The values to try next, by state.
    pub states: Vec<Id>,
    pub slots: Vec<(usize, Id)>,
}

impl Constraints {
    pub fn new(graph: &mut Graph, memory: &mut Memory, states: Vec<usize>) -> Self {
        let (base, none) = (states.iter().map(|_| memory.slot(graph, ZERO)).collect(), graph.number(-1.0));
        let [residual, size, n_tries, is_stopping] =
            [none, ZERO, ZERO, ZERO].map(|initial| memory.slot(graph, initial));
        Self { states, base, residual, size, n_tries, is_stopping }
    }

    /// `x` with `∂g/∂z x = right`, where g are the constraints in `rhs`.
    fn solve(&self, graph: &mut Graph, rhs: &[Id], mut right: Vec<Id>) -> Vec<Id> {
        let constraints: Vec<Id> = self.states.iter().map(|&i| rhs[i]).collect();
        let mut rows = vec![BTreeMap::new(); constraints.len()];
        for (j, &state) in self.states.iter().enumerate() {
            for (row, entry) in rows.iter_mut().zip(graph.partial(&constraints, Input::State(state))) {
                row.extend((entry != ZERO).then_some((j, entry)));
            }
        }
        let mut pivots = Vec::new();
        for k in 0..rows.len() {
            pivots.push(rows[k].remove(&k).unwrap_or(ZERO));
            let ([.., upper], lower) = rows.split_at_mut(k + 1) else { continue };
            for (i, row) in (k + 1..).zip(lower) {
                let Some(entry) = row.remove(&k).filter(|_| graph.len() <= limits::MODEL_OPERATIONS) else {
                    continue;
                };
                let share = graph.div(entry, pivots[k]);
                for (&j, &above) in upper.iter() {
                    let entry = row.entry(j).or_insert(ZERO);
                    *entry = less_product(graph, *entry, share, above);
                }
                right[i] = less_product(graph, right[i], share, right[k]);
            }
        }
        for k in (0..rows.len()).rev() {
            let rest = rows[k]
                .iter()
                .fold(right[k], |rest, (&j, &entry)| less_product(graph, rest, entry, right[j]));
            right[k] = graph.div(rest, pivots[k]);
        }
        right
    }

    /// `rhs` with the slopes that keep the constraints at zero in their place.
    pub fn slopes(&self, graph: &mut Graph, rhs: &[Id]) -> Vec<Id> {
        let (mut slopes, constraints): (_, Vec<Id>) =
            (rhs.to_vec(), self.states.iter().map(|&i| rhs[i]).collect());
        self.states.iter().for_each(|&i| slopes[i] = ZERO);
        let drifts = graph.along(&constraints, &slopes);
        for (&i, slope) in self.states.iter().zip(self.solve(graph, rhs, drifts)) {
            let slope = graph.finite_or(slope, ZERO);
            slopes[i] = graph.negate(slope);
        }
        slopes
    }

    /// Newton's update for each algebraic state, then each one's residual, then whether a pole lies between
    /// the present values and the last that were an improvement.
    pub fn updates(&self, graph: &mut Graph, rhs: &[Id]) -> Vec<Id> {
        let residuals: Vec<Id> = self.states.iter().map(|&i| rhs[i]).collect();
        let at_base = |input| match input {
            Input::State(i) => Some(self.base[self.states.iter().position(|&state| state == i)?].read),
            _ => None,
        };
        let has_passed = Poles::of(graph, &residuals).n_flipped(graph, [&at_base, &|_| None]);
        [self.solve(graph, rhs, residuals.clone()), residuals, vec![has_passed]].concat()
    }

    /// Takes the update if the present values are an improvement, and otherwise goes half the way back. A root
    /// beyond a pole, such as a negative concentration, is not the one that was meant.
    pub fn search(&self, graph: &mut Graph, updates: &[Id], n_states: usize) -> Search {
        let (has_passed_pole, (updates, residuals)) =
            (updates[updates.len() - 1], updates.split_at(self.states.len()));
        let mut states: Vec<Id> = (0..n_states).map(|i| graph.input(Input::State(i))).collect();
        let (mut size, mut residual) = (ZERO, ZERO);
        for (k, &i) in self.states.iter().enumerate() {
            let (update, tolerance, own) =
                (graph.size(updates[k]), graph.tolerance(states[i]), graph.size(residuals[k]));
            let share = graph.div(update, tolerance);
            (size, residual) = (graph.add(size, share), graph.add(residual, own));
        }
        let [settled, stagnant, limit, none] =
            [SETTLED, STAGNANT, limits::TRIES as f64, -1.0].map(|x| graph.number(x));
        let (both, half_size) = (graph.add(size, residual), graph.scale(0.5, self.size.read));
        let [is_first, has_less_residual, has_less_size, is_negligible, is_small, is_out_of_tries] = [
            (self.residual.read, ZERO),
            (residual, self.residual.read),
            (size, half_size),
            (size, settled),
            (size, stagnant),
            (limit, self.n_tries.read),
        ]
        .map(|(a, b)| graph.less(a, b));
        let is_better =
            [has_less_residual, has_less_size].into_iter().fold(is_first, |any, next| graph.or(any, next));
        let (is_finite, is_astray) =
            (graph.unary(Unary::IsFinite, both), graph.select(is_first, ZERO, has_passed_pole));
        let is_usable = graph.select(is_astray, ZERO, is_finite);
        let advances = graph.and(is_usable, is_better);
        let (is_settled, is_exact) =
            (graph.select(advances, is_negligible, is_small), graph.binary(Binary::Equal, residual, ZERO));
        let is_settled = graph.or(is_settled, is_exact);
        let is_settled = graph.select(is_astray, ZERO, is_settled);

        let n_tries = graph.add(self.n_tries.read, ONE);
        let mut slots = Vec::new();
        for (k, (&i, base)) in self.states.iter().zip(&self.base).enumerate() {
            let (next, sum) = (graph.sub(states[i], updates[k]), graph.add(states[i], base.read));
            let (halfway, shaken) = (graph.scale(0.5, sum), shaken(graph, states[i], n_tries, k));
            let retreat = graph.select(is_first, shaken, halfway);
            slots.push((base.index, graph.select(advances, states[i], base.read)));
            states[i] = graph.select(advances, next, retreat);
        }
        let best = graph.select(advances, residual, self.residual.read);
        slots.push((self.residual.index, graph.select(is_settled, none, best)));
        slots.push((self.size.index, graph.select(advances, size, self.size.read)));
        slots.push((self.n_tries.index, graph.select(is_settled, ZERO, n_tries)));
        Search { is_settled, gives_up: graph.select(is_settled, ZERO, is_out_of_tries), states, slots }
    }
}

/// `a - b * c`.
fn less_product(graph: &mut Graph, a: Id, b: Id, c: Id) -> Id {
    let product = graph.mul(b, c);
    graph.sub(a, product)
}

/// Up and down in turn, and by a different amount for each state `k`.
fn shaken(graph: &mut Graph, value: Id, n_tries: Id, k: usize) -> Id {
    let half = graph.scale(0.5, n_tries);
    let whole = graph.unary(Unary::Floor, half);
    let (is_odd, size) = (graph.less(whole, half), graph.size(value));
    let (reach, share) = (graph.add(size, ONE), graph.scale(SHAKE * (1.0 + 0.5 / (k + 1) as f64), n_tries));
    let share = graph.binary(Binary::Min, share, ONE);
    let distance = graph.mul(share, reach);
    let (up, down) = (graph.add(value, distance), graph.sub(value, distance));
    graph.select(is_odd, up, down)
}
