//! Takes the replicates through their temperatures, in rounds that grow until they agree.

use std::sync::Arc;

use rayon::prelude::*;

use super::REPLICATES;
use super::agreement::Agreement;
use super::proposals::{Proposals, Random, moments, uniform};
use super::replicate::{Particle, Replicate};
use super::result::PosteriorOptions;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::fit::{Fitter, Mode};
use crate::results::Report;
use crate::solver::Outcome;
use crate::study::Study;
use crate::sweep::{Unknown, keyed};
use crate::threads::parallel;

/// Each replicate's particles in the first round, unless the draws need more or the budget allows fewer, and the fewest.
const PARTICLES: [usize; 2] = [2000, 50];
/// A particle takes about so many solves for each unknown, and so many more.
const USUAL_SOLVES: [u64; 2] = [10, 20];
/// The next round has this many times the particles. One that the budget would hold below the second factor is not begun.
const GROWTH: [f64; 2] = [3.0, 1.3];
/// Particles move until no coordinate is more correlated than this with where it was: on the way, and at the end.
const MEMORIES: [f64; 2] = [0.5, 0.15];
/// But at most so many times for each unknown and so many more, and at the end this many times as often.
const MOST_MOVES: [usize; 2] = [2, 10];
const LAST_MOVES: usize = 3;
/// The descents that seek the modes.
const MODE_STARTS: u64 = 64;
/// A prior that has no draw within its bounds after so many has too little mass there.
const MOST_DRAWS: usize = 10_000;

/// From the values of many points: each one's `nllh` and outcome.
pub(crate) type Evaluate<'a> = &'a mut dyn FnMut(&[Vec<f64>]) -> Result<Vec<(f64, Outcome)>>;

/// All that a checkpoint keeps, but for the account of the solves.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct State {
    modes: Option<Vec<Mode>>,
    /// The prior's, by coordinate.
    variances: Vec<f64>,
    /// Each has random numbers of its own.
    generation: u64,
    replicates: Vec<Replicate>,
    /// The solves before this round.
    n_before: u64,
    /// Whether the budget ran out within this round.
    was_rushed: bool,
    /// The last round that has ended, and whether it was rushed.
    pub(super) finished: Option<(Vec<Replicate>, bool)>,
    /// Among the first draws from the prior: how many there were, and how many failed.
    pub(super) prior_failures: [u64; 2],
}

pub(crate) struct Sampler {
    pub fitter: Arc<Fitter>,
    pub(super) options: PosteriorOptions,
    /// Those of the unknowns, which take logarithms to work out.
    ranges: Vec<[f64; 2]>,
    pub state: State,
    /// Its members are the solves.
    pub tally: Report,
}

impl Unknown {
    /// The logarithm of the prior's density in its coordinate, but for a constant.
    fn log_prior(&self, coordinate: f64, [low, high]: [f64; 2]) -> f64 {
        let value = || Some(self.value(coordinate)).filter(|value| value.is_finite());
        match &self.prior {
            _ if !(low..=high).contains(&coordinate) => f64::NEG_INFINITY,
            None => 0.0,
            Some(prior) => value().map_or(f64::NEG_INFINITY, |value| {
                -prior.cost(value)[0] + if prior.is_of_value && self.is_log { coordinate } else { 0.0 }
            }),
        }
    }

    /// A coordinate from the prior.
    fn draw(&self, random: &mut Random) -> Result<f64> {
        let ([low, high], mut tries) = (self.range(), 0..MOST_DRAWS);
        let Some(prior) = &self.prior else { return Ok(low + (high - low) * uniform(random)) };
        let found = tries.find_map(|_| {
            Some(self.coordinate(prior.quantile(uniform(random))))
                .filter(|&x| self.log_prior(x, [low, high]).is_finite())
        });
        found.ok_or_else(|| {
            Error::input(format!("the prior of `{}` has next to no mass within its bounds", self.heading))
        })
    }
}

