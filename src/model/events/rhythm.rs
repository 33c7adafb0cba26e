//! The period of an oscillation, from the last few times at which it rose through a level.
//!
//! A cycle may cross the level several times. So the period is the shortest stretch of crossings that repeats, and
//! of a burst only the first crossing counts.

use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::operation::Binary;

/// The most crossings that count in one cycle.
const MOST_CROSSINGS: usize = 4;
/// A crossing lies within a burst if the wait for it was below this share of the longest.
const BURST_SHARE: f64 = 0.5;
/// Two cycles in a row are as long within this share.
const SAME_LENGTH: f64 = 0.01;
/// A cycle has several crossings only if they miss repeating by this share of what fewer crossings do.
const FAR_BETTER: f64 = 0.03;
/// The next crossing is overdue after this many times the wait for it in the last cycle.
const OVERDUE: f64 = 1.05;
/// A swing below this many times its noise is none.
const LEAST_NOISES: f64 = 30.0;
/// Two swings are the same within so many times their noise, and within this share.
const SAME_NOISES: f64 = 8.0;
const SAME_SWING: f64 = 1e-3;
/// A swing that shrinks is sustained if it is heading for a limit that is within this share of it.
const LOSS_TO_COME: f64 = 0.25;
/// One that grows by more than this share in a cycle has no period yet.
const MOST_GROWTH: f64 = 0.05;

pub(super) struct Rhythm {
    /// The elapsed time at which the second half of the window begins.
    middle: Id,
    /// The elapsed times of the crossings that count, latest first, or -1.
    onsets: Vec<Slot>,
    /// From the lowest value to the highest, between each of those and the one before.
    swings: Vec<Slot>,
    /// Since the latest.
    low: Slot,
    high: Slot,
    last_crossing: Slot,
    /// In the second half: the longest wait between crossings, and the largest noise.
    longest_wait: Slot,
    noise: Slot,
}

impl Rhythm {
    pub fn new(graph: &mut Graph, memory: &mut Memory, middle: Id) -> Self {
        let never = graph.number(-1.0);
        let mut slots =
            |count: usize, first: Id| Vec::from_iter((0..count).map(|_| memory.slot(graph, first)));
        let (onsets, swings) = (slots(2 * MOST_CROSSINGS + 2, never), slots(2 * MOST_CROSSINGS + 1, ZERO));
        let [low, high, last_crossing, longest_wait, noise] =
            [ZERO, ZERO, never, ZERO, ZERO].map(|first| memory.slot(graph, first));
        Self { middle, onsets, swings, low, high, last_crossing, longest_wait, noise }
    }

    /// The slots' values after a point at which the subject has this `value`, and `crosses` or not.
    pub fn observe(&self, graph: &mut Graph, value: Id, crosses: Id) -> Vec<(Slot, Id)> {
        let now = graph.input(Input::Elapsed);
        let (wait, least) =
            (graph.sub(now, self.last_crossing.read), graph.scale(BURST_SHARE, self.longest_wait.read));
        let [is_long, was_late, is_late] =
            [(least, wait), (self.middle, self.last_crossing.read), (self.middle, now)]
                .map(|(a, b)| graph.binary(Binary::LessEqual, a, b));
        let [is_onset, is_timed] = [is_long, was_late].map(|condition| graph.and(crosses, condition));
        let (noise, swing) = (graph.noise(value), graph.sub(self.high.read, self.low.read));
        let mut changes = vec![(self.last_crossing, graph.select(crosses, now, self.last_crossing.read))];
        for (slot, counts, value) in [(self.longest_wait, is_timed, wait), (self.noise, is_late, noise)] {
            let larger = graph.binary(Binary::Max, slot.read, value);
            changes.push((slot, graph.select(counts, larger, slot.read)));
        }
        for (slot, op) in [(self.low, Binary::Min), (self.high, Binary::Max)] {
            let extreme = graph.binary(op, slot.read, value);
            changes.push((slot, graph.select(is_onset, value, extreme)));
        }
        for (slots, newest) in [(&self.onsets, now), (&self.swings, swing)] {
            let shifted = std::iter::once(newest).chain(slots.iter().map(|slot| slot.read));
            changes.extend(
                slots.iter().zip(shifted).map(|(&slot, new)| (slot, graph.select(is_onset, new, slot.read))),
            );
        }
        changes
    }

