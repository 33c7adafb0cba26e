// One attempt at a general linear step. Twin of `cpu/general_linear.rs`.
// `src/method/scheme/rung.rs` explains the form: each stage's unknown is its defect.
{% from "macros.wgsl" import each, sum, combine %}

{# The unknown in slot `s` of block `b`, for the defects so far. #}
{% macro unknown(b, s) -%}
{% set pattern -%}
base_{{ b * width + s }}[#]
{%- for weight in method.blocks[b].slots[s].coupling %} + {{ weight }} * stage_{{ b * width + loop.index0 }}[#]{% endfor %}
{%- endset %}
{{- each(pattern) }}
{%- endmacro %}

{% macro coupling(block) -%}
Coupling({% for slot in block.slots %}{% for weight in slot.coupling %}h * {{ weight }}, {% endfor %}{% endfor %})
{%- endmacro %}

// Re-expresses the history for the new step size.
fn rescale(ratio: real) {
    var power = ONE;
    var top_power = ONE;
{% for m in range(1, n_rows) %}
    // Rows above the top are zero, and must not meet a power that has overflowed.
    power = select(ZERO, power * ratio, {{ m }}u <= top_row());
    top_power = select(top_power, power, {{ m }}u <= top_row());
    history[{{ m }}] = {{ each("history[" ~ m ~ "][#] * power") }};
{% endfor %}
{% if method.ladder %}
    top = {{ each("top[#] * top_power") }};
{% endif %}
}

// Moves the history on if the step passes.
fn attempt(t: real, h: real, ratio: real) -> real {
    rescale(ratio);
    member.h = h;
    // The Jacobian's misfit grows with the step.
    member.rate *= max(ratio * ratio, ONE);
{% for index in method.varying %}
    let coefficient_{{ index }} = on_rung({{ loop.index0 }}u, member.rung);
{% endfor %}
{% for row in method.samples %}
    let sample_{{ loop.index0 }} = {{ combine(row) }};
{% endfor %}
    weigh(history[0]);
    var newton = begin_block(false, true);
    var lu: Factors;
{% for block in method.blocks %}
{% set b = loop.index0 %}
{% set first = b * width %}
{% set jacobian_time = "t + " ~ block.slots[method.jacobian_slot].node ~ " * h" %}

{% for slot in block.slots %}
    let base_{{ first + loop.index0 }} = {{ combine(slot.base) }};
    var stage_{{ first + loop.index0 }} = {{ combine(slot.guess) }};
{% endfor %}
{% if not is_fixed and b == 0 %}
    let j = jacobian({{ jacobian_time }}, {{ unknown(b, method.jacobian_slot) }});
{% endif %}
{% if not is_fixed and block.refactors %}
    lu = factor({{ coupling(block) }}, j);
    newton.is_solved &= !lu.is_singular;
{% endif %}
    newton = begin_block({{ block.measures_rate | lower }}, newton.is_solved);
    while newton.is_iterating {
{% for slot in block.slots %}
{% set s = loop.index0 %}
        let x_{{ s }} = {{ unknown(b, s) }};
{% if method.slope_of[s] is none %}
        let f_{{ s }} = rhs(t + {{ slot.node }} * h, x_{{ s }});
{% else %}
        let g_{{ s }} = curvature(t + {{ slot.node }} * h, x_{{ method.slope_of[s] }}, {{ each("x_" ~ s ~ "[#] / h") }});
        let f_{{ s }} = {{ each("h * g_" ~ s ~ "[#]") }};
{% endif %}
{% endfor %}
{% if is_fixed %}
        lu = factor({{ coupling(block) }}, jacobian({{ jacobian_time }}, x_{{ method.jacobian_slot }}));
        weigh(x_{{ method.jacobian_slot }});
{% endif %}
        let updates = solve(lu, Unknowns(
{% for slot in block.slots %}
{% set s = loop.index0 %}
            {% for i in states %}h * f_{{ s }}[{{ i }}] - {{ slot.predicted }}[{{ i }}] - stage_{{ first + s }}[{{ i }}], {% endfor %}

{% endfor %}
        ));
{% for s in range(width) %}
        let update_{{ s }} = {{ each("updates[" ~ s * states | length ~ " + #]") }};
        stage_{{ first + s }} = {{ each("stage_" ~ (first + s) ~ "[#] + update_" ~ s ~ "[#]") }};
{% endfor %}
{% if width == 1 %}
        let size = squared_norm(update_0);
{% else %}
        // Coupled defects may hold large parts that cancel, so the unknowns' change is measured.
        var size = ZERO;
{% for slot in block.slots %}
{% set change %}ZERO{% for weight in slot.coupling %} + {{ weight }} * update_{{ loop.index0 }}[#]{% endfor %}{% endset %}
        size += squared_norm({{ each(change) }});
{% endfor %}
{% endif %}
        member.rhs_evals += {{ width }}u;
        judge(&newton, size);
    }
{% endfor %}

{% for row in method.corrections %}
    let correction_{{ loop.index0 }} = {{ combine(row) }};
{% endfor %}
    let estimate = {{ combine(method.error) }};
    check_domain(t + h, {{ combine(method.solution) }});
    let error = verdict({{ method.error_weight }} * {{ method.error_weight }} * squared_norm(estimate), newton.is_solved);
    member.rhs_evals += {{ model.has_boundary | int }}u;
    if passes(error) {
        // Pascal's triangle moves the polynomial one step on.
{% for i in states %}
        {
{% for m in range(n_rows) %}
            let row_{{ m }}_0 = history[{{ m }}][{{ i }}];
{% endfor %}
{% for pass in range(n_rows) %}
            let row_{{ n_rows - 1 }}_{{ pass + 1 }} = row_{{ n_rows - 1 }}_0;
{% for m in range(pass, n_rows - 1) | reverse %}
            let row_{{ m }}_{{ pass + 1 }} = row_{{ m }}_{{ pass }} + row_{{ m + 1 }}_{{ pass + 1 }};
{% endfor %}
            history[{{ pass }}][{{ i }}] = row_{{ pass }}_{{ pass + 1 }} + {{ sum(method.spread[pass]) | replace("#", i | string) }};
{% endfor %}
        }
{% endfor %}
{% if method.ladder %}
        rise = {{ each("estimate[#] - top[#]") }};
        top = estimate;
{% endif %}
    }
    return error;
}
