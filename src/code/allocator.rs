//! The registers of a set of routines: one array, addressed by offsets that are fixed once they are written.

use std::collections::HashMap;

use crate::lanes::Lanes;

/// Hands out offsets while a job is being planned, and holds the registers' first contents.
#[derive(Clone, Default)]
pub(crate) struct Allocator {
    pub initial: Vec<f64>,
    /// Ascending: those in which any routine may keep what it needs only while it runs.
    pub scratch: Vec<usize>,
    numbers: HashMap<u64, usize>,
}

impl Allocator {
    pub fn take(&mut self, len: usize) -> usize {
        self.initial.resize(self.initial.len() + len, 0.0);
        self.initial.len() - len
    }

    pub fn number(&mut self, value: f64) -> usize {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.initial.push(value);
            self.initial.len() - 1
        })
    }

    pub fn registers(&self) -> Vec<Lanes> {
        self.initial.iter().map(|&value| crate::lanes::splat(value)).collect()
    }
}

/// Registers for values that do not outlive their routine. Reusing them keeps a large model in the cache.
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
