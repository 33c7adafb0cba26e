//! Each stepper's arithmetic, written once as listings. `cpu/` and `gpu/` run those, and hold the control flow.

mod explicit;
mod general_linear;
mod guards;
mod history;
mod ladder;
mod linear;
mod one_step;
mod planner;
mod registers;
mod rosenbrock;
mod subroutines;
mod writer;

pub(super) use explicit::Explicit;
pub(super) use general_linear::GeneralLinear;
pub(super) use ladder::OrderControl;
use planner::Planner;
pub(super) use planner::{Routine, Written};
pub(super) use registers::{Kind, Layout};
pub(super) use rosenbrock::Rosenbrock;
pub(super) use subroutines::has_plain_jacobian;
use writer::Writer;

use super::{Job, Saved};
use crate::code::{Call, Dialect, Library, Value};
use crate::lanes::{Logic, Real};
use crate::method::scheme::{Attempt, Source};
use crate::model::{Input, Program};

#[derive(Clone)]
pub(super) enum Stepper {
    GeneralLinear(GeneralLinear),
    Rosenbrock(Rosenbrock),
    Explicit(Explicit),
}

/// The routines that every stepper needs. The last four read the history polynomial at the `position`, and
/// leave their results as the `outputs`.
#[derive(Clone, Copy)]
pub(super) struct Routines {
    pub stride: Routine,
    pub barriers: Routine,
    pub chord: Routine,
    pub motion: Routine,
    /// If f is undefined anywhere, and the stepper does not take it at the step's end anyway.
    pub domain: Option<Routine>,
    pub restart: Routine,
    pub probe: Routine,
    columns: Routine,
    states: Routine,
}

/// The listings serve any tolerances, times and saves.
pub(super) fn write(job: &Job, dialect: Dialect, spares_registers: bool) -> (Stepper, Routines, Written) {
    let planner = Planner::new(job, dialect, spares_registers);
    let stepper = match &job.scheme.attempt {
        Attempt::GeneralLinear(method) => Stepper::GeneralLinear(GeneralLinear::new(method, &planner)),
        Attempt::Rosenbrock(method) => Stepper::Rosenbrock(Rosenbrock::new(method, &planner)),
        Attempt::Explicit(method) => Stepper::Explicit(Explicit::new(method, &planner)),
    };
    let routines = Routines::new(&planner);
    (stepper, routines, planner.finish())
}

impl Stepper {
    #[inline(always)]
    pub fn ladder(&self) -> Option<&OrderControl> {
        match self {
            Self::GeneralLinear(stepper) => stepper.ladder.as_ref(),
            _ => None,
        }
    }
}

impl Routines {
    fn new(planner: &Planner) -> Self {
        let (job, model, at) = (planner.job, &planner.job.model, planner.at);
        // The CPU clears spoilt rows before a save. In a kernel that branch would cost registers.
        let is_spoilt_at_saves = matches!(planner.dialect, Dialect::Kernel(_)) && job.scheme.is_one_step();
        let saved = if is_spoilt_at_saves { Point::Spoilt } else { Point::Whole };
        let at_point = |name, program: &Program, point| {
            planner.routine(name, |w| {
                let mut points = vec![None; w.n];
                let mut of = |i: usize| *points[i].get_or_insert_with(|| point_of(w, i, point));
                let input = |input| match input {
                    Input::State(i) => of(i)[0],
                    Input::Slope(i) => of(i)[1],
                    input => w.input(input),
                };
                Call::new(&w.code, program, Library::Platform, input).store(at.outputs);
            })
        };
        Self {
            stride: planner.routine("stride", |w| w.call(&model.stride).store(at.outputs)),
            barriers: planner.routine("barriers", guards::write_barriers),
            chord: planner.routine("chord", guards::write_chord),
            motion: planner.routine("motion", guards::write_motion),
            domain: (model.has_boundary() && !job.scheme.is_explicit())
                .then(|| planner.routine("domain", guards::write_domain)),
            restart: at_point(
                "restart",
                &model.restart,
                if job.restarts_at_ends() { Point::End } else { Point::Spoilt },
            ),
            probe: at_point("probe", &model.probe, Point::Whole),
            columns: at_point("columns", &model.columns.values, saved),
            states: planner.routine("states", |w| {
                (0..w.n).for_each(|i| w.code.store(at.outputs + i, point_of(w, i, saved)[0]));
            }),
        }
    }

    /// The one that gives what `job` saves, and the other.
    #[inline(always)]
    pub fn saving(&self, job: &Job) -> [Routine; 2] {
        if job.saved == Saved::States { [self.states, self.columns] } else { [self.columns, self.states] }
    }
}

/// Where a routine reads the history.
#[derive(Clone, Copy)]
enum Point {
    /// At the `position`.
    Whole,
    /// The same, but the higher rows may be spoilt if that is the step's end.
    Spoilt,
    /// At the step's end, with no higher row, so that a kernel need not keep those.
    End,
}

/// State `i` and its slope. All routines round alike here, so a restart sees the very state at which the inspection
/// saw a switch flip.
fn point_of<'a>(w: &'a Writer, i: usize, point: Point) -> [Value<'a>; 2] {
    let (x, at_end) = (w.load(w.at.position), w.of(Source::History(0), i));
    let [value, rise] = match point {
        Point::Whole => w.interpolate(i, x),
        Point::Spoilt => {
            let [value, rise] = w.interpolate(i, x);
            [x.is_nonzero().select(value, at_end), rise]
        }
        Point::End => [at_end, w.of(Source::History(1), i)],
    };
    [value, rise * (w.number(1.0) / w.load(w.at.step))]
}
