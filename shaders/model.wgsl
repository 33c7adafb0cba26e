// The model's programs; `Model` in `src/model/mod.rs` says what each computes.
{% from "macros.wgsl" import statements %}

// WGSL has no empty arrays, so those that may be empty have a spare entry.
alias Memory = array<real, {{ model.n_memory + 1 }}>;
alias Jacobian = array<real, {{ model.jacobian.outputs | length }}>;

var<private> constants: array<real, {{ model.n_constants + 1 }}>;
var<private> memory: Memory;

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
    return Vector({{ model.rhs.outputs | join(", ") }});
}

fn jacobian(t: real, y: Vector) -> Jacobian {
{{ statements(model.jacobian) }}
    return Jacobian({{ model.jacobian.outputs | join(", ") }});
}

{% if model.curvature %}
fn curvature(t: real, y: Vector, slope: Vector) -> Vector {
{{ statements(model.curvature) }}
    return Vector({{ model.curvature.outputs | join(", ") }});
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
}

fn restarted(t: real, y: Vector) -> Restarted {
{{ statements(model.restart) }}
{% set outputs = model.restart.outputs %}
{% set n = states | length %}
    return Restarted(
{% for part in range(3) %}
        Vector({{ outputs[part * n:(part + 1) * n] | join(", ") }}),
{% endfor %}
        Memory({% for output in outputs[3 * n:-3] %}{{ output }}, {% endfor %}ZERO),
        {{ outputs[-3:] | join(", ") }},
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

fn probe(t: real, y: Vector, slope: Vector) -> Probe {
{{ statements(model.probe) }}
    return Probe(
        {{ outputs[0] }} != 0.0,
        {{ outputs[1] }} != 0.0,
        Observed({% for output in outputs[2:2 + n_observed] %}{{ output }}, {% endfor %}ZERO),
        Signs({% for output in outputs[2 + n_observed:] %}{{ output }}, {% endfor %}ZERO),
    );
}
{% endif %}

// `error`, or NaN where f is undefined at `y`. No step could start from there.
fn within_domain(t: real, y: Vector, error: real) -> real {
{% if model.has_boundary %}
    return select(nan(), error, all_finite(rhs(t, y)));
{% else %}
    return error;
{% endif %}
}
