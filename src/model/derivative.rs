//! Exact derivatives, as more nodes of the same graph.

use super::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use super::operation::{Binary, Unary};

impl Graph {
    /// The rates of change of `roots` when each input changes at `rate(input)`.
    pub fn derivative(&mut self, roots: &[Id], rate: impl Fn(Input) -> Id) -> Vec<Id> {
        let mut rates = vec![ZERO; self.len()];
        for id in self.reachable_values(roots) {
            rates[id] = match self.node(id) {
                Node::Input(input) => rate(input),
                node if node.operands().all(|operand| rates[operand] == ZERO) => ZERO,
                Node::Unary(op, a) => {
                    let slope = self.unary_slope(op, a, id);
                    self.mul(slope, rates[a])
                }
                Node::Binary(op, a, b) => self.binary_rate(op, [a, b], [rates[a], rates[b]], id),
                Node::Select(condition, a, b) => self.select(condition, rates[a], rates[b]),
                Node::Number(_) => ZERO,
            };
        }
        roots.iter().map(|&root| rates[root]).collect()
    }

    pub fn partial(&mut self, roots: &[Id], with_respect_to: Input) -> Vec<Id> {
        self.derivative(roots, |input| if input == with_respect_to { ONE } else { ZERO })
    }

    /// The time derivatives of `roots` along a path whose states change at the `Slope` inputs.
    pub fn along_path(&mut self, roots: &[Id], n_states: usize) -> Vec<Id> {
        let slopes: Vec<Id> = (0..n_states).map(|i| self.input(Input::Slope(i))).collect();
        self.derivative(roots, |input| match input {
            Input::Elapsed => ONE,
            Input::State(i) => slopes[i],
            _ => ZERO,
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
            Unary::Log10 => {
                let log10_e = self.number(std::f64::consts::LOG10_E);
                self.div(log10_e, a)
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
        }
    }

    /// The factor that a power's exponent gives its slope. Within the noise a root takes its secant, since
    /// its tangent would send every step past zero.
    fn root_share(&mut self, base: Id, exponent: Id) -> Id {
        let Node::Binary(Binary::Snap, _, noise) = self.node(base) else { return exponent };
        let (is_near, secant) = (self.less(base, noise), self.binary(Binary::Max, exponent, ONE));
        self.select(is_near, secant, exponent)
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
                self.mul(numerator, reciprocal)
            }
            Binary::Power => {
                let lowered = self.sub(b, ONE);
                let lower_power = self.binary(Binary::Power, a, lowered);
                let log_base = self.unary(Unary::Log, a);
                let share = self.root_share(a, b);
                let slopes = [self.mul(share, lower_power), self.mul(value, log_base)];
                let [by_base, by_exponent] = slopes.map(|slope| self.tamed(slope));
                self.sum_of_products([by_base, da], [by_exponent, db])
            }
            Binary::Min | Binary::Max => {
                let takes_a = if op == Binary::Min { self.less(a, b) } else { self.less(b, a) };
                self.select(takes_a, da, db)
            }
            Binary::Snap => da,
            Binary::Less | Binary::LessEqual | Binary::Equal => ZERO,
        }
    }

    fn sum_of_products(&mut self, [a, b]: [Id; 2], [c, d]: [Id; 2]) -> Id {
        let (first, second) = (self.mul(a, b), self.mul(c, d));
        self.add(first, second)
    }
}
