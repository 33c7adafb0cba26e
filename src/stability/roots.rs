//! All roots of a complex polynomial, by Aberth's iteration. Twin of `shaders/spectrum.wgsl`.

use num_complex::Complex64;

pub(super) const MAX_SWEEPS: u32 = 100;
/// A root is found when the polynomial's value there is this many roundings of its terms.
pub(super) const RESIDUAL_ROUNDINGS: f64 = 16.0;
/// At a multiple root the last step is noise over noise, so one above this share of the root is left out.
pub(super) const NOISY_STEP: f64 = 1e-6;

/// Where root `k` of `degree` starts. No direction is real or the mirror image of another, since
/// the iteration would never break such a symmetry.
pub(super) fn direction(k: usize, degree: usize) -> Complex64 {
    Complex64::cis(0.7 + std::f64::consts::TAU * k as f64 / degree as f64)
}

fn size(a: Complex64) -> f64 {
    a.re.abs() + a.im.abs()
}

/// A power of two near `1 / size(a)`.
fn normaliser(a: Complex64) -> f64 {
    f64::from_bits((2046u64 << 52).wrapping_sub(size(a).to_bits() & f64::INFINITY.to_bits()))
}

pub(super) fn reciprocal(a: Complex64) -> Complex64 {
    let scale = normaliser(a);
    (a * scale).conj() * (scale / (a * scale).norm_sqr())
}

fn modulus(a: Complex64) -> f64 {
    let scale = normaliser(a);
    (a * scale).norm_sqr().sqrt() / scale
}

/// The finite roots of `Σ coefficients[i] w^i`, or `None` if they did not converge.
pub(super) fn roots(coefficients: &[Complex64]) -> Option<Vec<Complex64>> {
    let is_present = |a: &Complex64| size(*a) != 0.0;
    let (n_zeros, highest) =
        (coefficients.iter().position(is_present)?, coefficients.iter().rposition(is_present)?);
    let a = &coefficients[n_zeros..=highest];
    let mut w = starting_points(a);
    for _ in 0..MAX_SWEEPS {
        let mut has_converged = true;
        for k in 0..w.len() {
            let (value, slope, bulk) = evaluate(a, w[k]);
            let repulsion: Complex64 =
                (0..w.len()).filter(|&other| other != k).map(|other| reciprocal(w[k] - w[other])).sum();
            let step = value * reciprocal(slope - value * (w[k] * repulsion));
            let is_found = size(value) <= RESIDUAL_ROUNDINGS * f64::EPSILON * bulk;
            if !is_found || size(step) < NOISY_STEP {
                w[k] = w[k] - w[k] * step;
            }
            has_converged &= is_found;
        }
        if has_converged {
            w.resize(highest, Complex64::ZERO);
            return Some(w);
        }
    }
    None
}

pub(super) fn real_roots(coefficients: &[f64]) -> Option<Vec<Complex64>> {
    roots(&coefficients.iter().map(Complex64::from).collect::<Vec<_>>())
}

/// The slopes of the upper hull of log |a| give the roots' moduli to start from.
fn starting_points(a: &[Complex64]) -> Vec<Complex64> {
    let degree = a.len() - 1;
    let logs: Vec<f64> = a.iter().map(|&a| size(a).to_bits() as f64 / (1u64 << 52) as f64).collect();
    let mut steepest = vec![f64::MIN; a.len()];
    let point = |k: usize| {
        let mut log_radius = f64::MAX;
        for j in k + 1..=degree {
            steepest[j] = steepest[j].max((logs[k] - logs[j]) / (j - k) as f64);
            log_radius = log_radius.min(steepest[j]);
        }
        log_radius.exp2() * direction(k, degree)
    };
    (0..degree).map(point).collect()
}

/// p(w), w p'(w) and the sum of the terms' sizes, all on one scale. Outside the unit circle the
/// reversed polynomial is evaluated, at the reciprocal.
fn evaluate(a: &[Complex64], w: Complex64) -> (Complex64, Complex64, f64) {
    let (degree, is_outside) = (a.len() - 1, w.norm_sqr() > 1.0);
    let v = if is_outside { reciprocal(w) } else { w };
    let (v_modulus, mut value, mut slope, mut bulk) = (modulus(v), Complex64::ZERO, Complex64::ZERO, 0.0);
    for i in 0..=degree {
        let coefficient = a[if is_outside { i } else { degree - i }];
        slope = slope * v + value;
        value = value * v + coefficient;
        bulk = bulk * v_modulus + size(coefficient);
    }
    (value, if is_outside { degree as f64 * value - slope * v } else { slope * v }, bulk)
}
