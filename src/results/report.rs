//! The account of a run: where it ran, what it cost, and which members failed.

use super::Results;
use crate::device::{Backend, Precision};
use crate::setup::Verify;
use crate::solver::{Outcome, Status};
use crate::text::brief;

/// The account of a run, or of several parts of one.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of stiffsweep.
    pub version: String,
    /// `Gpu` or `Cpu`.
    pub backend: Backend,
    /// The adapter's name, or `cpu`.
    pub device: String,
    /// `F32` or `F64`.
    pub precision: Precision,
    /// Why that back end was used.
    pub reason: String,
    /// The method that ran.
    pub method: String,
    /// The number of members solved.
    pub members: u64,
    /// How many of them failed.
    pub failed: u64,
    /// How many an event stopped. These are successes.
    pub stopped: u64,
    /// How many failed on the GPU and then succeeded on the CPU.
    pub rescued: u64,
    /// How many the GPU left to the CPU, because they would have kept it waiting.
    #[serde(default)]
    pub stragglers: u64,
    /// Which members were asked to be verified.
    #[serde(default)]
    pub verify: Verify,
    /// How many were confirmed by a tighter solve.
    #[serde(default)]
    pub verified: u64,
    /// How many no two solves agreed on. These have not failed.
    #[serde(default)]
    pub unverified: u64,
    /// Accepted steps, over the solves whose values the members have.
    pub steps: u64,
    /// Rejected steps.
    pub rejected: u64,
    /// Evaluations of the right-hand side.
    pub rhs_evals: u64,
    /// Accepted steps of every solve: with those of trials, audits, retries and verification.
    #[serde(default)]
    pub total_steps: u64,
    /// The same for rejected steps.
    #[serde(default)]
    pub total_rejected: u64,
    /// The same for evaluations of the right-hand side.
    #[serde(default)]
    pub total_rhs_evals: u64,
    /// The time taken to compile and to audit.
    pub setup_seconds: f64,
    /// The time taken by the members. Writing results overlaps with it.
    pub solve_seconds: f64,
    /// `None` if it was switched off.
    pub audit: Option<Audit>,
    /// The failed members, by cause.
    pub failures: Vec<Failures>,
    /// What the user should know besides.
    pub warnings: Vec<String>,
}

/// The errors found in a sample of the members. They are in tolerances: the worst
/// `|value - reference| / (atol + rtol |reference|)` over a member's saves and measures, where
/// no reference counts as below 1% of the largest that its state reaches.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// The number of members compared. Failed members are left out.
    pub members: u64,
    /// Sampled members that succeeded in the run but failed at the tighter tolerance.
    pub unconfirmed: u64,
    /// The reference's relative tolerance.
    pub reference_rtol: f64,
    /// If the run's `rtol` and `atol` were divided by a factor, because the sample was about so far off. Errors are
    /// still in the tolerances that were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tightened_by: Option<f64>,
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

/// The members that failed for one cause.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Failures {
    /// The cause.
    pub status: Status,
    /// How many they are.
    pub count: u64,
    /// The lowest index among them.
    pub first_member: u64,
    /// The range of `t` that they reached, then the range of each varied value among them.
    pub ranges: Vec<Extremes>,
}

/// The range of a named value.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Extremes {
    /// Its name.
    pub name: String,
    /// Its least value.
    pub min: f64,
    /// Its greatest value.
    pub max: f64,
}

impl Report {
    /// A time that never comes is an answer; any other gap is a fault of the expression.
    fn check_measures(&mut self, results: &Results) {
        let schema = &results.schema;
        let plain = &schema.measures[..schema.n_plain(schema.measures.len())];
        for (k, name) in plain.iter().enumerate().filter(|&(k, _)| !schema.may_be_missing[k]) {
            let values = results.measures().iter().skip(k).step_by(schema.measures.len());
            if values
                .zip(results.outcomes())
                .any(|(x, outcome)| outcome.status.is_success() && !x.is_finite())
            {
                self.warn(format!(
                    "the measure `{name}` is not a finite number for some members that succeeded"
                ));
            }
        }
    }

    fn check_outputs(&mut self, results: &Results) {
        let (schema, width) = (&results.schema, results.schema.columns.len());
        let mut has_gap = vec![false; width];
        let members = results.outcomes().iter().enumerate().filter(|_| schema.first_output < width);
        for (i, outcome) in members.filter(|(_, outcome)| outcome.status.is_success()) {
            // With no early exit, this runs across vectors.
            if results.trajectory(i).iter().fold(true, |all, x| all & (x.abs() < f64::INFINITY)) {
                continue;
            }
            let reached = schema.span.elapsed(outcome.time_reached);
            let start =
                schema.observed.as_ref().map_or(f64::MIN, |observed| observed.starts[results.row_of(i)]);
            for (row, &t) in
                results.trajectory(i).chunks(width).zip(&schema.times).skip_while(|&(_, &t)| t < start)
            {
                if schema.span.elapsed(t) <= reached || (t.is_nan() && outcome.status == Status::Ok) {
                    has_gap.iter_mut().zip(row).for_each(|(has_gap, x)| *has_gap |= !x.is_finite());
                }
            }
        }
        for column in (schema.first_output..schema.n_plain(width)).filter(|&column| has_gap[column]) {
            let name = crate::pattern::family(&schema.columns[column]);
            self.warn(format!(
                "the output `{name}` is not a finite number at some saves of members that succeeded"
            ));
        }
    }

