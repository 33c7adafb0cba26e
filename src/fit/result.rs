//! A finished fit, and what it says of itself.

use std::sync::Arc;
use std::time::Instant;

use super::descent::Phase;
use super::evaluation::Want;
use super::multistart::{Fitter, OK, Start};
use super::profiles::{Profile, Profiled};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::limits;
use crate::results::Report;
use crate::setup::Inference;
use crate::solver::Status;
use crate::study::Study;
use crate::table::{Extent, Table, Values};
use crate::text::brief;

/// A start has reached the best value if it is within this of it.
pub(crate) const SAME_OBJECTIVE: f64 = 0.1;
/// How often the profiles begin again from a better point that they have found.
const MOST_IMPROVEMENTS: usize = 5;
const LISTED: usize = 12;

/// How a study is fitted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// How many random starts descend.
    pub starts: u64,
    /// The seed of their draws.
    pub seed: u64,
    /// Whether each estimate gets its profile, and so its interval.
    pub profiles: bool,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { starts: 100, seed: 0, profiles: true }
    }
}

impl FitOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let problem =
            || Error::input(format!("a fit needs from 1 to the limit of {} starts", limits::STARTS));
        (1..=limits::STARTS).contains(&self.starts).then_some(()).ok_or_else(problem)
    }
}

/// The estimates of a study's unknowns. [`Study::fit`] makes one.
#[derive(Clone)]
pub struct Fit {
    pub(crate) inference: Arc<Inference>,
    /// The best first.
    pub(crate) starts: Vec<Start>,
    /// By unknown, or none.
    pub(crate) profiles: Vec<Profile>,
    /// By datum: the best fit's value, its scale and the residual.
    pub(crate) predictions: Vec<[f64; 3]>,
    pub(crate) report: Report,
}

impl Study {
    /// Finds the values under `[estimate]` that fit the data best. `progress` is told how many starts, and then ends of
    /// intervals, are done, and of how many.
    pub fn fit(
        &self,
        options: &FitOptions,
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Fit> {
        options.check()?;
        let (fitter, mut starts) = (Fitter::new(self, options.seed, options.starts, cancel)?, Vec::new());
        let (started, total) = (Instant::now(), fitter.n_tasks(options.starts, options.profiles));
        fitter.run(0..options.starts, |ended| {
            starts.extend(ended);
            progress(starts.len() as u64, total);
            Ok(())
        })?;
        fitter.conclude(starts, options.profiles, started, progress)
    }
}

fn listed(names: impl Iterator<Item = String>) -> Option<String> {
    let mut names = Vec::from_iter(names.map(|name| format!("`{name}`")));
    let n_more = names.len().saturating_sub(LISTED);
    names.truncate(LISTED);
    (!names.is_empty())
        .then(|| names.join(", ") + &if n_more > 0 { format!(" and {n_more} more") } else { String::new() })
}

impl Fitter {
    /// The starts and the ends of intervals.
    pub fn n_tasks(&self, n_starts: u64, has_profiles: bool) -> u64 {
        n_starts + 2 * u64::from(has_profiles) * self.problem().unknowns().len() as u64
    }

    pub fn conclude(
        &self,
        mut starts: Vec<Start>,
        has_profiles: bool,
        started: Instant,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Fit> {
        let (problem, n_starts, mut profiles) = (self.problem(), starts.len() as u64, Vec::new());
        let mut level = self.verify(&mut starts)?;
        if starts[0].found.is_none() {
            let advice = Status::ALL
                .into_iter()
                .find(|status| status.name() == starts[0].status)
                .map_or("", Status::advice);
            return Err(Error::Untrustworthy(format!(
                "the model fails at every start, the first with status {}: {advice}; narrow the ranges under [estimate]",
                starts[0].status
            )));
        }
        for round in (0..=MOST_IMPROVEMENTS).filter(|_| has_profiles) {
            let mut best = self.descent_from(&starts[0], level);
            self.landscape.finish(&mut [&mut best])?;
            if matches!(best.phase, Phase::Failed(_)) {
                break;
            }
            let status = starts[0].status.clone();
            starts[0] = self.start_of(starts[0].index, &best);
            if status == Status::Unverified.name() {
                starts[0].status = status;
            }
            match self.landscape.profiles(&best, round < MOST_IMPROVEMENTS, |done| {
                progress(n_starts + done, self.n_tasks(n_starts, true))
            })? {
                Profiled::All(all) => {
                    profiles = all;
                    break;
                }
                Profiled::Better(descent) => {
                    starts[0] = self.start_of(starts[0].index, &descent);
                    level = self.verify(&mut starts)?;
                }
            }
        }
        let (inference, point) =
            (problem.context.inference.clone(), problem.point(starts[0].values.iter().copied()));
        let found = problem.assess(&[point], Want { predictions: true, ..Want::VALUE }, level)?.remove(0);
        let with_residual = |(datum, own): (&crate::setup::Datum, [f64; 2])| {
            [own[0], own[1], problem.predictors[datum.observable].scatter.residual(datum.value, own)]
        };
        let predictions = inference.data.iter().zip(found.predictions).map(with_residual).collect();
        let report =
            Report { members: n_starts, solve_seconds: started.elapsed().as_secs_f64(), ..problem.report()? };
        let mut fit = Fit { inference, starts, profiles, predictions, report };
        fit.remarks().into_iter().for_each(|remark| fit.report.warn(remark));
        Ok(fit)
    }
}

impl Fit {
    /// The run's account. Its members are the starts, and its warnings say what to doubt.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The lowest objective.
    pub fn objective(&self) -> f64 {
        self.starts[0].objective()
    }

