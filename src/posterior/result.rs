//! A finished posterior, and what it says of itself.

use std::time::Instant;

use super::REPLICATES;
use super::agreement::Agreement;
use super::sampler::{Evaluate, Sampler};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::limits;
use crate::results::Report;
use crate::setup::Verify;
use crate::stats::quantile_of_sorted;
use crate::study::Study;
use crate::table::{Extent, Table, Values};
use crate::text::brief;

/// So many draws are solved again at a tighter tolerance. The changes of their `nllh` may differ by this much.
const CHECKED_DRAWS: usize = 32;
const MOST_NLLH_ERROR: f64 = 0.1;
const QUANTILES: [(&str, f64); 5] =
    [("q05", 0.05), ("q25", 0.25), ("q50", 0.5), ("q75", 0.75), ("q95", 0.95)];

/// How a posterior is sampled.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct PosteriorOptions {
    /// How many draws are kept.
    pub samples: u64,
    /// The seed of all random numbers.
    pub seed: u64,
    /// The most likelihoods that are computed while the replicates disagree.
    pub budget: u64,
}

impl Default for PosteriorOptions {
    fn default() -> Self {
        Self { samples: 4000, seed: 0, budget: 5_000_000 }
    }
}

impl PosteriorOptions {
    pub(super) fn check(&self) -> Result<()> {
        const LEAST_BUDGET: u64 = 1000;
        if !(1..=limits::DRAWS).contains(&self.samples) {
            return Err(Error::input(format!(
                "a posterior needs from 1 to the limit of {} samples",
                limits::DRAWS
            )));
        } else if self.budget < LEAST_BUDGET {
            return Err(Error::input(format!("a posterior needs a budget of at least {LEAST_BUDGET}")));
        }
        Ok(())
    }
}

/// Equally weighted draws of a study's unknowns, given its data. [`Study::posterior`] makes one.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Posterior {
    /// Each with whether it is sought by its logarithm.
    pub(crate) names: Vec<(String, bool)>,
    /// By draw and name. The replicates take turns.
    pub(crate) values: Vec<f64>,
    log_evidence: [f64; 2],
    has_converged: bool,
    #[serde(skip)]
    pub(crate) report: Report,
}

impl Study {
    /// Samples the values under `[estimate]`, whose distributions are their priors. `progress` is told how many likelihoods
    /// have been computed, and the budget.
    pub fn posterior(
        &self,
        options: &PosteriorOptions,
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Posterior> {
        Sampler::new(self, options, cancel)?.run(None, |sampler| {
            progress(sampler.tally.members, options.budget);
            Ok(())
        })
    }
}

impl Sampler {
    /// The likelihoods are computed here, unless they are `elsewhere`. `watch` is called after each temperature.
    pub fn run(
        mut self,
        mut elsewhere: Option<Evaluate>,
        mut watch: impl FnMut(&Self) -> Result<()>,
    ) -> Result<Posterior> {
        let (started, fitter) = (Instant::now(), self.fitter.clone());
        let mut here = |values: &[Vec<f64>]| fitter.likelihoods(values, false);
        watch(&self)?;
        while self.advance(elsewhere.as_deref_mut().map_or(&mut here, |evaluate| evaluate))? {
            watch(&self)?;
        }
        self.conclude(started)
    }

