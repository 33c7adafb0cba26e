//! Writes a model's program into a routine, each value just before its first use.

use super::listing::Function;
use super::value::{Code, Dialect, Truth, Value};
use crate::lanes::{Logic, Real, elementary};
use crate::model::{Input, Node, Program};
use crate::operation::{Binary, Unary};

/// Where logarithms, powers and trigonometric functions come from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Library {
    /// Ours, across lanes.
    Fast,
    /// As when the model's constants are folded. For values that users compare or read.
    Platform,
}

pub(crate) struct Call<'a, F> {
    code: &'a Code,
    program: &'a Program,
    library: Library,
    input: F,
    n_uses: Vec<u32>,
    values: Vec<Option<Value<'a>>>,
}

impl<'a, F: FnMut(Input) -> Value<'a>> Call<'a, F> {
    pub fn new(code: &'a Code, program: &'a Program, library: Library, input: F) -> Self {
        let mut n_uses = vec![0; program.nodes.len()];
        let users = program.nodes.iter().flat_map(|node| node.operands());
        users.chain(program.outputs.iter().copied()).for_each(|id| n_uses[id] += 1);
        Self { code, program, library, input, values: vec![None; n_uses.len()], n_uses }
    }

    pub fn output(&mut self, index: usize) -> Value<'a> {
        let mut open = vec![self.program.outputs[index]];
        loop {
            let id = open[open.len() - 1];
            match self.values[id].map_or_else(|| self.compute(id), Ok) {
                Ok(value) if open.len() == 1 => return *self.values[id].insert(value),
                Ok(value) => {
                    self.values[id] = Some(value);
                    open.pop();
                }
                Err(needed) => open.push(needed),
            }
        }
    }

    /// Whether an output is not zero.
    pub fn holds(&mut self, index: usize) -> Truth<'a> {
        holds(self.output(index))
    }

    /// Stores the outputs one after another, from register `first` on.
    pub fn store(mut self, first: usize) {
        (0..self.program.outputs.len()).for_each(|k| self.code.store(first + k, self.output(k)));
    }

    /// The node's value, or an operand that must come first.
    fn compute(&mut self, id: usize) -> Result<Value<'a>, usize> {
        let value = |id: usize| self.values[id].ok_or(id);
        Ok(match self.program.nodes[id] {
            Node::Number(bits) => self.code.number(f64::from_bits(bits)),
            Node::Input(input) => (self.input)(input),
            Node::Unary(op, a) => self.unary(op, value(a)?),
            Node::Binary(op, a, b) => match (op, self.fused(a), self.fused(b)) {
                (Binary::Add, _, Some([x, y])) => {
                    value(a).and_then(|a| Ok(value(x)?.mul_add(value(y)?, a)))?
                }
                (Binary::Subtract, _, Some([x, y])) => {
                    value(a).and_then(|a| Ok((-value(x)?).mul_add(value(y)?, a)))?
                }
                (Binary::Add, Some([x, y]), _) => value(x)?.mul_add(value(y)?, value(b)?),
                (Binary::Subtract, Some([x, y]), _) => value(x)?.mul_add(value(y)?, -value(b)?),
                _ => self.binary(op, value(a)?, value(b)?),
            },
            Node::Select(condition, a, b) => {
                let (condition, a, b) = (holds(value(condition)?), value(a)?, value(b)?);
                match (a.as_truth(), b.as_truth()) {
                    (Some(a), Some(b)) if a.0.known().is_some() && !a.is_never() => counted(condition | b),
                    (Some(a), Some(b)) => counted((condition & a) | (!condition & b)),
                    _ => condition.select(a, b),
                }
            }
        })
    }

    /// The factors of a product with no other use, which is fused into its sum.
    fn fused(&self, id: usize) -> Option<[usize; 2]> {
        match self.program.nodes[id] {
            Node::Binary(Binary::Multiply, a, b) if self.n_uses[id] == 1 && !self.program.is_strict => {
                Some([a, b])
            }
            _ => None,
        }
    }

    fn unary(&self, op: Unary, x: Value<'a>) -> Value<'a> {
        let is_ours =
            elementary::has(op) && (self.library == Library::Fast || matches!(op, Unary::Exp | Unary::Expm1));
        match op {
            Unary::Negate => -x,
            Unary::Abs | Unary::Size => x.abs(),
            Unary::IsFinite => counted(x.is_finite()),
            _ if self.code.is_for_kernel() => x.call(Function::Unary(op), x),
            Unary::Sqrt => x.sqrt(),
            Unary::Floor => x.floor(),
            _ if is_ours && self.code.dialect == Dialect::Machine => elementary::apply(op, x),
            _ if is_ours => x.call(Function::AcrossLanes(op), x),
            _ => x.call(Function::Unary(op), x),
        }
    }

    fn binary(&self, op: Binary, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        if let (Some(a), Some(b)) = (a.known(), b.known()) {
            return self.code.number(op.apply(a, b));
        }
        match op {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            Binary::Multiply if !(self.program.is_strict && self.code.is_for_kernel()) => a * b,
            Binary::Less => counted(a.lt(b)),
            Binary::LessEqual => counted(a.le(b)),
            Binary::Equal => counted(a.eq(b)),
            _ if self.code.is_for_kernel() => a.call(Function::Binary(op), b),
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            // These keep a NaN in either place.
            Binary::Min => a.ne(a).select(a, a.min(b)),
            Binary::Max => a.ne(a).select(a, a.max(b)),
            Binary::Snap => {
                ((a.is_negative() ^ b.is_negative()) & a.abs().le(b.abs())).select(a.number(0.0), a)
            }
            Binary::Power if self.library == Library::Fast && self.code.dialect == Dialect::Machine => {
                elementary::power(a, b)
            }
            Binary::Power if self.library == Library::Fast => a.call(Function::Power, b),
            Binary::Power | Binary::Atan2 => a.call(Function::Binary(op), b),
        }
    }
}

fn holds(value: Value) -> Truth {
    value.as_truth().unwrap_or_else(|| value.is_nonzero())
}

/// 1 or 0.
fn counted(truth: Truth) -> Value {
    truth.select(truth.0.number(1.0), truth.0.number(0.0))
}
