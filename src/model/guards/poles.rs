//! Where a rate may have a pole: at the zeros of its divisors.
//!
//! Whether it has one there is measured. A solver bisects the chord of a step that passes such a zero, and sees
//! whether the rates grow without bound on the way.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// A step that moves no state by more tolerances than this passes a pole only by noise.
const NEGLIGIBLE: f64 = 1e-4;
const NEGLIGIBLE_ROUNDINGS: f64 = 64.0;
/// Unless it is below this share of the elapsed time, and so has been closing in on one.
const CLOSING_IN: f64 = 1e-6;

/// A value that changes sign where a divisor is zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Divisor {
    value: Id,
    /// The condition under which it has an effect.
    counts: Id,
}

#[derive(Default)]
pub(in crate::model) struct Poles {
    divisors: BTreeSet<Divisor>,
    quotients: BTreeSet<Id>,
}

impl Poles {
    pub fn of(graph: &mut Graph, roots: &[Id]) -> Self {
        let mut poles = Self::default();
        // By quotient. The inner ones come first.
        let mut factors_of: BTreeMap<Id, Vec<Id>> = BTreeMap::new();
        for (id, counts) in graph.effective(roots, |_, _| ONE).into_iter().rev() {
            let below = match graph.node(id) {
                Node::Binary(Binary::Divide, a, b) if !graph.has_limit(a, b) => b,
                Node::Unary(Unary::Tan, a) => graph.unary(Unary::Cos, a),
                _ => continue,
            };
            let factors = vanishing_factors(graph, below);
            for &factor in &factors {
                // 1 + K/x has the same sign on both sides of its zero and its pole, but x + K does not.
                let inner = terms(graph, factor).into_iter().filter_map(|term| factors_of.get(&term));
                let value = BTreeSet::from_iter(inner.flatten()).into_iter().fold(factor, |value, &inner| {
                    let (is_negative, negated) = (graph.less(inner, ZERO), graph.negate(value));
                    graph.select(is_negative, negated, value)
                });
                poles.divisors.insert(Divisor { value, counts });
                poles.quotients.insert(id);
            }
            factors_of.insert(id, factors);
        }
        poles
    }

    /// How many divisors have changed sign, between the values that two functions give to the inputs.
    pub fn n_flipped(&self, graph: &mut Graph, ends: [&dyn Fn(Input) -> Option<Id>; 2]) -> Id {
        let values: Vec<Id> = self.divisors.iter().map(|divisor| divisor.value).collect();
        let counts: Vec<Id> = self.divisors.iter().map(|divisor| divisor.counts).collect();
        let [first, last] = ends.map(|end| graph.substitute(&values, end));
        (0..values.len()).fold(ZERO, |sum, k| {
            let sign = graph.sign(first[k]);
            let product = graph.mul(sign, last[k]);
            let flips = graph.less(product, ZERO);
            let passes = graph.and(counts[k], flips);
            graph.add(sum, passes)
        })
    }

    /// The same from the start of a step to `states` at `time`.
    pub(super) fn n_passed(&self, graph: &mut Graph, states: &[Id], time: Id) -> Id {
        let before: Vec<Id> = (0..states.len()).map(|i| graph.input(Input::Previous(i))).collect();
        let now = graph.input(Input::Elapsed);
        self.n_flipped(graph, [&at(&before, now), &at(states, time)])
    }

    /// Whether a step to `states` at `time` may pass a zero, unless a state changes its sign on the way. Most divisors
    /// are positive while their parts are, and then only those are tested.
    pub(super) fn may_pass(
        &self,
        graph: &mut Graph,
        states: &[Id],
        time: Id,
        starts_negative: &[bool],
    ) -> Id {
        let (mut others, mut parts) = (Self::default(), BTreeSet::new());
        for &divisor in &self.divisors {
            match positive_parts(graph, divisor.value, starts_negative) {
                Some(own) => parts.extend(own),
                None => drop(others.divisors.insert(divisor)),
            }
        }
        let passes = others.n_passed(graph, states, time);
        let signs = Vec::from_iter(parts.into_iter().map(|part| graph.less(part, ZERO)));
        // Kept apart, the constant ones make one constant.
        let [fixed, moving] = [false, true].map(|moves| {
            let kind = Vec::from_iter(
                signs.iter().filter(|&&sign| graph.uses(sign, uses::MOVING | uses::MEMORY) == moves),
            );
            kind.into_iter().fold(ZERO, |any, &sign| graph.or(any, sign))
        });
        let moving = graph.substitute(&[moving], at(states, time))[0];
        [fixed, passes].into_iter().fold(moving, |any, next| graph.or(any, next))
    }

