//! The rows of a Rosenbrock step.

use super::{Attempt, Coefficient, Coefficients, Row, Scheme, Source, Weights, binomial};
use crate::method::rodas::{self, STAGES};

const DEGREE: usize = 4;

#[derive(Debug)]
pub(crate) struct Stage {
    pub node: Coefficient,
    pub argument: Row,
    /// Added to `γ h f(argument)` before the solve.
    forcing: Row,
}

impl Stage {
    pub fn forcing(&self, is_autonomous: bool) -> Row {
        self.forcing
            .iter()
            .copied()
            .filter(|&(_, source)| !(is_autonomous && source == Source::Drift))
            .collect()
    }
}

#[derive(Debug)]
pub(crate) struct Rosenbrock {
    pub gamma: Coefficient,
    pub stages: Vec<Stage>,
    pub solution: Row,
    pub error: Row,
    /// The new history rows from 1 up.
    pub dense: Vec<Row>,
}

pub(crate) fn rodas5p() -> Scheme {
    let mut coefficients = Coefficients::default();
    let of_stages = |weights: &[f64], scale: f64| -> Weights {
        weights.iter().enumerate().map(|(j, weight)| (Source::Stage(j), scale * weight)).collect()
    };
    let argument = |i: usize| match rodas::A.get(i) {
        Some(row) => of_stages(row, 1.0).into_iter().chain([(Source::History(0), 1.0)]).collect(),
        None => Weights::from([(Source::Solution, 1.0), (Source::Stage(i - 1), 1.0)]),
    };
    let mut stages = Vec::new();
    for i in 0..STAGES {
        let mut forcing = of_stages(rodas::C[i], rodas::GAMMA);
        forcing.insert(Source::Drift, rodas::GAMMA * rodas::DRIFT[i]);
        stages.push(Stage {
            node: coefficients.add([rodas::NODES[i]]),
            argument: coefficients.row([&argument(i)]),
            forcing: coefficients.row([&forcing]),
        });
    }
    let method = Rosenbrock {
        gamma: coefficients.add([rodas::GAMMA]),
        stages,
        solution: coefficients.row([&argument(STAGES)]),
        error: coefficients.row([&Weights::from([(Source::Stage(STAGES - 1), 1.0)])]),
        dense: (1..=DEGREE).map(|m| coefficients.row([&of_stages(&dense_row(m), 1.0)])).collect(),
    };
    Scheme::one_step(DEGREE, rodas::ORDER, coefficients, Attempt::Rosenbrock(Box::new(method)))
}

/// The weights of the k in the coefficient of `x^m`, where `x = θ - 1`.
fn dense_row(m: usize) -> Vec<f64> {
    let line = rodas::argument(STAGES);
    // θ^(j+1) (1 - θ) = -x (1 + x)^(j+1).
    let bulge = |stage: usize| {
        (0..rodas::DENSE.len()).map(|j| binomial(j + 1, m - 1) * rodas::DENSE[j][stage]).sum::<f64>()
    };
    (0..STAGES).map(|stage| if m == 1 { line[stage] } else { 0.0 } - bulge(stage)).collect()
}
