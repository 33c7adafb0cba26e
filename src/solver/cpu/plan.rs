//! A job laid out in registers, once for all threads.

use std::collections::BTreeMap;

use super::lanes::{Lanes, splat};
use super::model::Tape;
use super::registers::{Allocator, Arguments};
use super::vector::Allotment;
use crate::method::scheme::{Coefficient, Source};
use crate::model::Input;
use crate::solver::Job;

/// Fields of type `usize` other than `n` are register offsets.
pub(super) struct Plan {
    pub job: Job,
    pub n: usize,
    pub allocator: Allocator,
    pub arguments: Arguments,
    pub rhs: Tape,
    pub jacobian: Tape,
    pub curvature: Tape,
    pub restart: Tape,
    pub probe: Tape,
    pub poles: Tape,
    pub barriers: Tape,
    pub stride: Tape,
    pub columns: Tape,
    pub saved_states: Option<Vec<usize>>,
    pub is_differential: Vec<bool>,
    pub has_boundary: bool,
    pub front_weight: f64,
    /// The history's rows, one after another.
    pub history: usize,
    /// The reciprocal tolerances.
    pub weights: usize,
    pub error: usize,
    /// The signs at the left end of the piece being inspected.
    pub signs: usize,
    /// The logarithm of the factor by which something below the tolerance may have grown.
    pub growth: usize,
    pub pivots: [Vec<[usize; 2]>; 2],
    pub coupling: usize,
    /// Last of all, so that the registers can be split here.
    pub factors: usize,
    pub varying: Vec<(Coefficient, usize)>,
}

impl Plan {
    /// `place` gives a stepper its registers.
    pub fn new<T>(job: Job, place: impl FnOnce(&Job, &mut Allotment) -> T) -> (Self, T) {
        let (model, scheme) = (&job.model, &job.scheme);
        let n = model.n_states;
        let mut allocator = Allocator::default();
        let mut arguments = Arguments::new(&mut allocator, model);
        allocator.initial[arguments.register(Input::Rtol)] = job.tolerances.rtol;
        allocator.initial[arguments.register(Input::Atol(0))..][..n].copy_from_slice(&job.tolerances.atol);
        let vectors = BTreeMap::from([(Source::Solution, arguments.state)]);
        let mut allotment =
            Allotment { allocator, n, coefficients: &scheme.coefficients, vectors, varying: BTreeMap::new() };
        let history = allotment.vectors(Source::History, scheme.n_rows);
        arguments.previous = history;
        let stepper = place(&job, &mut allotment);
        let Allotment { mut allocator, varying, .. } = allotment;
        let [rhs, jacobian, curvature, restart, probe] =
            [&model.rhs, &model.jacobian, &model.curvature, &model.restart, &model.probe]
                .map(|program| Tape::new(program, &mut allocator, |input, _| arguments.register(input)));
        let [poles, barriers, stride, columns] =
            [&model.poles, &model.barriers, &model.stride, &model.columns.values]
                .map(|program| Tape::new(program, &mut allocator, |input, _| arguments.register(input)));
        let plan = Self {
            n,
            arguments,
            rhs,
            jacobian,
            curvature,
            restart,
            probe,
            poles,
            barriers,
            stride,
            columns,
            saved_states: job.saved_states(),
            is_differential: model.is_differential(),
            has_boundary: model.has_boundary(),
            front_weight: job.front_weight(),
            history,
            weights: allocator.take(n),
            error: allocator.take(n),
            signs: allocator.take(model.n_signs()),
            growth: allocator.take(1),
            pivots: job.telling_pivots(),
            coupling: allocator.take(scheme.coupling_pattern.len().pow(2)),
            factors: allocator.take(job.elimination.entries.len()),
            varying: varying.into_iter().collect(),
            allocator,
            job,
        };
        (plan, stepper)
    }

    /// Gives `lane` the coefficients of `rung`.
    pub fn load_rung(&self, registers: &mut [Lanes], lane: usize, rung: usize) {
        for &(coefficient, register) in &self.varying {
            registers[register][lane] = self.job.scheme.coefficients.by_rung[coefficient][rung];
        }
    }

    /// Sets the weights from the larger of the current solution and `other`.
    #[inline(always)]
    pub fn weigh(&self, registers: &mut [Lanes], other: usize) {
        let tolerances = &self.job.tolerances;
        for i in 0..self.n {
            let size = registers[self.history + i].abs().max(registers[other + i].abs());
            registers[self.weights + i] =
                Lanes::ONE / size.mul_add(splat(tolerances.rtol), splat(tolerances.atol[i]));
        }
    }

    /// `error`, or NaN where f is undefined at the state argument. No step could start from there.
    #[inline(always)]
    pub fn within_domain(&self, registers: &mut [Lanes], time: Lanes, error: Lanes) -> Lanes {
        registers[self.arguments.time] = time;
        self.rhs.run(registers, &self.job.model.data);
        let mut error = error;
        for &output in &self.rhs.outputs {
            error = registers[output].is_finite().select(error, splat(f64::NAN));
        }
        error
    }
}
