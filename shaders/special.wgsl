// The rarer functions, on top of `elementary.wgsl`, to a few ulp. A kernel has only those that it calls.

{# Chebyshev fits, highest power first: of (1 + 2x) exp(x²) erfc(x) in (x - 3)/(x + 3), from x = 1/2 until erfc
   underflows, and of 1 - (1/Γ(1 + r) - 1)/r for |r| up to 1/2. #}
{% if is_f64 %}
{% set erfc_fit = [
    -1.541055292474667e-08, 2.292393009921899e-08, 1.1177528463195771e-07, -1.2169240627639653e-07,
    -6.299129103282541e-07, 3.4482536968247793e-07, 3.481686983452046e-06, -7.270603109882931e-07,
    -2.0104454851557477e-05, 4.9484535339192485e-06, 0.00012510037313823361, -0.0001051596522473519,
    -0.0007798324398793133, 0.0018886903466049378, 0.002529391832675186, -0.023770514918036445,
    0.06830802734307077, -0.11927366341532432, 0.1296451587027835, -0.04756229435345058, -0.13562110612458134,
    1.2530080582697296,
] %}
{% set gamma_fit = [
    -5.012871942505546e-09, 2.0089029426546426e-07, -1.1334404156830634e-06, 1.2522789061953959e-06,
    2.0134933638703093e-05, -0.00012805062395872252, 0.00021524166605274466, 0.0011651676268270008,
    -0.007218943246239921, 0.009621971526040088, 0.04219773455553454, -0.16653861138224896,
    0.0420026350340953, 0.6558780715202536, 0.42278433509846713,
] %}
{% else %}
{% set erfc_fit = [
    -0.000564808986, 0.00180336544, 0.00240987314, -0.0237443375, 0.068335032, -0.119277256, 0.129642768,
    -0.0475621032, -0.135621048, 1.25300806,
] %}
{% set gamma_fit = [
    0.000226328147, 0.00109341669, -0.00722100782, 0.00963540808, 0.0421978775, -0.166539544, 0.0420026324,
    0.655878089, 0.422784335,
] %}
{% endif %}
{% macro polynomial(coefficients, x) -%}
{{ "(" * coefficients | length }}ZERO{% for c in coefficients %} * {{ x }} + real({{ c }})){% endfor %}
{%- endmacro %}

const PI = real(3.141592653589793);
const LN_2 = real(0.6931471805599453);
// From here on 1 is lost beside a square.
const LARGE = real(1e9);

{% if "log2" in functions %}
fn real_log2(x: real) -> real {
    let pair = logarithm(x);
    // The first product is exact, which makes a power of two give a whole number.
    let of_positive = opaque(pair.high * 1.4423828125) + (pair.high * 3.1222838896340735e-4 + pair.low * 1.4426950408889634);
    return select(-infinity(), select(x, of_positive, x < infinity()), x > 0.0);
}
{% endif %}

{% if "atan2" in functions or "asin" in functions or "acos" in functions %}
fn real_atan2(y: real, x: real) -> real {
    let larger = max(abs(x), abs(y));
    let is_diagonal = abs(x) == abs(y);
    let least = real_atan(select(min(abs(x), abs(y)) / larger, as_real(larger > 0.0), is_diagonal));
    let acute = select(least, 0.5 * PI - least, abs(y) > abs(x));
    return with_sign_of(y, select(acute, PI - acute, x < 0.0));
}

fn other_leg(x: real) -> real {
    return sqrt(opaque(1.0 - x) * opaque(1.0 + x));
}

fn real_asin(x: real) -> real {
    return real_atan2(x, other_leg(x));
}

fn real_acos(x: real) -> real {
    return real_atan2(other_leg(x), x);
}
{% endif %}

{% if "asinh" in functions %}
fn real_asinh(x: real) -> real {
    let a = abs(x);
    let excess = select(a + a * a / (1.0 + sqrt(1.0 + a * a)), a - 1.0, a > LARGE);
    return with_sign_of(x, real_log1p(excess) + select(ZERO, LN_2, a > LARGE));
}
{% endif %}

{% if "acosh" in functions %}
fn real_acosh(x: real) -> real {
    let a = opaque(x - 1.0);
    return real_log1p(select(a + sqrt(a * (2.0 + a)), a, a > LARGE)) + select(ZERO, LN_2, a > LARGE);
}
{% endif %}

{% if "atanh" in functions %}
fn real_atanh(x: real) -> real {
    let a = abs(x);
    return with_sign_of(x, select(0.5 * real_log1p(2.0 * a / opaque(1.0 - a)), infinity(), a == 1.0));
}
{% endif %}

