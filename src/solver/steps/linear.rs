//! The LU factorisation and its solves.

use super::writer::Writer;
use crate::code::{Truth, Value};
use crate::lanes::{Logic, Real};
use crate::solver::elimination::Entry;
use crate::solver::policy::{LEAST_FIXED_PIVOT, LEAST_PIVOT};

#[derive(Default)]
pub(super) struct Factors<'a> {
    pub entries: Vec<Value<'a>>,
    /// By entry of L, if there are any: the pivot by which it is still to be scaled.
    pub pivots_left: Vec<Option<u32>>,
}

/// The entries of L that are kept without their pivot, because several in their column are the Jacobian's own.
/// Those are often constant or equal to each other, and then need no register.
fn pivots_left(entries: &[Entry]) -> Vec<Option<u32>> {
    let column = |entry: &Entry| entry.pivot.filter(|_| entry.products.is_empty());
    let mut counts = vec![0; entries.len()];
    entries.iter().filter_map(column).for_each(|pivot| counts[pivot as usize] += 1);
    entries.iter().map(|entry| column(entry).filter(|&pivot| counts[pivot as usize] > 1)).collect()
}

impl Writer<'_> {
    /// Factors `diagonal M + coupling ⊗ J`, with its pivots inverted. Also gives the lanes with a bad pivot.
    /// The factors are stored from `kept_at` on, if another routine needs them.
    pub fn factor<'a>(
        &'a self,
        diagonal: Value<'a>,
        coupling: &[Value<'a>],
        mut jacobian: impl FnMut(usize) -> Value<'a>,
        kept_at: Option<usize>,
    ) -> (Factors<'a>, Truth<'a>) {
        let least = diagonal * self.number(if self.job.is_fixed() { LEAST_FIXED_PIVOT } else { LEAST_PIVOT });
        let (mut factors, mut is_singular) = (Vec::<Value>::new(), self.code.never());
        let (mut pivots, mut unscaled) = (self.number(0.0), Vec::new());
        for entry in &self.job.elimination.entries {
            let initial = entry.initial.map(|[weight, k]| [coupling[weight as usize], jacobian(k as usize)]);
            let products = entry
                .products
                .iter()
                .map(|&[lower, upper]| [-factors[lower as usize], factors[upper as usize]]);
            let mut value =
                self.code.sum(entry.has_mass.then_some(diagonal), initial.into_iter().chain(products));
            unscaled.push(value);
            if let Some(pivot) = entry.pivot {
                value = value * factors[pivot as usize];
            } else if entry.is_diagonal {
                let least = if entry.has_mass { least } else { self.code.least_normal() };
                let is_tiny = value.abs().lt(least);
                (is_singular, pivots) = (is_singular | is_tiny, pivots + value.abs());
                value = self.number(1.0) / is_tiny.select(least, value);
            }
            kept_at.inspect(|first| self.code.store(first + factors.len(), value));
            factors.push(value);
        }
        // Inverted, a NaN may have become 0, which would give a step of nothing with no error.
        self.code.demand(pivots);
        let spares = self.planner.spares_registers && kept_at.is_none();
        let pivots_left = if spares { pivots_left(&self.job.elimination.entries) } else { Vec::new() };
        (0..pivots_left.len()).filter(|&k| pivots_left[k].is_some()).for_each(|k| factors[k] = unscaled[k]);
        (Factors { entries: factors, pivots_left }, is_singular)
    }

    /// `right_side` is asked for each unknown once, as late as can be.
    pub fn solve<'a>(
        &'a self,
        Factors { entries: factors, pivots_left }: &Factors<'a>,
        mut right_side: impl FnMut(usize) -> Value<'a>,
    ) -> Vec<Value<'a>> {
        let mut x = vec![None; self.n * self.job.scheme.coupling_pattern.len()];
        for substitution in &self.job.elimination.substitutions {
            let mut unknown = |k: u32| *x[k as usize].get_or_insert_with(|| right_side(k as usize));
            let start = unknown(substitution.unknown);
            let products = substitution.products.iter().map(|&[entry, other]| {
                let pivot = pivots_left.get(entry as usize).copied().flatten();
                let x = unknown(other);
                [-factors[entry as usize], pivot.map_or(x, |pivot| x * factors[pivot as usize])]
            });
            let value = self.code.sum(Some(start), products);
            x[substitution.unknown as usize] =
                Some(substitution.pivot.map_or(value, |pivot| value * factors[pivot as usize]));
        }
        x.into_iter().flatten().collect()
    }
}
