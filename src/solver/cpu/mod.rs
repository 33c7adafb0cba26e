//! The CPU back end: the kernel's twin in f64, over SIMD lanes and rayon.

// Index loops mirror the WGSL, and are the form that the compiler reliably vectorises.
#![allow(clippy::needless_range_loop)]

mod clock;
mod control;
mod evaluator;
mod explicit;
mod general_linear;
mod guards;
mod inspect;
mod integrate;
mod ladder;
mod newton;
mod plan;
mod restart;
mod rosenbrock;
mod step;
mod stepper;

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::{Job, Outcome, Solved, Solver};
use crate::cancel::Cancel;
use crate::code::Extension;
use crate::error::{Error, Result};
use crate::lanes::LANES;
use crate::threads::parallel;
pub(crate) use evaluator::Evaluator;
use integrate::{Task, integrate};

use stepper::Integrator;

pub(crate) struct CpuSolver {
    integrator: Integrator,
    /// One for each model and scheme that this solver and those beside it have had.
    compiled: Arc<Mutex<Vec<Integrator>>>,
}

impl CpuSolver {
    pub fn new(job: Job) -> Result<Self> {
        Self::among(Arc::default(), job)
    }

    /// As `new`, but no routines are written twice.
    pub fn beside(&self, job: Job) -> Result<Self> {
        Self::among(self.compiled.clone(), job)
    }

    fn among(compiled: Arc<Mutex<Vec<Integrator>>>, job: Job) -> Result<Self> {
        let serves = |Integrator { plan, .. }: &Integrator| {
            Arc::ptr_eq(&plan.job.model, &job.model)
                && Arc::ptr_eq(&plan.job.scheme, &job.scheme)
                && plan.job.stepping == job.stepping
        };
        let mut known = compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let mut integrator = match known.iter().position(serves) {
            Some(place) => known[place].clone(),
            None => known.push_mut(Integrator::new(&job, Extension::chosen().map_err(Error::input)?)).clone(),
        };
        drop(known);
        (integrator.plan.least_rtol, integrator.plan.job) = (job.tolerances.least_rtol(), job);
        Ok(Self { integrator, compiled })
    }
}

impl Solver for CpuSolver {
    fn place(&self) -> String {
        "cpu".to_owned()
    }

    fn least_batch(&self) -> usize {
        2 * LANES * crate::threads::count()
    }

    fn solve(&self, inputs: &[f64], cancel: &Cancel) -> Result<Solved> {
        let job = &self.integrator.plan.job;
        let n_members = inputs.len() / job.input_width();
        let mut solved = Solved {
            states: Solved::room_for(n_members * job.values_per_member()),
            memory: vec![0.0; n_members * job.n_kept],
            outcomes: vec![Outcome::UNSOLVED; n_members],
        };
        let (mut states, mut memory) = (&mut solved.states[..], &mut solved.memory[..]);
        let tasks =
            inputs.chunks(job.input_width()).zip(&mut solved.outcomes).map_while(|(inputs, outcome)| {
                let (states, memory) =
                    (states.split_off_mut(..job.values_per_member())?, memory.split_off_mut(..job.n_kept)?);
                Some(Task { inputs, states, memory, outcome })
            });
        // Threads take a few members at a time, so none waits while another has costly ones.
        let tasks = Mutex::new(tasks);
        let take = || {
            let taken: Vec<Task> =
                tasks.lock().unwrap_or_else(PoisonError::into_inner).by_ref().take(LANES).collect();
            cancel.count_solves(taken.len());
            (!taken.is_empty()).then_some(taken)
        };
        let n_workers = crate::threads::count().min(n_members.div_ceil(LANES));
        parallel(|| {
            (0..n_workers).into_par_iter().try_for_each(|_| {
                integrate(&self.integrator, std::iter::from_fn(take).fuse().flatten(), cancel)
            })
        })?;
        Ok(solved)
    }
}
