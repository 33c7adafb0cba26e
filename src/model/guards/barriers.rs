//! What no step may pass: zero or a level, for a state whose rate there does not lead across; a pole; and the way
//! from one root of the constraints to another.
//!
//! The error estimate cannot tell, since the slope beyond may be just what it was before.

use super::poles::{Poles, at};
use crate::model::graph::{Assumption, Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// A state that noise took past zero is put back at this share of its distance from there.
const RETREAT: f64 = 0.1;
/// A root is told from a straight line at this many roundings from a level.
const TINY_ROUNDINGS: f64 = 4096.0;
/// A step is taken to last at least this many roundings of the time.
const TICK_ROUNDINGS: f64 = 4.0;

/// The outputs of the programs `doubt`, `barriers` and `chord` of a [`Model`](crate::model::Model). The
/// `orientation` is that of the `algebraic` states' constraints.
pub(in crate::model) fn compile(
    graph: &mut Graph,
    rhs: &[Id],
    [is_linear, starts_negative]: [&[bool]; 2],
    (algebraic, orientation): (&[usize], Id),
    levels: &[(usize, Id)],
) -> [Vec<Id>; 3] {
    let [before, after] = [Input::Previous, Input::State]
        .map(|input| (0..rhs.len()).map(|i| graph.input(input(i))).collect::<Vec<_>>());
    let [now, length, epsilon] =
        [Input::Elapsed, Input::Step, Input::Epsilon].map(|input| graph.input(input));
    let rounding = graph.mul(epsilon, now);
    let tick = graph.scale(TICK_ROUNDINGS, rounding);
    let reach = graph.binary(Binary::Max, length, tick);
    let origins = (0..rhs.len()).map(|i| (!algebraic.contains(&i)).then_some(ZERO)).collect();
    let step = Step { rhs, is_linear, origins, end: graph.add(now, reach), before, after };
    let (mut kept, mut jumps_zero, mut is_doubtful) = step.keep_signs(graph);
    let mut levels = levels.to_vec();
    while !levels.is_empty() {
        let mut origins = vec![None; rhs.len()];
        levels.retain(|&(i, level)| *origins[i].get_or_insert(level) != level);
        let [before, after] = [&step.before, &kept].map(|states| {
            states.iter().zip(&origins).map(|(&y, origin)| graph.sub(y, origin.unwrap_or(ZERO))).collect()
        });
        let from_levels = Step { origins, before, after, ..step };
        let (distances, jumps, has_root_near) = from_levels.keep_signs(graph);
        (jumps_zero, is_doubtful) = (graph.or(jumps_zero, jumps), graph.or(is_doubtful, has_root_near));
        for (i, &origin) in from_levels.origins.iter().enumerate() {
            let Some(level) = origin else { continue };
            let (is_same, moved) = (
                graph.binary(Binary::Equal, distances[i], from_levels.after[i]),
                graph.add(level, distances[i]),
            );
            kept[i] = graph.select(is_same, kept[i], moved);
            let [was_below, is_below] = [step.before[i], step.after[i]].map(|y| graph.less(y, level));
            let stays = graph.binary(Binary::Equal, was_below, is_below);
            is_doubtful = graph.select(stays, is_doubtful, ONE);
        }
    }
    let [first, last] = [(&step.before, now), (&step.after, step.end)]
        .map(|(states, time)| graph.substitute(&[orientation], at(states, time))[0]);
    let turn = graph.mul(first, last);
    let changes_root = graph.less(turn, ZERO);
    (jumps_zero, is_doubtful) = (graph.or(jumps_zero, changes_root), graph.or(is_doubtful, changes_root));
    let keeps_signs = graph.input(Input::Assumes(Assumption::KeptSigns));
    let kept: Vec<Id> =
        kept.iter().zip(&step.after).map(|(&kept, &after)| graph.select(keeps_signs, kept, after)).collect();
    let jumps_zero = graph.and(keeps_signs, jumps_zero);
    let poles = Poles::of(graph, rhs);
    let may_pass = poles.may_pass(graph, &step.after, step.end, starts_negative);
    let n_passed = poles.n_passed(graph, &kept, step.end);
    let is_outside = super::domain::may_be_outside(graph, rhs);
    let is_outside = graph.substitute(&[is_outside], at(&step.after, step.end))[0];
    let is_doubtful = graph.or(is_doubtful, is_outside);
    let is_telling = super::poles::is_telling(graph, rhs.len());
    let n_passed = graph.select(is_telling, n_passed, ZERO);
    [
        vec![graph.or(may_pass, is_doubtful)],
        [kept, vec![jumps_zero, n_passed]].concat(),
        poles.chord(graph, rhs, reach),
    ]
}

struct Step<'a> {
    rhs: &'a [Id],
    /// By state: whether its rate is linear in the states, so that the error estimate sees a jump.
    is_linear: &'a [bool],
    /// By state: the value that it may not be able to cross, from which `before` and `after` are measured.
    /// An algebraic state has none, and goes where its constraint takes it.
    origins: Vec<Option<Id>>,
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
            let rate = if crosses == ZERO { ZERO } else { self.rate_with(graph, i, ZERO, &clamped) };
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
            let (size, atol) = (graph.size(self.after[i]), self.tolerance(graph, i));
            let is_far = graph.less(atol, size);
            if may_follow && self.is_linear[i] {
                is_barred = graph.select(is_far, ZERO, is_barred);
            } else {
                let jumps = graph.and(is_barred, is_far);
                has_jumped = graph.or(has_jumped, jumps);
            }
            let retreat = self.retreat(graph, i, crossings[i][0]);
            let state = graph.select(is_barred, retreat, self.after[i]);
            let Some([drains, push, side]) = self.under_root(graph, i) else {
                kept.push(state);
                continue;
            };
            let (is_left, is_near) = (graph.less(ZERO, size), graph.not(is_far));
            let (is_dry, may_empty) =
                (graph.and(drains, is_near), graph.select(crossings[i][1], is_barred, is_left));
            let (empties, least) = (graph.and(is_dry, may_empty), graph.binary(Binary::Min, push, atol));
            let [progress, lifted] = [state, least].map(|x| graph.mul(side, x));
            let is_behind = graph.less(progress, least);
            let [is_pushed, is_trapped] = [ZERO, atol].map(|bound| graph.less(bound, push));
            let lags = [is_near, is_behind].into_iter().fold(is_pushed, |all, next| graph.and(all, next));
            let is_trapped = graph.and(lags, is_trapped);
            has_jumped = graph.or(has_jumped, is_trapped);
            let lifted = graph.select(lags, lifted, state);
            kept.push(graph.select(empties, ZERO, lifted));
            // The rates at zero cost too much to take at every step. A state that rests there is not pushed.
            let was_left = graph.size(self.before[i]);
            let was_left = graph.less(ZERO, was_left);
            let stirs = graph.or(was_left, is_left);
            let needs_care = graph.and(stirs, is_near);
            has_root_near = graph.or(has_root_near, needs_care);
        }
        (kept, has_jumped, has_root_near)
    }

    /// The error allowed in state `i` at its origin.
    fn tolerance(&self, graph: &mut Graph, i: usize) -> Id {
        let [rtol, atol] = [Input::Rtol(i), Input::Atol(i)].map(|input| graph.input(input));
        let size = graph.size(self.origins[i].unwrap_or(ZERO));
        graph.mul_add(rtol, size, atol)
    }

    /// Whether state `i` ends below zero, and whether it has changed sides. Zero counts as above.
    fn crossing(&self, graph: &mut Graph, i: usize) -> [Id; 2] {
        if self.rhs[i] == ZERO || self.origins[i].is_none() {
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
            Node::Input(Input::State(j)) => {
                Some(graph.add(self.origins[j].unwrap_or(ZERO), if j == i { value } else { others[j] }))
            }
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
        let (least, origin) =
            (graph.binary(Binary::Power, epsilon, five), graph.size(self.origins[i].unwrap_or(ZERO)));
        let least = graph.mul_add(epsilon, origin, least);
        let [nearer, floor] = [to, least].map(|size| graph.binary(Binary::Min, from, size));
        let share = graph.scale(RETREAT, nearer);
        let size = graph.binary(Binary::Max, share, floor);
        let negated = graph.negate(size);
        graph.select(falls, size, negated)
    }

    /// For a state under a root in its own rate, whose slope at zero is too steep to step by. Whether it is
    /// consumed and not fed, and so reaches zero in a finite time; how far it is at least pushed away from
    /// there; and the sign of the side that it is on.
    fn under_root(&self, graph: &mut Graph, i: usize) -> Option<[Id; 3]> {
        let (origin, state) = (self.origins[i]?, graph.input(Input::State(i)));
        let radicand = |id| match graph.node(id) {
            Node::Unary(Unary::Sqrt | Unary::Cbrt, a) | Node::Binary(Binary::Power, a, _) => Some(a),
            _ => None,
        };
        let radicands: Vec<Id> =
            graph.reachable_values(&[self.rhs[i]]).into_iter().filter_map(radicand).collect();
        graph.reachable_values(&radicands).contains(&state).then_some(())?;
        let [epsilon, length] = [Input::Epsilon, Input::Step].map(|input| graph.input(input));
        let (atol, size) = (self.tolerance(graph, i), graph.size(origin));
        let roundings = graph.scale(TINY_ROUNDINGS, size);
        let reach = graph.add(epsilon, roundings);
        let (was_below, minus_one) = (graph.less(self.before[i], ZERO), graph.number(-1.0));
        let (side, tiny) = (graph.select(was_below, minus_one, ONE), graph.mul(epsilon, reach));
        let [empty, single, double, rate] = [ZERO, tiny, graph.scale(2.0, tiny), atol].map(|distance| {
            let value = graph.mul(side, distance);
            let rate = self.rate_with(graph, i, value, &self.after);
            graph.mul(side, rate)
        });
        let nearly_double = graph.scale(1.99, single);
        let [is_sublinear, is_consumed] =
            [(nearly_double, double), (single, ZERO)].map(|(a, b)| graph.less(a, b));
        let rests = graph.binary(Binary::Equal, ZERO, empty);
        let drains = [is_consumed, is_sublinear].into_iter().fold(rests, |all, next| graph.and(all, next));
        let (rate, share) = (graph.binary(Binary::Min, rate, empty), graph.scale(RETREAT, length));
        let push = graph.mul(share, rate);
        Some([drains, graph.finite_or(push, ZERO), side])
    }
}
