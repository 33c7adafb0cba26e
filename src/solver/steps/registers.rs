//! The registers of a job, with the names by which a kernel knows them.

use crate::code::Allocator;
use crate::model::{Assumption, Input, Model};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) enum Kind {
    Number,
    Mask,
    Array,
    /// The same for all members.
    Setting,
    /// Coefficients that depend on the member's rung.
    ByRung,
}

pub(in crate::solver) struct Entry {
    pub name: String,
    pub first: usize,
    pub len: usize,
    pub kind: Kind,
}

#[derive(Default)]
pub(in crate::solver) struct Directory {
    pub allocator: Allocator,
    /// Ascending.
    pub entries: Vec<Entry>,
}

impl Directory {
    pub(super) fn take(&mut self, name: &str, len: usize, kind: Kind) -> usize {
        let first = self.allocator.take(len);
        self.entries.push(Entry { name: name.to_owned(), first, len, kind });
        first
    }

    pub(super) fn number(&mut self, name: &str) -> usize {
        self.take(name, 1, Kind::Number)
    }

    pub(super) fn mask(&mut self, name: &str) -> usize {
        self.take(name, 1, Kind::Mask)
    }

    pub(super) fn array(&mut self, name: &str, len: usize) -> usize {
        self.take(name, len, Kind::Array)
    }

    /// The entry that holds `register`, and the place within it.
    pub fn find(&self, register: usize) -> (&Entry, usize) {
        let entry = &self.entries[self.entries.partition_point(|entry| entry.first + entry.len <= register)];
        (entry, register - entry.first)
    }
}

/// The registers that routines and the code around them share. Those of vectors are the first of `n`.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Layout {
    /// The inputs of the model's programs.
    pub time: usize,
    pub step: usize,
    pub state: usize,
    pub slope: usize,
    /// These come first, then the memory and the history, as in a member's inputs.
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
    /// Masks of the history: whether a state moves by much more than its tolerance in a step, and whether one is huge.
    pub moves: usize,
    pub is_huge: usize,
    /// How many zeros of divisors the step passes.
    pub n_passed: usize,
    /// The logarithm of the factor by which something below the tolerance may have grown.
    pub growth: usize,
    /// The outputs of the program that ran last: the restart, the probe, the stride, the chord or the columns.
    pub outputs: usize,
}

impl Layout {
    pub(super) fn new(directory: &mut Directory, model: &Model, n_rows: usize) -> Self {
        let n = model.n_states;
        let programs = [&model.restart, &model.probe, &model.stride, &model.chord, &model.columns.values];
        let n_outputs = programs.iter().map(|program| program.outputs.len()).fold(n, usize::max);
        Self {
            constants: directory.array("constants", model.n_constants),
            memory: directory.array("memory", model.n_memory),
            history: directory.array("history", n_rows * n),
            time: directory.number("time"),
            step: directory.number("step"),
            start: directory.number("start"),
            ratio: directory.number("ratio"),
            top_row: directory.number("top_row"),
            position: directory.number("position"),
            error: directory.number("error"),
            n_passed: directory.number("n_passed"),
            growth: directory.number("growth"),
            chosen: directory.mask("chosen"),
            is_singular: directory.mask("is_singular"),
            damps: directory.mask("damps"),
            is_doubtful: directory.mask("is_doubtful"),
            is_barred: directory.mask("is_barred"),
            was_put_back: directory.mask("was_put_back"),
            moves: directory.mask("moves"),
            is_huge: directory.mask("is_huge"),
            front_weight: directory.take("front_weight", 1, Kind::Setting),
            assumes: directory.take("assumes", Assumption::ALL.len(), Kind::Setting),
            rtol: directory.take("rtol", n, Kind::Setting),
            atol: directory.take("atol", n, Kind::Setting),
            state: directory.array("state", n),
            slope: directory.array("slope", n),
            outputs: directory.array("outputs", n_outputs),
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
            Input::Varied(_) | Input::Earlier(_) | Input::Captured(_) | Input::Error(_) => {
                unreachable!("no solver has {input:?}")
            }
            Input::Epsilon => return None,
            Input::Assumes(assumption) => self.assumes + assumption as usize,
            Input::Rtol(i) => self.rtol + i,
            Input::Atol(i) => self.atol + i,
        })
    }
}
