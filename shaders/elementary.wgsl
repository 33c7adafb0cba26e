// Elementary functions to a few ulp. WGSL has none in f64, and promises little for those in f32.
// None relies on a fused multiply-add, which drivers may split. Outside its domain, which
// `domain.wgsl` tests, a function may return anything. `&&` and `||` would be branches.

{% if is_f64 %}
// Leading parts have so few bits that their products with whole numbers in range are exact.
const LN_2_HIGH = real(0.6931471803691238);
const LN_2_LOW = real(1.9082149292705877e-10);
{% set half_pi = [1.570796251296997, 7.549789415861596e-8, 5.390302529957765e-15, 3.2820031633724233e-22, 3.7950107727212256e-29] %}
const LARGEST_ANGLE = real(1e9);
const LARGEST_EXPONENT = real(750);
const HIGH_HALF_BITS = 0xfffffffff8000000lu;
{% set n_terms = {"exp": 13, "log": 11, "sin": 8, "atan": 21} %}
{% else %}
const LN_2_HIGH = real(0.693115234375);
const LN_2_LOW = real(3.194618494530942e-5);
{% set half_pi = [1.5703125, 4.825592041015625e-4, 1.2665987014770508e-6, 9.89530235528946e-10, 2.563344151594519e-12] %}
const LARGEST_ANGLE = real(1e5);
const LARGEST_EXPONENT = real(105);
const HIGH_HALF_BITS = 0xfffff000u;
{% set n_terms = {"exp": 7, "log": 5, "sin": 5, "atan": 9} %}
{% endif %}

// An unevaluated sum, for more than working precision.
struct Pair {
    high: real,
    low: real,
}

// The product of two high halves is exact.
fn high_half(x: real) -> real {
    return bitcast<real>(bitcast<word>(x) & HIGH_HALF_BITS);
}

fn with_sign_of(x: real, magnitude: real) -> real {
    return select(magnitude, -magnitude, x < 0.0);
}

fn power_of_two(k: i32) -> real {
    return bitcast<real>(word(u32(k + EXPONENT_BIAS)) << MANTISSA_BITS);
}

// exp(x) = 2^k (1 + excess).
struct Exponential {
    k: i32,
    excess: real,
}

fn exponential(x: Pair) -> Exponential {
    let high = clamp(x.high, -LARGEST_EXPONENT, LARGEST_EXPONENT);
    let low = select(ZERO, x.low, abs(x.high) < LARGEST_EXPONENT);
    let k = floor((high + low) * 1.4426950408889634 + 0.5);
    let r = opaque(high - k * LN_2_HIGH) + (low - k * LN_2_LOW);
    var sum = ZERO;
{% for j in range(n_terms.exp, 1, -1) %}
    sum = sum * r + {{ 1 / factorial(j) }};
{% endfor %}
    return Exponential(i32(k), r + r * r * sum);
}

// In two factors, because 2^k itself may be out of range when the result is not.
fn assembled(e: Exponential) -> real {
    let half = e.k >> 1u;
    return opaque((1.0 + e.excess) * power_of_two(half)) * power_of_two(e.k - half);
}

fn real_exp(x: real) -> real {
    return assembled(exponential(Pair(x, ZERO)));
}

fn real_expm1(x: real) -> real {
    let e = exponential(Pair(x, ZERO));
    let scale = power_of_two(clamp(e.k, -60, 60));
    return select(scale * e.excess + opaque(scale - 1.0), assembled(e), e.k >= 60);
}

// For a positive finite x. With x = 2^e (1 + f) and s = f / (2 + f), log(1 + f) = 2 atanh(s).
fn logarithm(x: real) -> Pair {
    let is_subnormal = x < LEAST_NORMAL;
    let bits = bitcast<word>(select(x, x * 18014398509481984.0, is_subnormal));
    let offset = bitcast<word>(opaque(ONE)) - bitcast<word>(opaque(real(0.7071067811865476)));
    let exponent = i32(u32((bits + offset) >> MANTISSA_BITS)) - EXPONENT_BIAS;
    let mantissa = bitcast<real>(bits + (word(EXPONENT_BIAS) << MANTISSA_BITS) - (word(u32(exponent + EXPONENT_BIAS)) << MANTISSA_BITS));
    let e = real(exponent - select(0, 54, is_subnormal));
    let f = opaque(mantissa - 1.0);
    let reciprocal = 1.0 / (2.0 + f);
    let s_high = high_half(f * reciprocal);
    let f_high = high_half(f);
    let s_low = (opaque(opaque(f - 2.0 * s_high) - s_high * f_high) - s_high * opaque(f - f_high)) * reciprocal;
    let s = opaque(s_high + s_low);
    var sum = ZERO;
{% for j in range(n_terms.log, 0, -1) %}
    sum = (sum + {{ 2 / (2 * j + 1) }}) * (s * s);
{% endfor %}
    let tail = opaque(2.0 * s_low + e * LN_2_LOW + s * sum);
    let high = high_half(e * LN_2_HIGH + 2.0 * s_high + tail);
    return Pair(high, opaque(opaque(e * LN_2_HIGH - high) + 2.0 * s_high) + tail);
}

