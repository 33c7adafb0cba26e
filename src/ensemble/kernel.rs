//! A study's kernel, for those who want to read it or to try a compiler on it.

use super::engine::Engine;
use super::setup::Setup;
use super::{fitness, planning};
use crate::device::{Language, Precision};
use crate::error::{Error, Result};
use crate::solver::gpu;

pub(crate) fn kernel(setup: &Setup, language: Language) -> Result<Vec<u8>> {
    let options = &setup.options;
    let job = planning::job(setup, &planning::method(setup, &mut Vec::new())?)?;
    let precision = match options.wish.precision {
        _ if options.wish.device.is_some() => fitness::place(options, &job)?.precision,
        Precision::Auto if language.has_f64() => Precision::F64,
        Precision::Auto => Precision::F32,
        named => named,
    };
    if precision == Precision::F64 && !language.has_f64() {
        return Err(Error::input(format!("there is no f64 kernel in {language}; use precision f32")));
    }
    fitness::check_size(&job).map_err(Error::input)?;
    language.translate(&gpu::source(Engine::on_cpu(job, &options.starting_values)?.stepped_job(), precision)?)
}
