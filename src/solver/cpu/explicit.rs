//! One attempt at an explicit Runge–Kutta step. Twin of `shaders/explicit.wgsl`.

use super::code::Routine;
use super::control::{Attempted, Members, STEPPING, Trial};
use super::one_step::write_commit;
use super::plan::Plan;
use super::writer::{Norm, Planner, Writer};
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::method::scheme::{self, ExplicitStage, Source};
use crate::solver::Status;
use crate::solver::policy::{LOW_ORDER_WEIGHT, STIFF_PATIENCE, STIFF_STEPS, STIFFNESS, TOP_ROW_WEIGHT};

#[derive(Clone)]
pub(super) struct Explicit {
    stages: Routine,
    closing: Routine,
    pub commit: Routine,
    n_stages: usize,
    /// The register of a mask: whether stability limits the step.
    is_stiff: usize,
    /// The register of how many more steps it has limited of late than not.
    pub stiff_steps: usize,
}

impl Explicit {
    pub fn new(method: &scheme::Explicit, planner: &Planner) -> Self {
        let (weights, gap, is_stiff) =
            (planner.take(planner.job.model.n_states), planner.take(1), planner.take(1));
        Self {
            stages: planner.routine(|w| write_stages(w, method, weights, gap)),
            closing: planner.routine(|w| write_closing(w, method, weights, gap, is_stiff)),
            commit: planner.routine(write_commit),
            n_stages: method.stages.len() + 1 + method.dense_stages.len(),
            is_stiff,
            stiff_steps: planner.take(1),
        }
    }

    #[inline(always)]
    pub fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        plan.run(&self.stages, registers);
        let is_solved = !plan.meets_barrier(registers, trial);
        plan.run(&self.closing, registers);
        Attempted { error: registers[plan.at.error], is_solved, rhs_evals: splat(self.n_stages as f64) }
    }

    /// Gives up the members that are stiff and far from their end, as if they were out of steps.
    #[inline(always)]
    pub fn heed_stiffness(&self, registers: &mut [Lanes], members: &mut Members, accepted: Mask) {
        let change = Mask::of_bits(registers[self.is_stiff]).select(Lanes::ONE, -Lanes::ONE);
        let count = (registers[self.stiff_steps] + change).max(Lanes::ZERO);
        registers[self.stiff_steps].set(accepted, count);
        let is_far =
            (members.h * (members.steps + splat(STIFF_PATIENCE))).lt(members.clock.until(members.end));
        let gives_up = accepted & members.is_in(STEPPING) & splat(STIFF_STEPS).lt(count) & is_far;
        members.status.set(gives_up, splat(f64::from(Status::MaxSteps as u32)));
    }
}

/// Sets the stage's vector, for the state argument as it is.
fn evaluate(w: &Writer, stage: &ExplicitStage) {
    w.code.set(w.at.time, w.time_at(stage.node));
    let mut rhs = w.call(&w.job.model.rhs);
    (0..w.n).for_each(|i| {
        w.code.set(w.register(Source::Stage(stage.index), i), w.load(w.at.step) * rhs.output(i))
    });
}

fn take_stage(w: &Writer, stage: &ExplicitStage) {
    (0..w.n).for_each(|i| w.code.set(w.at.state + i, w.entry(&stage.argument, i)));
    evaluate(w, stage);
}

/// Stores a stage's vector, if the dense output needs it.
fn keep(w: &Writer, method: &scheme::Explicit, index: usize) {
    if method.dense.iter().flatten().any(|term| term.1 == Source::Stage(index)) {
        (0..w.n)
            .for_each(|i| w.code.store(w.register(Source::Stage(index), i), w.of(Source::Stage(index), i)));
    }
}

/// `gap` gets the squared distance between the new solution and the last stage's argument.
fn write_stages(w: &Writer, method: &scheme::Explicit, weights: usize, gap: usize) {
    w.code.set(w.at.time, w.load(w.at.start));
    for i in 0..w.n {
        w.code.set(w.at.state + i, w.of(Source::History(0), i));
        w.code.set(w.register(Source::Stage(0), i), w.load(w.at.ratio) * w.of(Source::History(1), i));
    }
    w.note_growth();
    keep(w, method, 0);
    for stage in &method.stages {
        take_stage(w, stage);
        keep(w, method, stage.index);
    }
    let [mut high, mut low, mut distance] = [(); 3].map(|()| Norm::new(w));
    for i in 0..w.n {
        let solution = w.entry(&method.closing.argument, i);
        let weight = w.weight(i, solution);
        high.add(w.entry(&method.errors[0], i), weight);
        low.add(w.entry(&method.errors[1], i), weight);
        distance.add(solution - w.of(Source::Solution, i), weight);
        w.code.store(weights + i, weight);
        w.code.store(w.at.state + i, solution);
    }
    let both = w.number(LOW_ORDER_WEIGHT).mul_add(low.0, high.0) + w.number(f64::MIN_POSITIVE);
    w.code.store(w.at.error, high.0 * (high.0 / both));
    w.code.store(gap, distance.0);
    w.note_doubt();
}

fn write_closing(w: &Writer, method: &scheme::Explicit, weights: usize, gap: usize, is_stiff: usize) {
    let (closing, mut change) = (method.closing.index, Norm::new(w));
    evaluate(w, &method.closing);
    for i in 0..w.n {
        w.code.store(w.at.slope + i, w.of(Source::Stage(closing), i));
        change.add(w.load(w.at.slope + i) - w.of(Source::Stage(closing - 1), i), w.load(weights + i));
    }
    w.code.store(is_stiff, (w.number(STIFFNESS) * w.load(gap)).lt(change.0).0);
    method.dense_stages.iter().for_each(|stage| take_stage(w, stage));
    let mut top = Norm::new(w);
    for i in 0..w.n {
        for (row, m) in method.dense.iter().zip(2..) {
            w.code.store(w.register(Source::History(m), i), w.entry(row, i));
        }
        top.add(w.of(Source::History(w.job.scheme.n_rows - 1), i), w.load(weights + i));
    }
    let error = w.load(w.at.error);
    w.code.store(w.at.error, error.is_finite().select(error.max(w.number(TOP_ROW_WEIGHT) * top.0), error));
}
