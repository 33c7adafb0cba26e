//! The rows of an explicit Runge–Kutta step.

use super::{Attempt, Coefficient, Coefficients, Row, Scheme, Source, Weights};
use crate::method::dop853::{self, A, DENSE, ERRORS, LAST, NODES};
use crate::method::polynomial::with_root;

const DEGREE: usize = 7;

#[derive(Debug)]
pub(crate) struct Stage {
    /// Its vector, which is `h f`.
    pub index: usize,
    pub node: Coefficient,
    pub argument: Row,
}

/// `Stage(0)` is the history's first row, rescaled.
#[derive(Debug)]
pub(crate) struct Explicit {
    /// The last of these lies at the step's end, as `closing` does. Together they show how stiff the step is.
    pub stages: Vec<Stage>,
    /// Its argument is the new solution, and its vector the history's new first row.
    pub closing: Stage,
    /// Of a higher and of a lower order.
    pub errors: [Row; 2],
    pub dense_stages: Vec<Stage>,
    /// The new history rows from 2 up.
    pub dense: Vec<Row>,
}

pub(crate) fn dop853() -> Scheme {
    let mut coefficients = Coefficients::default();
    let of_stages = |row: &[f64]| -> Weights {
        row.iter().enumerate().map(|(j, &weight)| (Source::Stage(j), weight)).collect()
    };
    let mut stage = |index: usize| {
        let argument = of_stages(A[index]).into_iter().chain([(Source::History(0), 1.0)]).collect();
        Stage { index, node: coefficients.add([NODES[index]]), argument: coefficients.row([&argument]) }
    };
    let method = Explicit {
        stages: (1..LAST).map(&mut stage).collect(),
        closing: stage(LAST),
        dense_stages: (LAST + 1..NODES.len()).map(stage).collect(),
        errors: ERRORS.map(|row| coefficients.row([&of_stages(row)])),
        dense: (2..=DEGREE).map(|m| coefficients.row([&of_stages(&dense_row(m))])).collect(),
    };
    Scheme::one_step(DEGREE, dop853::ORDER, coefficients, Attempt::Explicit(Box::new(method)))
}

/// The weights of the stages in the coefficient of `x^m`, where `x = θ - 1`. The interpolant is
/// `y + θ (F0 + (1 - θ) (F1 + θ (F2 + (1 - θ) (F3 + ...))))`, whose first three terms are Hermite's cubic.
fn dense_row(m: usize) -> Vec<f64> {
    let weight = |j: usize| {
        let of = |row: &[f64]| row.get(j).copied().unwrap_or(0.0);
        let (change, first, last) = (of(A[LAST]), f64::from(j == 0), f64::from(j == LAST));
        let terms = [change, first - change, 2.0 * change - first - last].into_iter().chain(DENSE.map(of));
        let mut factor = vec![1.0];
        let share = |(k, term): (usize, f64)| {
            // θ is x + 1, and 1 - θ is -x.
            factor = with_root(&factor, &if k % 2 == 0 { -1.0 } else { 0.0 });
            let sign = if k.div_ceil(2) % 2 == 0 { 1.0 } else { -1.0 };
            sign * term * factor.get(m).copied().unwrap_or(0.0)
        };
        terms.enumerate().map(share).sum()
    };
    (0..NODES.len()).map(weight).collect()
}
