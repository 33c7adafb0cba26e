//! One measurement's part of minus the logarithm of the likelihood.

use std::f64::consts::TAU;

use crate::model::Scatter;

/// Nearer to its centre than this share of its scale, a Laplace density counts as no more curved.
const LEAST_LAPLACE_DISTANCE: f64 = 0.1;

pub(super) struct Term {
    /// NaN if the model's value or the scale is out of range.
    pub cost: f64,
    /// By the model's value, and by the scale.
    pub slopes: [f64; 2],
    /// The information that it has on those two, which stands for its curvature.
    pub weights: [f64; 2],
}

/// The last logarithm that was taken. Most measurements of one name have one scale.
#[derive(Clone, Copy, Default)]
pub(super) struct LastLog(Option<[f64; 2]>);

impl LastLog {
    fn of(&mut self, x: f64) -> f64 {
        self.0.take_if(|known| known[0] != x);
        self.0.get_or_insert_with(|| [x, libm::log(x)])[1]
    }
}

impl Scatter {
    /// How far the `measured` value lies above the model's, in scales.
    pub(crate) fn residual(self, measured: f64, [value, scale]: [f64; 2]) -> f64 {
        (if self.is_of_logarithm() { libm::log(measured / value) } else { measured - value }) / scale
    }

    #[inline]
    pub(super) fn term(self, measured: f64, [value, scale]: [f64; 2], log: &mut LastLog) -> Term {
        let z = self.residual(measured, [value, scale]);
        // The density is that of the measurement itself, and not of its logarithm.
        let (width, rate) = if self.is_of_logarithm() {
            (scale * measured, 1.0 / (scale * value))
        } else {
            (scale, 1.0 / scale)
        };
        let (cost, pull, weights) = match self {
            Self::Normal | Self::LogNormal => (0.5 * z * z + log.of(TAU.sqrt() * width), z, [1.0, 2.0]),
            Self::Laplace | Self::LogLaplace => {
                let pull = if z == 0.0 { 0.0 } else { z.signum() };
                (z.abs() + log.of(2.0 * width), pull, [1.0 / z.abs().max(LEAST_LAPLACE_DISTANCE), 1.0])
            }
        };
        Term {
            cost,
            slopes: [-pull * rate, (1.0 - pull * z) / scale],
            weights: [weights[0] * rate * rate, weights[1] / (scale * scale)],
        }
    }
}
