//! The LU factorisation and its solves. Twin of `shaders/linear.wgsl`.

use super::lanes::{Lanes, Mask, splat};
use super::plan::Plan;
use crate::solver::policy::{LEAST_FIXED_PIVOT, LEAST_PIVOT};

impl Plan {
    /// Factors `M - coupling ⊗ J`, with `h` already in the coupling. Returns the lanes with a bad pivot.
    #[inline(always)]
    pub fn factor(&self, registers: &mut [Lanes]) -> Mask {
        let (inputs, factors) = registers.split_at_mut(self.factors);
        let least = splat(if self.job.is_fixed() { LEAST_FIXED_PIVOT } else { LEAST_PIVOT });
        let mut is_singular = Mask::NONE;
        for (index, entry) in self.job.elimination.entries.iter().enumerate() {
            let mut value = splat(f64::from(entry.has_mass));
            if let Some([coupling, derivative]) = entry.initial {
                let weight = -inputs[self.coupling + coupling as usize];
                value = weight.mul_add(inputs[self.jacobian.outputs[derivative as usize]], value);
            }
            for &[lower, upper] in &entry.products {
                value = (-factors[lower as usize]).mul_add(factors[upper as usize], value);
            }
            if let Some(pivot) = entry.pivot {
                value = value * factors[pivot as usize];
            } else if entry.is_diagonal {
                let least = if entry.has_mass { least } else { splat(f64::MIN_POSITIVE) };
                let is_tiny = value.abs().lt(least);
                is_singular = is_singular | is_tiny;
                value = Lanes::ONE / is_tiny.select(least, value);
            }
            factors[index] = value;
        }
        is_singular
    }

    /// Solves in place for the unknowns from register `x` on.
    #[inline(always)]
    pub fn solve(&self, registers: &mut [Lanes], x: usize) {
        let (x, factors) = registers[x..].split_at_mut(self.factors - x);
        for substitution in &self.job.elimination.substitutions {
            let mut value = x[substitution.unknown as usize];
            for &[entry, other] in &substitution.products {
                value = (-factors[entry as usize]).mul_add(x[other as usize], value);
            }
            if let Some(pivot) = substitution.pivot {
                value = value * factors[pivot as usize];
            }
            x[substitution.unknown as usize] = value;
        }
    }
}
