//! Elementary functions without branches, so that they run across lanes. Each is within two ulp or so.
//! A model's other functions come from the platform, a lane at a time.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, SQRT_2};

use super::real::{Logic, MANTISSA_BITS, Real};
use crate::operation::Unary;

/// Adding this rounds to a whole number and leaves that in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << MANTISSA_BITS) as f64;
const EXPONENT_BIAS: f64 = 1023.0;
/// ln 2 less its nearest f64.
const LN_2_LOW: f64 = 2.3190468138462996e-17;
/// ln 2 in two parts, of which the first has so few bits that its product with an exponent is exact.
const LN_2_PARTS: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];
const HALF_PI_PARTS: [f64; 3] = [FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33];
/// Beyond this an angle has hardly a digit after the point.
const LARGEST_ANGLE: f64 = 1e14;
/// Beyond these an exponential is 0 or infinite.
const EXPONENTS: [f64; 2] = [-750.0, 709.9];
/// A whole number k plus this has the exponent of 2^(k - 1) in its low bits. 2^k itself may overflow when an
/// exponential does not.
const HALVING: f64 = ROUNDER + EXPONENT_BIAS - 1.0;

/// `sign^k / (first + stride k)!`.
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let (mut series, mut factorial, mut n, mut k) = ([0.0; N], 1.0, 1, 0);
    while k < N {
        while n < first + stride * k {
            n += 1;
            factorial *= n as f64;
        }
        series[k] = if k % 2 == 0 { 1.0 } else { sign } / factorial;
        k += 1;
    }
    series
}

/// The series from their second term on. Each remainder is below 1e-17 on its range.
const SIN: [f64; 8] = taylor(3, 2, -1.0);
const COS: [f64; 8] = taylor(2, 2, -1.0);
/// `(exp(r) - 1 - r) / r²` within ±ln(2)/2, interpolated at Chebyshev's points.
const EXP: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662404,
    0.008333333333330055,
    0.0013888888917258759,
    0.00019841269863088255,
    2.4801521225986432e-5,
    2.7557268406190795e-6,
    2.7620121717381933e-7,
    2.51004110820149e-8,
];
/// `(2 atanh(s) - 2 s) / s³` likewise, as a polynomial in s², for s up to 3 - 2√2.
const ATANH: [f64; 8] = [
    0.6666666666666666,
    0.40000000000000885,
    0.28571428570799784,
    0.22222222392581045,
    0.18181795547521137,
    0.15386244737621665,
    0.13268638369266825,
    0.13088034850927555,
];

pub(crate) fn has(op: Unary) -> bool {
    use Unary::*;
    matches!(op, Exp | Expm1 | Log | Log1p | Log10 | Log2 | Sin | Cos | Tan | Tanh)
}

/// `op` is one that this module [`has`].
#[inline(always)]
pub(crate) fn apply<T: Real>(op: Unary, x: T) -> T {
    match op {
        Unary::Exp => exp(x, None),
        Unary::Expm1 => expm1(x),
        Unary::Log => log(x, [1.0, 0.0]),
        Unary::Log2 => log(x, [LOG2_E, 2.0355273740931033e-17]),
        Unary::Log10 => log(x, [std::f64::consts::LOG10_E, 1.098319650216765e-17]),
        Unary::Log1p => log1p(x),
        Unary::Tanh => tanh(x),
        _ => {
            let [sine, cosine] = sine_and_cosine(x);
            match op {
                Unary::Sin => sine,
                Unary::Cos => cosine,
                _ => sine / cosine,
            }
        }
    }
}

/// An even number of coefficients, lowest first. Summing the even and the odd apart halves the chain of operations.
#[inline(always)]
fn polynomial<T: Real, const N: usize>(x: T, coefficients: [f64; N]) -> T {
    let (square, mut even, mut odd) = (x * x, x.number(coefficients[N - 2]), x.number(coefficients[N - 1]));
    for k in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, x.number(coefficients[2 * k]));
        odd = odd.mul_add(square, x.number(coefficients[2 * k + 1]));
    }
    odd.mul_add(x, even)
}

/// The whole number nearest to `x * factor`.
#[inline(always)]
fn nearest<T: Real>(x: T, factor: f64) -> T {
    x.mul_add(x.number(factor), x.number(ROUNDER)) - x.number(ROUNDER)
}

#[inline(always)]
fn power_of_two<T: Real>(k: T) -> T {
    (k + k.number(ROUNDER + EXPONENT_BIAS)).shift_left()
}

/// `[e, m]` with x = 2^e m and m from 1 to 2, for a positive normal number.
#[inline(always)]
fn split<T: Real>(x: T) -> [T; 2] {
    let exponent = x.shift_right().or_bits(ROUNDER.to_bits()) - x.number(ROUNDER + EXPONENT_BIAS);
    [exponent, x.and_bits((1 << MANTISSA_BITS) - 1).or_bits(1f64.to_bits())]
}

