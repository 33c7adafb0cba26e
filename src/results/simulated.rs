//! Measurements as they might have come out, from a member's values at its observations.

use std::ops::Range;

use rayon::prelude::*;

use super::Results;
use crate::model::{Input, Scatter};
use crate::solver::Tolerances;
use crate::solver::cpu::Evaluator;
use crate::sweep::{noise_coordinate, normal_quantile};
use crate::threads::parallel;

impl Scatter {
    /// A scale that the solver's own error has taken below zero is as good as its size.
    fn quantile(self, centre: f64, scale: f64, u: f64) -> f64 {
        match self {
            Self::Normal => centre + scale.abs() * normal_quantile(u),
            Self::LogNormal => centre * libm::exp(scale.abs() * normal_quantile(u)),
            Self::Laplace => centre + (scale * libm::log(2.0 * u.min(1.0 - u))).copysign(u - 0.5),
            Self::LogLaplace => centre * libm::exp(Self::Laplace.quantile(0.0, scale, u)),
        }
    }
}

impl Results {
    /// With a simulated measurement in the place of each saved value that has noise, if the study asks for that.
    pub(crate) fn with_noise(mut self) -> Self {
        let schema = self.schema.clone();
        let (Some((columns, noise)), width, n_times) =
            (&schema.noise, schema.columns.len(), schema.times.len())
        else {
            return self;
        };
        let evaluator =
            Evaluator::reading(noise.data.clone(), &noise.scales, &Tolerances::new(0.0, Vec::new()));
        let scales = evaluator.evaluate(self.outcomes().len() * n_times, |row, input| {
            let (i, time) = (row / n_times, schema.times[row % n_times]);
            Some(match input {
                Input::State(column) => self.solved.states[row * width + column],
                Input::Elapsed => {
                    schema.span.elapsed(if time.is_nan() { self.outcomes()[i].time_reached } else { time })
                }
                Input::Varied(k) => self.varied[i * schema.varied.len() + k],
                _ => return None,
            })
        });
        let (first, n_observed) = (self.first, schema.most_observed());
        let rows =
            self.solved.states.par_chunks_mut(width.max(1)).zip(scales.par_chunks(columns.len())).enumerate();
        let add = |(row, (values, scales)): (usize, (&mut [f64], &[f64]))| {
            for (k, (&column, measured)) in columns.iter().zip(&noise.measured).enumerate() {
                let u = noise_coordinate(
                    schema.sweep.seed,
                    first + (row / n_times) as u64,
                    n_observed + row % n_times * columns.len() + k,
                );
                values[column] = measured.scatter.quantile(values[column], scales[k], u);
            }
        };
        parallel(|| rows.with_min_len(1024).for_each(add));
        self
    }

    /// For each observation of `some` members here, if the study has noise.
    pub(super) fn simulated(&self, some: Range<usize>) -> Option<Vec<f64>> {
        let (schema, width) = (&self.schema, self.schema.columns.len());
        let observed = schema.observed.as_ref().filter(|observed| observed.has_noise())?;
        let visits_of = |i: usize| {
            let visits = observed.of_member(&schema.sweep, self.first + i as u64);
            visits.iter().enumerate().map(move |(k, visit)| (i, k, visit))
        };
        let (visits, noise) = (Vec::from_iter(some.clone().flat_map(visits_of)), &observed.noise);
        let values = &self.observed
            [width * schema.n_observations(self.first..self.first + some.start as u64) as usize..];
        let evaluator =
            Evaluator::reading(noise.data.clone(), &noise.scales, &Tolerances::new(0.0, Vec::new()));
        let scales = evaluator.evaluate(visits.len(), |row, input| {
            let (i, _, visit) = visits[row];
            Some(match input {
                Input::State(column) => values[row * width + column],
                Input::Elapsed => schema.span.elapsed(visit.time),
                Input::Varied(k) => match observed.covariates.iter().find(|covariate| covariate.0 == k) {
                    Some((_, own)) => own[visit.place],
                    None => self.varied[i * schema.varied.len() + k],
                },
                _ => return None,
            })
        });
        let draw = |row: usize| {
            let (i, k, visit) = visits[row];
            let (measured, u) =
                (visit.measured?, noise_coordinate(schema.sweep.seed, self.first + i as u64, k));
            let scale = scales[row * noise.measured.len() + measured];
            Some(noise.measured[measured].scatter.quantile(values[row * width + visit.column?], scale, u))
        };
        let rows = (0..visits.len()).into_par_iter().with_min_len(4096);
        Some(parallel(|| rows.map(|row| draw(row).unwrap_or(f64::NAN)).collect()))
    }
}
