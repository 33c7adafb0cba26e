//! The likelihood of many points at once, with its gradient and its Fisher information.

use std::sync::Arc;

use rayon::prelude::*;

use super::problem::Problem;
use super::stage::Solves;
use super::terms::LastLog;
use crate::engine::Oversight;
use crate::error::Result;
use crate::model::{Input, Observable, Read, Scatter};
use crate::setup::{Inference, Source};
use crate::solver::cpu::Evaluator;
use crate::solver::{Outcome, Status, Tolerances};
use crate::sweep::seed;
use crate::threads::parallel;

/// The solves of one batch hold about so many numbers, and one task of the host takes about so many measurements.
const BATCH_VALUES: usize = 8 << 20;
const TASK_DATA: usize = 1024;
/// A tangent is no more accurate than this share of its value is.
const TANGENT_FLOOR: f64 = 0.01;

#[derive(Clone, Copy)]
pub(super) struct Want {
    pub gradient: bool,
    pub information: bool,
    pub predictions: bool,
}

impl Want {
    pub const VALUE: Self = Self { gradient: false, information: false, predictions: false };
}

/// What is found at one point. Slopes are by the unknowns' values.
#[derive(Clone)]
pub(super) struct Assessment {
    /// NaN if it has failed.
    pub nllh: f64,
    /// With the work of all its solves, and the first failure.
    pub outcome: Outcome,
    pub most_steps: u32,
    /// NaN where there is none.
    pub gradient: Vec<f64>,
    /// By row. Only the lower triangle is filled.
    pub information: Vec<f64>,
    /// By datum: the model's value and the scale.
    pub predictions: Vec<[f64; 2]>,
    /// What an error of 1 relative to each of the model's values would change `nllh` by, and then each slope.
    pub sways: Vec<f64>,
}

/// Where one of an observable's inputs comes from.
#[derive(Clone, Copy)]
enum Supply {
    State(usize),
    Given(Source),
}

/// An observable with its data.
pub(super) struct Predictor {
    pub scatter: Scatter,
    reads: Vec<(Read, bool)>,
    /// Without and with the slopes.
    evaluators: [Evaluator; 2],
    data: Vec<usize>,
    /// By datum and read.
    supplies: Vec<Supply>,
}

impl Predictor {
    pub fn new(observable: &Observable, tables: &Arc<[f64]>, tolerances: &Tolerances) -> Self {
        let evaluators = [&observable.values, &observable.slopes]
            .map(|program| Evaluator::reading(tables.clone(), program, tolerances));
        Self {
            scatter: observable.scatter,
            reads: observable.reads.clone(),
            evaluators,
            data: Vec::new(),
            supplies: Vec::new(),
        }
    }

    /// Returns the datum's place among its own.
    pub fn add(&mut self, inference: &Inference, index: usize) -> usize {
        let datum = &inference.data[index];
        let covariates =
            || inference.definition.regimens.iter().flat_map(|(_, regimens)| &regimens.covariates);
        let shared = |i: usize| inference.experiments[datum.experiment].sources[i];
        self.supplies.extend(self.reads.iter().map(|&(read, _)| match read {
            Read::State(i) => Supply::State(i),
            Read::Varied(i) if covariates().any(|covariate| covariate.0 == i) => Supply::Given(shared(i)),
            Read::Varied(i) | Read::Covariate(i) => {
                Supply::Given(datum.overrides.iter().find(|own| own.0 == i).map_or(shared(i), |own| own.1))
            }
        }));
        self.data.push(index);
        self.data.len() - 1
    }

    /// The places in a point of the values that its value reads, and not only its scale.
    pub fn read_for_value(&self) -> impl Iterator<Item = usize> {
        self.supplies.iter().zip(self.reads.iter().cycle()).filter_map(|pair| match pair {
            (&Supply::Given(Source::Point(place)), (_, true)) => Some(place),
            _ => None,
        })
    }
}

/// The solves of some points.
struct Batch<'a> {
    problem: &'a Problem,
    points: &'a [&'a [f64]],
    solves: Vec<Solves<'a>>,
    want: Want,
}

/// The slopes of one measurement's value and scale by the unknowns that have any.
struct Slopes {
    by_unknown: Vec<Option<[f64; 2]>>,
    touched: Vec<usize>,
}

impl Slopes {
    fn add(&mut self, unknown: usize, slopes: [f64; 2]) {
        let own = self.by_unknown[unknown].get_or_insert_with(|| {
            self.touched.push(unknown);
            [0.0; 2]
        });
        *own = [own[0] + slopes[0], own[1] + slopes[1]];
    }

    /// Empties it into `list`, ascending.
    fn drain(&mut self, list: &mut Vec<(usize, [f64; 2])>) {
        self.touched.sort_unstable();
        list.clear();
        list.extend(
            self.touched.drain(..).filter_map(|unknown| Some((unknown, self.by_unknown[unknown].take()?))),
        );
    }
}