fn real_log(x: real) -> real {
    let pair = logarithm(x);
    let of_positive = select(x, pair.high + opaque(pair.low), x < infinity());
    return select(-infinity(), of_positive, x > 0.0);
}

fn real_log10(x: real) -> real {
    return real_log(x) * 0.4342944819032518;
}

fn real_log1p(x: real) -> real {
    let sum = opaque(1.0 + x);
    let rounded = real_log(sum);
    return select(rounded, rounded + opaque(x - opaque(sum - 1.0)) / sum, abs(rounded) < infinity());
}

fn real_pow(x: real, y: real) -> real {
    let log_x = logarithm(abs(x));
    let y_high = high_half(y);
    let exponent = Pair(y_high * log_x.high, opaque(y - y_high) * log_x.high + y * log_x.low);
    let at_extremes = select(ZERO, infinity(), (abs(x) > 1.0) == (y > 0.0));
    let is_ordinary = (x != 0.0) & (max(abs(x), abs(y)) < infinity());
    let magnitude = select(at_extremes, assembled(exponential(exponent)), is_ordinary);
    let is_negative = (x < 0.0) & (floor(0.5 * y) != 0.5 * y);
    return select(select(magnitude, -magnitude, is_negative), ONE, (y == 0.0) | (x == 1.0));
}

fn sine_and_cosine(x: real) -> vec2<real> {
    let k = floor(x * 0.6366197723675814 + 0.5);
    var r = x;
{% for piece in half_pi %}
    r = opaque(r - k * {{ piece }});
{% endfor %}
    var sums = vec2(ZERO);
{% for j in range(n_terms.sin, 0, -1) %}
    sums = (sums + vec2<real>({{ 1 / factorial(2 * j + 1) }}, {{ 1 / factorial(2 * j) }})) * -(r * r);
{% endfor %}
    let reduced = vec2(r + r * sums.x, 1.0 + sums.y);
    let quadrant = i32(k);
    let turned = select(reduced, vec2(reduced.y, -reduced.x), (quadrant & 1) != 0);
    return select(turned, -turned, (quadrant & 2) != 0);
}

fn real_sin(x: real) -> real {
    return sine_and_cosine(x).x;
}

fn real_cos(x: real) -> real {
    return sine_and_cosine(x).y;
}

fn real_tan(x: real) -> real {
    let both = sine_and_cosine(x);
    return both.x / both.y;
}

// Turned by 0, 1 or 2 eighths of a circle, so that the series' argument is below tan(π/8).
fn real_atan(x: real) -> real {
    let a = abs(x);
    let is_middle = a > 0.41421356237309503;
    let is_steep = a > 2.414213562373095;
    let t = select(select(a, a - 1.0, is_middle), -ONE, is_steep) / select(select(ONE, a + 1.0, is_middle), a, is_steep);
    var sum = ZERO;
{% for j in range(n_terms.atan, 0, -1) %}
    sum = (sum + {{ 1 / (2 * j + 1) }}) * -(t * t);
{% endfor %}
    return with_sign_of(x, (as_real(is_middle) + as_real(is_steep)) * 0.7853981633974483 + opaque(t + t * sum));
}

// exp(a) / 2, which stays finite for longer than exp(a).
fn half_exp(a: real) -> real {
    let e = exponential(Pair(a, ZERO));
    return assembled(Exponential(e.k - 1, e.excess));
}

fn real_sinh(x: real) -> real {
    let excess = real_expm1(min(abs(x), real(20)));
    return with_sign_of(x, select(0.5 * (excess + excess / (excess + 1.0)), half_exp(abs(x)), abs(x) >= 20.0));
}

fn real_cosh(x: real) -> real {
    let half = half_exp(abs(x));
    return half + 0.25 / half;
}

fn real_tanh(x: real) -> real {
    let excess = real_expm1(2.0 * min(abs(x), real(20)));
    return with_sign_of(x, excess / (excess + 2.0));
}
