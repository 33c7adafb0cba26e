//! A bounded trust region on the Fisher information, for many points that advance together.
//!
//! The region is a ball in the unknowns' coordinates. A trial costs a plain solve, and only one that is accepted gets
//! its tangents. Each descent depends on its own numbers alone.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::evaluation::{Assessment, Want};
use super::problem::Problem;
use super::stage::{LOOSE, N_LEVELS, USUAL};
use super::subproblem::Quadratic;
use crate::error::Result;
use crate::solver::Status;
use crate::threads::parallel;

const FIRST_RADIUS: f64 = 1.0;
const RADII: [f64; 2] = [1e-10, 10.0];
/// A trial is accepted at this share of the gain that was expected. The region shrinks below the second share, and
/// grows above the third.
const SHARES: [f64; 3] = [1e-4, 0.25, 0.75];
/// A descent has arrived once so many trials in a row have gained, and been expected to, less than this at their level.
const IDLE_TRIALS: u32 = 2;
const LEAST_GAINS: [f64; 2] = [1e-3, 1e-6];
const MOST_TRIALS: u32 = 1000;
/// The information misses the curvature that large residuals add, and then the last steps crawl. So once a trial changes the
/// objective by less than this, so many of the latest steps may correct it.
const SMALL_GAIN: f64 = 0.1;
const SECANTS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Its own point needs a value.
    Begun,
    /// So does `trial`.
    Trying,
    NeedsSlope,
    Arrived,
    OutOfTrials,
    /// Its own point has no value, or no slope.
    Failed(Status),
}

#[derive(Clone)]
pub(super) struct Descent {
    /// In coordinates.
    pub point: DVector<f64>,
    pub objective: f64,
    pub nllh: f64,
    pub phase: Phase,
    pub level: usize,
    /// At `point`, once it is known.
    pub model: Option<Quadratic>,
    /// The last few steps, each with its change of the gradient, and the model that agrees with those.
    secants: Vec<[DVector<f64>; 2]>,
    corrected: Option<Quadratic>,
    /// Whether that foretold the last trial better.
    trusts_secants: bool,
    /// The coordinate that does not move.
    held: Option<usize>,
    /// Whether the scales of the noise are still to be set to their residuals.
    pub is_raw: bool,
    trial: DVector<f64>,
    /// The trial's gain by the model, or NaN if any gain will do.
    expected: f64,
    /// The last accepted point with its values, in case the next has no slope.
    before: Option<(DVector<f64>, [f64; 2])>,
    radius: f64,
    n_trials: u32,
    n_idle: u32,
}

impl Descent {
    pub fn from(point: DVector<f64>, level: usize, held: Option<usize>) -> Self {
        Self {
            trial: point.clone(),
            point,
            objective: f64::NAN,
            nllh: f64::NAN,
            phase: Phase::Begun,
            level,
            model: None,
            secants: Vec::new(),
            corrected: None,
            trusts_secants: false,

            held,
            is_raw: false,
            expected: f64::NAN,
            before: None,
            radius: FIRST_RADIUS,
            n_trials: 0,
            n_idle: 0,
        }
    }

    pub fn is_over(&self) -> bool {
        !matches!(self.phase, Phase::Begun | Phase::Trying | Phase::NeedsSlope)
    }

