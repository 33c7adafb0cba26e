//! Whether a member of a study without an end has settled, or never will.
//!
//! The solver simply goes on, so it reaches the state that the member really reaches, and its ever longer steps
//! become Newton's method. The probe keeps the box in which the states have moved, and a restart reviews that:
//! whenever the time has grown tenfold, or after a number of steps that doubles.
//!
//! A member is calm if each rate is within its own rounding of zero. It has settled if it then stays in place
//! until rounding could have moved it, which shows the slow modes that fast ones hide. It is unsettled once its
//! box repeats too well to shrink away within a million steps.

use super::definition::ENDLESS;
use super::graph::{Graph, Id, Input, Memory, Node, ONE, Slot, ZERO, uses};
use crate::operation::Binary;

/// A rate is calm within this many times the bound on its rounding.
const CALM_ROUNDINGS: f64 = 100.0;
/// The first review comes after so many of the fastest time scale.
const FIRST_WAIT: f64 = 100.0;
/// The factor by which the time grows between reviews while it moves, and the least and most once it is calm.
const WAIT: f64 = 10.0;
const CALM_WAITS: [f64; 2] = [2.0, 1e9];
/// A calm member waits until a rate of so many roundings would have moved it by its tolerance.
const TELLING_ROUNDINGS: f64 = 8.0;
/// The points of the probe before the first review that the time does not call for. A step has four.
const FIRST_POINTS: f64 = 512.0;
/// A box repeats if its sides move by less than this share of their length for each point.
const SHIFT_PER_POINT: f64 = 5e-7;
/// A state has grown without bound at this many times its first size, plus 1.
const BOUNDLESS: f64 = 1e30;

pub(super) struct Rest {
    /// By state: its lowest and highest value since the last review, and in the stretch before that.
    boxes: Vec<[[Slot; 2]; 2]>,
    /// By state: its largest size so far, and its first.
    largest: Vec<Slot>,
    first: Vec<Id>,
    /// The elapsed time of the next review, or 0 before the first restart.
    due: Slot,
    n_points: Slot,
    most_points: Slot,
    was_calm: Slot,
    has_repeated: Slot,
}

/// A member after a restart's events, as functions of its state.
pub(super) struct Situation<'a> {
    pub rhs: &'a [Id],
    /// The states' own entries in the Jacobian.
    pub decays: &'a [Id],
    /// By state: whether a rate, a condition or an event reads it.
    pub is_read: &'a [bool],
    pub algebraic: &'a [usize],
    /// Whether something is yet to happen at a known time, and whether that is so without a cycle that never ends.
    pub is_waiting: Id,
    pub has_schedule: Id,
    /// Whether another restart follows at once.
    pub is_busy: Id,
}

pub(super) struct Review {
    pub has_settled: Id,
    pub never_will: Id,
    /// The elapsed time of the next.
    pub due: Id,
    pub slots: Vec<(usize, Id)>,
}

/// What holds of some states, of all or of any.
#[derive(Clone, Copy)]
struct Findings {
    is_calm: Id,
    /// Within its tolerance, and within rounding.
    is_still: Id,
    is_unmoved: Id,
    repeats: Id,
    swings: Id,
    drifts: Id,
}

impl Rest {
    pub fn new(graph: &mut Graph, memory: &mut Memory, initial: &[Id]) -> Self {
        let first_points = graph.number(FIRST_POINTS);
        let [due, n_points, most_points, was_calm, has_repeated] =
            [ZERO, ZERO, first_points, ZERO, ZERO].map(|first| memory.slot(graph, first));
        let boxes =
            initial.iter().map(|_| [(); 2].map(|()| [(); 2].map(|()| memory.slot(graph, ZERO)))).collect();
        let largest = initial.iter().map(|_| memory.slot(graph, ZERO)).collect();
        Self { boxes, largest, first: initial.to_vec(), due, n_points, most_points, was_calm, has_repeated }
    }

    /// For the probe: whether a review is due, and the slots that change on seeing the current point.
    pub fn watch(&self, graph: &mut Graph) -> (Id, Vec<(usize, Id)>) {
        let mut updates = vec![(self.n_points.index, graph.add(self.n_points.read, ONE))];
        for (i, [sides, _]) in self.boxes.iter().enumerate() {
            updates.extend(sides.map(|side| side.index).into_iter().zip(self.widened(graph, i)));
        }
        (graph.binary(Binary::LessEqual, self.most_points.read, self.n_points.read), updates)
    }

