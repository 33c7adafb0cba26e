// One attempt at an explicit Runge–Kutta step. Twin of `cpu/explicit.rs`.
{% from "macros.wgsl" import each, entry, combine, keep_rows %}

{% macro take(stage, argument) -%}
    let f_{{ stage.index }} = rhs(t + {{ stage.node }} * h, {{ argument }});
    let stage_{{ stage.index }} = {{ each("h * f_" ~ stage.index ~ "[#]") }};
{%- endmacro %}

// Whether stability limited the last step.
var<private> is_stiff: bool;

// Moves the history on if the step passes.
fn attempt(t: real, h: real, ratio: real) -> real {
    note_growth(t, h, history[0]);
    let stage_0 = {{ each("ratio * history[1][#]") }};
    var argument: Vector;
{% for stage in method.stages %}
    argument = {{ combine(stage.argument) }};
    {{ take(stage, "argument") }}
{% endfor %}

    var solution = {{ combine(method.closing.argument) }};
    weigh(solution);
    let high = squared_norm({{ combine(method.errors[0]) }});
    let both = high + LOW_ORDER_WEIGHT * squared_norm({{ combine(method.errors[1]) }}) + LEAST_NORMAL;
    let gap = squared_norm({{ each("solution[#] - argument[#]") }});
    let is_barred = meets_barrier(t, h, &solution);
{% set closing = method.closing.index %}
    {{ take(method.closing, "solution") }}
    let change = squared_norm({{ each("stage_" ~ closing ~ "[#] - stage_" ~ (closing - 1) ~ "[#]") }});
    is_stiff = change > STIFFNESS * gap;
{% for stage in method.dense_stages %}
    {{ take(stage, combine(stage.argument)) }}
{% endfor %}
    member.rhs_evals += {{ closing + method.dense_stages | length }}u;

    var rows: History;
    rows[1] = stage_{{ closing }};
{% for row in method.dense %}
    rows[{{ loop.index + 1 }}] = {{ combine(row) }};
{% endfor %}
    let top = squared_norm(rows[{{ n_rows - 1 }}]);
    is_undefined |= !is_finite(both + top);
    let error = verdict(max(high * (high / both), TOP_ROW_WEIGHT * top), !is_barred);
    {{ keep_rows() }}
    return error;
}

// Gives up a member that is stiff and far from its end, as if it were out of steps. Here `rate` counts how
// many more steps stability has limited of late than not.
fn heed_stiffness() {
    member.rate = max(member.rate + select(-ONE, ONE, is_stiff), ZERO);
    let is_far = member.h * (real(member.steps) + STIFF_PATIENCE) < until(member.clock, end_time());
    if (member.phase == STEPPING) & (member.rate > STIFF_STEPS) & is_far {
        member.status = MAX_STEPS;
    }
}
