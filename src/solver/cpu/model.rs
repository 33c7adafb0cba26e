//! Runs a model's programs. Each instruction serves all lanes, which pays for decoding it.

use rayon::prelude::*;

use super::elementary::{exp, expm1};
use super::lanes::{LANES, Lanes, each_lane, vectorised};
use super::registers::Allocator;
use crate::model::{Binary, Input, Model, Node, Program, Unary};
use crate::solver::Tolerances;

#[derive(Clone, Copy)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    /// `a * b + c`, `a * b - c` and `c - a * b`.
    MultiplyAdd,
    MultiplySubtract,
    SubtractProduct,
    Negate,
    Select,
    Unary(Unary),
    Binary(Binary),
}

struct Instruction {
    operation: Operation,
    result: u32,
    operands: [u32; 3],
}

pub(super) struct Tape {
    instructions: Vec<Instruction>,
    /// The registers of the outputs, which only this tape overwrites. Some may be inputs.
    pub outputs: Vec<usize>,
}

impl Tape {
    pub fn new(
        program: &Program,
        allocator: &mut Allocator,
        mut place: impl FnMut(Input, &mut Allocator) -> usize,
    ) -> Self {
        let mut n_uses = vec![0; program.nodes.len()];
        let users = program.nodes.iter().flat_map(|node| node.operands());
        users.chain(program.outputs.iter().copied()).for_each(|id| n_uses[id] += 1);
        let mut is_fused = vec![false; n_uses.len()];
        let selected: Vec<_> =
            program.nodes.iter().map(|&node| select(node, program, &n_uses, &mut is_fused)).collect();

        let (mut register, mut free, mut instructions) = (vec![0; n_uses.len()], Vec::new(), Vec::new());
        for (id, selected) in selected.iter().enumerate().filter(|&(id, _)| !is_fused[id]) {
            register[id] = match (program.nodes[id], selected) {
                (Node::Number(bits), _) => allocator.number(f64::from_bits(bits)),
                (Node::Input(input), _) => place(input, allocator),
                (_, None) => continue,
                (_, Some((operation, ids))) => {
                    let mut operands = [0; 3];
                    for (operand, &used) in operands.iter_mut().zip(ids) {
                        *operand = register[used] as u32;
                        n_uses[used] -= 1;
                        // Reusing registers keeps large models in the first-level cache.
                        free.extend(
                            (n_uses[used] == 0 && program.nodes[used].operands().next().is_some())
                                .then_some(register[used]),
                        );
                    }
                    let result = free.pop().unwrap_or_else(|| allocator.take(1));
                    instructions.push(Instruction { operation: *operation, result: result as u32, operands });
                    result
                }
            };
        }
        Self { instructions, outputs: program.outputs.iter().map(|&id| register[id]).collect() }
    }

    #[inline(always)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        for instruction in &self.instructions {
            let [a, b, c] = instruction.operands;
            let (a, b, c, result) = (a as usize, b as usize, c as usize, instruction.result as usize);
            let r = &mut *registers;
            match instruction.operation {
                Operation::Add => r[result] = r[a] + r[b],
                Operation::Subtract => r[result] = r[a] - r[b],
                Operation::Multiply => r[result] = r[a] * r[b],
                Operation::MultiplyAdd => r[result] = r[a].mul_add(r[b], r[c]),
                Operation::MultiplySubtract => r[result] = r[a].mul_add(r[b], -r[c]),
                Operation::SubtractProduct => r[result] = (-r[a]).mul_add(r[b], r[c]),
                Operation::Negate => r[result] = -r[a],
                Operation::Select => r[result] = r[a].ne(Lanes::ZERO).select(r[b], r[c]),
                Operation::Unary(op) => r[result] = unary(op, &r[a], data),
                Operation::Binary(op) => r[result] = binary(op, &r[a], &r[b]),
            }
        }
    }
}

