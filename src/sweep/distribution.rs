//! The distributions, each as the inverse of its distribution function, which any design can feed.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use statrs::function::erf::{erfc, erfc_inv};

use super::inversion::{beta_quantile, gamma_quantile};

/// Those for which the distribution functions are accurate.
const SHAPES: std::ops::RangeInclusive<f64> = 1e-3..=1e4;

/// Each with its arguments, as users write it.
pub(crate) const DISTRIBUTIONS: [(&str, &str); 10] = [
    ("uniform", "(a, b) with a < b"),
    ("loguniform", "(a, b) with 0 < a < b"),
    ("normal", "(mean, sd) with sd > 0"),
    ("lognormal", "(mu, sigma) with sigma > 0"),
    ("truncnormal", "(mean, sd, a, b) with sd > 0, a < b, and the interval within 35 sd of the mean"),
    ("triangular", "(a, mode, b) with a <= mode <= b and a < b"),
    ("fold", "(f) with f > 1, for a value that is not 0"),
    ("gamma", "(shape, scale) with a shape from 0.001 to 10000 and scale > 0"),
    ("beta", "(a, b) with both from 0.001 to 10000"),
    ("choice", "(x, y, ...) with at least one value"),
];

#[derive(Clone, Debug)]
pub(crate) enum Distribution {
    Uniform([f64; 2]),
    LogUniform([f64; 2]),
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    /// `sd` is negated for an interval above the mean, to work in the lower tail, where small
    /// probabilities keep their digits.
    TruncatedNormal {
        mean: f64,
        sd: f64,
        bounds: [f64; 2],
        probabilities: [f64; 2],
    },
    /// Log-uniform within a factor of a value of either sign.
    Fold {
        value: f64,
        factor: f64,
    },
    Triangular {
        a: f64,
        mode: f64,
        b: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
    },
    Beta([f64; 2]),
    /// Ascending, so that a correlation has its sign.
    Choice(Arc<[f64]>),
}

pub(crate) fn normal_quantile(p: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * p)
}

fn between([a, b]: [f64; 2], u: f64) -> f64 {
    a * (1.0 - u) + b * u
}

impl Distribution {
    /// `None` if the arguments do not fit the name. `value` is the study's own for what is varied.
    pub fn new(name: &str, arguments: &[f64], value: f64) -> Option<Self> {
        match (name, arguments) {
            ("uniform", &[a, b]) if a < b => Some(Self::Uniform([a, b])),
            ("loguniform", &[a, b]) if 0.0 < a && a < b => Some(Self::LogUniform([a, b])),
            ("normal", &[mean, sd]) if sd > 0.0 => Some(Self::Normal { mean, sd }),
            ("lognormal", &[mu, sigma]) if sigma > 0.0 => Some(Self::LogNormal { mu, sigma }),
            ("truncnormal", &[mean, sd, a, b]) if sd > 0.0 && a < b => {
                let sd = if a > mean { -sd } else { sd };
                let probabilities = [a, b].map(|x| 0.5 * erfc((mean - x) / (sd * SQRT_2)));
                let has_mass = (probabilities[0] - probabilities[1]).abs() > 1e-280;
                has_mass.then_some(Self::TruncatedNormal { mean, sd, bounds: [a, b], probabilities })
            }
            ("triangular", &[a, mode, b]) if a <= mode && mode <= b && a < b => {
                Some(Self::Triangular { a, mode, b })
            }
            ("fold", &[factor]) if factor > 1.0 && (value * factor).is_normal() => {
                Some(Self::Fold { value, factor })
            }
            ("gamma", &[shape, scale]) if SHAPES.contains(&shape) && scale > 0.0 => {
                Some(Self::Gamma { shape, scale })
            }
            ("beta", &[a, b]) if SHAPES.contains(&a) && SHAPES.contains(&b) => Some(Self::Beta([a, b])),
            ("choice", [_, ..]) => {
                let mut values = arguments.to_vec();
                values.sort_by(f64::total_cmp);
                Some(Self::Choice(values.into()))
            }
            _ => None,
        }
    }

    /// `u` lies strictly between 0 and 1.
    pub fn quantile(&self, u: f64) -> f64 {
        match *self {
            Self::Gamma { shape, scale } => scale * gamma_quantile(shape, u),
            Self::Beta(shapes) => beta_quantile(shapes, u),
            Self::Choice(ref values) => values[((u * values.len() as f64) as usize).min(values.len() - 1)],
            Self::Uniform([a, b]) => between([a, b], u).clamp(a, b),
            Self::LogUniform([a, b]) => between([a.ln(), b.ln()], u).exp().clamp(a, b),
            Self::Fold { value, factor } => value * factor.powf(2.0 * u - 1.0),
            Self::Normal { mean, sd } => mean + sd * normal_quantile(u),
            Self::LogNormal { mu, sigma } => (mu + sigma * normal_quantile(u)).exp(),
            Self::TruncatedNormal { mean, sd, bounds: [a, b], probabilities } => {
                (mean + sd * normal_quantile(between(probabilities, u))).clamp(a, b)
            }
            Self::Triangular { a, mode, b } if u * (b - a) < mode - a => {
                a + (u * (b - a) * (mode - a)).sqrt()
            }
            Self::Triangular { a, mode, b } => b - ((1.0 - u) * (b - a) * (b - mode)).sqrt(),
        }
    }
}
