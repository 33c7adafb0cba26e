//! Points in the unit cube, each computed from the seed and its own index alone.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use sobol::Sobol;
use sobol::params::JoeKuoD6;

use crate::choice::choices;

choices! {
    /// How the draws of a sweep are spread.
    Design {
        /// Independently.
        Random = "random",
        /// As a Latin hypercube.
        Lhs = "lhs",
        /// As Owen-scrambled Sobol points, with Joe and Kuo's direction numbers.
        Sobol = "sobol",
    }
}

#[derive(Clone)]
pub(super) struct Sampler {
    design: Design,
    seed: u64,
    n_samples: u64,
    /// Sobol's 32 direction numbers for each dimension.
    directions: Vec<Vec<u32>>,
}

/// A generator for one purpose. This one's output is fixed across versions of rand.
pub(crate) fn keyed(parts: [u64; 3]) -> Xoshiro256PlusPlus {
    let key = parts[..2].iter().fold(0, |key, part| Xoshiro256PlusPlus::seed_from_u64(key ^ part).next_u64());
    Xoshiro256PlusPlus::seed_from_u64(key ^ parts[2])
}

fn unit(mut generator: Xoshiro256PlusPlus) -> f64 {
    ((generator.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// Strictly between 0 and 1, for the noise of a member's `k`-th measurement. No dimension of a design shares its key.
pub(crate) fn noise_coordinate(seed: u64, member: u64, k: usize) -> f64 {
    unit(keyed([seed, u64::MAX - k as u64, member]))
}

impl Sampler {
    pub fn new(design: Design, seed: u64, n_samples: u64, n_dimensions: usize) -> Self {
        let directions = match design {
            Design::Sobol if n_dimensions > 0 => {
                Sobol::<u32>::init_direction_vals::<u32>(n_dimensions, 32, &JoeKuoD6::standard())
            }
            _ => Vec::new(),
        };
        Self { design, seed, n_samples, directions }
    }

    /// Coordinate `dimension` of draw `sample` at one grid point, strictly between 0 and 1.
    pub fn coordinate(&self, grid_point: u64, sample: u64, dimension: usize) -> f64 {
        let member = grid_point * self.n_samples + sample;
        let jitter = unit(keyed([self.seed, 2 * dimension as u64, member]));
        let shared = || keyed([self.seed, 2 * dimension as u64 + 1, grid_point]);
        let (cell, n_cells) = match self.design {
            Design::Random => return jitter,
            Design::Lhs => (permuted(sample, self.n_samples, &mut shared()), self.n_samples),
            Design::Sobol => {
                let terms =
                    self.directions[dimension].iter().enumerate().filter(|(bit, _)| sample >> bit & 1 == 1);
                (
                    u64::from(scrambled(terms.fold(0, |sum, (_, direction)| sum ^ direction), &mut shared())),
                    1 << 32,
                )
            }
        };
        ((cell as f64 + jitter) / n_cells as f64).min(1.0 - f64::EPSILON / 2.0)
    }
}

/// A random permutation of `0..len`, without a table: a Feistel network on the next power of four,
/// repeated until it lands in range.
fn permuted(index: u64, len: u64, keys: &mut Xoshiro256PlusPlus) -> u64 {
    let half_bits = (u64::BITS - (len - 1).leading_zeros()).div_ceil(2).max(2);
    let keys: [u64; 8] = std::array::from_fn(|_| keys.next_u64());
    let mut value = index;
    loop {
        let (mut left, mut right) = (value >> half_bits, value & ((1 << half_bits) - 1));
        for key in keys {
            let mixed = (right ^ key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            (left, right) = (right, left ^ (mixed ^ mixed >> 32).wrapping_mul(key | 1) >> (64 - half_bits));
        }
        value = left << half_bits | right;
        if value < len {
            return value;
        }
    }
}

/// Owen's scrambling by Laine and Karras's idea: in reversed bits, sums and products flip each bit
/// depending only on the digits before it.
fn scrambled(point: u32, keys: &mut Xoshiro256PlusPlus) -> u32 {
    let mut bits = point.reverse_bits();
    for _ in 0..4 {
        let key = keys.next_u64();
        bits = bits.wrapping_add(key as u32);
        bits ^= bits.wrapping_mul((key >> 32) as u32 & !1);
    }
    bits.reverse_bits()
}