    /// The box of state `i` with the current point.
    fn widened(&self, graph: &mut Graph, i: usize) -> [Id; 2] {
        let (state, [low, high]) = (graph.input(Input::State(i)), self.boxes[i][0]);
        [graph.binary(Binary::Min, low.read, state), graph.binary(Binary::Max, high.read, state)]
    }

    pub fn review(&self, graph: &mut Graph, situation: &Situation) -> Review {
        let (now, end) = (graph.input(Input::Elapsed), graph.number(ENDLESS));
        let vanishing = Vec::from_iter((0..self.boxes.len()).map(|i| self.is_vanishing(graph, i)));
        let roundings = roundings(graph, situation.rhs, &vanishing);
        let findings = Vec::from_iter(
            (0..self.boxes.len())
                .map(|i| self.findings(graph, i, [situation.rhs[i], roundings[i], vanishing[i]])),
        );
        let [read, unread] = [true, false].map(|is_read| {
            let states = (0..self.boxes.len()).filter(|&i| situation.is_read[i] == is_read);
            states.fold(Findings::NONE, |so_far, i| so_far.with(graph, findings[i]))
        });
        let whole = read.with(graph, unread);

        let (is_first, is_free) = (graph.not(self.due.read), graph.not(situation.is_busy));
        let [is_time, is_full, is_last] =
            [(self.due.read, now), (self.most_points.read, self.n_points.read), (end, now)]
                .map(|(a, b)| graph.binary(Binary::LessEqual, a, b));
        let is_wanted = graph.or(is_time, is_full);
        let is_held = graph.and(is_free, is_wanted);
        let [is_idle, is_unplanned] =
            [situation.is_waiting, situation.has_schedule].map(|condition| graph.not(condition));
        let has_stayed = all(graph, [is_time, self.was_calm.read, is_idle, read.is_calm, read.is_still]);
        let is_quiet = all(graph, [has_stayed, unread.is_calm]);
        // A cycle of switches never ends, but may have no effect.
        let is_deaf =
            all(graph, [is_full, self.was_calm.read, is_unplanned, whole.is_calm, whole.is_unmoved]);
        let is_over = [is_deaf, is_last].into_iter().fold(is_quiet, |any, next| graph.or(any, next));
        let has_settled = all(graph, [is_held, is_over, whole.is_still]);

        let repeats = all(graph, [is_full, is_unplanned, read.repeats, read.swings]);
        let moves = graph.not(whole.is_still);
        let is_lost = self.is_out_of_range(graph, situation, &findings);
        let verdicts = [[repeats, self.has_repeated.read], [has_stayed, unread.drifts], [is_last, moves]];
        let never_will = verdicts.into_iter().fold(is_lost, |any, pair| {
            let holds = all(graph, pair);
            graph.or(any, holds)
        });

        // Whatever disturbs a calm member calls its long wait off.
        let next = next_review(graph, situation, read.is_calm);
        let sooner = graph.binary(Binary::Min, self.due.read, next);
        let [meanwhile, calm_meanwhile] = [(self.due.read, sooner), (self.was_calm.read, ZERO)]
            .map(|(a, b)| graph.select(read.is_calm, a, b));
        let doubles = graph.select(repeats, ZERO, is_full);
        let changes = [
            (self.due, next, meanwhile),
            (self.was_calm, read.is_calm, calm_meanwhile),
            (self.n_points, ZERO, self.n_points.read),
            (
                self.most_points,
                graph.mul_add(doubles, self.most_points.read, self.most_points.read),
                self.most_points.read,
            ),
            (self.has_repeated, repeats, self.has_repeated.read),
        ];
        let mut slots =
            Vec::from_iter(changes.map(|(slot, new, old)| (slot.index, graph.select(is_held, new, old))));
        self.close_boxes(graph, [is_first, is_held], &mut slots);
        let has_history = graph.select(is_first, ZERO, is_held);
        Review { has_settled, never_will: graph.and(has_history, never_will), due: slots[0].1, slots }
    }

