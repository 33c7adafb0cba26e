//! A cheap sign that the rates may be undefined, so that few steps need take them once more at their end.

use crate::model::graph::{Graph, Id, Node, ONE, ZERO};
use crate::operation::{Binary, Unary};

/// Whether some root, logarithm, power or the like in `rhs` has an argument outside its domain, or on its edge.
pub(super) fn may_be_outside(graph: &mut Graph, rhs: &[Id]) -> Id {
    // What forgives noise costs more than the test.
    let bare =
        |graph: &Graph, id: Id| if let Node::Binary(Binary::Snap, a, _) = graph.node(id) { a } else { id };
    let mut is_outside = ZERO;
    for (id, counts) in graph.effective(rhs, |_, _| ONE) {
        let is_inside = match graph.node(id) {
            Node::Unary(Unary::Sqrt, a) => graph.binary(Binary::LessEqual, ZERO, bare(graph, a)),
            Node::Unary(Unary::Log | Unary::Log2 | Unary::Log10, a) => graph.less(ZERO, a),
            Node::Binary(Binary::Power, a, exponent) => {
                let (base, has_pole) = (bare(graph, a), graph.less(exponent, ZERO));
                let [strictly, or_zero] =
                    [Binary::Less, Binary::LessEqual].map(|op| graph.binary(op, ZERO, base));
                graph.select(has_pole, strictly, or_zero)
            }
            Node::Unary(op, _) if op.has_boundary() => graph.unary(Unary::IsFinite, id),
            _ => continue,
        };
        let is_beyond = graph.select(is_inside, ZERO, counts);
        is_outside = graph.or(is_outside, is_beyond);
    }
    is_outside
}
