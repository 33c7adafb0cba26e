//! The A(α) angle and the other properties that one number can state.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::factors::Factors;
use crate::error::Result;
use crate::method::Method;
use crate::method::tableau::{Tableau, real_matrix};

/// Points on the upper half of the unit circle from which the boundary locus is traced.
const LOCUS_POINTS: usize = 2048;
/// Nearer the origin than this, the locus is lost in rounding and follows the imaginary axis.
const LEAST_MODULUS: f64 = 1e-4;
/// In degrees: an angle this close to 90 is 90, and the least that counts as a sector.
const RIGHT_ANGLE_SLACK: f64 = 1e-6;
const LEAST_ANGLE: f64 = 0.005;
/// ρ may exceed 1 by this much through rounding.
const RADIUS_SLACK: f64 = 1e-9;
/// Transient growth is measured at this z, for at most this many steps.
const STIFF_Z: f64 = -1000.0;
const GROWTH_STEPS: usize = 100_000;

/// A method's linear stability properties. For a block method, z is λ times the small step.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Stability {
    /// The method's name.
    pub method: String,
    /// Its order.
    pub order: usize,
    /// The half-angle in degrees of the widest stable sector about the negative real axis, if any is.
    pub alpha: Option<f64>,
    /// Whether the whole left half-plane is stable.
    pub a_stable: bool,
    /// Whether it is A-stable with ρ(∞) = 0.
    pub l_stable: bool,
    /// Whether the powers of M(0) are bounded.
    pub zero_stable: bool,
    /// The limit of the spectral radius of M(z) for large z.
    pub rho_infinity: f64,
    /// C in `exp(z) - w(z) = C z^(order + 1) + ...`, for the principal eigenvalue w.
    pub error_constant: f64,
    /// The largest ∞-norm of the powers of M(-1000): how far a stiff error is amplified before it decays.
    pub transient_growth: f64,
}

impl Method {
    /// Analyses a fixed-order method. Those that vary their order have [`rungs`](Self::rungs).
    pub fn stability(&self) -> Result<Stability> {
        let tableau = self.linear_tableau()?;
        let (factors, real) = (Factors::of(&tableau), tableau.real());
        let (zero_stable, rho_infinity) = (real.is_zero_stable(), factors.radius_at_infinity());
        let alpha = Some(factors.angle(LOCUS_POINTS)).filter(|&alpha| zero_stable && alpha > 0.0);
        Ok(Stability {
            method: self.name().to_owned(),
            order: self.order(),
            alpha,
            a_stable: alpha == Some(90.0),
            l_stable: alpha == Some(90.0) && rho_infinity == 0.0,
            zero_stable,
            rho_infinity,
            // What is left of a zero by coefficients that were given in 16 digits.
            error_constant: Some(tableau.error_constants(self.order())[1])
                .filter(|c| c.abs() > 1e-15)
                .unwrap_or(0.0),
            transient_growth: transient_growth(&real),
        })
    }

    /// The points z, as `[re, im]`, at which M(z) has the eigenvalue `exp(iφ)`, for `n_angles` values
    /// of φ around the circle. The edge of the stable region is among them.
    pub fn boundary_locus(&self, n_angles: usize) -> Result<Vec<[f64; 2]>> {
        let factors = Factors::of(&self.linear_tableau()?);
        Ok((0..n_angles)
            .flat_map(|i| factors.locus(2.0 * PI * i as f64 / n_angles as f64))
            .map(|z| [z.re, z.im])
            .collect())
    }

    /// The spectral radius of M(z) at each `[re, im]`. It is infinite at a pole.
    pub fn spectral_radii(&self, points: &[[f64; 2]]) -> Result<Vec<f64>> {
        let factors = Factors::of(&self.linear_tableau()?);
        Ok(points.iter().map(|&[re, im]| factors.spectral_radius(Complex64::new(re, im))).collect())
    }