    fn close_boxes(&self, graph: &mut Graph, [is_first, is_held]: [Id; 2], slots: &mut Vec<(usize, Id)>) {
        for (i, [sides, former]) in self.boxes.iter().enumerate() {
            let state = graph.input(Input::State(i));
            let widened = self.widened(graph, i).map(|side| graph.select(is_first, state, side));
            let mut largest = self.largest[i].read;
            for k in 0..2 {
                slots.push((sides[k].index, graph.select(is_held, state, widened[k])));
                slots.push((former[k].index, graph.select(is_held, widened[k], former[k].read)));
                let size = graph.size(widened[k]);
                largest = graph.binary(Binary::Max, largest, size);
            }
            slots.push((self.largest[i].index, largest));
        }
    }

    /// Whether a state has fallen below its `atol`. One that has only ever been there may be a seed that grows.
    fn is_vanishing(&self, graph: &mut Graph, i: usize) -> Id {
        let (state, atol) = (graph.input(Input::State(i)), graph.input(Input::Atol(i)));
        let (size, half) = (graph.size(state), graph.scale(0.5, self.largest[i].read));
        let bound = graph.binary(Binary::Min, atol, half);
        graph.less(size, bound)
    }

    fn findings(&self, graph: &mut Graph, i: usize, [rate, rounding, is_vanishing]: [Id; 3]) -> Findings {
        let [state, atol, rtol] =
            [Input::State(i), Input::Atol(i), Input::Rtol(i)].map(|input| graph.input(input));
        let ([low, high], [former_low, former_high]) =
            (self.widened(graph, i), self.boxes[i][1].map(|side| side.read));
        let [size, speed, reach] = [state, rate, high].map(|x| graph.size(x));
        let [range, former_range] = [(high, low), (former_high, former_low)].map(|(a, b)| graph.sub(a, b));
        let is_tiny = graph.less(size, atol);
        let is_seed = graph.select(is_vanishing, ZERO, is_tiny);
        let absolute = graph.select(is_seed, ZERO, atol);
        let (allowed, calm_speed) =
            (graph.mul_add(rtol, size, absolute), graph.scale(CALM_ROUNDINGS, rounding));

        let (share, shorter) = (
            graph.scale(SHIFT_PER_POINT, self.n_points.read),
            graph.binary(Binary::Min, range, former_range),
        );
        let (shift, tolerance) = (graph.mul(share, shorter), graph.mul_add(rtol, reach, atol));
        let most_shift = graph.add(shift, tolerance);
        let stays = [(low, former_low), (high, former_high)].map(|(new, old)| {
            let change = graph.sub(new, old);
            let distance = graph.size(change);
            graph.binary(Binary::LessEqual, distance, most_shift)
        });
        let [is_calm, is_still] =
            [(speed, calm_speed), (range, allowed)].map(|(a, b)| graph.binary(Binary::LessEqual, a, b));
        let epsilon = graph.input(Input::Epsilon);
        let roundings = graph.scale(CALM_ROUNDINGS, epsilon);
        let grain = graph.mul(roundings, size);
        let grain = graph.select(is_vanishing, atol, grain);
        let is_unmoved = graph.binary(Binary::LessEqual, range, grain);
        // A rate that depends on the time may yet fade.
        let drifts = if graph.uses(rate, uses::TIME) { ZERO } else { graph.not(is_calm) };
        Findings {
            is_calm,
            is_still,
            is_unmoved,
            repeats: all(graph, stays),
            swings: graph.less(tolerance, shift),
            drifts,
        }
    }

    /// Whether a state that still moves has grown without bound, or the time is so long that rounding alone could
    /// have made any of its values. Conserved totals are lost by then.
    fn is_out_of_range(&self, graph: &mut Graph, situation: &Situation, findings: &[Findings]) -> Id {
        let roundings = roundings(graph, situation.rhs, &vec![ZERO; self.boxes.len()]);
        let (now, mut any) = (graph.input(Input::Elapsed), ZERO);
        for i in (0..roundings.len()).filter(|i| !situation.algebraic.contains(i)) {
            let [state, atol] = [Input::State(i), Input::Atol(i)].map(|input| graph.input(input));
            let [size, first] = [state, self.first[i]].map(|x| graph.size(x));
            let (scale, drift) = (graph.add(first, ONE), graph.mul(now, roundings[i]));
            let (bound, largest) =
                (graph.scale(BOUNDLESS, scale), graph.binary(Binary::Max, self.largest[i].read, size));
            let [is_boundless, is_clear, is_blurred] =
                [(bound, size), (atol, size), (largest, drift)].map(|(a, b)| graph.less(a, b));
            let is_lost = graph.and(is_clear, is_blurred);
            let is_out = graph.or(is_boundless, is_lost);
            let counts = graph.select(findings[i].is_still, ZERO, is_out);
            any = graph.or(any, counts);
        }
        any
    }
}

