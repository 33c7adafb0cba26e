// Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
// Twin of `cpu/guards.rs`.
{% from "macros.wgsl" import statements %}

// Whether the step to `solution` passes a barrier. If not, a state that noise took past zero is put back.
fn meets_barrier(t: real, h: real, solution: ptr<function, Vector>) -> bool {
    var is_barred = false;
{% if model.barriers.outputs %}
    let y = *solution;
    var is_doubtful = false{% for i in states %} | ((history[0][{{ i }}] < 0.0) != (y[{{ i }}] < 0.0)){% endfor %};
    {
{{ statements(model.poles) }}
        is_doubtful |= {{ model.poles.outputs[0] }} != 0.0;
    }
    if is_doubtful {
{{ statements(model.barriers) }}
        *solution = Vector({{ model.barriers.outputs[:-1] | join(", ") }});
        is_barred = {{ model.barriers.outputs[-1] }} != 0.0;
    }
{% endif %}
    return is_barred;
}
