//! Algebraic states: their slopes, and the search for values that meet their constraints.
//!
//! Such a state's place in f holds a constraint. Each restart makes one step of Newton's method and asks for
//! another restart until the constraints hold, so the solvers need no code for the search.

use std::collections::BTreeMap;

use super::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO, uses};
use super::guards::Poles;
use crate::limits;
use crate::operation::{Binary, Unary};

/// In tolerances: an update that is negligible, and one that is good enough if rounding allows no better.
const SETTLED: f64 = 1e-3;
const STAGNANT: f64 = 1.0;
/// Where the guess gives no direction, it is moved by this share of its size and of 1, further each time.
const SHAKE: f64 = 0.1;
/// An update that shrinks by less than this creeps, as down an exponential, and is stretched twice as far as the last.
const CREEPING: f64 = 0.75;
/// A smaller update is no improvement if the residual has grown by more than this.
const WORSENING: f64 = 100.0;
/// An update past zero that ends on a pole or outside the domain is tried again at this share of the last value.
const TOWARD_ZERO: f64 = 0.0625;
/// After so many tries, the root is taken to lie beyond zero.
const TRIES_TOWARD_ZERO: f64 = 50.0;
/// A value that an update would raise by more than this share has not found its order of magnitude.
const CLIMBING: f64 = 0.1;

pub(super) struct Constraints {
    /// The states, in the order of elimination.
    pub states: Vec<usize>,
    /// The last values that were an improvement, with their residual and the size of their update.
    base: Vec<Slot>,
    /// By constraint: what a tolerance in the states changed it by there, which is the unit of its residual.
    units: Vec<Slot>,
    /// The factor by which the last update was stretched.
    stretch: Slot,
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

struct Elimination {
    pivots: Vec<Id>,
    solution: Vec<Id>,
}

impl Constraints {
    pub fn new(graph: &mut Graph, memory: &mut Memory, states: Vec<usize>) -> Self {
        let [base, units] =
            [ZERO, ONE].map(|initial| states.iter().map(|_| memory.slot(graph, initial)).collect());
        let none = graph.number(-1.0);
        let [stretch, residual, size, n_tries, is_stopping] =
            [ONE, none, ZERO, ZERO, ZERO].map(|initial| memory.slot(graph, initial));
        Self { states, base, units, stretch, residual, size, n_tries, is_stopping }
    }

    /// The sign of the determinant of `∂g/∂z`, but for factors that keep theirs. It holds all along one root.
    pub fn orientation(&self, graph: &mut Graph, rhs: &[Id]) -> Id {
        let pivots = eliminate(&self.states, graph, rhs, vec![ZERO; self.states.len()]).pivots;
        pivots.into_iter().fold(ONE, |product, pivot| {
            let is_steady = !graph.uses(pivot, uses::MOVING)
                || graph.is_never_negative(pivot)
                || graph.is_never_positive(pivot);
            let sign = if is_steady { ONE } else { graph.sign(pivot) };
            graph.mul(product, sign)
        })
    }

    /// `x` with `∂g/∂z x = right`, where g are the constraints in `rhs`.
    pub fn solve(&self, graph: &mut Graph, rhs: &[Id], right: Vec<Id>) -> Vec<Id> {
        eliminate(&self.states, graph, rhs, right).solution
    }

    /// Newton's update for each algebraic state, then each one's residual, then its unit, then whether a pole lies between
    /// the present values and the last that were an improvement.
    pub fn updates(&self, graph: &mut Graph, rhs: &[Id]) -> Vec<Id> {
        let residuals: Vec<Id> = self.states.iter().map(|&i| rhs[i]).collect();
        let at_base = |input| match input {
            Input::State(i) => Some(self.base[self.states.iter().position(|&state| state == i)?].read),
            _ => None,
        };
        let has_passed = Poles::of(graph, &residuals).n_flipped(graph, [&at_base, &|_| None]);
        let mut units = vec![ZERO; residuals.len()];
        for &i in &self.states {
            let state = graph.input(Input::State(i));
            let tolerance = graph.tolerance(state);
            for (unit, entry) in units.iter_mut().zip(graph.partial(&residuals, Input::State(i))) {
                let size = graph.size(entry);
                *unit = if entry == ZERO { *unit } else { graph.mul_add(size, tolerance, *unit) };
            }
        }
        [self.solve(graph, rhs, residuals.clone()), residuals, units, vec![has_passed]].concat()
    }

