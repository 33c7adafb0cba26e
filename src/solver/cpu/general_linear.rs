//! One attempt at a general linear step. Twin of `shaders/general_linear.wgsl`.

use super::control::{Attempted, Trial};
use super::history::HistoryRows;
use super::ladder::OrderControl;
use super::lanes::{Lanes, Mask, splat};
use super::newton::Newton;
use super::plan::Plan;
use super::vector::{Allotment, Combination, squared_norm};
use crate::method::scheme::{self, Source};

struct Slot {
    node: f64,
    base: Combination,
    /// The registers of the coupling coefficients.
    coupling: Vec<usize>,
    predicted: usize,
    guess: Combination,
}

struct Block {
    slots: Vec<Slot>,
    refactors: bool,
    measures_rate: bool,
    defects: usize,
}

/// Fields of type `usize` are register offsets.
pub(super) struct GeneralLinear {
    history: HistoryRows,
    blocks: Vec<Block>,
    slope_of: Vec<Option<usize>>,
    jacobian_slot: usize,
    corrections: Vec<(Combination, usize)>,
    solution: Combination,
    error: Combination,
    error_weight: usize,
    newton_tolerance: f64,
    bases: usize,
    updates: usize,
    /// The squared rate at which Newton's method last converged.
    pub rate: usize,
    pub ladder: Option<OrderControl>,
}

impl GeneralLinear {
    pub fn place(method: &scheme::GeneralLinear, allotment: &mut Allotment) -> Self {
        let (n, width) = (allotment.n, method.slope_of.len());
        let defects = allotment.vectors(Source::Stage, method.blocks.len() * width);
        let mut blocks = Vec::new();
        for (index, block) in method.blocks.iter().enumerate() {
            let slot = |slot: &scheme::Slot| Slot {
                node: allotment.coefficients.by_rung[slot.node][0],
                base: allotment.combination(&slot.base),
                coupling: slot.coupling.iter().map(|&weight| allotment.coefficient(weight)).collect(),
                predicted: allotment.vector(slot.predicted),
                guess: allotment.combination(&slot.guess),
            };
            let slots = block.slots.iter().map(slot).collect();
            blocks.push(Block {
                slots,
                refactors: block.refactors,
                measures_rate: block.measures_rate,
                defects: defects + index * width * n,
            });
        }
        let correction = |(k, row)| (allotment.combination(row), allotment.vector(Source::Correction(k)));
        let corrections = method.corrections.iter().enumerate().map(correction).collect();
        Self {
            history: HistoryRows::place(method, allotment),
            blocks,
            slope_of: method.slope_of.clone(),
            jacobian_slot: method.jacobian_slot(),
            corrections,
            solution: allotment.combination(&method.solution),
            error: allotment.combination(&method.error),
            error_weight: allotment.coefficient(method.error_weight),
            newton_tolerance: method.newton_tolerance,
            bases: allotment.allocator.take(width * n),
            updates: allotment.allocator.take(width * n),
            rate: allotment.allocator.take(1),
            ladder: method.ladder.as_ref().map(|ladder| OrderControl::place(ladder, allotment)),
        }
    }

    #[inline(always)]
    pub fn attempt(&self, plan: &Plan, registers: &mut [Lanes], trial: &Trial) -> Attempted {
        self.history.rescale_and_sample(plan, registers, trial, self.ladder.as_ref());
        plan.weigh(registers, plan.history);
        let mut newton = Newton::new(&plan.job, self.newton_tolerance, registers[self.rate], trial);
        let mut damps = Mask::NONE;
        for (index, block) in self.blocks.iter().enumerate() {
            self.solve_block(plan, registers, trial, block, index == 0, &mut newton);
            if index == 0 {
                damps = plan.damps_growth(registers, block.defects);
            }
        }
        registers[self.rate] = newton.rate;
        for (correction, target) in &self.corrections {
            correction.write(registers, *target);
        }
        self.error.write(registers, plan.error);
        let weight = registers[self.error_weight];
        let mut error = weight * weight * squared_norm(registers, plan.error, plan.weights, plan.n);
        plan.note_damping(registers, damps & newton.is_solved, error);
        self.solution.write(registers, plan.arguments.state);
        let is_barred = plan.meets_barrier(registers, trial);
        if plan.has_boundary {
            error = plan.within_domain(registers, trial.t + trial.h, error);
        }
        let rhs_evals =
            newton.iterations * splat(self.slope_of.len() as f64) + splat(f64::from(plan.has_boundary));
        Attempted { error, is_solved: newton.is_solved & !(damps | is_barred), rhs_evals }
    }

