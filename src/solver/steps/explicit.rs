//! The arithmetic of an explicit Runge–Kutta step.

use super::one_step::write_commit;
use super::planner::{Planner, Routine};
use super::subroutines::Large;
use super::writer::{Norm, Writer};
use crate::lanes::{Logic, Real};
use crate::method::scheme::{self, ExplicitStage, Source};
use crate::solver::policy::{LOW_ORDER_WEIGHT, STIFFNESS, TOP_ROW_WEIGHT};

#[derive(Clone)]
pub(in crate::solver) struct Explicit {
    pub stages: Routine,
    pub closing: Routine,
    pub commit: Routine,
    pub n_stages: usize,
    /// The register of a mask: whether stability limits the step.
    pub is_stiff: usize,
    /// The register of how many more steps it has limited of late than not.
    pub stiff_steps: usize,
}

impl Explicit {
    pub(super) fn new(method: &scheme::Explicit, planner: &Planner) -> Self {
        let weights = planner.array("weights", planner.job.model.n_states);
        let (gap, is_stiff) = (planner.number("gap"), planner.mask("is_stiff"));
        Self {
            stages: planner.routine("stages", |w| write_stages(w, method, weights, gap)),
            closing: planner.routine("closing", |w| write_closing(w, method, weights, gap, is_stiff)),
            commit: planner.routine("commit", write_commit),
            n_stages: method.stages.len() + 1 + method.dense_stages.len(),
            is_stiff,
            stiff_steps: planner.number("stiff_steps"),
        }
    }
}

/// Sets the stage's vector, for the state argument as it is.
fn evaluate(w: &Writer, stage: &ExplicitStage) {
    w.code.set(w.at.time, w.time_at(stage.node));
    let mut rhs = w.evaluate(Large::Rhs);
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
    let both = w.number(LOW_ORDER_WEIGHT).mul_add(low.0, high.0) + w.code.least_normal();
    w.code.demand(both);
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
    w.code.demand(top.0);
    let error = w.load(w.at.error);
    w.code.store(w.at.error, error.is_finite().select(error.max(w.number(TOP_ROW_WEIGHT) * top.0), error));
}
