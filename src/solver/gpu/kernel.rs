//! Specialises the kernel's templates for a job's shape.

use serde_json::{Value, json};

use super::layout::{DISPATCH, Layout, QUEUE_HEAD, REVIEW_ATTEMPTS, STRAGGLING};
use super::program::model_context;
use crate::device::{Precision, literal, render};
use crate::error::Result;
use crate::method::scheme::{
    Attempt, Coefficient, Explicit, ExplicitStage, GeneralLinear, Rosenbrock, Row, Source,
};
use crate::solver::elimination::Entry;
use crate::solver::work::Work;
use crate::solver::{Job, Status, policy};

const SAVES_PER_TRIP: u32 = 16;
/// The status of a member whose loops the driver ended early. The host has no such status.
const CUT_SHORT: u32 = 255;
/// Summing up this many of a Rosenbrock step's stages early leaves the fewest registers spilt.
const EARLY_STAGES: usize = 5;
/// What a driver that limits loops allows, with a margin.
const LOOP_TRIPS: u32 = 60_000;

pub(super) fn source(job: &Job, layout: &Layout, precision: Precision) -> Result<String> {
    let (scheme, writer) = (&job.scheme, Writer { job, layout, precision });
    let (method, needs_curvature) = match &scheme.attempt {
        Attempt::Rosenbrock(method) => (writer.rosenbrock(method), false),
        Attempt::Explicit(method) => (writer.explicit(method), false),
        Attempt::GeneralLinear(method) => {
            (writer.general_linear(method), method.slope_of.iter().any(Option::is_some))
        }
    };
    let own = [
        ("ERROR_ORDER", scheme.error_order as u32),
        ("HOLD", scheme.hold as u32),
        ("DATA", layout.data as u32),
        ("SAVES_PER_TRIP", SAVES_PER_TRIP),
        ("CUT_SHORT", CUT_SHORT),
        ("STRAGGLING", STRAGGLING),
        ("REVIEW_ATTEMPTS", REVIEW_ATTEMPTS),
        ("QUEUE_HEAD", QUEUE_HEAD as u32),
    ];
    let mut constants: Vec<(String, String)> = policy::COUNTS
        .iter()
        .chain(&own)
        .map(|(name, count)| (name.to_string(), format!("{count}u")))
        .collect();
    constants.extend(Status::ALL.map(|status| (status.name().to_uppercase(), format!("{}u", status as u32))));
    constants.extend(policy::REALS.iter().map(|&(name, value)| (name.to_owned(), literal(value, precision))));
    let context = json!({
        "states": (0..job.model.n_states).collect::<Vec<_>>(),
        "n_saved": job.n_saved(),
        "saved_states": job.saved_states(),
        "observations": job.model.observations.filter(|_| job.n_observed > 0),
        "saves_at_own_end": job.saves_at_own_end(),
        "n_rows": scheme.n_rows,
        "width": scheme.coupling_pattern.len(),
        "is_fixed": job.is_fixed(),
        "has_history": job.history_at.is_some(),
        "policy": constants,
        "layout": {
            "dispatch": DISPATCH,
            "settings": layout.settings.iter().map(|(name, _)| name).collect::<Vec<_>>(),
            "reals": layout.reals,
            "counts": layout.counts,
        },
        "model": model_context(&job.model, needs_curvature, precision),
        "elimination": &*job.elimination,
        "sign_tries": job.sign_tries(),
        "pivots": job.telling_pivots(),
        "is_unscaled": unscaled_entries(job),
        "method": method,
    });
    render("{% include 'integrate.wgsl' %}", precision, context)
}

