//! Runs a listing on any processor. Each instruction serves all lanes, which pays for decoding it.

use super::allocator::{Allocator, Scratch};
use super::listing::{Analysed, Function, NEVER, OfOne, OfTwo, Operand, Operation};
use crate::lanes::{LANES, Lanes, Logic, Mask, Real, each_lane, elementary, splat, vectorised};

/// One level of choices, so that an instruction costs one jump.
#[derive(Clone, Copy)]
enum Kind {
    Add,
    Subtract,
    Multiply,
    /// `b * c + a` and `a - b * c`.
    AddProduct,
    SubtractProduct,
    Select,
    Copy,
    /// `a` and the vectors in `weighted[b..c]`.
    Combination,
    /// Any other sum. Its operands are `factors[b..c]`.
    Sum,
    /// What `others[c]` says.
    Other,
}

/// Its operands name registers.
struct Instruction {
    kind: Kind,
    result: u32,
    operands: [u32; 3],
}

#[derive(Default)]
pub(super) struct Tape {
    instructions: Vec<Instruction>,
    /// Each sum's first value, and then its pairs.
    factors: Vec<Operand>,
    weighted: Vec<(f64, usize)>,
    others: Vec<Operation>,
}

impl Tape {
    pub fn new(analysed: &Analysed, allocator: &mut Allocator) -> Self {
        let Analysed { listing, next_use, live, .. } = analysed;
        let (mut tape, mut operands) = (Self::default(), Vec::new());
        let (mut home, mut scratch) = (vec![0; listing.statements.len()], Scratch::new(allocator));
        let mut statements = live.iter().map(|&index| index as usize).peekable();
        while let Some(index) = statements.next() {
            let operation = listing.statements[index].operation;
            operands.clear();
            for place in listing.uses(index) {
                let operand = listing.operands[place];
                operands.push(Operand::of(home[operand.index()]).negated_if(operand.is_negated()));
                if next_use[place] == NEVER {
                    scratch.release(home[operand.index()]);
                }
            }
            let destination = |next: usize| match listing.statements[next].operation {
                Operation::Store(register)
                    if listing.operands[listing.uses(next)] == [Operand::of(index)] =>
                {
                    Ok(register as usize)
                }
                _ => Err(next),
            };
            home[index] = match operation {
                Operation::Number(bits) => scratch.allocator.number(f64::from_bits(bits)),
                Operation::Register(register) | Operation::Store(register) => register as usize,
                // A value that is stored at once needs no other place.
                _ => statements.next_if_map(destination).unwrap_or_else(|| scratch.take()),
            };
            let weight = |place: usize| match listing.statements[listing.operands[place].index()].operation {
                Operation::Number(bits) => Some(f64::from_bits(bits)),
                _ => None,
            };
            let weights = listing.uses(index).skip(1).step_by(2).map(weight);
            let weights = (operation == Operation::Sum).then(|| weights.collect()).flatten();
            tape.push(operation, &operands, weights, home[index] as u32);
        }
        tape
    }

    /// `weights` are the first factors of a sum, if all are numbers.
    fn push(&mut self, operation: Operation, given: &[Operand], weights: Option<Vec<f64>>, result: u32) {
        let mut operands = [0, 1, 2].map(|k| given.get(k).map_or(0, |operand| operand.index() as u32));
        let kind = match (operation, given) {
            (Operation::Number(_) | Operation::Register(_), _) => return,
            (Operation::Two(OfTwo::Add), _) => Kind::Add,
            (Operation::Two(OfTwo::Subtract), _) => Kind::Subtract,
            (Operation::Two(OfTwo::Multiply), _) => Kind::Multiply,
            (Operation::Select, _) => Kind::Select,
            (Operation::Store(_), _) => Kind::Copy,
            (Operation::Load(register), _) => {
                operands[0] = register;
                Kind::Copy
            }
            (Operation::Sum, [start, factors @ ..])
                if !start.is_negated()
                    && let Some(weights) = weights =>
            {
                operands[1] = self.weighted.len() as u32;
                let term = |(pair, weight): (&[Operand], f64)| {
                    (if pair[0].is_negated() { -weight } else { weight }, pair[1].index())
                };
                self.weighted.extend(factors.chunks(2).zip(weights).map(term));
                operands[2] = self.weighted.len() as u32;
                Kind::Combination
            }
            (Operation::Sum, [start, factor, _]) if !start.is_negated() => {
                if factor.is_negated() {
                    Kind::SubtractProduct
                } else {
                    Kind::AddProduct
                }
            }
            (Operation::Sum, _) => {
                operands[1] = self.factors.len() as u32;
                self.factors.extend(given);
                operands[2] = self.factors.len() as u32;
                Kind::Sum
            }
            _ => {
                operands[2] = self.others.len() as u32;
                self.others.push(operation);
                Kind::Other
            }
        };
        self.instructions.push(Instruction { kind, result, operands });
    }

