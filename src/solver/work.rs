//! Roughly how much arithmetic a job's steps take. It is counted and not timed, so every machine agrees.

use super::job::Job;
use super::outcome::Outcome;
use crate::method::scheme::Attempt;

/// What the decisions about one attempt cost, and about one Newton update.
const CONTROL: usize = 200;
const NEWTON_CONTROL: usize = 150;
/// The passes over each state in a Newton update.
const NEWTON_PER_STATE: usize = 25;

pub(crate) struct Work {
    /// The evaluations of f, each with its solve, that the code of an attempt holds.
    pub n_stages: usize,
    pub per_stage: usize,
    /// All the rest of an attempt.
    pub besides: usize,
}

impl Work {
    pub fn of(job: &Job) -> Self {
        let (model, n_rows) = (&job.model, job.scheme.n_rows);
        let (n_stages, n_factors, per_state) = match &job.scheme.attempt {
            Attempt::Rosenbrock(method) => (method.stages.len(), 1, 100),
            Attempt::Explicit(method) => (method.stages.len() + 1 + method.dense_stages.len(), 0, 220),
            Attempt::GeneralLinear(method) => {
                let n_factors =
                    method.blocks.iter().filter(|block| block.refactors || job.is_fixed()).count();
                (method.blocks.len(), n_factors, n_rows * (n_rows / 2 + method.samples.len() + 8))
            }
        };
        let (solve, jacobian) = if job.scheme.is_explicit() {
            (0, 0)
        } else {
            (job.elimination.solve_operations(), model.jacobian.n_operations())
        };
        Self {
            n_stages,
            per_stage: job.scheme.coupling_pattern.len() * model.rhs.n_operations() + solve,
            besides: n_factors * job.elimination.factor_operations()
                + jacobian
                + per_state * model.n_states
                + 3 * model.probe.n_operations(),
        }
    }
}

/// What a member has cost.
pub(crate) fn spent(job: &Job, outcome: &Outcome) -> f64 {
    let Work { mut per_stage, besides, .. } = Work::of(job);
    if !job.scheme.is_one_step() {
        per_stage += NEWTON_CONTROL + NEWTON_PER_STATE * job.model.n_states;
    }
    let attempts = f64::from(outcome.steps) + f64::from(outcome.rejected);
    attempts * (CONTROL + besides) as f64 + f64::from(outcome.rhs_evals) * per_stage as f64
}
