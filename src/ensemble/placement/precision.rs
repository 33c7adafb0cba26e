//! Whether a device can run a job, and in which precision.

use crate::device::{Device, Fitness, Placement, Precision};
use crate::engine::{LEAST_F32_ATOL, LEAST_F32_RTOL, LEAST_F64_RTOL, check_size};
use crate::error::{Error, Result};
use crate::setup::Options;
use crate::solver::Job;

/// Left to itself, a run takes f32 only where it has a good margin.
const LEAST_CHOSEN_F32_RTOL: f64 = 1e-4;
const F32_SPANS: std::ops::RangeInclusive<f64> = 1e-25..=1e30;

pub(in crate::ensemble) fn check_rtol(options: &Options) -> Result<()> {
    if options.rtol < LEAST_F64_RTOL {
        return Err(Error::input(format!(
            "rtol {:e} is beyond double precision; use {LEAST_F64_RTOL:e} or more",
            options.rtol
        )));
    }
    Ok(())
}

pub(in crate::ensemble) fn place(options: &Options, job: &Job) -> Result<Placement> {
    check_rtol(options)?;
    options.wish.place(|device| fitness(device, options, job))
}

pub(in crate::ensemble) fn fitness(device: &Device, options: &Options, job: &Job) -> Fitness {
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
