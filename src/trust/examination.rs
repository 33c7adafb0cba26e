//! Solves a sample as the run will, and some of its members again by the first reference.
//!
//! An examination grows from the members of the methods' trial to the usual ones and then to the unusual. None is
//! solved twice on the way, and the run takes over the results.

use super::judge::{Answers, Findings, Judge};
use super::sample::Sample;
use super::tiers::{References, Tiers, Way};
use crate::engine::{Engine, Oversight, planning};
use crate::error::Result;
use crate::setup::Setup;
use crate::threads::parallel;

#[derive(Clone, Copy)]
pub(crate) struct Auditor<'a> {
    pub setup: &'a Setup,
    pub engine: &'a Engine,
    pub oversight: &'a Oversight<'a>,
}

/// A sample, and the first reference's answers for the members at some of its places.
#[derive(Default)]
pub(crate) struct Examination {
    pub(super) sample: Sample,
    pub(super) places: Vec<usize>,
    pub(super) first: Answers,
    /// By place here. `None` unless both solves succeeded.
    pub(super) findings: Vec<Option<Findings>>,
}

impl Examination {
    /// `first` has answers for all of the sample, or for none.
    pub fn of(sample: Sample, first: Answers, judge: &Judge) -> Self {
        let mut examination = Self { sample, ..Self::default() };
        examination.add(Vec::from_iter(0..first.solved.outcomes.len()), first, judge);
        examination
    }

    fn add(&mut self, places: Vec<usize>, first: Answers, judge: &Judge) {
        let solved = &self.sample.solved;
        self.findings.extend(places.iter().enumerate().map(|(j, &i)| {
            let succeeds = [solved.outcomes[i], first.solved.outcomes[j]].map(|one| one.status.is_success());
            (succeeds == [true; 2]).then(|| judge.findings(solved, i, &first, j))
        }));
        self.places.extend(places);
        self.first.append(first);
    }

    /// The members that succeeded in both solves: their places here and in the sample, and what was found.
    pub(super) fn compared(&self) -> impl Iterator<Item = (usize, usize, &Findings)> {
        let places = self.places.iter().zip(&self.findings).enumerate();
        places.filter_map(|(j, (&i, findings))| Some((j, i, findings.as_ref()?)))
    }

    /// Whether `again`, which has this one's members at other tolerances, has lost none of them.
    pub(super) fn is_kept_by(&self, again: &Self) -> bool {
        again.compared().count() >= self.compared().count()
            && again.sample.solved.outcomes.iter().all(|outcome| outcome.status.is_success())
    }

    pub fn n_solved(&self) -> u64 {
        self.sample.members.len() as u64
    }
}

impl Auditor<'_> {
    pub(super) fn with_tiers<T>(&self, work: impl FnOnce(&Tiers) -> Result<T>) -> Result<T> {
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

    /// `begun` is of some of those members, by this engine.
    pub fn examine_usual(&self, begun: Examination) -> Result<Examination> {
        let (schema, usual) = (&self.setup.schema, Sample::usual(&self.setup.schema));
        if Sample::is_everything(schema) {
            return self.examine_all(usual);
        }
        let sample = begun.sample.widened(usual.iter().copied(), schema, self.engine, self.oversight)?;
        self.extend(begun, sample, usual)
    }

    pub fn examine_unusual(&self, usual: Examination) -> Result<Examination> {
        let (sample, unusual) = usual.sample.scouted(&self.setup.schema, self.engine, self.oversight)?;
        self.extend(usual, sample, unusual)
    }

    /// `earlier` on a wider `sample`, with references for the `wanted` members that have succeeded.
    fn extend(&self, earlier: Examination, sample: Sample, wanted: Vec<u64>) -> Result<Examination> {
        let place_of = |member: u64| sample.members.partition_point(|&other| other < member);
        let places = Vec::from_iter(earlier.places.iter().map(|&i| place_of(earlier.sample.members[i])));
        let mut new = Vec::from_iter(wanted.into_iter().map(place_of));
        new.retain(|i| sample.solved.outcomes[*i].status.is_success() && !places.contains(i));
        new.sort_unstable();
        new.dedup();
        let first = self.with_tiers(|tiers| tiers.solve(0, &sample.varied, &new))?;
        let mut examination = Examination { sample, places, ..earlier };
        examination.add(new, first, &Judge(&self.engine.job));
        Ok(examination)
    }

    /// Of the members that another engine has solved with success.
    pub fn examine_again(&self, earlier: &Examination) -> Result<Examination> {
        let Examination { sample, places, .. } = earlier;
        let succeeded = places.iter().filter(|&&i| sample.solved.outcomes[i].status.is_success());
        self.examine_all(succeeded.map(|&i| sample.members[i]).collect())
    }

    pub(super) fn examine_all(&self, mut members: Vec<u64>) -> Result<Examination> {
        members.sort_unstable();
        let (schema, places) = (&self.setup.schema, Vec::from_iter(0..members.len()));
        let varied = schema.sweep.values(members.len(), |i| members[i]);
        self.with_tiers(|tiers| {
            let (sample, first) = parallel(|| {
                rayon::join(
                    || Sample::default().widened(members, schema, self.engine, self.oversight),
                    || tiers.solve_in(Way::Strict, 0, &varied, &places),
                )
            });
            let (sample, mut first) = (sample?, first?);
            tiers.mend(&mut first, 0, &varied, &places, |i| sample.solved.outcomes[i].status.is_success())?;
            Ok(Examination::of(sample, first, &Judge(&self.engine.job)))
        })
    }

    /// The answers with which an audit would first compare the members that have these values.
    pub fn first_answers(&self, varied: &[f64], n_members: usize) -> Result<Answers> {
        self.with_tiers(|tiers| tiers.solve_in(Way::Strict, 0, varied, &Vec::from_iter(0..n_members)))
    }
}
