//! Whether a device can run a job, and in which precision.

use super::setup::Options;
use crate::device::{Device, Fitness, Placement, Precision};
use crate::error::{Error, Result};
use crate::limits;
use crate::solver::{Job, Tolerances, gpu};

/// The tightest relative tolerances that the formats can honour.
const LEAST_F32_RTOL: f64 = 1e-6;
pub(super) const LEAST_F64_RTOL: f64 = 1e-14;
/// Left to itself, a run takes f32 only where it has a good margin.
const LEAST_CHOSEN_F32_RTOL: f64 = 1e-4;
/// Squared errors in tolerances must fit f32, and so must the span.
const LEAST_F32_ATOL: f64 = 1e-30;
const F32_SPANS: std::ops::RangeInclusive<f64> = 1e-25..=1e30;

pub(super) fn check_rtol(options: &Options) -> Result<()> {
    if options.rtol < LEAST_F64_RTOL {
        return Err(Error::input(format!(
            "rtol {:e} is beyond double precision; use {LEAST_F64_RTOL:e} or more",
            options.rtol
        )));
    }
    Ok(())
}

pub(super) fn place(options: &Options, job: &Job) -> Result<Placement> {
    check_rtol(options)?;
    options.wish.place(|device| fitness(device, options, job))
}

pub(super) fn fits_f32(tolerances: &Tolerances) -> bool {
    tolerances.rtol >= LEAST_F32_RTOL && tolerances.atol.iter().all(|&atol| atol >= LEAST_F32_ATOL)
}

pub(super) fn check_size(job: &Job) -> std::result::Result<(), String> {
    let n_operations = gpu::n_operations(job);
    if n_operations > limits::GPU_OPERATIONS {
        let what =
            if job.scheme.coupling_pattern.len() > 1 { "the coupled system of stages" } else { "the model" };
        return Err(format!(
            "{what} is too large for the GPU: {n_operations} operations, with a limit of {}",
            limits::GPU_OPERATIONS
        ));
    }
    Ok(())
}

pub(super) fn fitness(device: &Device, options: &Options, job: &Job) -> Fitness {
    check_size(job)?;
    let least_rtol = match options.wish.precision {
        Precision::F32 => LEAST_F32_RTOL,
        _ if device.has_f64 => return Ok(Precision::F64),
        Precision::F64 => return Err(format!("{} has no f64", device.name)),
        Precision::Auto => LEAST_CHOSEN_F32_RTOL,
    };
    let remedy = if device.has_f64 { "or precision f64" } else { "as this device has no f64" };
    if options.rtol < least_rtol {
        Err(format!("rtol {:e} is beyond f32; use {least_rtol:e} or more, {remedy}", options.rtol))
    } else if job.tolerances.atol.iter().any(|&atol| atol < LEAST_F32_ATOL) {
        Err(format!("atol is beyond f32; use {LEAST_F32_ATOL:e} or more, {remedy}"))
    } else if job.end > 0.0 && !F32_SPANS.contains(&job.end) {
        Err(format!("the time span is beyond f32; rescale it, {remedy}"))
    } else {
        Ok(Precision::F32)
    }
}
