//! Carries the tangents through a restart, whose time may move.
//!
//! On the way in they gain the slopes times the rate of that time, so that they follow the moving instant. The
//! restart is then differentiated as any arithmetic is. On the way out they lose the new slopes times the same rate.

use super::{Motion, Tangents, crossing_rate, is_now, shifted};
use crate::model::constraints::Constraints;
use crate::model::events::{Measures, Queue, Switches};
use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::model::restart::{Restarted, SETTLED};
use crate::operation::{Binary, Unary};

/// Things that happen together stay together if the rates of their times differ by less than this share.
const SAME_RATE: f64 = 1e-3;
/// At rest, a tangent still drifts if its rate is above so many of its roundings, and over the time so far would
/// make this share of it and so many tolerances.
const DRIFT_ROUNDINGS: f64 = 100.0;
const DRIFT_SHARE: f64 = 0.1;
const DRIFT_TOLERANCES: f64 = 100.0;

/// A restart as it is without tangents.
pub(in crate::model) struct Instant<'a> {
    /// f, and the slopes, both with the memory before it.
    pub rhs: &'a [Id],
    pub slopes: &'a [Id],
    /// The memory with the switches refreshed, before any event.
    pub refreshed: &'a [Id],
    pub switches: &'a Switches,
    pub queues: Vec<&'a Queue>,
    pub measures: &'a Measures,
    pub constraints: Option<&'a Constraints>,
    pub takes_record: Id,
    /// The member's elapsed times at its beginning and its end.
    pub span: [Id; 2],
}

/// The rate of a restart's time.
struct Timing {
    rate: Id,
    /// The rate that the tangents follow already, since another restart has just been.
    followed: Option<Slot>,
    last_time: Option<Slot>,
    /// Whether things happen together that would come apart.
    is_split: Id,
}

impl Tangents {
    pub(in crate::model) fn carry(
        &mut self,
        graph: &mut Graph,
        memory: &mut Memory,
        instant: &Instant,
        restarted: &mut Restarted,
    ) {
        let (now, timing) = (graph.input(Input::Elapsed), self.timing(graph, memory, instant));
        let shift = graph.sub(timing.rate, timing.followed.map_or(ZERO, |slot| slot.read));
        let mut states = vec![ZERO; self.n_states];
        for &[state, tangent] in &self.pairs {
            let tangent = graph.input(Input::State(tangent));
            states[state] = shifted(graph, tangent, instant.slopes[state], shift);
        }
        let refreshed = graph.with_memory(instant.rhs, instant.refreshed);
        let mut motion = Motion { states: Some(states), time: timing.rate, ..Motion::default() };
        self.project(graph, memory, (instant, &refreshed), &mut motion);
        if timing.rate != ZERO {
            motion.slots = self.records_just_set(graph, memory, instant, &motion);
        }

        let is_at_end = is_now(graph, instant.span[1]);
        let ends_moving = if self.is_cycle || self.direction.saves_at_end { is_at_end } else { ZERO };
        let goes_on_following = graph.or(restarted.is_due, ends_moving);
        let followed = graph.select(goes_on_following, timing.rate, ZERO);
        let shift = graph.sub(followed, timing.rate);
        let algebraic = instant.constraints.map_or(&[][..], |constraints| &constraints.states);
        for [state, tangent] in self.pairs.clone() {
            let roots = Vec::from_iter((!algebraic.contains(&state)).then_some(restarted.states[state]));
            let total = self.moved(graph, memory, &roots, &motion).pop().unwrap_or(ZERO);
            restarted.states[tangent] = shifted(graph, total, restarted.after.slopes[state], shift);
        }
        let inputs = Vec::from_iter((0..self.n_states).map(|i| graph.input(Input::State(i))));
        let mut own = Motion {
            states: Some(inputs.clone()),
            time: graph.input(Input::Captured(0)),
            ..Motion::default()
        };
        own.states.iter_mut().for_each(|states| {
            self.pairs.iter().for_each(|&[state, tangent]| states[state] = inputs[tangent])
        });
        self.project(graph, memory, (instant, instant.rhs), &mut own);
        let slopes = self.filled(graph, memory, instant.slopes);

        self.carry_memory(graph, memory, &motion, &mut restarted.after.memory);
        self.keep_records(graph, instant, &restarted.states, &mut restarted.after.memory);
        timing.followed.iter().for_each(|slot| restarted.after.memory[slot.index] = followed);
        timing.last_time.iter().for_each(|slot| restarted.after.memory[slot.index] = now);
        for &[state, tangent] in self.pairs.iter().filter(|pair| algebraic.contains(&pair[0])) {
            let projected =
                restarted.at_end(graph, own.states.as_ref().map_or(ZERO, |states| states[state]), followed);
            // Until the constraints hold it may be anything.
            let meanwhile = graph.finite_or(projected, ZERO);
            restarted.states[tangent] = graph.select(restarted.is_due, meanwhile, projected);
        }
        let drifts = self.drift(graph, &slopes);
        let roots = Vec::from_iter(self.pairs.iter().map(|&[_, tangent]| slopes[tangent]));
        for (&[_, tangent], slope) in self.pairs.iter().zip(restarted.after_events(graph, &roots)) {
            restarted.after.slopes[tangent] = slope;
        }
        if let Some(tear) = self.tear {
            let changes = (0..self.n_named / 2).flat_map(|i| {
                [(inputs[i], restarted.states[i]), (instant.slopes[i], restarted.after.slopes[i])]
            });
            let changes = Vec::from_iter(changes.map(|(old, new)| graph.differs(old, new)));
            let has_changed = graph.any(changes.into_iter().chain([is_at_end]));
            let tears = graph.and(timing.rate, has_changed);
            let tears = graph.select(ends_moving, ZERO, tears);
            restarted.states[tear] = graph.select(tears, now, inputs[tear]);
        }
        if self.direction.is_strict {
            let (settled, nan) = (graph.number(SETTLED), graph.number(f64::NAN));
            let has_settled = graph.binary(Binary::Equal, restarted.stops, settled);
            let drifts = if has_settled == ZERO { ZERO } else { restarted.after_events(graph, &[drifts])[0] };
            let never_rests = graph.and(has_settled, drifts);
            // No event may overwrite the mark that the start has left.
            let is_unmarked = graph.unary(Unary::IsFinite, inputs[0]);
            let is_marked = graph.not(is_unmarked);
            let has_none = graph.any([timing.is_split, never_rests, is_marked]);
            restarted.states[0] = graph.select(has_none, nan, restarted.states[0]);
        }
    }