impl Sampler {
    pub fn new(study: &Study, options: &PosteriorOptions, cancel: &Cancel) -> Result<Self> {
        options.check()?;
        let fitter = Fitter::new(study, options.seed, options.budget / 100, cancel)?;
        Ok(Self {
            ranges: fitter.problem().unknowns().iter().map(Unknown::range).collect(),
            fitter: fitter.into(),
            options: options.clone(),
            state: State::default(),
            tally: Report::default(),
        })
    }

    pub(super) fn unknowns(&self) -> &[Unknown] {
        self.fitter.problem().unknowns()
    }

    pub(super) fn values(&self, point: &[f64]) -> Vec<f64> {
        self.unknowns().iter().zip(point).map(|(unknown, &x)| unknown.value(x)).collect()
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        self.unknowns()
            .iter()
            .zip(&self.ranges)
            .zip(point)
            .map(|((unknown, &range), &x)| unknown.log_prior(x, range))
            .sum()
    }

    fn random(&self, replicate: usize, particle: usize) -> Random {
        keyed([self.options.seed, self.state.generation, (particle * REPLICATES + replicate) as u64])
    }

    /// Infinite where the solve fails.
    fn solve(&mut self, points: Vec<&[f64]>, evaluate: Evaluate) -> Result<Vec<f64>> {
        let values: Vec<Vec<f64>> =
            parallel(|| points.par_iter().with_min_len(256).map(|point| self.values(point)).collect());
        let (found, names) = (evaluate(&values)?, self.fitter.problem().names());
        for ((_, outcome), values) in found.iter().zip(&values) {
            self.tally.count_one(self.tally.members, outcome, &names, values);
        }
        self.state.generation += 1;
        Ok(found.into_iter().map(|(nllh, _)| if nllh.is_finite() { nllh } else { f64::INFINITY }).collect())
    }

    /// Goes on by one temperature. Returns false once there is nothing more to do.
    pub fn advance(&mut self, evaluate: Evaluate) -> Result<bool> {
        if self.state.modes.is_none() {
            self.state.modes = Some(self.fitter.modes(MODE_STARTS)?);
        } else if self.state.replicates.is_empty() {
            let Some(count) = self.next_size() else { return Ok(false) };
            self.begin(count, evaluate)?;
        } else {
            self.cool(evaluate)?;
        }
        Ok(true)
    }

    /// The particles of each replicate in the next round, if there is to be one.
    fn next_size(&self) -> Option<usize> {
        let (budget, spent) = (self.options.budget, self.tally.members);
        let Some((last, _)) = &self.state.finished else {
            let each = USUAL_SOLVES[0] * self.unknowns().len() as u64 + USUAL_SOLVES[1];
            let wanted = PARTICLES[0].max(self.options.samples.div_ceil(REPLICATES as u64) as usize);
            return Some(wanted.min((budget / each) as usize / REPLICATES).max(PARTICLES[1]));
        };
        let affordable = 0.9 * budget.saturating_sub(spent) as f64 / (spent - self.state.n_before) as f64;
        (!Agreement::of(last).holds() && affordable >= GROWTH[1])
            .then(|| (last[0].particles.len() as f64 * affordable.min(GROWTH[0])) as usize)
    }

    fn begin(&mut self, count: usize, evaluate: Evaluate) -> Result<()> {
        let drawn = |i: usize| {
            let random = &mut self.random(i / count, i % count);
            self.unknowns().iter().map(|unknown| unknown.draw(random)).collect::<Result<Vec<f64>>>()
        };
        let points = (0..REPLICATES * count).map(drawn).collect::<Result<Vec<_>>>()?;
        self.state.n_before = self.tally.members;
        let costs = self.solve(points.iter().map(Vec::as_slice).collect(), evaluate)?;
        if costs.chunks(count).any(|own| own.iter().all(|nllh| nllh.is_infinite())) {
            let cause = self.tally.failures.first().map_or(String::new(), |failures| format!(": {failures}"));
            return Err(Error::Untrustworthy(format!(
                "the model fails nearly everywhere under the prior, so narrow the ranges under [estimate]{cause}"
            )));
        }
        self.state.prior_failures =
            [costs.len(), costs.iter().filter(|nllh| nllh.is_infinite()).count()].map(|count| count as u64);
        let particles =
            Vec::from_iter(points.into_iter().zip(costs).map(|(point, nllh)| Particle { point, nllh }));
        self.state.replicates = particles
            .chunks(count)
            .map(|own| Replicate { particles: own.to_vec(), power: 0.0, log_evidence: 0.0 })
            .collect();
        self.state.variances = moments(&self.state.replicates[0].points()).1.diagonal().as_slice().to_vec();
        Ok(())
    }

