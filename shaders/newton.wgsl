// When Newton's method has converged, and when it will not. Twin of `cpu/newton.rs`.
// Sizes and rates are squared, and sizes are in tolerances.

struct Newton {
    measures_rate: bool,
    previous_size: real,
    // Within the block.
    iteration: u32,
    is_iterating: bool,
    // No block has failed so far.
    is_solved: bool,
}

fn begin_block(measures_rate: bool, is_solved: bool) -> Newton {
    return Newton(measures_rate, ZERO, 0u, is_solved, is_solved);
}

// Decides, from the size of the latest update, whether to go on.
fn judge(newton: ptr<function, Newton>, size: real) {
    let is_first = newton.iteration == 0u;
    newton.iteration += 1u;
    let rate = select(max(size / newton.previous_size, LEAST_RATE), scalar.rate, is_first);
    let is_contracting = rate < DIVERGENT_RATE;
    let noise = NOISE_ROUNDINGS * EPSILON / settings.least_rtol;
    var has_converged = size < noise * noise;
    var has_failed = is_undefined | !is_finite(size);
{% if is_fixed %}
    has_converged |= !is_first & ((size * rate < noise * noise) | (!is_contracting & (size < STAGNANT_SIZE)));
    has_failed |= !has_converged & (newton.iteration == FIXED_NEWTON_ITERATIONS);
{% else %}
    // What is left is size * rate / (1 - sqrt(rate))², and this bounds it without a root.
    let tolerance = settings.newton_tolerance * settings.newton_tolerance;
    let is_close = size * rate * (2.0 + 24.0 * rate) < tolerance;
    has_converged |= !(is_first & newton.measures_rate) & is_contracting & is_close;
    let diverges = !is_first & !(rate < select(DIVERGENT_RATE, OVERSHOOT_RATE, newton.iteration == 2u));
    has_failed |= !has_converged & (diverges | (newton.iteration == NEWTON_ITERATIONS));
    if newton.measures_rate & !is_first & is_contracting {
        scalar.rate = rate;
    }
{% endif %}
    newton.is_solved = !has_failed;
    newton.is_iterating = !(has_converged | has_failed);
    newton.previous_size = size;
}