    /// The outputs of [`Model::chord`](crate::model::Model::chord), for a step of this `length`.
    pub(super) fn chord(&self, graph: &mut Graph, rhs: &[Id], length: Id) -> Vec<Id> {
        if self.divisors.is_empty() {
            return Vec::new();
        }
        let [now, share] = [Input::Elapsed, Input::Share].map(|input| graph.input(input));
        let (mut states, mut rates, mut scales) = (Vec::new(), Vec::new(), Vec::new());
        for (i, &rate) in rhs.iter().enumerate() {
            let [before, after, atol, rtol] =
                [Input::Previous(i), Input::State(i), Input::Atol(i), Input::Rtol(i)]
                    .map(|input| graph.input(input));
            let change = graph.sub(after, before);
            states.push(graph.mul_add(share, change, before));
            if graph.reachable_values(&[rate]).iter().any(|id| self.quotients.contains(id)) {
                let [size, change] = [before, change].map(|x| graph.size(x));
                let tolerance = graph.mul_add(rtol, size, atol);
                let scale = graph.add(change, tolerance);
                // Unequal weights, so that what one state loses and another gains does not cancel.
                scales.push(graph.scale(((rates.len() + 2) as f64).ln(), scale));
                rates.push(rate);
            }
        }
        let time = graph.mul_add(share, length, now);
        let rates = graph.substitute(&rates, at(&states, time));
        let blend = rates.into_iter().zip(scales).fold(ZERO, |sum, (rate, scale)| {
            let term = graph.div(rate, scale);
            graph.add(sum, term)
        });
        vec![self.n_passed(graph, &states, time), blend]
    }
}

pub(super) fn at(states: &[Id], time: Id) -> impl Fn(Input) -> Option<Id> {
    move |input| match input {
        Input::State(i) => Some(states[i]),
        _ => (input == Input::Elapsed).then_some(time),
    }
}

/// Whether a pole that the step passes would be more than noise.
pub(super) fn is_telling(graph: &mut Graph, n_states: usize) -> Id {
    let [now, length, epsilon] =
        [Input::Elapsed, Input::Step, Input::Epsilon].map(|input| graph.input(input));
    let short = graph.scale(CLOSING_IN, now);
    (0..n_states).fold(graph.less(length, short), |any, i| {
        let [before, after, atol, rtol] =
            [Input::Previous(i), Input::State(i), Input::Atol(i), Input::Rtol(i)]
                .map(|input| graph.input(input));
        let [absolute, relative] = [atol, rtol].map(|tolerance| graph.scale(NEGLIGIBLE, tolerance));
        let (rounding, size) = (graph.scale(NEGLIGIBLE_ROUNDINGS, epsilon), graph.size(before));
        let (share, change) = (graph.add(relative, rounding), graph.sub(after, before));
        let (allowed, change) = (graph.mul_add(share, size, absolute), graph.size(change));
        let moves = graph.less(allowed, change);
        graph.or(any, moves)
    })
}

/// The moving values that change sign where `id` is zero.
pub(super) fn vanishing_factors(graph: &Graph, id: Id) -> Vec<Id> {
    use Unary::{Asin, Asinh, Atan, Atanh, Cbrt, Erf, Expm1, Log1p, Negate, Sinh, Tanh};
    let (mut open, mut factors) = (BTreeSet::from([id]), Vec::new());
    while let Some(id) = open.pop_last() {
        match graph.node(id) {
            _ if !graph.uses(id, uses::MOVING) => {}
            Node::Binary(Binary::Multiply, a, b) => open.extend([a, b]),
            Node::Binary(Binary::Divide | Binary::Power | Binary::Snap, a, _)
            | Node::Unary(
                Negate | Expm1 | Log1p | Sinh | Tanh | Atan | Asin | Asinh | Atanh | Cbrt | Erf,
                a,
            ) => open.extend([a]),
            _ if graph.is_never_negative(id) => {}
            _ => factors.push(id),
        }
    }
    factors
}

/// States and constants, one of which is negative if `id` is. `None` if there are none that are likely to be positive.
fn positive_parts(graph: &Graph, id: Id, starts_negative: &[bool]) -> Option<Vec<Id>> {
    use Binary::{Add, Divide, Less, Max, Min, Multiply, Power, Snap};
    let (mut open, mut parts) = (BTreeSet::from([id]), Vec::new());
    while let Some(id) = open.pop_last() {
        match graph.node(id) {
            _ if graph.is_never_negative(id) => {}
            _ if graph.is_never_positive(id) => return None,
            _ if !graph.uses(id, uses::MOVING) => parts.push(id),
            Node::Input(Input::Elapsed) => {}
            Node::Input(Input::State(i)) if !starts_negative[i] => parts.push(id),
            Node::Binary(Add | Multiply | Divide | Min | Max, a, b) => open.extend([a, b]),
            Node::Binary(Power | Snap, a, _) => open.extend([a]),
            Node::Select(test, a, b) => match graph.node(test) {
                Node::Binary(Less, tested, ZERO) => open.extend([tested, b]),
                _ => open.extend([a, b]),
            },
            _ => return None,
        }
    }
    Some(parts)
}

/// All that `id` is made of by sums, products and dividends.
fn terms(graph: &Graph, id: Id) -> Vec<Id> {
    let (mut open, mut terms) = (BTreeSet::from([id]), Vec::new());
    while let Some(id) = open.pop_last() {
        terms.push(id);
        match graph.node(id) {
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, a, b) => open.extend([a, b]),
            Node::Binary(Binary::Divide, a, _) | Node::Unary(Unary::Negate, a) => open.extend([a]),
            _ => {}
        }
    }
    terms
}
