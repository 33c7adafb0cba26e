//! The likelihood at each of a study's members, checked by tighter solves.

use std::sync::Arc;
use std::time::Instant;

use super::evaluation::{Assessment, Want};
use super::problem::Problem;
use super::stage::{N_LEVELS, USUAL};
use crate::cancel::Cancel;
use crate::engine::spread;
use crate::error::{Error, Result};
use crate::limits;
use crate::results::{Audit, Report, Results};
use crate::setup::{Inference, Schema, Verify};
use crate::solver::{Solved, Status};
use crate::study::Study;
use crate::table::{Extent, Table, Values};

const NAME: &str = "nllh";
const AUDITED_POINTS: u64 = 4;
/// Two solves agree within this many tolerances.
const AGREEMENT: f64 = 100.0;
/// Progress is shown after about so many measurements.
const BATCH_DATA: usize = 1 << 18;

/// Minus the logarithm of the likelihood of a study's data, for each of its members.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Likelihood {
    /// A row for each member: its varied values, `nllh`, any gradients and `status`.
    pub table: Table,
    /// If they were asked for: a row for each member and measurement, with the model's value.
    pub predicted: Option<Table>,
    /// The run's account.
    pub report: Report,
    pub(crate) is_amended: bool,
}

impl Study {
    /// The likelihood at each member, with the gradients that the option `gradients` names. `progress` is told how many
    /// members are done, and of how many.
    pub fn likelihood(
        &self,
        predicts: bool,
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Likelihood> {
        let (started, inference) = (Instant::now(), self.inference()?);
        let (n_members, n_data) = (inference.members.sweep.n_members, inference.data.len());
        let width =
            inference.nominal.len() + inference.targets.len() + 8 + 4 * n_data * usize::from(predicts);
        if n_members.saturating_mul(8 * width as u64) > limits::MEMORY_BYTES {
            return Err(Error::input(format!(
                "the results are past the limit of {} MiB of memory; use fewer members",
                limits::MEMORY_BYTES >> 20
            )));
        }
        let want =
            Want { gradient: !inference.targets.is_empty(), information: false, predictions: predicts };
        let problem = Problem::new(inference, true, n_members, cancel)?;
        let (inference, (audit, verify)) = (problem.inference(), problem.audit(want)?);
        let targets = inference.targets.iter().map(|&k| inference.unknowns[k].heading.clone()).collect();
        let plain = Schema {
            measures: vec![NAME.to_owned()],
            may_be_missing: vec![false],
            ..(*inference.members).clone()
        };
        let (schema, setup_seconds) =
            (Arc::new(plain.with_gradients(targets)), started.elapsed().as_secs_f64());
        let (mut solved, mut predictions) = (Solved::default(), Vec::new());
        let count = (BATCH_DATA / n_data).max(16);
        for first in (0..n_members).step_by(count) {
            let points = inference.points(&Vec::from_iter((first..n_members).take(count)));
            let mut found = problem.assess_with_values(&points, want, USUAL)?;
            problem.confirm(&points, &mut found, want, verify)?;
            for own in found {
                solved
                    .memory
                    .extend([own.nllh].into_iter().chain(inference.targets.iter().map(|&k| own.gradient[k])));
                solved.outcomes.push(own.outcome);
                predictions.extend(own.predictions);
            }
            progress(solved.outcomes.len() as u64, n_members);
        }
        let varied = schema.sweep.values(n_members as usize, |i| i as u64);
        let results = Results::of_solved(schema, 0, varied, solved);
        let solve_seconds = started.elapsed().as_secs_f64() - setup_seconds;
        let mut report = Report { audit, verify, setup_seconds, solve_seconds, ..problem.report()? };
        if let Some(audit) = report.audit.clone().filter(|audit| !audit.passed && verify == Verify::None) {
            report.warn(format!("{}; tighten rtol and atol, or verify the members", audit.finding()));
        }
        report.count(&results);
        let predicted = predicts.then(|| inference.predicted(0..n_members, &predictions));
        Ok(Likelihood {
            table: results.measure_table(0..n_members as usize),
            predicted,
            report,
            is_amended: inference.members.is_amended,
        })
    }
}

impl Inference {
    fn points(&self, members: &[u64]) -> Vec<Vec<f64>> {
        let (values, width) =
            (self.members.sweep.values(members.len(), |i| members[i]), self.member_places.len());
        let point = |i: usize| {
            let mut point = self.nominal.clone();
            self.member_places
                .iter()
                .zip(&values[i * width..])
                .for_each(|(&place, &value)| point[place] = value);
            point
        };
        (0..members.len()).map(point).collect()
    }

