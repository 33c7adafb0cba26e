//! Runs a listing on any processor. Each instruction serves all lanes, which pays for decoding it.

use super::listing::{Analysed, Function, NEVER, OfOne, OfTwo, Operand, Operation};
use super::scratch::Scratch;
use crate::solver::cpu::elementary;
use crate::solver::cpu::lanes::{LANES, Lanes, Mask, each_lane, vectorised};
use crate::solver::cpu::real::{Logic, Real};
use crate::solver::cpu::registers::Allocator;

struct Instruction {
    operation: Operation,
    result: u32,
    /// Past its last operand. Its first follows those of the instruction before.
    end: u32,
}

pub(super) struct Tape {
    instructions: Vec<Instruction>,
    /// These name registers.
    operands: Vec<Operand>,
}

impl Tape {
    pub fn new(analysed: &Analysed, allocator: &mut Allocator) -> Self {
        let Analysed { listing, next_use, live, .. } = analysed;
        let mut tape = Self { instructions: Vec::new(), operands: Vec::new() };
        let (mut home, mut scratch) = (vec![0; listing.statements.len()], Scratch::new(allocator));
        let mut statements = live.iter().map(|&index| index as usize).peekable();
        while let Some(index) = statements.next() {
            let operation = listing.statements[index].operation;
            for place in listing.uses(index) {
                let operand = listing.operands[place];
                tape.operands.push(Operand::of(home[operand.index()]).negated_if(operand.is_negated()));
                if next_use[place] == NEVER {
                    scratch.release(home[operand.index()]);
                }
            }
            let destination = |&next: &usize| match listing.statements[next].operation {
                Operation::Store(register)
                    if listing.operands[listing.uses(next)] == [Operand::of(index)] =>
                {
                    Some(register as usize)
                }
                _ => None,
            };
            home[index] = match operation {
                Operation::Number(bits) => scratch.allocator.number(f64::from_bits(bits)),
                Operation::Register(register) | Operation::Store(register) => register as usize,
                // A value that is stored at once needs no other place.
                _ => statements
                    .next_if_map(|next| destination(&next).ok_or(next))
                    .unwrap_or_else(|| scratch.take()),
            };
            if !matches!(operation, Operation::Number(_) | Operation::Register(_)) {
                tape.instructions.push(Instruction {
                    operation,
                    result: home[index] as u32,
                    end: tape.operands.len() as u32,
                });
            }
        }
        tape
    }

    #[inline(never)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        vectorised!({
            let mut first = 0;
            for &Instruction { operation, result, end } in &self.instructions {
                let operands = &self.operands[std::mem::replace(&mut first, end as usize)..end as usize];
                let r = &*registers;
                registers[result as usize] = match (operation, operands) {
                    (Operation::Two(op), [a, b]) => of_two(op, r[a.index()], r[b.index()]),
                    (Operation::Sum, [start, factors @ ..]) => sum(r, *start, factors),
                    (Operation::Select, [mask, otherwise, if_set]) => {
                        Mask::of_bits(r[mask.index()]).select(r[if_set.index()], r[otherwise.index()])
                    }
                    (Operation::One(op), [a]) => of_one(op, r[a.index()]),
                    (Operation::Call(function), [a, b]) => call(function, &r[a.index()], &r[b.index()], data),
                    (Operation::Load(register), _) => r[register as usize],
                    _ => r[operands[0].index()],
                };
            }
        });
    }
}

#[inline(always)]
fn sum(registers: &[Lanes], start: Operand, factors: &[Operand]) -> Lanes {
    let mut sum = if start.is_negated() { -registers[start.index()] } else { registers[start.index()] };
    for [a, b] in factors.as_chunks().0 {
        let (x, y) = (registers[a.index()], registers[b.index()]);
        sum = if a.is_negated() { (-x).mul_add(y, sum) } else { x.mul_add(y, sum) };
    }
    sum
}

#[inline(always)]
fn of_one(op: OfOne, a: Lanes) -> Lanes {
    match op {
        OfOne::Sqrt => a.sqrt(),
        OfOne::Floor => a.floor(),
        OfOne::ShiftLeft => a.shift_left(),
        OfOne::ShiftRight => a.shift_right(),
    }
}

#[inline(always)]
fn of_two(op: OfTwo, a: Lanes, b: Lanes) -> Lanes {
    match op {
        OfTwo::Add => a + b,
        OfTwo::Subtract => a - b,
        OfTwo::Multiply => a * b,
        OfTwo::Divide => a / b,
        OfTwo::Min => a.min(b),
        OfTwo::Max => a.max(b),
        OfTwo::And => (Mask::of_bits(a) & Mask::of_bits(b)).bits(),
        OfTwo::Or => (Mask::of_bits(a) | Mask::of_bits(b)).bits(),
        OfTwo::Xor => (Mask::of_bits(a) ^ Mask::of_bits(b)).bits(),
        OfTwo::Less => a.lt(b).bits(),
        OfTwo::LessEqual => a.le(b).bits(),
        OfTwo::Equal => a.eq(b).bits(),
        OfTwo::Unequal => a.ne(b).bits(),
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
