// State vectors, the history polynomial, and norms. Twin of `cpu/writer.rs`.
{% from "macros.wgsl" import each, horner %}

alias Vector = array<real, {{ states | length }}>;
alias History = array<Vector, {{ n_rows }}>;

// y(t + x h) = Σ history[m] x^m.
var<private> history: History;
// The reciprocal tolerances.
var<private> weights: Vector;

fn interpolate(x: real) -> Vector {
    return {{ each(horner("#", "x")) }};
}

fn squared(x: real) -> real {
    return x * x;
}

// Few states have an rtol of their own, and the rest share one register.
{% for i in states %}
fn rtol_{{ i }}() -> real { return settings.rtol{{ "_" ~ i if ("rtol_" ~ i) in layout.settings }}; }
{% endfor %}

fn weight_of(atol: real, rtol: real, a: real, b: real) -> real {
    return 1.0 / (atol + rtol * max(abs(a), abs(b)));
}

// Sets the weights from the larger of the current solution and `other`.
fn weigh(other: Vector) {
    weights = {{ each("weight_of(settings.atol_#, rtol_#(), history[0][#], other[#])") }};
}

// The squared Euclidean norm, in tolerances. Unlike a mean it is not diluted by quiet states,
// and unlike a maximum it keeps a NaN.
fn squared_norm(v: Vector) -> real {
    let scaled = {{ each("v[#] * weights[#]") }};
    return {% for i in states %}{{ " + " if i }}scaled[{{ i }}] * scaled[{{ i }}]{% endfor %};
}

fn all_finite(v: Vector) -> bool {
    return is_finite({% for i in states %}{{ " + " if i }}v[{{ i }}]{% endfor %});
}
