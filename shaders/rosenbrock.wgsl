// One attempt at a Rosenbrock step. Twin of `cpu/rosenbrock.rs`.
{% from "macros.wgsl" import each, sum, combine %}

// Moves the history on if the step passes.
fn attempt(t: real, h: real, ratio: real) -> real {
    let gamma_h = {{ method.gamma }} * h;
    let j = jacobian(t, history[0]);
    let lu = factor(Coupling(gamma_h), j);
    let drift = {{ each("h * (h * j[" ~ model.n_nonzeros ~ " + #])") }};
    var solution: Vector;
{% for stage in method.stages %}

    solution = {{ combine(stage.argument) }};
    let f_{{ loop.index0 }} = rhs(t + {{ stage.node }} * h, solution);
    let stage_{{ loop.index0 }} = solve(lu, {{ each("gamma_h * f_" ~ loop.index0 ~ "[#] + " ~ sum(stage.forcing)) }});
{% endfor %}

    solution = {{ combine(method.solution) }};
{% for row in method.dense %}
    let row_{{ loop.index }} = {{ combine(row) }};
{% endfor %}
    weigh(solution);
    var error = squared_norm({{ combine(method.error) }});

    // The jump in slope from the last interpolant to this one. On very stiff components the step's
    // end is right whatever its size, so only this tells whether the inside is.
{% set slope_at_start -%}
{% for _ in method.dense %}{{ (" + " if loop.index is odd else " - ") if not loop.first }}{{ loop.index }}.0 * row_{{ loop.index }}[#]{% endfor %}
{%- endset %}
    let kink = {{ each(slope_at_start ~ " - ratio * history[1][#]") }};
    is_undefined |= is_nan(error);
    check_domain(t + h, solution);
    error = verdict(max(error, KINK_WEIGHT * squared_norm(kink)), !lu.is_singular);
    member.rhs_evals += {{ method.stages | length + model.has_boundary | int }}u;
    if passes(error) {
        history = History(solution{% for _ in method.dense %}, row_{{ loop.index }}{% endfor %});
    }
    return error;
}
