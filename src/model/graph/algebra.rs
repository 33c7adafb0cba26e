//! Builds graph nodes, folding numbers and dropping identities on the way.

use super::{Graph, Id, Input, Node, ONE, ZERO};
use crate::operation::{Binary, Unary};

/// Powers up to this become products, which are fast and accept a negative base.
const LARGEST_PRODUCT_POWER: f64 = 64.0;

impl Graph {
    pub fn build(&mut self, node: Node) -> Id {
        match node {
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            leaf => self.intern(leaf),
        }
    }

    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0, so that there is one zero to recognise.
        self.intern(Node::Number((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, input: Input) -> Id {
        self.intern(Node::Input(input))
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        match (self.value(a), self.negated(a)) {
            (Some(x), _) => self.number(op.apply(x, &self.data)),
            (_, Some(inner)) if op == Unary::Negate => inner,
            (_, Some(inner)) if op == Unary::Size => self.unary(op, inner),
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::*;
        if let (Some(x), Some(y)) = (self.value(a), self.value(b)) {
            return self.number(op.apply(x, y));
        }
        match (op, self.negated(a), self.negated(b)) {
            (Add, ..) if a == ZERO => b,
            (Add | Subtract | Snap, ..) if b == ZERO => a,
            (Subtract, ..) if a == ZERO => self.negate(b),
            (Multiply | Divide | Snap, ..) if a == ZERO => ZERO,
            (Multiply, ..) if b == ZERO => ZERO,
            (Multiply, ..) if a == ONE => b,
            (Multiply | Divide, ..) if b == ONE => a,
            (Multiply, ..) if self.value(a) == Some(-1.0) => self.negate(b),
            (Multiply, ..) if self.value(b) == Some(-1.0) => self.negate(a),
            // exp(x) - 1 would lose every digit near 0.
            (Subtract, ..)
                if b == ONE
                    && let Some(x) = self.exponent(a) =>
            {
                self.unary(Unary::Expm1, x)
            }
            (Subtract, ..) if a == ONE && self.exponent(b).is_some() => self.negated_binary(op, b, a),
            (Add, ..) if self.value(a) == Some(-1.0) && self.exponent(b).is_some() => self.sub(b, ONE),
            (Add, ..) if self.value(b) == Some(-1.0) && self.exponent(a).is_some() => self.sub(a, ONE),
            // Signs move outward, where most are absorbed by a subtraction.
            (Add, _, Some(b)) => self.sub(a, b),
            (Add, Some(a), _) => self.sub(b, a),
            (Subtract, _, Some(b)) => self.add(a, b),
            (Multiply | Divide, Some(a), _) => self.negated_binary(op, a, b),
            (Multiply | Divide, _, Some(b)) => self.negated_binary(op, a, b),
            (Power, ..) => self.power(a, b),
            (Add | Multiply, ..) => self.intern(Node::Binary(op, a.min(b), a.max(b))),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => b,
            Some(_) => a,
            None if a == b => a,
            None if (a, b) == (ONE, ZERO) && self.is_condition(condition) => condition,
            None => self.intern(Node::Select(condition, a, b)),
        }
    }

    fn negated(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Unary(Unary::Negate, inner) => Some(inner),
            _ => None,
        }
    }

    fn exponent(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Unary(Unary::Exp, x) => Some(x),
            _ => None,
        }
    }

    fn negated_binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        let positive = self.binary(op, a, b);
        self.negate(positive)
    }

    /// Whether a power with this exponent takes any base.
    pub fn is_whole(&self, exponent: Id) -> bool {
        self.value(exponent).is_some_and(|n| n.fract() == 0.0)
    }

    fn power(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(0.5) => self.unary(Unary::Sqrt, base),
            Some(n) if n.fract() == 0.0 && n.abs() <= LARGEST_PRODUCT_POWER => {
                let (mut product, mut square, mut bits) = (ONE, base, n.abs() as u32);
                while bits > 0 {
                    if bits & 1 == 1 {
                        product = self.mul(product, square);
                    }
                    square = self.mul(square, square);
                    bits >>= 1;
                }
                if n < 0.0 { self.div(ONE, product) } else { product }
            }
            _ => self.intern(Node::Binary(Binary::Power, base, exponent)),
        }
    }

    pub fn negate(&mut self, a: Id) -> Id {
        self.unary(Unary::Negate, a)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Divide, a, b)
    }

    /// `a * b + c`.
    pub fn mul_add(&mut self, a: Id, b: Id, c: Id) -> Id {
        let product = self.mul(a, b);
        self.add(product, c)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.number(factor);
        self.mul(factor, a)
    }

    pub fn less(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Less, a, b)
    }

    pub fn not(&mut self, a: Id) -> Id {
        self.select(a, ZERO, ONE)
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        let b = self.select(b, ONE, ZERO);
        self.select(a, b, ZERO)
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        let b = self.select(b, ONE, ZERO);
        self.select(a, ONE, b)
    }

    pub fn sign(&mut self, a: Id) -> Id {
        let (positive, negative) = (self.less(ZERO, a), self.less(a, ZERO));
        self.sub(positive, negative)
    }

    /// `a` where it is finite, else `fallback`.
    pub fn finite_or(&mut self, a: Id, fallback: Id) -> Id {
        let finite = self.unary(Unary::IsFinite, a);
        self.select(finite, a, fallback)
    }

    /// Stores `values` for `Fetch`.
    pub fn table(&mut self, values: impl IntoIterator<Item = f64>) -> Unary {
        let start = self.data.len() as u32;
        self.data.extend(values);
        Unary::Fetch { start }
    }

    /// Stores ascending `knots` for `Search`.
    pub fn knots(&mut self, knots: &[f64]) -> Unary {
        let start = self.data.len() as u32;
        self.data.extend([f64::MIN].iter().chain(knots).chain(&[f64::MAX]));
        Unary::Search { start, len: knots.len() as u32 }
    }
}
