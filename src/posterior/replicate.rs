//! One population of particles on its way from the prior to the posterior.

use nalgebra::DMatrix;

use super::proposals::{Random, log_sum, uniform};

/// The power of the likelihood rises until the weights are worth this share of the particles.
const EFFECTIVE_SHARE: f64 = 0.6;
const BISECTIONS: usize = 60;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct Particle {
    /// In coordinates.
    pub point: Vec<f64>,
    /// Infinite if its solve has failed.
    pub nllh: f64,
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct Replicate {
    pub particles: Vec<Particle>,
    /// That of the likelihood, from 0 to 1.
    pub power: f64,
    pub log_evidence: f64,
}

impl Replicate {
    /// A column for each particle.
    pub fn points(&self) -> DMatrix<f64> {
        let values = self.particles.iter().flat_map(|particle| particle.point.iter().copied());
        DMatrix::from_iterator(self.particles[0].point.len(), self.particles.len(), values)
    }

    /// Raises the power, or takes it to 1 if it is `hasty`, and draws the particles anew by their weights.
    pub fn cool(&mut self, is_hasty: bool, random: &mut Random) {
        let costs = || self.particles.iter().map(|particle| particle.nllh).filter(|nllh| nllh.is_finite());
        let least = costs().fold(f64::MAX, f64::min);
        let is_even = |rise: f64| {
            let [sum, squares] = costs()
                .map(|nllh| libm::exp(rise * (least - nllh)))
                .fold([0.0; 2], |sums, weight| [sums[0] + weight, sums[1] + weight * weight]);
            sum * sum >= EFFECTIVE_SHARE * costs().count() as f64 * squares
        };
        let mut rise = 1.0 - self.power;
        if !is_hasty && !is_even(rise) {
            let [mut low, mut high] = [libm::log(f64::MIN_POSITIVE), libm::log(rise)];
            for _ in 0..BISECTIONS {
                let middle = 0.5 * (low + high);
                *if is_even(libm::exp(middle)) { &mut low } else { &mut high } = middle;
            }
            rise = libm::exp(high).min(rise);
        }
        let weights = Vec::from_iter(self.particles.iter().map(|particle| -rise * particle.nllh));
        let (total, count) = (log_sum(weights.iter().copied()), self.particles.len());
        self.log_evidence += total - libm::log(count as f64);
        self.power = if rise == 1.0 - self.power { 1.0 } else { self.power + rise };

        // Evenly spaced marks along the summed weights.
        let (mut drawn, mut reached) = (Vec::with_capacity(count), uniform(random));
        for (particle, weight) in self.particles.iter().zip(weights) {
            reached += count as f64 * libm::exp(weight - total);
            drawn.resize((reached as usize).clamp(drawn.len(), count), particle.clone());
        }
        drawn.extend_from_within(..count - drawn.len());
        self.particles = drawn;
    }

    /// The largest correlation of any coordinate with what it was `before`.
    pub fn memory_of(&self, before: &DMatrix<f64>) -> f64 {
        let now = self.points();
        let correlation = |i: usize| {
            let [old, new] = [before, &now].map(|points| points.row(i).add_scalar(-points.row(i).mean()));
            Some(old.dot(&new) / (old.norm() * new.norm())).filter(|found| found.is_finite()).unwrap_or(1.0)
        };
        (0..now.nrows()).map(correlation).fold(0.0, f64::max)
    }
}
