//! The diffsol crate's BDF, as a peer in the benchmark. `peers.py` writes the model.

use diffsol::{DenseMatrix, NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod};

#[allow(warnings)]
mod model {
    include!(env!("MODEL"));
}

fn solve(p: f64, times: &[f64], initial: &[f64], [rtol, atol]: [f64; 2]) -> Option<NalgebraMat<f64>> {
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(rtol)
        .atol([atol])
        .rhs_implicit(
            |y, _, _, out| model::rhs(y, p, out),
            |y, _, _, v, out| model::jacobian_times(v, y, p, out),
        )
        .init(|_, _, y| y.copy_from_slice(initial), model::N)
        .build()
        .ok()?;
    Some(problem.bdf::<NalgebraLU<f64>>().ok()?.solve_dense(times).ok()?.0)
}

/// # Safety
/// The pointers must lead to arrays of the sizes that the counts and the model imply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sweep(
    values: *const f64,
    n_members: usize,
    times: *const f64,
    n_times: usize,
    initial: *const f64,
    rtol: f64,
    atol: f64,
    states: *mut f64,
) {
    use std::slice::{from_raw_parts, from_raw_parts_mut};
    // SAFETY: as the caller promises.
    let (values, times, initial, states) = unsafe {
        let states = from_raw_parts_mut(states, n_members * n_times * model::N);
        (
            from_raw_parts(values, n_members),
            from_raw_parts(times, n_times),
            from_raw_parts(initial, model::N),
            states,
        )
    };
    for (&p, states) in values.iter().zip(states.chunks_mut(n_times * model::N)) {
        if let Some(found) = solve(p, times, initial, [rtol, atol]) {
            states
                .iter_mut()
                .enumerate()
                .for_each(|(k, state)| *state = found.get_index(k % model::N, k / model::N));
        }
    }
}
