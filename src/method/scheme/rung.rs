//! Rewrites one tableau around its history polynomial p.
//!
//! A stage's unknown is its defect `δ = h f(Y) - h p'(c)`. Then `Y = p(c) + deviation + A δ`, and the
//! new polynomial is p moved one step on, plus a few corrections. Nearly all the coefficients that
//! depend on the order cancel, and those that remain multiply small numbers.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::blocks::Enlarged;
use super::history::{HistoryForm, Kind};
use super::{Source, Weights, binomial};
use crate::method::Glm;
use crate::method::rational::{Basis, Matrix, Rational, Scalar, add_scaled, combine, dot, ratio};
use crate::method::tableau::{Functional, Tableau};

/// What is left of an order condition that decimal coefficients only nearly meet.
const NEGLIGIBLE: f64 = 1e-11;
/// The least error constant used, so that the interpolant too stays within tolerance.
const LEAST_ERROR_CONSTANT: f64 = 0.02;
/// The corrector is an order higher than the predictors, so only part of their error counts.
const PREDICTOR_SHARE: f64 = 0.7;
/// The error per kink between collocation polynomials: inside a step, and at its end unless the
/// method has a higher order there.
const KINK_ERRORS: [f64; 2] = [0.125, 0.5];

/// The part of a disturbance that may remain when the step size changes again.
const SETTLED: f64 = 0.01;
const LONGEST_HOLD: usize = 400;

pub(super) struct Rung {
    pub enlarged: Enlarged,
    pub history: HistoryForm,
    /// By unknown: how it departs from the polynomial, over history rows and then defects.
    pub deviations: Matrix<f64>,
    /// Over history rows and then defects.
    pub corrections: Matrix<f64>,
    /// By history row: the weight of each correction.
    pub spread: Matrix<f64>,
    /// Over history rows and corrections, and over defects.
    pub error: (Weights, Vec<f64>),
    pub error_weight: f64,
    /// The largest weight of a stage in an output or the estimate, by which Newton's errors are multiplied.
    pub amplification: f64,
}

impl Rung {
    pub fn of(glm: &Glm) -> Result<Self, String> {
        let tableau = glm.tableau.with_unit_stride();
        let enlarged = Enlarged::of(&tableau);
        let history = HistoryForm::of(&tableau, &enlarged, glm.orders)?;
        let n_rows = history.n_rows;
        let rates: Matrix<Rational> =
            (0..enlarged.unknowns.len()).map(|i| enlarged.rate(i).row(n_rows)).collect();
        // From a row over history and rates to one over history and defects, less `exact`.
        let departure = |mut row: Vec<Rational>, exact: &Functional| {
            let predicted = combine(&row[n_rows..], &rates, n_rows);
            add_scaled(&mut row, &ratio(1, 1), &predicted);
            let exact = exact.row(n_rows);
            add_scaled(&mut row, &ratio(-1, 1), &exact);
            for (x, exact) in row.iter_mut().zip(exact) {
                if x.real().abs() < NEGLIGIBLE * exact.real().abs().max(1.0) {
                    x.set_zero();
                }
            }
            row
        };
        let inputs: Matrix<Rational> = tableau.inputs.iter().map(|input| input.row(n_rows)).collect();
        let deviation = |(i, unknown): (usize, &Functional)| {
            departure([combine(&enlarged.u[i], &inputs, n_rows), enlarged.a[i].clone()].concat(), unknown)
        };
        let deviations: Matrix<Rational> = enlarged.unknowns.iter().enumerate().map(deviation).collect();
        let changes: Matrix<Rational> = (history.updates.iter().zip(&history.conditions))
            .map(|(update, condition)| departure(update.clone(), &condition.shifted(&ratio(1, 1))))
            .collect();

        let mut basis = Basis::with_tolerance(NEGLIGIBLE);
        let corrections: Matrix<Rational> =
            changes.iter().filter(|change| basis.insert(change)).cloned().collect();
        let shares: Matrix<Rational> = changes.iter().map(|change| basis.coordinates(change)).collect();
        let spread: Matrix<Rational> =
            history.from_conditions.iter().map(|row| combine(row, &shares, basis.len())).collect();

        let real =
            |rows: &Matrix<Rational>| rows.iter().map(|row| row.iter().map(Scalar::real).collect()).collect();
        let mut rung = Self {
            amplification: enlarged.b.iter().flatten().fold(1.0, |largest, x| x.real().abs().max(largest)),
            deviations: real(&deviations),
            corrections: real(&corrections),
            spread: real(&spread),
            error: Default::default(),
            error_weight: 0.0,
            enlarged,
            history,
        };
        rung.estimate_error(&tableau, glm.orders.method)?;
        Ok(rung)
    }