    /// How many starts came within 0.1 of that.
    pub fn n_at_best(&self) -> u64 {
        self.starts.iter().take_while(|start| start.objective() <= self.objective() + SAME_OBJECTIVE).count()
            as u64
    }

    /// Whether the best start has converged, and was not found wanting by tighter solves.
    pub fn is_sound(&self) -> bool {
        self.starts[0].status == OK
    }

    fn names(&self) -> impl Iterator<Item = String> {
        self.inference.unknowns.iter().map(|unknown| unknown.heading.clone())
    }

    fn remarks(&self) -> Vec<String> {
        let best = &self.starts[0];
        let is_on_bound = |k: usize| self.inference.unknowns[k].bounds.contains(&best.values[k]);
        let is_open = |k: usize| {
            let lacks = |side: usize| {
                self.profiles[k].ends[side].is_none()
                    && self.inference.unknowns[k].bounds[side] != best.values[k]
            };
            k < self.profiles.len() && (lacks(0) || lacks(1))
        };
        let [open, on_bound] = [&is_open as &dyn Fn(usize) -> bool, &is_on_bound]
            .map(|holds| listed(self.names().enumerate().filter(|(k, _)| holds(*k)).map(|pair| pair.1)));
        let remarks = [
            (self.n_at_best() == 1).then(|| format!("only one start reached the best value, {}, so there may be a better one; use more starts", brief(self.objective()))),
            (best.status == Status::Unverified.name()).then(|| "the best fit is unverified: no two solves agreed on its objective".to_owned()),
            (!self.is_sound() && best.status != Status::Unverified.name()).then(|| "the best start was still descending after its last trial".to_owned()),
            open.map(|names| format!("the data do not determine {names}: an end of the interval is open")),
            on_bound.map(|names| format!("these estimates sit on a bound: {names}")),
        ];
        remarks.into_iter().flatten().collect()
    }

    /// A row for each start, the best first: `start`, `objective`, `nllh`, the estimated names and `status`.
    pub fn starts(&self) -> Table {
        starts_table(&self.starts, self.names())
    }

    /// A row for each estimated name: `name`, `estimate`, and `low` and `high`, the ends of its 95% profile-likelihood
    /// interval. An end that the data do not give is NaN.
    pub fn estimates(&self) -> Table {
        let mut table = Table::new(self.inference.unknowns.len(), 1);
        table.push("name", Extent::Outer, Values::Texts(self.names().collect()));
        table.push("estimate", Extent::Outer, Values::Reals(self.starts[0].values.clone()));
        for (side, heading) in ["low", "high"].into_iter().enumerate() {
            let end =
                |k: usize| self.profiles.get(k).and_then(|profile| profile.ends[side]).unwrap_or(f64::NAN);
            table.push(heading, Extent::Outer, Values::Reals((0..table.n_outer).map(end).collect()));
        }
        table
    }

    /// A row for each point of each profile: `name`, `value` and `objective`.
    pub fn profiles(&self) -> Table {
        let names =
            self.names().zip(&self.profiles).flat_map(|(name, profile)| vec![name; profile.points.len()]);
        let points = Vec::from_iter(self.profiles.iter().flat_map(|profile| profile.points.iter().copied()));
        let mut table = Table::new(points.len(), 1);
        table.push("name", Extent::Outer, Values::Texts(names.collect()));
        table.push_interleaved(&["value", "objective"], Extent::Outer, points.as_flattened());
        table
    }

    /// A row for each measurement, with the best fit's value.
    pub fn predicted(&self) -> Table {
        let predictions = Vec::from_iter(self.predictions.iter().map(|own| [own[0], own[1]]));
        self.inference.predicted([self.starts[0].index].into_iter(), &predictions)
    }
}

pub(crate) fn starts_table(starts: &[Start], names: impl Iterator<Item = String>) -> Table {
    const OWN: [&str; 4] = ["start", "objective", "nllh", "status"];
    let mut table = Table::new(starts.len(), 1);
    table.push(OWN[0], Extent::Outer, Values::Counts(starts.iter().map(|start| start.index).collect()));
    let found = Vec::from_iter(starts.iter().flat_map(|start| start.found.unwrap_or([f64::NAN; 2])));
    table.push_interleaved(&OWN[1..3], Extent::Outer, &found);
    let headings = Vec::from_iter(names.map(|name| if OWN.contains(&&name[..]) { name + "_" } else { name }));
    table.push_interleaved(
        &headings,
        Extent::Outer,
        &Vec::from_iter(starts.iter().flat_map(|start| start.values.iter().copied())),
    );
    table.push(
        OWN[3],
        Extent::Outer,
        Values::Texts(starts.iter().map(|start| start.status.clone()).collect()),
    );
    table
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fit").field("objective", &self.objective()).finish_non_exhaustive()
    }
}