    #[inline(never)]
    pub fn run(&self, r: &mut [Lanes], data: &[f64]) {
        vectorised!({
            for &Instruction { kind, result, operands: [a, b, c] } in &self.instructions {
                let (a, b, c, result) = (a as usize, b as usize, c as usize, result as usize);
                // The compiler vectorises an arm only if that stores its own result.
                match kind {
                    Kind::Add => r[result] = r[a] + r[b],
                    Kind::Subtract => r[result] = r[a] - r[b],
                    Kind::Multiply => r[result] = r[a] * r[b],
                    Kind::AddProduct => r[result] = r[b].mul_add(r[c], r[a]),
                    Kind::SubtractProduct => r[result] = (-r[b]).mul_add(r[c], r[a]),
                    Kind::Select => r[result] = Mask::of_bits(r[a]).select(r[c], r[b]),
                    Kind::Copy => r[result] = r[a],
                    Kind::Combination => {
                        let mut sum = r[a];
                        for &(weight, vector) in &self.weighted[b..c] {
                            sum = splat(weight).mul_add(r[vector], sum);
                        }
                        r[result] = sum;
                    }
                    Kind::Sum => sum(r, result, &self.factors[b..c]),
                    Kind::Other => other(r, self.others[c], [a, b, result], data),
                }
            }
        });
    }
}

#[inline(always)]
fn sum(registers: &mut [Lanes], result: usize, operands: &[Operand]) {
    let mut sum = registers[operands[0].index()];
    if operands[0].is_negated() {
        sum = -sum;
    }
    // A run of products with one sign is a loop with no choice in it.
    for run in operands[1..].as_chunks().0.chunk_by(|[a, _], [b, _]| a.is_negated() == b.is_negated()) {
        if run[0][0].is_negated() {
            for [a, b] in run {
                sum = (-registers[a.index()]).mul_add(registers[b.index()], sum);
            }
        } else {
            for [a, b] in run {
                sum = registers[a.index()].mul_add(registers[b.index()], sum);
            }
        }
    }
    registers[result] = sum;
}

#[inline(always)]
fn other(r: &mut [Lanes], operation: Operation, [a, b, result]: [usize; 3], data: &[f64]) {
    use Operation::{Call, One, Two};
    match operation {
        One(OfOne::Sqrt) => r[result] = r[a].sqrt(),
        One(OfOne::Floor) => r[result] = r[a].floor(),
        One(OfOne::ShiftLeft) => r[result] = r[a].shift_left(),
        One(OfOne::ShiftRight) => r[result] = r[a].shift_right(),
        Two(OfTwo::Divide) => r[result] = r[a] / r[b],
        Two(OfTwo::Min) => r[result] = r[a].min(r[b]),
        Two(OfTwo::Max) => r[result] = r[a].max(r[b]),
        Two(OfTwo::And) => r[result] = (Mask::of_bits(r[a]) & Mask::of_bits(r[b])).bits(),
        Two(OfTwo::Or) => r[result] = (Mask::of_bits(r[a]) | Mask::of_bits(r[b])).bits(),
        Two(OfTwo::Xor) => r[result] = (Mask::of_bits(r[a]) ^ Mask::of_bits(r[b])).bits(),
        Two(OfTwo::Less) => r[result] = r[a].lt(r[b]).bits(),
        Two(OfTwo::LessEqual) => r[result] = r[a].le(r[b]).bits(),
        Two(OfTwo::Equal) => r[result] = r[a].eq(r[b]).bits(),
        Two(OfTwo::Unequal) => r[result] = r[a].ne(r[b]).bits(),
        Call(function) => r[result] = call(function, &r[a], &r[b], data),
        _ => unreachable!("{operation:?} has a kind of its own"),
    }
}

#[inline(never)]
pub(super) fn call(function: Function, a: &Lanes, b: &Lanes, data: &[f64]) -> Lanes {
    match function {
        Function::AcrossLanes(op) => vectorised!(elementary::apply(op, *a)),
        Function::Power => vectorised!(elementary::power(*a, *b)),
        Function::Unary(op) => each_lane!(Lanes, i => op.apply(a.0[i], data)),
        Function::Binary(op) => each_lane!(Lanes, i => op.apply(a.0[i], b.0[i])),
    }
}
