//! Where a particle is offered to go: along the difference of two others, or anywhere in a mixture of normal densities.
//!
//! Differences follow correlations and local scales. The mixture has the particles' own spread and each mode that a
//! descent has found, so particles can reach a mode that none of them is in.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::fit::Mode;
use crate::sweep::normal_quantile;

pub(super) type Random = Xoshiro256PlusPlus;

/// The share of differences that are taken whole, which leads from one mode to another.
const LEAP_SHARE: f64 = 0.1;
/// The others are shortened by up to this factor below the best length for a normal density.
const SHORTEST: f64 = 30.0;
/// Each component is this much wider than what it stands for.
const WIDENING: f64 = 1.1;
/// The modes' share of the mixture, of which this much is spread evenly and the rest by their masses.
const MODES_SHARE: f64 = 0.5;
const EVEN_SHARE: f64 = 0.2;

pub(super) fn uniform(random: &mut Random) -> f64 {
    ((random.random::<u64>() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

fn normal(random: &mut Random) -> f64 {
    normal_quantile(uniform(random))
}

/// The logarithm of the sum of the exponentials.
pub(super) fn log_sum(logarithms: impl Iterator<Item = f64> + Clone) -> f64 {
    let most = logarithms.clone().fold(f64::MIN, f64::max);
    // A term that is so far below the largest is lost in the sum.
    let terms = logarithms.map(|x| if x - most < -60.0 { 0.0 } else { libm::exp(x - most) });
    most + libm::log(terms.sum())
}

/// The mean and the covariance of the columns.
pub(super) fn moments(points: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let (mean, mut covariance) = (points.column_mean(), DMatrix::zeros(points.nrows(), points.nrows()));
    for point in points.column_iter() {
        let offset = point - &mean;
        covariance.ger(1.0 / points.ncols() as f64, &offset, &offset, 1.0);
    }
    (mean, covariance)
}

struct Component {
    share: f64,
    mean: DVector<f64>,
    /// The lower triangle whose transpose takes an offset from the mean to a standard normal one.
    whitening: DMatrix<f64>,
    /// The logarithm of its determinant.
    height: f64,
}

impl Component {
    fn new(mean: DVector<f64>, precision: DMatrix<f64>) -> Option<Self> {
        let whitening = precision.cholesky()?.unpack() / WIDENING;
        let height: f64 = whitening.diagonal().iter().map(|&x| libm::log(x)).sum();
        height.is_finite().then_some(Self { share: 0.0, mean, whitening, height })
    }
}

pub(super) struct Proposals {
    /// The particles as they were when the temperature changed.
    others: DMatrix<f64>,
    components: Vec<Component>,
    /// The logarithm of each one's part of the density at its mean.
    peaks: Vec<f64>,
}

impl Proposals {
    /// `variances` are the prior's, which no mode is wider than.
    pub fn new(points: &DMatrix<f64>, modes: &[Mode], power: f64, variances: &[f64]) -> Self {
        let at_mode = |mode: &Mode| {
            let mut precision =
                DMatrix::from_column_slice(variances.len(), variances.len(), &mode.curvature) * power;
            variances
                .iter()
                .enumerate()
                .for_each(|(i, variance)| precision[(i, i)] += 1.0 / variance + 1e-12 * precision[(i, i)]);
            let component = Component::new(DVector::from_column_slice(&mode.point), precision)?;
            Some((-power * mode.objective - component.height, component))
        };
        let (masses, mut components): (Vec<f64>, Vec<Component>) = modes.iter().filter_map(at_mode).unzip();
        let (mean, covariance) = moments(points);
        let whole = covariance.cholesky().and_then(|factors| Component::new(mean, factors.inverse()));
        let (total, share) =
            (log_sum(masses.iter().copied()), if whole.is_some() { MODES_SHARE } else { 1.0 });
        for (component, mass) in components.iter_mut().zip(&masses) {
            component.share =
                share * (EVEN_SHARE / masses.len() as f64 + (1.0 - EVEN_SHARE) * libm::exp(mass - total));
        }
        let rest = if components.is_empty() { 1.0 } else { 1.0 - share };
        components.extend(whole.map(|whole| Component { share: rest, ..whole }));
        let peaks = components.iter().map(|own| libm::log(own.share) + own.height).collect();
        Self { others: points.clone(), components, peaks }
    }

    /// The logarithm of the mixture's density, but for a constant.
    fn density(&self, point: &[f64]) -> f64 {
        let mut offset = point.to_vec();
        let of = |(component, peak): (&Component, &f64)| {
            offset
                .iter_mut()
                .zip(point.iter().zip(component.mean.as_slice()))
                .for_each(|(own, (x, mean))| *own = x - mean);
            let rows = component.whitening.as_slice().chunks_exact(point.len());
            let whitened = rows
                .enumerate()
                .map(|(i, row)| row[i..].iter().zip(&offset[i..]).map(|(a, b)| a * b).sum::<f64>());
            peak - 0.5 * whitened.map(|x| x * x).sum::<f64>()
        };
        log_sum(Vec::from_iter(self.components.iter().zip(&self.peaks).map(of)).iter().copied())
    }

    /// A point of the mixture, and the logarithm of the factor that makes up for its not being symmetric.
    pub fn anywhere(&self, from: &[f64], random: &mut Random) -> Option<(Vec<f64>, f64)> {
        let mut left = uniform(random);
        let is_chosen = |component: &&Component| {
            left -= component.share;
            left < 0.0
        };
        let component = self.components.iter().find(is_chosen).or(self.components.last())?;
        let offset = component
            .whitening
            .tr_solve_lower_triangular(&DVector::from_fn(from.len(), |_, _| normal(random)))?;
        let to = Vec::from((offset + &component.mean).as_slice());
        let correction = self.density(from) - self.density(&to);
        Some((to, correction))
    }

    /// Half of these move only some coordinates, which suits those that the data hardly hold.
    pub fn nearby(&self, from: &[f64], random: &mut Random) -> Vec<f64> {
        let [a, b] =
            [(); 2].map(|()| self.others.column((uniform(random) * self.others.ncols() as f64) as usize));
        let (share, surely) = (
            if uniform(random) < 0.5 { 1.0 } else { uniform(random) },
            (uniform(random) * from.len() as f64) as usize,
        );
        let moves = Vec::from_iter((0..from.len()).map(|i| uniform(random) < share || i == surely));
        let best = 2.38 / (2.0 * moves.iter().filter(|&&moves| moves).count() as f64).sqrt();
        let length = if uniform(random) < LEAP_SHARE {
            1.0
        } else {
            best * libm::pow(SHORTEST, -uniform(random).powi(3))
        };
        let moved = |i: usize| {
            from[i] + if moves[i] { (a[i] - b[i]) * (length + 1e-3 * normal(random)) } else { 0.0 }
        };
        (0..from.len()).map(moved).collect()
    }
}