    fn check_gradients(&mut self, results: &Results) {
        let (schema, n_targets) = (&results.schema, results.schema.targets.len());
        let [n_columns, n_measures] = [&schema.columns, &schema.measures].map(|names| names.len().max(1));
        let rows =
            [(results.states(), n_columns), (&results.observed, n_columns), (results.measures(), n_measures)];
        let mut has_gap = vec![false; n_targets];
        for row in rows.into_iter().filter(|_| n_targets > 0).flat_map(|(values, width)| values.chunks(width))
        {
            let (values, gradients) = row.split_at(schema.n_plain(row.len()));
            for (_, gradients) in
                values.iter().zip(gradients.chunks(n_targets)).filter(|pair| pair.0.is_finite())
            {
                has_gap.iter_mut().zip(gradients).for_each(|(has_gap, x)| *has_gap |= x.is_nan());
            }
        }
        for (target, _) in schema.targets.iter().zip(has_gap).filter(|pair| pair.1) {
            self.warn_of_empty_gradients(target);
        }
    }

    pub(crate) fn warn_of_empty_gradients(&mut self, target: &str) {
        self.warn(format!(
            "some gradients by `{target}` are empty: there is none, as on a jump or a kink, or it could not be computed to the tolerance"
        ));
    }

    pub(crate) fn check_stragglers(&mut self) {
        /// So few cost the CPU little.
        const HARMLESS: u64 = 256;
        if self.stragglers > HARMLESS.max(self.members / 4) + self.failed {
            self.warn("many members need so many steps that the GPU left them to the CPU; raise max_steps to keep them on it".to_owned());
        }
    }

    pub(crate) fn count(&mut self, results: &Results) {
        self.check_measures(results);
        self.check_outputs(results);
        self.check_gradients(results);
        let names = &results.schema.varied;
        for (i, outcome) in results.outcomes().iter().enumerate() {
            self.count_one(results.first + i as u64, outcome, names, &results.varied[i * names.len()..]);
        }
    }

    pub(crate) fn count_one(&mut self, member: u64, outcome: &Outcome, names: &[String], values: &[f64]) {
        self.members += 1;
        self.stopped += u64::from(outcome.status == Status::Stopped);
        self.rescued += u64::from(outcome.rescued);
        self.stragglers += u64::from(outcome.straggled);
        self.steps += u64::from(outcome.steps);
        self.rejected += u64::from(outcome.rejected);
        self.rhs_evals += u64::from(outcome.rhs_evals);
        self.verified += u64::from(outcome.error.is_some());
        if outcome.status == Status::Unverified {
            self.unverified += 1;
            self.warn(format!("some members are unverified: {}", outcome.status.advice()));
        } else if !outcome.status.is_success() {
            let varied = names.iter().map(String::as_str).zip(values.iter().copied());
            // JSON, in which reports are kept, has no infinities.
            let extremes = |(name, x): (&str, f64)| {
                let finite = if x.is_nan() { f64::MIN } else { x.clamp(f64::MIN, f64::MAX) };
                Extremes { name: name.to_owned(), min: finite, max: finite }
            };
            let ranges = [("t", outcome.time_reached)].into_iter().chain(varied).map(extremes).collect();
            self.add_failures(Failures { status: outcome.status, count: 1, first_member: member, ranges });
        }
    }

    pub(crate) fn add_effort(&mut self, [steps, rejected, rhs_evals]: [u64; 3]) {
        self.total_steps += steps;
        self.total_rejected += rejected;
        self.total_rhs_evals += rhs_evals;
    }

    fn add_failures(&mut self, new: Failures) {
        self.failed += new.count;
        let Some(known) = self.failures.iter_mut().find(|known| known.status == new.status) else {
            return self.failures.push(new);
        };
        known.count += new.count;
        known.first_member = known.first_member.min(new.first_member);
        for (range, new) in known.ranges.iter_mut().zip(new.ranges) {
            (range.min, range.max) = (range.min.min(new.min), range.max.max(new.max));
        }
    }

    /// Adds the account of another part of the same ensemble. Counts and times are summed.
    pub fn merge(&mut self, other: Self) {
        if (self.backend, self.precision) != (other.backend, other.precision) {
            self.warn(format!("some members ran on the {} back end in {}", other.backend, other.precision));
        }
        self.members += other.members;
        self.stopped += other.stopped;
        self.rescued += other.rescued;
        self.stragglers += other.stragglers;
        if other.verify == Verify::All {
            self.verify = Verify::All;
        }
        self.verified += other.verified;
        self.unverified += other.unverified;
        self.steps += other.steps;
        self.rejected += other.rejected;
        self.rhs_evals += other.rhs_evals;
        self.add_effort([other.total_steps, other.total_rejected, other.total_rhs_evals]);
        self.setup_seconds += other.setup_seconds;
        self.solve_seconds += other.solve_seconds;
        other.failures.into_iter().for_each(|failures| self.add_failures(failures));
        other.warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub(crate) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// A sentence for the user: how many, when, for which values, and what to do.
impl std::fmt::Display for Failures {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const LISTED: usize = 12;
        let range = |Extremes { name, min, max }: &Extremes| match [*min, *max].map(brief) {
            [min, max] if min == max => format!("{name} = {min}"),
            [min, max] => format!("{name} from {min} to {max}"),
        };
        let ranges: Vec<String> = self.ranges.iter().take(LISTED).map(range).collect();
        match self.count {
            1 => write!(f, "member {} failed", self.first_member)?,
            count => write!(f, "{count} members failed, first member {},", self.first_member)?,
        }
        write!(f, " with status {} at {}: {}", self.status, ranges.join(", "), self.status.advice())
    }
}