    /// Takes the update if the present values are an improvement, and otherwise goes part of the way back. A root
    /// beyond a pole, such as a negative concentration, is not the one that was meant. But a divisor's zero to
    /// which the updates still lead after half of all tries is no pole, since Newton's method shuns those.
    pub fn search(&self, graph: &mut Graph, found: &[Id], n_states: usize) -> Search {
        let [updates, residuals, units, has_passed_pole] =
            [0, 1, 2, 3].map(|part| &found[part * self.states.len()..]);
        let mut states: Vec<Id> = (0..n_states).map(|i| graph.input(Input::State(i))).collect();
        let [mut size, mut residual, mut residual_as_before, mut climbs] = [ZERO; 4];
        for (k, &i) in self.states.iter().enumerate() {
            let (tolerance, next) = (graph.tolerance(states[i]), graph.sub(states[i], updates[k]));
            // Where the slope has overflowed, the update is zero however far the root is.
            let (has_slope, nan) = (graph.unary(Unary::IsFinite, units[k]), graph.number(f64::NAN));
            let update = graph.select(has_slope, updates[k], nan);
            size = plus_share(graph, size, update, tolerance);
            residual = plus_share(graph, residual, residuals[k], units[k]);
            residual_as_before = plus_share(graph, residual_as_before, residuals[k], self.units[k].read);
            let (factor, least) = (graph.div(next, states[i]), graph.number(1.0 + CLIMBING));
            let factor = graph.finite_or(factor, ZERO);
            let is_climbing = graph.less(least, factor);
            climbs = graph.or(climbs, is_climbing);
        }
        let [settled, stagnant, limit, half_limit, none] =
            [SETTLED, STAGNANT, limits::TRIES as f64, limits::TRIES as f64 / 2.0, -1.0]
                .map(|x| graph.number(x));
        let [half_size, creeping_size] = [0.5, CREEPING].map(|share| graph.scale(share, self.size.read));
        let (both, worst) = (graph.add(size, residual), graph.scale(WORSENING, self.residual.read));
        let [is_first, has_less_residual, is_bearable, has_less_size, creeps] = [
            (self.residual.read, ZERO),
            (residual_as_before, self.residual.read),
            (residual_as_before, worst),
            (size, half_size),
            (creeping_size, size),
        ]
        .map(|(a, b)| graph.less(a, b));
        let [is_negligible, is_small, is_out_of_tries, minds_poles] =
            [(size, settled), (size, stagnant), (limit, self.n_tries.read), (self.n_tries.read, half_limit)]
                .map(|(a, b)| graph.less(a, b));
        let is_closer = graph.and(has_less_size, is_bearable);
        // Far from the root, the residual may be flat to the last digit.
        let is_level = graph.binary(Binary::Equal, residual_as_before, self.residual.read);
        let is_on_plateau = graph.select(is_small, ZERO, is_level);
        let is_better = [has_less_residual, is_closer, is_on_plateau]
            .into_iter()
            .fold(is_first, |any, next| graph.or(any, next));
        let has_passed_pole = graph.and(minds_poles, has_passed_pole[0]);
        let (is_finite, is_astray) =
            (graph.unary(Unary::IsFinite, both), graph.select(is_first, ZERO, has_passed_pole));
        let is_usable = graph.select(is_astray, ZERO, is_finite);
        let advances = graph.and(is_usable, is_better);
        let is_close = graph.select(climbs, ZERO, is_negligible);
        let (is_settled, is_exact) = (
            graph.select(advances, is_close, is_small),
            graph.binary(Binary::Equal, residual_as_before, ZERO),
        );
        let is_settled = graph.or(is_settled, is_exact);
        let is_settled = graph.select(is_astray, ZERO, is_settled);

        let (n_tries, doubled) = (graph.add(self.n_tries.read, ONE), graph.scale(2.0, self.stretch.read));
        let stretches = graph.select(is_first, ZERO, creeps);
        let stretch = graph.select(stretches, doubled, ONE);
        let early = graph.number(TRIES_TOWARD_ZERO);
        let is_early = graph.less(n_tries, early);
        let shuns_zero = graph.select(is_usable, ZERO, is_early);
        let mut slots = Vec::new();
        for (k, (&i, base)) in self.states.iter().zip(&self.base).enumerate() {
            let next = less_product(graph, states[i], stretch, updates[k]);
            let (back, shaken) =
                (back(graph, states[i], base.read, shuns_zero), shaken(graph, states[i], n_tries, k));
            let retreat = graph.select(is_first, shaken, back);
            slots.push((base.index, graph.select(advances, states[i], base.read)));
            slots.push((self.units[k].index, graph.select(advances, units[k], self.units[k].read)));
            states[i] = graph.select(advances, next, retreat);
        }
        let (best, half) = (graph.select(advances, residual, self.residual.read), graph.number(0.5));
        slots.push((self.residual.index, graph.select(is_settled, none, best)));
        slots.push((self.size.index, graph.select(advances, size, self.size.read)));
        slots.push((self.stretch.index, graph.select(advances, stretch, half)));
        slots.push((self.n_tries.index, graph.select(is_settled, ZERO, n_tries)));
        Search { is_settled, gives_up: graph.select(is_settled, ZERO, is_out_of_tries), states, slots }
    }
}

fn eliminate(states: &[usize], graph: &mut Graph, rhs: &[Id], mut right: Vec<Id>) -> Elimination {
    let constraints: Vec<Id> = states.iter().map(|&i| rhs[i]).collect();
    let mut rows = vec![BTreeMap::new(); constraints.len()];
    for (j, &state) in states.iter().enumerate() {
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
        let rest =
            rows[k].iter().fold(right[k], |rest, (&j, &entry)| less_product(graph, rest, entry, right[j]));
        right[k] = graph.div(rest, pivots[k]);
    }
    Elimination { pivots, solution: right }
}

/// `rhs` with the slopes that keep the constraints at zero in their place.
pub(super) fn slopes(states: &[usize], graph: &mut Graph, rhs: &[Id]) -> Vec<Id> {
    let (mut slopes, constraints): (_, Vec<Id>) = (rhs.to_vec(), states.iter().map(|&i| rhs[i]).collect());
    states.iter().for_each(|&i| slopes[i] = ZERO);
    let drifts = graph.along(&constraints, &slopes);
    for (&i, slope) in states.iter().zip(eliminate(states, graph, rhs, drifts).solution) {
        let slope = graph.finite_or(slope, ZERO);
        slopes[i] = graph.negate(slope);
    }
    slopes
}

/// `sum + |value| / unit`.
fn plus_share(graph: &mut Graph, sum: Id, value: Id, unit: Id) -> Id {
    let size = graph.size(value);
    let share = graph.div(size, unit);
    graph.add(sum, share)
}

/// Part of the way from a value that was no improvement, back to the `base`: half of it, or half of its decades.
fn back(graph: &mut Graph, value: Id, base: Id, shuns_zero: Id) -> Id {
    let (update, sign, size) = (graph.sub(value, base), graph.sign(base), graph.size(base));
    let (distance, reach, half) = (graph.size(update), graph.add(size, ONE), graph.number(0.5));
    let ratio = graph.div(reach, distance);
    let root = graph.unary(Unary::Sqrt, ratio);
    let root = graph.finite_or(root, half);
    let share = graph.binary(Binary::Min, root, half);
    let (halfway, small, product) =
        (graph.mul_add(share, update, base), graph.scale(TOWARD_ZERO, base), graph.mul(sign, value));
    let has_crossed = graph.less(product, ZERO);
    let stays_before_zero = graph.and(shuns_zero, has_crossed);
    graph.select(stays_before_zero, small, halfway)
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
