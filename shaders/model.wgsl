// The model's programs; `Model` in `src/model/mod.rs` says what each computes.
{% from "macros.wgsl" import any, statements, stored %}

// WGSL has no empty arrays, so those that may be empty have a spare entry.
alias Memory = array<real, {{ model.n_memory + 1 }}>;
alias Jacobian = array<real, {{ model.jacobian.outputs | length }}>;

var<private> constants: array<real, {{ model.n_constants + 1 }}>;
var<private> memory: Memory;
// Whether the current attempt has met a value that is undefined.
var<private> is_undefined: bool;

fn fetch(start: u32, index: real) -> real {
    return tables[DATA + start + u32(index)];
}

// Binary searches, unrolled so that they use none of a slice's loop trips.
{% for search in model.searches %}
fn search_{{ search.start }}(x: real) -> real {
    var count = 0u;
{% for stride in search.strides %}
    if count + {{ stride }}u <= {{ search.len }}u && tables[DATA + {{ search.start + stride }}u + count] <= x {
        count += {{ stride }}u;
    }
{% endfor %}
    return real(count);
}
{% endfor %}

fn rhs(t: real, y: Vector) -> Vector {
{{ statements(model.rhs) }}
    is_undefined |= {{ any(model.rhs.flags) }};
    return Vector({{ model.rhs.outputs | join(", ") }});
}

fn jacobian(t: real, y: Vector) -> Jacobian {
{{ statements(model.jacobian) }}
    is_undefined |= {{ any(model.jacobian.flags) }};
    return Jacobian({{ model.jacobian.outputs | join(", ") }});
}

{% if model.curvature %}
fn curvature(t: real, y: Vector, slope: Vector) -> Vector {
{{ statements(model.curvature) }}
    is_undefined |= {{ any(model.curvature.flags) }};
    return Vector({{ model.curvature.outputs | join(", ") }});
}
{% endif %}

{% if saved_states is none %}
fn columns_at(t: real, y: Vector) -> array<real, {{ n_saved + 1 }}> {
{{ statements(model.columns) }}
    return array<real, {{ n_saved + 1 }}>({{ stored(model.columns, 0, n_saved) }});
}
{% endif %}

struct Restarted {
    state: Vector,
    slope: Vector,
    curvature: Vector,
    memory: Memory,
    horizon: real,
    stops: real,
    is_due: real,
    fault: real,
    is_state_undefined: real,
    is_slope_undefined: real,
}

fn restarted(t: real, y: Vector) -> Restarted {
{{ statements(model.restart) }}
{% set outputs = model.restart.outputs %}
{% set n = states | length %}
    return Restarted(
{% for part in range(3) %}
        Vector({{ outputs[part * n:(part + 1) * n] | join(", ") }}),
{% endfor %}
        Memory({{ stored(model.restart, 3 * n, 3 * n + model.n_memory) }}),
        {{ outputs[-4:] | join(", ") }},
        as_real({{ any(model.restart.flags[:n]) }}),
        as_real({{ any(model.restart.flags[n:2 * n]) }}),
    );
}

{% if model.probe %}
{% set outputs = model.probe.outputs %}
{% set n_observed = model.observed | length %}
alias Observed = array<real, {{ n_observed + 1 }}>;
alias Signs = array<real, {{ model.n_signs + 1 }}>;

struct Probe {
    has_flipped: bool,
    is_urgent: bool,
    observed: Observed,
    signs: Signs,
}

fn probe(t: real, h: real, y: Vector, slope: Vector) -> Probe {
{{ statements(model.probe) }}
    return Probe(
        {{ outputs[0] }} != 0.0,
        {{ outputs[1] }} != 0.0,
        Observed({{ stored(model.probe, 2, 2 + n_observed) }}),
        Signs({% for output in outputs[2 + n_observed:] %}{{ output }}, {% endfor %}ZERO),
    );
}
{% endif %}

// No step could start from a `y` at which f is undefined.
fn check_domain(t: real, y: Vector) {
{% if model.has_boundary %}
    let f = rhs(t, y);
    is_undefined |= !all_finite(f);
{% endif %}
}
