//! The values among which `peak(max(...))` or `trough(min(...))` chooses.
//!
//! Such an extreme never lies at a kink between them, but at the turning point of one. Only those that
//! are near the record need be followed.

use std::collections::BTreeSet;

use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO};
use crate::operation::{Binary, Unary};

/// `of` itself, if it chooses nothing. `best` is `Max` or `Min`.
pub(super) fn candidates(graph: &mut Graph, of: Id, best: Binary) -> Vec<Id> {
    let (mut open, mut found) = (BTreeSet::from([of]), Vec::new());
    while let Some(id) = open.pop_last() {
        match graph.node(id) {
            Node::Binary(op, a, b) if op == best => open.extend([a, b]),
            Node::Unary(Unary::Abs, a) if best == Binary::Max => found.extend([a, graph.negate(a)]),
            _ => found.push(id),
        }
    }
    found
}

/// A sign that changes where `value` turns, unless it cannot reach `record` within a step at its `rate`.
pub(super) fn turn_near(graph: &mut Graph, [value, rate]: [Id; 2], record: Id) -> Id {
    let (step, speed, gap) = (graph.input(Input::Step), graph.size(rate), graph.sub(record, value));
    let (reach, distance) = (graph.mul(step, speed), graph.size(gap));
    let (is_far, rises) = (graph.less(reach, distance), graph.less(ZERO, rate));
    let direction = graph.add(ONE, rises);
    graph.select(is_far, ZERO, direction)
}