/// The entries of L that are kept without their pivot, because several in their column are the
/// Jacobian's own. Those are often constant or equal to each other, and then need no register.
fn unscaled_entries(job: &Job) -> Vec<bool> {
    let entries = &job.elimination.entries;
    let column =
        |entry: &Entry| entry.pivot.filter(|_| entry.products.is_empty() && job.scheme.is_rosenbrock());
    let mut counts = vec![0; entries.len()];
    entries.iter().filter_map(column).for_each(|pivot| counts[pivot as usize] += 1);
    entries.iter().map(|entry| column(entry).is_some_and(|pivot| counts[pivot as usize] > 1)).collect()
}

/// The most steps that one dispatch can take on a driver that limits loops.
pub(super) fn steps_within_loop_limit(job: &Job) -> u32 {
    const BISECTIONS: u32 = 56;
    let iterations = if job.is_fixed() { policy::FIXED_NEWTON_ITERATIONS } else { policy::NEWTON_ITERATIONS };
    let newton = match &job.scheme.attempt {
        Attempt::GeneralLinear(method) => method.blocks.len() as u32 * (iterations + 1),
        _ => 0,
    };
    let visits = policy::INSPECTED_PIECES
        + policy::INSPECTED_TURNS
        + 2 * job.model.statistics.is_time.len() as u32
        + 2;
    let bisections = if job.model.is_inspected() { visits * BISECTIONS } else { 0 };
    let cuts = if job.model.stride.outputs.is_empty() { 0 } else { policy::PULSE_CUTS + 1 };
    let chord = if job.model.chord.outputs.is_empty() {
        0
    } else {
        policy::POLE_RUN_UP + policy::POLE_BISECTIONS + 1
    };
    LOOP_TRIPS / (4 + SAVES_PER_TRIP + newton + bisections + cuts + chord)
}

/// Roughly the arithmetic in the kernel, which sets both its compile time and a step's cost.
pub(crate) fn n_operations(job: &Job) -> usize {
    let (model, work) = (&job.model, Work::of(job));
    let saving = if job.saved_states().is_none() { model.columns.values.n_operations() } else { 0 };
    work.n_stages * work.per_stage + work.besides + model.restart.n_operations() + saving
}

struct Writer<'a> {
    job: &'a Job,
    layout: &'a Layout,
    precision: Precision,
}