    fn take_value(&mut self, landscape: &Landscape, [objective, nllh]: [f64; 2], status: Status) {
        if self.phase == Phase::Begun {
            (self.objective, self.nllh) = (objective, nllh);
            self.phase = if objective.is_finite() { Phase::NeedsSlope } else { Phase::Failed(status) };
            return;
        }
        let step = &self.trial - &self.point;
        let (gain, length) = (self.objective - objective, step.norm());
        if let (Some(plain), Some(corrected), true) = (&self.model, &self.corrected, gain.is_finite()) {
            let [plain, corrected] = [plain, corrected].map(|model| (model.gain(&step) - gain).abs());
            self.trusts_secants = corrected < plain && gain.abs() < SMALL_GAIN;
        }
        let share = if self.expected.is_nan() && gain > 0.0 { 0.5 } else { gain / self.expected };
        if share > SHARES[2] {
            self.radius = self.radius.max(2.0 * length).min(RADII[1]);
        } else if !self.expected.is_nan() && (share.is_nan() || share < SHARES[1]) {
            self.radius = length * if share > 0.0 { 0.5 } else { 0.25 };
        }
        let is_idle = gain.max(self.expected) < LEAST_GAINS[self.level.min(USUAL)] && !self.expected.is_nan();
        (self.n_idle, self.n_trials) = (if is_idle { self.n_idle + 1 } else { 0 }, self.n_trials + 1);
        if share > SHARES[0] {
            self.before =
                Some((std::mem::replace(&mut self.point, self.trial.clone()), [self.objective, self.nllh]));
            (self.objective, self.nllh, self.phase) = (objective, nllh, Phase::NeedsSlope);
        } else {
            self.go_on(landscape);
        }
    }

    fn take_slope(&mut self, landscape: &Landscape, model: Option<Quadratic>, status: Status) {
        match (model, self.before.take()) {
            (Some(model), before) => {
                let secant = before
                    .zip(self.model.as_ref())
                    .map(|(before, old)| [&self.point - before.0, &model.gradient - &old.gradient]);
                self.secants.extend(
                    secant.filter(|[step, change]| step.dot(change) > 1e-8 * step.norm() * change.norm()),
                );
                self.secants.drain(..self.secants.len().saturating_sub(SECANTS));
                (self.corrected, self.model) = (Some(model.agreeing_with(&self.secants)), Some(model));
            }
            (None, Some((point, [objective, nllh]))) => {
                self.radius = 0.25 * (&point - &self.point).norm();
                (self.point, self.objective, self.nllh) = (point, objective, nllh);
            }
            (None, None) => return self.phase = Phase::Failed(status),
        }
        self.go_on(landscape);
    }

    /// Chooses the next trial, or the next level, or ends.
    fn go_on(&mut self, landscape: &Landscape) {
        let Some(model) = (if self.trusts_secants { &self.corrected } else { &self.model }) else { return };
        let room = |i: usize| {
            if self.held == Some(i) {
                [0.0; 2]
            } else {
                landscape.ranges[i].map(|bound| bound - self.point[i])
            }
        };
        let rooms = Vec::from_iter((0..self.point.len()).map(room));
        let step;
        if std::mem::take(&mut self.is_raw) && !landscape.noise_scales.is_empty() {
            (step, self.expected) = (landscape.toward_residuals(&self.point, model, &rooms), f64::NAN);
        } else {
            step = model.step(&rooms, self.radius);
            self.expected = model.gain(&step);
        }
        let onward = |i: usize| match rooms[i].iter().position(|&room| room == step[i] && room != 0.0) {
            Some(side) => landscape.ranges[i][side],
            None => self.point[i] + step[i],
        };
        self.trial = DVector::from_fn(step.len(), |i, _| onward(i));
        let has_arrived = self.n_idle >= IDLE_TRIALS
            || self.radius < RADII[0]
            || self.expected <= 1e-3 * LEAST_GAINS[self.level.min(USUAL)];
        self.phase = match () {
            _ if (has_arrived || self.n_trials >= MOST_TRIALS) && self.level == LOOSE => {
                (self.level, self.n_idle, self.trial) = (USUAL, 0, self.point.clone());
                self.radius = self.radius.max(0.1 * FIRST_RADIUS);
                Phase::Begun
            }
            _ if has_arrived => Phase::Arrived,
            _ if self.n_trials >= MOST_TRIALS => Phase::OutOfTrials,
            _ => Phase::Trying,
        };
    }
}

/// A problem in its coordinates.
pub(super) struct Landscape {
    pub problem: Problem,
    pub ranges: Vec<[f64; 2]>,
    /// The unknowns that only scale the noise.
    noise_scales: Vec<usize>,
}

