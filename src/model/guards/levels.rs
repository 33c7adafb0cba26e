//! The values besides zero at which a state's own rate may vanish or turn, such as 1 in `k*(1 - y)^2`.
//! The guard of signs holds at those as it does at zero, so that it does not depend on a state's origin.

use super::poles::vanishing_factors;
use crate::model::graph::{Graph, Id, Input, Node, ZERO, uses};
use crate::operation::{Binary, Unary};

/// For one state. Each costs a copy of its rate.
const MOST_LEVELS: usize = 2;

/// Each state that has a level, with that. A state's levels stand together.
pub(in crate::model) fn find(graph: &mut Graph, rhs: &[Id], algebraic: &[usize]) -> Vec<(usize, Id)> {
    let mut levels = Vec::new();
    for (i, &rate) in rhs.iter().enumerate().filter(|(i, _)| !algebraic.contains(i)) {
        let base = |id| match graph.node(id) {
            Node::Unary(Unary::Sqrt | Unary::Cbrt, a) | Node::Binary(Binary::Power, a, _) => Some(a),
            Node::Binary(Binary::Multiply, a, b) if a == b => Some(a),
            _ => None,
        };
        let bases = graph.reachable_values(&[rate]).into_iter().filter_map(base);
        let candidates: Vec<Id> = bases.chain([rate]).flat_map(|id| vanishing_factors(graph, id)).collect();
        let mut own = Vec::new();
        for candidate in candidates.into_iter().filter(|&id| id != rate) {
            own.extend(zero_of(graph, candidate, i).filter(|level| *level != ZERO && !own.contains(level)));
        }
        levels.extend(own.into_iter().take(MOST_LEVELS).map(|level| (i, level)));
    }
    levels
}

/// The value of state `i` at which `id` is zero, if that is a fixed straight line in it.
fn zero_of(graph: &mut Graph, id: Id, i: usize) -> Option<Id> {
    let slope = graph.partial(&[id], Input::State(i))[0];
    let is_fixed = |graph: &Graph, id| !graph.uses(id, uses::MOVING | uses::MEMORY);
    (slope != ZERO && is_fixed(graph, slope)).then_some(())?;
    let intercept = graph.substitute(&[id], |input| (input == Input::State(i)).then_some(ZERO))[0];
    is_fixed(graph, intercept).then_some(())?;
    let ratio = graph.div(intercept, slope);
    let level = graph.negate(ratio);
    Some(graph.finite_or(level, ZERO))
}

/// The Jacobian's `entries` for a multistep method, whose prediction may lie past a zero or a level at which a
/// root or a saturating rate turns. There they are taken at the state before.
pub(in crate::model) fn on_near_side(
    graph: &mut Graph,
    entries: &[Id],
    n_states: usize,
    levels: &[(usize, Id)],
) -> Vec<Id> {
    let mut states: Vec<Id> = (0..n_states).map(|i| graph.input(Input::State(i))).collect();
    for (i, level) in (0..n_states).map(|i| (i, ZERO)).chain(levels.iter().copied()) {
        let before = graph.input(Input::Previous(i));
        let [was_below, is_below] = [before, states[i]].map(|y| graph.less(y, level));
        let stays = graph.binary(Binary::Equal, was_below, is_below);
        states[i] = graph.select(stays, states[i], before);
    }
    graph.at_state(entries, &states)
}