/// `[k + HALVING, excess]` with exp(x + low) = 2^k (1 + excess), for x within [`EXPONENTS`].
#[inline(always)]
fn exponential<T: Real>(x: T, low: Option<T>) -> [T; 2] {
    let biased = x.mul_add(x.number(LOG2_E), x.number(HALVING));
    let k = biased - x.number(HALVING);
    let mut reduced = k.mul_add(x.number(-LN_2_LOW), k.mul_add(x.number(-LN_2), x));
    if let Some(low) = low {
        reduced = reduced + low;
    }
    [biased, polynomial(reduced, EXP).mul_add(reduced * reduced, reduced)]
}

/// It keeps a NaN.
#[inline(always)]
fn within<T: Real>(x: T, [least, most]: [f64; 2]) -> T {
    x.number(most).min(x.number(least).max(x))
}

#[inline(always)]
fn exp<T: Real>(x: T, low: Option<T>) -> T {
    let [biased, excess] = exponential(within(x, EXPONENTS), low);
    // What would be subnormal is left to the second factor.
    let normal = biased.max(x.number(HALVING - 1000.0));
    let scale = normal.shift_left();
    excess.mul_add(scale, scale) * (biased - normal + x.number(HALVING + 2.0)).shift_left()
}

#[inline(always)]
fn expm1<T: Real>(x: T) -> T {
    // Below this the result is -1.
    let [biased, excess] = exponential(within(x, [-40.0, EXPONENTS[1]]), None);
    let scale = biased.shift_left();
    let half = excess.mul_add(scale, scale - x.number(0.5));
    half + half
}

#[inline(always)]
fn tanh<T: Real>(x: T) -> T {
    let excess = expm1(x.number(40.0).min((x + x).abs()));
    let size = excess / (excess + x.number(2.0));
    x.is_negative().select(-size, size)
}

/// As an unevaluated sum, for a positive finite x. With x = 2^e (1 + f) and s = f / (2 + f), log(1 + f) = 2 atanh(s).
#[inline(always)]
fn logarithm<T: Real>(x: T) -> [T; 2] {
    const LIFT: u32 = 54;
    let [zero, one, two] = [x.number(0.0), x.number(1.0), x.number(2.0)];
    let is_subnormal = x.lt(x.number(f64::MIN_POSITIVE));
    let [e, m] = split(x * is_subnormal.select(x.number((1u64 << LIFT) as f64), one));
    let is_high = x.number(SQRT_2).lt(m);
    let e = e + (is_high.select(one, zero) - is_subnormal.select(x.number(f64::from(LIFT)), zero));
    let f = m.mul_add(is_high.select(x.number(0.5), one), -one);
    let reciprocal = one / (two + f);
    let s = f * reciprocal;
    let (square, double) = (s * s, s + s);
    let s_low = (-s).mul_add(f, f - double) * reciprocal;
    let small = s_low.mul_add(square.mul_add(two, two), e * x.number(LN_2_PARTS[1]));
    let tail = polynomial(square, ATANH).mul_add(s * square, small);
    let whole = e * x.number(LN_2_PARTS[0]);
    let head = whole + double;
    let high = head + tail;
    [high, ((head - high) + tail) + ((whole - head) + double)]
}

/// The natural logarithm times an unevaluated sum.
#[inline(always)]
fn log<T: Real>(x: T, [factor, factor_low]: [f64; 2]) -> T {
    let [high, low] = logarithm(x);
    let small =
        if factor_low == 0.0 { low } else { low.mul_add(x.number(factor), high * x.number(factor_low)) };
    let of_others = x
        .eq(x.number(0.0))
        .select(x.number(f64::NEG_INFINITY), x.is_negative().select(x.number(f64::NAN), x));
    (x.number(0.0).lt(x) & x.is_finite()).select(high.mul_add(x.number(factor), small), of_others)
}

#[inline(always)]
fn log1p<T: Real>(x: T) -> T {
    let sum = x.number(1.0) + x;
    let rounded = log(sum, [1.0, 0.0]);
    rounded.is_finite().select(rounded + (x - (sum - x.number(1.0))) / sum, rounded)
}

