// One attempt at a general linear step. Twin of `cpu/general_linear.rs`.
// `src/method/scheme/rung.rs` explains the form: each stage's unknown is its defect.
{% from "macros.wgsl" import each, entry, combine, row_at, statements %}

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

{# Read where they are needed, so that they take no registers before that. #}
{% macro coefficients() -%}
{% for index in method.varying %}
    let coefficient_{{ index }} = on_rung({{ loop.index0 }}u, member.rung);
{% endfor %}
{%- endmacro %}

{% macro corrections() -%}
{% for row in method.corrections %}
    var correction_{{ loop.index0 }} = {{ combine(row) }};
{% endfor %}
{%- endmacro %}

// The polynomial of a state that rests at zero or at a level is made flat, or it would predict it across again.
fn rests(level: real, tolerance: real, before: real, free: real, kept: real) -> bool {
    let was_put_back = ((free < level) != (kept < level)) | (kept == level);
    return was_put_back & (abs(before - level) <= tolerance);
}

// Moves the history on if the step passes.
fn attempt(t: real, h: real, ratio: real) -> real {
    // The history is re-expressed for the new step size, and sampled, a state at a time.
    let power_0 = ONE;
    // Rows above the top are zero, and must not meet a power that has overflowed.
{% for m in range(1, n_rows) %}
    let power_{{ m }} = select(ZERO, power_{{ m - 1 }} * ratio, {{ m }}u <= top_row());
{% endfor %}
{% if method.ladder %}
    let nodal = pending_nodal();
{% for m in range(1, n_rows) %}
    let nodal_{{ m }} = nodal[{{ m }}] * power_{{ m }};
{% endfor %}
    let top_in_use = top_row();
{% endif %}
{% for _ in method.samples %}
    var sample_{{ loop.index0 }}: Vector;
{% endfor %}
{% for i in states %}
{% for m in range(1, n_rows) %}
    history[{{ m }}][{{ i }}] = history[{{ m }}][{{ i }}] * power_{{ m }}{{ " + nodal_" ~ m ~ " * pending[" ~ i ~ "]" if method.ladder }};
{% endfor %}
{% if method.ladder %}
    top[{{ i }}] = {{ row_at("top_in_use", i) }};
{% endif %}
{% for row in method.samples %}
    sample_{{ loop.index0 }}[{{ i }}] = {{ entry(row, i) }};
{% endfor %}
{% endfor %}
    member.h = h;
    // The Jacobian's misfit grows with the step.
    member.rate *= max(ratio * ratio, ONE);
{{ coefficients() }}
    weigh(history[0]);
    var newton = begin_block(false, true);
    var lu: Factors;
    var damps: bool;
{% for block in method.blocks %}
{% set b = loop.index0 %}
{% set first = b * width %}
{% set jacobian_time = "t + " ~ block.slots[method.jacobian_slot].node ~ " * h" %}

{% for slot in block.slots %}
    let base_{{ first + loop.index0 }} = {{ combine(slot.base) }};
    var stage_{{ first + loop.index0 }} = {{ combine(slot.guess) }};
{% endfor %}
{% if not is_fixed and b == 0 %}
    let predicted = {{ unknown(b, method.jacobian_slot) }};
    let j = jacobian({{ jacobian_time }}, predicted);
    note_growth({{ jacobian_time }}, h, predicted);
{% endif %}
{% if not is_fixed and block.refactors %}
    lu = factor(ONE, {{ coupling(block) }}, j);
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
        lu = factor(ONE, {{ coupling(block) }}, jacobian({{ jacobian_time }}, x_{{ method.jacobian_slot }}));
        weigh(x_{{ method.jacobian_slot }});
{% endif %}
        let updates = solve(lu, Unknowns(
{% for slot in block.slots %}
{% set s = loop.index0 %}
            {% for i in states %}h * f_{{ s }}[{{ i }}]{% if model.is_differential[i] %} - {{ slot.predicted }}[{{ i }}] - stage_{{ first + s }}[{{ i }}]{% endif %}, {% endfor %}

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
{% if b == 0 %}
    damps = damps_growth(lu, ONE, stage_0);
{% endif %}
{% endfor %}

{% if method.solution %}
{{ corrections() }}
    var solution = {{ combine(method.solution) }};
{% else %}
    var solution = {{ unknown(method.blocks | length - 1, 0) }};
{% endif %}
    let is_barred = meets_barrier(t, h, &solution);
{% if not method.solution %}
{{ corrections() }}
{% endif %}
    let estimate = {{ combine(method.error) }};
    check_domain(t + h, solution);
    let estimated = {{ method.error_weight }} * {{ method.error_weight }} * squared_norm(estimate);
    note_damping(damps & newton.is_solved, estimated);
    let error = verdict(estimated, newton.is_solved & !(damps | is_barred));
    member.rhs_evals += {{ model.has_boundary | int }}u;
    // Pascal's triangle moves the polynomial one step on. A rejected step has no length and no
    // corrections, since a branch would keep the old history alive beside the new.
    let is_kept = passes(error);
    let length = as_real(is_kept);
{{ statements(model.levels) }}
{% if method.ladder %}
    let row_below = top_row() - 1u;
    let top_in_below = real(top_row() * row_below / 2u);
    norms = Norms();
{% endif %}
{% for i in states %}
    {
{% for _ in method.corrections %}
        correction_{{ loop.index0 }}[{{ i }}] = select(ZERO, correction_{{ loop.index0 }}[{{ i }}], is_kept);
{% endfor %}
{% for m in range(n_rows) %}
        let row_{{ m }}_0 = history[{{ m }}][{{ i }}];
{% endfor %}
{% for pass in range(n_rows) %}
        let row_{{ n_rows - 1 }}_{{ pass + 1 }} = row_{{ n_rows - 1 }}_0;
{% for m in range(pass, n_rows - 1) | reverse %}
        let row_{{ m }}_{{ pass + 1 }} = row_{{ m }}_{{ pass }} + length * row_{{ m + 1 }}_{{ pass + 1 }};
{% endfor %}
        history[{{ pass }}][{{ i }}] = row_{{ pass }}_{{ pass + 1 }} + {{ entry(method.spread[pass], i) }};
{% endfor %}
{% if model.may_turn_at_zero %}
        let settles = is_kept & (rests(ZERO, settings.atol_{{ i }}, row_0_0, history[0][{{ i }}], solution[{{ i }}])
{% for k in range(model.levelled | length) if model.levelled[k] == i %}
{% set level = model.levels.outputs[k] %}
            | rests({{ level }}, settings.atol_{{ i }} + rtol_{{ i }}() * abs({{ level }}), row_0_0, history[0][{{ i }}], solution[{{ i }}])
{% endfor %}
        );
{% for m in range(1, n_rows) %}
        history[{{ m }}][{{ i }}] = select(history[{{ m }}][{{ i }}], ZERO, settles);
{% endfor %}
{% endif %}
{% if not is_fixed %}
        history[0][{{ i }}] = select(row_0_0, solution[{{ i }}], is_kept);
{% endif %}
{% if method.ladder %}
        rise[{{ i }}] = estimate[{{ i }}] - top[{{ i }}];
        top[{{ i }}] = select(top[{{ i }}], estimate[{{ i }}], is_kept);
{% if model.may_turn_at_zero %}
        rise[{{ i }}] = select(rise[{{ i }}], ZERO, settles);
        top[{{ i }}] = select(top[{{ i }}], ZERO, settles);
{% endif %}
        norms.below += squared(weights[{{ i }}] * ({{ row_at("row_below", i) }} - top_in_below * estimate[{{ i }}]));
        norms.own += squared(weights[{{ i }}] * estimate[{{ i }}]);
        norms.rise += squared(weights[{{ i }}] * rise[{{ i }}]);
{% endif %}
    }
{% endfor %}
    return error;
}
