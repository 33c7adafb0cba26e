//! Keeps noise from flipping a switch back and forth, and notices an event that cannot re-arm.
//!
//! A flip is located exactly, and the restart then sees whether the true rates lead on across. If they do not,
//! the flip may have been noise. While the argument then stays within its noise, only a clean crossing flips it again.

use crate::model::graph::{Assumption, Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::operation::Binary;

/// The values of the slot, besides 0 for an argument that has left its noise since the last flip.
const NEAR: f64 = 1.0;
/// An event has turned the argument round at its threshold, so it should cross back.
const TURNED: f64 = 2.0;
/// The last flip was a jump, or the rates confirmed it, so there is no sign of noise.
const CONFIRMED: f64 = 3.0;
/// It was turned and has crossed back. If the event fires again so near, the bounce was too small to resolve.
const BOUNCED: f64 = 4.0;
/// It has not flipped, but a restart left it exactly at its threshold.
const POISED: f64 = 5.0;

/// Of a switch on the sign of an argument that depends on states.
#[derive(Clone, Copy)]
pub(in crate::model) struct Hysteresis {
    argument: Id,
    pub slot: Slot,
    /// Whether the argument is within its noise.
    pub is_near: Id,
    noise: Id,
}

/// What a restart did to a switch. All but `was` are functions of the state before its events.
pub(in crate::model) struct Passage {
    /// The held value, which is 1 for a negative argument: before, at the restart, and after its events.
    pub was: Id,
    pub value: Id,
    pub final_value: Id,
    /// Whether an event that depends on the switch fired.
    pub has_fired: Id,
    /// Whether the argument is as it was before the restart, so that no other switch has made it jump.
    pub is_continuous: Id,
    /// `is_near` before and after the events.
    pub is_near: [Id; 2],
    /// Whether the argument is exactly zero after them.
    pub is_poised: Id,
    /// The argument's rate before and after them, and its acceleration after.
    pub rates: [Id; 3],
}

impl Hysteresis {
    pub fn new(graph: &mut Graph, memory: &mut Memory, argument: Id) -> Self {
        let (noise, size) = (graph.noise(argument), graph.size(argument));
        let is_near = graph.binary(Binary::LessEqual, size, noise);
        Self { argument, slot: memory.slot(graph, ZERO), is_near, noise }
    }

    pub fn argument(self) -> Id {
        self.argument
    }

    fn is(self, graph: &mut Graph, value: f64) -> Id {
        let value = graph.number(value);
        graph.binary(Binary::Equal, self.slot.read, value)
    }

    /// Whether the member must restart, and the slot after this point. `differs` says whether the
    /// argument's sign is not the `held` one.
    pub fn watch(self, graph: &mut Graph, [differs, held]: [Id; 2], rate: Id, is_jump: bool) -> [Id; 2] {
        // Whether a slow flip may be taken for noise.
        let is_quiet = if is_jump { graph.input(Input::Assumes(Assumption::QuietSwitches)) } else { ONE };
        // A kink is not held within its noise. A restart so soon would take the interpolant's rounding for the state.
        let can_wait = if is_jump { ZERO } else { self.is(graph, POISED) };
        let step = graph.input(Input::Step);
        let travel = graph.mul(rate, step);
        let travel = graph.size(travel);
        let is_slow = graph.binary(Binary::LessEqual, travel, self.noise);
        let [is_noisy, has_turned] = [NEAR, TURNED].map(|value| self.is(graph, value));
        let confirmed = graph.number(CONFIRMED);
        let is_confirmed = graph.binary(Binary::LessEqual, confirmed, self.slot.read);
        let was_near = graph.or(is_noisy, is_confirmed);
        let is_noisy = graph.and(is_quiet, is_noisy);
        let (stays_near, is_slow) = (graph.and(was_near, self.is_near), graph.and(is_noisy, is_slow));
        // Just after a restart, the interpolant's rounding may put the argument on the side that it is leaving.
        let (falls, rises) = (graph.less(rate, ZERO), graph.less(ZERO, rate));
        let is_returning = graph.select(held, falls, rises);
        let is_unclean = graph.any([is_slow, is_returning, can_wait]);
        let is_noise = graph.and(stays_near, is_unclean);
        let (is_real, has_left) = (graph.not(is_noise), graph.not(self.is_near));
        let has_sunk = graph.and(has_turned, has_left);
        let is_kept = graph.or(has_turned, stays_near);
        [graph.select(differs, is_real, has_sunk), graph.select(is_kept, self.slot.read, ZERO)]
    }

    /// The slot after a restart, and whether the argument has sunk past a threshold at which it was turned.
    pub fn refresh(self, graph: &mut Graph, passage: &Passage) -> [Id; 2] {
        let Passage { was, value, final_value, has_fired, is_continuous, is_near, is_poised, rates } =
            *passage;
        let now = graph.input(Input::Elapsed);
        let [is_same, stays] = [was, final_value].map(|other| graph.binary(Binary::Equal, value, other));
        let (has_begun, differs) = (graph.less(ZERO, now), graph.not(is_same));
        let has_flipped = graph.and(has_begun, differs);
        let [inward_before, inward_after, pressed_inward] = rates.map(|rate| {
            let negated = graph.negate(rate);
            graph.select(value, negated, rate)
        });
        let [came_in, goes_out, is_pressed] =
            [(ZERO, inward_before), (inward_after, ZERO), (ZERO, pressed_inward)]
                .map(|(a, b)| graph.less(a, b));
        let is_halted = graph.binary(Binary::Equal, inward_after, ZERO);
        let is_turned = graph.select(is_halted, is_pressed, goes_out);
        let [had_turned, had_bounced] = [TURNED, BOUNCED].map(|value| self.is(graph, value));
        let [is_turned, falls_back] =
            [(came_in, is_turned), (had_bounced, is_continuous)].map(|(a, b)| graph.and(a, b));
        let must_return = graph.or(is_turned, falls_back);
        let turns =
            [has_flipped, stays, must_return].into_iter().fold(has_fired, |all, next| graph.and(all, next));
        let [near, turned, confirmed, bounced] =
            [NEAR, TURNED, CONFIRMED, BOUNCED].map(|value| graph.number(value));
        let is_doubtful = graph.select(came_in, ZERO, is_continuous);
        let flipped = graph.select(is_doubtful, near, confirmed);
        let flipped = graph.select(had_turned, bounced, flipped);
        let kept = graph.select(has_flipped, flipped, self.slot.read);
        let (slot, poised) = (graph.select(turns, turned, kept), graph.scale(POISED, is_poised));
        let slot = graph.select(slot, slot, poised);
        let has_left = graph.not(is_near[0]);
        let has_sunk = [is_same, has_left].into_iter().fold(had_turned, |all, next| graph.and(all, next));
        [graph.select(is_near[1], slot, ZERO), has_sunk]
    }
}
