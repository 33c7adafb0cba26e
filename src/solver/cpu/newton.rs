//! When Newton's method has converged, and when it will not. Twin of `shaders/newton.wgsl`.
//!
//! Sizes and rates are squared, and sizes are in tolerances.

use super::control::Trial;
use super::plan::Plan;
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::solver::policy::*;

pub(super) struct Newton {
    is_fixed: bool,
    tolerance: f64,
    noise: f64,
    measures_rate: bool,
    previous_size: Lanes,
    /// Within the block; the same for all lanes that still iterate.
    pub iteration: u32,
    /// Over all blocks.
    pub iterations: Lanes,
    pub rate: Lanes,
    pub is_iterating: Mask,
    /// No block has failed so far.
    pub is_solved: Mask,
}

impl Newton {
    #[inline(always)]
    pub fn new(plan: &Plan, tolerance: f64, rate: Lanes, trial: &Trial) -> Self {
        Self {
            is_fixed: plan.job.is_fixed(),
            tolerance: tolerance * tolerance,
            noise: (NOISE_ROUNDINGS * f64::EPSILON / plan.least_rtol).powi(2),
            measures_rate: false,
            previous_size: Lanes::ZERO,
            iteration: 0,
            iterations: Lanes::ZERO,
            // The Jacobian's misfit grows with the step.
            rate: rate * (trial.ratio * trial.ratio).max(Lanes::ONE),
            is_iterating: Mask::NONE,
            is_solved: trial.is_active,
        }
    }

    #[inline(always)]
    pub fn begin_block(&mut self, measures_rate: bool) {
        self.measures_rate = measures_rate;
        self.iteration = 0;
        self.is_iterating = self.is_solved;
    }

    #[inline(always)]
    pub fn note_pivots(&mut self, is_singular: Mask) {
        self.is_solved = self.is_solved & !is_singular;
    }

    /// Decides, from the size of the latest update, which lanes go on.
    #[inline(always)]
    pub fn judge(&mut self, size: Lanes) {
        let is_first = self.iteration == 0;
        self.iteration += 1;
        self.iterations = self.iterations + self.is_iterating.select(Lanes::ONE, Lanes::ZERO);
        let rate = if is_first { self.rate } else { (size / self.previous_size).max(splat(LEAST_RATE)) };
        let is_contracting = rate.lt(splat(DIVERGENT_RATE));
        let mut has_converged = size.lt(splat(self.noise));
        let mut has_failed = !size.is_finite();
        if self.is_fixed && !is_first {
            has_converged = has_converged
                | (size * rate).lt(splat(self.noise))
                | (!is_contracting & size.lt(splat(STAGNANT_SIZE)));
        } else if !(self.is_fixed || (is_first && self.measures_rate)) {
            // What is left is size * rate / (1 - sqrt(rate))², and this bounds it without a root.
            let is_close = (size * rate * splat(24.0).mul_add(rate, splat(2.0))).lt(splat(self.tolerance));
            has_converged = has_converged | (is_contracting & is_close);
            if !is_first {
                let divergent = if self.iteration == 2 { OVERSHOOT_RATE } else { DIVERGENT_RATE };
                has_failed = has_failed | !(has_converged | rate.lt(splat(divergent)));
            }
        }
        if self.measures_rate && !is_first {
            self.rate = (self.is_iterating & is_contracting).select(rate, self.rate);
        }
        if self.iteration == if self.is_fixed { FIXED_NEWTON_ITERATIONS } else { NEWTON_ITERATIONS } {
            has_failed = has_failed | !has_converged;
        }
        self.is_solved = self.is_solved & !(self.is_iterating & has_failed);
        self.is_iterating = self.is_iterating & !(has_converged | has_failed);
        self.previous_size = size;
    }
}