    /// `predictions` are by member and datum.
    pub(super) fn predicted(&self, members: impl Iterator<Item = u64>, predictions: &[[f64; 2]]) -> Table {
        let members = Vec::from_iter(members);
        let (mut table, data) = (Table::new(members.len(), self.data.len()), || self.data.iter());
        table.push("member", Extent::Outer, Values::Counts(members));
        const OWN: [&str; 6] = ["member", "name", "t", "measured", "predicted", "sd"];
        for (heading, values) in &self.labels {
            let heading = if OWN.contains(&&heading[..]) { format!("{heading}_") } else { heading.clone() };
            table.push(&heading, Extent::Inner, values.picked(data().map(|datum| datum.experiment)));
        }
        table.push(
            OWN[1],
            Extent::Inner,
            Values::Texts(data().map(|datum| self.observables[datum.observable].clone()).collect()),
        );
        table.push(OWN[2], Extent::Inner, Values::Reals(data().map(|datum| self.time_of(datum)).collect()));
        table.push(OWN[3], Extent::Inner, Values::Reals(data().map(|datum| datum.value).collect()));
        table.push_interleaved(&OWN[4..], Extent::Cell, predictions.as_flattened());
        table
    }
}

impl Problem {
    /// In tolerances, for `nllh` and then for each slope. A slope that only one of them has is infinitely far off.
    fn differences(&self, own: &Assessment, tighter: &Assessment) -> Vec<f64> {
        let rtol = self.inference().options.rtol;
        let values = |found: &Assessment| {
            Vec::from_iter([found.nllh].into_iter().chain(found.gradient.iter().copied()))
        };
        let difference = |(k, (a, b)): (usize, (f64, f64))| {
            let is_wanted = k == 0 || self.inference().targets.contains(&(k - 1));
            let sway = tighter.sways.get(k).copied().unwrap_or(0.0);
            if !is_wanted || a == b || (a.is_nan() && b.is_nan()) {
                0.0
            } else {
                ((a - b).abs() / (rtol * sway)).min(f64::MAX)
            }
        };
        values(own).into_iter().zip(values(tighter)).enumerate().map(difference).collect()
    }

    /// The errors at a few members, and which are to be verified.
    fn audit(&self, want: Want) -> Result<(Option<Audit>, Verify)> {
        let (inference, want) = (self.inference(), Want { predictions: false, ..want });
        let (options, n_members) = (&inference.options, inference.members.sweep.n_members);
        if !options.audits || options.verify == Verify::All {
            return Ok((None, options.verify));
        } else if options.verify == Verify::Auto && n_members <= 2 * AUDITED_POINTS {
            return Ok((None, Verify::All));
        }
        let members = spread(n_members, AUDITED_POINTS);
        let points = inference.points(&members);
        let (own, tighter) = (
            self.assess_with_values(&points, want, USUAL)?,
            self.assess_with_values(&points, want, USUAL + 1)?,
        );
        let (mut errors, mut unconfirmed) = (Vec::new(), 0);
        for ((own, tighter), member) in
            own.iter().zip(&tighter).zip(members).filter(|pair| pair.0.0.outcome.status.is_success())
        {
            unconfirmed += u64::from(!tighter.outcome.status.is_success());
            let worst =
                self.differences(own, tighter).into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            errors.extend(
                worst.filter(|_| tighter.outcome.status.is_success()).map(|(k, error)| (error, member, k)),
            );
        }
        errors.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (max_error, worst_member, k) = errors.last().copied().unwrap_or_default();
        let audit = Audit {
            members: errors.len() as u64,
            unconfirmed,
            reference_rtol: self.stages[0].0.engine(&self.context, false, USUAL + 1)?.job.tolerances.rtol,
            tightened_by: None,
            median_error: errors.get(errors.len() / 2).map_or(0.0, |median| median.0),
            max_error,
            worst_member,
            worst_output: k.checked_sub(1).map_or(NAME.to_owned(), |k| {
                crate::setup::gradient_heading(NAME, &inference.unknowns[k].heading)
            }),
            passed: max_error <= AGREEMENT && unconfirmed == 0,
        };
        let is_doubtful = options.verify == Verify::Auto && (!audit.passed || max_error > 0.5 * AGREEMENT);
        Ok((Some(audit), if is_doubtful { Verify::All } else { options.verify }))
    }

    /// Solves those that need it ever tighter, until two solves agree. A slope on which none do is lost.
    fn confirm(
        &self,
        points: &[Vec<f64>],
        found: &mut [Assessment],
        want: Want,
        verify: Verify,
    ) -> Result<()> {
        let is_wanted = |own: &Assessment| match verify {
            Verify::None => false,
            _ if matches!(own.outcome.status, Status::MaxSteps | Status::Unsettled) => false,
            Verify::Auto => own.outcome.is_suspect || !own.outcome.status.is_success(),
            Verify::All => true,
        };
        let mut open =
            Vec::from_iter((0..found.len()).filter(|&i| is_wanted(&found[i])).map(|i| (i, Vec::new())));
        let mut doubtful = Vec::new();
        for level in USUAL + 1..N_LEVELS {
            let tighter = self.assess_with_values(
                &Vec::from_iter(open.iter().map(|(i, _)| points[*i].clone())),
                want,
                level,
            )?;
            for ((i, earlier), tighter) in std::mem::take(&mut open).into_iter().zip(tighter) {
                if !tighter.outcome.status.is_success() {
                    doubtful.extend(found[i].outcome.status.is_success().then_some((i, earlier)));
                    continue;
                }
                let differences = self.differences(&found[i], &tighter);
                let worst = differences.iter().copied().fold(0.0, f64::max);
                found[i] = tighter;
                found[i].outcome.error = (worst <= AGREEMENT).then_some(worst);
                open.extend((worst > AGREEMENT).then_some((i, differences)));
            }
        }
        for (i, differences) in open.into_iter().chain(doubtful) {
            let agrees = |k: usize| differences.get(k).is_some_and(|&difference| difference <= AGREEMENT);
            found[i]
                .gradient
                .iter_mut()
                .enumerate()
                .filter(|(k, _)| !agrees(k + 1))
                .for_each(|(_, slope)| *slope = f64::NAN);
            if !agrees(0) {
                found[i].outcome.status = Status::Unverified;
            }
        }
        Ok(())
    }
}
