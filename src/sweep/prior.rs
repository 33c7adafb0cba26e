//! The values that are estimated: their bounds, their priors, and the coordinates in which they are sought.

use std::f64::consts::TAU;

use super::Distribution;

/// A bounded value that is not sought by its logarithm has so many units of its coordinate between its bounds.
const UNITS: f64 = 10.0;
/// Nearer to its centre than this share of its scale, a Laplace density counts as no more curved.
const LEAST_LAPLACE_DISTANCE: f64 = 0.01;

#[derive(Clone)]
pub(crate) enum Law {
    Of(Distribution),
    Laplace { centre: f64, scale: f64 },
}

#[derive(Clone)]
pub(crate) struct Prior {
    pub law: Law,
    /// If the law is that of a logarithm: the natural logarithm of its base.
    pub base: Option<f64>,
    /// If so, whether the density is still that of the value itself.
    pub is_of_value: bool,
}

#[derive(Clone)]
pub(crate) struct Unknown {
    /// `a(0)` for the initial value of state `a`.
    pub heading: String,
    pub bounds: [f64; 2],
    /// The value is this times its coordinate, or times the exponential of that.
    unit: f64,
    pub is_log: bool,
    pub prior: Option<Prior>,
    /// That of the starts, which are kept within the bounds.
    pub spread: Prior,
}

impl Law {
    fn quantile(&self, u: f64) -> f64 {
        match *self {
            Self::Of(ref distribution) => distribution.quantile(u),
            Self::Laplace { centre, scale } => {
                centre + (scale * libm::log(2.0 * u.min(1.0 - u))).copysign(u - 0.5)
            }
        }
    }

    /// Minus the logarithm of the density, its slope, and a curvature that is not negative.
    fn cost(&self, x: f64) -> [f64; 3] {
        let normal = |mean: f64, sd: f64| {
            let z = (x - mean) / sd;
            [0.5 * (z * z + libm::log(TAU * sd * sd)), z / sd, 1.0 / (sd * sd)]
        };
        // Of a factor `distance^power`, where the distance grows with `x` if `side` is 1.
        let power = |distance: f64, power: f64, side: f64| match power {
            0.0 => [0.0; 3],
            _ => [
                -power * libm::log(distance),
                -side * power / distance,
                (power / (distance * distance)).max(0.0),
            ],
        };
        let sum = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|k| a[k] + b[k]);
        let level = |cost: f64| [cost, 0.0, 0.0];
        match *self {
            Self::Laplace { centre, scale } => {
                let z = (x - centre) / scale;
                let slope = if z == 0.0 { 0.0 } else { z.signum() / scale };
                [
                    z.abs() + libm::log(2.0 * scale),
                    slope,
                    1.0 / (scale * scale * z.abs().max(LEAST_LAPLACE_DISTANCE)),
                ]
            }
            Self::Of(Distribution::Uniform([a, b])) => level(libm::log(b - a)),
            Self::Of(Distribution::Normal { mean, sd }) => normal(mean, sd),
            Self::Of(Distribution::TruncatedNormal { mean, sd, probabilities: [a, b], .. }) => {
                sum(normal(mean, sd), level(libm::log((b - a).abs())))
            }
            Self::Of(Distribution::Triangular { a, mode, b }) if x < mode || mode == b => {
                sum(power(x - a, 1.0, 1.0), level(libm::log(0.5 * (b - a) * (mode - a))))
            }
            Self::Of(Distribution::Triangular { a, mode, b }) => {
                sum(power(b - x, 1.0, -1.0), level(libm::log(0.5 * (b - a) * (b - mode))))
            }
            Self::Of(Distribution::Gamma { shape, scale }) => sum(
                power(x, shape - 1.0, 1.0),
                [x / scale + libm::lgamma(shape) + shape * libm::log(scale), 1.0 / scale, 0.0],
            ),
            Self::Of(Distribution::Beta([a, b])) => {
                let total = level(libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b));
                sum(sum(power(x, a - 1.0, 1.0), power(1.0 - x, b - 1.0, -1.0)), total)
            }
            Self::Of(_) => unreachable!("the others are laws of a logarithm, or no priors"),
        }
    }
}

