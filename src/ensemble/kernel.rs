//! A study's kernel, for those who want to read it or to try a compiler on it.

use super::placement::{method_trial, precision};
use crate::cancel::Cancel;
use crate::device::{Language, Precision};
use crate::engine::{Effort, Engine, Oversight, check_size, planning};
use crate::error::{Error, Result};
use crate::setup::Setup;
use crate::solver::gpu;

pub(crate) fn kernel(setup: &Setup, language: Language) -> Result<Vec<u8>> {
    let setup = setup.gradients.as_ref().map_or(setup, |gradients| &gradients.tangents);
    let options = &setup.options;
    precision::check_rtol(options)?;
    let method = planning::method(setup, &mut Vec::new())?;
    let mut engine = Engine::on_cpu(planning::job(setup, &method)?, &options.starting_values)?;
    let (cancel, effort) = (Cancel::default(), Effort::default());
    let oversight = Oversight::new(&cancel, &effort);
    engine.fit_atol_to_true_sizes(setup, &oversight)?;
    let (_, engine, _) = method_trial::choose(setup, method, engine, &oversight)?;
    let precision = match options.wish.precision {
        _ if options.wish.device.is_some() => precision::place(options, &engine.job)?.precision,
        Precision::Auto if language.has_f64() => Precision::F64,
        Precision::Auto => Precision::F32,
        named => named,
    };
    if precision == Precision::F64 && !language.has_f64() {
        return Err(Error::input(format!("there is no f64 kernel in {language}; use precision f32")));
    }
    check_size(&engine.job).map_err(Error::input)?;
    let job = engine.stepped_job();
    language.translate(&gpu::source(job, precision, gpu::Form::of(job)?)?)
}
