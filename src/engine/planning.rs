//! Turns a setup into a job: the method, the compiled model and the step settings.

use std::sync::Arc;

use super::{first_values, roundings};
use crate::error::{Error, Result};
use crate::limits;
use crate::method::scheme::Stepping;
use crate::method::{Glm, Method};
use crate::model::{Jumps, Model};
use crate::setup::Setup;
use crate::solver::{AT_OWN_END, Job, Saved, Tolerances};
use crate::text::brief;

/// Whether MEBDF's higher orders outweigh its costlier steps. The bounds come from the problems of the benchmark.
fn suits_mebdf(setup: &Setup) -> bool {
    let crossover = if setup.states.len() <= 4 { 1e-9 } else { 1e-8 };
    // A multistep method starts from its lowest order again after every event.
    setup.options.rtol < crossover
        && setup.options.step.is_none()
        && setup.definition.is_smooth()
        && setup.definition.constraints.is_empty()
}

/// These end each step on a stage, where the constraints hold, and need no slope of an algebraic state.
const FOR_CONSTRAINTS: [&str; 4] = ["rodas5p", "mebdf", "bdf", "radau3"];

/// Also true of one of their rungs. A tableau file may have any name, so the coefficients are compared.
pub(crate) fn solves_constraints(method: &Method) -> bool {
    let known = FOR_CONSTRAINTS.into_iter().filter_map(|name| Method::named(name).ok());
    let is_known =
        |glm: &Glm| known.clone().any(|known| known.glms().iter().any(|rung| rung.tableau == glm.tableau));
    match method.glms() {
        [] => FOR_CONSTRAINTS.contains(&method.name()),
        glms => glms.iter().all(is_known),
    }
}

/// The method to run, unless a trial finds a better one. What the user should know about it goes to `warnings`.
pub(crate) fn method(setup: &Setup, warnings: &mut Vec<String>) -> Result<Method> {
    let options = &setup.options;
    let mut method = match &options.method {
        Some(method) => method.clone(),
        None if suits_mebdf(setup) => Method::named("mebdf")?,
        None => Method::named("rodas5p")?,
    };
    if let Some((key, _)) = setup.definition.constraints.first().filter(|_| !solves_constraints(&method)) {
        let (name, known) = (method.name(), FOR_CONSTRAINTS.join(", "));
        return Err(key.error(format!("the method `{name}` cannot solve constraints; use one of {known}")));
    }
    if options.step.is_some() && method.glms().len() > 1 {
        let is_a_stable = |rung: &Method| rung.stability().is_ok_and(|stability| stability.a_stable);
        let rungs = method.rungs();
        let rung = rungs.iter().take_while(|rung| is_a_stable(rung)).last().unwrap_or(&rungs[0]);
        warnings.push(format!(
            "a fixed step needs a fixed order, so `{}` runs at its highest A-stable order, as {}",
            method.name(),
            rung.name()
        ));
        method = rung.clone();
    }
    if let Some(rung) = method.glms().iter().find(|rung| !rung.tableau.is_zero_stable()) {
        let fault = format!("{} is not zero-stable, so its errors grow however small the step is", rung.name);
        if !method.admits_instability() {
            return Err(Error::input(format!(
                "{fault}; to run it anyway, add `zero_stable = false` to its file"
            )));
        }
        warnings.push(fault);
        return Ok(method);
    }
    if method.glms().len() == 1 && method.stability()?.alpha.is_none() {
        let repaired = Method::named(&format!("{}r", method.name()))
            .map(|repaired| format!("; {} is the repaired form", repaired.name()));
        warnings.push(format!(
            "{} is unstable on part of the negative real axis, so stiff problems may defeat it{}",
            method.name(),
            repaired.unwrap_or_default()
        ));
    }
    Ok(method)
}

/// Gives the schema its resolutions, for results that were solved elsewhere.
pub(crate) fn resolve(setup: &Setup) -> Result<()> {
    adaptive_job(setup, &Method::named("rodas5p")?).map(|job| first_values::give_resolutions(setup, &job))
}