impl Prior {
    pub fn plain(law: Law) -> Self {
        Self { law, base: None, is_of_value: true }
    }

    pub fn quantile(&self, u: f64) -> f64 {
        let x = self.law.quantile(u);
        self.base.map_or(x, |base| libm::exp(base * x))
    }

    /// As [`Law::cost`], by the value.
    pub fn cost(&self, value: f64) -> [f64; 3] {
        let Some(base) = self.base else { return self.law.cost(value) };
        let (logarithm, rate) = (libm::log(value), 1.0 / (base * value));
        let [cost, slope, curvature] = self.law.cost(logarithm / base);
        let [more, steeper] =
            if self.is_of_value { [logarithm + libm::log(base), 1.0 / value] } else { [0.0; 2] };
        [cost + more, slope * rate + steeper, curvature * rate * rate]
    }
}

impl Unknown {
    /// With no prior, and with starts that are spread evenly over its coordinate.
    pub fn within(name: &str, bounds: [f64; 2], is_log: bool) -> Self {
        let law =
            Law::Of(if is_log { Distribution::LogUniform(bounds) } else { Distribution::Uniform(bounds) });
        let unit = if is_log { 1.0 } else { (bounds[1] - bounds[0]) / UNITS };
        Self { heading: name.to_owned(), bounds, unit, is_log, prior: None, spread: Prior::plain(law) }
    }

    /// `None` if it has no density.
    pub fn of(name: &str, distribution: Distribution) -> Option<Self> {
        use Distribution::*;
        let (own, anywhere) =
            (Prior::plain(Law::Of(distribution.clone())), [f64::NEG_INFINITY, f64::INFINITY]);
        let with_prior = |bounds, is_log| Self {
            prior: Some(own.clone()),
            spread: own.clone(),
            ..Self::within(name, bounds, is_log)
        };
        Some(match distribution {
            Uniform(bounds) => Self::within(name, bounds, false),
            LogUniform(bounds) => Self::within(name, bounds, true),
            Fold { value, factor } => {
                let [a, b] = [value / factor, value * factor];
                Self { unit: value.signum(), spread: own, ..Self::within(name, [a.min(b), a.max(b)], true) }
            }
            Normal { sd, .. } => Self { unit: sd, ..with_prior(anywhere, false) },
            LogNormal { mu, sigma } => {
                let prior =
                    Prior { base: Some(1.0), ..Prior::plain(Law::Of(Normal { mean: mu, sd: sigma })) };
                Self { prior: Some(prior), ..with_prior([0.0, f64::INFINITY], true) }
            }
            TruncatedNormal { sd, bounds, .. } => {
                Self { unit: sd.abs().min((bounds[1] - bounds[0]) / UNITS), ..with_prior(bounds, false) }
            }
            Triangular { a, b, .. } => with_prior([a, b], false),
            Gamma { .. } => with_prior([0.0, f64::INFINITY], true),
            Beta(_) => with_prior([0.0, 1.0], false),
            Choice(_) => return None,
        })
    }

    /// `u` lies strictly between 0 and 1.
    pub fn start(&self, u: f64) -> f64 {
        self.spread.quantile(u).clamp(self.bounds[0], self.bounds[1])
    }

    pub fn coordinate(&self, value: f64) -> f64 {
        if self.is_log { libm::log(value / self.unit) } else { value / self.unit }
    }

    /// Its bounds are exact.
    pub fn value(&self, coordinate: f64) -> f64 {
        let value = self.unit * if self.is_log { libm::exp(coordinate) } else { coordinate };
        let is_near = |bound: f64| (value - bound).abs() <= 1e-9 * bound.abs();
        let bound =
            self.bounds.into_iter().find(|&bound| is_near(bound) && self.coordinate(bound) == coordinate);
        bound.unwrap_or(value.clamp(self.bounds[0], self.bounds[1]))
    }

    /// The slope of the value by its coordinate.
    pub fn rate(&self, value: f64) -> f64 {
        if self.is_log { value } else { self.unit }
    }

    /// That of its coordinate.
    pub fn range(&self) -> [f64; 2] {
        let [a, b] = self.bounds.map(|bound| self.coordinate(bound));
        [a.min(b), a.max(b)]
    }
}
