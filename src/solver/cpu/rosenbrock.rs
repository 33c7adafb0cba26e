//! One attempt at a Rosenbrock step. Twin of `shaders/rosenbrock.wgsl`.

use super::code::{Routine, Value};
use super::control::{Attempted, Trial};
use super::one_step::write_commit;
use super::plan::Plan;
use super::writer::{Norm, Planner, Writer};
use crate::lanes::{Lanes, Mask, Real, splat};
use crate::method::scheme::{self, Source};
use crate::solver::policy::KINK_WEIGHT;

#[derive(Clone)]
pub(super) struct Rosenbrock {
    n_stages: usize,
    attempt: Routine,
    pub commit: Routine,
}

impl Rosenbrock {
    pub fn new(method: &scheme::Rosenbrock, planner: &Planner) -> Self {
        let attempt = planner.routine(|w| {
            write_stages(w, method);
            write_ending(w, method);
        });
        Self { n_stages: method.stages.len(), attempt, commit: planner.routine(write_commit) }
    }

    #[inline(always)]
    pub fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        plan.run(&self.attempt, registers);
        let (error, damps) = (registers[plan.at.error], Mask::of_bits(registers[plan.at.damps]));
        plan.note_damping(registers, damps, error);
        let is_refused =
            Mask::of_bits(registers[plan.at.is_singular]) | damps | plan.meets_barrier(registers, trial);
        let rhs_evals = splat((self.n_stages + usize::from(plan.domain.is_some())) as f64);
        Attempted { error: plan.within_domain(registers), is_solved: !is_refused, rhs_evals }
    }
}

fn write_stages(w: &Writer, method: &scheme::Rosenbrock) {
    let (model, h) = (&w.job.model, w.load(w.at.step));
    // With h in the diagonal, many of the factors are the Jacobian's own entries.
    let per_gamma_h = w.number(1.0) / (w.coefficient(method.gamma) * h);
    let mut factors = Vec::new();
    for (index, stage) in method.stages.iter().enumerate() {
        w.code.set(w.at.time, w.time_at(stage.node));
        (0..w.n).for_each(|i| w.code.set(w.at.state + i, w.entry(&stage.argument, i)));
        if index == 0 {
            let mut jacobian = w.call(&model.jacobian);
            let is_singular;
            (factors, is_singular) = w.factor(per_gamma_h, &[w.number(-1.0)], |k| jacobian.output(k), None);
            w.code.store(w.at.is_singular, is_singular.0);
            w.note_growth();
            for i in 0..w.n {
                w.code.set(w.register(Source::Drift, i), h * (h * jacobian.output(model.pattern.len() + i)));
            }
        }
        let (mut rhs, forcing) = (w.call(&model.rhs), stage.forcing(model.is_autonomous));
        // A constraint gets only the drift.
        let drift = forcing.iter().copied().filter(|term| term.1 == Source::Drift).collect();
        let right_side = |i: usize| {
            let row = if model.algebraic.contains(&i) { &drift } else { &forcing };
            let forcing = (!row.is_empty()).then(|| [per_gamma_h, w.entry(row, i)]);
            w.code.sum(Some(rhs.output(i)), forcing)
        };
        for (i, increment) in w.solve(&factors, right_side).into_iter().enumerate() {
            w.code.set(w.register(Source::Stage(index), i), increment);
        }
        if index == 0 {
            w.code.store(w.at.damps, w.damps_growth(&factors, per_gamma_h).0);
        }
    }
}

/// The kink is the jump in slope from the last interpolant to this one. On very stiff components the step's
/// end is right whatever its size, so only this and the highest row tell whether the inside is.
fn write_ending(w: &Writer, method: &scheme::Rosenbrock) {
    let [mut error, mut kink, mut front] = [(); 3].map(|()| Norm::new(w));
    for i in 0..w.n {
        let solution = w.entry(&method.solution, i);
        let weight = w.weight(i, solution);
        let rows: Vec<Value> = method.dense.iter().map(|row| w.entry(row, i)).collect();
        let slopes_at_start =
            rows.iter().zip(1..).map(|(&row, m)| [w.number(f64::from(if m % 2 == 1 { m } else { -m })), row]);
        let old_slope = [-w.load(w.at.ratio), w.of(Source::History(1), i)];
        kink.add(w.code.sum(None, slopes_at_start.chain([old_slope])), weight);
        error.add(w.entry(&method.error, i), weight);
        front.add(rows[rows.len() - 1], weight);
        w.code.store(w.at.state + i, solution);
        w.code.store(w.at.slope + i, rows[0]);
        rows[1..].iter().zip(2..).for_each(|(&row, m)| w.code.store(w.register(Source::History(m), i), row));
    }
    let error = (w.number(KINK_WEIGHT) * kink.0).max(error.0);
    w.code.store(w.at.error, (w.load(w.at.front_weight) * front.0).max(error));
    w.note_doubt();
}
