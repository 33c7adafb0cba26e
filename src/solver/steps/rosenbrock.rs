//! The arithmetic of a Rosenbrock step.

use super::linear::Factors;
use super::one_step::write_commit;
use super::planner::{Planner, Routine};
use super::subroutines::Large;
use super::writer::{Norm, Writer};
use crate::code::Value;
use crate::lanes::Real;
use crate::method::scheme::{self, Row, Source};
use crate::solver::policy::KINK_WEIGHT;

/// Summing up this many stages early leaves the fewest registers spilt.
const EARLY_STAGES: usize = 5;

#[derive(Clone)]
pub(in crate::solver) struct Rosenbrock {
    pub n_stages: usize,
    pub attempt: Routine,
    /// Where registers are spared, the interpolant and the error are left to this, which follows the barriers.
    pub ending: Option<Routine>,
    pub commit: Routine,
}

impl Rosenbrock {
    pub(super) fn new(method: &scheme::Rosenbrock, planner: &Planner) -> Self {
        let mut late = Vec::new();
        let attempt = planner.routine("stages", |w| {
            let mut dense = Vec::from_iter(method.dense.iter().cloned().map(Sum::of));
            write_stages(w, method, &mut dense);
            (0..w.n).for_each(|i| w.code.store(w.at.state + i, w.entry(&method.solution, i)));
            if planner.spares_registers {
                late = hand_over(w, method, dense);
            } else {
                write_ending(w, method, &dense);
            }
            w.note_doubt();
        });
        let ending = planner.spares_registers.then(|| {
            planner.routine("ending", |w| {
                let sum =
                    |(rest, m)| Sum { early: (0..w.n).map(|i| w.of(Source::Sample(m), i)).collect(), rest };
                write_ending(w, method, &Vec::from_iter(late.into_iter().zip(0..).map(sum)));
            })
        });
        Self {
            n_stages: method.stages.len(),
            attempt,
            ending,
            commit: planner.routine("commit", write_commit),
        }
    }
}

/// Stores the late stages, and the early sums of the `dense` rows as samples. Returns the rest of those rows.
fn hand_over(w: &Writer, method: &scheme::Rosenbrock, dense: Vec<Sum>) -> Vec<Row> {
    for i in 0..w.n {
        let stages = (EARLY_STAGES..method.stages.len()).map(Source::Stage);
        stages.for_each(|stage| w.code.store(w.register(stage, i), w.of(stage, i)));
        dense
            .iter()
            .zip(0..)
            .for_each(|(sum, m)| w.code.store(w.register(Source::Sample(m), i), sum.early[i]));
    }
    dense.into_iter().map(|sum| sum.rest).collect()
}

/// A row whose early terms may have been summed already.
struct Sum<'a> {
    /// By state.
    early: Vec<Value<'a>>,
    rest: Row,
}

impl<'a> Sum<'a> {
    fn of(row: Row) -> Self {
        Self { early: Vec::new(), rest: row }
    }

    fn entry(&self, w: &'a Writer, i: usize) -> Value<'a> {
        w.added(self.early.get(i).copied(), &self.rest, i)
    }
}

/// Gives each of `sums` its share of the early stages, a state at a time. Those are then needed no more.
fn sum_early<'a>(w: &'a Writer, mut sums: Vec<&mut Sum<'a>>) {
    let is_early = |term: &mut (_, Source)| match term.1 {
        Source::Stage(k) => k < EARLY_STAGES,
        source => source != Source::Solution,
    };
    let rows = Vec::from_iter(sums.iter_mut().map(|sum| Row::from_iter(sum.rest.extract_if(.., is_early))));
    for i in 0..w.n {
        for (sum, row) in sums.iter_mut().zip(&rows).filter(|pair| !pair.1.is_empty()) {
            sum.early.push(w.entry(row, i));
        }
    }
}

