//! Measures the true error of a sample of members against a far more accurate solve.
//!
//! A member's result does not depend on its batch, so the sample can be solved before the run, and
//! a run in the wrong precision is caught before it has written anything.

use super::engine::Engine;
use super::fitness::LEAST_F64_RTOL;
use super::planning;
use super::setup::{Schema, Setup};
use super::survey::spread;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::method::Method;
use crate::solver::{Job, Solved};
use crate::text::brief;

/// In tolerances. Local errors add up, so tens are normal for any solver.
const LARGE_ERROR: f64 = 100.0;
const TIGHTENING: f64 = 1e-3;
const LOOSEST_REFERENCE: f64 = 1e-7;
/// A tighter tolerance does not shorten the steps where nothing moves, and they could skip the same pulse.
const FEWEST_REFERENCE_STEPS: f64 = 257.0;
/// One member in this many is audited, within the bounds below.
const MEMBERS_PER_SAMPLE: u64 = 2000;
const SAMPLE_SIZES: [u64; 2] = [16, 64];
const SAMPLE_BYTES: usize = 128 << 20;

/// The errors found in a sample of the members. They are in tolerances: the worst
/// `|value - reference| / (atol + rtol |reference|)` over a member's saves and measures.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// The number of members compared. Failed members are left out.
    pub members: u64,
    /// Sampled members that succeeded in the run but failed at the tighter tolerance.
    pub unconfirmed: u64,
    /// The reference's relative tolerance.
    pub reference_rtol: f64,
    /// The median of the members' errors.
    pub median_error: f64,
    /// The largest of them.
    pub max_error: f64,
    /// The member that has it.
    pub worst_member: u64,
    /// The state or measure that has it.
    pub worst_output: String,
    /// Whether every sampled member was confirmed within 100 tolerances.
    pub passed: bool,
}

impl Audit {
    pub(super) fn finding(&self) -> String {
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

pub(super) struct Auditor<'a> {
    setup: &'a Setup,
    members: Vec<u64>,
    varied: Vec<f64>,
    cancel: &'a Cancel,
}

impl<'a> Auditor<'a> {
    pub fn new(setup: &'a Setup, cancel: &'a Cancel) -> Self {
        let (schema, n_members) = (&setup.schema, setup.schema.sweep.n_members);
        let affordable = (SAMPLE_BYTES / schema.bytes_per_member()).max(1) as u64;
        let size = (n_members / MEMBERS_PER_SAMPLE)
            .clamp(SAMPLE_SIZES[0], SAMPLE_SIZES[1])
            .min(n_members)
            .min(affordable);
        let members = spread(n_members, size);
        Self { varied: schema.sweep.values(members.len(), |i| members[i]), members, setup, cancel }
    }

    pub fn solve(&self, engine: &Engine) -> Result<Solved> {
        engine.solve(&self.varied, self.members.len(), self.cancel)
    }

    pub fn audit(&self, engine: &Engine, sample: &Solved) -> Result<Audit> {
        let (options, n_varied) = (&self.setup.options, self.setup.schema.varied.len());
        let job = planning::adaptive_job(self.setup, &Method::named("rodas5p")?)?;
        let rtol = (options.rtol * TIGHTENING).clamp(LEAST_F64_RTOL, LOOSEST_REFERENCE);
        let most_steps = sample.outcomes.iter().map(|outcome| outcome.steps).max().unwrap_or(0);
        let job = Job {
            tolerances: job.tolerances.at(rtol),
            max_step: options.max_step.unwrap_or(f64::INFINITY).min(job.end / FEWEST_REFERENCE_STEPS),
            max_steps: most_steps.saturating_mul(30).max(job.max_steps),
            ..job
        };
        let kept: Vec<usize> =
            (0..self.members.len()).filter(|&i| sample.outcomes[i].status.is_success()).collect();
        let varied: Vec<f64> =
            kept.iter().flat_map(|i| &self.varied[i * n_varied..][..n_varied]).copied().collect();
        let reference = Engine::on_cpu(job, &[])?.solve(&varied, kept.len(), self.cancel)?;
        Ok(self.compare(&engine.job, sample, &reference, &kept, rtol))
    }

    /// Compares with the same method in f64, which tells rounding apart from a fixed step's own error.
    pub fn compare_with_twin(&self, engine: &Engine, sample: &Solved) -> Result<Audit> {
        let twin = self.solve(&Engine::on_cpu(engine.job.clone(), &self.setup.options.starting_values)?)?;
        let all: Vec<usize> = (0..self.members.len()).collect();
        Ok(self.compare(&engine.job, sample, &twin, &all, self.setup.options.rtol))
    }

    /// Member j of `reference` is member `kept[j]` of `sample`.
    fn compare(
        &self,
        job: &Job,
        sample: &Solved,
        reference: &Solved,
        kept: &[usize],
        reference_rtol: f64,
    ) -> Audit {
        let schema = &self.setup.schema;
        let pairs =
            || kept.iter().copied().enumerate().filter(|&(_, i)| sample.outcomes[i].status.is_success());
        let worst = |(j, i): (usize, usize)| {
            let errors = (0..schema.n_outputs()).map(|output| {
                let [value, exact] =
                    [(sample, i), (reference, j)].map(|(solved, member)| solved.output(member, output));
                (error_in_tolerances(value, exact, output, schema, job), self.members[i], output)
            });
            errors.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let is_confirmed = |&(j, _): &(usize, usize)| reference.outcomes[j].status.is_success();
        let unconfirmed = pairs().filter(|pair| !is_confirmed(pair)).count() as u64;
        let mut errors: Vec<(f64, u64, usize)> = pairs().filter(is_confirmed).filter_map(worst).collect();
        errors.sort_by(|a, b| a.0.total_cmp(&b.0));
        let max_error = errors.last().map_or(0.0, |worst| worst.0);
        Audit {
            members: errors.len() as u64,
            unconfirmed,
            reference_rtol,
            median_error: errors.get(errors.len() / 2).map_or(0.0, |median| median.0),
            max_error,
            worst_member: errors.last().map_or(0, |worst| worst.1),
            worst_output: errors.last().map(|worst| schema.describe(worst.2)).unwrap_or_default(),
            passed: max_error <= LARGE_ERROR && unconfirmed == 0,
        }
    }
}

fn error_in_tolerances(value: f64, exact: f64, output: usize, schema: &Schema, job: &Job) -> f64 {
    let (rtol, atol) = (job.tolerances.rtol, &job.tolerances.atol);
    let tolerance = match output.checked_sub(schema.values_per_member()) {
        None => atol[output % schema.states.len()] + rtol * exact.abs(),
        Some(measure) if job.model.measure_is_time[measure] => rtol * job.end + f64::MIN_POSITIVE,
        // A measure has no tolerance of its own, and may be made of any state.
        Some(_) => atol.iter().copied().fold(0.0, f64::max) + rtol * exact.abs(),
    };
    // `min` also turns the NaN of a value that only one side has into the largest error.
    if value == exact || (value.is_nan() && exact.is_nan()) {
        0.0
    } else {
        ((value - exact).abs() / tolerance).min(f64::MAX)
    }
}
