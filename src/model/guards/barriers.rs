//! What no step may pass: zero, for a state whose rate there does not lead across, and any pole.
//!
//! The error estimate cannot tell, since the slope beyond may be just what it was before.

use std::collections::BTreeSet;

use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// A state that noise took past zero is put back at this share of its distance from there.
const RETREAT: f64 = 0.1;
/// A step that moves no state by more tolerances than this may pass a pole, which may be only a gap.
const NEGLIGIBLE: f64 = 1e-4;
const NEGLIGIBLE_ROUNDINGS: f64 = 64.0;
/// A step is taken to last at least this many roundings of the time.
const TICK_ROUNDINGS: f64 = 4.0;

/// The outputs of [`Model::poles`](crate::model::Model::poles) and [`Model::barriers`](crate::model::Model::barriers).
pub(in crate::model) fn compile(
    graph: &mut Graph,
    rhs: &[Id],
    is_linear: &[bool],
    algebraic: &[usize],
) -> [Vec<Id>; 2] {
    let [before, after] = [Input::Previous, Input::State]
        .map(|input| (0..rhs.len()).map(|i| graph.input(input(i))).collect::<Vec<_>>());
    let [now, length, epsilon] =
        [Input::Elapsed, Input::Step, Input::Epsilon].map(|input| graph.input(input));
    let rounding = graph.mul(epsilon, now);
    let tick = graph.scale(TICK_ROUNDINGS, rounding);
    let reach = graph.binary(Binary::Max, length, tick);
    let step = Step { rhs, is_linear, algebraic, end: graph.add(now, reach), before, after };
    let (kept, jumps_zero, has_root_near) = step.keep_signs(graph);
    let poles = poles(graph, rhs);
    let [may_pass, passes] = [&step.after, &kept].map(|states| step.passes(graph, &poles, states));
    // Beside a true pole, only a step that the clock cannot tell moves so little.
    let (moves, is_unseen) = (step.moves(graph), graph.less(length, tick));
    let counts = graph.or(moves, is_unseen);
    let jumps_pole = graph.and(passes, counts);
    let is_barred = graph.or(jumps_zero, jumps_pole);
    [vec![graph.or(may_pass, has_root_near)], [kept, vec![is_barred]].concat()]
}

struct Step<'a> {
    rhs: &'a [Id],
    /// By state: whether its rate is linear in the states, so that the error estimate sees a jump.
    is_linear: &'a [bool],
    /// These go where their constraints take them.
    algebraic: &'a [usize],
    end: Id,
    before: Vec<Id>,
    after: Vec<Id>,
}

