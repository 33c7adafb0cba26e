//! Stopping and watching a run from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// A handle that stops the work it was given to. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel {
    flag: Arc<AtomicBool>,
    parent: Option<Box<Cancel>>,
    deadline: Option<Instant>,
    n_solves: Arc<AtomicU64>,
}

impl Cancel {
    /// Makes the work end soon with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.flag.store(true, Ordering::Relaxed);
    }

    /// How many solves of a member the work has begun, with those of trials, audits and verification. It shows
    /// progress where there is no other, as while a study is compiled.
    pub fn solves_begun(&self) -> u64 {
        self.n_solves.load(Ordering::Relaxed)
    }

    pub(crate) fn count_solves(&self, count: usize) {
        self.n_solves.fetch_add(count as u64, Ordering::Relaxed);
    }

    /// A handle that also obeys this one, but can be cancelled alone.
    pub(crate) fn child(&self) -> Self {
        Self {
            flag: Arc::default(),
            parent: Some(Box::new(self.clone())),
            deadline: None,
            n_solves: self.n_solves.clone(),
        }
    }

    /// A child that cancels itself after so many seconds.
    pub(crate) fn within(&self, seconds: f64) -> Self {
        Self { deadline: Some(Instant::now() + Duration::from_secs_f64(seconds)), ..self.child() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.flag.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() > deadline)
        {
            return Err(Error::Cancelled);
        }
        self.parent.as_ref().map_or(Ok(()), |parent| parent.check())
    }
}
