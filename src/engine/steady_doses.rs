//! Finds the state to which a dose leads when it is repeated for ever.
//!
//! Cycles are repeated until one ends where it began, so a member reaches only what it really would. In a linear
//! model one cycle tells what all the others would add.

use rayon::prelude::*;

use super::Engine;
use super::cycles::{Approach, Verdict};
use super::legs::{InputsOf, memory_and_states};
use super::passes::Integrate;
use super::run_in::sum_of_repeats;
use crate::error::Result;
use crate::model::{ENDLESS, Input, Legs, Steady};
use crate::solver::cpu::Evaluator;
use crate::solver::{Job, Outcome, Status};
use crate::threads::parallel;

/// A linear model has settled once all further cycles add less than so many tolerances, which are then added.
const SMALL_LEAP: f64 = 30.0;
const MOST_LEAPS: u32 = 4;

/// The job of the cycles of a `run` that has steady-state doses.
pub(super) fn job(run: &Job) -> Result<Option<Job>> {
    if !run.model.itinerary.iter().any(|itinerary| itinerary.regimens.has_steady_doses()) {
        return Ok(None);
    }
    // Each cycle has its own span, which may be longer than the run's.
    let is_given = run.max_step < run.step_share * run.end;
    let max_step = if is_given { run.max_step } else { f64::MAX };
    let job = run.by(super::settling::scheme(run)?)?;
    Ok(Some(Job { saves: Vec::new(), n_observed: 0, n_kept: run.model.n_memory, max_step, ..job }))
}

/// One member's cycles.
struct Search<'a> {
    job: &'a Job,
    legs: &'a Legs,
    is_constant: bool,
    /// Those of the first cycle, and of the next.
    first_inputs: &'a [f64],
    inputs: Vec<f64>,
    /// Empty once leaps are of no use.
    slopes: &'a [f64],
    n_leaps: u32,
    /// Whether as many doses are under way at a cycle's beginning as ever will be.
    is_filled: bool,
    approach: Option<Approach>,
    outcome: Outcome,
    /// The memory at the end of the last cycle, with the queues' times as the next one needs them.
    left: Vec<f64>,
    is_over: bool,
}

impl Engine {
    /// For each member and dose: how the search ended, and a memory with the states and the queues at the time of the dose.
    pub(super) fn settle_doses(
        &self,
        doses: &[(usize, Steady)],
        inputs_of: InputsOf,
        integrate: Integrate,
    ) -> Result<Vec<(Outcome, Vec<f64>)>> {
        let Some((cycler, legs)) =
            self.cycler.as_ref().zip(self.job.model.legs()).filter(|_| !doses.is_empty())
        else {
            return Ok(Vec::new());
        };
        let (job, model, width) = (&cycler.job, &cycler.job.model, cycler.job.input_width());
        let inputs = inputs_of(&Vec::from_iter(doses.iter().map(|(member, steady)| (*member, steady.cycle))));
        let slopes = legs.slopes.as_ref().map_or(Vec::new(), |slopes| {
            Evaluator::new(model, slopes).evaluate(doses.len(), |k, input| match input {
                Input::Constant(i) => Some(inputs[k * width + i]),
                Input::Memory(i) => Some(inputs[k * width + model.n_constants + i]),
                _ => None,
            })
        });
        let n_slopes = slopes.len() / doses.len();
        let search = |(k, first_inputs): (usize, &[f64])| Search {
            job,
            legs,
            is_constant: doses[k].1.is_constant,
            first_inputs: &inputs[k * width..][..width],
            inputs: first_inputs.to_vec(),
            slopes: &slopes[k * n_slopes..][..n_slopes],
            n_leaps: 0,
            is_filled: false,
            approach: None,
            outcome: Outcome::UNSOLVED,
            left: Vec::new(),
            is_over: false,
        };
        let mut searches = Vec::from_iter(inputs.chunks(width).enumerate().map(search));
        let mut open = Vec::from_iter(searches.iter_mut());
        while !open.is_empty() {
            let cycle =
                integrate(cycler, &Vec::from_iter(open.iter().flat_map(|search| &search.inputs).copied()))?;
            let results = cycle.memory.par_chunks(model.n_memory).zip(&cycle.outcomes);
            let pairs = open.par_iter_mut().zip(results).with_min_len(256);
            parallel(|| pairs.for_each(|(search, (memory, outcome))| search.after(memory, outcome)));
            open.retain(|search| !search.is_over);
        }
        Ok(searches.into_iter().map(|search| (search.outcome, search.left)).collect())
    }
}