impl Landscape {
    pub fn of(problem: Problem) -> Self {
        let moving = problem
            .stages
            .iter()
            .flat_map(|stage| &stage.0.rows)
            .flat_map(|row| row.directions.iter().copied());
        let others = std::collections::HashSet::<usize>::from_iter(
            moving.chain(problem.predictors.iter().flat_map(|own| own.read_for_value())),
        );
        let noise_scales = (0..problem.unknowns().len()).filter(|k| !others.contains(k)).collect();
        Self {
            ranges: problem.unknowns().iter().map(|unknown| unknown.range()).collect(),
            noise_scales,
            problem,
        }
    }

    pub fn values(&self, point: &DVector<f64>) -> Vec<f64> {
        self.problem
            .point(self.problem.unknowns().iter().zip(point.iter()).map(|(unknown, &x)| unknown.value(x)))
    }

    /// The step that takes each scale of the noise to the root mean square of its residuals.
    fn toward_residuals(&self, point: &DVector<f64>, model: &Quadratic, rooms: &[[f64; 2]]) -> DVector<f64> {
        let mut step = DVector::zeros(point.len());
        for &k in &self.noise_scales {
            let unknown = &self.problem.unknowns()[k];
            let value = unknown.value(point[k]);
            let mean_square =
                1.0 - 2.0 * model.gradient[k] / model.curvature[(k, k)] * unknown.rate(value) / value;
            let change = unknown.coordinate(value * mean_square.sqrt()) - point[k];
            step[k] = if change.is_nan() { 0.0 } else { change.clamp(rooms[k][0], rooms[k][1]) };
        }
        step
    }

    /// The objective and `nllh`.
    pub fn objective(&self, values: &[f64], found: &Assessment) -> [f64; 2] {
        [found.nllh + self.problem.priors(values).map(|prior| prior.1[0]).sum::<f64>(), found.nllh]
    }

    fn model(&self, values: &[f64], found: &Assessment) -> Option<Quadratic> {
        let rates = Vec::from_iter(
            self.problem.unknowns().iter().zip(values).map(|(unknown, &value)| unknown.rate(value)),
        );
        let n = rates.len();
        let mut gradient = DVector::from_fn(n, |i, _| found.gradient[i] * rates[i]);
        let mut curvature =
            DMatrix::from_fn(n, n, |i, j| found.information[i.max(j) * n + i.min(j)] * rates[i] * rates[j]);
        for (k, [_, slope, bend]) in self.problem.priors(values) {
            gradient[k] += slope * rates[k];
            curvature[(k, k)] += bend * rates[k] * rates[k];
        }
        (gradient.norm() + curvature.trace()).is_finite().then_some(Quadratic { gradient, curvature })
    }

    /// One trial of each descent that is not over, and the slopes of those that have moved.
    pub fn advance(&self, descents: &mut [&mut Descent]) -> Result<()> {
        for gradient in [false, true] {
            for level in 0..N_LEVELS {
                let is_due = |own: &&mut &mut Descent| {
                    own.level == level && !own.is_over() && (own.phase == Phase::NeedsSlope) == gradient
                };
                let mut due = Vec::from_iter(descents.iter_mut().filter(is_due));
                let points = Vec::from_iter(due.iter().map(|own| self.values(&own.trial)));
                let found = self.problem.assess(
                    &points,
                    Want { gradient, information: true, predictions: false },
                    level,
                )?;
                let take = |((own, values), found): ((&mut &mut &mut Descent, &Vec<f64>), &Assessment)| {
                    let status = if found.outcome.status.is_success() {
                        Status::NotFinite
                    } else {
                        found.outcome.status
                    };
                    if gradient {
                        own.take_slope(self, self.model(values, found), status);
                    } else {
                        own.take_value(self, self.objective(values, found), status);
                    }
                };
                parallel(|| due.par_iter_mut().zip(&points).zip(&found).with_min_len(4).for_each(take));
            }
        }
        Ok(())
    }

    pub fn finish(&self, descents: &mut [&mut Descent]) -> Result<()> {
        while descents.iter().any(|descent| !descent.is_over()) {
            self.advance(descents)?;
        }
        Ok(())
    }
}
