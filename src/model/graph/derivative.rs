//! Exact derivatives, as more nodes of the same graph.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E, PI};

use super::{Graph, Id, Images, Input, Node, ONE, Users, ZERO, uses};
use crate::operation::{Binary, Unary};

/// How far into a divisor's sums and products an exponential is sought.
const OVERFLOW_DEPTH: u32 = 4;
/// How far into a radicand's products a divisor is sought.
const FACTOR_DEPTH: u32 = 4;

impl Graph {
    /// The rates of change of `roots` when each input changes at `rate(input)`.
    pub fn derivative(&mut self, roots: &[Id], rate: impl Fn(Input) -> Id) -> Vec<Id> {
        self.derivative_with(self.reachable_values(roots), roots, rate, None)
    }

    /// As `partial` by a state, but a quotient adds nothing where it is so near 0/0 that its slope is only rounding.
    /// `users` lead to the roots.
    pub fn partial_above_rounding(&mut self, roots: &[Id], users: &Users, state: usize) -> Vec<Id> {
        let value = self.input(Input::State(state));
        self.derivative_with(
            users.reached_from(value),
            roots,
            |input| if input == Input::State(state) { ONE } else { ZERO },
            Some(value),
        )
    }

    /// `slope` is that of `quotient = _ / divisor`, by a `state` whose last digit moves the divisor too.
    fn above_rounding(&mut self, slope: Id, [quotient, divisor, divisor_slope, state]: [Id; 4]) -> Id {
        const ROUNDINGS: f64 = 16.0;
        let (epsilon, reciprocal) = (self.input(Input::Epsilon), self.div(ONE, divisor));
        let (steepness, share) = (self.mul(divisor_slope, reciprocal), self.scale(ROUNDINGS, epsilon));
        let rounding = [state, steepness, quotient, steepness]
            .into_iter()
            .fold(share, |product, x| self.mul(product, x));
        let [size, rounding] = [slope, rounding].map(|x| self.size(x));
        let is_lost = self.less(size, rounding);
        self.select(is_lost, ZERO, slope)
    }

    /// `moving` are ascending, and hold every node whose rate may not be zero.
    fn derivative_with(
        &mut self,
        moving: Vec<Id>,
        roots: &[Id],
        rate: impl Fn(Input) -> Id,
        rounded: Option<Id>,
    ) -> Vec<Id> {
        let mut rates = Images::of(moving);
        while let Some(id) = rates.next_id() {
            let image = match self.node(id) {
                Node::Input(input) => rate(input),
                node if node.operands().all(|operand| rates.get(operand) == ZERO) => ZERO,
                Node::Unary(op, a) => {
                    let slope = self.unary_slope(op, a, id);
                    self.mul(slope, rates.get(a))
                }
                Node::Binary(Binary::Divide, a, b)
                    if let Some(state) = rounded
                        && [a, b].into_iter().all(|x| rates.get(x) != ZERO && self.may_cancel(x)) =>
                {
                    let slope = self.binary_rate(Binary::Divide, [a, b], [rates.get(a), rates.get(b)], id);
                    self.above_rounding(slope, [id, b, rates.get(b), state])
                }
                Node::Binary(op, a, b) => self.binary_rate(op, [a, b], [rates.get(a), rates.get(b)], id),
                Node::Select(condition, a, b) => self.select(condition, rates.get(a), rates.get(b)),
                Node::Number(_) => ZERO,
            };
            rates.push(image);
        }
        roots.iter().map(|&root| rates.get(root)).collect()
    }

    pub fn partial(&mut self, roots: &[Id], with_respect_to: Input) -> Vec<Id> {
        self.derivative(roots, |input| if input == with_respect_to { ONE } else { ZERO })
    }

    /// The time derivatives of `roots` along a path whose states change at the `Slope` inputs.
    pub fn along_path(&mut self, roots: &[Id], n_states: usize) -> Vec<Id> {
        let slopes: Vec<Id> = (0..n_states).map(|i| self.input(Input::Slope(i))).collect();
        self.along(roots, &slopes)
    }

    /// The same where they change at `slopes`.
    pub fn along(&mut self, roots: &[Id], slopes: &[Id]) -> Vec<Id> {
        use Input::*;
        self.derivative(roots, |input| match input {
            Elapsed => ONE,
            State(i) => slopes[i],
            Step | Share | Previous(_) | Slope(_) | Captured(_) | Memory(_) | Varied(_) | Earlier(_)
            | Constant(_) | Epsilon | Rtol(_) | Atol(_) | Assumes(_) | Error(_) => ZERO,
        })
    }

