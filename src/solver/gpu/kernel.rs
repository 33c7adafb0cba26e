//! Assembles a job's kernel from its routines and the templates of the control flow.

use serde_json::{Value, json};

use super::form::{Form, n_operations};
use super::functions::Functions;
use super::layout::{DISPATCH, Layout, QUEUE_HEAD, REVIEW_ATTEMPTS, STRAGGLING};
use super::tables::{Shared, Tables};
use crate::code::Dialect;
use crate::code::wgsl::Tape;
use crate::device::{Precision, literal, render};
use crate::error::Result;
use crate::solver::steps::{self, Kind, Routine, Routines, Stepper, Written};
use crate::solver::{Job, Status, policy};

/// The status of a member whose loops the driver ended early. The host has no such status.
const CUT_SHORT: u32 = 255;
/// What a driver that limits loops allows, with a margin.
const LOOP_TRIPS: usize = 60_000;
/// An instruction of a tape waits for memory about as long as so many operations take.
const OPERATIONS_PER_INSTRUCTION: usize = 60;

pub(super) struct Kernel {
    pub source: String,
    pub form: Form,
    pub layout: Layout,
    pub tables: Tables,
    pub tape: Vec<[u32; 8]>,
    /// The most steps that one dispatch can take on a driver that limits loops.
    pub steps_within_loop_limit: usize,
    /// What a step takes, in the time of so many operations.
    pub step_cost: usize,
}

impl Kernel {
    pub fn new(job: &Job, precision: Precision, form: Form) -> Result<Self> {
        let (stepper, routines, written) =
            steps::write(job, Dialect::Kernel(precision), form == Form::Unrolled);
        let shared = Shared::new(job, &written);
        let rendered =
            Functions { job, written: &written, shared: &shared, precision, form }.render(&routines);
        let tables = Tables::new(job, precision, &shared, &rendered.tape.numbers);
        let layout = Layout::new(job, form, &stepper, rendered.n_registers);
        let own = [
            ("ERROR_ORDER", job.scheme.error_order as u32),
            ("HOLD", job.scheme.hold as u32),
            ("DATA", tables.data as u32),
            ("SAVES_PER_TRIP", saves_per_trip(form) as u32),
            ("CUT_SHORT", CUT_SHORT),
            ("STRAGGLING", STRAGGLING),
            ("REVIEW_ATTEMPTS", REVIEW_ATTEMPTS),
            ("QUEUE_HEAD", QUEUE_HEAD as u32),
        ];
        let of_tape = Tape::CONSTANTS.iter().filter(|_| form == Form::Compact);
        let counts = policy::COUNTS.iter().chain(&own).chain(of_tape);
        let mut constants =
            Vec::from_iter(counts.map(|(name, count)| (name.to_string(), format!("{count}u"))));
        constants
            .extend(Status::ALL.map(|status| (status.name().to_uppercase(), format!("{}u", status as u32))));
        constants
            .extend(policy::REALS.iter().map(|&(name, value)| (name.to_owned(), literal(value, precision))));
        let context = json!({
            "is_compact": form == Form::Compact,
            "n": job.model.n_states,
            "n_saved": job.n_saved(),
            "saving": (job.n_times() > 0).then(|| written.listings[routines.saving(job)[0].0].0),
            "observations": job.model.observations.filter(|_| job.n_observed > 0),
            "saves_at_own_end": job.saves_at_own_end(),
            "n_rows": job.scheme.n_rows,
            "is_fixed": job.is_fixed(),
            "restarts_at_ends": job.restarts_at_ends(),
            "has_history": job.history_at.is_some(),
            "sign_tries": job.sign_tries(),
            "policy": constants,
            "layout": {
                "dispatch": DISPATCH,
                "settings": Vec::from_iter(tables.settings.iter().map(|(name, _)| name)),
                "n_resident": layout.n_resident,
                "reals": layout.reals,
                "counts": layout.counts,
            },
            "registers": registers(&written, &shared),
            "routines": rendered.context,
            "model": model(job, &routines),
            "method": method(&stepper, &written, &shared, precision),
        });
        let trips = loop_trips(job, form, &stepper, &routines, &rendered.lengths);
        Ok(Self {
            source: render("{% include 'integrate.wgsl' %}", precision, context)?,
            form,
            layout,
            tables,
            steps_within_loop_limit: (LOOP_TRIPS / trips).max(1),
            step_cost: n_operations(job) + OPERATIONS_PER_INSTRUCTION * rendered.tape.instructions.len(),
            tape: rendered.tape.instructions,
        })
    }
}

fn saves_per_trip(form: Form) -> usize {
    if form == Form::Compact { 2 } else { 16 }
}