#[inline(always)]
pub(crate) fn power<T: Real>(x: T, y: T) -> T {
    let [zero, one, infinity] = [x.number(0.0), x.number(1.0), x.number(f64::INFINITY)];
    let size = x.abs();
    let [high, low] = logarithm(size);
    // The logarithm of 0, of infinity and of NaN.
    let high = size.eq(zero).select(-infinity, size.lt(infinity).select(high, size));
    let exponent = y * high;
    let is_moderate = exponent.abs().lt(x.number(-EXPONENTS[0]));
    let magnitude = exp(exponent, Some(is_moderate.select(y.mul_add(low, y.mul_add(high, -exponent)), zero)));
    let half = y * x.number(0.5);
    let of_negative =
        y.floor().eq(y).select(half.floor().eq(half).select(magnitude, -magnitude), x.number(f64::NAN));
    (y.eq(zero) | x.eq(one)).select(one, x.is_negative().select(of_negative, magnitude))
}

#[inline(always)]
fn sine_and_cosine<T: Real>(x: T) -> [T; 2] {
    let mut reduced = x.abs().lt(x.number(LARGEST_ANGLE)).select(x, x.number(f64::NAN));
    let k = nearest(x, FRAC_2_PI);
    for part in HALF_PI_PARTS {
        reduced = k.mul_add(x.number(-part), reduced);
    }
    let square = reduced * reduced;
    let sine = (-polynomial(square, SIN)).mul_add(reduced * square, reduced);
    let cosine = (-polynomial(square, COS)).mul_add(square, x.number(1.0));
    let half = (k * x.number(0.5)).floor();
    let (is_turned, is_opposite) = (k.ne(half + half), half.ne((k * x.number(0.25)).floor() * x.number(2.0)));
    let sign = is_opposite.select(x.number(-1.0), x.number(1.0));
    [sign * is_turned.select(cosine, sine), sign * is_turned.select(-sine, cosine)]
}

/// To 0.01, for a positive normal number. That is enough for choosing a step.
#[inline(always)]
pub(crate) fn rough_log2<T: Real>(x: T) -> T {
    let [exponent, mantissa] = split(x);
    let fraction = mantissa - x.number(1.0);
    fraction.mul_add(fraction.mul_add(x.number(-0.3466), x.number(1.3466)), exponent)
}

/// To 0.1%.
#[inline(always)]
pub(crate) fn rough_exp2<T: Real>(x: T) -> T {
    let whole = nearest(x, 1.0);
    let fraction = x - whole;
    let low = fraction.mul_add(x.number(LN_2), x.number(1.0));
    let high = fraction.mul_add(x.number(0.0555), x.number(0.2426));
    high.mul_add(fraction * fraction, low) * power_of_two(whole)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;
    use crate::lanes::splat;

    const EDGES: [f64; 14] = [
        0.0,
        1.0,
        -1.0,
        2.0,
        -2.0,
        3.0,
        -3.0,
        0.5,
        -0.5,
        5e-324,
        1e300,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ];

    fn ulps(found: f64, exact: f64) -> f64 {
        if found == exact || (found.is_nan() && exact.is_nan()) {
            return 0.0;
        }
        ((found - exact).abs() / (exact.abs().next_up() - exact.abs())).min(f64::MAX)
    }

    fn arguments(rng: &mut Xoshiro256PlusPlus) -> [f64; 4] {
        let mut signed = |decades: f64| {
            10f64.powf(rng.random_range(-decades..decades)) * if rng.random() { 1.0 } else { -1.0 }
        };
        [signed(1.0), signed(13.0), signed(308.0), 1.0 + 1e-3 * signed(3.0)]
    }

    #[test]
    fn functions_agree_with_the_platforms() {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        for (name, op) in Unary::FUNCTIONS.into_iter().filter(|&(_, op)| has(op)) {
            for x in (0..20_000).flat_map(|_| arguments(rng)).chain(EDGES) {
                let is_lost = matches!(op, Unary::Sin | Unary::Cos | Unary::Tan) && x.abs() >= LARGEST_ANGLE;
                let (found, exact) =
                    (apply(op, splat(x))[0], if is_lost { f64::NAN } else { op.apply(x, &[]) });
                assert!(ulps(found, exact) <= 3.0, "{name}({x:e}) is {exact:e}, not {found:e}");
            }
        }
    }

    #[test]
    fn powers_agree_with_the_platforms() {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(2);
        let drawn =
            (0..50_000).flat_map(|_| arguments(rng).map(|x| [x, rng.random_range(-40..40) as f64 / 4.0]));
        let edges = EDGES.into_iter().flat_map(|x| EDGES.map(|y| [x, y]));
        // The platform gives these a value by convention.
        let is_convention = |&[x, y]: &[f64; 2]| x == f64::NEG_INFINITY || (x == -1.0 && y.is_infinite());
        for [x, y] in drawn.chain(edges).filter(|pair| !is_convention(pair)) {
            let (found, exact) = (power(splat(x), splat(y))[0], x.powf(y));
            assert!(ulps(found, exact) <= 2.0, "{x:e}^{y} is {exact:e}, not {found:e}");
        }
    }
}
