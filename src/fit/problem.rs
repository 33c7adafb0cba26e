//! A study's data and model, compiled, as a function of the estimated values.

use super::evaluation::{Assessment, Predictor, Want};
use super::stage::{Context, Kind, Stage, USUAL};
use crate::cancel::Cancel;
use crate::engine::Effort;
use crate::error::{Error, Result};
use crate::model::Observables;
use crate::results::Report;
use crate::setup::Inference;
use crate::study::Study;
use crate::sweep::Unknown;

/// A study's objective as a function of its estimated values, for an optimiser or a sampler of your own.
/// [`Study::problem`] makes one. Its solves are not verified.
pub struct Problem {
    pub(super) context: Context,
    pub(super) rest: Option<Stage>,
    /// Each with the experiment of each of its rows.
    pub(super) stages: Vec<(Stage, Vec<usize>)>,
    /// By experiment: its stage and its row there.
    pub(super) places: Vec<[usize; 2]>,
    pub(super) predictors: Vec<Predictor>,
    /// By datum: its place among those of its observable.
    pub(super) ranks: Vec<usize>,
    pub(super) effort: Effort,
}

impl Study {
    /// Compiles the likelihood of the study's data, with the priors under `[estimate]`. `cancel` stops any later use.
    pub fn problem(&self, cancel: &Cancel) -> Result<Problem> {
        Problem::new(self.inference()?.by_all_unknowns()?, true, 1, cancel)
    }
}

impl Inference {
    /// For a point that has only the unknowns, and gradients by all.
    pub(crate) fn by_all_unknowns(mut self) -> Result<Self> {
        if self.unknowns.is_empty() {
            return Err(Error::input(
                "the study estimates nothing; [estimate] needs an entry such as k = \"loguniform(0.01, 100)\" whose name is not set",
            ));
        } else if !self.members.varied.is_empty() {
            self.warnings.push(
                "[vary] has no effect on what is estimated, nor has a member table without records"
                    .to_owned(),
            );
        }
        self.targets = (0..self.unknowns.len()).collect();
        Ok(self)
    }
}

impl Problem {
    pub(crate) fn new(inference: Inference, is_strict: bool, n_points: u64, cancel: &Cancel) -> Result<Self> {
        let rests = Vec::from_iter(0..inference.rests.len());
        let rest = (!rests.is_empty())
            .then(|| Stage::new(&inference, Kind::Rest, &rests, |_| Vec::new()))
            .transpose()?;
        let (mut stages, mut places) = (Vec::new(), vec![[0; 2]; inference.experiments.len()]);
        for kind in [Kind::Finite, Kind::Endless] {
            let is_own = |&k: &usize| {
                inference.experiments[k].times.contains(&f64::INFINITY) == (kind == Kind::Endless)
            };
            let rows = Vec::from_iter((0..places.len()).filter(is_own));
            let inherited = |k: usize| {
                rest.as_ref()
                    .zip(inference.experiments[k].rest)
                    .map_or(Vec::new(), |(stage, row)| stage.rows[row].directions.clone())
            };
            rows.iter().enumerate().for_each(|(row, &k)| places[k] = [stages.len(), row]);
            if !rows.is_empty() {
                stages.push((Stage::new(&inference, kind, &rows, inherited)?, rows));
            }
        }
        let observables = Observables::compile(&inference.definition, is_strict)?;
        let context = Context {
            inference: inference.into(),
            is_strict,
            n_points,
            most_steps: Default::default(),
            cancel: cancel.clone(),
        };
        let tolerances = &stages[0].0.engine(&context, false, USUAL)?.job.tolerances;
        let mut predictors = Vec::from_iter(
            observables.all.iter().map(|own| Predictor::new(own, &observables.data, tolerances)),
        );
        let ranks = (0..context.inference.data.len())
            .map(|k| predictors[context.inference.data[k].observable].add(&context.inference, k))
            .collect();
        Ok(Self { context, rest, stages, places, predictors, ranks, effort: Effort::default() })
    }