impl Findings {
    const NONE: Self =
        Self { is_calm: ONE, is_still: ONE, is_unmoved: ONE, repeats: ONE, swings: ZERO, drifts: ZERO };

    fn with(self, graph: &mut Graph, other: Self) -> Self {
        Self {
            is_calm: graph.and(self.is_calm, other.is_calm),
            is_still: graph.and(self.is_still, other.is_still),
            is_unmoved: graph.and(self.is_unmoved, other.is_unmoved),
            repeats: graph.and(self.repeats, other.repeats),
            swings: graph.or(self.swings, other.swings),
            drifts: graph.or(self.drifts, other.drifts),
        }
    }
}

fn all<const N: usize>(graph: &mut Graph, conditions: [Id; N]) -> Id {
    conditions.into_iter().fold(ONE, |all, next| graph.and(all, next))
}

/// By rate: how far rounding may put it off, where a vanishing state is all rounding.
fn roundings(graph: &mut Graph, rhs: &[Id], vanishing: &[Id]) -> Vec<Id> {
    let epsilon = graph.input(Input::Epsilon);
    let shares =
        Vec::from_iter(vanishing.iter().map(|&is_vanishing| graph.select(is_vanishing, ONE, epsilon)));
    graph.rounding_bounds(rhs, &shares)
}

fn next_review(graph: &mut Graph, situation: &Situation, is_calm: Id) -> Id {
    let (now, epsilon) = (graph.input(Input::Elapsed), graph.input(Input::Epsilon));
    let (mut decay, mut pace, mut rtol) = (ZERO, ZERO, ONE);
    for i in (0..situation.rhs.len()).filter(|i| !situation.algebraic.contains(i)) {
        let (state, own_rtol) = (graph.input(Input::State(i)), graph.input(Input::Rtol(i)));
        let [speed, own_decay] = [situation.rhs[i], situation.decays[i]].map(|x| graph.size(x));
        let (tolerance, scaled) = (graph.tolerance(state), graph.mul(own_rtol, speed));
        let own_pace = graph.div(scaled, tolerance);
        [decay, pace] = [(decay, own_decay), (pace, own_pace)].map(|(a, b)| graph.binary(Binary::Max, a, b));
        rtol = graph.binary(Binary::Min, rtol, own_rtol);
    }
    let (fastest, first_wait) = (graph.binary(Binary::Max, decay, pace), graph.number(FIRST_WAIT));
    let first = graph.div(first_wait, fastest);
    let first = graph.finite_or(first, ONE);
    let (later, base) = (graph.scale(WAIT, now), graph.binary(Binary::Max, now, first));
    let moving = graph.binary(Binary::Max, later, first);

    let least_rate = graph.scale(TELLING_ROUNDINGS, epsilon);
    let least_rate = graph.mul(least_rate, decay);
    let (telling, [least, most]) =
        (graph.div(rtol, least_rate), CALM_WAITS.map(|factor| graph.scale(factor, base)));
    let telling = graph.finite_or(telling, most);
    let calm = graph.binary(Binary::Min, telling, most);
    let calm = graph.binary(Binary::Max, calm, least);
    let (next, end) = (graph.select(is_calm, calm, moving), graph.number(ENDLESS));
    let next = graph.finite_or(next, end);
    graph.binary(Binary::Min, next, end)
}

/// By state: whether any of `roots` reads it.
pub(super) fn states_read(graph: &Graph, roots: &[Id], n_states: usize) -> Vec<bool> {
    let mut is_read = vec![false; n_states];
    for id in graph.reachable_values(roots) {
        if let Node::Input(Input::State(i)) = graph.node(id) {
            is_read[i] = true;
        }
    }
    is_read
}
