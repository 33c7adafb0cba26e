//! A method in the form that the solvers run: rows of coefficients over named vectors.
//!
//! Every method keeps its past as one polynomial, `y(t + x h) = Σ history[m] x^m`. That polynomial
//! is the predictor, the interpolant, and the means of changing the step size.

mod blocks;
mod explicit;
mod general_linear;
mod history;
mod rosenbrock;
mod rung;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use explicit::{Explicit, Stage as ExplicitStage, dop853};
pub(crate) use general_linear::{Block, GeneralLinear, Ladder, lower};
pub(crate) use rosenbrock::{Rosenbrock, Stage as RosenbrockStage, rodas5p};

use super::tableau::Functional;

/// A vector with one entry per state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    History(usize),
    /// A copy of the highest history row in use, whose index depends on the member's order.
    Top,
    /// A value or derivative of the history polynomial.
    Sample(usize),
    /// A stage's unknown.
    Stage(usize),
    /// How far the step's results depart from the history polynomial.
    Correction(usize),
    /// `h² ∂f/∂t`.
    Drift,
    /// The latest stage argument, and after the last stage the new solution.
    Solution,
}

/// An index into [`Coefficients`].
pub(crate) type Coefficient = usize;
pub(crate) type Row = Vec<(Coefficient, Source)>;
/// A row for one rung, before it is merged with the others.
type Weights = BTreeMap<Source, f64>;

/// Each coefficient's value on each rung.
#[derive(Debug, Default)]
pub(crate) struct Coefficients {
    pub by_rung: Vec<Vec<f64>>,
}

impl Coefficients {
    fn add(&mut self, values: impl IntoIterator<Item = f64>) -> Coefficient {
        let values: Vec<f64> = values.into_iter().collect();
        self.by_rung.iter().position(|known| *known == values).unwrap_or_else(|| {
            self.by_rung.push(values);
            self.by_rung.len() - 1
        })
    }

    /// One row for all rungs. Where a rung lacks a term it gets a zero, so that members at
    /// different orders run the same instructions.
    fn row<'a>(&mut self, rungs: impl IntoIterator<Item = &'a Weights>) -> Row {
        let rungs: Vec<&Weights> = rungs.into_iter().collect();
        let terms = rungs.iter().copied().flatten();
        let used: BTreeSet<Source> = terms.filter(|term| *term.1 != 0.0).map(|term| *term.0).collect();
        let values = |source| rungs.iter().map(move |weights| weights.get(&source).copied().unwrap_or(0.0));
        used.into_iter().map(|source| (self.add(values(source)), source)).collect()
    }

    /// The value, if it is the same on every rung.
    pub fn shared(&self, coefficient: Coefficient) -> Option<f64> {
        let values = &self.by_rung[coefficient];
        values.iter().all(|&value| value == values[0]).then_some(values[0])
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stepping {
    Adaptive,
    Fixed,
}

#[derive(Debug)]
pub(crate) struct Scheme {
    pub n_rows: usize,
    /// How many of the method's own steps one step of the solver spans.
    pub stride: usize,
    /// The error estimate is O(h^error_order) on the first rung, and one order higher on each next.
    pub error_order: usize,
    /// How many steps the first rung keeps a new step size; one more on each next.
    pub hold: usize,
    pub max_growth: f64,
    /// The latest time at which f is evaluated, in steps from the step's start.
    pub reach: f64,
    /// The stage coupling's structural nonzeros; the Newton matrix is `I - h coupling ⊗ J`.
    pub coupling_pattern: Vec<Vec<bool>>,
    pub coefficients: Coefficients,
    pub attempt: Attempt,
    /// The method's inputs, if a fixed-step run needs a history before its first step.
    pub start: Option<Vec<Functional>>,
}

#[derive(Debug)]
pub(crate) enum Attempt {
    GeneralLinear(Box<GeneralLinear>),
    Rosenbrock(Box<Rosenbrock>),
    Explicit(Box<Explicit>),
}

impl Scheme {
    /// `degree` is the interpolant's.
    fn one_step(degree: usize, error_order: usize, coefficients: Coefficients, attempt: Attempt) -> Self {
        const MAX_GROWTH: f64 = 6.0;
        Self {
            n_rows: degree + 1,
            stride: 1,
            error_order,
            hold: 0,
            max_growth: MAX_GROWTH,
            reach: 1.0,
            coupling_pattern: vec![vec![true]],
            coefficients,
            attempt,
            start: None,
        }
    }

    /// Whether a step reads no more of the history than the value and the slope.
    pub fn is_one_step(&self) -> bool {
        !matches!(self.attempt, Attempt::GeneralLinear(_))
    }

    pub fn is_explicit(&self) -> bool {
        matches!(self.attempt, Attempt::Explicit(_))
    }

    pub fn ladder(&self) -> Option<&Ladder> {
        match &self.attempt {
            Attempt::GeneralLinear(method) => method.ladder.as_ref(),
            _ => None,
        }
    }
}

/// Pascal's triangle: the weight of `history[from]` in `history[to]` one step later.
fn binomial(from: usize, to: usize) -> f64 {
    if to > from { 0.0 } else { (0..to).fold(1.0, |product, k| product * (from - k) as f64 / (k + 1) as f64) }
}
