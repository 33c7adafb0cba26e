//! One attempt at a Rosenbrock step. Twin of `shaders/rosenbrock.wgsl`.

use super::control::{Attempted, Trial};
use super::lanes::{Lanes, Mask, splat};
use super::plan::Plan;
use super::vector::{Allotment, Combination, squared_norm};
use crate::method::scheme::{self, Source};
use crate::solver::policy::KINK_WEIGHT;

struct Stage {
    node: f64,
    argument: Combination,
    forcing: Combination,
    /// The drift's weight in that, which is all that a constraint gets of it.
    drift: f64,
}

pub(super) struct Rosenbrock {
    gamma: f64,
    stages: Vec<Stage>,
    solution: Combination,
    error: Combination,
    dense: Vec<Combination>,
    increments: usize,
    drift: Option<usize>,
    /// The new history rows from 1 up, until the step is accepted.
    new_rows: usize,
}

impl Rosenbrock {
    pub fn place(method: &scheme::Rosenbrock, is_autonomous: bool, allotment: &mut Allotment) -> Self {
        let increments = allotment.vectors(Source::Stage, method.stages.len());
        let values = &allotment.coefficients.by_rung;
        let stage = |stage: &scheme::RosenbrockStage| Stage {
            node: values[stage.node][0],
            argument: allotment.combination(&stage.argument),
            drift: stage.drift().map_or(0.0, |k| values[k][0]),
            forcing: allotment.combination(&stage.forcing(is_autonomous)),
        };
        Self {
            gamma: values[method.gamma][0],
            stages: method.stages.iter().map(stage).collect(),
            solution: allotment.combination(&method.solution),
            error: allotment.combination(&method.error),
            dense: method.dense.iter().map(|row| allotment.combination(row)).collect(),
            increments,
            drift: (!is_autonomous).then(|| allotment.vector(Source::Drift)),
            new_rows: allotment.allocator.take(method.dense.len() * allotment.n),
        }
    }

    #[inline(always)]
    pub fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        let (n, arguments, data) = (plan.n, plan.arguments, &plan.job.model.data);
        let gamma_h = splat(self.gamma) * trial.h;
        let mut is_singular = Mask::NONE;
        for (index, stage) in self.stages.iter().enumerate() {
            registers[arguments.time] = splat(stage.node).mul_add(trial.h, trial.t);
            stage.argument.write(registers, arguments.state);
            if index == 0 {
                plan.jacobian.run(registers, data);
                plan.note_growth(registers, trial.h);
                registers[plan.coupling] = gamma_h;
                is_singular = plan.factor(registers);
                if let Some(drift) = self.drift {
                    for (i, &rate) in plan.jacobian.outputs[plan.job.model.pattern.len()..].iter().enumerate()
                    {
                        registers[drift + i] = trial.h * (trial.h * registers[rate]);
                    }
                }
            }
            plan.rhs.run(registers, data);
            let increment = self.increments + index * n;
            stage.forcing.write(registers, increment);
            for &i in &plan.job.model.algebraic {
                registers[increment + i] =
                    self.drift.map_or(Lanes::ZERO, |drift| splat(stage.drift) * registers[drift + i]);
            }
            for (i, &f) in plan.rhs.outputs.iter().enumerate() {
                registers[increment + i] = gamma_h.mul_add(registers[f], registers[increment + i]);
            }
            plan.solve(registers, increment);
        }
        self.solution.write(registers, arguments.state);
        let is_barred = plan.meets_barrier(registers, trial);
        for (m, row) in self.dense.iter().enumerate() {
            row.write(registers, self.new_rows + m * n);
        }
        plan.weigh(registers, arguments.state);
        self.error.write(registers, plan.error);
        let mut error = squared_norm(registers, plan.error, plan.weights, n);
        error = (splat(KINK_WEIGHT) * self.squared_kink(plan, registers, trial.ratio)).max(error);
        let front = squared_norm(registers, self.new_rows + (self.dense.len() - 1) * n, plan.weights, n);
        error = (splat(plan.front_weight) * front).max(error);
        let damps = plan.damps_growth(registers, self.increments);
        plan.note_damping(registers, damps, error);
        if plan.has_boundary {
            error = plan.within_domain(registers, trial.t + trial.h, error);
        }
        let rhs_evals = splat((self.stages.len() + usize::from(plan.has_boundary)) as f64);
        Attempted { error, is_solved: !(is_singular | damps | is_barred), rhs_evals }
    }

    /// The jump in slope from the last interpolant to this one. On very stiff components the step's
    /// end is right whatever its size, so only this tells whether the inside is.
    #[inline(always)]
    fn squared_kink(&self, plan: &Plan, registers: &mut [Lanes], ratio: Lanes) -> Lanes {
        let n = plan.n;
        for i in 0..n {
            let mut kink = -ratio * registers[plan.history + n + i];
            for m in 0..self.dense.len() {
                let slope_at_start = (m + 1) as f64 * if m % 2 == 0 { 1.0 } else { -1.0 };
                kink = splat(slope_at_start).mul_add(registers[self.new_rows + m * n + i], kink);
            }
            registers[plan.error + i] = kink;
        }
        squared_norm(registers, plan.error, plan.weights, n)
    }

    #[inline(always)]
    pub fn commit(&self, plan: &Plan, registers: &mut [Lanes], accepted: Mask) {
        let (n, history) = (plan.n, plan.history);
        for i in 0..n {
            registers[history + i] =
                accepted.select(registers[plan.arguments.state + i], registers[history + i]);
        }
        for i in 0..self.dense.len() * n {
            registers[history + n + i] =
                accepted.select(registers[self.new_rows + i], registers[history + n + i]);
        }
    }
}
