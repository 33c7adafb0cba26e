//! What the shape of an expression tells, whatever its inputs.

use std::collections::BTreeMap;

use super::{Graph, Id, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// A search gives up this far below its root, so that it stays cheap.
const DEPTH: u32 = 8;

impl Graph {
    /// Whether `id` is sure not to be negative.
    pub fn is_never_negative(&self, id: Id) -> bool {
        self.keeps_sign(id, 1.0, false, DEPTH)
    }

    pub fn is_never_positive(&self, id: Id) -> bool {
        self.keeps_sign(id, -1.0, false, DEPTH)
    }

    pub fn may_be_positive_if_inputs_are(&self, id: Id) -> bool {
        !self.keeps_sign(id, -1.0, true, DEPTH)
    }

    /// Whether `id` may be zero although no input is.
    pub(super) fn may_cancel(&self, id: Id) -> bool {
        [1.0, -1.0].into_iter().all(|sign| !self.keeps_sign(id, sign, true, DEPTH))
    }

    fn keeps_sign(&self, id: Id, sign: f64, inputs_are_positive: bool, depth: u32) -> bool {
        let keeps = |id, sign| depth > 0 && self.keeps_sign(id, sign, inputs_are_positive, depth - 1);
        match self.node(id) {
            Node::Number(bits) => f64::from_bits(bits) * sign >= 0.0,
            Node::Input(_) => inputs_are_positive && sign > 0.0,
            Node::Unary(Unary::Exp | Unary::Cosh | Unary::Abs | Unary::Sqrt, _) => sign > 0.0,
            Node::Unary(Unary::Negate, a) => keeps(a, -sign),
            Node::Binary(Binary::Add, a, b) => keeps(a, sign) && keeps(b, sign),
            Node::Binary(Binary::Subtract, a, b) => keeps(a, sign) && keeps(b, -sign),
            Node::Binary(Binary::Snap, a, _) => keeps(a, sign),
            Node::Binary(Binary::Power, a, _) => sign > 0.0 && keeps(a, 1.0),
            Node::Binary(Binary::Multiply, a, b) if a == b => sign > 0.0,
            Node::Binary(Binary::Multiply | Binary::Divide, a, b) => {
                (keeps(a, 1.0) && keeps(b, sign)) || (keeps(a, -1.0) && keeps(b, -sign))
            }
            _ => false,
        }
    }

    /// The moving nodes that `roots` need, each with the condition under which it has an effect on them.
    /// `matters` gives the condition that a factor lets the other one count.
    pub fn effective(&mut self, roots: &[Id], mut matters: impl FnMut(&mut Self, Id) -> Id) -> Vec<(Id, Id)> {
        let mut open: BTreeMap<Id, Id> = roots.iter().map(|&root| (root, ONE)).collect();
        let mut found = Vec::new();
        while let Some((id, condition)) = open.pop_last() {
            let shares = match self.node(id) {
                _ if !self.uses(id, uses::MOVING) => continue,
                Node::Unary(Unary::Size, _) => continue,
                Node::Select(test, a, b) if !self.uses(test, uses::MOVING) => {
                    vec![(a, test), (b, self.not(test))]
                }
                Node::Binary(Binary::Multiply, a, b) if a != b => {
                    vec![(a, matters(self, b)), (b, matters(self, a))]
                }
                node => node.operands().map(|operand| (operand, ONE)).collect(),
            };
            found.push((id, condition));
            for (operand, share) in shares {
                let (new, known) = (self.and(condition, share), open.entry(operand).or_insert(ZERO));
                *known = if new == ONE || new == *known { new } else { self.or(*known, new) };
            }
        }
        found
    }
}