impl Writer<'_> {
    fn coefficient(&self, k: Coefficient) -> String {
        match self.job.scheme.coefficients.shared(k) {
            Some(0.0) => "ZERO".to_owned(),
            Some(1.0) => "ONE".to_owned(),
            // As uniforms, a one-step method's eighty or more would overflow the scalar registers.
            Some(value) if self.job.scheme.is_one_step() => literal(value, self.precision),
            Some(_) => format!("settings.coefficient_{k}"),
            None => format!("coefficient_{k}"),
        }
    }

    fn vector(source: Source) -> String {
        match source {
            Source::History(m) => format!("history[{m}]"),
            Source::Top => "top".to_owned(),
            Source::Sample(k) => format!("sample_{k}"),
            Source::Stage(k) => format!("stage_{k}"),
            Source::Correction(k) => format!("correction_{k}"),
            Source::Drift => "drift".to_owned(),
            Source::Solution => "solution".to_owned(),
        }
    }

    fn term(&self, &(k, source): &(Coefficient, Source)) -> Value {
        let weight = Some(self.coefficient(k)).filter(|weight| weight != "ONE");
        json!({ "weight": weight, "vector": Self::vector(source) })
    }

    fn row(&self, row: &Row) -> Value {
        row.iter().map(|term| self.term(term)).collect()
    }

    fn rows(&self, rows: &[Row]) -> Value {
        rows.iter().map(|row| self.row(row)).collect()
    }

    fn rosenbrock(&self, method: &Rosenbrock) -> Value {
        let mut shares = Vec::new();
        // A late row takes the early stages as one share, which is summed before the first late stage.
        let mut late = |row: &Row| {
            let is_early = |&(_, source): &(_, Source)| {
                matches!(source, Source::History(_) | Source::Drift)
                    || matches!(source, Source::Stage(k) if k < EARLY_STAGES)
            };
            let (early, rest): (Row, Row) = row.iter().copied().partition(is_early);
            let share = (!early.is_empty()).then(|| {
                shares.push(early);
                json!({ "weight": null, "vector": format!("shares[{}]", shares.len() - 1) })
            });
            share.into_iter().chain(rest.iter().map(|term| self.term(term))).collect::<Value>()
        };
        let mut stages = Vec::new();
        for (index, stage) in method.stages.iter().enumerate() {
            let rows = [&stage.argument, &stage.forcing(self.job.model.is_autonomous)];
            let [argument, forcing] =
                rows.map(|row| if index < EARLY_STAGES { self.row(row) } else { late(row) });
            stages.push(
                json!({ "node": self.coefficient(stage.node), "argument": argument, "forcing": forcing, "drift": stage.drift().map_or("ZERO".to_owned(), |k| self.coefficient(k)) }),
            );
        }
        json!({
            "stepper": "rosenbrock",
            "gamma": self.coefficient(method.gamma),
            "stages": stages,
            "solution": late(&method.solution),
            "error": late(&method.error),
            "dense": method.dense.iter().map(&mut late).collect::<Value>(),
            "n_early": EARLY_STAGES,
            "shares": self.rows(&shares),
        })
    }

    fn explicit(&self, method: &Explicit) -> Value {
        let stage = |stage: &ExplicitStage| json!({ "index": stage.index, "node": self.coefficient(stage.node), "argument": self.row(&stage.argument) });
        json!({
            "stepper": "explicit",
            "stages": method.stages.iter().map(stage).collect::<Value>(),
            "closing": stage(&method.closing),
            "errors": self.rows(&method.errors),
            "dense_stages": method.dense_stages.iter().map(stage).collect::<Value>(),
            "dense": self.rows(&method.dense),
        })
    }

    fn general_linear(&self, method: &GeneralLinear) -> Value {
        let blocks = method.blocks.iter().map(|block| {
            let slots = block.slots.iter().map(|slot| {
                // With the stages first, their sum is one that the corrections share.
                let mut base = slot.base.clone();
                base.sort_by_key(|term| !matches!(term.1, Source::Stage(_)));
                json!({
                    "node": self.coefficient(slot.node),
                    "base": self.row(&base),
                    "guess": self.row(&slot.guess),
                    "coupling": slot.coupling.iter().map(|&k| self.coefficient(k)).collect::<Value>(),
                    "predicted": Self::vector(slot.predicted),
                })
            });
            json!({ "slots": slots.collect::<Value>(), "refactors": block.refactors, "measures_rate": block.measures_rate })
        });
        // The ladder reads these for rungs other than the member's own.
        let on_rung =
            |k: Coefficient, rung: &str| match self.layout.varying.iter().position(|&varying| varying == k) {
                Some(index) => format!("on_rung({index}u, {rung})"),
                None => self.coefficient(k),
            };
        let ladder = method.ladder.as_ref().map(|ladder| {
            json!({
                "n_rungs": ladder.n_rungs,
                "first_top": ladder.first_top,
                "neighbour_weights": ladder.neighbour_weights.map(|k| on_rung(k, "rung")),
                "nodal": ladder.nodal.iter().map(|&k| on_rung(k, "lower")).collect::<Value>(),
            })
        });
        json!({
            "stepper": "general_linear",
            "varying": self.layout.varying,
            "samples": self.rows(&method.samples),
            "blocks": blocks.collect::<Value>(),
            "slope_of": method.slope_of,
            "jacobian_slot": method.jacobian_slot(),
            "corrections": self.rows(&method.corrections),
            "spread": self.rows(&method.spread),
            "solution": (!method.ends_on_last_stage).then(|| self.row(&method.solution)),
            "error": self.row(&method.error),
            "error_weight": self.coefficient(method.error_weight),
            "ladder": ladder,
        })
    }
}
