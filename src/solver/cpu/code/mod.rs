//! Routines: the straight-line parts of a step, written out for one model and method.

mod call;
mod interpreter;
mod listing;
mod scratch;
mod value;

use std::sync::Arc;

use super::lanes::Lanes;
use super::registers::Allocator;
pub(super) use call::{Call, Library};
use interpreter::Tape;
pub(super) use value::{Code, Truth, Value};

/// What the processor offers for machine code, of which there is none.
#[derive(Clone, Copy)]
pub(super) enum Extension {}

#[derive(Clone)]
pub(super) struct Routine(Arc<Tape>);

impl Code {
    pub fn for_extension(extension: Option<Extension>) -> Self {
        Self::new(extension.is_some())
    }
}

impl Routine {
    pub fn new(code: Code, _: Option<Extension>, allocator: &mut Allocator) -> Self {
        Self(Arc::new(Tape::new(&code.finish(), allocator)))
    }

    /// `data` is the model's.
    #[inline(always)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        self.0.run(registers, data);
    }
}
