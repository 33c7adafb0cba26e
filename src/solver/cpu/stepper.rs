//! A plan with the stepper that works on it.

use super::plan::Plan;
use crate::code::{Dialect, Extension};
use crate::lanes::Lanes;
use crate::solver::Job;
use crate::solver::policy::FIRST_RATE;
use crate::solver::steps::{self, Stepper};

#[derive(Clone)]
pub(super) struct Integrator {
    pub plan: Plan,
    pub stepper: Stepper,
}

impl Integrator {
    pub fn new(job: &Job, extension: Option<Extension>) -> Self {
        let (stepper, routines, written) = steps::write(job, Dialect::of_cpu(extension), false);
        Self { plan: Plan::new(job, routines, written, extension), stepper }
    }
}

impl Stepper {
    /// Forgets what it has learnt of the member in `lane`.
    pub(super) fn reset(&self, registers: &mut [Lanes], n: usize, lane: usize) {
        match self {
            Self::GeneralLinear(stepper) => registers[stepper.rate][lane] = FIRST_RATE,
            Self::Explicit(stepper) => registers[stepper.stiff_steps][lane] = 0.0,
            Self::Rosenbrock(_) => {}
        }
        if let Some(ladder) = self.ladder() {
            registers[ladder.at.top..][..n].iter_mut().for_each(|value| value[lane] = 0.0);
        }
    }
}