impl Search<'_> {
    /// Takes in a cycle that has left `memory`, and sets up the next.
    fn after(&mut self, memory: &[f64], outcome: &Outcome) {
        let (model, Legs { bounds, last_states, queues, .. }) = (&self.job.model, self.legs);
        let length = self.inputs[bounds[1]] - self.inputs[bounds[0]];
        let (first_memory, first_states) = self.inputs[model.n_constants..].split_at(model.n_memory);
        let mut states = memory[*last_states..][..model.n_named].to_vec();
        self.left.clear();
        self.left.extend(&self.first_inputs[model.n_constants..][..model.n_memory]);
        for queue in queues.iter().filter(|_| !self.is_constant) {
            queue.join(&mut self.left, memory, length);
        }
        self.is_filled |= queues
            .iter()
            .all(|queue| queue.entries(&self.left).count() <= queue.entries(first_memory).count());
        self.outcome = outcome.after(&self.outcome);
        let before = first_states[..model.n_named].to_vec();
        let verdict = match outcome.status {
            Status::Ok if self.outcome.steps >= self.job.max_steps => Verdict::Unsettled,
            Status::Ok if self.is_filled => self.judge(&before, &mut states, length, outcome.steps),
            Status::Ok => Verdict::Open,
            _ => Verdict::Settled,
        };
        if verdict == Verdict::Unsettled {
            self.outcome.status = Status::Unsettled;
        }
        self.is_over = verdict != Verdict::Open;
        self.left[*last_states..][..states.len()].copy_from_slice(&states);
        if self.is_constant && self.slopes.is_empty() {
            self.inputs[bounds[1]] += length;
        }
        let (next_memory, next_states) = memory_and_states(model, &mut self.inputs);
        queues
            .iter()
            .flat_map(|queue| queue.0.iter().flatten())
            .for_each(|&slot| next_memory[slot] = self.left[slot]);
        next_states[..states.len()].copy_from_slice(&states);
    }

    /// A cycle of that `length` has led from `before` to `states`, which a leap may move on.
    fn judge(&mut self, before: &[f64], states: &mut [f64], length: f64, steps: u32) -> Verdict {
        let tolerances = &self.job.tolerances;
        if !self.slopes.is_empty() && self.n_leaps < MOST_LEAPS {
            self.n_leaps += 1;
            let gain = Vec::from_iter(states.iter().zip(before).map(|(after, before)| after - before));
            if let Some(leap) =
                sum_of_repeats(self.slopes, length, gain, |i, sum| tolerances.of(i, before[i] + sum))
            {
                states
                    .iter_mut()
                    .zip(before)
                    .zip(&leap)
                    .for_each(|((state, before), leap)| *state = before + leap);
                let is_small = |i: usize| leap[i].abs() <= SMALL_LEAP * tolerances.of(i, states[i]);
                return if (0..leap.len()).all(is_small) { Verdict::Settled } else { Verdict::Open };
            }
        }
        self.slopes = &[];
        if 4.0 * length > ENDLESS {
            return Verdict::Unsettled;
        }
        self.approach.get_or_insert_with(|| Approach::new(before)).after(
            states,
            [steps, self.job.max_steps],
            tolerances,
        )
    }
}
