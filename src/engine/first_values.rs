//! What a few members' first values tell about a study, before any is solved.

use crate::model::{Input, Model, Program};
use crate::setup::Setup;
use crate::solver::cpu::Evaluator;
use crate::solver::{Job, Tolerances};

const SURVEYED: u64 = 32;
/// The absolute tolerance that the user leaves open is this share of a state's size, within these bounds.
/// The lower one fits f32.
pub(super) const ATOL_SHARE: f64 = 1e-7;
const LEAST_DEFAULT_ATOL: f64 = 1e-30;
pub(crate) const DEFAULT_ATOL: f64 = 1e-10;

/// One member from each of `count` equal parts, the two ends included. Golden-ratio offsets keep them from
/// falling in step with a grid's fast axis.
pub(crate) fn spread(n_members: u64, count: u64) -> Vec<u64> {
    let count = count.min(n_members);
    let member = |i: u64| {
        let (first, next) = (i * n_members / count, (i + 1) * n_members / count);
        let offset = (i as f64 * 0.618_033_988_749_895).fract() * (next - first) as f64;
        if i + 1 == count { next - 1 } else { first + offset as u64 }
    };
    (0..count).map(member).collect()
}

/// The outputs of a program of varied values, for each of the surveyed members.
fn surveyed(setup: &Setup, model: &Model, program: &Program) -> Vec<f64> {
    surveyed_by(setup, model, &Evaluator::new(model, program))
}

fn surveyed_by(setup: &Setup, model: &Model, evaluator: &Evaluator) -> Vec<f64> {
    evaluated(setup, model, evaluator, &spread(setup.schema.sweep.n_members, SURVEYED))
}

pub(super) fn evaluated(setup: &Setup, model: &Model, evaluator: &Evaluator, members: &[u64]) -> Vec<f64> {
    let varied = setup.schema.sweep.values(members.len(), |i| members[i]);
    evaluator.evaluate(members.len(), |member, input| match input {
        Input::Varied(i) => Some(varied[member * model.n_varied + i]),
        // No infusion runs yet, and no event has kept a value.
        Input::Memory(_) | Input::Captured(_) => Some(0.0),
        Input::Earlier(_) => Some(f64::NAN),
        _ => None,
    })
}

/// The elapsed time at the end, among the surveyed members if it varies.
pub(super) fn latest_end(setup: &Setup, model: &Model) -> f64 {
    let Some(end) = model.own_end else { return model.span.length() };
    surveyed(setup, model, &model.prologue)[end..]
        .iter()
        .step_by(model.prologue.outputs.len())
        .copied()
        .fold(0.0, f64::max)
}

/// Gives the schema its resolutions, from the surveyed member in which each is finest.
pub(crate) fn give_resolutions(setup: &Setup, job: &Job) {
    let (model, width) = (&job.model, job.model.resolutions.outputs.len());
    let absolute = Tolerances { rtol: 0.0, ..job.tolerances.clone() };
    let values = surveyed_by(setup, model, &Evaluator::within(model, &model.resolutions, &absolute));
    let finest = |k: usize| values[k..].iter().step_by(width).copied().fold(f64::MAX, f64::min);
    setup.schema.resolve(&Vec::from_iter((0..width).map(finest)));
}

/// For each state, from the surveyed member in which it is smallest.
pub(super) fn default_atol(setup: &Setup, model: &Model) -> Vec<f64> {
    let mut atol = vec![DEFAULT_ATOL; model.n_states];
    for member in first_sizes(setup, model).chunks(2 * model.n_states) {
        let (sizes, reaches) = member.split_at(model.n_states);
        for (atol, size) in
            atol.iter_mut().zip(inherited(sizes, reaches, &model.pattern)).filter(|pair| pair.1 > 0.0)
        {
            *atol = atol.min(ATOL_SHARE * size).max(LEAST_DEFAULT_ATOL);
        }
    }
    atol
}

/// How large each state is at the start or after an event, and how far its first rate would take it.
pub(super) fn first_sizes(setup: &Setup, model: &Model) -> Vec<f64> {
    surveyed(setup, model, &model.sizes)
}

/// A state that starts empty is as large as the largest that feeds it, or else as its own rate makes it.
fn inherited(sizes: &[f64], reaches: &[f64], pattern: &[[usize; 2]]) -> Vec<f64> {
    let mut sizes = sizes.to_vec();
    loop {
        let mut next = sizes.clone();
        for &[state, feeder] in pattern.iter().filter(|&&[state, _]| sizes[state] == 0.0) {
            next[state] = next[state].max(sizes[feeder]);
        }
        for (size, &reach) in next.iter_mut().zip(reaches).filter(|pair| *pair.0 == 0.0) {
            *size = reach.max(0.0);
        }
        if next.iter().zip(&sizes).all(|(new, old)| (*new == 0.0) == (*old == 0.0)) {
            return next;
        }
        sizes = next;
    }
}

/// A warning for each event whose condition holds at the start.
pub(crate) fn unarmed_events(setup: &Setup, model: &Model) -> Vec<String> {
    if model.conditions.is_empty() {
        return Vec::new();
    }
    let inputs = surveyed(setup, model, &model.prologue);
    let warning = |(slot, text): &(usize, String)| {
        let holds =
            inputs.chunks(model.prologue.outputs.len()).any(|inputs| inputs[model.n_constants + slot] != 0.0);
        holds.then(|| format!("`{text}` holds at the start, so its event does not fire until it has been false; to act at once, add an event with `at`"))
    };
    model.conditions.iter().filter_map(warning).collect()
}

/// A warning if a subject's states move before its first record, where other programs would start it.
pub(crate) fn early_movement(setup: &Setup, model: &Model) -> Option<String> {
    let late = Some(&setup.late_subjects).filter(|late| !late.is_empty())?;
    let members = Vec::from_iter(late.iter().map(|subject| subject.row * setup.schema.sweep.members_per_row));
    let sizes = evaluated(setup, model, &Evaluator::new(model, &model.sizes), &members);
    late.iter().zip(sizes.chunks(2 * model.n_states)).find_map(|(subject, sizes)| {
        let reaches = &sizes[model.n_states..];
        // A baseline that is at rest but for rounding does not move.
        let moves = |&i: &usize| reaches[i] > setup.options.rtol * sizes[i] && !model.algebraic.contains(&i);
        Some(format!(
            "ID {} has its first record at {}, and `{}` changes from time 0 until then, while NONMEM would start there; \
             give `start = \"first\"` under [records], or confirm this with `start = 0` under [time]",
            subject.id,
            crate::text::brief(subject.first_time),
            setup.states[(0..model.n_named).find(moves)?]
        ))
    })
}