impl Problem {
    /// With a gradient, a point fails if any of its members with tangents does.
    pub(super) fn assess(&self, points: &[Vec<f64>], want: Want, level: usize) -> Result<Vec<Assessment>> {
        let (context, mut found, mut n_values) = (&self.context, Vec::new(), 1);
        if points.is_empty() {
            return Ok(found);
        }
        for stage in self.stages.iter().map(|stage| &stage.0).chain(&self.rest) {
            let job = &stage.engine(context, want.gradient, level)?.job;
            n_values += stage.n_members(want.gradient)
                * (job.values_per_member() + job.input_width() + job.model.n_varied);
        }
        let (oversight, mode) = (Oversight::new(&context.cancel, &self.effort), (want.gradient, level));
        let mut work = || {
            for points in
                Vec::from_iter(points.iter().map(Vec::as_slice)).chunks((BATCH_VALUES / n_values).max(1))
            {
                let rested = self
                    .rest
                    .as_ref()
                    .map(|stage| Solves::of(stage, context, points, mode, None, &oversight))
                    .transpose()?;
                let solves = self.stages.iter().map(|(stage, rows)| {
                    Solves::of(stage, context, points, mode, rested.as_ref().zip(Some(rows)), &oversight)
                });
                let batch = Batch { problem: self, points, solves: solves.collect::<Result<_>>()?, want };
                let count = (TASK_DATA / self.ranks.len()).max(1);
                let tasks = (0..points.len()).into_par_iter().step_by(count);
                found.par_extend(
                    tasks.flat_map_iter(|first| batch.assess(first..points.len().min(first + count))),
                );
            }
            Ok(())
        };
        // On a thread of the pool, each of the many small parallel parts begins at once.
        parallel(|| rayon::scope(|_| work())).map(|()| found)
    }

    /// The same, but a point whose tangents fail keeps its value.
    pub(super) fn assess_with_values(
        &self,
        points: &[Vec<f64>],
        want: Want,
        level: usize,
    ) -> Result<Vec<Assessment>> {
        let mut found = self.assess(points, want, level)?;
        let failed = Vec::from_iter(
            (0..found.len()).filter(|&i| want.gradient && !found[i].outcome.status.is_success()),
        );
        let plain = self.assess(
            &Vec::from_iter(failed.iter().map(|&i| points[i].clone())),
            Want { gradient: false, ..want },
            level,
        )?;
        for (i, plain) in failed.into_iter().zip(plain) {
            found[i] = Assessment { gradient: vec![f64::NAN; self.unknowns().len()], ..plain };
        }
        Ok(found)
    }
}

