//! Routines: the straight-line parts of a step, written out for one model and method.
//!
//! A routine runs as machine code where that can be made, and is interpreted elsewhere. Both do the same
//! operations in the same order, so no result depends on which.

mod call;
mod interpreter;
mod listing;
mod native;
mod scratch;
#[cfg(test)]
mod tests;
mod translation;
mod value;
mod x86;

use std::sync::Arc;

use super::registers::Allocator;
use crate::lanes::Lanes;
pub(super) use call::{Call, Library};
use interpreter::Tape;
use native::Native;
pub(super) use value::{Code, Truth, Value};
pub(super) use x86::Extension;

/// Longer machine code would outgrow every cache, and take seconds to write.
const MOST_NATIVE_OPERANDS: usize = 4_000_000;

#[derive(Clone)]
pub(super) struct Routine(Arc<Form>);

enum Form {
    Native(Native),
    Interpreted(Tape),
}

impl Code {
    /// For a routine that will be given the same `extension`.
    pub fn for_extension(extension: Option<Extension>) -> Self {
        Self::new(extension.is_some())
    }
}

impl Routine {
    pub fn new(code: Code, extension: Option<Extension>, allocator: &mut Allocator) -> Self {
        let analysed = code.finish();
        let native = extension
            .filter(|_| analysed.next_use.len() <= MOST_NATIVE_OPERANDS && !analysed.live.is_empty())
            .and_then(|extension| Native::new(&analysed, extension, allocator));
        Self(Arc::new(
            native.map_or_else(|| Form::Interpreted(Tape::new(&analysed, allocator)), Form::Native),
        ))
    }

    /// `data` is the model's.
    #[inline(always)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        match &*self.0 {
            Form::Native(native) => native.run(registers, data),
            Form::Interpreted(tape) => tape.run(registers, data),
        }
    }
}
