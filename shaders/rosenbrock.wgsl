// One attempt at a Rosenbrock step. Twin of `cpu/rosenbrock.rs`.
//
// The order of the arithmetic keeps few vectors alive at once, since registers are what a GPU lacks.
{% from "macros.wgsl" import each, entry, combine, keep_rows %}

// Moves the history on if the step passes.
fn attempt(t: real, h: real, ratio: real) -> real {
    let per_gamma_h = 1.0 / ({{ method.gamma }} * h);
    let j = jacobian(t, history[0]);
    note_growth(t, h, history[0]);
    let lu = factor(per_gamma_h, Coupling(ONE), j);
    let drift = {{ each("h * (h * j[" ~ model.n_nonzeros ~ " + #])") }};
    var solution: Vector;
    var shares: array<Vector, {{ method.shares | length }}>;
{% for stage in method.stages %}

{% if loop.index0 == method.n_early %}
    // The early stages' shares in all that follows, after which those stages are needed no more.
{% for i in states %}
{% for row in method.shares %}
    shares[{{ loop.index0 }}][{{ i }}] = {{ entry(row, i) }};
{% endfor %}
{% endfor %}

{% endif %}
    solution = {{ combine(stage.argument) }};
    let f_{{ loop.index0 }} = rhs(t + {{ stage.node }} * h, solution);
    let stage_{{ loop.index0 }} = solve(lu, Vector(
{% set f = "f_" ~ loop.index0 %}
{% for i in states %}
        {{ f }}[{{ i }}] + per_gamma_h * {{ entry(stage.forcing, i) if model.is_differential[i] else "(" ~ stage.drift ~ " * drift[" ~ i ~ "])" }},
{% endfor %}
    ));
{% if loop.first %}
    let damps = damps_growth(lu, per_gamma_h, stage_0);
{% endif %}
{% endfor %}

    // The kink is the jump in slope from the last interpolant to this one. On very stiff components
    // the step's end is right whatever its size, so only this and the highest row tell whether the inside is.
    solution = {{ combine(method.solution) }};
    let is_barred = meets_barrier(t, h, &solution);
    var rows: History;
    var error = ZERO;
    var kink = ZERO;
    var front = ZERO;
{% for i in states %}
    {
        var jump = -ratio * history[1][{{ i }}];
{% for row in method.dense %}
        rows[{{ loop.index }}][{{ i }}] = {{ entry(row, i) }};
        jump {{ "+=" if loop.index is odd else "-=" }} {{ loop.index }}.0 * rows[{{ loop.index }}][{{ i }}];
{% endfor %}
        let weight = weight_of(settings.atol_{{ i }}, rtol_{{ i }}(), history[0][{{ i }}], solution[{{ i }}]);
        error += squared(weight * {{ entry(method.error, i) }});
        kink += squared(weight * jump);
        front += squared(weight * rows[{{ method.dense | length }}][{{ i }}]);
    }
{% endfor %}
    is_undefined |= is_nan(error);
    error = max(error, max(KINK_WEIGHT * kink, settings.front_weight * front));
    note_damping(damps, error);
    check_domain(t + h, solution);
    error = verdict(error, !(lu.is_singular | damps | is_barred));
    member.rhs_evals += {{ method.stages | length + model.has_boundary | int }}u;
    {{ keep_rows() }}
    return error;
}