    fn cool(&mut self, evaluate: Evaluate) -> Result<()> {
        let mut replicates = std::mem::take(&mut self.state.replicates);
        let mut moving = Vec::new();
        for (r, replicate) in replicates.iter_mut().enumerate().filter(|(_, replicate)| replicate.power < 1.0)
        {
            replicate.cool(self.state.was_rushed, &mut self.random(r, 0));
            let (before, modes) = (replicate.points(), self.state.modes.as_deref().unwrap_or_default());
            moving.push((r, Proposals::new(&before, modes, replicate.power, &self.state.variances), before));
        }
        self.state.generation += 1;
        let most_moves = MOST_MOVES[0] * self.unknowns().len() + MOST_MOVES[1];
        for n_moves in 1.. {
            self.state.was_rushed |= self.tally.members
                + (moving.len() * replicates[0].particles.len()) as u64
                > self.options.budget;
            if moving.is_empty() || self.state.was_rushed {
                break;
            }
            self.step(
                &mut replicates,
                &Vec::from_iter(moving.iter().map(|own| (own.0, &own.1))),
                n_moves % 2 == 1,
                evaluate,
            )?;
            moving.retain(|(r, _, before)| {
                let is_last = replicates[*r].power == 1.0;
                let has_moved =
                    n_moves % 2 == 0 && replicates[*r].memory_of(before) < MEMORIES[usize::from(is_last)];
                !has_moved && n_moves < most_moves * if is_last { LAST_MOVES } else { 1 }
            });
        }
        if replicates.iter().any(|replicate| replicate.power < 1.0) {
            self.state.replicates = replicates;
        } else if !self.state.was_rushed || self.state.finished.is_none() {
            self.state.finished = Some((replicates, self.state.was_rushed));
        }
        Ok(())
    }

    /// One step of Metropolis and Hastings for every particle of the `moving` replicates.
    fn step(
        &mut self,
        replicates: &mut [Replicate],
        moving: &[(usize, &Proposals)],
        goes_anywhere: bool,
        evaluate: Evaluate,
    ) -> Result<()> {
        let count = replicates[0].particles.len();
        // With the most by which the tempered `nllh` may rise.
        let offer = |place: usize| {
            let ((r, proposals), i) = (moving[place / count], place % count);
            let (from, random) = (&replicates[r].particles[i].point, &mut self.random(r, i));
            let far = goes_anywhere.then(|| proposals.anywhere(from, random)).flatten();
            let (to, correction) = far.unwrap_or_else(|| (proposals.nearby(from, random), 0.0));
            let allowance =
                correction + self.log_prior(&to) - self.log_prior(from) - libm::log(uniform(random));
            (allowance > f64::NEG_INFINITY && to != *from).then_some((r, i, to, allowance))
        };
        let offers: Vec<_> = parallel(|| {
            (0..moving.len() * count).into_par_iter().with_min_len(64).filter_map(offer).collect()
        });
        let costs = self.solve(offers.iter().map(|offer| &offer.2[..]).collect(), evaluate)?;
        for ((r, i, point, allowance), nllh) in offers.into_iter().zip(costs) {
            let Replicate { particles, power, .. } = &mut replicates[r];
            if *power * (nllh - particles[i].nllh) < allowance {
                particles[i] = Particle { point, nllh };
            }
        }
        Ok(())
    }
}