    /// Zero in the place of an overflowed derivative. The solvers' error control makes up for a
    /// wrong Jacobian with smaller steps; nothing makes up for a NaN.
    pub fn tamed(&mut self, derivative: Id) -> Id {
        if self.uses(derivative, uses::PARTIAL) { self.finite_or(derivative, ZERO) } else { derivative }
    }

    /// The derivative of `value = op(a)` with respect to `a`.
    pub fn unary_slope(&mut self, op: Unary, a: Id, value: Id) -> Id {
        match op {
            Unary::Negate => self.number(-1.0),
            Unary::Abs => self.sign(a),
            Unary::Size | Unary::Floor | Unary::IsFinite | Unary::Search { .. } | Unary::Fetch { .. } => ZERO,
            Unary::Sqrt => {
                let half = self.number(0.5);
                let share = self.root_share(a, half);
                let slope = self.div(share, value);
                self.tamed(slope)
            }
            Unary::Exp => value,
            Unary::Expm1 => self.add(value, ONE),
            Unary::Log => self.div(ONE, a),
            Unary::Log1p => {
                let argument = self.add(ONE, a);
                self.div(ONE, argument)
            }
            Unary::Log10 | Unary::Log2 => {
                let log_e = self.number(if op == Unary::Log2 { LOG2_E } else { LOG10_E });
                self.div(log_e, a)
            }
            Unary::Cbrt => {
                let square = self.mul(value, value);
                let divisor = self.scale(3.0, square);
                let slope = self.div(ONE, divisor);
                self.tamed(slope)
            }
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.negate(sine)
            }
            Unary::Tan => self.one_and_square(Binary::Add, value),
            Unary::Atan => {
                let denominator = self.one_and_square(Binary::Add, a);
                self.div(ONE, denominator)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => self.one_and_square(Binary::Subtract, value),
            Unary::Asin | Unary::Acos | Unary::Asinh | Unary::Acosh => {
                let sum =
                    self.one_and_square(if op == Unary::Asinh { Binary::Add } else { Binary::Subtract }, a);
                let radicand = self.scale(if op == Unary::Acosh { -1.0 } else { 1.0 }, sum);
                let (sign, root) = (
                    self.number(if op == Unary::Acos { -1.0 } else { 1.0 }),
                    self.unary(Unary::Sqrt, radicand),
                );
                let slope = self.div(sign, root);
                self.tamed(slope)
            }
            Unary::Atanh => {
                let divisor = self.one_and_square(Binary::Subtract, a);
                self.div(ONE, divisor)
            }
            Unary::Erf | Unary::Erfc => {
                let square = self.mul(a, a);
                let exponent = self.negate(square);
                let bell = self.unary(Unary::Exp, exponent);
                self.scale(if op == Unary::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, bell)
            }
            Unary::Gamma => {
                let digamma = self.digamma(a);
                self.mul(value, digamma)
            }
            Unary::Lgamma => self.digamma(a),
        }
    }

    /// Γ'/Γ to about 1e-13: by its asymptotic series further up, and by reflection where `x` is negative.
    fn digamma(&mut self, x: Id) -> Id {
        const SHIFT: u32 = 9;
        /// The Bernoulli numbers B(2k) over 2k, from the highest k.
        const SERIES: [f64; 6] =
            [-691.0 / 32760.0, 1.0 / 132.0, -1.0 / 240.0, 1.0 / 252.0, -1.0 / 120.0, 1.0 / 12.0];
        let (is_negative, mirrored) = (self.less(x, ZERO), self.sub(ONE, x));
        let (mut z, mut below) = (self.select(is_negative, mirrored, x), ZERO);
        for _ in 0..SHIFT {
            let reciprocal = self.div(ONE, z);
            (below, z) = (self.add(below, reciprocal), self.add(z, ONE));
        }
        let reciprocal = self.div(ONE, z);
        let square = self.mul(reciprocal, reciprocal);
        let series = SERIES.into_iter().fold(ZERO, |sum, coefficient| {
            let coefficient = self.number(coefficient);
            let sum = self.add(sum, coefficient);
            self.mul(sum, square)
        });
        let (pi, angle) = (self.number(PI), self.scale(PI, x));
        let tangent = self.unary(Unary::Tan, angle);
        let reflection = self.div(pi, tangent);
        let parts = [self.scale(0.5, reciprocal), series, below, self.select(is_negative, reflection, ZERO)];
        let logarithm = self.unary(Unary::Log, z);
        parts.into_iter().fold(logarithm, |rest, part| self.sub(rest, part))
    }