{% if "cbrt" in functions %}
// One step of Newton's method makes up for the rounding of the third.
fn real_cbrt(x: real) -> real {
    let a = abs(x);
    let root = real_pow(a, real(1.0 / 3.0));
    return with_sign_of(x, select(a, root - opaque(root - a / (root * root)) / 3.0, (a > 0.0) & (a < infinity())));
}
{% endif %}

{% if "erf" in functions or "erfc" in functions %}
// For |x| up to 1/2.
fn erf_series(x: real) -> real {
    var sum = ZERO;
{% for j in range(12 if is_f64 else 6, 0, -1) %}
    sum = (sum + {{ 1 / (factorial(j) * (2 * j + 1)) }}) * -(x * x);
{% endfor %}
    return 1.1283791670955126 * opaque(x + x * sum);
}

// For x from 1/2. The square is split, since its rounding would be magnified.
fn erfc_tail(x: real) -> real {
    let a = min(x, real({{ 28 if is_f64 else 11 }}));
    let high = high_half(a);
    let t = (a - 3.0) / (a + 3.0);
    let decay = assembled(exponential(Pair(-high * high, opaque(high - a) * (high + a))));
    return decay * ({{ polynomial(erfc_fit, "t") }} / (1.0 + 2.0 * a));
}

fn real_erf(x: real) -> real {
    return select(with_sign_of(x, 1.0 - erfc_tail(abs(x))), erf_series(x), abs(x) < 0.5);
}

fn real_erfc(x: real) -> real {
    let tail = erfc_tail(abs(x));
    return select(select(tail, 2.0 - tail, x < 0.0), 1.0 - erf_series(x), abs(x) < 0.5);
}
{% endif %}

{% if "gamma" in functions or "lgamma" in functions %}
// From here on Stirling's series serves.
const STIRLING = real(10.5);

// With r the distance from the nearest whole number, and u the fit: Γ(x) = factor / (1 + r - r u).
struct SmallGamma {
    r: real,
    u: real,
    factor: real,
}

// For x between 0 and STIRLING.
fn small_gamma(x: real) -> SmallGamma {
    let r = opaque(x - floor(x + 0.5));
    var factor = select(ONE, 1.0 / x, floor(x + 0.5) == 0.0);
{% for k in range(1, 10) %}
    factor *= select(ONE, opaque(x - {{ k }}.0), floor(x + 0.5) > {{ k }}.0);
{% endfor %}
    return SmallGamma(r, {{ polynomial(gamma_fit, "r") }}, factor);
}

// log Γ(x) less (x - 1/2) log(x) - x + log(2π)/2.
fn stirling_remainder(x: real) -> real {
    let w = 1.0 / (x * x);
    return {{ polynomial([1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], "w") }} / x;
}

// |x| sin(πx), so that Γ(x) Γ(-x) = π / this for a negative x.
fn reflection(x: real) -> real {
    let whole = floor(x + 0.5);
    return abs(x) * real_sin(PI * opaque(x - whole)) * select(-ONE, ONE, floor(0.5 * whole) == 0.5 * whole);
}

fn real_gamma(x: real) -> real {
    let a = min(abs(x), real(200));
    let small = small_gamma(a);
    // In two halves, because the whole power overflows before the result does.
    let half = real_pow(a, 0.5 * a - 0.25);
    let other_half = half * (2.5066282746310002 * assembled(exponential(Pair(-a, stirling_remainder(a)))));
    let large = select(half * other_half, infinity(), half >= infinity());
    let of_size = select(large, small.factor / (1.0 + opaque(small.r - small.r * small.u)), a < STIRLING);
    return select(select(of_size, PI / reflection(x) / of_size, x < 0.0), infinity(), x == 0.0);
}

fn real_lgamma(x: real) -> real {
    let a = abs(x);
    let small = small_gamma(a);
    let whole = floor(a + 0.5);
    let excess = opaque(small.r - small.r * small.u);
    // About the zeros at 1 and 2, Γ - 1 keeps its digits.
    let from_one = select(-excess, small.r * small.u, whole == 2.0) / (1.0 + excess);
    let logarithm = real_log(select(a, small.factor / (1.0 + excess), a < STIRLING));
    let large = (a - 0.5) * opaque(logarithm - 1.0) + opaque(0.4189385332046727 + stirling_remainder(a));
    let of_size = select(select(large, logarithm, a < STIRLING), real_log1p(from_one), (whole == 1.0) | (whole == 2.0));
    let is_pole = ((x <= 0.0) & (whole == a)) | (a >= infinity());
    return select(select(of_size, -real_log(abs(reflection(x)) / PI) - of_size, x < 0.0), infinity(), is_pole);
}
{% endif %}