impl Batch<'_> {
    /// The solves of a datum, its row there, and the place of its time among those that are saved.
    fn locate(&self, datum: usize) -> (&Solves<'_>, usize, usize) {
        let (inference, datum) = (self.problem.inference(), &self.problem.inference().data[datum]);
        let [stage, row] = self.problem.places[datum.experiment];
        let solves = &self.solves[stage];
        (
            solves,
            row,
            if inference.time_of(datum).is_finite() { solves.job.saves.len() + datum.observation } else { 0 },
        )
    }

    fn assess(&self, points: std::ops::Range<usize>) -> Vec<Assessment> {
        let (inference, first) = (self.problem.inference(), points.start);
        let predict = |predictor: &Predictor| {
            let width = predictor.reads.len();
            let states_of = |point, &datum| {
                let (solves, row, time) = self.locate(datum);
                solves.saved(solves.member(point, row), time)
            };
            let cases = points.clone().flat_map(|point| {
                predictor.data.iter().enumerate().map(move |(k, datum)| (point, k, states_of(point, datum)))
            });
            let cases = Vec::from_iter(cases);
            predictor.evaluators[usize::from(self.want.gradient)].evaluate(cases.len(), |case, input| {
                let (point, k, states) = cases[case];
                Some(match input {
                    Input::Varied(read) => match predictor.supplies[k * width + read] {
                        Supply::State(i) => states[i],
                        Supply::Given(source) => source.at(self.points[point]),
                    },
                    Input::Elapsed => inference
                        .definition
                        .span
                        .elapsed(inference.time_of(&inference.data[predictor.data[k]])),
                    _ => return None,
                })
            })
        };
        let predicted = Vec::from_iter(self.problem.predictors.iter().map(predict));
        points.clone().map(|point| self.sum(point, &predicted, [point - first, points.len()])).collect()
    }

    fn outcome(&self, point: usize) -> (Outcome, u32) {
        let (mut all, mut most_steps) = (Outcome { status: Status::Ok, ..Outcome::UNSOLVED }, 0);
        for solves in &self.solves {
            for own in &solves.solved.outcomes[solves.member(point, 0)..solves.member(point + 1, 0)] {
                all = if all.status == Status::Ok && !own.status.is_success() {
                    own.after(&all)
                } else {
                    all.after(own)
                };
                most_steps = most_steps.max(own.steps);
            }
        }
        (all, most_steps)
    }

    /// `predicted` has, by observable, the results for `n_points` points, among which this one is at `place`.
    fn sum(&self, point: usize, predicted: &[Vec<f64>], [place, n_points]: [usize; 2]) -> Assessment {
        let (inference, (outcome, most_steps)) = (self.problem.inference(), self.outcome(point));
        let n = inference.unknowns.len() * usize::from(self.want.gradient);
        let information = vec![0.0; n * n * usize::from(self.want.information)];
        let mut own = Assessment {
            nllh: 0.0,
            outcome,
            most_steps,
            gradient: vec![0.0; n],
            information,
            predictions: Vec::new(),
            sways: vec![0.0; 1 + n],
        };
        let (mut slopes, mut list) = (Slopes { by_unknown: vec![None; n], touched: Vec::new() }, Vec::new());
        let per_rate = Vec::from_iter(self.points[point][..n].iter().map(|&value| 1.0 / seed(value, 0.0)));
        let widths = predicted.iter().zip(&self.problem.predictors);
        let widths = widths.map(|(all, predictor)| all.len() / (n_points * predictor.data.len()).max(1));
        let mut observables = Vec::from_iter(widths.map(|width| (width, LastLog::default())));
        for (index, (datum, &rank)) in inference.data.iter().zip(&self.problem.ranks).enumerate() {
            let (predictor, all) = (&self.problem.predictors[datum.observable], &predicted[datum.observable]);
            let (width, log) = &mut observables[datum.observable];
            let found = &all[(place * predictor.data.len() + rank) * *width..][..*width];
            let (value, term) = (found[0], predictor.scatter.term(datum.value, [found[0], found[1]], log));
            own.nllh += term.cost;
            if own.outcome.status.is_success() && !own.nllh.is_finite() {
                (own.outcome.status, own.outcome.time_reached) =
                    (Status::NotFinite, inference.time_of(datum));
            }
            own.sways[0] += 1.0 + (term.slopes[0] * value).abs();
            own.predictions.extend(self.want.predictions.then_some([found[0], found[1]]));
            if n == 0 || !outcome.status.is_success() {
                continue;
            }
            self.gather(
                point,
                index,
                (&predictor.supplies[rank * predictor.reads.len()..][..predictor.reads.len()], &found[2..]),
                &per_rate,
                &mut slopes,
            );
            slopes.drain(&mut list);
            let reach = term.slopes[0].abs() + term.weights[0] * value.abs();
            for (k, &(i, [by_value, by_scale])) in list.iter().enumerate() {
                own.gradient[i] += term.slopes[0] * by_value + term.slopes[1] * by_scale;
                own.sways[1 + i] += reach * (by_value.abs() + TANGENT_FLOOR * (value * per_rate[i]).abs())
                    + (term.slopes[1].abs() + 2.0 * (term.slopes[0] * value / found[1]).abs())
                        * by_scale.abs();
                let weighted = [term.weights[0] * by_value, term.weights[1] * by_scale];
                for &(j, other) in list[..=k].iter().filter(|_| self.want.information) {
                    own.information[i * n + j] += weighted[0] * other[0] + weighted[1] * other[1];
                }
            }
        }
        if !own.outcome.status.is_success() {
            own.nllh = f64::NAN;
        }
        own.gradient
            .iter_mut()
            .filter(|slope| !(own.nllh + **slope).is_finite())
            .for_each(|slope| *slope = f64::NAN);
        own
    }

    /// The chain rule for one datum, whose value and scale have `partials` by each of their `supplies`.
    fn gather(
        &self,
        point: usize,
        datum: usize,
        (supplies, partials): (&[Supply], &[f64]),
        per_rate: &[f64],
        slopes: &mut Slopes,
    ) {
        let (inference, (solves, row, time)) = (self.problem.inference(), self.locate(datum));
        let (reads, n) = (|| supplies.iter().zip(partials.chunks(2)), inference.states.len());
        let now = inference.definition.span.elapsed(inference.time_of(&inference.data[datum]));
        for (&unknown, member) in solves.stage.rows[row].directions.iter().zip(solves.member(point, row)..) {
            let (states, mut sums) = (solves.saved(member, time), [0.0; 2]);
            for (supply, partials) in reads() {
                // A kink in a state that does not move does no harm.
                if let Supply::State(i) = *supply
                    && states[n + i] != 0.0
                {
                    sums = [0, 1].map(|k| sums[k] + partials[k] * states[n + i]);
                }
            }
            let is_torn = solves
                .job
                .model
                .tear
                .is_some_and(|tear| (states[tear] - now).abs() <= 8.0 * f64::EPSILON * now);
            slopes.add(unknown, sums.map(|sum| if is_torn { f64::NAN } else { sum * per_rate[unknown] }));
        }
        for (supply, partials) in reads() {
            if let Supply::Given(Source::Point(unknown)) = *supply
                && unknown < per_rate.len()
            {
                slopes.add(unknown, [partials[0], partials[1]]);
            }
        }
    }
}