/// The instruction for `node` and its operands. A product with no other use is fused into a sum.
fn select(
    node: Node,
    program: &Program,
    n_uses: &[usize],
    is_fused: &mut [bool],
) -> Option<(Operation, Vec<usize>)> {
    if let Node::Binary(op @ (Binary::Add | Binary::Subtract), left, right) = node
        && !program.is_strict
    {
        for (product, other, subtracting) in
            [(right, left, Operation::SubtractProduct), (left, right, Operation::MultiplySubtract)]
        {
            if let (Node::Binary(Binary::Multiply, a, b), 1) = (program.nodes[product], n_uses[product]) {
                is_fused[product] = true;
                return Some((
                    if op == Binary::Add { Operation::MultiplyAdd } else { subtracting },
                    vec![a, b, other],
                ));
            }
        }
    }
    let operation = match node {
        Node::Number(_) | Node::Input(_) => return None,
        Node::Unary(Unary::Negate, _) => Operation::Negate,
        Node::Unary(op, _) => Operation::Unary(op),
        Node::Binary(Binary::Add, ..) => Operation::Add,
        Node::Binary(Binary::Subtract, ..) => Operation::Subtract,
        Node::Binary(Binary::Multiply, ..) => Operation::Multiply,
        Node::Binary(op, ..) => Operation::Binary(op),
        Node::Select(..) => Operation::Select,
    };
    Some((operation, node.operands().collect()))
}

#[inline(always)]
fn unary(op: Unary, x: &Lanes, data: &[f64]) -> Lanes {
    match op {
        Unary::Abs | Unary::Size => x.abs(),
        Unary::Sqrt => each_lane!(Lanes, i => x.0[i].sqrt()),
        Unary::IsFinite => x.is_finite().select(Lanes::ONE, Lanes::ZERO),
        Unary::Exp => exp(*x),
        Unary::Expm1 => expm1(*x),
        _ => lane_by_lane(op, x, data),
    }
}

#[inline(never)]
fn lane_by_lane(op: Unary, x: &Lanes, data: &[f64]) -> Lanes {
    each_lane!(Lanes, i => op.apply(x.0[i], data))
}

#[inline(always)]
fn binary(op: Binary, a: &Lanes, b: &Lanes) -> Lanes {
    // A constant operation in each arm lets its loop be vectorised.
    macro_rules! with_constant {
        ($($known:ident),*) => {
            match op {
                $(Binary::$known => each_lane!(Lanes, i => Binary::$known.apply(a.0[i], b.0[i])),)*
                _ => pair_by_pair(op, a, b),
            }
        };
    }
    with_constant!(Divide, Min, Max, Less, LessEqual, Equal, Snap)
}

#[inline(never)]
fn pair_by_pair(op: Binary, a: &Lanes, b: &Lanes) -> Lanes {
    each_lane!(Lanes, i => op.apply(a.0[i], b.0[i]))
}

/// One program, for use outside the solver.
pub(crate) struct Evaluator {
    tape: Tape,
    allocator: Allocator,
    inputs: Vec<(Input, usize)>,
    data: Vec<f64>,
}

impl Evaluator {
    /// With tolerances of zero.
    pub fn new(model: &Model, program: &Program) -> Self {
        Self::within(model, program, &Tolerances { rtol: 0.0, atol: vec![0.0; model.n_states] })
    }

    pub fn within(model: &Model, program: &Program, tolerances: &Tolerances) -> Self {
        let (mut allocator, mut inputs) = (Allocator::default(), Vec::new());
        let tape = Tape::new(program, &mut allocator, |input, allocator| match input {
            Input::Epsilon => allocator.number(f64::EPSILON),
            Input::Rtol => allocator.number(tolerances.rtol),
            Input::Atol(i) => allocator.number(tolerances.atol[i]),
            _ => {
                inputs.push((input, allocator.take(1)));
                inputs[inputs.len() - 1].1
            }
        });
        Self { tape, allocator, inputs, data: model.data.clone() }
    }

    /// All outputs for each of `n_points` points, whose inputs are `value(point, input)`.
    pub fn evaluate(&self, n_points: usize, value: impl Fn(usize, Input) -> f64 + Sync) -> Vec<f64> {
        const POINTS_PER_TASK: usize = 256 * LANES;
        let width = self.tape.outputs.len();
        let mut results = vec![0.0; n_points * width];
        if width == 0 {
            return results;
        }
        results.par_chunks_mut(POINTS_PER_TASK * width).enumerate().for_each(|(task, results)| {
            let mut registers = self.allocator.registers();
            for (group, results) in results.chunks_mut(LANES * width).enumerate() {
                let first = task * POINTS_PER_TASK + group * LANES;
                for &(input, register) in &self.inputs {
                    registers[register] = each_lane!(Lanes, i => value((first + i).min(n_points - 1), input));
                }
                self.run(&mut registers);
                for (lane, row) in results.chunks_mut(width).enumerate() {
                    row.iter_mut()
                        .zip(&self.tape.outputs)
                        .for_each(|(x, &output)| *x = registers[output][lane]);
                }
            }
        });
        results
    }

    fn run(&self, registers: &mut [Lanes]) {
        vectorised!(self.tape.run(registers, &self.data));
    }
}