    /// The poles of M(z), and the points where it has a further zero eigenvalue.
    pub fn poles_and_zeros(&self) -> Result<[Vec<[f64; 2]>; 2]> {
        let factors = Factors::of(&self.linear_tableau()?).factors;
        let poles = factors.iter().flat_map(|factor| factor.poles.clone()).collect();
        let zeros = factors.iter().flat_map(|factor| factor.points_with_root(Complex64::ZERO)).collect();
        Ok([poles, zeros].map(|points: Vec<Complex64>| points.iter().map(|z| [z.re, z.im]).collect()))
    }
}

impl Factors {
    pub fn radius_at_infinity(&self) -> f64 {
        self.factors.iter().map(|factor| factor.radius_at_infinity()).fold(0.0, f64::max)
    }

    fn locus(&self, phase: f64) -> impl Iterator<Item = Complex64> {
        self.factors.iter().flat_map(move |factor| factor.points_with_root(Complex64::cis(phase)))
    }

    /// α in degrees, or zero. No point of the locus is stable, and the stable region's edge lies on
    /// it, so α is the least angle on the locus if the negative real axis is stable at all.
    pub fn angle(&self, n_points: usize) -> f64 {
        let is_stable = |radius: f64| radius <= 1.0 + RADIUS_SLACK;
        let on_axis =
            (-8..=24).map(|k| self.spectral_radius(-Complex64::from(10f64.powf(f64::from(k) / 4.0))));
        if !on_axis.chain([self.radius_at_infinity()]).all(is_stable) {
            return 0.0;
        }
        let least_at = |phase: f64| {
            let angles = self
                .locus(phase)
                .filter(|z| z.norm() > LEAST_MODULUS)
                .map(|z| z.im.abs().atan2(-z.re).to_degrees());
            angles.fold(180.0, f64::min)
        };
        let spacing = PI / n_points as f64;
        let angles: Vec<f64> = (0..=n_points).map(|i| least_at(i as f64 * spacing)).collect();
        // The locus is symmetric, so the ends are their own neighbours' mirror images.
        let is_dip = |&i: &usize| {
            angles[i] <= angles[i.saturating_sub(1)].min(angles[(i + 1).min(n_points)])
                && (angles[i] - 90.0).abs() > RIGHT_ANGLE_SLACK
        };
        let dips = (0..=n_points)
            .filter(is_dip)
            .map(|i| golden_minimum(least_at, i as f64 * spacing, spacing).min(angles[i]));
        match dips.fold(90.0, f64::min) {
            alpha if alpha < LEAST_ANGLE => 0.0,
            alpha if alpha > 90.0 - RIGHT_ANGLE_SLACK => 90.0,
            alpha => alpha,
        }
    }
}

/// The least value of `f` within `radius` of `centre`, where it has one dip.
fn golden_minimum(f: impl Fn(f64) -> f64, centre: f64, radius: f64) -> f64 {
    const SHRINK: f64 = 0.618_033_988_749_895;
    let (mut near, mut far) = (centre - radius, centre + radius);
    let mut best = near + SHRINK * (far - near);
    let mut least = f(best);
    for _ in 0..24 {
        let trial = near + SHRINK * (best - near);
        let value = f(trial);
        if value < least {
            (far, best, least) = (best, trial, value);
        } else {
            (near, far) = (far, trial);
        }
    }
    least
}

pub(super) fn transient_growth(tableau: &Tableau<f64>) -> f64 {
    let Some((_, m)) = tableau.stability_matrix(&STIFF_Z) else { return f64::INFINITY };
    let m = real_matrix(&m);
    let (mut power, mut largest) = (m.clone(), 1.0f64);
    for _ in 0..GROWTH_STEPS {
        let norm = power.row_iter().map(|row| row.lp_norm(1)).fold(0.0, f64::max);
        // Once one power is below 1, no later one can exceed those before it.
        if norm < 1.0 {
            break;
        } else if norm > 1e100 {
            return f64::INFINITY;
        }
        largest = largest.max(norm);
        power = &power * &m;
    }
    largest
}
