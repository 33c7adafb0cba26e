//! Gives `x / (exp(x) - 1)` its limit at 0, in the many forms in which rate laws have it.

use std::collections::BTreeMap;

use super::{Graph, Id, Node, ONE};
use crate::operation::{Binary, Unary};

/// No more of an expression than this is taken apart, so that the search stays cheap.
const MOST_PARTS: usize = 32;

/// Factors above and below a fraction bar.
struct Fraction {
    above: Vec<Id>,
    below: Vec<Id>,
}

impl Graph {
    /// `a / b`. Where `b` has a factor `expm1(u)` and `a` has one that vanishes with `u`, they cancel.
    pub fn quotient(&mut self, a: Id, b: Id) -> Id {
        self.cancelled(a, b).unwrap_or_else(|| self.div(a, b))
    }

    fn cancelled(&mut self, a: Id, b: Id) -> Option<Id> {
        let mut divisor = self.fraction(b);
        let (place, u) = divisor.above.iter().enumerate().find_map(|(place, &id)| match self.node(id) {
            Node::Unary(Unary::Expm1, u) => Some((place, u)),
            _ => None,
        })?;
        let excess = divisor.above.swap_remove(place);
        let (mut dividend, mut argument) = (self.fraction(a), self.fraction(u));
        let pairs = (0..dividend.above.len()).flat_map(|i| (0..argument.above.len()).map(move |j| (i, j)));
        let (i, j, ratio) = { pairs }
            .find_map(|(i, j)| Some((i, j, self.proportion(dividend.above[i], argument.above[j])?)))?;
        dividend.above[i] = self.number(ratio);
        argument.above.swap_remove(j);
        let [above, below] = [
            [dividend.above, divisor.below, argument.below],
            [dividend.below, divisor.above, argument.above],
        ]
        .map(|factors| factors.concat().into_iter().fold(ONE, |product, id| self.mul(product, id)));
        let (rest, bernoulli) = (self.div(above, below), self.over_expm1(u, excess));
        Some(self.mul(rest, bernoulli))
    }

    /// `u / expm1(u)`.
    fn over_expm1(&mut self, u: Id, excess: Id) -> Id {
        let quotient = self.div(u, excess);
        self.or_series(quotient, u, -0.5)
    }

    /// `expm1(u) / u`.
    pub fn exprel(&mut self, u: Id) -> Id {
        let excess = self.unary(Unary::Expm1, u);
        let quotient = self.div(excess, u);
        self.or_series(quotient, u, 0.5)
    }

    /// Whether `a / b` is one of those two, which have no pole.
    pub fn has_limit(&self, a: Id, b: Id) -> bool {
        let unsigned = |id| if let Node::Unary(Unary::Negate, inner) = self.node(id) { inner } else { id };
        let is_excess = |id, of| matches!(self.node(id), Node::Unary(Unary::Expm1, u) if unsigned(u) == of);
        is_excess(a, b) || is_excess(b, a)
    }

    /// `1 + slope * u` where `u` is tiny. `==` picks that, because it is never held as a switch.
    fn or_series(&mut self, quotient: Id, u: Id, slope: f64) -> Id {
        let square = self.mul(u, u);
        let beside_one = self.add(ONE, square);
        let is_tiny = self.binary(Binary::Equal, beside_one, ONE);
        let rise = self.scale(slope, u);
        let series = self.add(ONE, rise);
        self.select(is_tiny, series, quotient)
    }

    fn fraction(&mut self, id: Id) -> Fraction {
        let mut sides = [Vec::new(), Vec::new()];
        let mut open = vec![(id, 0)];
        for n_opened in 0.. {
            let Some((id, side)) = open.pop() else { break };
            match self.node(id) {
                _ if n_opened > MOST_PARTS => sides[side].push(id),
                Node::Binary(Binary::Multiply, a, b) => open.extend([(a, side), (b, side)]),
                Node::Binary(Binary::Divide, a, b) => open.extend([(a, side), (b, 1 - side)]),
                Node::Unary(Unary::Negate, a) => open.extend([(a, side), (self.number(-1.0), side)]),
                _ => sides[side].push(id),
            }
        }
        let [above, below] = sides;
        Fraction { above, below }
    }

    /// `a / b`, if that is a number although neither is.
    fn proportion(&self, a: Id, b: Id) -> Option<f64> {
        let [a, b] = [a, b].map(|id| self.weighted_terms(id));
        let (first, weight) = a.iter().find(|&(&term, _)| term != ONE)?;
        let ratio = weight / b.get(first)?;
        let agrees = |(x, y): (&f64, &f64)| (x - ratio * y).abs() <= 8.0 * f64::EPSILON * x.abs();
        (a.keys().eq(b.keys()) && a.values().zip(b.values()).all(agrees)).then_some(ratio)
    }

    /// `id` as a sum of nodes with numbers for weights.
    fn weighted_terms(&self, id: Id) -> BTreeMap<Id, f64> {
        let (mut terms, mut open) = (BTreeMap::new(), vec![(id, 1.0)]);
        for n_opened in 0.. {
            let Some((id, weight)) = open.pop() else { break };
            match self.node(id) {
                Node::Number(bits) => *terms.entry(ONE).or_default() += weight * f64::from_bits(bits),
                _ if n_opened > MOST_PARTS => *terms.entry(id).or_default() += weight,
                Node::Unary(Unary::Negate, a) => open.push((a, -weight)),
                Node::Binary(Binary::Add, a, b) => open.extend([(a, weight), (b, weight)]),
                Node::Binary(Binary::Subtract, a, b) => open.extend([(a, weight), (b, -weight)]),
                Node::Binary(Binary::Multiply, a, b) if let Some(x) = self.value(a) => {
                    open.push((b, weight * x))
                }
                Node::Binary(Binary::Multiply, a, b) if let Some(x) = self.value(b) => {
                    open.push((a, weight * x))
                }
                Node::Binary(Binary::Divide, a, b) if let Some(x) = self.value(b) => {
                    open.push((a, weight / x))
                }
                _ => *terms.entry(id).or_default() += weight,
            }
        }
        terms
    }
}
