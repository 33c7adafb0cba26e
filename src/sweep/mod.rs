//! From a member's index to its varied values.
//!
//! Members are numbered with the table's row slowest, then the axes in order, then the draw.

mod copula;
mod design;
mod distribution;
mod inversion;
mod prior;

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::limits;
use crate::threads::parallel;
pub(crate) use copula::Copula;
use design::Sampler;
pub(crate) use design::{Design, keyed, noise_coordinate};
pub(crate) use distribution::{DISTRIBUTIONS, Distribution, normal_quantile};
pub(crate) use prior::{Law, Prior, Unknown};

#[derive(Clone)]
pub(crate) enum Factor {
    /// A column of the member table. All have one length, and come before the other factors.
    Column(Arc<[f64]>),
    Axis(Arc<[f64]>),
    Random(Distribution),
    /// The rate of a varied value. It is zero but in the members that follow this `direction`, where it is the size of the
    /// value at that place, or else `usual`.
    Seed {
        direction: u64,
        of: usize,
        usual: f64,
    },
}

#[derive(Clone)]
pub(crate) struct Sweep {
    pub factors: Vec<Factor>,
    pub design: Design,
    pub seed: u64,
    pub n_samples: u64,
    pub n_members: u64,
    /// Members in a row that have the same grid point, or the same table row.
    pub members_per_point: u64,
    pub members_per_row: u64,
    pub copula: Copula,
    /// Whether a member's values end with the number of its row, by which it finds its records.
    pub tells_row: bool,
    /// Whether every row and grid point gets the draws of the first.
    pub has_same_draws: bool,
    sampler: Sampler,
    /// Whether each draw is the d + 2 members of Saltelli's scheme: A, B, and A with each of the d
    /// values in turn taken from B.
    is_saltelli: bool,
}

impl Sweep {
    pub fn new(
        factors: Vec<Factor>,
        n_rows: u64,
        design: Design,
        n_samples: u64,
        seed: u64,
        is_saltelli: bool,
    ) -> Result<Self> {
        let n_random = factors.iter().filter(|factor| matches!(factor, Factor::Random(_))).count();
        let members_per_point = n_samples.saturating_mul(if is_saltelli { n_random as u64 + 2 } else { 1 });
        let members_per_row = factors.iter().fold(members_per_point, |count, factor| match factor {
            Factor::Axis(points) => count.saturating_mul(points.len() as u64),
            _ => count,
        });
        let n_members = members_per_row.saturating_mul(n_rows);
        let over = |what: &str, limit: u64| {
            Err(Error::input(format!("the sweep is past the limit of {limit} {what}")))
        };
        if n_members > limits::MEMBERS {
            return over("members", limits::MEMBERS);
        } else if n_random > limits::DISTRIBUTIONS {
            return over("distributions", limits::DISTRIBUTIONS as u64);
        } else if design != Design::Random && n_samples > limits::DESIGN_SAMPLES {
            return over("samples for this design", limits::DESIGN_SAMPLES);
        }
        let sampler = Sampler::new(design, seed, n_samples, n_random * if is_saltelli { 2 } else { 1 });
        Ok(Self {
            factors,
            design,
            seed,
            n_samples,
            n_members,
            members_per_point,
            members_per_row,
            copula: Copula::default(),
            tells_row: false,
            has_same_draws: false,
            sampler,
            is_saltelli,
        })
    }

    /// With each member repeated for each of so many directions, and with `more` factors.
    pub fn in_directions(&self, count: u64, more: Vec<Factor>) -> Self {
        Self {
            factors: [self.factors.clone(), more].concat(),
            n_members: self.n_members * count,
            members_per_point: self.members_per_point * count,
            members_per_row: self.members_per_row * count,
            ..self.clone()
        }
    }

    /// Whether the members are independent draws at just so many grid points.
    pub fn is_random_at(&self, n_points: u64) -> bool {
        self.design == Design::Random && self.n_members == n_points.saturating_mul(self.n_samples)
    }

    /// The points of each axis, with its index among the factors.
    pub fn axes(&self) -> Vec<(usize, &[f64])> {
        let axes = self.factors.iter().enumerate().filter_map(|(i, factor)| match factor {
            Factor::Axis(points) => Some((i, &points[..])),
            _ => None,
        });
        axes.collect()
    }

    /// The member's row of the member table.
    pub fn row_of(&self, member: u64) -> usize {
        (member / self.members_per_row) as usize
    }

    /// The number of values that a member has.
    pub fn width(&self) -> usize {
        self.factors.len() + usize::from(self.tells_row)
    }

    /// The values of `count` members, one after another. The i-th of them is `member(i)`.
    pub fn values(&self, count: usize, member: impl Fn(usize) -> u64 + Sync) -> Vec<f64> {
        let mut values = vec![0.0; count * self.width()];
        let rows = values.par_chunks_mut(self.width().max(1)).with_min_len(4096);
        parallel(|| rows.enumerate().for_each(|(i, row)| self.write(member(i), row)));
        values
    }

    fn write(&self, member: u64, values: &mut [f64]) {
        let grid_point = if self.has_same_draws { 0 } else { member / self.members_per_point };
        let within = member % self.members_per_point;
        let group = self.members_per_point / self.n_samples;
        let (sample, role) = (within / group, (within % group) as usize);
        let coordinate = |dimension: usize| {
            let is_from_b = self.is_saltelli && (role == 1 || role == dimension + 2);
            self.sampler.coordinate(
                grid_point,
                sample,
                dimension + if is_from_b { self.factors.len() } else { 0 },
            )
        };
        let mut correlated = Vec::new();
        if !self.copula.is_empty() {
            let n_random = self.factors.iter().filter(|factor| matches!(factor, Factor::Random(_))).count();
            correlated.extend((0..n_random).map(coordinate));
            self.copula.apply(&mut correlated);
        }
        let (mut stride, mut dimension) = (self.members_per_row, 0);
        values[self.factors.len()..].fill(self.row_of(member) as f64);
        for (k, factor) in self.factors.iter().enumerate() {
            values[k] = match factor {
                &Factor::Seed { direction, of, usual } if direction == role as u64 => seed(values[of], usual),
                Factor::Seed { .. } => 0.0,
                Factor::Column(column) => column[self.row_of(member)],
                Factor::Axis(points) => {
                    stride /= points.len() as u64;
                    points[(member / stride % points.len() as u64) as usize]
                }
                Factor::Random(distribution) => {
                    let u = correlated.get(dimension).copied().unwrap_or_else(|| coordinate(dimension));
                    dimension += 1;
                    distribution.quantile(u)
                }
            };
        }
    }
}

/// The rate of a varied value that makes its tangents about as large as their states.
pub(crate) fn seed(value: f64, usual: f64) -> f64 {
    [value, usual].into_iter().find(|x| x.is_normal()).map_or(1.0, f64::abs)
}
