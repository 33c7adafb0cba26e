//! Aberth's iteration for several points of a grid at once, one in each lane.
//!
//! It has none of the scaling of `roots.rs`, and leaves to that any polynomial whose numbers are extreme.

use num_complex::Complex64;

use super::factors::Factor;
use super::roots::{NOISY_STEP, RESIDUAL_ROUNDINGS, direction};
use crate::lanes::elementary::{rough_exp2, rough_log2};
use crate::lanes::{LANES, Lanes, Logic, Mask, Real, splat, vectorised};

/// Simple roots take under ten, and the others should not keep their neighbours waiting.
const SWEEPS: usize = 24;
/// Squares of numbers between this and its reciprocal keep their digits.
const LEAST_SIZE: f64 = 1e-140;

#[derive(Clone, Copy, Default)]
struct Complex {
    re: Lanes,
    im: Lanes,
}

impl Complex {
    const ZERO: Self = Self { re: Lanes::ZERO, im: Lanes::ZERO };

    /// `self * factor + addend`.
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self {
            re: self.re.mul_add(factor.re, (-self.im).mul_add(factor.im, addend.re)),
            im: self.re.mul_add(factor.im, self.im.mul_add(factor.re, addend.im)),
        }
    }

    #[inline(always)]
    fn scaled(self, factor: Lanes) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    fn size(self) -> Lanes {
        self.re.abs() + self.im.abs()
    }

    #[inline(always)]
    fn squared_modulus(self) -> Lanes {
        self.re.mul_add(self.re, self.im * self.im)
    }
}

#[inline(always)]
fn is_ordinary(size: Lanes) -> Mask {
    splat(LEAST_SIZE).lt(size) & size.lt(splat(1.0 / LEAST_SIZE))
}

pub(super) struct GridRoots<'a> {
    factor: &'a Factor,
    directions: Vec<Complex64>,
    of_point: Vec<Complex64>,
    coefficients: Vec<Complex>,
    /// By coefficient.
    sizes: Vec<Lanes>,
    steepest: Vec<Lanes>,
    roots: Vec<Complex>,
}

impl<'a> GridRoots<'a> {
    pub fn new(factor: &'a Factor) -> Self {
        let degree = factor.degree();
        Self {
            factor,
            directions: (0..degree).map(|k| direction(k, degree)).collect(),
            of_point: Vec::new(),
            coefficients: vec![Complex::ZERO; degree + 1],
            sizes: vec![Lanes::ZERO; degree + 1],
            steepest: vec![Lanes::ZERO; degree + 1],
            roots: vec![Complex::ZERO; degree],
        }
    }

    /// The roots' moduli at each lane's point, and the lanes in which they were found.
    pub fn moduli(&mut self, points: [Complex64; LANES]) -> (&[Lanes], Mask) {
        for (lane, z) in points.into_iter().enumerate() {
            self.factor.write_coefficients(z, &mut self.of_point);
            for (coefficient, a) in self.coefficients.iter_mut().zip(&self.of_point) {
                (coefficient.re[lane], coefficient.im[lane]) = (a.re, a.im);
            }
        }
        let is_found = vectorised!(self.iterate());
        (&self.sizes[..self.roots.len()], is_found)
    }

    /// Leaves the moduli as the sizes.
    #[inline(always)]
    fn iterate(&mut self) -> Mask {
        let mut is_sound = self.start();
        let mut is_open = is_sound;
        for _ in 0..SWEEPS {
            let mut has_converged = is_open;
            for k in 0..self.roots.len() {
                has_converged = has_converged & self.improve(k, is_open);
            }
            is_open = is_open & !has_converged;
            if !is_open.any() {
                break;
            }
        }
        for (modulus, root) in self.sizes.iter_mut().zip(&self.roots) {
            *modulus = root.squared_modulus().sqrt();
            is_sound = is_sound & is_ordinary(*modulus);
        }
        is_sound & !is_open
    }

    /// As `starting_points` in `roots.rs`. Returns the lanes that have all their roots, and none at zero.
    #[inline(always)]
    fn start(&mut self) -> Mask {
        let degree = self.roots.len();
        for (size, coefficient) in self.sizes.iter_mut().zip(&self.coefficients) {
            *size = coefficient.size();
        }
        self.steepest.fill(splat(f64::MIN));
        for k in 0..degree {
            let (log, mut log_radius) = (rough_log2(self.sizes[k]), splat(f64::MAX));
            for j in k + 1..=degree {
                let slope = (log - rough_log2(self.sizes[j])) * splat(1.0 / (j - k) as f64);
                self.steepest[j] = self.steepest[j].max(slope);
                log_radius = log_radius.min(self.steepest[j]);
            }
            let Complex64 { re, im } = self.directions[k];
            self.roots[k] = Complex { re: splat(re), im: splat(im) }.scaled(rough_exp2(log_radius));
        }
        is_ordinary(self.sizes[0]) & is_ordinary(self.sizes[degree])
    }

    /// Moves root `k` in `lanes`. Returns those in which it had been found already.
    #[inline(always)]
    fn improve(&mut self, k: usize, lanes: Mask) -> Mask {
        let w = self.roots[k];
        let modulus = w.squared_modulus().sqrt();
        let (mut value, mut slope, mut bulk) = (Complex::ZERO, Complex::ZERO, Lanes::ZERO);
        for (&coefficient, &size) in self.coefficients.iter().zip(&self.sizes).rev() {
            (value, slope) = (value.mul_add(w, coefficient), slope.mul_add(w, value));
            bulk = bulk.mul_add(modulus, size);
        }
        // The repulsion is the slope over the value of the other roots' polynomial, which needs no division.
        let (mut others, mut others_slope) = (Complex { re: Lanes::ONE, im: Lanes::ZERO }, Complex::ZERO);
        for (j, root) in self.roots.iter().enumerate() {
            if j != k {
                let gap = Complex { re: w.re - root.re, im: w.im - root.im };
                (others, others_slope) =
                    (others.mul_add(gap, Complex::ZERO), others_slope.mul_add(gap, others));
            }
        }
        let below = slope.mul_add(others, value.mul_add(others_slope, Complex::ZERO).scaled(-Lanes::ONE));
        let reciprocal = Complex { im: -below.im, ..below }.scaled(Lanes::ONE / below.squared_modulus());
        let step = value.mul_add(others, Complex::ZERO).mul_add(reciprocal, Complex::ZERO);
        let is_found = value.size().le(splat(RESIDUAL_ROUNDINGS * f64::EPSILON) * bulk) & bulk.is_finite();
        let moves = lanes & (!is_found | step.size().lt(splat(NOISY_STEP) * modulus));
        self.roots[k] =
            Complex { re: moves.select(w.re - step.re, w.re), im: moves.select(w.im - step.im, w.im) };
        is_found
    }
}