    /// The factor that a power's exponent gives its slope. Within the noise a root takes its secant, since
    /// its tangent would send every step past zero.
    fn root_share(&mut self, base: Id, exponent: Id) -> Id {
        let Node::Binary(Binary::Snap, radicand, _) = self.node(base) else { return exponent };
        let dividend = self.dividend(radicand, FACTOR_DEPTH);
        let (size, noise) = (self.size(dividend), self.noise(dividend));
        let tests = [self.less(ZERO, exponent), self.less(exponent, ONE), self.less(size, noise)];
        let takes_secant = tests.into_iter().fold(ONE, |all, test| self.and(all, test));
        self.select(takes_secant, ONE, exponent)
    }

    /// `id` without the divisors among its factors. Their noise may dwarf it, but takes it nowhere near zero.
    fn dividend(&mut self, id: Id, depth: u32) -> Id {
        match self.node(id) {
            _ if depth == 0 => id,
            Node::Binary(Binary::Divide, a, b) if self.uses(b, uses::MOVING) => self.dividend(a, depth - 1),
            Node::Binary(op @ (Binary::Multiply | Binary::Divide), a, b) if self.uses(id, uses::MOVING) => {
                let [a, b] = [a, b].map(|factor| self.dividend(factor, depth - 1));
                self.binary(op, a, b)
            }
            _ => id,
        }
    }

    fn one_and_square(&mut self, op: Binary, x: Id) -> Id {
        let square = self.mul(x, x);
        self.binary(op, ONE, square)
    }

    pub fn binary_rate(&mut self, op: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], value: Id) -> Id {
        match op {
            Binary::Add | Binary::Subtract => self.binary(op, da, db),
            Binary::Multiply => self.sum_of_products([da, b], [a, db]),
            Binary::Divide => {
                let correction = self.mul(value, db);
                let numerator = self.sub(da, correction);
                let reciprocal = self.div(ONE, b);
                let slope = self.mul(numerator, reciprocal);
                // Left to the end, a steep sigmoid's 0 times infinity would take all other terms with it.
                if self.may_overflow(b, OVERFLOW_DEPTH) { self.tamed(slope) } else { slope }
            }
            Binary::Power => {
                // A division costs far less than a second power.
                let [is_zero, is_line] = [(a, ZERO), (b, ONE)].map(|(x, y)| self.binary(Binary::Equal, x, y));
                let quotient = self.div(value, a);
                let lower_power = self.select(is_zero, is_line, quotient);
                let log_base = self.unary(Unary::Log, a);
                let share = self.root_share(a, b);
                let slopes = [self.mul(share, lower_power), self.mul(value, log_base)];
                let [by_base, by_exponent] = slopes.map(|slope| self.tamed(slope));
                self.sum_of_products([by_base, da], [by_exponent, db])
            }
            Binary::Atan2 => {
                let minus_db = self.negate(db);
                let (turn, square) =
                    (self.sum_of_products([b, da], [a, minus_db]), self.sum_of_products([a, a], [b, b]));
                let reciprocal = self.div(ONE, square);
                let reciprocal = self.tamed(reciprocal);
                self.mul(turn, reciprocal)
            }
            Binary::Min | Binary::Max => {
                let takes_a = if op == Binary::Min { self.less(a, b) } else { self.less(b, a) };
                self.select(takes_a, da, db)
            }
            Binary::Snap => da,
            Binary::Less | Binary::LessEqual | Binary::Equal => ZERO,
        }
    }

    fn may_overflow(&self, id: Id, depth: u32) -> bool {
        match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Expm1 | Unary::Sinh | Unary::Cosh, _) => true,
            Node::Binary(Binary::Power, ..) => true,
            node @ (Node::Unary(Unary::Negate, _)
            | Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..)) => {
                depth > 0 && node.operands().any(|operand| self.may_overflow(operand, depth - 1))
            }
            _ => false,
        }
    }

    fn sum_of_products(&mut self, [a, b]: [Id; 2], [c, d]: [Id; 2]) -> Id {
        let (first, second) = (self.mul(a, b), self.mul(c, d));
        self.add(first, second)
    }
}
