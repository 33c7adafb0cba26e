// One attempt at a Rosenbrock step. Twin of `cpu/rosenbrock.rs`.

fn attempt() -> real {
    run_stages();
    let is_barred = meets_barrier();
{% if method.has_ending %}
    run_ending();
{% endif %}
    note_damping(scalar.damps);
    member.rhs_evals += {{ method.n_stages }}u;
    return verdict(within_domain(), !(scalar.is_singular | scalar.damps | is_barred));
}
