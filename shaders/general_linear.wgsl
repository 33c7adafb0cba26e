// One attempt at a general linear step. Twin of `cpu/general_linear.rs`.
{% from "macros.wgsl" import each, run %}

// As bits: the blocks that factor, and those that measure the rate of convergence.
const FACTORING = {{ method.factoring }}u;
const MEASURING = {{ method.measuring }}u;

fn is_among(blocks: u32, block: u32) -> bool {
    return ((blocks >> block) & 1u) != 0u;
}

fn attempt() -> real {
    member.h = scalar.step;
    scalar.top_row = real(top_row());
{% if method.ladder and not is_compact %}
    read_nodal();
{% endif %}
    scalar.chosen = true;
    // The Jacobian's misfit grows with the step.
    scalar.rate *= max(scalar.ratio * scalar.ratio, ONE);
    var newton = begin_block(false, true);
{% call(block) each(method.n_blocks) %}
    {{ run("enter", block) }}
    newton.is_solved &= !(is_among(FACTORING, {{ block }}) & scalar.is_singular);
    newton = begin_block(is_among(MEASURING, {{ block }}), newton.is_solved);
    while newton.is_iterating {
        {{ run("iterate", block) }}
        member.rhs_evals += {{ method.width }}u;
        judge(&newton, scalar.error);
    }
{% endcall %}
    run_finish();
    note_damping(scalar.damps & newton.is_solved);
    let is_barred = meets_barrier();
    return verdict(within_domain(), newton.is_solved & !(scalar.damps | is_barred));
}
