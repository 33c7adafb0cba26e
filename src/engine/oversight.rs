//! What accompanies every solve: a way to stop it, and the count of its work.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cancel::Cancel;
use crate::solver::Outcome;

pub(crate) struct Oversight<'a> {
    pub cancel: &'a Cancel,
    effort: &'a Effort,
}

/// Accepted steps, rejected steps and evaluations of f, over any number of solves.
#[derive(Default)]
pub(crate) struct Effort([AtomicU64; 3]);

impl Effort {
    pub fn counts(&self) -> [u64; 3] {
        self.0.each_ref().map(|count| count.load(Relaxed))
    }
}

impl<'a> Oversight<'a> {
    pub fn new(cancel: &'a Cancel, effort: &'a Effort) -> Self {
        Self { cancel, effort }
    }

    pub(super) fn count(&self, outcomes: &[Outcome]) {
        for (k, total) in self.effort.0.iter().enumerate() {
            let count =
                |outcome: &Outcome| u64::from([outcome.steps, outcome.rejected, outcome.rhs_evals][k]);
            total.fetch_add(outcomes.iter().map(count).sum(), Relaxed);
        }
    }
}
