//! Interval arithmetic: the range, over one step, of the parts of a model that follow the clock alone.

use std::collections::HashMap;

use super::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::operation::{Binary, Unary};

/// The least and the greatest value. They are one node for a value that stands still.
pub(in crate::model) type Range = [Id; 2];

/// These stand for zero and infinity, and fit f32.
pub(in crate::model) const LEAST: f64 = 1e-30;
const LARGEST_EXPONENT: f64 = 80.0;

/// The ranges of the nodes that have one.
pub(in crate::model) struct Bounds(HashMap<Id, Range>);

impl Bounds {
    /// A state whose rate in `rhs` stands still is a clock too.
    pub fn of(graph: &mut Graph, roots: &[Id], rhs: &[Id]) -> Self {
        let mut bounds = Self(HashMap::new());
        for id in graph.reachable_values(roots) {
            let range = match graph.node(id) {
                _ if !graph.uses(id, uses::MOVING) => Some([id; 2]),
                Node::Input(Input::Elapsed) => Some(graph.line(id, ONE)),
                Node::Input(Input::State(i)) if !graph.uses(rhs[i], uses::MOVING) => {
                    let start = graph.input(Input::Previous(i));
                    Some(graph.line(start, rhs[i]))
                }
                node => bounds.through(graph, node),
            };
            bounds.0.extend(range.map(|range| (id, range)));
        }
        bounds
    }

    pub fn get(&self, id: Id) -> Option<Range> {
        self.0.get(&id).copied()
    }

    /// A jump has none, since no step is short enough to narrow it.
    fn through(&self, graph: &mut Graph, node: Node) -> Option<Range> {
        let stands = |id| self.get(id).is_some_and(|[low, high]| low == high);
        match node {
            Node::Input(_) | Node::Number(_) | Node::Unary(Unary::Size, _) => None,
            _ if node.operands().all(stands) => Some([graph.build(node.map(|id| self.0[&id][0])); 2]),
            Node::Unary(op, a) => graph.unary_range(op, self.get(a)?),
            Node::Binary(Binary::Snap, a, _) => self.get(a),
            Node::Binary(Binary::Multiply, a, b) if a == b => {
                Some(graph.sizes(self.get(a)?).map(|x| graph.mul(x, x)))
            }
            Node::Binary(op, a, b) => graph.binary_range(op, self.get(a)?, self.get(b)?),
            Node::Select(condition, a, b) => {
                let ([test, _], a, b) =
                    (self.get(condition).filter(|_| stands(condition))?, self.get(a)?, self.get(b)?);
                Some([0, 1].map(|end| graph.select(test, a[end], b[end])))
            }
        }
    }
}

impl Graph {
    fn line(&mut self, start: Id, rate: Id) -> Range {
        let step = self.input(Input::Step);
        let change = self.mul(rate, step);
        let end = self.add(start, change);
        if rate == ONE { [start, end] } else { self.hull(&[start, end]) }
    }

    fn hull(&mut self, values: &[Id]) -> Range {
        [Binary::Min, Binary::Max].map(|op| {
            let extreme = |a, b| if a == b { a } else { self.binary(op, a, b) };
            values.iter().copied().reduce(extreme).unwrap_or(ZERO)
        })
    }

    pub fn clamp(&mut self, x: Id, least: f64, most: f64) -> Id {
        let [least, most] = [least, most].map(|bound| self.number(bound));
        let raised = self.binary(Binary::Max, x, least);
        self.binary(Binary::Min, raised, most)
    }

    /// The range of the absolute value.
    pub fn sizes(&mut self, [low, high]: Range) -> Range {
        let [minus_low, minus_high] = [low, high].map(|x| self.negate(x));
        let gap = self.binary(Binary::Max, low, minus_high);
        [self.binary(Binary::Max, gap, ZERO), self.binary(Binary::Max, minus_low, high)]
    }