    #[inline(always)]
    fn solve_block(
        &self,
        plan: &Plan,
        registers: &mut [Lanes],
        trial: &Trial,
        block: &Block,
        is_first: bool,
        newton: &mut Newton,
    ) {
        let (n, arguments, width) = (plan.n, plan.arguments, block.slots.len());
        let is_fixed = plan.job.is_fixed();
        for (s, slot) in block.slots.iter().enumerate() {
            slot.base.write(registers, self.bases + s * n);
            slot.guess.write(registers, block.defects + s * n);
        }
        newton.begin_block(block.measures_rate);
        while newton.is_iterating.any() {
            for (s, slot) in block.slots.iter().enumerate() {
                registers[arguments.time] = splat(slot.node).mul_add(trial.h, trial.t);
                self.write_unknown(registers, n, block, self.slope_of[s].unwrap_or(s), arguments.state);
                if s == self.jacobian_slot && (is_fixed || (is_first && newton.iteration == 0)) {
                    plan.jacobian.run(registers, &plan.job.model.data);
                    if is_fixed {
                        plan.weigh(registers, arguments.state);
                    } else {
                        plan.note_growth(registers, trial.h);
                    }
                }
                let (mut tape, mut scale) = (&plan.rhs, trial.h);
                if self.slope_of[s].is_some() {
                    self.write_unknown(registers, n, block, s, arguments.slope);
                    for slope in &mut registers[arguments.slope..][..n] {
                        *slope = *slope / trial.h;
                    }
                    (tape, scale) = (&plan.curvature, trial.h * trial.h);
                }
                tape.run(registers, &plan.job.model.data);
                for (i, &rate) in tape.outputs.iter().enumerate() {
                    registers[self.updates + s * n + i] = if plan.is_differential[i] {
                        scale.mul_add(registers[rate], -registers[slot.predicted + i])
                            - registers[block.defects + s * n + i]
                    } else {
                        scale * registers[rate]
                    };
                }
            }
            if is_fixed || (block.refactors && newton.iteration == 0) {
                for (s, slot) in block.slots.iter().enumerate() {
                    for (j, &weight) in slot.coupling.iter().enumerate() {
                        registers[plan.coupling + s * width + j] = trial.h * registers[weight];
                    }
                }
                newton.note_pivots(plan.factor(registers));
            }
            plan.solve(registers, self.updates);
            let size = self.update_size(plan, registers, block);
            for i in 0..width * n {
                let defect = registers[block.defects + i];
                registers[block.defects + i] =
                    newton.is_iterating.select(defect + registers[self.updates + i], defect);
            }
            newton.judge(size);
        }
    }

    /// Coupled defects may hold large parts that cancel, so there the unknowns' change is measured.
    #[inline(always)]
    fn update_size(&self, plan: &Plan, registers: &[Lanes], block: &Block) -> Lanes {
        if block.slots.len() == 1 {
            return squared_norm(registers, self.updates, plan.weights, plan.n);
        }
        let mut size = Lanes::ZERO;
        for slot in &block.slots {
            for i in 0..plan.n {
                let mut change = Lanes::ZERO;
                for (j, &weight) in slot.coupling.iter().enumerate() {
                    change = registers[weight].mul_add(registers[self.updates + j * plan.n + i], change);
                }
                change = change * registers[plan.weights + i];
                size = change.mul_add(change, size);
            }
        }
        size
    }

    #[inline(always)]
    fn write_unknown(&self, registers: &mut [Lanes], n: usize, block: &Block, s: usize, target: usize) {
        let mut from = self.bases + s * n;
        for (j, &weight) in block.slots[s].coupling.iter().enumerate() {
            let weight = registers[weight];
            for i in 0..n {
                registers[target + i] =
                    weight.mul_add(registers[block.defects + j * n + i], registers[from + i]);
            }
            from = target;
        }
    }

    #[inline(always)]
    pub fn commit(&self, plan: &Plan, registers: &mut [Lanes], accepted: Mask) {
        let may_settle = plan.job.model.may_turn_at_zero;
        if may_settle {
            registers.copy_within(plan.history..plan.history + plan.n, self.bases);
        }
        self.history.advance(plan, registers, accepted);
        if let Some(OrderControl { top, rise, .. }) = self.ladder {
            for i in 0..plan.n {
                registers[rise + i] = registers[plan.error + i] - registers[top + i];
                registers[top + i] = accepted.select(registers[plan.error + i], registers[top + i]);
            }
        }
        for i in (0..plan.n).filter(|_| !plan.job.is_fixed()) {
            let kept = registers[plan.arguments.state + i];
            if may_settle {
                let was_near = !splat(plan.job.tolerances.atol[i]).lt(registers[self.bases + i].abs());
                let was_put_back = (registers[plan.history + i].lt(Lanes::ZERO) ^ kept.lt(Lanes::ZERO))
                    | !kept.ne(Lanes::ZERO);
                self.settle(plan, registers, i, accepted & was_near & was_put_back);
            }
            registers[plan.history + i].set(accepted, kept);
        }
    }

    /// Levels the polynomial of a state that rests at zero, or it would predict it across again.
    #[inline(always)]
    fn settle(&self, plan: &Plan, registers: &mut [Lanes], state: usize, lanes: Mask) {
        if lanes.any() {
            let rows = (1..plan.job.scheme.n_rows).map(|m| plan.history + m * plan.n);
            for row in rows.chain(self.ladder.iter().flat_map(|ladder| [ladder.top, ladder.rise])) {
                registers[row + state].set(lanes, Lanes::ZERO);
            }
        }
    }
}