    fn estimate_error(&mut self, tableau: &Tableau, order: usize) -> Result<(), String> {
        let (n_rows, error_order) = (self.history.n_rows, self.history.error_order);
        let of_corrections = |weights: &[f64]| {
            weights.iter().enumerate().map(|(k, &w)| (Source::Correction(k), w)).collect::<Weights>()
        };
        match self.history.kind {
            Kind::BackValues => {
                self.error.0 = of_corrections(&self.spread[error_order]);
                self.error.0.extend((0..n_rows).map(|m| (Source::History(m), binomial(m, error_order))));
                let factorial: f64 = (1..=error_order).map(|k| k as f64).product();
                let stage_errors = self.deviations.iter().map(|row| PREDICTOR_SHARE * row[error_order].abs());
                let predictor_error =
                    stage_errors.filter(|_| error_order <= order).find(|&error| error > 0.0);
                let own_error = || tableau.error_constants(order)[1].abs() * factorial;
                self.error_weight =
                    predictor_error.unwrap_or_else(own_error).max(LEAST_ERROR_CONSTANT * factorial);
            }
            Kind::Collocation => {
                let slope_at_start = Functional::slope(-1.0).row(n_rows);
                self.error.0 =
                    of_corrections(&combine(&slope_at_start, &self.spread, self.corrections.len()));
                self.error_weight = KINK_ERRORS[usize::from(order < error_order)];
            }
            Kind::StageSlopes => {
                let unfit = "`history = \"slopes\"` needs three stages at different times";
                let [a, b, c] = tableau.real().c[..] else { return Err(unfit.to_owned()) };
                let second_difference = [b - c, c - a, a - b];
                let factorial: f64 = (1..=order).map(|k| k as f64).product();
                let response = dot(&second_difference, &[a, b, c].map(|c| c.powi(order as i32))) / factorial;
                if response == 0.0 {
                    return Err(unfit.to_owned());
                }
                self.error.1 = second_difference.iter().map(|weight| weight / response).collect();
                self.error_weight = tableau.error_constants(order)[0].abs().max(LEAST_ERROR_CONSTANT);
                let in_estimate = self.error.1.iter().map(|weight| self.error_weight * weight.abs());
                self.amplification = self.amplification.max(in_estimate.sum());
            }
        }
        Ok(())
    }

    /// Whether the last stage is by itself the new solution.
    pub fn ends_on_last_stage(&self) -> bool {
        let Some(&[Some(last)]) = self.enlarged.blocks.last().map(Vec::as_slice) else { return false };
        let deviation = &self.deviations[last];
        let change = combine(&self.spread[0], &self.corrections, deviation.len());
        self.enlarged.unknowns[last] == Functional::value(ratio(1, 1))
            && change.iter().zip(deviation).all(|(a, b)| (a - b).abs() < NEGLIGIBLE)
    }

    /// What a step does to the history's errors on `y' = 0`, after the step size grew by `growth`.
    fn parasitic_step(&self, growth: f64) -> DMatrix<f64> {
        let n_rows = self.history.n_rows;
        let step = self.history.step();
        // Row and column 0 only carry the principal root.
        DMatrix::from_fn(n_rows - 1, n_rows - 1, |i, j| step[(i + 1, j + 1)] * growth.powi(j as i32 + 1))
    }

    /// The steps that a new step size must be kept for: until the history is renewed, and until the
    /// disturbance has died away if the parasitic roots are slow to damp it.
    pub fn settling_steps(&self) -> usize {
        let (step, n_rows) = (self.parasitic_step(1.0), self.history.n_rows);
        let powers = std::iter::successors(Some(step.clone()), |power| Some(power * &step));
        let n_steps =
            powers.take(LONGEST_HOLD).take_while(|power| power.norm() > SETTLED * step.norm()).count();
        n_steps.saturating_sub(n_rows).max(n_rows)
    }

    /// The largest constant ratio of step sizes, up to `cap`, at which the method is zero-stable.
    pub fn stable_growth(&self, cap: f64) -> f64 {
        let is_stable = |growth: f64| (0..40).fold(self.parasitic_step(growth), |m, _| &m * &m).norm() < 1.0;
        let mut growth = 1.0;
        for digit in 2..=8 {
            let increment = 10f64.powi(-digit);
            while growth < cap && is_stable(growth + increment) {
                growth += increment;
            }
        }
        growth.min(cap)
    }
}
