//! Derivatives that are results, and so must be right or known not to exist.

use super::{Graph, Id, Images, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// The rate at which an input changes.
pub(in crate::model) type Rates<'a> = &'a mut dyn FnMut(&mut Graph, Input) -> Id;

impl Graph {
    /// As `derivative`, but `rate` is asked only for the inputs with which `roots` move smoothly.
    pub fn tangent(&mut self, roots: &[Id], rate: Rates) -> Vec<Id> {
        let rates = self.tangents_of(self.needed(roots, false), rate);
        roots.iter().map(|&root| rates.get(root)).collect()
    }

    /// By root: whether it sits on a jump, a kink or an infinite slope across which the inputs move.
    pub fn kinks(&mut self, roots: &[Id], rate: Rates) -> Vec<Id> {
        let needed = self.needed(roots, true);
        let (rates, mut kinks) = (self.tangents_of(needed.clone(), rate), Images::of(needed));
        while let Some(id) = kinks.next_id() {
            let kink = match self.node(id) {
                Node::Select(condition, a, b) => {
                    let taken = self.select(condition, kinks.get(a), kinks.get(b));
                    self.any([kinks.get(condition), taken])
                }
                Node::Unary(Unary::Size | Unary::IsFinite, _) => ZERO,
                Node::Binary(Binary::Snap, a, _) => kinks.get(a),
                node => {
                    let own = self.own_kink(id, &rates);
                    self.any(node.operands().map(|operand| kinks.get(operand)).chain([own]))
                }
            };
            kinks.push(kink);
        }
        roots.iter().map(|&root| kinks.get(root)).collect()
    }

    /// The tangents of `roots`, with NaN where there are none.
    pub fn strict_tangent(&mut self, roots: &[Id], rate: Rates) -> Vec<Id> {
        let (tangents, kinks, nan) =
            (self.tangent(roots, rate), self.kinks(roots, rate), self.number(f64::NAN));
        tangents.into_iter().zip(kinks).map(|(tangent, kink)| self.select(kink, nan, tangent)).collect()
    }

    pub fn any(&mut self, conditions: impl IntoIterator<Item = Id>) -> Id {
        conditions.into_iter().fold(ZERO, |any, next| if next == ZERO { any } else { self.or(any, next) })
    }

    pub fn differs(&mut self, a: Id, b: Id) -> Id {
        if a == b {
            return ZERO;
        }
        let is_same = self.binary(Binary::Equal, a, b);
        self.not(is_same)
    }

    /// The nodes that the values of `roots` are made of, ascending, and perhaps those of their `conditions` too.
    fn needed(&self, roots: &[Id], conditions: bool) -> Vec<Id> {
        let (mut open, mut needed) =
            (std::collections::BTreeSet::from_iter(roots.iter().copied()), Vec::new());
        while let Some(id) = open.pop_last() {
            needed.push(id);
            match self.node(id) {
                Node::Unary(Unary::Size | Unary::IsFinite, _) => {}
                Node::Binary(Binary::Snap, a, _) => open.extend([a]),
                node if conditions => open.extend(node.operands()),
                Node::Select(_, a, b) => open.extend([a, b]),
                Node::Unary(Unary::Fetch { .. }, _) => {}
                node => open.extend(node.operands().filter(|_| !node.is_staircase())),
            }
        }
        needed.reverse();
        needed
    }

    fn tangents_of(&mut self, ascending: Vec<Id>, rate: Rates) -> Images {
        let mut rates = Images::of(ascending);
        while let Some(id) = rates.next_id() {
            let image = match self.node(id) {
                Node::Input(input) => rate(self, input),
                node if node.operands().all(|operand| rates.get(operand) == ZERO) => ZERO,
                Node::Unary(op, a) => {
                    let slope = self.unary_slope(op, a, id);
                    let product = self.mul(slope, rates.get(a));
                    // The root of a parameter that is zero has no slope by that one, but does by the others.
                    if self.uses(a, uses::MOVING) {
                        product
                    } else {
                        self.select(rates.get(a), product, ZERO)
                    }
                }
                Node::Binary(op, a, b) => {
                    let smooth = self.binary_rate(op, [a, b], [rates.get(a), rates.get(b)], id);
                    let is_negative = if op == Binary::Power { self.less(a, ZERO) } else { ZERO };
                    let (has_none, nan) = (self.and(rates.get(b), is_negative), self.number(f64::NAN));
                    self.select(has_none, nan, smooth)
                }
                Node::Select(condition, a, b) => self.select(condition, rates.get(a), rates.get(b)),
                Node::Number(_) => ZERO,
            };
            rates.push(image);
        }
        rates
    }

    fn own_kink(&mut self, id: Id, rates: &Images) -> Id {
        use {Binary::*, Unary::*};
        let (value, edge, [rate, edge_rate]) = match self.node(id) {
            node if node.operands().all(|operand| rates.get(operand) == ZERO) => return ZERO,
            Node::Binary(Less | LessEqual | Equal | Min | Max, a, b) => (a, b, [a, b].map(|x| rates.get(x))),
            Node::Binary(Power, a, b) => {
                let is_root = self.less(b, ONE);
                (a, ZERO, [self.select(is_root, rates.get(a), ZERO), ZERO])
            }
            Node::Unary(Abs | Sqrt | Cbrt, a) => (a, ZERO, [rates.get(a), ZERO]),
            Node::Unary(Asin | Acos | Acosh, a) => (self.size(a), ONE, [rates.get(a), ZERO]),
            Node::Unary(Floor, a) => (a, id, [rates.get(a), ZERO]),
            Node::Unary(Search { start, .. }, a) => {
                (a, self.unary(Fetch { start }, id), [rates.get(a), ZERO])
            }
            _ => return ZERO,
        };
        let (is_on_edge, crosses) = (self.binary(Equal, value, edge), self.differs(rate, edge_rate));
        self.and(is_on_edge, crosses)
    }
}