    fn timing(&mut self, graph: &mut Graph, memory: &mut Memory, instant: &Instant) -> Timing {
        let (now, [begin, end]) = (graph.input(Input::Elapsed), instant.span);
        // Each with the rate of its time, and whether it needs the first restart there. The later ones prevail.
        let mut causes = Vec::new();
        for time in instant.measures.window_ends().chain([end]) {
            causes.push((is_now(graph, time), self.of(graph, memory, &[time])[0], false));
        }
        causes.push((instant.takes_record, ZERO, false));
        for (slot, argument) in instant.switches.jumps() {
            let (tangent, speed) =
                (self.of(graph, memory, &[argument])[0], graph.along(&[argument], instant.slopes)[0]);
            // One whose argument has jumped only follows another.
            let refreshed = graph.with_memory(&[argument], instant.refreshed)[0];
            let [flips, is_pushed] = [(slot.read, instant.refreshed[slot.index]), (argument, refreshed)]
                .map(|(a, b)| graph.differs(a, b));
            causes.push((graph.select(is_pushed, ZERO, flips), crossing_rate(graph, tangent, speed), true));
        }
        for [time, is_due] in Vec::from_iter(instant.queues.iter().flat_map(|queue| queue.dues(graph))) {
            causes.push((is_due, self.of(graph, memory, &[time])[0], false));
        }
        if causes.iter().all(|cause| cause.1 == ZERO) {
            return Timing { rate: ZERO, followed: None, last_time: None, is_split: ZERO };
        }
        let [followed, last_time] = [ZERO, begin].map(|first| memory.slot(graph, first));
        self.own_slots = vec![followed.index, last_time.index];
        let is_first = graph.less(last_time.read, now);
        for (holds, _, needs_first) in &mut causes {
            *holds = graph.and(if *needs_first { is_first } else { ONE }, *holds);
        }
        let rate =
            causes.iter().fold(followed.read, |other, &(holds, own, _)| graph.select(holds, own, other));
        let mut is_split = ZERO;
        for (holds, own, _) in causes {
            let gap = graph.sub(own, rate);
            let [distance, size] = [gap, rate].map(|x| graph.size(x));
            let allowed = graph.scale(SAME_RATE, size);
            let is_apart = graph.less(allowed, distance);
            let splits = graph.and(holds, is_apart);
            is_split = graph.or(is_split, splits);
        }
        Timing { rate, followed: Some(followed), last_time: Some(last_time), is_split }
    }

