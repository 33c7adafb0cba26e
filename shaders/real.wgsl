// The working precision, and the tests that a compiler assuming real arithmetic cannot remove.
// The including kernel provides `dispatch.zero`.

{% if is_f64 %}
alias real = f64;
alias word = u64;
const MANTISSA_BITS = 52u;
const EXPONENT_BIAS = 1023;
const INFINITY_BITS = 0x7ff0000000000000lu;
const MAGNITUDE_BITS = 0x7ffffffffffffffflu;
const EPSILON = 2.220446049250313e-16lf;
const LEAST_NORMAL = 2.2250738585072014e-308lf;
{% else %}
alias real = f32;
alias word = u32;
const MANTISSA_BITS = 23u;
const EXPONENT_BIAS = 127;
const INFINITY_BITS = 0x7f800000u;
const MAGNITUDE_BITS = 0x7fffffffu;
const EPSILON = 1.1920929e-7f;
const LEAST_NORMAL = 1.17549436e-38f;
{% endif %}
const ZERO = real(0);
const ONE = real(1);

// The compiler cannot see that this is `x`, so it cannot cancel or regroup across it.
fn opaque(x: real) -> real {
    return bitcast<real>(bitcast<word>(x) ^ word(dispatch.zero));
}

fn is_finite(x: real) -> bool {
    return (bitcast<word>(x) & INFINITY_BITS) != INFINITY_BITS;
}

fn is_nan(x: real) -> bool {
    return (bitcast<word>(x) & MAGNITUDE_BITS) > INFINITY_BITS;
}

// WGSL has no constants for these two.
fn infinity() -> real {
    return bitcast<real>(INFINITY_BITS | word(dispatch.zero));
}

fn nan() -> real {
    return bitcast<real>(MAGNITUDE_BITS | word(dispatch.zero));
}

fn as_real(condition: bool) -> real {
    return select(ZERO, ONE, condition);
}
