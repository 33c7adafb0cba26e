//! The LU factorisation and its solves. Twin of `shaders/linear.wgsl`.

use super::code::{Truth, Value};
use super::writer::Writer;
use crate::lanes::{Logic, Real};
use crate::solver::policy::{LEAST_FIXED_PIVOT, LEAST_PIVOT};

impl Writer<'_> {
    /// Factors `diagonal M + coupling ⊗ J`, with its pivots inverted. Also gives the lanes with a bad pivot.
    /// The factors are stored from `kept_at` on, if another routine needs them.
    pub fn factor<'a>(
        &'a self,
        diagonal: Value<'a>,
        coupling: &[Value<'a>],
        mut jacobian: impl FnMut(usize) -> Value<'a>,
        kept_at: Option<usize>,
    ) -> (Vec<Value<'a>>, Truth<'a>) {
        let least = diagonal * self.number(if self.job.is_fixed() { LEAST_FIXED_PIVOT } else { LEAST_PIVOT });
        let (mut factors, mut is_singular) = (Vec::<Value>::new(), self.code.never());
        for entry in &self.job.elimination.entries {
            let initial = entry.initial.map(|[weight, k]| [coupling[weight as usize], jacobian(k as usize)]);
            let products = entry
                .products
                .iter()
                .map(|&[lower, upper]| [-factors[lower as usize], factors[upper as usize]]);
            let mut value =
                self.code.sum(entry.has_mass.then_some(diagonal), initial.into_iter().chain(products));
            if let Some(pivot) = entry.pivot {
                value = value * factors[pivot as usize];
            } else if entry.is_diagonal {
                let least = if entry.has_mass { least } else { self.number(f64::MIN_POSITIVE) };
                let is_tiny = value.abs().lt(least);
                is_singular = is_singular | is_tiny;
                value = self.number(1.0) / is_tiny.select(least, value);
            }
            kept_at.inspect(|first| self.code.store(first + factors.len(), value));
            factors.push(value);
        }
        (factors, is_singular)
    }

    /// `right_side` is asked for each unknown once, as late as can be.
    pub fn solve<'a>(
        &'a self,
        factors: &[Value<'a>],
        mut right_side: impl FnMut(usize) -> Value<'a>,
    ) -> Vec<Value<'a>> {
        let mut x = vec![None; self.n * self.job.scheme.coupling_pattern.len()];
        for substitution in &self.job.elimination.substitutions {
            let mut unknown = |k: u32| *x[k as usize].get_or_insert_with(|| right_side(k as usize));
            let start = unknown(substitution.unknown);
            let products = substitution
                .products
                .iter()
                .map(|&[entry, other]| [-factors[entry as usize], unknown(other)]);
            let value = self.code.sum(Some(start), products);
            x[substitution.unknown as usize] =
                Some(substitution.pivot.map_or(value, |pivot| value * factors[pivot as usize]));
        }
        x.into_iter().flatten().collect()
    }
}
