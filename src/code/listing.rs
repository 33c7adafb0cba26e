//! Straight-line code in which each statement computes one value, and what the back ends need to know of it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::operation::{Binary, Unary};

/// In the place of a use: there is none.
pub(super) const NEVER: u32 = u32::MAX;

/// A statement's value, perhaps negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Operand(u32);

impl Operand {
    pub fn of(index: usize) -> Self {
        Self(2 * index as u32)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize / 2
    }

    #[inline(always)]
    pub fn is_negated(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn negated_if(self, condition: bool) -> Self {
        Self(self.0 ^ u32::from(condition))
    }

    pub fn unsigned(self) -> Self {
        Self(self.0 & !1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum OfOne {
    Sqrt,
    Floor,
    ShiftLeft,
    ShiftRight,
}

/// Comparisons set all bits or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum OfTwo {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    And,
    Or,
    Xor,
    Less,
    LessEqual,
    Equal,
    Unequal,
}

impl OfTwo {
    pub fn commutes(self) -> bool {
        use OfTwo::*;
        matches!(self, Add | Multiply | And | Or | Xor | Equal | Unequal)
    }
}

/// What no instruction computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Function {
    /// By `elementary.rs`.
    AcrossLanes(Unary),
    Power,
    /// By the platform, a lane at a time. In a kernel, any operation of a model's that may be undefined.
    Unary(Unary),
    Binary(Binary),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// The bits of an f64.
    Number(u64),
    /// A register's contents, to be read there whenever they are needed.
    Register(u32),
    /// The same, to be read now, since a store overwrites them before their last use.
    Load(u32),
    /// No register is stored twice.
    Store(u32),
    One(OfOne),
    Two(OfTwo),
    /// A mask, the value where it is clear, and the value where it is set.
    Select,
    /// A value, and pairs of factors whose products are added to it in turn, each with one rounding. Only
    /// here may operands be negated: the value, and the first of each pair.
    Sum,
    Call(Function),
    Kernel(OfKernel),
}

/// What only a kernel's listing has. There the model's large programs are subroutines, each known by a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum OfKernel {
    /// Stores an argument in this register.
    Pass(u32),
    Run(u32),
    /// What the subroutine's latest run has left in the register. Analysis makes it a `Register` or a `Load`.
    Receive {
        subroutine: u32,
        register: u32,
    },
    /// The attempt is void if the operand is NaN, which a driver's later arithmetic may not keep.
    Demand,
}

pub(super) struct Statement {
    pub operation: Operation,
    pub operands: Range<u32>,
}

#[derive(Default)]
pub(super) struct Listing {
    pub statements: Vec<Statement>,
    pub operands: Vec<Operand>,
    /// In a kernel's listing, by statement: the first register that stood for its value, which names it.
    pub namesakes: FxHashMap<usize, usize>,
}

/// A listing with its lifetimes. A use is a place among the operands.
pub(crate) struct Analysed {
    pub(super) listing: Listing,
    /// By statement.
    pub(super) first_use: Vec<u32>,
    /// By use: the next use of the same value.
    pub(super) next_use: Vec<u32>,
    /// The statements that have an effect, in order.
    pub(super) live: Vec<u32>,
    pub(super) n_registers: usize,
}

impl Listing {
    pub fn push(&mut self, operation: Operation, operands: &[Operand]) -> Operand {
        let first = self.operands.len() as u32;
        self.operands.extend(operands);
        self.statements.push(Statement { operation, operands: first..self.operands.len() as u32 });
        Operand::of(self.statements.len() - 1)
    }

    pub fn uses(&self, statement: usize) -> Range<usize> {
        let Range { start, end } = self.statements[statement].operands;
        start as usize..end as usize
    }

    /// `n_registers` is past all that are loaded or stored.
    pub fn analyse(mut self, n_registers: usize) -> Analysed {
        let mut first_use = vec![NEVER; self.statements.len()];
        let (mut last_user, mut stored_by) = (vec![0; first_use.len()], vec![usize::MAX; n_registers]);
        let (mut next_use, mut live) = (vec![NEVER; self.operands.len()], Vec::new());
        let mut next_run = FxHashMap::default();
        for index in (0..first_use.len()).rev() {
            match self.statements[index].operation {
                Operation::Store(register) if stored_by[register as usize] == usize::MAX => {
                    stored_by[register as usize] = index;
                }
                Operation::Kernel(OfKernel::Run(subroutine)) => drop(next_run.insert(subroutine, index)),
                Operation::Kernel(OfKernel::Pass(_) | OfKernel::Demand) => {}
                _ if first_use[index] == NEVER => continue,
                Operation::Kernel(OfKernel::Receive { subroutine, register }) => {
                    let is_lost = next_run.get(&subroutine).is_some_and(|&run| last_user[index] > run);
                    self.statements[index].operation =
                        if is_lost { Operation::Load(register) } else { Operation::Register(register) };
                }
                Operation::Register(register) if last_user[index] > stored_by[register as usize] => {
                    self.statements[index].operation = Operation::Load(register);
                }
                _ => {}
            }
            live.push(index as u32);
            for place in self.uses(index).rev() {
                let value = self.operands[place].index();
                next_use[place] = std::mem::replace(&mut first_use[value], place as u32);
                last_user[value] = last_user[value].max(index);
            }
        }
        live.reverse();
        Analysed { listing: self, first_use, next_use, live, n_registers }
    }
}
