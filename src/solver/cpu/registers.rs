//! A thread's working memory: one array of [`Lanes`], addressed by offsets that are fixed per job.

use std::collections::HashMap;

use super::lanes::Lanes;
use crate::model::{Input, Model};

/// Hands out offsets while a job is being planned, and holds the registers' first contents.
#[derive(Clone, Default)]
pub(super) struct Allocator {
    pub initial: Vec<f64>,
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
        self.initial.iter().map(|&value| super::lanes::splat(value)).collect()
    }
}

/// Where the model's programs find their inputs.
#[derive(Clone, Copy)]
pub(super) struct Arguments {
    pub time: usize,
    pub step: usize,
    pub state: usize,
    /// The first row of the history, once the plan has placed that.
    pub previous: usize,
    pub slope: usize,
    /// The memory follows directly, as it does in a member's inputs.
    pub constants: usize,
    pub memory: usize,
    epsilon: usize,
    /// Then each state's atol.
    tolerances: usize,
}

impl Arguments {
    pub fn new(allocator: &mut Allocator, model: &Model) -> Self {
        Self {
            time: allocator.take(1),
            step: allocator.take(1),
            state: allocator.take(model.n_states),
            previous: 0,
            slope: allocator.take(model.n_states),
            constants: allocator.take(model.n_constants),
            memory: allocator.take(model.n_memory),
            tolerances: allocator.take(1 + model.n_states),
            epsilon: allocator.number(f64::EPSILON),
        }
    }

    pub fn register(&self, input: Input) -> usize {
        match input {
            Input::Elapsed => self.time,
            Input::Step => self.step,
            Input::State(i) => self.state + i,
            Input::Previous(i) => self.previous + i,
            Input::Slope(i) | Input::Captured(i) => self.slope + i,
            Input::Memory(i) => self.memory + i,
            Input::Constant(i) | Input::Varied(i) => self.constants + i,
            Input::Epsilon => self.epsilon,
            Input::Rtol => self.tolerances,
            Input::Atol(i) => self.tolerances + 1 + i,
        }
    }
}
