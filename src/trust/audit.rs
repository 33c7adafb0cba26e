//! Measures the true error of a sample of members against a more accurate solve.
//!
//! A member's result does not depend on its batch, so the sample can be solved before the run, and
//! a run in the wrong precision is caught before it has written anything.

use super::examination::{Auditor, Examination};
use super::judge::{Answers, Difference, Judge};
use super::reference::Reference;
use super::sample::Sample;
use super::tiers::{DEEP, STEP_ALLOWANCE, Tiers, deep_allowance};
use crate::error::Result;
use crate::results::Audit;
use crate::solver::Job;
use crate::text::brief;

/// In tolerances. Local errors add up, so tens are normal for any solver.
pub(super) const LARGE_ERROR: f64 = 100.0;
/// A member that differs by more than this from the first reference is put to the deepest. If it still
/// does, other members are likely to be past the large error.
pub(crate) const DOUBTFUL_ERROR: f64 = 50.0;
/// An absolute tolerance swamps a state that stays below this many times it.
const SWAMPED: f64 = 10.0;

impl Audit {
    pub(crate) fn finding(&self) -> String {
        if self.max_error > LARGE_ERROR {
            let size = if self.max_error == f64::MAX {
                "a different outcome".to_owned()
            } else {
                format!("an error of {} tolerances", brief(self.max_error.round()))
            };
            format!("the audit found {size} in {} of member {}", self.worst_output, self.worst_member)
        } else {
            format!("{} audited member(s) succeeded, but fail at a tighter tolerance", self.unconfirmed)
        }
    }
}

/// An audit, and what else it has learnt.
pub(crate) struct Audited {
    pub audit: Audit,
    pub warning: Option<String>,
    /// All the members that were solved, and the places of the audited ones among them.
    pub sample: Sample,
    places: Vec<usize>,
}

impl Auditor<'_> {
    pub fn conclude(&self, examination: Examination) -> Result<Audited> {
        let is_doubted = self.setup.options.atol.is_some() || examination.has_flaws();
        let Examination { sample, places, first, findings } = examination;
        let judge = Judge(&self.engine.job);
        let succeeds = |&j: &usize| sample.solved.outcomes[places[j]].status.is_success();
        let (mut errors, mut doubtful) = (Vec::new(), Vec::new());
        for j in (0..places.len()).filter(succeeds) {
            let is_suspect =
                sample.solved.outcomes[places[j]].is_suspect || first.solved.outcomes[j].is_suspect;
            match findings[j].as_ref().map(|findings| findings.worst) {
                Some(error) if error.tolerances <= DOUBTFUL_ERROR && !is_suspect => {
                    errors.push((places[j], Some(error)))
                }
                error => doubtful.push((places[j], error)),
            }
        }
        let tier = if doubtful.is_empty() { 0 } else { DEEP };
        let members: Vec<usize> = doubtful.iter().map(|entry| entry.0).collect();
        let most_steps = members.iter().map(|&i| sample.solved.outcomes[i].steps).max().unwrap_or(0);
        let (rtol, deep) = self.with_tiers(|tiers| {
            // Where this one crawls, the first one's finding stands.
            let max_steps = tiers.job.max_steps.min(deep_allowance(most_steps) / STEP_ALLOWANCE);
            let tiers = Tiers { job: &Job { max_steps, ..tiers.job.clone() }, ..*tiers };
            Ok((tiers.rtol(tier), tiers.solve(tier, &sample.varied, &members)?))
        })?;
        let deeper = |(j, (i, error))| (i, difference(&judge, &sample, i, &deep, j).or(error));
        errors.extend(doubtful.into_iter().enumerate().map(deeper));
        let audit = self.tally(&sample, &errors, rtol);
        let warning = (is_doubted && !self.engine.job.is_fixed()).then(|| self.swamped(&first)).flatten();
        Ok(Audited { audit, warning, sample, places })
    }

    /// Compares with the same method in f64, which tells rounding apart from a fixed step's own error.
    pub fn compare_with_twin(&self, audited: &Audited) -> Result<Audit> {
        let (job, Audited { sample, places, .. }) = (&self.engine.job, audited);
        let twin = self.engine.on_cpu_beside(job.clone(), &self.setup.options.starting_values)?;
        let answers = Reference::of(twin).solve(&sample.varied, places, self.oversight)?;
        let kept = places.iter().enumerate().filter(|&(_, &i)| sample.solved.outcomes[i].status.is_success());
        let errors: Vec<_> =
            kept.map(|(j, &i)| (i, difference(&Judge(job), sample, i, &answers, j))).collect();
        Ok(self.tally(sample, &errors, job.tolerances.rtol))
    }

    /// `errors` are by place in the sample, and `None` where the reference failed.
    fn tally(&self, sample: &Sample, errors: &[(usize, Option<Difference>)], reference_rtol: f64) -> Audit {
        let mut found: Vec<(usize, Difference)> =
            errors.iter().filter_map(|&(i, error)| Some((i, error?))).collect();
        found.sort_by(|a, b| a.1.tolerances.total_cmp(&b.1.tolerances));
        let (worst, unconfirmed) = (found.last(), (errors.len() - found.len()) as u64);
        let max_error = worst.map_or(0.0, |worst| worst.1.tolerances);
        let describe = |output: Option<usize>| {
            output.map_or("the time reached".to_owned(), |k| self.setup.schema.describe_solved(k))
        };
        Audit {
            members: found.len() as u64,
            unconfirmed,
            reference_rtol,
            tightened_by: Some(self.engine.job.tightening).filter(|&factor| factor > 1.0),
            median_error: found.get(found.len() / 2).map_or(0.0, |median| median.1.tolerances),
            max_error,
            worst_member: worst.map_or(0, |worst| sample.members[worst.0]),
            worst_output: worst.map(|worst| describe(worst.1.output)).unwrap_or_default(),
            passed: max_error <= LARGE_ERROR && unconfirmed == 0,
        }
    }

    /// Left to itself, the tolerance may swamp a minor species, but not the whole model.
    fn swamped(&self, answers: &Answers) -> Option<String> {
        const LISTED: usize = 5;
        let (names, atol) = (&self.setup.states, &self.engine.job.tolerances.atol);
        let least_clear = |i: usize| SWAMPED * self.engine.job.tightening * atol[i];
        let largest = |i: usize| {
            let extents = answers.extents.iter().skip(i).step_by(atol.len());
            extents.map(|extent| extent.largest).fold(0.0, f64::max)
        };
        let (swamped, clear): (Vec<usize>, Vec<usize>) =
            (0..names.len()).filter(|&i| largest(i) > 0.0).partition(|&i| largest(i) < least_clear(i));
        let list: Vec<String> = swamped
            .iter()
            .take(LISTED)
            .map(|&i| format!("`{}` (up to {})", names[i], brief(largest(i))))
            .collect();
        let more = if swamped.len() > LISTED { " and more" } else { "" };
        (!swamped.is_empty() && (self.setup.options.atol.is_some() || clear.is_empty())).then(|| {
            format!(
                "atol swamps {}{more}; where such a state matters, give it an atol far below its size",
                list.join(", ")
            )
        })
    }
}

/// `None` if the reference failed.
fn difference(judge: &Judge, sample: &Sample, i: usize, answers: &Answers, j: usize) -> Option<Difference> {
    answers.solved.outcomes[j].status.is_success().then(|| judge.difference(&sample.solved, i, answers, j))
}
