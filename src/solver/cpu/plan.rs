//! A job's routines in the form that the CPU runs, once for all threads.

use std::sync::Arc;

use crate::code::{Allocator, Executable, Extension};
use crate::lanes::{Lanes, splat};
use crate::method::scheme::Coefficient;
use crate::solver::Job;
use crate::solver::steps::{Layout, Routine, Routines, Written};

#[derive(Clone)]
pub(super) struct Plan {
    pub job: Job,
    pub n: usize,
    /// That of the job's tolerances, which every attempt needs.
    pub least_rtol: f64,
    pub at: Layout,
    /// The registers of the signs at the left end of the piece being inspected.
    pub first_sign: usize,
    pub routines: Routines,
    allocator: Allocator,
    varying: Vec<(Coefficient, usize)>,
    /// By routine.
    executables: Arc<[Executable]>,
}

impl Plan {
    pub fn new(job: &Job, routines: Routines, written: Written, extension: Option<Extension>) -> Self {
        let mut allocator = written.directory.allocator;
        let first_sign = allocator.take(job.model.n_signs());
        let compile = |(_, listing)| Executable::new(&listing, extension, &mut allocator);
        Self {
            job: job.clone(),
            n: job.model.n_states,
            least_rtol: job.tolerances.least_rtol(),
            at: written.at,
            first_sign,
            routines,
            executables: written.listings.into_iter().map(compile).collect(),
            allocator,
            varying: written.varying.into_iter().zip(written.first_varying..).collect(),
        }
    }

    /// A thread's working memory.
    pub fn registers(&self) -> Vec<Lanes> {
        let (mut registers, tolerances) = (self.allocator.registers(), &self.job.tolerances);
        for i in 0..self.n {
            registers[self.at.rtol + i] = splat(tolerances.rtol_of(i));
            registers[self.at.atol + i] = splat(tolerances.atol[i]);
        }
        registers[self.at.front_weight] = splat(self.job.front_weight());
        for (k, assumes) in self.job.assumptions().into_iter().enumerate() {
            registers[self.at.assumes + k] = splat(assumes);
        }
        registers
    }

    #[inline(always)]
    pub fn run(&self, routine: Routine, registers: &mut [Lanes]) {
        self.executables[routine.0].run(registers, &self.job.model.data);
    }

    /// Gives `lane` the coefficients of `rung`.
    pub fn load_rung(&self, registers: &mut [Lanes], lane: usize, rung: usize) {
        for &(coefficient, register) in &self.varying {
            registers[register][lane] = self.job.scheme.coefficients.by_rung[coefficient][rung];
        }
    }
}
