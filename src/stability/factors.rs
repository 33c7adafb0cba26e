//! The stability polynomial, split exactly into factors whose roots are simple and nonzero.
//!
//! An eigenvalue that repeats at every z, zero most often, would lose most of its digits in floating
//! point. Here it is found in rational arithmetic and loses none.

use num_complex::Complex64;
use num_traits::Zero;

use super::roots::{real_roots, reciprocal, roots};
use crate::method::characteristic::{Section, through_sections};
use crate::method::polynomial::{derivative, divide, gcd, trimmed};
use crate::method::rational::{Matrix, Rational, Scalar};
use crate::method::tableau::Tableau;

pub(super) struct Factor {
    /// Entry `[i][j]` multiplies `w^i z^j`.
    pub coefficients: Matrix<f64>,
    /// The coefficient of the highest power of w is `scale` times the product of `z - pole`.
    pub scale: f64,
    pub poles: Vec<Complex64>,
    pub multiplicity: usize,
}

pub(super) struct Factors {
    pub factors: Vec<Factor>,
    /// The size of M. Eigenvalues that no factor gives are zero.
    pub n_eigenvalues: usize,
}

/// Entry m - 1 has the roots of multiplicity m, each once.
fn square_free(p: &[Rational]) -> Matrix<Rational> {
    let mut repeated = gcd(p, &derivative(p));
    let (mut distinct, mut parts) = (divide(p, &repeated).0, Vec::new());
    while distinct.len() > 1 {
        let again = gcd(&distinct, &repeated);
        parts.push(divide(&distinct, &again).0);
        (repeated, distinct) = (divide(&repeated, &again).0, again);
    }
    parts
}

/// With multiplicities, which cost no accuracy.
pub(super) fn exact_roots(p: &[Rational]) -> Vec<Complex64> {
    let simple = |part: &Vec<Rational>| {
        real_roots(&part.iter().map(Scalar::real).collect::<Vec<_>>()).unwrap_or_default()
    };
    let clean = |z: Complex64| if z.im.abs() < 1e-14 * z.re.abs() { z.re.into() } else { z };
    square_free(p).iter().enumerate().flat_map(|(i, part)| simple(part).repeat(i + 1)).map(clean).collect()
}

impl Factors {
    pub fn of(tableau: &Tableau) -> Self {
        let sections = tableau.sections();
        let n_zeros = sections
            .iter()
            .filter_map(|section| section.monic.iter().position(|x| !x.is_zero()))
            .min()
            .unwrap_or(0);
        let whole = |section: &Section<Rational>| vec![section.monic[n_zeros..].to_vec()];
        let split = |section: &Section<Rational>| square_free(&section.monic[n_zeros..]);
        let degrees = |parts: &Matrix<Rational>| parts.iter().map(Vec::len).collect::<Vec<_>>();
        // Splitting is slow and seldom needed, and one section shows whether it is.
        let mut parts: Vec<_> =
            if split(&sections[0]).len() > 1 { sections.iter().map(split).collect() } else { Vec::new() };
        if parts.is_empty() || parts.iter().any(|at_z| degrees(at_z) != degrees(&parts[0])) {
            parts = sections.iter().map(whole).collect();
        }
        let factor = |i: usize| {
            let section = |(section, parts): (&Section<Rational>, &Matrix<Rational>)| Section {
                z: section.z.clone(),
                denominator: section.denominator.clone(),
                monic: parts[i].clone(),
            };
            Factor::exact(
                &through_sections(&sections.iter().zip(&parts).map(section).collect::<Vec<_>>()),
                i + 1,
            )
        };
        let factors = (0..parts[0].len()).filter(|&i| parts[0][i].len() > 1).map(factor).collect();
        Self { factors, n_eigenvalues: tableau.inputs.len() }
    }

    /// One factor in floating point, for a search that needs speed and looks nowhere near a pole.
    pub fn rough(tableau: &Tableau<f64>) -> Self {
        let factor = Factor {
            coefficients: tableau.stability_polynomial(),
            scale: f64::NAN,
            poles: Vec::new(),
            multiplicity: 1,
        };
        Self { factors: vec![factor], n_eigenvalues: tableau.inputs.len() }
    }

    /// Clears the rounding errors from terms that are known to vanish, since ρ(∞) is their k-th root.
    pub fn with_full_damping(mut self) -> Self {
        for factor in &mut self.factors {
            let (degree, z_degree) = (factor.degree(), factor.z_degree());
            factor.coefficients[..degree].iter_mut().for_each(|in_z| in_z[z_degree] = 0.0);
        }
        self
    }

