//! Widens a method's stable sector by differential evolution over its family's free parameters.
//!
//! The angle is a minimum over lobes, so it has corners, and the perturbations are strongly
//! correlated. Differences between candidates adapt to both, where a simplex stalls.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::analysis::{Stability, transient_growth};
use super::factors::Factors;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::method::rational::{Rational, Scalar, ratio};
use crate::method::{Glm, Method, Tunable};
use crate::threads::parallel;

const CANDIDATES_PER_PARAMETER: usize = 6;
const LEAST_CANDIDATES: usize = 40;
/// Each trial moves toward one of the best part of the population.
const ELITE_SHARE: usize = 5;
const LOCUS_POINTS: usize = 256;
/// Parameters are decimals with this denominator, which keeps the tableau's fractions short.
const RESOLUTION: i64 = 10_000_000;
/// In degrees: the search ends when its candidates are this close.
const CONVERGED_SPREAD: f64 = 1e-4;
/// Keeps the limits true in exact arithmetic too.
const MARGIN: f64 = 1.0 - 1e-7;

/// A search for the widest stable sector that keeps zero-stability and two limits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The same seed gives the same result.
    pub seed: u64,
    /// The largest ρ(∞) allowed.
    pub max_rho_infinity: f64,
    /// The largest [transient growth](Stability::transient_growth) allowed.
    pub max_growth: f64,
    /// The most generations to run.
    pub generations: usize,
}

/// The best method that a [`Search`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Optimum {
    /// The method, ready to run or to write to a file.
    pub method: Method,
    /// Its free parameters, by name.
    pub parameters: Vec<(String, f64)>,
    /// Its properties, from the exact analysis.
    pub stability: Stability,
}

impl Default for Search {
    fn default() -> Self {
        Self { seed: 0, max_rho_infinity: 0.99, max_growth: 5000.0, generations: 800 }
    }
}

fn decimals(parameters: &[f64]) -> Vec<Rational> {
    parameters.iter().map(|x| ratio((x * RESOLUTION as f64).round() as i64, RESOLUTION)).collect()
}

impl Search {
    /// Starts from the published parameters of the catalogue's method `name`.
    pub fn run(&self, name: &str, cancel: &Cancel) -> Result<Optimum> {
        let name = Method::named(name)?.name().to_owned();
        let family = Tunable::named(&name).ok_or_else(|| {
            Error::input(format!("{name} has no free parameters; these have: {}", Tunable::NAMES))
        })?;
        if !((0.0..=1.0).contains(&self.max_rho_infinity) && self.max_growth >= 1.0 && self.generations > 0) {
            return Err(Error::input(
                "the limit on ρ(∞) must be from 0 to 1, and those on growth and generations at least 1",
            ));
        }
        let (score, best) = self.evolve(&family, cancel)?;
        let none = || {
            Error::input(format!(
                "no form of {name} with a stable sector was found within the limits on ρ(∞) and growth"
            ))
        };
        let parameters = decimals(&best);
        let tableau = family.tableau(&parameters).filter(|_| score > 0.0).ok_or_else(none)?;
        let name = format!("{name}-optimized");
        let method = Method::new(
            &name,
            "found by a search",
            vec![Glm::checked(&name, tableau).map_err(Error::input)?],
            false,
        );
        let parameters =
            family.parameter_names.into_iter().zip(parameters.iter().map(Scalar::real)).collect();
        Ok(Optimum { stability: method.stability()?, method, parameters })
    }

    /// The angle, or below zero by how far the limits are broken.
    fn score(&self, family: &Tunable, parameters: &[f64]) -> f64 {
        let Some(tableau) = family
            .tableau(&decimals(parameters))
            .map(|tableau| tableau.real())
            .filter(|tableau| tableau.is_zero_stable())
        else {
            return f64::MIN;
        };
        let factors = if family.damps_fully() {
            Factors::rough(&tableau).with_full_damping()
        } else {
            Factors::rough(&tableau)
        };
        let excess = factors.radius_at_infinity() - MARGIN * self.max_rho_infinity;
        if excess > 0.0 {
            return -1e3 - excess.min(1e9);
        }
        match transient_growth(&tableau) / (MARGIN * self.max_growth).max(1.0) {
            excess if excess > 1.0 => -excess.min(1e300).ln(),
            _ => factors.angle(LOCUS_POINTS),
        }
    }

    fn evolve(&self, family: &Tunable, cancel: &Cancel) -> Result<(f64, Vec<f64>)> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let published: Vec<f64> = family.published.iter().map(Scalar::real).collect();
        let size = (CANDIDATES_PER_PARAMETER * published.len()).max(LEAST_CANDIDATES);
        let scored = |candidates: Vec<Vec<f64>>| {
            parallel(|| candidates.into_par_iter().map(|x| (self.score(family, &x), x)).collect::<Vec<_>>())
        };
        // From the published values themselves to anywhere between zero and twice them.
        let scattered = |i: usize| {
            let width = (i as f64 / size as f64).powi(2);
            let common = 1.0 + width * random.random_range(-1.0..1.0);
            published.iter().map(|x| x * (common + width * random.random_range(-0.5..0.5))).collect()
        };
        let mut population = scored((0..size).map(scattered).collect());
        for _ in 0..self.generations {
            cancel.check()?;
            population.sort_by(|a, b| b.0.total_cmp(&a.0));
            if population[0].0 == 90.0
                || (population[0].0 > 0.0 && population[0].0 - population[size / 2].0 < CONVERGED_SPREAD)
            {
                break;
            }
            let trial = |(_, current): &(f64, Vec<f64>)| {
                let [elite, a, b] = [size / ELITE_SHARE, size, size]
                    .map(|among| &population[random.random_range(0..among)].1);
                let (pull, push) = (random.random_range(0.2..1.0), random.random_range(0.5..1.1));
                (0..current.len())
                    .map(|i| current[i] + pull * (elite[i] - current[i]) + push * (a[i] - b[i]))
                    .collect()
            };
            let trials = scored(population.iter().map(trial).collect());
            population
                .iter_mut()
                .zip(trials)
                .filter(|(old, new)| new.0 >= old.0)
                .for_each(|(old, new)| *old = new);
        }
        Ok(population
            .into_iter()
            .fold((f64::MIN, published), |best, other| if other.0 > best.0 { other } else { best }))
    }
}
