// The moduli of the eigenvalues of M(z), one grid point per thread. Twin of `stability/roots.rs`.
//
// They are the roots of the stability polynomial, which the host has derived exactly and rid of
// zero and repeated roots. Aberth's iteration finds them all at once. A point that does not
// converge, or where rounding could spoil a root, gets -1, and the host redoes it in f64.

{% include "real.wgsl" %}

struct Dispatch {
    zero: u32,
    width: u32,
    first_point: u32,
    n_points: u32,
}

struct Polynomial {
    // Entry i_j multiplies w^i z^j. The highest power of w has `scale` times the poles' product.
{% for name in coefficients %}
    {{ name }}: real,
{% endfor %}
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
@group(0) @binding(1) var<uniform> polynomial: Polynomial;
// The grid's real parts, then this tile's imaginary parts.
@group(0) @binding(2) var<storage, read> axes: array<real>;
@group(0) @binding(3) var<storage, read_write> moduli: array<real>;

alias Complex = vec2<real>;

const MAX_SWEEPS = {{ max_sweeps }}u;
const RESIDUAL_ROUNDINGS = real({{ residual_roundings }});
// The largest relative error that rounding may have caused in a root.
const ACCURACY = real({{ 1e-10 if is_f64 else 2e-4 }});
const LEAST_COEFFICIENT = real({{ 1e-290 if is_f64 else 1e-31 }});

fn product(a: Complex, b: Complex) -> Complex {
    return Complex(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

// Within a factor √2 of the modulus, and free of squares that could overflow.
fn size(a: Complex) -> real {
    return abs(a.x) + abs(a.y);
}

// A power of two near 1 / size(a).
fn normaliser(a: Complex) -> real {
    return bitcast<real>((word(2 * EXPONENT_BIAS) << MANTISSA_BITS) - (bitcast<word>(size(a)) & INFINITY_BITS));
}

fn reciprocal(a: Complex) -> Complex {
    let scale = normaliser(a);
    let scaled = a * scale;
    return Complex(scaled.x, -scaled.y) * (scale / (scaled.x * scaled.x + scaled.y * scaled.y));
}

fn modulus(a: Complex) -> real {
    let scale = normaliser(a);
    let scaled = a * scale;
    return sqrt(scaled.x * scaled.x + scaled.y * scaled.y) / scale;
}

// A float's bits are nearly its logarithm.
fn rough_log2(x: real) -> f32 {
    return f32(u32(bitcast<word>(x) >> (MANTISSA_BITS - 12u))) / 4096.0;
}

fn rough_exp2(x: f32) -> real {
    let biased = clamp(x + f32(EXPONENT_BIAS), 1.0, f32(2 * EXPONENT_BIAS));
    return bitcast<real>(word(u32(biased * 4096.0)) << (MANTISSA_BITS - 12u));
}

@compute @workgroup_size({{ workgroup_size }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= dispatch.n_points {
        return;
    }
    let point = dispatch.first_point + id.x;
    let z = Complex(axes[point % dispatch.width], axes[dispatch.width + point / dispatch.width]);

    // Far from the origin the polynomial is divided by the highest power of z.
    let is_far = size(z) > 1.0;
    let x = select(z, reciprocal(z), is_far);
    let x_modulus = modulus(x);
{% for i in range(degree) %}
    var a_{{ i }} = Complex();
    // What the coefficient's rounding error is proportional to.
    var bulk_{{ i }} = ZERO;
{% for j in range(z_degree + 1) %}
    {
        let c = select(polynomial.entry_{{ i }}_{{ z_degree - j }}, polynomial.entry_{{ i }}_{{ j }}, is_far);
        a_{{ i }} = product(a_{{ i }}, x) + Complex(c, ZERO);
        bulk_{{ i }} = bulk_{{ i }} * x_modulus + abs(c);
    }
{% endfor %}
{% endfor %}
    // As a product, the leading coefficient keeps its digits beside a pole.
    let per_factor = select(Complex(ONE, ZERO), x, is_far);
    var a_{{ degree }} = Complex(polynomial.scale, ZERO);
    var sensitivity = ONE;
{% for k in range(z_degree) %}
    a_{{ degree }} = product(a_{{ degree }}, per_factor);
{% if k < n_poles %}
    let to_pole_{{ k }} = z - Complex(polynomial.pole_{{ k }}_re, polynomial.pole_{{ k }}_im);
    a_{{ degree }} = product(a_{{ degree }}, to_pole_{{ k }});
    sensitivity += size(z) / max(size(to_pole_{{ k }}), LEAST_COEFFICIENT);
{% endif %}
{% endfor %}
    let bulk_{{ degree }} = size(a_{{ degree }});

    // The slopes of the upper hull of log |a| give the roots' moduli to start from.
{% for i in range(degree + 1) %}
    let log_{{ i }} = rough_log2(size(a_{{ i }}));
{% endfor %}
{% for k in range(degree) %}
{% for j in range(k + 1, degree + 1) %}
{% set slope = "(log_" ~ k ~ " - log_" ~ j ~ ") / " ~ (j - k) ~ ".0" %}
    let steepest_{{ k }}_{{ j }} = {{ "max(steepest_" ~ (k - 1) ~ "_" ~ j ~ ", " ~ slope ~ ")" if k else slope }};
{% endfor %}
    var log_radius_{{ k }} = steepest_{{ k }}_{{ degree }};
{% for j in range(k + 1, degree) %}
    log_radius_{{ k }} = min(log_radius_{{ k }}, steepest_{{ k }}_{{ j }});
{% endfor %}
    var w_{{ k }} = rough_exp2(log_radius_{{ k }}) * Complex({{ directions[k] | join(", ") }});
{% endfor %}

    var has_converged = false;
    var is_accurate = false;
    for (var sweep = 0u; sweep < MAX_SWEEPS && !has_converged; sweep++) {
        has_converged = true;
        is_accurate = true;
{% for k in range(degree) %}
        {
            // Outside the unit circle the reversed polynomial is evaluated, at the reciprocal.
            let is_outside = w_{{ k }}.x * w_{{ k }}.x + w_{{ k }}.y * w_{{ k }}.y > 1.0;
            let v = select(w_{{ k }}, reciprocal(w_{{ k }}), is_outside);
            let v_modulus = modulus(v);
            var value = select(a_{{ degree }}, a_0, is_outside);
            var bulk = select(bulk_{{ degree }}, bulk_0, is_outside);
            var slope = Complex();
{% for i in range(1, degree + 1) %}
            slope = product(slope, v) + value;
            value = product(value, v) + select(a_{{ degree - i }}, a_{{ i }}, is_outside);
            bulk = bulk * v_modulus + select(bulk_{{ degree - i }}, bulk_{{ i }}, is_outside);
{% endfor %}
            // w p'(w), on the same scale as `value`.
            slope = product(slope, v);
            slope = select(slope, {{ degree }}.0 * value - slope, is_outside);
            var repulsion = Complex();
{% for other in range(degree) if other != k %}
            repulsion += reciprocal(w_{{ k }} - w_{{ other }});
{% endfor %}
            let step = product(value, reciprocal(slope - product(value, product(w_{{ k }}, repulsion))));
            w_{{ k }} -= product(w_{{ k }}, step);
            has_converged &= size(value) <= RESIDUAL_ROUNDINGS * EPSILON * bulk;
            is_accurate &= EPSILON * bulk <= ACCURACY * size(slope);
        }
{% endfor %}
    }

    var found = array({% for k in range(degree) %}modulus(w_{{ k }}), {% endfor %});
    var is_sound = has_converged & is_accurate & (EPSILON * sensitivity <= ACCURACY);
    is_sound &= min(size(a_0), size(a_{{ degree }})) > LEAST_COEFFICIENT;
    is_sound &= is_finite({% for k in range(degree) %}{{ " + " if k }}found[{{ k }}]{% endfor %});
{% if n_moduli == 1 %}
{% for k in range(1, degree) %}
    found[0] = max(found[0], found[{{ k }}]);
{% endfor %}
{% endif %}
{% for k in range(n_moduli) %}
    moduli[id.x * {{ n_moduli }}u + {{ k }}u] = select(-ONE, found[{{ k }}], is_sound);
{% endfor %}
}
