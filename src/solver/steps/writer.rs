//! Writes routines in terms of a scheme's vectors and a model's programs.

use super::planner::Planner;
use super::registers::Layout;
use crate::code::{Call, Code, Library, Truth, Value};
use crate::lanes::Real;
use crate::method::scheme::{Coefficient, Row, Source};
use crate::model::{Input, Program};
use crate::solver::Job;

pub(super) struct Writer<'a> {
    pub code: Code,
    pub job: &'a Job,
    pub at: Layout,
    pub n: usize,
    pub planner: &'a Planner<'a>,
}

impl<'a> Writer<'a> {
    pub fn new(planner: &'a Planner<'a>) -> Self {
        let Planner { job, at, dialect, .. } = *planner;
        let code = if planner.is_compact() { Code::new(dialect).for_tape() } else { Code::new(dialect) };
        Self { code, job, at, n: job.model.n_states, planner }
    }
}

impl Writer<'_> {
    pub fn number(&self, x: f64) -> Value<'_> {
        self.code.number(x)
    }

    pub fn load(&self, register: usize) -> Value<'_> {
        self.code.load(register)
    }

    pub fn mask(&self, register: usize) -> Truth<'_> {
        Truth(self.load(register))
    }

    pub fn atol(&self, i: usize) -> Value<'_> {
        self.load(self.at.atol + i)
    }

    pub fn register(&self, source: Source, i: usize) -> usize {
        self.planner.vector(source) + i
    }

    pub fn of(&self, source: Source, i: usize) -> Value<'_> {
        self.load(self.register(source, i))
    }

    pub fn coefficient(&self, k: Coefficient) -> Value<'_> {
        let shared = self.job.scheme.coefficients.shared(k);
        shared.map_or_else(|| self.load(self.planner.coefficient(k)), |value| self.number(value))
    }

    /// Entry `i` of a row, added to `start`.
    pub fn added<'a>(&'a self, start: Option<Value<'a>>, row: &Row, i: usize) -> Value<'a> {
        self.code.sum(start, row.iter().map(|&(k, source)| [self.coefficient(k), self.of(source, i)]))
    }

    pub fn entry(&self, row: &Row, i: usize) -> Value<'_> {
        self.added(None, row, i)
    }

    /// The time at a node of the step being tried.
    pub fn time_at(&self, node: Coefficient) -> Value<'_> {
        let (node, start) = (self.coefficient(node), self.load(self.at.start));
        if node.known() == Some(0.0) { start } else { node.mul_add(self.load(self.at.step), start) }
    }

    /// The program reads each input when it first needs it, so all its outputs must be taken before any changes.
    pub fn call<'a>(&'a self, program: &'a Program) -> Call<'a, impl FnMut(Input) -> Value<'a>> {
        Call::new(&self.code, program, Library::Fast, |input| self.input(input))
    }

    pub fn input(&self, input: Input) -> Value<'_> {
        self.at.register(input).map_or_else(|| self.code.epsilon(), |at| self.load(at))
    }

    /// The history polynomial of state `i` at `x`, and its slope there.
    pub fn interpolate<'a>(&'a self, i: usize, x: Value<'a>) -> [Value<'a>; 2] {
        let top = self.job.scheme.n_rows - 1;
        let mut slope = self.of(Source::History(top), i);
        let mut value = slope.mul_add(x, self.of(Source::History(top - 1), i));
        for m in (0..top - 1).rev() {
            (slope, value) = (slope.mul_add(x, value), value.mul_add(x, self.of(Source::History(m), i)));
        }
        [value, slope]
    }

    /// The reciprocal tolerance of state `i`, from the larger of its current value and `other`. A tangent is
    /// no smaller than its state.
    pub fn weight<'a>(&'a self, i: usize, other: Value<'a>) -> Value<'a> {
        let size = self.of(Source::History(0), i).abs().max(other.abs());
        let size = self.job.model.origins[i]
            .map_or(size, |state| size.max(self.of(Source::History(0), state).abs()));
        self.number(1.0) / size.mul_add(self.load(self.at.rtol + i), self.atol(i))
    }
}

/// The squared Euclidean norm, in tolerances. Unlike a mean it is not diluted by quiet states,
/// and unlike a maximum it keeps a NaN.
pub(super) struct Norm<'a>(pub Value<'a>);

impl<'a> Norm<'a> {
    pub fn new(w: &'a Writer) -> Self {
        Self(w.number(0.0))
    }

    pub fn add(&mut self, value: Value<'a>, weight: Value<'a>) {
        let scaled = value * weight;
        self.0 = scaled.mul_add(scaled, self.0);
    }
}
