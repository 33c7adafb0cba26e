//! A plan with the stepper that works on it.

use super::code::Extension;
use super::explicit::Explicit;
use super::general_linear::GeneralLinear;
use super::ladder::OrderControl;
use super::plan::Plan;
use super::rosenbrock::Rosenbrock;
use super::writer::Planner;
use crate::lanes::Lanes;
use crate::method::scheme::Attempt;
use crate::solver::Job;
use crate::solver::policy::FIRST_RATE;

#[derive(Clone)]
pub(super) enum Stepper {
    GeneralLinear(GeneralLinear),
    Rosenbrock(Rosenbrock),
    Explicit(Explicit),
}

#[derive(Clone)]
pub(super) struct Integrator {
    pub plan: Plan,
    pub stepper: Stepper,
}

impl Integrator {
    pub fn new(job: &Job, extension: Option<Extension>) -> Self {
        let planner = Planner::new(job, extension);
        let stepper = match &job.scheme.attempt {
            Attempt::GeneralLinear(method) => Stepper::GeneralLinear(GeneralLinear::new(method, &planner)),
            Attempt::Rosenbrock(method) => Stepper::Rosenbrock(Rosenbrock::new(method, &planner)),
            Attempt::Explicit(method) => Stepper::Explicit(Explicit::new(method, &planner)),
        };
        Self { plan: Plan::new(planner), stepper }
    }
}

impl Stepper {
    #[inline(always)]
    pub fn ladder(&self) -> Option<&OrderControl> {
        match self {
            Self::GeneralLinear(stepper) => stepper.ladder.as_ref(),
            _ => None,
        }
    }

    /// Forgets what it has learnt of the member in `lane`.
    pub fn reset(&self, registers: &mut [Lanes], n: usize, lane: usize) {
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
