//! A thread's working memory: one array of [`Lanes`], addressed by offsets that are fixed per job.

use std::collections::HashMap;

use crate::lanes::Lanes;
use crate::model::{Assumption, Input, Model};

/// Hands out offsets while a job is being planned, and holds the registers' first contents.
#[derive(Clone, Default)]
pub(super) struct Allocator {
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

/// The registers that routines and the code around them share. Those of vectors are the first of `n`.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The inputs of the model's programs.
    pub time: usize,
    pub step: usize,
    pub state: usize,
    pub slope: usize,
    /// The memory follows directly, as it does in a member's inputs.
    pub constants: usize,
    pub memory: usize,
    pub rtol: usize,
    pub atol: usize,
    pub front_weight: usize,
    /// By [`Assumption`].
    pub assumes: usize,
    /// The history's rows, one after another.
    pub history: usize,
    /// Of the trial, whose length is `step`.
    pub start: usize,
    pub ratio: usize,
    pub top_row: usize,
    /// A mask of the lanes that a routine should change.
    pub chosen: usize,
    /// A point on the history polynomial.
    pub position: usize,
    /// What an attempt finds: the squared error, then masks.
    pub error: usize,
    pub is_singular: usize,
    pub damps: usize,
    pub is_doubtful: usize,
    pub is_barred: usize,
    pub was_put_back: usize,
    /// How many zeros of divisors the step passes.
    pub n_passed: usize,
    /// The logarithm of the factor by which something below the tolerance may have grown.
    pub growth: usize,
    /// The outputs of the program that ran last: the restart, the probe, the stride, the chord or the columns.
    pub outputs: usize,
    /// The signs at the left end of the piece being inspected.
    pub signs: usize,
}

impl Layout {
    pub fn new(allocator: &mut Allocator, model: &Model, n_rows: usize) -> Self {
        let n = model.n_states;
        let programs = [&model.restart, &model.probe, &model.stride, &model.columns.values];
        let n_outputs = programs.iter().map(|program| program.outputs.len()).fold(n, usize::max);
        Self {
            time: allocator.take(1),
            step: allocator.take(1),
            start: allocator.take(1),
            ratio: allocator.take(1),
            top_row: allocator.take(1),
            chosen: allocator.take(1),
            position: allocator.take(1),
            error: allocator.take(1),
            is_singular: allocator.take(1),
            damps: allocator.take(1),
            is_doubtful: allocator.take(1),
            is_barred: allocator.take(1),
            was_put_back: allocator.take(1),
            n_passed: allocator.take(1),
            growth: allocator.take(1),
            front_weight: allocator.take(1),
            assumes: allocator.take(Assumption::ALL.len()),
            state: allocator.take(n),
            slope: allocator.take(n),
            history: allocator.take(n_rows * n),
            rtol: allocator.take(n),
            atol: allocator.take(n),
            constants: allocator.take(model.n_constants),
            memory: allocator.take(model.n_memory),
            outputs: allocator.take(n_outputs),
            signs: allocator.take(model.n_signs()),
        }
    }

    /// `None` for the epsilon, which is a number.
    pub fn register(&self, input: Input) -> Option<usize> {
        Some(match input {
            Input::Elapsed => self.time,
            Input::Step => self.step,
            Input::Share => self.position,
            Input::State(i) => self.state + i,
            Input::Previous(i) => self.history + i,
            Input::Slope(i) => self.slope + i,
            Input::Memory(i) => self.memory + i,
            Input::Constant(i) => self.constants + i,
            Input::Varied(_) | Input::Captured(_) | Input::Error(_) => {
                unreachable!("no solver has {input:?}")
            }
            Input::Epsilon => return None,
            Input::Assumes(assumption) => self.assumes + assumption as usize,
            Input::Rtol(i) => self.rtol + i,
            Input::Atol(i) => self.atol + i,
        })
    }
}