    /// Gives the algebraic states the motion that keeps the constraints in `rhs` at zero.
    fn project(
        &mut self,
        graph: &mut Graph,
        memory: &mut Memory,
        (instant, rhs): (&Instant, &[Id]),
        motion: &mut Motion,
    ) {
        let Some(constraints) = instant.constraints else { return };
        let algebraic = &constraints.states;
        motion.states.iter_mut().for_each(|states| algebraic.iter().for_each(|&i| states[i] = ZERO));
        let drifts = self.moved(graph, memory, &Vec::from_iter(algebraic.iter().map(|&i| rhs[i])), motion);
        for (&i, change) in algebraic.iter().zip(constraints.solve(graph, rhs, drifts)) {
            motion.states.iter_mut().for_each(|states| states[i] = graph.negate(change));
        }
    }

    /// Gives each slot of a tangent its first value, and its place `after` the restart. Either may need further ones.
    fn carry_memory(&mut self, graph: &mut Graph, memory: &mut Memory, motion: &Motion, after: &mut Vec<Id>) {
        let mut done = std::collections::HashSet::new();
        loop {
            let open = self.slots.iter().map(|(&slot, tangent)| [slot, tangent.index]);
            let open = Vec::from_iter(open.filter(|pair| done.insert(pair[0])));
            after.resize(memory.initial.len(), ZERO);
            if open.is_empty() {
                return;
            }
            let [first, next] = [&memory.initial, &*after]
                .map(|values| Vec::from_iter(open.iter().map(|pair| values[pair[0]])));
            let (first, next) = (self.of(graph, memory, &first), self.moved(graph, memory, &next, motion));
            for (k, [_, tangent]) in open.into_iter().enumerate() {
                (memory.initial[tangent], after[tangent]) = (first[k], next[k]);
            }
        }
    }

    /// Whether any of the user's tangents moves on at these `slopes`, though the states rest.
    fn drift(&self, graph: &mut Graph, slopes: &[Id]) -> Id {
        let [now, epsilon] = [Input::Elapsed, Input::Epsilon].map(|input| graph.input(input));
        let named = &self.pairs[..self.n_named / 2];
        let rates = Vec::from_iter(named.iter().map(|&[_, tangent]| slopes[tangent]));
        let roundings = graph.rounding_bounds(&rates, &vec![epsilon; self.n_states]);
        let mut any = ZERO;
        for ((&[state, tangent], rate), rounding) in named.iter().zip(rates).zip(roundings) {
            let [state, tangent] = [state, tangent].map(|i| graph.input(Input::State(i)));
            let ([speed, size], tolerance) = ([rate, tangent].map(|x| graph.size(x)), graph.tolerance(state));
            let [calm, share, slack] =
                [(DRIFT_ROUNDINGS, rounding), (DRIFT_SHARE, size), (DRIFT_TOLERANCES, tolerance)]
                    .map(|(factor, x)| graph.scale(factor, x));
            let (travel, allowed) = (graph.mul(speed, now), graph.add(share, slack));
            let tests = [graph.less(calm, speed), graph.less(allowed, travel)];
            let drifts = graph.and(tests[0], tests[1]);
            any = graph.or(any, drifts);
        }
        any
    }
}

impl Restarted {
    /// `roots` with the states and the memory that the restart leaves.
    fn after_events(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        graph.substitute(roots, |input| match input {
            Input::State(i) => Some(self.states[i]),
            Input::Memory(i) => Some(self.after.memory[i]),
            _ => None,
        })
    }

    /// The same for a `root` in which a captured value stands for the `rate` of the time.
    fn at_end(&self, graph: &mut Graph, root: Id, rate: Id) -> Id {
        let root = self.after_events(graph, &[root]);
        graph.substitute(&root, |input| (input == Input::Captured(0)).then_some(rate))[0]
    }
}
