// One attempt at an explicit Runge–Kutta step. Twin of `cpu/explicit.rs`.

fn attempt() -> real {
    run_stages();
    let is_barred = meets_barrier();
    run_closing();
    member.rhs_evals += {{ method.n_stages }}u;
    return verdict(scalar.error, !is_barred);
}

// Gives up a member that is stiff and far from its end, as if it were out of steps.
fn heed_stiffness() {
    scalar.stiff_steps = max(scalar.stiff_steps + select(-ONE, ONE, scalar.is_stiff), ZERO);
    let is_far = member.h * (real(member.steps) + STIFF_PATIENCE) < until(member.clock, end_time());
    if (member.phase == STEPPING) & (scalar.stiff_steps > STIFF_STEPS) & is_far {
        member.status = MAX_STEPS;
    }
}
