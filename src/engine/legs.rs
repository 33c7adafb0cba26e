//! Solves members whose records have resets, steady-state doses or a start of their own. Each round solves the next leg of all
//! that have one, and the host sets the states between two legs.

use super::Engine;
use super::passes::Integrate;
use crate::error::Result;
use crate::model::{Leg, Legs, Model, QueueSlots, Regimens, Role, has_come};
use crate::solver::{Job, Outcome, Solved, Status};

/// The inputs of some members, each for one of its legs.
pub(super) type InputsOf<'a> = &'a dyn Fn(&[(usize, usize)]) -> Vec<f64>;

/// What the back end does for `job`.
pub(super) fn job_of_one(job: &Job) -> Option<Job> {
    let itinerary = job.model.itinerary.as_ref().filter(|itinerary| itinerary.legs.is_some())?;
    let most = itinerary.regimens.legs.iter().map(|leg| leg.observations.len()).max().unwrap_or(0);
    Some(Job { n_observed: job.n_observed.min(most), n_kept: job.model.n_memory, ..job.clone() })
}

/// A member's inputs past its constants.
pub(super) fn memory_and_states<'a>(model: &Model, inputs: &'a mut [f64]) -> (&'a mut [f64], &'a mut [f64]) {
    inputs[model.n_constants..].split_at_mut(model.n_memory)
}

impl QueueSlots {
    pub(super) fn entries(&self, memory: &[f64]) -> impl Iterator<Item = &Vec<usize>> {
        self.0.iter().filter(|slots| memory[slots[0]] >= 0.0)
    }

    /// Adds the entries in `other` to those in `memory`, due so much `earlier`. Returns whether all had room.
    pub(super) fn join(&self, memory: &mut [f64], other: &[f64], earlier: f64) -> bool {
        self.entries(other).all(|entry| {
            let Some(free) = self.0.iter().find(|slots| memory[slots[0]] < 0.0) else { return false };
            free.iter().zip(entry).for_each(|(&to, &from)| memory[to] = other[from]);
            memory[free[0]] = (other[entry[0]] - earlier).max(0.0);
            true
        })
    }
}

struct Journey<'a> {
    job: &'a Job,
    legs: &'a Legs,
    regimens: &'a Regimens,
    solved: Solved,
    /// By member: its memory at the end of its last leg, and how many observations lie behind it.
    left: Vec<f64>,
    n_observed: Vec<usize>,
}

impl Engine {
    /// `first` are the inputs of the members' first legs.
    pub(super) fn solve_legs(
        &self,
        first: &[f64],
        inputs_of: InputsOf,
        integrate: Integrate,
    ) -> Result<Solved> {
        let (job, width) = (&self.job, self.job.input_width());
        let Some((itinerary, legs)) = job.model.itinerary.as_ref().zip(job.model.legs()) else {
            return integrate(self, first);
        };
        let (regimens, mut inputs) = (&*itinerary.regimens, first.to_vec());
        let mut open =
            Vec::from_iter(first.chunks(width).map(|inputs| inputs[itinerary.leg] as usize).enumerate());
        let mut journey = Journey::new(job, legs, regimens, open.len());
        while !open.is_empty() {
            let steady = open.iter().filter_map(|&(member, leg)| Some((member, regimens.legs[leg].steady?)));
            let settled = self.settle_doses(&Vec::from_iter(steady), inputs_of, integrate)?;
            let (mut settled, mut rows, mut ready) =
                (settled.into_iter(), inputs.chunks_mut(width), Vec::new());
            open.retain(|&(member, leg)| {
                let (leg, inputs) = (&regimens.legs[leg], rows.next().unwrap_or_default());
                let steady = leg.steady.and_then(|_| settled.next());
                let may_begin = journey.begin(member, leg, inputs, steady);
                ready.extend(inputs.iter().filter(|_| may_begin));
                may_begin
            });
            if open.is_empty() {
                break;
            }
            let part = integrate(self, &ready)?;
            let onward = |(k, &(member, leg)): (usize, &(usize, usize))| {
                Some((member, journey.end(member, &regimens.legs[leg], (self.stepped_job(), &part, k))?))
            };
            open = open.iter().enumerate().filter_map(onward).collect();
            inputs = inputs_of(&open);
        }
        Ok(journey.solved)
    }
}