    /// The period as of the elapsed time `end`, or -1.
    pub fn period(&self, graph: &mut Graph, end: Id) -> Id {
        let mut period = graph.number(-1.0);
        for lag in (1..=MOST_CROSSINGS).rev() {
            let [last, before, first] = [0, lag, 2 * lag].map(|k| self.onsets[k].read);
            let [length, earlier, since] =
                [(last, before), (before, first), (end, last)].map(|(a, b)| graph.sub(a, b));
            let change = graph.sub(length, earlier);
            let next_wait = graph.sub(self.onsets[lag - 1].read, before);
            let (slack, overdue) = (graph.scale(SAME_LENGTH, length), graph.scale(OVERDUE, next_wait));
            let least_swing = graph.scale(LEAST_NOISES, self.noise.read);
            let mut tests = vec![
                (ZERO, first),
                (graph.size(change), slack),
                (since, overdue),
                (least_swing, self.swings[0].read),
            ];
            for shorter in 1..lag {
                let [own, other] = [lag, shorter].map(|shift| self.mismatch(graph, lag, shift, length));
                tests.push((own, graph.scale(FAR_BETTER, other)));
            }
            let is_sustained = self.is_sustained(graph, lag);
            let repeats = all_at_most(graph, &tests);
            let holds = graph.and(repeats, is_sustained);
            period = graph.select(holds, length, period);
        }
        period
    }

    /// How far the waits and swings of the last `count` crossings are from those `shift` crossings earlier.
    fn mismatch(&self, graph: &mut Graph, count: usize, shift: usize, length: Id) -> Id {
        (0..count).fold(ZERO, |sum, k| {
            let waits = [k, k + shift].map(|k| graph.sub(self.onsets[k].read, self.onsets[k + 1].read));
            let swings = [k, k + shift].map(|k| self.swings[k].read);
            // Each is weighted by the other's scale, so that their units agree.
            [(waits, self.swings[0].read), (swings, length)].into_iter().fold(
                sum,
                |sum, ([new, old], weight)| {
                    let change = graph.sub(new, old);
                    let size = graph.size(change);
                    graph.mul_add(size, weight, sum)
                },
            )
        })
    }

    /// Judged by the swings of the last three cycles.
    fn is_sustained(&self, graph: &mut Graph, lag: usize) -> Id {
        let [last, before, first] = [0, lag, 2 * lag].map(|k| self.swings[k].read);
        let (loss, earlier_loss, noise) =
            (graph.sub(before, last), graph.sub(first, before), self.noise.read);
        let (change, has_three) = (graph.size(loss), (ZERO, self.onsets[2 * lag + 1].read));
        let [blur, share, growth, allowed] =
            [(SAME_NOISES, noise), (SAME_SWING, last), (MOST_GROWTH, last), (LOSS_TO_COME, last)]
                .map(|(factor, x)| graph.scale(factor, x));
        // Losses that shrink geometrically add up to loss² / slowing.
        let (square, slowing) = (graph.mul(loss, loss), graph.sub(earlier_loss, loss));
        let surely_slowing = graph.sub(slowing, noise);
        let most_square = graph.mul(allowed, surely_slowing);
        let cases: [&[(Id, Id)]; 3] = [
            &[(change, blur), (change, share)],
            &[has_three, (ZERO, loss), (square, most_square)],
            &[has_three, (loss, ZERO), (earlier_loss, ZERO), (change, growth)],
        ];
        cases.into_iter().fold(ZERO, |any, tests| {
            let holds = all_at_most(graph, tests);
            graph.or(any, holds)
        })
    }
}

fn all_at_most(graph: &mut Graph, pairs: &[(Id, Id)]) -> Id {
    pairs.iter().fold(ONE, |all, &(a, b)| {
        let holds = graph.binary(Binary::LessEqual, a, b);
        graph.and(all, holds)
    })
}
