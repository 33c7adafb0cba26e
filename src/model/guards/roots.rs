//! Gives a root a finite slope within a tolerance of its zero, where it stands in the rate of its own state.
//!
//! No method can step by an infinite slope. With the secant in its place, such a state settles or crosses within
//! a tolerance of where it should, and what flows through it is as it was.

use std::collections::HashMap;

use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// `rhs` with the secants. Its switches are held already, so that these make none.
pub(in crate::model) fn with_secants(graph: &mut Graph, rhs: &[Id]) -> Vec<Id> {
    let mut secants: HashMap<Node, Id> = HashMap::new();
    for (i, &rate) in rhs.iter().enumerate() {
        for id in graph.reachable_values(&[rate]) {
            let node = graph.node(id);
            let (root, dividend) = match node {
                Node::Binary(Binary::Divide, a, b) => (b, Some(a)),
                _ => (id, None),
            };
            let Some([base, exponent]) =
                as_power(graph, root).filter(|&[base, _]| is_own_line(graph, base, i))
            else {
                continue;
            };
            let (size, tolerance) = (graph.size(base), graph.tolerance(base));
            let is_cube_root = matches!(graph.node(root), Node::Unary(Unary::Cbrt, _));
            let is_defined = if is_cube_root { ONE } else { graph.binary(Binary::LessEqual, ZERO, base) };
            let tests = [graph.less(ZERO, exponent), graph.less(exponent, ONE), graph.less(size, tolerance)];
            let is_near = tests.into_iter().fold(is_defined, |all, test| graph.and(test, all));
            let line = straightened(graph, base);
            let raised = graph.select(is_near, tolerance, base);
            let at_edge =
                graph.build(graph.node(root).map(|operand| if operand == base { raised } else { operand }));
            let (share, flat) = (graph.div(line, tolerance), dividend.map(|a| graph.div(a, at_edge)));
            let secant = graph.mul(at_edge, share);
            // In x/sqrt(abs(x)), it is the dividend that goes through zero.
            secants.insert(node, flat.unwrap_or_else(|| graph.select(is_near, secant, at_edge)));
        }
    }
    graph.replace(rhs, |node| secants.get(&node).copied())
}

/// `base` as it goes on past zero. Otherwise the rate would turn there, or turn against a `sign` that is held.
fn straightened(graph: &mut Graph, base: Id) -> Id {
    graph.rewrite(&[base], |graph, node| match node {
        Node::Binary(Binary::Snap, a, _) => Some(a),
        Node::Select(is_below, negated, a) if negated == graph.negate(a) => match graph.node(is_below) {
            Node::Select(_is_near, _live, held) => Some(graph.select(held, negated, a)),
            _ => None,
        },
        _ => None,
    })[0]
}

/// The base and the exponent of a root or a power.
fn as_power(graph: &mut Graph, id: Id) -> Option<[Id; 2]> {
    match graph.node(id) {
        Node::Unary(Unary::Sqrt, a) => Some([a, graph.number(0.5)]),
        Node::Unary(Unary::Cbrt, a) => Some([a, graph.number(1.0 / 3.0)]),
        Node::Binary(Binary::Power, a, b) if !graph.uses(b, uses::MOVING) => Some([a, b]),
        _ => None,
    }
}

/// Whether `base` is made of straight lines in the states, among them state `i`. Where others are too, it must
/// be a size, since nothing else would let such a difference reach zero in a finite time.
fn is_own_line(graph: &mut Graph, base: Id, i: usize) -> bool {
    let is_curved = |&id: &Id| match graph.node(id) {
        _ if !graph.uses(id, uses::STATE) => false,
        Node::Binary(Binary::Multiply, a, b) => graph.uses(a, uses::STATE) && graph.uses(b, uses::STATE),
        Node::Binary(Binary::Divide, _, b) => graph.uses(b, uses::STATE),
        Node::Binary(Binary::Add | Binary::Subtract | Binary::Snap, ..) | Node::Unary(Unary::Negate, _) => {
            false
        }
        Node::Input(_) | Node::Select(..) => false,
        _ => true,
    };
    let (mut open, mut parts) = (std::collections::BTreeSet::from([base]), Vec::new());
    while let Some(id) = open.pop_last() {
        parts.push(id);
        match graph.node(id) {
            Node::Select(_, a, b) => open.extend([a, b]),
            Node::Binary(Binary::Snap, a, _) => open.extend([a]),
            node => open.extend(node.operands().filter(|_| graph.uses(id, uses::STATE))),
        }
    }
    let states = Vec::from_iter(parts.iter().filter_map(|&id| match graph.node(id) {
        Node::Input(Input::State(j)) => Some(j),
        _ => None,
    }));
    let is_size = parts.iter().any(|&id| matches!(graph.node(id), Node::Select(..)));
    states.contains(&i) && (states.len() == 1 || is_size) && !parts.iter().any(is_curved)
}