    fn conclude(self, started: Instant) -> Result<Posterior> {
        let Some((replicates, was_rushed)) = &self.state.finished else {
            unreachable!("the first round is always begun")
        };
        let (agreement, samples, count) =
            (Agreement::of(replicates), self.options.samples as usize, replicates[0].particles.len());
        // The particles of one ancestor stand together, so the draws are taken from all along them.
        let drawn = |i: usize| {
            &replicates[i % REPLICATES].particles[i / REPLICATES * count / samples.div_ceil(REPLICATES)]
        };
        let n_checked = match self.fitter.problem().inference().options.verify {
            Verify::None => 0,
            Verify::Auto => CHECKED_DRAWS,
            Verify::All => REPLICATES * count,
        };
        let checked = Vec::from_iter(
            (0..n_checked).map(|i| &replicates[i % REPLICATES].particles[i * count / n_checked]),
        );
        let values = Vec::from_iter(checked.iter().map(|particle| self.values(&particle.point)));
        let tighter = self.fitter.likelihoods(&values, true)?;
        let changes = checked.iter().zip(tighter).map(|(particle, (nllh, _))| nllh - particle.nllh);
        let n_off = changes.filter(|change| change.is_nan() || change.abs() > MOST_NLLH_ERROR).count();
        let is_accurate = n_off <= n_checked / 16;

        let own = self.fitter.problem().report()?;
        let Report { members, failed, steps, rejected, rhs_evals, failures, .. } = self.tally.clone();
        let mut report = Report {
            members,
            failed,
            steps,
            rejected,
            rhs_evals,
            failures,
            solve_seconds: started.elapsed().as_secs_f64(),
            ..own
        };
        let (remedy, [n_drawn, n_impossible]) =
            ("so the draws may be wrong; raise the budget (--budget)", self.state.prior_failures);
        let percent = |part: u64, whole: u64| brief((1e4 * part as f64 / whole as f64).ceil() / 100.0);
        let remarks = [
            was_rushed.then(|| format!("the budget ran out before the posterior was reached, {remedy}")),
            (!agreement.holds_for_draws()).then(|| {
                let (name, gap) = (&self.unknowns()[agreement.gap.1].heading, (100.0 * agreement.gap.0).round());
                format!("independent replicates differ by {gap}% of their draws on `{name}`, {remedy}")
            }),
            (agreement.holds_for_draws() && !agreement.holds()).then(|| format!("independent replicates differ on the evidence, {remedy}")),
            (!is_accurate).then(|| format!("a tighter solve changes the likelihood of {n_off} of {n_checked} draws; tighten rtol and atol")),
            (samples > REPLICATES * count).then(|| format!("the budget allows only {} particles, so the draws repeat them", REPLICATES * count)),
            (failed > 0).then(|| format!("{}% of all solves failed, and {}% of those drawn from the prior; such points count as impossible", percent(failed, members), percent(n_impossible, n_drawn))),
        ];
        remarks.into_iter().flatten().for_each(|remark| report.warn(remark));
        Ok(Posterior {
            names: self.unknowns().iter().map(|unknown| (unknown.heading.clone(), unknown.is_log)).collect(),
            values: (0..samples).flat_map(|i| self.values(&drawn(i).point)).collect(),
            log_evidence: agreement.log_evidence,
            has_converged: agreement.holds() && !was_rushed && is_accurate,
            report,
        })
    }
}

impl Posterior {
    /// The run's account. Its members are the likelihoods that were computed, and its failures say where those failed.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Whether independent replicates agree, and tighter solves bear their likelihoods out.
    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// The natural logarithm of the data's density under the prior, and its standard error.
    pub fn log_evidence(&self) -> [f64; 2] {
        self.log_evidence
    }

    /// A column for each estimated name, and a row for each draw. It serves as a member table.
    pub fn draws(&self) -> Table {
        let mut table = Table::new(self.values.len() / self.names.len(), 1);
        table.push_interleaved(
            &Vec::from_iter(self.names.iter().map(|name| &name.0)),
            Extent::Outer,
            &self.values,
        );
        table
    }

    /// The draws of one name.
    pub(crate) fn column(&self, k: usize) -> impl Iterator<Item = f64> + Clone {
        self.values[k..].iter().step_by(self.names.len()).copied()
    }

    /// A row for each estimated name: `name`, `mean`, `std`, and the quantiles `q05`, `q25`, `q50`, `q75` and `q95`.
    pub fn summary(&self) -> Table {
        let statistics = |k: usize| {
            let mut values = Vec::from_iter(self.column(k));
            values.sort_by(f64::total_cmp);
            let count = values.len() as f64;
            let mean = values.iter().sum::<f64>() / count;
            let std = (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
            [mean, std].into_iter().chain(QUANTILES.map(|(_, p)| quantile_of_sorted(&values, p)))
        };
        let mut table = Table::new(self.names.len(), 1);
        table.push(
            "name",
            Extent::Outer,
            Values::Texts(self.names.iter().map(|name| name.0.clone()).collect()),
        );
        let headings =
            Vec::from_iter(["mean", "std"].into_iter().chain(QUANTILES.map(|quantile| quantile.0)));
        table.push_interleaved(
            &headings,
            Extent::Outer,
            &Vec::from_iter((0..self.names.len()).flat_map(statistics)),
        );
        table
    }
}