/// An adaptive job for the setup's model and saves, with every step setting at its default.
pub(crate) fn adaptive_job(setup: &Setup, method: &Method) -> Result<Job> {
    job_with(setup, method, Jumps::Held, Stepping::Adaptive)
}

/// The run's own job by `rodas5p`, with an adaptive step.
pub(crate) fn reference_job(setup: &Setup, run: &Job) -> Result<Job> {
    let method = Method::named("rodas5p")?;
    if run.is_fixed() {
        return adaptive_job(setup, &method);
    }
    Ok(Job { first_step: 0.0, ..run.by(method.scheme(Stepping::Adaptive)?)? })
}

fn job_with(setup: &Setup, method: &Method, jumps: Jumps, stepping: Stepping) -> Result<Job> {
    let model = Arc::new(Model::compile(&setup.definition, jumps)?);
    let mut atol = setup.options.atol.clone().unwrap_or_else(|| first_values::default_atol(setup, &model));
    atol.resize(model.n_states, atol.iter().copied().reduce(f64::min).unwrap_or(first_values::DEFAULT_ATOL));
    let end = first_values::latest_end(setup, &model);
    let roundings: Arc<[f64]> = roundings::of(setup, &model, end).into();
    for (atol, rounding) in atol.iter_mut().zip(&*roundings).filter(|_| setup.options.atol.is_none()) {
        *atol = atol.max(roundings::MARGIN * rounding).min(first_values::DEFAULT_ATOL);
    }
    let atol = (0..model.n_states).map(|i| atol[model.origins[i].unwrap_or(i)]).collect();
    let saves = setup
        .schema
        .times
        .iter()
        .map(|&t| if t.is_nan() { AT_OWN_END } else { model.span.elapsed(t) })
        .collect();
    let job = Job::new(model, method.scheme(stepping)?, Tolerances::new(setup.options.rtol, atol))?;
    let saved = if setup.options.saves_states { Saved::States } else { Saved::Columns };
    Ok(Job { saves, saved, n_observed: setup.schema.most_observed(), end, stepping, roundings, ..job })
}

pub(crate) fn job(setup: &Setup, method: &Method) -> Result<Job> {
    let options = &setup.options;
    let is_bounded = options.step.is_some() || options.max_step.is_some_and(|most| most < f64::MAX);
    if is_bounded && setup.definition.span.is_endless() {
        return Err(setup
            .definition
            .end
            .error("a member settles by ever longer steps; remove `step` and `max_step`"));
    }
    let Some(step) = options.step else {
        let job = adaptive_job(setup, method)?;
        return Ok(Job {
            first_step: options.first_step.unwrap_or(0.0),
            // The first step is a share of this, so it must not be far above the span.
            max_step: options.max_step.map_or(job.max_step, |most| {
                if most == f64::MAX && job.model.own_end.is_none() { job.end } else { most }
            }),
            step_share: options.max_step.map_or(job.step_share, |_| 1.0),
            max_steps: options.max_steps.unwrap_or(job.max_steps),
            ..job
        });
    };
    if let Some(event) = setup.definition.events.first() {
        return Err(event
            .origin
            .error("events need an adaptive step, which can land on them; remove `step`"));
    }
    if let Some((origin, _)) = &setup.definition.regimens {
        return Err(origin.error("records need an adaptive step, which can land on the doses; remove `step`"));
    }
    let job = job_with(setup, method, Jumps::Live, Stepping::Fixed)?;
    if job.model.own_end.is_some() {
        return Err(setup
            .definition
            .end
            .error("an end that varies needs an adaptive step, which can land on it; remove `step`"));
    }
    let h = step * job.scheme.stride as f64;
    if job.end / h > limits::STEPS as f64 {
        return Err(Error::input(format!(
            "a step of {} needs {} steps; the limit is {}",
            brief(step),
            brief((job.end / h).ceil()),
            limits::STEPS
        )));
    }
    Ok(Job { first_step: h, max_step: h, max_steps: options.max_steps.unwrap_or(u32::MAX), ..job })
}
