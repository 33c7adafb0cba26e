//! Turns an equation in time, such as `t == next` or `mod(t, 12) == 0`, into a window of a few roundings
//! at each of its instants. The solvers land on a window's edges as on any switch.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::model::language::Scope;
use crate::operation::{Binary, Unary};

/// How long a window lasts past its instant, in roundings of the times involved.
pub(super) const WINDOW_ROUNDINGS: f64 = 28.0;
/// For the start. It is a normal number in f32 too.
pub(super) const LEAST: f64 = 1e-30;

pub(super) struct Widened {
    /// The condition with a window for each equation.
    pub holds: Id,
    /// The condition with false for each.
    pub before: Id,
    /// What the widest window adds to the elapsed time to get the times involved.
    pub offset: Id,
}

pub(super) fn widened(scope: &mut Scope, condition: Id) -> Widened {
    let Scope { graph, is_frozen, .. } = scope;
    let mut offset = ZERO;
    let [holds, before] = [true, false].map(|holds| {
        graph.rewrite(&[condition], |graph, node| {
            let Node::Binary(Binary::Equal, a, b) = node else { return None };
            let moves = |id| matches!(graph.node(id), Node::Input(Input::State(i)) if !is_frozen[i]);
            (!graph.reachable_values(&[a, b]).into_iter().any(moves)).then_some(())?;
            let difference = graph.sub(a, b);
            let window = from_instant(graph, difference)
                .or_else(|| around_zeros(graph, difference, &mut offset))
                .or_else(|| around_phases(graph, difference, &mut offset))?;
            Some(if holds { window } else { ZERO })
        })[0]
    });
    let holds = if holds == before { holds } else { with_early_floors(graph, holds, offset) };
    Widened { holds, before, offset }
}

/// All through a window, each floor in `condition` has the value that it has at the very instant.
fn with_early_floors(graph: &mut Graph, condition: Id, offset: Id) -> Id {
    let hair = hair(graph, offset);
    graph.rewrite(&[condition], |graph, node| {
        let Node::Unary(Unary::Floor, argument) = node else { return None };
        let speed = speed(graph, argument)?;
        let lead = graph.scale(2.0, speed);
        let raised = graph.mul_add(lead, hair, argument);
        Some(graph.unary(Unary::Floor, raised))
    })[0]
}

/// The elapsed time at which `difference` is zero, if it is linear in time.
pub(super) fn instant(graph: &mut Graph, difference: Id) -> Option<Id> {
    let jumps = |id| graph.node(id).is_staircase() && graph.uses(id, uses::TIME);
    (!graph.reachable(&[difference]).into_iter().any(jumps)).then_some(())?;
    let rate = graph.partial(&[difference], Input::Elapsed)[0];
    (rate != ZERO && !graph.uses(rate, uses::TIME)).then_some(())?;
    let at_start = graph.substitute(&[difference], |input| (input == Input::Elapsed).then_some(ZERO))[0];
    let delay = graph.div(at_start, rate);
    Some(graph.negate(delay))
}

/// It opens at the very instant, so that the event keeps its place among others that are due then.
fn from_instant(graph: &mut Graph, difference: Id) -> Option<Id> {
    let (opening, now) = (instant(graph, difference)?, graph.input(Input::Elapsed));
    let length = hair(graph, ZERO);
    let closing = graph.add(opening, length);
    let sides = [graph.binary(Binary::LessEqual, opening, now), graph.less(now, closing)];
    Some(graph.and(sides[0], sides[1]))
}

fn hair(graph: &mut Graph, offset: Id) -> Id {
    let [now, epsilon] = [Input::Elapsed, Input::Epsilon].map(|input| graph.input(input));
    let (share, reach, least) =
        (graph.scale(WINDOW_ROUNDINGS, epsilon), graph.add(now, offset), graph.number(LEAST));
    graph.mul_add(share, reach, least)
}

/// The rate of `id`, if it moves in straight lines between jumps.
fn speed(graph: &mut Graph, id: Id) -> Option<Id> {
    let rate = graph.partial(&[id], Input::Elapsed)[0];
    let is_clock = |id| graph.node(id) == Node::Input(Input::Elapsed);
    let is_curved =
        graph.reachable_until(&[rate], |id| graph.node(id).is_staircase()).into_iter().any(is_clock);
    (rate != ZERO && !is_curved).then(|| graph.size(rate))
}

fn around_zeros(graph: &mut Graph, difference: Id, widest: &mut Id) -> Option<Id> {
    // What forgives noise around zero would hide the window's edge.
    let difference = graph.rewrite(&[difference], |_, node| match node {
        Node::Binary(Binary::Snap, a, _) => Some(a),
        _ => None,
    })[0];
    let own_speed = speed(graph, difference)?;
    let mut offsets = ZERO;
    for id in graph.reachable(&[difference]) {
        if let Node::Unary(Unary::Floor, argument) = graph.node(id)
            && let Some(speed) = speed(graph, argument)
        {
            let first = graph.substitute(&[argument], |input| (input == Input::Elapsed).then_some(ZERO))[0];
            let distance = graph.size(first);
            let offset = graph.div(distance, speed);
            let offset = graph.finite_or(offset, ZERO);
            offsets = graph.add(offsets, offset);
        }
    }
    *widest = graph.binary(Binary::Max, *widest, offsets);
    let hair = hair(graph, offsets);
    let margin = graph.mul(own_speed, hair);
    let sides =
        [difference, graph.negate(difference)].map(|side| graph.binary(Binary::LessEqual, side, margin));
    Some(graph.and(sides[0], sides[1]))
}

/// For a difference `a sin(phase) + b`, or the like with a cosine.
fn around_phases(graph: &mut Graph, difference: Id, widest: &mut Id) -> Option<Id> {
    let (wave, op, phase) =
        graph.reachable_values(&[difference]).into_iter().find_map(|id| match graph.node(id) {
            node @ Node::Unary(op @ (Unary::Sin | Unary::Cos), phase) if graph.uses(id, uses::TIME) => {
                Some((node, op, phase))
            }
            _ => None,
        })?;
    let unknown = graph.input(Input::Share);
    let line = graph.rewrite(&[difference], |_, node| (node == wave).then_some(unknown))[0];
    let slope = graph.partial(&[line], Input::Share)[0];
    (!graph.uses(line, uses::TIME) && !graph.reachable(&[slope]).contains(&unknown)).then_some(())?;
    let intercept = graph.substitute(&[line], |input| (input == Input::Share).then_some(ZERO))[0];
    let ratio = graph.div(intercept, slope);
    let level = graph.negate(ratio);
    let (size, level) = (graph.size(level), graph.clamp(level, -1.0, 1.0));
    let (angle, crest) =
        (graph.unary(Unary::Acos, level), graph.number(if op == Unary::Sin { FRAC_PI_2 } else { 0.0 }));
    let mut holds = ZERO;
    for root in [graph.add(crest, angle), graph.sub(crest, angle)] {
        let past = graph.sub(phase, root);
        let turns = graph.scale(1.0 / TAU, past);
        let whole = graph.unary(Unary::Floor, turns);
        let part = graph.sub(turns, whole);
        let window = around_zeros(graph, part, widest)?;
        holds = graph.or(holds, window);
    }
    let is_reached = graph.binary(Binary::LessEqual, size, ONE);
    Some(graph.and(is_reached, holds))
}
