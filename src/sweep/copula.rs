//! Correlates draws through their normal scores, which leaves each one's own distribution as it is.

use std::f64::consts::SQRT_2;

use super::distribution::normal_quantile;

/// What rounding leaves of a variance that perfect correlations use up.
const SLACK: f64 = 1e-12;

#[derive(Clone, Default)]
pub(crate) struct Copula {
    /// Ascending: the correlated ones among the draws.
    dimensions: Vec<usize>,
    /// The rows of the Cholesky factor, up to the diagonal.
    factor: Vec<Vec<f64>>,
}

impl Copula {
    /// Pairs that are not listed are independent. `None` if no variables can be so correlated.
    pub fn new(pairs: &[([usize; 2], f64)]) -> Option<Self> {
        let mut dimensions: Vec<usize> = pairs.iter().flat_map(|pair| pair.0).collect();
        dimensions.sort_unstable();
        dimensions.dedup();
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for &own in &dimensions {
            let listed: Vec<_> = pairs.iter().filter(|pair| pair.0.contains(&own)).collect();
            let mut row: Vec<f64> = Vec::new();
            for (above, other) in factor.iter().zip(&dimensions) {
                let wanted = listed.iter().find(|pair| pair.0.contains(other)).map_or(0.0, |pair| pair.1);
                let (rest, pivot) = (wanted - dot(&row, above), above[row.len()]);
                (pivot > 0.0 || rest.abs() < SLACK.sqrt()).then_some(())?;
                row.push(if pivot > 0.0 { rest / pivot } else { 0.0 });
            }
            let variance = Some(1.0 - dot(&row, &row)).filter(|&variance| variance > -SLACK)?;
            row.push(if variance > SLACK { variance.sqrt() } else { 0.0 });
            factor.push(row);
        }
        Some(Self { dimensions, factor })
    }

    pub fn is_empty(&self) -> bool {
        self.dimensions.is_empty()
    }

    /// Turns independent coordinates into correlated ones. The first of those, like any other draw, stays as it is.
    pub fn apply(&self, coordinates: &mut [f64]) {
        let scores: Vec<f64> = self.dimensions.iter().map(|&k| normal_quantile(coordinates[k])).collect();
        for (&k, row) in self.dimensions.iter().zip(&self.factor).skip(1) {
            let probability = 0.5 * libm::erfc(-dot(row, &scores) / SQRT_2);
            coordinates[k] = probability.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON / 2.0);
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
