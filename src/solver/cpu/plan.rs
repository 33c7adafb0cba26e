//! A job laid out in registers, with the routines that every stepper needs, once for all threads.

use super::code::{Library, Routine};
use super::guards::{write_barriers, write_chord, write_domain};
use super::registers::{Allocator, Layout};
use super::writer::{Planner, Writer};
use crate::lanes::{Lanes, Logic, Real, splat};
use crate::method::scheme::{Coefficient, Source};
use crate::solver::{Job, Saved};

/// The last four routines read the history polynomial at the `position`, and leave their results as the `outputs`.
#[derive(Clone)]
pub(super) struct Plan {
    pub job: Job,
    pub n: usize,
    /// That of the job's tolerances, which every attempt needs.
    pub least_rtol: f64,
    pub at: Layout,
    allocator: Allocator,
    varying: Vec<(Coefficient, usize)>,
    pub stride: Routine,
    pub barriers: Routine,
    pub chord: Routine,
    /// If f is undefined anywhere, and the stepper does not take it at the step's end anyway.
    pub domain: Option<Routine>,
    pub restart: Routine,
    pub probe: Routine,
    columns: Routine,
    states: Routine,
}

impl Plan {
    /// The stepper has had its registers from `planner`.
    pub fn new(planner: Planner) -> Self {
        let (job, at) = (planner.job, planner.at);
        let model = &job.model;
        let stride = planner.routine(|w| w.call(&model.stride).store(at.outputs));
        let [barriers, chord] = [write_barriers, write_chord].map(|write| planner.routine(write));
        let domain =
            (model.has_boundary() && !job.scheme.is_explicit()).then(|| planner.routine(write_domain));
        let [restart, probe, columns] =
            [&model.restart, &model.probe, &model.columns.values].map(|program| {
                planner.routine(|w| {
                    set_point(w, std::ptr::eq(program, &model.restart));
                    w.call_with(program, Library::Platform).store(at.outputs);
                })
            });
        let states = planner.routine(|w| {
            (0..w.n).for_each(|i| w.code.store(at.outputs + i, w.interpolate(i, w.load(at.position))[0]));
        });
        let (allocator, varying) = planner.finish();
        let (job, n) = (job.clone(), model.n_states);
        Self {
            least_rtol: job.tolerances.least_rtol(),
            job,
            n,
            at,
            allocator,
            varying,
            stride,
            barriers,
            chord,
            domain,
            restart,
            probe,
            columns,
            states,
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
    pub fn run(&self, routine: &Routine, registers: &mut [Lanes]) {
        routine.run(registers, &self.job.model.data);
    }

    /// Gives what the job saves.
    #[inline(always)]
    pub fn saving(&self) -> &Routine {
        if self.job.saved == Saved::States { &self.states } else { &self.columns }
    }

    /// Gives `lane` the coefficients of `rung`.
    pub fn load_rung(&self, registers: &mut [Lanes], lane: usize, rung: usize) {
        for &(coefficient, register) in &self.varying {
            registers[register][lane] = self.job.scheme.coefficients.by_rung[coefficient][rung];
        }
    }
}

/// Makes the history at the `position` the state and slope. All routines round alike here, so a restart sees
/// the very state at which the inspection saw a switch flip. Before one, the higher rows may hold anything.
fn set_point(w: &Writer, is_restart: bool) {
    let (x, per_time) = (w.load(w.at.position), w.number(1.0) / w.load(w.at.step));
    for i in 0..w.n {
        let [value, slope] = w.interpolate(i, x);
        let at_end = w.of(Source::History(0), i);
        w.code.set(w.at.state + i, if is_restart { x.is_nonzero().select(value, at_end) } else { value });
        w.code.set(w.at.slope + i, slope * per_time);
    }
}