fn registers(written: &Written, shared: &Shared) -> Value {
    let of_kind = |kind| written.directory.entries.iter().filter(move |entry| entry.kind == kind);
    let arrays = of_kind(Kind::Array)
        .map(|entry| (entry.name.clone(), json!({ "first": entry.first, "len": entry.len })));
    json!({
        "numbers": Vec::from_iter(of_kind(Kind::Number).map(|entry| &entry.name)),
        "masks": Vec::from_iter(of_kind(Kind::Mask).map(|entry| &entry.name)),
        "arrays": serde_json::Map::from_iter(arrays),
        "rtol": shared.place_of(written.at.rtol),
        "atol": shared.place_of(written.at.atol),
    })
}

fn model(job: &Job, routines: &Routines) -> Value {
    let model = &job.model;
    json!({
        "n_constants": model.n_constants,
        "own_begin": model.legs().map(|legs| legs.bounds[0]),
        "own_end": model.legs().map(|legs| legs.bounds[1]).or(model.own_end),
        "is_endless": model.span.is_endless(),
        "n_memory": model.n_memory,
        "n_signs": model.n_signs(),
        "observed": model.observed,
        "has_sharp_extremes": model.has_sharp_extremes,
        "has_constraints": !model.algebraic.is_empty(),
        "has_domain": routines.domain.is_some(),
        "has_gaps": model.rhs.may_be_undefined(),
        "has_pulses": !model.stride.outputs.is_empty(),
        "has_barriers": !model.barriers.outputs.is_empty(),
        "has_divisors": !model.chord.outputs.is_empty(),
        "is_inspected": model.is_inspected(),
    })
}

fn method(stepper: &Stepper, written: &Written, shared: &Shared, precision: Precision) -> Value {
    let stepper = match stepper {
        Stepper::Rosenbrock(stepper) => {
            return json!({ "stepper": "rosenbrock", "n_stages": stepper.n_stages, "has_ending": stepper.ending.is_some(), "ladder": null });
        }
        Stepper::Explicit(stepper) => {
            return json!({ "stepper": "explicit", "n_stages": stepper.n_stages, "ladder": null });
        }
        Stepper::GeneralLinear(stepper) => stepper,
    };
    let changes = |values: &[f64]| {
        let rungs = (0..values.len()).filter(|&rung| rung == 0 || values[rung] != values[rung - 1]);
        Vec::from_iter(rungs.map(|rung| (rung, literal(values[rung], precision))))
    };
    let ladder = stepper.ladder.as_ref().map(|ladder| {
        json!({
            "coefficients": Vec::from_iter(shared.by_rung().map(changes)),
            "n_rungs": ladder.n_rungs,
            "first_top": ladder.at.first_top,
            "neighbour_weights": ladder.at.neighbour_weights.map(|register| register - written.first_varying),
            "nodal": shared.nodal,
        })
    });
    let bits = |flags: &mut dyn DoubleEndedIterator<Item = bool>| {
        flags.rev().fold(0, |bits, flag| 2 * bits + u32::from(flag))
    };
    json!({
        "stepper": "general_linear",
        "width": stepper.width,
        "n_blocks": stepper.blocks.len(),
        "factoring": bits(&mut stepper.blocks.iter().map(|block| block.factors)),
        "measuring": bits(&mut stepper.blocks.iter().map(|block| block.measures_rate)),
        "ladder": ladder,
    })
}

/// The most trips of loops that a step takes, with a restart and its saves. `lengths` are those of the tapes.
fn loop_trips(job: &Job, form: Form, stepper: &Stepper, routines: &Routines, lengths: &[usize]) -> usize {
    const BISECTIONS: usize = 56;
    /// The loops over states in the control flow of a compact kernel.
    const PASSES: usize = 20;
    let (model, length) = (&job.model, |routine: Routine| lengths[routine.0]);
    let iterations = if job.is_fixed() { policy::FIXED_NEWTON_ITERATIONS } else { policy::NEWTON_ITERATIONS };
    let newton = match stepper {
        Stepper::GeneralLinear(stepper) => {
            stepper.blocks.iter().map(|block| (iterations as usize + 1) * (1 + length(block.iterate))).sum()
        }
        _ => 0,
    };
    let visits = (policy::INSPECTED_PIECES + policy::INSPECTED_TURNS) as usize
        + 2 * model.statistics.is_time.len()
        + 2;
    let bisections = if model.is_inspected() { visits * BISECTIONS } else { 0 };
    let cuts = if model.stride.outputs.is_empty() { 0 } else { policy::PULSE_CUTS + 1 };
    let chord =
        if model.chord.outputs.is_empty() { 0 } else { policy::POLE_RUN_UP + policy::POLE_BISECTIONS + 1 };
    let (per_save, passes) = match form {
        Form::Unrolled => (1, 0),
        Form::Compact => (2 * (length(routines.saving(job)[0]) + job.n_saved() + 4), PASSES * model.n_states),
    };
    let tapes = lengths.iter().sum::<usize>() + passes;
    4 + saves_per_trip(form) * per_save + newton + bisections + (cuts + chord) as usize + tapes
}