impl Step<'_> {
    /// The states after the step, whether one is too far past a zero that it cannot cross, and whether
    /// one under a root is near zero.
    fn keep_signs(&self, graph: &mut Graph) -> (Vec<Id>, Id, Id) {
        let states = 0..self.rhs.len();
        let crossings: Vec<[Id; 2]> = states.clone().map(|i| self.crossing(graph, i)).collect();
        // Otherwise two states that have both jumped would each excuse the other.
        let clamped: Vec<Id> =
            states.clone().map(|i| graph.select(crossings[i][1], ZERO, self.after[i])).collect();
        let (mut has_leader, mut opposed) = (ZERO, Vec::new());
        for (i, &[falls, crosses]) in crossings.iter().enumerate() {
            let rate = self.rate_with(graph, i, ZERO, &clamped);
            let negated = graph.negate(rate);
            let across = graph.select(falls, negated, rate);
            let (goes, stays) = (graph.less(ZERO, across), graph.binary(Binary::LessEqual, across, ZERO));
            let leads = graph.and(crosses, goes);
            has_leader = graph.or(has_leader, leads);
            opposed.push((graph.and(crosses, stays), graph.uses(rate, uses::STATE)));
        }
        let (mut kept, mut has_jumped, mut has_root_near) = (Vec::new(), ZERO, ZERO);
        for (i, (is_opposed, may_follow)) in opposed.into_iter().enumerate() {
            let mut is_barred =
                if may_follow { graph.select(has_leader, ZERO, is_opposed) } else { is_opposed };
            let (size, atol) = (graph.size(self.after[i]), graph.input(Input::Atol(i)));
            let is_far = graph.less(atol, size);
            if may_follow && self.is_linear[i] {
                is_barred = graph.select(is_far, ZERO, is_barred);
            } else {
                let jumps = graph.and(is_barred, is_far);
                has_jumped = graph.or(has_jumped, jumps);
            }
            let retreat = self.retreat(graph, i, crossings[i][0]);
            let state = graph.select(is_barred, retreat, self.after[i]);
            let Some([drains, push]) = self.under_root(graph, i) else {
                kept.push(state);
                continue;
            };
            let (is_left, is_near) = (graph.less(ZERO, size), graph.not(is_far));
            let (is_dry, may_empty) =
                (graph.and(drains, is_near), graph.select(crossings[i][1], is_barred, is_left));
            let (empties, least) = (graph.and(is_dry, may_empty), graph.binary(Binary::Min, push, atol));
            let is_behind = graph.less(state, least);
            let [is_pushed, is_trapped] = [ZERO, atol].map(|bound| graph.less(bound, push));
            let lags = [is_near, is_behind].into_iter().fold(is_pushed, |all, next| graph.and(all, next));
            let is_trapped = graph.and(lags, is_trapped);
            has_jumped = graph.or(has_jumped, is_trapped);
            let lifted = graph.select(lags, least, state);
            kept.push(graph.select(empties, ZERO, lifted));
            let acts = graph.or(empties, is_pushed);
            let needs_care = graph.and(acts, is_near);
            has_root_near = graph.or(has_root_near, needs_care);
        }
        (kept, has_jumped, has_root_near)
    }

    /// Whether state `i` ends below zero, and whether it has changed sides. Zero counts as above.
    fn crossing(&self, graph: &mut Graph, i: usize) -> [Id; 2] {
        if self.rhs[i] == ZERO || self.algebraic.contains(&i) {
            return [ZERO; 2];
        }
        let [was_below, is_below] = [self.before[i], self.after[i]].map(|y| graph.less(y, ZERO));
        let is_above = graph.less(ZERO, self.after[i]);
        [is_below, graph.select(was_below, is_above, is_below)]
    }

    /// The rate of state `i` at the end of the step, if it were `value`.
    fn rate_with(&self, graph: &mut Graph, i: usize, value: Id, others: &[Id]) -> Id {
        let is_nan = |graph: &Graph, id| graph.value(id).is_some_and(f64::is_nan);
        graph.rewrite(&[self.rhs[i]], |graph, node| match node {
            Node::Input(Input::State(j)) => Some(if j == i { value } else { others[j] }),
            Node::Input(Input::Elapsed) => Some(self.end),
            // A zero factor must not hide that the rate has no value.
            Node::Binary(Binary::Divide, _, ZERO) => Some(graph.number(f64::NAN)),
            Node::Binary(op, a, b) if !op.is_comparison() => [a, b].into_iter().find(|&id| is_nan(graph, id)),
            _ => None,
        })[0]
    }

    /// Where a state goes that noise took past zero. Not to zero itself, from which it could never grow
    /// again.
    fn retreat(&self, graph: &mut Graph, i: usize, falls: Id) -> Id {
        let [from, to] = [self.before[i], self.after[i]].map(|y| graph.size(y));
        let (epsilon, five) = (graph.input(Input::Epsilon), graph.number(5.0));
        let least = graph.binary(Binary::Power, epsilon, five);
        let [nearer, floor] = [to, least].map(|size| graph.binary(Binary::Min, from, size));
        let share = graph.scale(RETREAT, nearer);
        let size = graph.binary(Binary::Max, share, floor);
        let negated = graph.negate(size);
        graph.select(falls, size, negated)
    }

    /// For a state under a root in its own rate, whose slope at zero is too steep to step by. Whether it is
    /// consumed and not fed, and so reaches zero in a finite time; and how far it is at least pushed up.
    fn under_root(&self, graph: &mut Graph, i: usize) -> Option<[Id; 2]> {
        let radicand = |id| match graph.node(id) {
            Node::Unary(Unary::Sqrt | Unary::Cbrt, a) | Node::Binary(Binary::Power, a, _) => Some(a),
            _ => None,
        };
        let radicands: Vec<Id> =
            graph.reachable_values(&[self.rhs[i]]).into_iter().filter_map(radicand).collect();
        graph.reachable_values(&radicands).contains(&self.after[i]).then_some(())?;
        (!self.algebraic.contains(&i)).then_some(())?;
        let epsilon = graph.input(Input::Epsilon);
        let tiny = graph.mul(epsilon, epsilon);
        let values = [ZERO, tiny, graph.scale(2.0, tiny)];
        let [empty, single, double] = values.map(|value| self.rate_with(graph, i, value, &self.after));
        let nearly_double = graph.scale(1.99, single);
        let [is_sublinear, is_consumed] =
            [(nearly_double, double), (single, ZERO)].map(|(a, b)| graph.less(a, b));
        let rests = graph.binary(Binary::Equal, ZERO, empty);
        let drains = [is_consumed, is_sublinear].into_iter().fold(rests, |all, next| graph.and(all, next));
        let [atol, length] = [Input::Atol(i), Input::Step].map(|input| graph.input(input));
        let (rate, was_below) =
            (self.rate_with(graph, i, atol, &self.after), graph.less(self.before[i], ZERO));
        let (rate, share) = (graph.binary(Binary::Min, rate, empty), graph.scale(RETREAT, length));
        let push = graph.mul(share, rate);
        let push = graph.finite_or(push, ZERO);
        Some([drains, graph.select(was_below, ZERO, push)])
    }

    /// Whether the step to `states` changes the sign of one of `poles`.
    fn passes(&self, graph: &mut Graph, poles: &[[Id; 2]], states: &[Id]) -> Id {
        let values: Vec<Id> = poles.iter().map(|pole| pole[0]).collect();
        let first = graph.at_state(&values, &self.before);
        let last = graph.substitute(&values, |input| match input {
            Input::State(i) => Some(states[i]),
            _ => (input == Input::Elapsed).then_some(self.end),
        });
        (0..poles.len()).fold(ZERO, |any, k| {
            let sign = graph.sign(first[k]);
            let product = graph.mul(sign, last[k]);
            let flips = graph.less(product, ZERO);
            let passes = graph.and(poles[k][1], flips);
            graph.or(any, passes)
        })
    }

    fn moves(&self, graph: &mut Graph) -> Id {
        (0..self.rhs.len()).fold(ZERO, |any, i| {
            let [atol, rtol, epsilon] =
                [Input::Atol(i), Input::Rtol, Input::Epsilon].map(|input| graph.input(input));
            let [absolute, relative] = [atol, rtol].map(|tolerance| graph.scale(NEGLIGIBLE, tolerance));
            let (rounding, size) = (graph.scale(NEGLIGIBLE_ROUNDINGS, epsilon), graph.size(self.before[i]));
            let share = graph.add(relative, rounding);
            let (allowed, change) = (graph.mul(share, size), graph.sub(self.after[i], self.before[i]));
            let (allowed, change) = (graph.add(allowed, absolute), graph.size(change));
            let moves = graph.less(allowed, change);
            graph.or(any, moves)
        })
    }
}

