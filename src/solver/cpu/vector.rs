//! Linear combinations and norms of state vectors. Twin of `shaders/vector.wgsl`.

use std::collections::BTreeMap;

use super::lanes::{Lanes, keep_scalar, splat};
use super::registers::Allocator;
use crate::method::scheme::{Coefficient, Coefficients, Row, Source};

/// Gives a scheme's vectors and coefficients their registers.
pub(super) struct Allotment<'a> {
    pub allocator: Allocator,
    pub n: usize,
    pub coefficients: &'a Coefficients,
    pub vectors: BTreeMap<Source, usize>,
    /// The coefficients that depend on the rung, which each lane keeps for its own.
    pub varying: BTreeMap<Coefficient, usize>,
}

impl Allotment<'_> {
    pub fn vector(&mut self, source: Source) -> usize {
        *self.vectors.entry(source).or_insert_with(|| self.allocator.take(self.n))
    }

    /// Places `count` vectors one after another.
    pub fn vectors(&mut self, source: fn(usize) -> Source, count: usize) -> usize {
        let first = self.allocator.take(count * self.n);
        self.vectors.extend((0..count).map(|i| (source(i), first + i * self.n)));
        first
    }

    pub fn coefficient(&mut self, coefficient: Coefficient) -> usize {
        match self.coefficients.shared(coefficient) {
            Some(value) => self.allocator.number(value),
            None => *self.varying.entry(coefficient).or_insert_with(|| self.allocator.take(1)),
        }
    }

    pub fn combination(&mut self, row: &Row) -> Combination {
        let mut combination = Combination { n: self.n, shared: Vec::new(), varying: Vec::new() };
        for &(coefficient, source) in row {
            let vector = self.vector(source);
            match self.coefficients.shared(coefficient) {
                Some(value) => combination.shared.push((value, vector)),
                None => combination.varying.push((self.coefficient(coefficient), vector)),
            }
        }
        combination
    }
}

pub(super) struct Combination {
    n: usize,
    shared: Vec<(f64, usize)>,
    varying: Vec<(usize, usize)>,
}

impl Combination {
    #[inline(always)]
    pub fn write(&self, registers: &mut [Lanes], target: usize) {
        let mut first = 0;
        while first + 4 <= self.n {
            self.write_states::<4>(registers, target, first);
            first += 4;
        }
        match self.n - first {
            3 => self.write_states::<3>(registers, target, first),
            2 => self.write_states::<2>(registers, target, first),
            1 => self.write_states::<1>(registers, target, first),
            _ => {}
        }
    }

    /// Several states at once share each coefficient, and hide each other's latency.
    #[inline(always)]
    fn write_states<const COUNT: usize>(&self, registers: &mut [Lanes], target: usize, first: usize) {
        let mut sums = [Lanes::ZERO; COUNT];
        for &(weight, vector) in &self.shared {
            accumulate(&mut sums, splat(weight), &registers[vector + first..][..COUNT]);
        }
        for &(weight, vector) in &self.varying {
            accumulate(&mut sums, registers[weight], &registers[vector + first..][..COUNT]);
        }
        let target = &mut registers[target + first..][..COUNT];
        #[expect(clippy::manual_memcpy, reason = "the sums should go from vector registers to their place")]
        for i in 0..COUNT {
            target[i] = sums[i];
        }
    }
}

#[inline(always)]
fn accumulate<const COUNT: usize>(sums: &mut [Lanes; COUNT], weight: Lanes, values: &[Lanes]) {
    for i in 0..COUNT {
        sums[i] = weight.mul_add(values[i], sums[i]);
    }
}

/// The squared Euclidean norm, in tolerances. Unlike a mean it is not diluted by quiet states,
/// and unlike a maximum it keeps a NaN.
#[inline(always)]
pub(super) fn squared_norm(registers: &[Lanes], vector: usize, weights: usize, n: usize) -> Lanes {
    let (values, weights) = (&registers[vector..][..n], &registers[weights..][..n]);
    let mut sum = Lanes::ZERO;
    for i in 0..n {
        let scaled = values[i] * weights[i];
        sum = scaled.mul_add(scaled, sum);
        keep_scalar();
    }
    sum
}
