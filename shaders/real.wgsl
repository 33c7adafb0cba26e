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

// WGSL has no constants for these two.
fn infinity() -> real {
    return bitcast<real>(INFINITY_BITS | word(dispatch.zero));
}

// Only for storing. No arithmetic can be trusted to keep it.
fn nan() -> real {
    return bitcast<real>(MAGNITUDE_BITS | word(dispatch.zero));
}

// With a constant mask, a compiler that assumes finite numbers would know what is being asked.
fn magnitude_bits(x: real) -> word {
    return bitcast<word>(x) & (MAGNITUDE_BITS | word(dispatch.zero));
}

// These two ask both the bits and a comparison, and either answer is enough.
fn is_finite(x: real) -> bool {
    return (magnitude_bits(x) < INFINITY_BITS) & (abs(x) < infinity());
}

fn is_nan(x: real) -> bool {
    return (magnitude_bits(x) > INFINITY_BITS) | !(abs(x) <= infinity());
}

fn as_real(condition: bool) -> real {
    return select(ZERO, ONE, condition);
}
