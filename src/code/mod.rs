//! Listings, which are straight-line arithmetic on registers, and the ways to run them.
//!
//! On the CPU a listing runs as machine code where that can be made, and is interpreted elsewhere. Both do the
//! same operations in the same order, so no result depends on which. `wgsl/` puts it into a kernel.

mod allocator;
mod call;
mod interpreter;
mod listing;
mod native;
mod schedule;
#[cfg(test)]
mod tests;
mod translation;
mod value;
pub(crate) mod wgsl;
mod x86;

pub(crate) use allocator::Allocator;
pub(crate) use call::{Call, Library};
use interpreter::Tape;
pub(crate) use listing::Analysed;
use native::Native;
pub(crate) use value::{Code, Dialect, Truth, Value};
pub(crate) use x86::Extension;

use crate::lanes::Lanes;

/// Longer machine code would outgrow every cache, and take seconds to write.
const MOST_NATIVE_OPERANDS: usize = 4_000_000;

/// A listing that the CPU can run.
pub(crate) struct Executable(Form);

enum Form {
    Native(Native),
    Interpreted(Tape),
}

impl Dialect {
    /// For an executable that will be given the same `extension`.
    pub fn of_cpu(extension: Option<Extension>) -> Self {
        if extension.is_some() { Self::Machine } else { Self::Interpreted }
    }
}

impl Executable {
    pub fn new(analysed: &Analysed, extension: Option<Extension>, allocator: &mut Allocator) -> Self {
        let native = extension
            .filter(|_| analysed.next_use.len() <= MOST_NATIVE_OPERANDS && !analysed.live.is_empty())
            .and_then(|extension| Native::new(analysed, extension, allocator));
        Self(native.map_or_else(|| Form::Interpreted(Tape::new(analysed, allocator)), Form::Native))
    }

    /// `data` is the model's.
    #[inline(always)]
    pub fn run(&self, registers: &mut [Lanes], data: &[f64]) {
        match &self.0 {
            Form::Native(native) => native.run(registers, data),
            Form::Interpreted(tape) => tape.run(registers, data),
        }
    }
}
