//! The two forms of a kernel, and the sizes that decide between them.

use crate::error::{Error, Result};
use crate::limits;
use crate::method::scheme::Attempt;
use crate::solver::Job;
use crate::solver::steps::has_plain_jacobian;
use crate::solver::work::Work;

const SWITCH: &str = "STIFFSWEEP_KERNEL";
/// With more unknowns in its linear system, an unrolled kernel spills nearly all its values, and compiles slowly.
const MOST_UNROLLED_UNKNOWNS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Every routine is straight-line code on a thread's own variables.
    Unrolled,
    /// Vectors are in a buffer, and most routines are tapes. Only the model's own programs are compiled.
    Compact,
}

impl Form {
    pub fn of(job: &Job) -> Result<Self> {
        match std::env::var(SWITCH).as_deref() {
            Ok("unrolled") => Ok(Self::Unrolled),
            Ok("compact") => Ok(Self::Compact),
            Ok("auto" | "") | Err(std::env::VarError::NotPresent) => Ok(Self::by_size(job)),
            _ => Err(Error::input(format!("{SWITCH} must be `auto`, `unrolled` or `compact`"))),
        }
    }

    fn by_size(job: &Job) -> Self {
        let n_unknowns = job.model.n_states * job.scheme.coupling_pattern.len();
        let is_small =
            n_unknowns <= MOST_UNROLLED_UNKNOWNS && n_operations(job) <= limits::COMPILED_OPERATIONS;
        if is_small { Self::Unrolled } else { Self::Compact }
    }
}

/// Roughly the arithmetic of a step, a restart and a save.
pub(crate) fn n_operations(job: &Job) -> usize {
    let (model, work) = (&job.model, Work::of(job));
    let saving = if job.saved_states().is_none() { model.columns.values.n_operations() } else { 0 };
    work.n_stages * work.per_stage + work.besides + model.restart.n_operations() + saving
}

/// The part of that which a driver must compile.
pub(crate) fn n_compiled(job: &Job) -> usize {
    let model = &job.model;
    let has_slopes = matches!(&job.scheme.attempt, Attempt::GeneralLinear(method) if method.slope_of.iter().any(Option::is_some));
    let copies = [
        (1, &model.rhs),
        (usize::from(!job.scheme.is_explicit() && !has_plain_jacobian(model)), &model.jacobian),
        (usize::from(has_slopes), &model.curvature),
        (1, &model.chord),
        (1, &model.stride),
        (3, &model.probe),
    ];
    match Form::of(job).unwrap_or(Form::Compact) {
        Form::Unrolled => n_operations(job),
        Form::Compact => copies.into_iter().map(|(count, program)| count * program.n_operations()).sum(),
    }
}