fn write_stages<'a>(w: &'a Writer, method: &scheme::Rosenbrock, dense: &mut [Sum<'a>]) {
    let (model, h) = (&w.job.model, w.load(w.at.step));
    // With h in the diagonal, many of the factors are the Jacobian's own entries.
    let per_gamma_h = w.number(1.0) / (w.coefficient(method.gamma) * h);
    let mut factors = Factors::default();
    let rows = |stage: &scheme::RosenbrockStage| [stage.argument.clone(), stage.forcing(model.is_autonomous)];
    let mut sums = Vec::from_iter(method.stages.iter().map(|stage| rows(stage).map(Sum::of)));
    for (index, stage) in method.stages.iter().enumerate() {
        if w.planner.spares_registers && index == EARLY_STAGES - 1 {
            sum_early(w, sums[index].iter_mut().collect());
        } else if w.planner.spares_registers && index == EARLY_STAGES {
            sum_early(w, sums[index..].iter_mut().flatten().chain(&mut *dense).collect());
        }
        let [argument, forcing] = &sums[index];
        w.code.set(w.at.time, w.time_at(stage.node));
        (0..w.n).for_each(|i| w.code.set(w.at.state + i, argument.entry(w, i)));
        if index == 0 {
            let mut jacobian = w.evaluate(Large::Jacobian);
            let is_singular;
            (factors, is_singular) = w.factor(per_gamma_h, &[w.number(-1.0)], |k| jacobian.output(k), None);
            w.code.store(w.at.is_singular, is_singular.0);
            w.note_growth();
            for i in 0..w.n {
                w.code.set(w.register(Source::Drift, i), h * (h * jacobian.output(model.pattern.len() + i)));
            }
        }
        let mut rhs = w.evaluate(Large::Rhs);
        // A constraint gets only the drift.
        let drift = Sum::of(rows(stage)[1].iter().copied().filter(|term| term.1 == Source::Drift).collect());
        let right_side = |i: usize| {
            let sum = if model.algebraic.contains(&i) { &drift } else { forcing };
            let is_zero = sum.early.is_empty() && sum.rest.is_empty();
            let forcing = (!is_zero).then(|| [per_gamma_h, sum.entry(w, i)]);
            w.code.sum(Some(rhs.output(i)), forcing)
        };
        for (i, increment) in w.solve(&factors, right_side).into_iter().enumerate() {
            w.code.set(w.register(Source::Stage(index), i), increment);
        }
        if index == 0 {
            w.code.store(w.at.damps, w.damps_growth(&factors.entries, per_gamma_h).0);
        }
    }
}

/// The kink is the jump in slope from the last interpolant to this one. On very stiff components the step's
/// end is right whatever its size, so only this and the highest row tell whether the inside is.
fn write_ending<'a>(w: &'a Writer, method: &scheme::Rosenbrock, dense: &[Sum<'a>]) {
    let [mut error, mut kink, mut front] = [(); 3].map(|()| Norm::new(w));
    for i in 0..w.n {
        let weight = w.weight(i, w.of(Source::Solution, i));
        let rows: Vec<Value> = dense.iter().map(|sum| sum.entry(w, i)).collect();
        let slopes_at_start =
            rows.iter().zip(1..).map(|(&row, m)| [w.number(f64::from(if m % 2 == 1 { m } else { -m })), row]);
        let old_slope = [-w.load(w.at.ratio), w.of(Source::History(1), i)];
        kink.add(w.code.sum(None, slopes_at_start.chain([old_slope])), weight);
        error.add(w.entry(&method.error, i), weight);
        front.add(rows[rows.len() - 1], weight);
        w.code.store(w.at.slope + i, rows[0]);
        rows[1..].iter().zip(2..).for_each(|(&row, m)| w.code.store(w.register(Source::History(m), i), row));
    }
    w.code.demand(error.0);
    let error = (w.number(KINK_WEIGHT) * kink.0).max(error.0);
    w.code.store(w.at.error, (w.load(w.at.front_weight) * front.0).max(error));
}
