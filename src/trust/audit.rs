//! Measures the true error of a sample of members against a more accurate solve.
//!
//! A member's result does not depend on its batch, so the sample can be solved before the run, and
//! a run in the wrong precision is caught before it has written anything.

use super::judge::{Answers, Difference, Judge};
use super::reference::Reference;
use super::sample::Sample;
use super::tiers::{DEEP, References, STEP_ALLOWANCE, Tiers, Way, deep_allowance};
use crate::engine::{Engine, Oversight, planning};
use crate::error::Result;
use crate::results::Audit;
use crate::setup::Setup;
use crate::solver::Job;
use crate::text::brief;
use crate::threads::parallel;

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

#[derive(Clone, Copy)]
pub(crate) struct Auditor<'a> {
    pub setup: &'a Setup,
    pub engine: &'a Engine,
    pub oversight: &'a Oversight<'a>,
}

/// A sample, and the first reference's answers for the members at some of its places.
pub(crate) struct Examination {
    pub(super) sample: Sample,
    pub(super) places: Vec<usize>,
    pub(super) first: Answers,
}

impl Examination {
    /// The places, here and in the sample, of the members that succeeded in both solves.
    pub(super) fn compared(&self) -> impl Iterator<Item = (usize, usize)> {
        let succeeds = |&(j, i): &(usize, usize)| {
            self.first.solved.outcomes[j].status.is_success()
                && self.sample.solved.outcomes[i].status.is_success()
        };
        self.places.iter().copied().enumerate().filter(succeeds)
    }
}

impl Auditor<'_> {
    fn with_tiers<T>(&self, work: impl FnOnce(&Tiers) -> Result<T>) -> Result<T> {
        let job = &planning::reference_job(self.setup, &self.engine.job)?;
        let (engine, references) = (&|job| self.engine.on_cpu_beside(job, &[]), &References::default());
        work(&Tiers {
            job,
            engine,
            first_to_glance: 0,
            most_steps: u32::MAX,
            references,
            oversight: self.oversight,
        })
    }

    pub fn examine(&self) -> Result<Examination> {
        let (schema, oversight) = (&self.setup.schema, self.oversight);
        if Sample::is_everything(schema) {
            return self.examine_all((0..schema.sweep.n_members).collect());
        }
        let (sample, mut places) = Sample::scouted(schema, self.engine, oversight)?;
        places.retain(|&i| sample.solved.outcomes[i].status.is_success());
        let first = self.with_tiers(|tiers| tiers.solve(0, &sample.varied, &places))?;
        Ok(Examination { sample, places, first })
    }

    /// Of the members that another engine has solved with success.
    pub fn examine_again(&self, earlier: &Examination) -> Result<Examination> {
        let Examination { sample, places, .. } = earlier;
        let succeeded = places.iter().filter(|&&i| sample.solved.outcomes[i].status.is_success());
        self.examine_all(succeeded.map(|&i| sample.members[i]).collect())
    }

    pub(super) fn examine_all(&self, members: Vec<u64>) -> Result<Examination> {
        let (schema, places) = (&self.setup.schema, Vec::from_iter(0..members.len()));
        let varied = schema.sweep.values(members.len(), |i| members[i]);
        self.with_tiers(|tiers| {
            let (sample, first) = parallel(|| {
                rayon::join(
                    || Sample::of(members, schema, self.engine, self.oversight),
                    || tiers.solve_in(Way::Strict, 0, &varied, &places),
                )
            });
            let (sample, mut first) = (sample?, first?);
            tiers.mend(&mut first, 0, &varied, &places, |i| sample.solved.outcomes[i].status.is_success())?;
            Ok(Examination { sample, places, first })
        })
    }

    /// The answers with which an audit would first compare the members that have these values.
    pub fn first_answers(&self, varied: &[f64], n_members: usize) -> Result<Answers> {
        self.with_tiers(|tiers| tiers.solve_in(Way::Strict, 0, varied, &Vec::from_iter(0..n_members)))
    }

    pub fn conclude(&self, examination: Examination) -> Result<Audited> {
        let is_doubted = self.setup.options.atol.is_some() || examination.has_flaws(&self.engine.job);
        let Examination { sample, places, first } = examination;
        let judge = Judge(&self.engine.job);
        let succeeds = |&j: &usize| sample.solved.outcomes[places[j]].status.is_success();
        let (mut errors, mut doubtful) = (Vec::new(), Vec::new());
        for j in (0..places.len()).filter(succeeds) {
            let is_suspect =
                sample.solved.outcomes[places[j]].is_suspect || first.solved.outcomes[j].is_suspect;
            match difference(&judge, &sample, places[j], &first, j) {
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
        let largest = |i: usize| {
            let extents = answers.extents.iter().skip(i).step_by(atol.len());
            extents.map(|extent| extent.largest).fold(0.0, f64::max)
        };
        let (swamped, clear): (Vec<usize>, Vec<usize>) =
            (0..names.len()).filter(|&i| largest(i) > 0.0).partition(|&i| largest(i) < SWAMPED * atol[i]);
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
