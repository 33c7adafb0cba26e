//! Quantiles of the gamma and beta distributions, by Newton's method on the logarithm of a tail.
//!
//! In the logarithm of x, or its logit, their densities are log-concave. So are their tails, and the iteration
//! then converges from anywhere, with all its digits however small the tail is.

use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

const MOST_ITERATIONS: usize = 200;
/// Below this a lower tail is the first term of its series. The library rounds smaller arguments to zero.
const TINY: f64 = 1e-14;
const SMALL: f64 = 1e-7;

/// The point at which the distribution function is `u`. `tails` gives the lower and the upper one, and
/// `spread` is about a standard deviation.
fn invert(
    u: f64,
    mode: f64,
    spread: f64,
    tails: impl Fn(f64) -> [f64; 2],
    log_density: impl Fn(f64) -> f64,
) -> f64 {
    let (side, wanted, sign) = if u > 0.5 { (1, 1.0 - u, -1.0) } else { (0, u, 1.0) };
    let (mut y, mut reach) = (mode, spread);
    for _ in 0..MOST_ITERATIONS {
        let tail = tails(y)[side];
        let step = (sign * (wanted / tail).ln() * (tail.ln() - log_density(y)).exp()).clamp(-reach, reach);
        // A step into a tail that underflows is taken back by half.
        if tails(y + step)[side] <= 0.0 {
            reach = 0.5 * step.abs();
            continue;
        }
        y += step;
        if step.abs() <= 1e-9 * spread.min(1.0) {
            break;
        }
    }
    y
}

pub(super) fn gamma_quantile(shape: f64, u: f64) -> f64 {
    let log_scale = ln_gamma(shape);
    let tails = |y: f64| match y.exp().min(f64::MAX) {
        x if x < TINY => {
            let log_lower = shape * y - log_scale - shape.ln();
            [log_lower.exp(), -log_lower.exp_m1()]
        }
        x => [gamma_lr(shape, x), gamma_ur(shape, x)],
    };
    invert(u, shape.ln(), spread_of(shape), tails, |y| shape * y - y.exp() - log_scale).exp()
}

pub(super) fn beta_quantile([a, b]: [f64; 2], u: f64) -> f64 {
    let log_scale = ln_beta(a, b);
    // The logarithm of x, from its logit.
    let log_of = |y: f64| y.min(0.0) - (-y.abs()).exp().ln_1p();
    let lower_first = |[a, b]: [f64; 2], y: f64| match log_of(y).exp() {
        x if x < TINY => {
            let log_lower = a * log_of(y) - log_scale - a.ln();
            [log_lower.exp(), -log_lower.exp_m1()]
        }
        // There `1 - x` has lost the digits of x, and with them those of the upper tail.
        x if x < SMALL => [beta_reg(a, b, x), 1.0 - beta_reg(a, b, x)],
        x => [beta_reg(a, b, x), beta_reg(b, a, 1.0 - x)],
    };
    let tails = |y: f64| {
        let [near, far] = if y <= 0.0 { lower_first([a, b], y) } else { lower_first([b, a], -y) };
        if y <= 0.0 { [near, far] } else { [far, near] }
    };
    let log_density = |y: f64| a * log_of(y) + b * log_of(-y) - log_scale;
    log_of(invert(u, (a / b).ln(), spread_of(a.min(b)), tails, log_density)).exp()
}

fn spread_of(shape: f64) -> f64 {
    2.0 * (1.0 / shape).max(1.0 / shape.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_closed_forms_far_into_the_tails() {
        for u in [1e-16, 1e-7, 0.03, 0.5, 0.8, 1.0 - 1e-9f64] {
            let cases = [
                (gamma_quantile(1.0, u), -(-u).ln_1p()),
                (beta_quantile([0.1, 1.0], u), u.powi(10)),
                (beta_quantile([0.02, 1.0], u.max(0.55)), u.max(0.55).powi(50)),
                (beta_quantile([1.0, 300.0], u), -((-u).ln_1p() / 300.0).exp_m1()),
                (beta_quantile([0.5, 0.5], u), (std::f64::consts::FRAC_PI_2 * u).sin().powi(2)),
            ];
            assert!(cases.iter().all(|(found, exact)| (found / exact - 1.0).abs() < 1e-9), "{u}: {cases:?}");
        }
    }
}
