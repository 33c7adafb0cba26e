// One attempt at a Rosenbrock step. Twin of `cpu/rosenbrock.rs`.

fn attempt() -> real {
    run_stages();
    note_damping(scalar.damps);
    let is_barred = meets_barrier();
    member.rhs_evals += {{ method.n_stages + model.has_domain | int }}u;
    return verdict(within_domain(), !(scalar.is_singular | scalar.damps | is_barred));
}
