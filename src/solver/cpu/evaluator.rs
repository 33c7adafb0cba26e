//! Runs one of a model's programs outside the solver.

use std::sync::Arc;

use rayon::prelude::*;

use crate::code::{Allocator, Call, Code, Dialect, Executable, Library};
use crate::lanes::{LANES, Lanes, each_lane};
use crate::model::{Input, Model, Program};
use crate::solver::Tolerances;
use crate::threads::parallel;

pub(crate) struct Evaluator {
    routine: Executable,
    allocator: Allocator,
    inputs: Vec<(Input, usize)>,
    /// The outputs are the first registers.
    width: usize,
    data: Arc<[f64]>,
}

impl Evaluator {
    /// With tolerances of zero.
    pub fn new(model: &Model, program: &Program) -> Self {
        Self::within(model, program, &Tolerances::new(0.0, vec![0.0; model.n_states]))
    }

    pub fn within(model: &Model, program: &Program, tolerances: &Tolerances) -> Self {
        Self::reading(model.data.clone(), program, tolerances)
    }

    /// `data` are the tables that the program reads.
    pub fn reading(data: Arc<[f64]>, program: &Program, tolerances: &Tolerances) -> Self {
        let (mut allocator, mut inputs, code) =
            (Allocator::default(), Vec::new(), Code::new(Dialect::Interpreted));
        let (width, first) = (program.outputs.len(), allocator.take(program.outputs.len()));
        let input = |input| match input {
            Input::Epsilon => code.number(f64::EPSILON),
            Input::Rtol(i) => code.number(tolerances.rtol_of(i)),
            Input::Atol(i) => code.number(tolerances.atol[i]),
            _ => code.load(inputs.push_mut((input, allocator.take(1))).1),
        };
        Call::new(&code, program, Library::Platform, input).store(first);
        let routine = Executable::new(&code.finish(), None, &mut allocator);
        Self { routine, allocator, inputs, width, data }
    }

    /// All outputs for each of `n_points` points, whose inputs are `given(point, input)`. The program must read
    /// no input that is not given.
    pub fn evaluate(&self, n_points: usize, given: impl Fn(usize, Input) -> Option<f64> + Sync) -> Vec<f64> {
        const POINTS_PER_TASK: usize = 8192;
        let value = |point, input| {
            let value = given(point, input);
            debug_assert!(value.is_some(), "{input:?} is not given");
            value.unwrap_or(f64::NAN)
        };
        let width = self.width;
        let mut results = vec![0.0; n_points * width];
        if width == 0 {
            return results;
        }
        parallel(|| {
            results.par_chunks_mut(POINTS_PER_TASK * width).enumerate().for_each(|(task, results)| {
                let mut registers = self.allocator.registers();
                for (group, results) in results.chunks_mut(LANES * width).enumerate() {
                    let first = task * POINTS_PER_TASK + group * LANES;
                    for &(input, register) in &self.inputs {
                        registers[register] =
                            each_lane!(Lanes, i => value((first + i).min(n_points - 1), input));
                    }
                    self.routine.run(&mut registers, &self.data);
                    for (lane, row) in results.chunks_mut(width).enumerate() {
                        row.iter_mut().zip(&registers).for_each(|(x, output)| *x = output[lane]);
                    }
                }
            })
        });
        results
    }
}
