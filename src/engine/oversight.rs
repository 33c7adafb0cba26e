//! What accompanies every solve: a way to stop it, the count of its work, and during set-up a journal.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::journal::{Journal, recalled_or};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::solver::{Job, Outcome, Solved, Solver};

pub(crate) struct Oversight<'a> {
    pub cancel: &'a Cancel,
    effort: &'a Effort,
    journal: Option<&'a dyn Journal>,
}

/// Accepted steps, rejected steps and evaluations of f, over any number of solves.
#[derive(Default)]
pub(crate) struct Effort([AtomicU64; 3]);

impl Effort {
    pub fn counts(&self) -> [u64; 3] {
        self.0.each_ref().map(|count| count.load(Relaxed))
    }

    pub fn add_counts(&self, counts: [u64; 3]) {
        for (total, count) in self.0.iter().zip(counts) {
            total.fetch_add(count, Relaxed);
        }
    }

    fn add(&self, outcomes: &[Outcome]) {
        let count =
            |k: usize, outcome: &Outcome| u64::from([outcome.steps, outcome.rejected, outcome.rhs_evals][k]);
        self.add_counts([0, 1, 2].map(|k| outcomes.iter().map(|outcome| count(k, outcome)).sum()));
    }
}

impl<'a> Oversight<'a> {
    pub fn new(cancel: &'a Cancel, effort: &'a Effort) -> Self {
        Self { cancel, effort, journal: None }
    }

    pub fn with_journal(self, journal: Option<&'a dyn Journal>) -> Self {
        Self { journal, ..self }
    }

    /// `job` is the solver's own.
    pub(super) fn solve(&self, solver: &impl Solver, job: &Job, inputs: &[f64]) -> Result<Solved> {
        let mut solved = Solved::default();
        if let Some(journal) = self.journal {
            let place = solver.place();
            for part in inputs.chunks(solver.least_batch() * job.input_width()) {
                solved.append(recalled_or(journal, (job, &place), part, || solver.solve(part, self.cancel))?);
            }
        } else {
            solved = solver.solve(inputs, self.cancel)?;
        }
        self.effort.add(&solved.outcomes);
        Ok(solved)
    }
}