impl<'a> Journey<'a> {
    fn new(job: &'a Job, legs: &'a Legs, regimens: &'a Regimens, n_members: usize) -> Self {
        let so_far = Outcome { status: Status::Ok, time_reached: job.model.span.end, ..Outcome::UNSOLVED };
        let solved = Solved {
            states: vec![f64::NAN; n_members * job.values_per_member()],
            memory: vec![f64::NAN; n_members * job.n_kept],
            outcomes: vec![so_far; n_members],
        };
        Self {
            job,
            legs,
            regimens,
            solved,
            left: vec![0.0; n_members * job.model.n_memory],
            n_observed: vec![0; n_members],
        }
    }

    /// A failure counts before a stop, and the first stop before the later ones.
    fn note(&mut self, member: usize, outcome: Outcome) {
        let so_far = &mut self.solved.outcomes[member];
        let is_news =
            !outcome.status.is_success() || (outcome.status, so_far.status) == (Status::Stopped, Status::Ok);
        *so_far = if is_news { outcome.after(so_far) } else { so_far.after(&outcome) };
    }

    /// Puts into the `inputs` of a leg what comes from the one before, and from its `steady` state. Returns whether it can begin.
    fn begin(
        &mut self,
        member: usize,
        leg: &Leg,
        inputs: &mut [f64],
        steady: Option<(Outcome, Vec<f64>)>,
    ) -> bool {
        let (model, Legs { own_slots, last_states, queues, .. }) = (&self.job.model, self.legs);
        let (memory, states) = memory_and_states(model, inputs);
        let left = &self.left[member * model.n_memory..][..model.n_memory];
        if leg.follows {
            let own = Vec::from_iter(own_slots.iter().map(|&slot| memory[slot]));
            memory.copy_from_slice(left);
            own_slots.iter().zip(own).for_each(|(&slot, value)| memory[slot] = value);
            states[model.n_named..].copy_from_slice(&left[*last_states..][model.n_named..model.n_states]);
        }
        let Some((mut outcome, settled)) = steady else { return true };
        let mut parts = vec![&settled[..]];
        parts.extend(leg.steady.is_some_and(|steady| steady.adds).then_some(left));
        for (i, state) in states[..model.n_named].iter_mut().enumerate() {
            *state = parts.iter().map(|part| part[last_states + i]).sum();
        }
        let has_room = queues.iter().all(|queue| parts.iter().all(|part| queue.join(memory, part, 0.0)));
        if !has_room && outcome.status.is_success() {
            outcome.status = Status::TooManyPending;
        }
        self.note(member, Outcome { time_reached: model.span.time(leg.begin), ..outcome });
        outcome.status.is_success()
    }

    /// Takes in the `k`-th result in `part`, and returns the member's next leg.
    fn end(&mut self, member: usize, leg: &Leg, (of_one, part, k): (&Job, &Solved, usize)) -> Option<usize> {
        let (job, width, n_memory) = (self.job, self.job.n_saved(), self.job.model.n_memory);
        let (saves, observations) = part.states[k * of_one.values_per_member()..]
            [..of_one.values_per_member()]
            .split_at(job.saves.len() * width);
        let (own_saves, own_observations) = self.solved.states[member * job.values_per_member()..]
            [..job.values_per_member()]
            .split_at_mut(saves.len());
        let left = &part.memory[k * n_memory..][..n_memory];
        self.left[member * n_memory..][..n_memory].copy_from_slice(left);
        if leg.role == Role::Main {
            let first = width * job.saves.partition_point(|&time| !has_come(leg.begin, time));
            own_saves[first..].copy_from_slice(&saves[first..]);
            self.solved.memory[member * job.n_kept..][..job.n_kept].copy_from_slice(&left[..job.n_kept]);
        }
        let room = own_observations.iter_mut().skip(self.n_observed[member] * width);
        room.zip(observations).take(leg.observations.len() * width).for_each(|(own, &value)| *own = value);

        let outcome = part.outcomes[k];
        self.note(member, outcome);
        // A stop holds until the time goes back.
        let mut passed = leg;
        loop {
            self.n_observed[member] += passed.observations.len();
            let next = passed.next.filter(|_| outcome.status.is_success())?;
            passed = &self.regimens.legs[next];
            if outcome.status == Status::Ok || !passed.follows {
                return Some(next);
            }
        }
    }
}