/// The values whose zeros are poles of `rhs`, each with the condition under which it counts.
pub(in crate::model) fn poles(graph: &mut Graph, rhs: &[Id]) -> Vec<[Id; 2]> {
    let mut poles = BTreeSet::new();
    for (id, condition) in graph.effective(rhs, |_, _| ONE) {
        let (above, below) = match graph.node(id) {
            Node::Binary(Binary::Divide, a, b) => (a, b),
            Node::Unary(Unary::Tan, a) => (ONE, graph.unary(Unary::Cos, a)),
            _ => continue,
        };
        for factor in vanishing_factors(graph, below) {
            // As in sin(x)/x, where there is no pole.
            let vanished = graph.node(factor);
            if graph.rewrite(&[above], |_, node| (node == vanished).then_some(ZERO))[0] != ZERO {
                poles.insert([factor, condition]);
            }
        }
    }
    poles.into_iter().collect()
}

/// The moving values that change sign where `id` is zero.
fn vanishing_factors(graph: &Graph, id: Id) -> Vec<Id> {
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

/// The Jacobian's `entries` for a multistep method, whose prediction may lie past a zero at which a root
/// or a saturating rate turns. There they are taken at the state before.
pub(in crate::model) fn on_near_side(graph: &mut Graph, entries: &[Id], n_states: usize) -> Vec<Id> {
    let near = |i| {
        let [before, now] = [Input::Previous(i), Input::State(i)].map(|input| graph.input(input));
        let [was_below, is_below] = [before, now].map(|y| graph.less(y, ZERO));
        let stays = graph.binary(Binary::Equal, was_below, is_below);
        graph.select(stays, now, before)
    };
    let states: Vec<Id> = (0..n_states).map(near).collect();
    graph.at_state(entries, &states)
}
