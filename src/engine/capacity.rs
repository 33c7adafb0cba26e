//! The tolerances that each precision can honour, and the size of job that a kernel can hold.

use crate::limits;
use crate::solver::{Job, Tolerances, gpu};

/// The tightest relative tolerances that the formats can honour.
pub(crate) const LEAST_F32_RTOL: f64 = 1e-6;
pub(crate) const LEAST_F64_RTOL: f64 = 1e-14;
/// Squared errors in tolerances must fit f32.
pub(crate) const LEAST_F32_ATOL: f64 = 1e-30;

pub(crate) fn fits_f32(tolerances: &Tolerances) -> bool {
    tolerances.least_rtol() >= LEAST_F32_RTOL && tolerances.atol.iter().all(|&atol| atol >= LEAST_F32_ATOL)
}

pub(crate) fn check_size(job: &Job) -> std::result::Result<(), String> {
    let what =
        if job.scheme.coupling_pattern.len() > 1 { "the coupled system of stages" } else { "the model" };
    let sizes = [
        (gpu::n_compiled(job), "to compile", limits::COMPILED_OPERATIONS),
        (gpu::n_operations(job), "in a step", limits::STEP_OPERATIONS),
    ];
    match sizes.into_iter().find(|&(count, _, limit)| count > limit) {
        Some((count, kind, limit)) => Err(format!(
            "{what} is too large for the GPU: {count} operations {kind}, with a limit of {limit}"
        )),
        None => Ok(()),
    }
}
