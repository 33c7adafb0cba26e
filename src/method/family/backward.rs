//! BDF and its two blends: NDF (Shampine and Reichelt, 1997) and A-BDF (Fredebeul, 1998).

use std::slice::from_ref;

use super::builder::{Builder, Quantity, formula};
use crate::method::rational::{Rational, ratio};
use crate::method::tableau::Tableau;

/// Shampine and Reichelt's κ for k = 1..4. For k = 5 it is zero.
const KAPPA: [(i64, i64); 4] = [(-185, 1000), (-1, 9), (-823, 10_000), (-415, 10_000)];

#[derive(Clone)]
pub(super) enum Backward {
    Bdf,
    /// BDF less κ times the extrapolation through one more back value.
    Ndf,
    /// BDF less t times the explicit BDF.
    Abdf(Rational),
}

impl Backward {
    pub fn n_values(&self, k: usize) -> usize {
        k + usize::from(matches!(self, Self::Ndf) && k <= KAPPA.len())
    }

    pub fn n_past_slopes(&self) -> usize {
        usize::from(matches!(self, Self::Abdf(_)))
    }

    /// The formula for the value whose `h f` is `slope`. `values` and `past_slopes` are newest first.
    pub fn step(
        &self,
        k: usize,
        values: &[Quantity],
        past_slopes: &[Quantity],
        slope: &Quantity,
    ) -> Option<Quantity> {
        let offset = &slope.approximates.offset;
        let bdf = formula(offset, &[], &[&values[..k], from_ref(slope)])?;
        Some(match (self, KAPPA.get(k - 1)) {
            (Self::Ndf, Some(&(p, q))) => bdf.less(&ratio(p, q), &formula(offset, &[], &[&values[..=k]])?),
            (Self::Abdf(t), _) => bdf.less(t, &formula(offset, &[], &[&values[..k], &past_slopes[..1]])?),
            _ => bdf,
        })
    }

    fn tableau(&self, k: usize) -> Option<Tableau> {
        let builder = Builder::new(self.n_values(k), self.n_past_slopes(), vec![ratio(1, 1)]);
        builder.finish(&[self.step(k, &builder.values, &builder.past_slopes, &builder.slopes[0])?])
    }
}

pub(super) fn bdf(k: usize) -> Option<Tableau> {
    Backward::Bdf.tableau(k)
}

pub(super) fn ndf(k: usize) -> Option<Tableau> {
    Backward::Ndf.tableau(k)
}

/// The papers give no t. This one makes ρ(∞) = 0.9.
pub(super) fn abdf(k: usize) -> Option<Tableau> {
    let harmonic: Rational = (1..=k as i64).map(|j| ratio(1, j)).sum();
    Backward::Abdf(ratio(9, 10 * k as i64) / harmonic).tableau(k)
}
