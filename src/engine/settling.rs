//! Settles members before their run: in one solve without an end, or in one solve for each cycle.

use std::sync::Arc;

use super::Engine;
use super::cycles::{Approach, Verdict};
use super::passes::Integrate;
use crate::error::Result;
use crate::method::Method;
use crate::method::scheme::{Scheme, Stepping};
use crate::model::Settling;
use crate::solver::{AT_OWN_END, Job, Outcome, Saved, Solved, Status, Tolerances};

/// The `run`'s own, if that is implicit and adaptive.
pub(super) fn scheme(run: &Job) -> Result<Arc<Scheme>> {
    if run.is_fixed() || run.scheme.is_explicit() {
        return Method::named("rodas5p")?.scheme(Stepping::Adaptive);
    }
    Ok(run.scheme.clone())
}

/// It is as tight as the `run`, and doubts what that does.
pub(super) fn job(run: &Job, settling: &Settling) -> Result<Job> {
    let (model, n) = (settling.model.clone(), settling.model.n_states);
    let Tolerances { rtol, atol, shares } = &run.tolerances;
    let tolerances = Tolerances { rtol: *rtol, atol: atol[..n].to_vec(), shares: shares[..n].to_vec() };
    let mut job = Job::new(model, scheme(run)?, tolerances)?.with_steps_within(run.step_share);
    let is_given = run.is_fixed() || run.max_step < run.step_share * run.end;
    if is_given && !job.model.span.is_endless() {
        job.max_step = job.max_step.min(run.max_step);
    }
    let max_steps = if run.max_steps == u32::MAX { job.max_steps } else { run.max_steps };
    let job = Job { saves: vec![AT_OWN_END], saved: Saved::States, doubted: run.doubted, max_steps, ..job };
    Ok(job.resting_within(run.max_resting_steps))
}

impl Engine {
    /// This engine is a settler. The states of a member that fails are NaN.
    pub(super) fn settle(
        &self,
        cycles: Option<u32>,
        varied: &[f64],
        n_members: usize,
        integrate: Integrate,
    ) -> Result<Solved> {
        let inputs = self.inputs(varied, n_members);
        let mut solved = if self.job.model.span.is_endless() {
            integrate(self, &inputs)?
        } else {
            self.repeat(cycles, varied, &inputs, integrate)?
        };
        for (states, outcome) in solved.states.chunks_mut(self.job.model.n_states).zip(&solved.outcomes) {
            if !outcome.status.is_success() {
                states.fill(f64::NAN);
            }
        }
        Ok(solved)
    }

    fn repeat(
        &self,
        cycles: Option<u32>,
        varied: &[f64],
        inputs: &[f64],
        integrate: Integrate,
    ) -> Result<Solved> {
        let (job, n, n_varied) = (&self.job, self.job.model.n_states, self.job.model.n_varied);
        let initial = || inputs.chunks(job.input_width()).map(|inputs| &inputs[inputs.len() - n..]);
        let mut approaches = Vec::from_iter(initial().filter(|_| cycles.is_none()).map(Approach::new));
        let outcomes = vec![Outcome { status: Status::Ok, ..Outcome::UNSOLVED }; initial().len()];
        let mut so_far =
            Solved { states: initial().flatten().copied().collect(), memory: Vec::new(), outcomes };
        let mut open = Vec::from_iter(0..so_far.outcomes.len());
        for _ in 0..cycles.unwrap_or(u32::MAX) {
            let rows = |values: &[f64], width: usize| {
                Vec::from_iter(open.iter().flat_map(|i| &values[i * width..][..width]).copied())
            };
            let inputs =
                self.inputs_from(&rows(varied, n_varied), open.len(), Some(&rows(&so_far.states, n)), &[]);
            let cycle = integrate(self, &inputs)?;
            let mut results = cycle.states.chunks(n).zip(&cycle.outcomes);
            open.retain(|&i| {
                let Some((states, new)) = results.next() else { return false };
                so_far.states[i * n..][..n].copy_from_slice(states);
                let outcome = &mut so_far.outcomes[i];
                *outcome = new.after(outcome);
                let Some(approach) = approaches.get_mut(i).filter(|_| new.status.is_success()) else {
                    return new.status.is_success();
                };
                match approach.after(states, [new.steps, job.max_steps], &job.tolerances) {
                    Verdict::Settled => {}
                    Verdict::Unsettled => outcome.status = Status::Unsettled,
                    Verdict::Open if outcome.steps >= job.max_steps => outcome.status = Status::MaxSteps,
                    Verdict::Open => return true,
                }
                false
            });
            if open.is_empty() {
                break;
            }
        }
        Ok(so_far)
    }
}