    pub(crate) fn inference(&self) -> &Inference {
        &self.context.inference
    }

    pub(crate) fn unknowns(&self) -> &[Unknown] {
        &self.inference().unknowns
    }

    /// The estimated names, in the order of a point's values. `a(0)` is the initial value of state `a`.
    pub fn names(&self) -> Vec<String> {
        self.unknowns().iter().map(|unknown| unknown.heading.clone()).collect()
    }

    /// The least and the greatest value of each. They may be infinite.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        self.unknowns().iter().map(|unknown| unknown.bounds).collect()
    }

    /// The values that they have in the study.
    pub fn written(&self) -> Vec<f64> {
        self.inference().nominal[..self.unknowns().len()].to_vec()
    }

    /// Where it runs, and any warnings.
    pub fn report(&self) -> Result<Report> {
        let mut report = self.stages[0].0.report(&self.context)?;
        let mut warnings = self.inference().warnings.clone();
        for stage in self.stages.iter().map(|stage| &stage.0).chain(&self.rest) {
            warnings.extend(stage.report(&self.context)?.warnings);
        }
        report.warnings.clear();
        warnings.into_iter().for_each(|warning| report.warn(warning));
        report.add_effort(self.effort.counts());
        Ok(Report { verify: self.inference().options.verify, ..report })
    }

    /// For each of `points`, whose values stand one after another: minus the logarithm of the likelihood and of any priors.
    /// It is infinite outside the bounds, and where a solve fails.
    pub fn objective(&self, points: &[f64]) -> Result<Vec<f64>> {
        Ok(self.assess_given(points, Want::VALUE)?.0)
    }

    /// The same, and by point the slopes by each value. Those are NaN where there are none.
    pub fn objective_and_gradient(&self, points: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        self.assess_given(points, Want { gradient: true, ..Want::VALUE })
    }

    /// A whole point with these values of the unknowns.
    pub(super) fn point(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        values.into_iter().chain(self.inference().nominal[self.unknowns().len()..].iter().copied()).collect()
    }

    /// The priors' part of the objective, its slope and its curvature, for each unknown that has one.
    pub(super) fn priors(&self, point: &[f64]) -> impl Iterator<Item = (usize, [f64; 3])> {
        self.unknowns()
            .iter()
            .zip(point)
            .enumerate()
            .filter_map(|(k, (unknown, &value))| Some((k, unknown.prior.as_ref()?.cost(value))))
    }

    fn assess_given(&self, values: &[f64], want: Want) -> Result<(Vec<f64>, Vec<f64>)> {
        let (unknowns, n) = (self.unknowns(), self.unknowns().len());
        if !values.len().is_multiple_of(n) {
            return Err(Error::input(format!("a point has {n} value(s), and {} are given", values.len())));
        }
        let is_within = |own: &[f64]| {
            own.iter()
                .zip(unknowns)
                .all(|(x, unknown)| x.is_finite() && (unknown.bounds[0]..=unknown.bounds[1]).contains(x))
        };
        let places = Vec::from_iter((0..values.len() / n).filter(|&i| is_within(&values[i * n..][..n])));
        let points = Vec::from_iter(places.iter().map(|&i| self.point(values[i * n..][..n].iter().copied())));
        let (mut objectives, mut gradients) = (
            vec![f64::INFINITY; values.len() / n],
            vec![f64::NAN; values.len() * usize::from(want.gradient)],
        );
        let found = self.assess_with_values(&points, want, USUAL)?;
        for ((i, point), Assessment { mut nllh, mut gradient, .. }) in
            places.into_iter().zip(&points).zip(found)
        {
            for (k, [cost, slope, _]) in self.priors(point) {
                nllh += cost;
                gradient.get_mut(k).into_iter().for_each(|own| *own += slope);
            }
            if nllh.is_finite() {
                objectives[i] = nllh;
                gradients.iter_mut().skip(i * n).zip(gradient).for_each(|(own, slope)| *own = slope);
            }
        }
        Ok((objectives, gradients))
    }
}