    /// The range of `exponent * log|base|`.
    pub fn log_of_power(&mut self, base: Range, exponent: Range) -> Range {
        let logs = self.sizes(base).map(|size| self.positive(Unary::Log, size));
        self.product_range(logs, exponent)
    }

    fn positive(&mut self, op: Unary, x: Id) -> Id {
        let x = self.clamp(x, LEAST, 1.0 / LEAST);
        self.unary(op, x)
    }

    fn unary_range(&mut self, op: Unary, range: Range) -> Option<Range> {
        let mut exponential = |x| {
            let x = self.clamp(x, -LARGEST_EXPONENT, LARGEST_EXPONENT);
            self.unary(op, x)
        };
        Some(match op {
            Unary::Exp | Unary::Expm1 | Unary::Sinh => range.map(&mut exponential),
            Unary::Cosh => {
                let sizes = self.sizes(range).map(|x| self.clamp(x, 0.0, LARGEST_EXPONENT));
                sizes.map(|x| self.unary(op, x))
            }
            Unary::Negate => [range[1], range[0]].map(|x| self.negate(x)),
            Unary::Abs => self.sizes(range),
            Unary::Sqrt | Unary::Log | Unary::Log2 | Unary::Log10 => range.map(|x| self.positive(op, x)),
            Unary::Log1p | Unary::Atan | Unary::Tanh | Unary::Asinh | Unary::Cbrt | Unary::Erf => {
                range.map(|x| self.unary(op, x))
            }
            Unary::Erfc => [range[1], range[0]].map(|x| self.unary(op, x)),
            Unary::Sin | Unary::Cos => self.wave_range(op, range),
            _ => return None,
        })
    }

    /// To second order about the middle, which stays tight at a crest.
    fn wave_range(&mut self, op: Unary, [low, high]: Range) -> Range {
        let width = self.sub(high, low);
        let radius = self.scale(0.5, width);
        let middle = self.add(low, radius);
        let value = self.unary(op, middle);
        let slope = self.unary_slope(op, middle, value);
        let (slope, bend) = (self.size(slope), self.scale(0.5, radius));
        let steepest = self.add(slope, bend);
        let change = self.mul(steepest, radius);
        [self.sub(value, change), self.add(value, change)].map(|x| self.clamp(x, -1.0, 1.0))
    }

    fn product_range(&mut self, a: Range, b: Range) -> Range {
        let mut products = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| self.mul(a[i], b[j])).to_vec();
        products.sort_unstable();
        products.dedup();
        self.hull(&products)
    }

    fn binary_range(&mut self, op: Binary, a: Range, b: Range) -> Option<Range> {
        Some(match op {
            Binary::Add | Binary::Min | Binary::Max => [0, 1].map(|end| self.binary(op, a[end], b[end])),
            Binary::Subtract => [self.sub(a[0], b[1]), self.sub(a[1], b[0])],
            Binary::Multiply => self.product_range(a, b),
            Binary::Divide => {
                let mut inverses = [b[1], b[0]].map(|x| self.div(ONE, x));
                if b[0] != b[1] {
                    let least = self.sizes(b)[0];
                    let [down, up] = [-1.0, 1.0].map(|sign| self.number(sign / LEAST));
                    inverses = [self.select(least, inverses[0], down), self.select(least, inverses[1], up)];
                }
                self.product_range(a, inverses)
            }
            Binary::Power if b[0] == b[1] => {
                // Between its ends, a power can only turn at zero.
                let inside = self.binary(Binary::Max, a[0], ZERO);
                let inside = self.binary(Binary::Min, inside, a[1]);
                let powers = [a[0], inside, a[1]].map(|x| {
                    let power = self.binary(op, x, b[0]);
                    self.finite_or(power, ZERO)
                });
                self.hull(&powers)
            }
            Binary::Power => {
                let logs = self.log_of_power(a, b);
                self.unary_range(Unary::Exp, logs)?
            }
            _ => return None,
        })
    }
}
