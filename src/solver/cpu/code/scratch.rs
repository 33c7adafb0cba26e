//! Registers for values that do not outlive their routine. Reusing them keeps a large model in the cache.

use crate::solver::cpu::registers::Allocator;

pub(super) struct Scratch<'a> {
    pub allocator: &'a mut Allocator,
    /// Taken from the end.
    free: Vec<usize>,
}

impl<'a> Scratch<'a> {
    pub fn new(allocator: &'a mut Allocator) -> Self {
        Self { free: allocator.scratch.iter().rev().copied().collect(), allocator }
    }

    pub fn take(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            let register = self.allocator.take(1);
            self.allocator.scratch.push(register);
            register
        })
    }

    /// Does nothing for a register of another kind.
    pub fn release(&mut self, register: usize) {
        if self.allocator.scratch.binary_search(&register).is_ok() {
            self.free.push(register);
        }
    }
}
