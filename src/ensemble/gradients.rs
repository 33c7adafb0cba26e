//! Gradients come from a second ensemble, with a member for each member and target, and with checks of its own. So
//! asking for them changes no value, and one that does not exist fails no member.

use std::sync::Arc;

use super::Ensemble;
use crate::cancel::Cancel;
use crate::engine::{Effort, Journal};
use crate::error::Result;
use crate::results::Results;
use crate::setup::{ANY_TARGET, Gradients, Setup, Verify};
use crate::solver::Solved;

impl Ensemble {
    pub(super) fn with_gradients(
        setup: Setup,
        Gradients { plain, tangents }: Gradients,
        cancel: &Cancel,
        journal: Option<&dyn Journal>,
    ) -> Result<Self> {
        let (schema, n_targets) = (setup.schema.clone(), setup.schema.targets.len() as u64);
        let inner = Self::from_setup(Setup { n_to_solve: setup.n_to_solve * n_targets, ..tangents }, cancel)?;
        let mut ensemble = Self::with_journal(Setup { schema: plain, ..setup }, cancel, journal)?;
        ensemble.plain.resolutions.get().into_iter().for_each(|plain| schema.resolve(plain));
        let (opening, found) = (&mut ensemble.opening, &inner.opening);
        opening.add_effort([found.total_steps, found.total_rejected, found.total_rhs_evals]);
        opening.setup_seconds += found.setup_seconds;
        if let (Some(audit), Some(mut other)) = (&mut opening.audit, found.audit.clone()) {
            let target = &schema.targets[(other.worst_member % n_targets) as usize];
            other.worst_output = other.worst_output.replace(ANY_TARGET, target);
            other.worst_member /= n_targets;
            let finding = (!other.passed && opening.verify == Verify::None).then(|| other.finding());
            audit.passed &= other.passed;
            if other.max_error > audit.max_error {
                (audit.max_error, audit.worst_member, audit.worst_output) =
                    (other.max_error, other.worst_member, other.worst_output);
            }
            finding.into_iter().for_each(|finding| {
                opening.warn(format!("{finding}; other gradients may be as far off, so verify them"))
            });
        }
        Ok(Self { schema, tangents: Some(Box::new(inner)), ..ensemble })
    }

    pub(super) fn add_gradients(&self, plain: Results, effort: &Effort) -> Result<Results> {
        let Some(inner) = &self.tangents else { return Ok(plain) };
        let (n_targets, members) = (self.schema.targets.len(), plain.members());
        let [first, end] = [members.start, members.end].map(|member| member * n_targets as u64);
        let mut tangents =
            Results::of_solved(Arc::clone(&inner.schema), first, Vec::new(), Solved::default());
        let report = inner.run(first..end, |batch| {
            tangents.append(batch);
            Ok(())
        })?;
        effort.add_counts([report.total_steps, report.total_rejected, report.total_rhs_evals]);
        // By tangent member: the reciprocal of its rate, or NaN if it cannot be trusted.
        let seeds = tangents
            .varied
            .chunks(inner.schema.varied.len())
            .map(|values| values[values.len() - n_targets..].iter().sum::<f64>());
        let scale = |(seed, outcome): (f64, &crate::Outcome)| {
            if outcome.status.is_success() { 1.0 / seed } else { f64::NAN }
        };
        let scales = Vec::from_iter(seeds.zip(tangents.outcomes()).map(scale));
        let [n_columns, n_measures] = [&self.plain.columns, &self.plain.measures].map(Vec::len);
        let n_observed = |i: usize| {
            self.plain.n_observations(members.start + i as u64..members.start + i as u64 + 1) as usize
        };
        let states =
            widened([&plain.solved.states, &tangents.solved.states], &scales, [n_columns, n_targets], |_| {
                self.plain.times.len()
            });
        let memory =
            widened([&plain.solved.memory, &tangents.solved.memory], &scales, [n_measures, n_targets], |_| 1);
        let observed =
            widened([&plain.observed, &tangents.observed], &scales, [n_columns, n_targets], n_observed);
        Ok(Results {
            schema: self.schema.clone(),
            solved: Solved { states, memory, ..plain.solved },
            observed,
            ..plain
        })
    }
}

/// Each row of `width` plain values, followed by their gradients. Member `i` has `n_rows(i)` rows, as have its tangents.
fn widened(
    [plain, tangents]: [&[f64]; 2],
    scales: &[f64],
    [width, n_targets]: [usize; 2],
    n_rows: impl Fn(usize) -> usize,
) -> Vec<f64> {
    let (mut all, mut first) = (Vec::with_capacity(plain.len() * (1 + n_targets)), 0);
    for (i, scales) in scales.chunks(n_targets).enumerate().filter(|_| width > 0) {
        let count = n_rows(i) * width;
        let own = &tangents[first * n_targets..];
        for (row, values) in plain[first..][..count].chunks(width).enumerate() {
            all.extend(values);
            for (column, value) in values.iter().enumerate() {
                let gradient =
                    |target: usize| own[target * count + row * width + column] * scales[target] + 0.0 * value;
                all.extend((0..n_targets).map(gradient).map(|x| if x.is_finite() { x } else { f64::NAN }));
            }
        }
        first += count;
    }
    all
}
