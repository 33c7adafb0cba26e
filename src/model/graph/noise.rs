//! How far a value may be off through the solver's own error, and functions that forgive that much.

use super::{Graph, Id, Images, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// A stage, or a state at rest, strays by up to this many tolerances.
const TOLERANCES: f64 = 4.0;
/// Landing on a switch overshoots it by a few roundings of the time.
const ROUNDINGS: f64 = 16.0;

impl Graph {
    pub fn size(&mut self, a: Id) -> Id {
        self.unary(Unary::Size, a)
    }

    /// A bound to first order, from the states' tolerances and the rounding of the time.
    pub fn noise(&mut self, id: Id) -> Id {
        let mut open = vec![id];
        while let Some(&id) = open.last() {
            let is_quiet =
                self.node(id).is_staircase() || matches!(self.node(id), Node::Unary(Unary::Size, _));
            if is_quiet || !self.uses(id, uses::MOVING) {
                self.noises.insert(id, ZERO);
            }
            if self.noises.contains_key(&id) {
                open.pop();
            } else if let Some(operand) =
                self.node(id).operands().find(|operand| !self.noises.contains_key(operand))
            {
                open.push(operand);
            } else {
                let noise = self.noise_from_operands(id);
                self.noises.insert(id, noise);
            }
        }
        self.noises[&id]
    }

    /// How far `id` is off when every state is off by its tolerance.
    pub fn tolerance(&mut self, id: Id) -> Id {
        let noise = self.noise(id);
        let tolerance = self.scale(1.0 / TOLERANCES, noise);
        self.finite_or(tolerance, ZERO)
    }

    fn noise_from_operands(&mut self, id: Id) -> Id {
        let terms = match self.node(id) {
            Node::Input(Input::State(i)) => {
                let [atol, rtol] = [Input::Atol(i), Input::Rtol(i)].map(|input| self.input(input));
                let relative = self.weighted(id, rtol);
                let tolerance = self.add(atol, relative);
                return self.scale(TOLERANCES, tolerance);
            }
            Node::Input(_) | Node::Number(_) => return self.rounding(id),
            Node::Select(condition, a, b) => return self.select(condition, self.noises[&a], self.noises[&b]),
            Node::Unary(Unary::Negate | Unary::Abs, a) | Node::Binary(Binary::Snap, a, _) => {
                return self.noises[&a];
            }
            Node::Unary(op, a) => vec![(self.unary_slope(op, a, id), self.noises[&a])],
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Min | Binary::Max, a, b) => {
                // A state's tolerance dwarfs what is lost when two values cancel.
                let rounded =
                    if self.uses(id, uses::STATE) { [ZERO; 2] } else { [a, b].map(|x| self.rounding(x)) };
                [self.noises[&a], self.noises[&b], rounded[0], rounded[1]].map(|noise| (ONE, noise)).into()
            }
            Node::Binary(op, a, b) => [([ONE, ZERO], a), ([ZERO, ONE], b)]
                .map(|(rates, operand)| (self.binary_rate(op, [a, b], rates, id), self.noises[&operand]))
                .into(),
        };
        self.sum_of_weighted(terms)
    }

    /// Bounds to first order on the rounding of `roots`, where each state is off by its share of itself.
    pub fn rounding_bounds(&mut self, roots: &[Id], shares: &[Id]) -> Vec<Id> {
        let (mut bounds, epsilon) = (Images::of(self.reachable_values(roots)), self.input(Input::Epsilon));
        while let Some(id) = bounds.next_id() {
            let terms = match self.node(id) {
                node if node.is_staircase() || !self.uses(id, uses::MOVING) => Vec::new(),
                Node::Input(Input::State(i)) => vec![(id, shares[i])],
                Node::Input(_) | Node::Number(_) => vec![(id, epsilon)],
                Node::Select(condition, a, b) => {
                    vec![(ONE, self.select(condition, bounds.get(a), bounds.get(b)))]
                }
                Node::Unary(Unary::Size, _) => Vec::new(),
                Node::Unary(Unary::Negate | Unary::Abs, a) | Node::Binary(Binary::Snap, a, _) => {
                    vec![(ONE, bounds.get(a))]
                }
                Node::Unary(op, a) => vec![(self.unary_slope(op, a, id), bounds.get(a)), (id, epsilon)],
                Node::Binary(Binary::Add | Binary::Subtract, a, b) => {
                    vec![(ONE, bounds.get(a)), (ONE, bounds.get(b)), (id, epsilon)]
                }
                Node::Binary(op, a, b) => [([ONE, ZERO], a), ([ZERO, ONE], b)]
                    .map(|(rates, operand)| (self.binary_rate(op, [a, b], rates, id), bounds.get(operand)))
                    .into(),
            };
            bounds.push(self.sum_of_weighted(terms));
        }
        roots.iter().map(|&root| bounds.get(root)).collect()
    }

    fn sum_of_weighted(&mut self, terms: Vec<(Id, Id)>) -> Id {
        terms.into_iter().fold(ZERO, |sum, (slope, noise)| {
            let slope = self.tamed(slope);
            let term = self.weighted(slope, noise);
            self.add(sum, term)
        })
    }

    fn weighted(&mut self, signed: Id, weight: Id) -> Id {
        let size = self.size(signed);
        self.mul(size, weight)
    }

    fn rounding(&mut self, id: Id) -> Id {
        let epsilon = self.input(Input::Epsilon);
        let relative = self.scale(ROUNDINGS, epsilon);
        self.weighted(id, relative)
    }

    /// What stands under a root or a fractional power: `a`, or 0 if only noise makes it negative.
    pub fn radicand(&mut self, a: Id) -> Id {
        let noise = self.noise(a);
        self.binary(Binary::Snap, a, noise)
    }

    /// The same for a logarithm, which has no value at 0: there the noise changes its sign.
    pub fn logarithmand(&mut self, a: Id) -> Id {
        let snapped = self.radicand(a);
        let change = self.sub(snapped, a);
        if snapped == a { a } else { self.add(snapped, change) }
    }

    /// `a`, or `bound` if only noise takes it beyond that. `side` is 1 for an upper bound and -1 for a lower.
    pub fn bounded(&mut self, a: Id, bound: f64, side: f64) -> Id {
        let bound = self.number(bound);
        let distance = self.sub(bound, a);
        let room = self.scale(side, distance);
        let snapped = self.radicand(room);
        let is_kept = self.binary(Binary::Equal, snapped, room);
        let is_defined = self.binary(Binary::Equal, a, a);
        let moved = self.select(is_defined, bound, a);
        if snapped == room { a } else { self.select(is_kept, a, moved) }
    }

    /// `a` modulo `b`. Rounding would otherwise leave it on the wrong side of 0 just after a jump.
    pub fn modulo(&mut self, a: Id, b: Id) -> Id {
        let quotient = self.div(a, b);
        let whole = self.unary(Unary::Floor, quotient);
        let multiple = self.mul(b, whole);
        let remainder = self.sub(a, multiple);
        let noise = if self.uses(quotient, uses::MOVING) {
            let (of_a, of_multiple) = (self.noise(a), self.rounding(multiple));
            self.add(of_a, of_multiple)
        } else {
            let epsilon = self.number(ROUNDINGS * f64::EPSILON);
            self.weighted(multiple, epsilon)
        };
        let size = self.size(b);
        let sign = self.div(b, size);
        let band = self.mul(sign, noise);
        self.binary(Binary::Snap, remainder, band)
    }
}