    /// NaN if the roots did not converge.
    pub fn spectral_radius(&self, z: Complex64) -> f64 {
        let moduli = self.factors.iter().map(|factor| factor.moduli(z)).collect::<Option<Vec<_>>>();
        moduli.map_or(f64::NAN, |moduli| moduli.into_iter().flatten().fold(0.0, f64::max))
    }
}

impl Factor {
    fn exact(polynomial: &Matrix<Rational>, multiplicity: usize) -> Self {
        // A factor common to all coefficients is a pole of the stages that M does not have.
        let common = polynomial
            .iter()
            .fold(Vec::new(), |common, in_z| if common.len() == 1 { common } else { gcd(&common, in_z) });
        let reduced: Matrix<Rational> =
            polynomial.iter().map(|in_z| trimmed(divide(in_z, &common).0)).collect();
        let (width, leading) = (reduced.iter().map(Vec::len).max().unwrap_or(1), &reduced[reduced.len() - 1]);
        let real = |in_z: &Vec<Rational>| {
            (0..width).map(|j| in_z.get(j).map_or(0.0, |x| (x / &leading[0]).real())).collect()
        };
        let scale = (&leading[leading.len() - 1] / &leading[0]).real();
        Self {
            coefficients: reduced.iter().map(real).collect(),
            scale,
            poles: exact_roots(leading),
            multiplicity,
        }
    }

    pub fn degree(&self) -> usize {
        self.coefficients.len() - 1
    }

    pub fn z_degree(&self) -> usize {
        self.coefficients[0].len() - 1
    }

    /// Each root's modulus at `z`. At a pole, those that grow without bound are infinite.
    pub fn moduli(&self, z: Complex64) -> Option<Vec<f64>> {
        let mut a = Vec::new();
        self.write_coefficients(z, &mut a);
        let mut moduli: Vec<f64> = roots(&a)?.iter().map(|w| w.norm()).collect();
        moduli.resize(self.degree(), f64::INFINITY);
        Some(moduli)
    }

    /// Those of the polynomial in w at `z`, but for a common factor.
    pub fn write_coefficients(&self, z: Complex64, a: &mut Vec<Complex64>) {
        // Far from the origin the polynomial is divided by the highest power of z.
        let is_far = z.l1_norm() > 1.0;
        let x = if is_far { reciprocal(z) } else { z };
        let at_z = |in_z: &Vec<f64>| {
            (0..in_z.len())
                .fold(Complex64::ZERO, |sum, j| sum * x + in_z[if is_far { j } else { in_z.len() - 1 - j }])
        };
        a.clear();
        a.extend(self.coefficients.iter().map(at_z));
        if !self.scale.is_nan() {
            // As a product, the leading coefficient keeps its digits beside a pole.
            let to_pole = |pole: &Complex64| {
                if (z - pole).l1_norm() <= 2.0 * f64::EPSILON * z.l1_norm() {
                    Complex64::ZERO
                } else {
                    z - pole
                }
            };
            let factor = |k: usize| {
                self.poles.get(k).map_or(Complex64::ONE, to_pole) * if is_far { x } else { Complex64::ONE }
            };
            a[self.degree()] = (0..self.z_degree()).map(factor).product::<Complex64>() * self.scale;
        }
    }

    /// The points z at which `w` is a root.
    pub fn points_with_root(&self, w: Complex64) -> Vec<Complex64> {
        let in_z =
            |j: usize| self.coefficients.iter().rev().fold(Complex64::ZERO, |sum, in_z| sum * w + in_z[j]);
        roots(&(0..=self.z_degree()).map(in_z).collect::<Vec<_>>()).unwrap_or_default()
    }

    pub fn radius_at_infinity(&self) -> f64 {
        /// What decimal coefficients leave of a term that should vanish, relative to the leading one.
        const NEGLIGIBLE: f64 = 1e-13;
        let top: Vec<f64> = self
            .coefficients
            .iter()
            .map(|in_z| in_z[self.z_degree()] / self.coefficients[self.degree()][self.z_degree()])
            .collect();
        let top: Vec<f64> = top.into_iter().map(|x| if x.abs() < NEGLIGIBLE { 0.0 } else { x }).collect();
        let roots =
            Some(top).filter(|top| top.iter().all(|x| x.is_finite())).and_then(|top| real_roots(&top));
        roots.map_or(f64::INFINITY, |roots| roots.iter().map(|w| w.norm()).fold(0.0, f64::max))
    }
}
