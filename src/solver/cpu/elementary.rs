//! Functions without branches, so that they run across lanes. Rate laws spend most of their time in
//! the exponential; a model's other functions come from the platform, a lane at a time.

use super::lanes::{LANES, Lanes, each_lane, splat};

/// Adding this rounds to a whole number and leaves that in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 less its nearest f64.
const LN_2_LOW: f64 = 2.3190468138462996e-17;
/// The Taylor series' degree; its remainder on ±ln(2)/2 is below 1e-17.
const DEGREE: usize = 13;
const SERIES: [f64; DEGREE + 1] = {
    let mut series = [1.0; DEGREE + 1];
    let mut k = 2;
    while k <= DEGREE {
        series[k] = series[k - 1] / k as f64;
        k += 1;
    }
    series
};

/// `[k, excess]` with exp(x) = 2^k (1 + excess).
#[inline(always)]
fn exponential(x: Lanes) -> [Lanes; 2] {
    // Beyond these the result is 0 or infinite anyway.
    let x = each_lane!(Lanes, i => x.0[i].clamp(-750.0, 750.0));
    let k = x.mul_add(splat(std::f64::consts::LOG2_E), splat(ROUNDER)) - splat(ROUNDER);
    let reduced = k.mul_add(splat(-LN_2_LOW), k.mul_add(splat(-std::f64::consts::LN_2), x));
    let mut sum = splat(SERIES[DEGREE]);
    for coefficient in SERIES[1..DEGREE].iter().rev() {
        sum = sum.mul_add(reduced, splat(*coefficient));
    }
    [k, sum * reduced]
}

/// `x 2^k`, in two factors, because 2^k itself may be out of range when the result is not.
#[inline(always)]
fn scaled(x: Lanes, k: Lanes) -> Lanes {
    let half = k.mul_add(splat(0.5), splat(ROUNDER)) - splat(ROUNDER);
    x * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub(super) fn exp(x: Lanes) -> Lanes {
    let [k, excess] = exponential(x);
    scaled(excess + Lanes::ONE, k)
}

#[inline(always)]
pub(super) fn expm1(x: Lanes) -> Lanes {
    // Below this the result is -1, and above the other the 1 is lost.
    let [k, excess] = exponential(each_lane!(Lanes, i => if x.0[i] < -40.0 { -40.0 } else { x.0[i] }));
    scaled(excess + (Lanes::ONE - power_of_two(-k.min(splat(60.0)))), k)
}

/// To 0.01, for a positive normal number. That is enough for choosing a step.
#[inline(always)]
pub(super) fn rough_log2(x: Lanes) -> Lanes {
    const MANTISSA: u64 = (1 << 52) - 1;
    let exponent = each_lane!(Lanes, i => f64::from_bits(ROUNDER.to_bits() | x.0[i].to_bits() >> 52))
        - splat(ROUNDER + 1023.0);
    let fraction =
        each_lane!(Lanes, i => f64::from_bits(1f64.to_bits() | x.0[i].to_bits() & MANTISSA)) - Lanes::ONE;
    fraction.mul_add(fraction.mul_add(splat(-0.3466), splat(1.3466)), exponent)
}

/// To 0.1%.
#[inline(always)]
pub(super) fn rough_exp2(x: Lanes) -> Lanes {
    let whole = (x + splat(ROUNDER)) - splat(ROUNDER);
    let fraction = x - whole;
    let series =
        fraction.mul_add(splat(0.0555), splat(0.2426)).mul_add(fraction, splat(std::f64::consts::LN_2));
    series.mul_add(fraction, Lanes::ONE) * power_of_two(whole)
}

#[inline(always)]
fn power_of_two(k: Lanes) -> Lanes {
    each_lane!(Lanes, i => f64::from_bits((k.0[i] + (ROUNDER + 1023.0)).to_bits() << 52))
}
