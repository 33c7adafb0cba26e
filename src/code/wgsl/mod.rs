//! A listing in a kernel: as WGSL statements, or as a tape that the kernel interprets.
//!
//! WGSL promises nothing about NaN. So a value that may be undefined has a flag beside it, which goes where the
//! CPU's NaN would. No user's name gets in.

mod action;
mod statements;
mod tape;

pub(crate) use statements::{Place, Style, Undefined, statements};
pub(crate) use tape::{Address, Tape};

use super::listing::{Analysed, Function, OfKernel, Operation};
use crate::operation::{Binary, Unary};

impl Analysed {
    fn operations(&self) -> impl Iterator<Item = Operation> {
        self.live.iter().map(|&index| self.listing.statements[index as usize].operation)
    }

    /// The names of the functions that it calls.
    pub fn functions(&self) -> impl Iterator<Item = &'static str> {
        self.operations().filter_map(|operation| match operation {
            Operation::Call(Function::Unary(op)) => {
                Unary::FUNCTIONS.iter().find(|known| known.1 == op).map(|known| known.0)
            }
            other => (other == Operation::Call(Function::Binary(Binary::Atan2))).then_some("atan2"),
        })
    }

    /// The start and the length of each list of knots that it searches.
    pub fn searches(&self) -> impl Iterator<Item = [u32; 2]> {
        self.operations().filter_map(|operation| match operation {
            Operation::Call(Function::Unary(Unary::Search { start, len })) => Some([start, len]),
            _ => None,
        })
    }

    pub fn subroutines(&self) -> impl Iterator<Item = usize> {
        self.operations().filter_map(|operation| match operation {
            Operation::Kernel(OfKernel::Run(subroutine)) => Some(subroutine as usize),
            _ => None,
        })
    }

    pub fn read(&self) -> impl Iterator<Item = usize> {
        self.operations().filter_map(|operation| match operation {
            Operation::Register(register) | Operation::Load(register) => Some(register as usize),
            _ => None,
        })
    }

    pub fn stored(&self) -> impl Iterator<Item = usize> {
        self.operations().filter_map(|operation| match operation {
            Operation::Store(register) => Some(register as usize),
            _ => None,
        })
    }
}
