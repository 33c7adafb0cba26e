//! What events do when their counters rise.
//!
//! Plain events all fire in one restart, in file order. If any has a priority, a delay that is not known
//! beforehand, or may be cancelled, all go through queues, and each restart fires one.

use super::queue::{Queue, Waiting, next_random};
use super::triggers::{Counter, counters_of};
use crate::error::Result;
use crate::limits;
use crate::model::definition::{Definition, Trigger};
use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO, uses};
use crate::model::language::Scope;
use crate::operation::Binary;
use crate::text::Text;

/// Ties fall alike in every member, so that results are repeatable.
const SEED: f64 = 20_260_921.0;

/// It fires when its counter exceeds the remembered value.
struct Action {
    counter: Counter,
    remembered: Slot,
    /// New values by state, all computed from the state before the event.
    set: Vec<(usize, Id)>,
    /// What `set` takes from the time of the trigger.
    captured: Vec<Id>,
    stops: bool,
    is_persistent: bool,
    has_random_ties: bool,
    /// Whether it can be set off again while it waits.
    may_pile_up: bool,
    delay: Id,
    priority: Id,
    /// The text of a condition that must turn from false to true.
    condition: Option<Text>,
}

pub(in crate::model) struct Events {
    actions: Vec<Action>,
    /// One for each action, or none.
    queues: Vec<Queue>,
    /// The state of the draws that break ties.
    random: Option<Slot>,
    /// From varied values: whether no delay is negative.
    pub is_sound: Id,
}

/// What a restart's events do, as functions of the state before them.
pub(in crate::model) struct Firing {
    pub states: Vec<Id>,
    /// By counter.
    pub fired: Vec<Id>,
    pub stops: Id,
    /// Whether an event found its queue full.
    pub overflows: Id,
    pub pending: Pending,
}

/// The queues after a restart, and the state of the draws.
#[derive(Default)]
pub(in crate::model) struct Pending {
    waiting: Vec<Waiting>,
    random: Option<Id>,
}

impl Action {
    /// `set` with its `captured` values, and with `states` where earlier events of this restart have changed them.
    fn values(&self, graph: &mut Graph, captured: &[Id], states: Option<&[Id]>) -> Vec<(usize, Id)> {
        let (targets, values): (Vec<usize>, Vec<Id>) = self.set.iter().copied().unzip();
        let values = graph.substitute(&values, |input| match input {
            Input::State(i) => Some(states?[i]),
            Input::Captured(k) => Some(captured[k]),
            _ => None,
        });
        targets.into_iter().zip(values).collect()
    }
}

impl Events {
    pub fn compile(scope: &mut Scope, memory: &mut Memory, definition: &Definition) -> Result<Self> {
        let mut events = Self { actions: Vec::new(), queues: Vec::new(), random: None, is_sound: ONE };
        let period = definition.settle.as_ref().and_then(|settle| settle.period.as_ref());
        let period = period.map(|(text, _)| scope.compile(text)).transpose()?;
        for (i, event) in definition.events.iter().enumerate() {
            scope.captured = Some(Vec::new());
            let (set, captured) = (scope.assignments(&event.set)?, scope.captured.take().unwrap_or_default());
            let priority = event.priority.as_ref().map_or(Ok(ZERO), |text| scope.compile(text))?;
            let (mut delay, mut lag) =
                (event.delay.as_ref().map_or(Ok(ZERO), |text| scope.compile(text))?, ZERO);
            if let Some(text) = event.delay.as_ref().filter(|_| !scope.graph.uses(delay, uses::MOVING)) {
                scope.require_fixed(delay, text, "a delay")?;
                let is_sound = scope.graph.binary(Binary::LessEqual, ZERO, delay);
                if is_sound == ZERO {
                    return Err(text.error("a delay cannot be negative"));
                }
                events.is_sound = scope.graph.and(events.is_sound, is_sound);
                if matches!(event.trigger, Trigger::At(_)) {
                    (delay, lag) = (ZERO, delay);
                }
            }
            for mut counter in counters_of(scope, event, definition.span, lag, period)? {
                // The doses that lead to a steady state lie before all that the time sets off.
                if event.stops || !scope.graph.uses(counter.value, uses::STATE) {
                    counter.guard = scope.graph.select(scope.leg.is_cycle, ZERO, counter.guard);
                }
                let remembered = memory.slot(&mut scope.graph, counter.initial);
                let condition = match &event.trigger {
                    Trigger::When(text) if counter.initial == counter.value && event.at_start.is_none() => {
                        Some(text.clone())
                    }
                    _ => None,
                };
                events.actions.push(Action {
                    counter,
                    remembered,
                    set: set.clone(),
                    captured: captured.clone(),
                    stops: event.stops,
                    is_persistent: event.is_persistent,
                    has_random_ties: event.has_random_ties,
                    may_pile_up: event.is_persistent
                        && (delay != ZERO || matches!(event.trigger, Trigger::When(_))),
                    delay,
                    priority,
                    condition,
                });
            }
            if i >= limits::EVENTS || events.actions.len() > limits::SWITCHES {
                return Err(event.origin.error(format!(
                    "past the limit of {} events, or of {} event times that differ between members",
                    limits::EVENTS,
                    limits::SWITCHES
                )));
            }
        }
        if events.actions.iter().any(|action| {
            (action.delay, action.priority) != (ZERO, ZERO) || !action.is_persistent || action.has_random_ties
        }) {
            let capacity = |action: &Action| if action.may_pile_up { limits::PENDING } else { 1 };
            events.queues = events
                .actions
                .iter()
                .map(|action| Queue::new(&mut scope.graph, memory, capacity(action), action.captured.len()))
                .collect();
        }
        let seed = scope.graph.number(SEED);
        events.random = events
            .actions
            .iter()
            .any(|action| action.has_random_ties)
            .then(|| memory.slot(&mut scope.graph, seed));
        Ok(events)
    }

    /// A condition on an algebraic state cannot be judged from its guess. So it counts as true until the
    /// first restart is over.
    pub fn disarm_guesses(&mut self, graph: &mut Graph, memory: &mut Memory, algebraic: &[usize]) {
        let guesses: Vec<Id> = algebraic.iter().map(|&i| graph.input(Input::State(i))).collect();
        for action in self.actions.iter_mut().filter(|action| action.condition.is_some()) {
            if graph.reachable(&[action.counter.value]).iter().any(|id| guesses.contains(id)) {
                (memory.initial[action.remembered.index], action.condition) = (ONE, None);
            }
        }
    }

    pub fn counters(&self) -> Vec<Id> {
        self.actions.iter().map(|action| action.counter.value).collect()
    }

    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.queues.iter()
    }

    /// For each event, whether it waits. Only one that does can follow a delay that changes.
    pub fn waits(&self, graph: &mut Graph) -> Vec<Id> {
        self.actions.iter().map(|action| graph.less(ZERO, action.delay)).collect()
    }

    /// `counts`, or where the events must `wait` the remembered ones.
    pub fn unless(&self, graph: &mut Graph, wait: Id, counts: &[Id]) -> Vec<Id> {
        self.actions
            .iter()
            .zip(counts)
            .map(|(action, &count)| graph.select(wait, action.remembered.read, count))
            .collect()
    }

    /// The counters of those that change states.
    pub fn lasting_counters(&self) -> Vec<Id> {
        self.actions.iter().filter(|action| !action.stops).map(|action| action.counter.value).collect()
    }

    /// All that is evaluated along the way.
    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        self.actions.iter_mut().flat_map(|Action { counter, set, captured, priority, .. }| {
            [&mut counter.value, priority]
                .into_iter()
                .chain(set.iter_mut().map(|(_, value)| value))
                .chain(captured)
        })
    }

    /// Each value that an event gives to a state.
    pub fn assignments(&self, graph: &mut Graph) -> Vec<(usize, Id)> {
        self.actions.iter().flat_map(|action| action.values(graph, &action.captured, None)).collect()
    }

    /// The conditions that do not fire if they hold at the start, with the slots that are then 1.
    pub fn conditions(&self) -> Vec<(usize, String)> {
        let entry =
            |action: &Action| Some((action.remembered.index, action.condition.as_ref()?.text.clone()));
        self.actions.iter().filter_map(entry).collect()
    }

    /// Applies the events that are due, given the counters' present `counts`.
    pub fn fire(&self, graph: &mut Graph, counts: &[Id], n_states: usize) -> Firing {
        let is_triggered = |(action, &count): (&Action, &Id)| {
            let has_risen = graph.less(action.remembered.read, count);
            graph.and(has_risen, action.counter.guard)
        };
        let fired = self.actions.iter().zip(counts).map(is_triggered).collect();
        let states = (0..n_states).map(|i| graph.input(Input::State(i))).collect();
        let mut firing = Firing { states, fired, stops: ZERO, overflows: ZERO, pending: Pending::default() };
        let kept = (!self.queues.is_empty()).then(|| self.pass_through_queues(graph, counts, &mut firing));
        for (k, (action, &fires)) in self.actions.iter().zip(&firing.fired).enumerate() {
            let values = match &kept {
                Some(kept) => action.values(graph, &kept[k], None),
                None => action.values(graph, &action.captured, Some(&firing.states)),
            };
            for (state, value) in values {
                firing.states[state] = graph.select(fires, value, firing.states[state]);
            }
            if action.stops {
                firing.stops = graph.or(firing.stops, fires);
            }
        }
        firing
    }

    /// Queues the events that `firing` has as fired, and in their place picks the first of the highest
    /// priority among those that are due. Returns the values that each would fire with.
    fn pass_through_queues(&self, graph: &mut Graph, counts: &[Id], firing: &mut Firing) -> Vec<Vec<Id>> {
        let (now, nan) = (graph.input(Input::Elapsed), graph.number(f64::NAN));
        let (mut chosen, mut highest, mut luckiest) = (graph.number(-1.0), ZERO, ZERO);
        firing.pending.random = self.random.map(|slot| slot.read);
        for (k, (action, queue)) in self.actions.iter().zip(&self.queues).enumerate() {
            let due = graph.add(now, action.delay);
            let (mut waiting, overflows) =
                queue.with(graph, firing.fired[k], &[&[due], &action.captured[..]].concat());
            waiting.keep_if(graph, if action.is_persistent { ONE } else { counts[k] });
            firing.overflows = graph.or(firing.overflows, overflows);
            if graph.uses(action.delay, uses::MOVING) {
                let is_sound = graph.binary(Binary::LessEqual, ZERO, action.delay);
                let is_spoilt = graph.select(is_sound, ZERO, firing.fired[k]);
                firing.states[0] = graph.select(is_spoilt, nan, firing.states[0]);
            }
            let mut luck = ZERO;
            if let Some(random) = firing.pending.random.as_mut().filter(|_| action.has_random_ties) {
                [*random, luck] = next_random(graph, *random);
            }
            let (is_first, is_tied) =
                (graph.less(chosen, ZERO), graph.binary(Binary::Equal, highest, action.priority));
            let (is_higher, is_luckier) = (graph.less(highest, action.priority), graph.less(luckiest, luck));
            let wins = graph.select(is_tied, is_luckier, is_higher);
            let (has_due, outranks, index) =
                (waiting.has_due(graph), graph.or(is_first, wins), graph.number(k as f64));
            let leads = graph.and(has_due, outranks);
            [chosen, highest, luckiest] = [(index, chosen), (action.priority, highest), (luck, luckiest)]
                .map(|(new, old)| graph.select(leads, new, old));
            firing.pending.waiting.push(waiting);
        }
        let mut kept = Vec::new();
        for (k, waiting) in firing.pending.waiting.iter_mut().enumerate() {
            let index = graph.number(k as f64);
            firing.fired[k] = graph.binary(Binary::Equal, chosen, index);
            kept.push(waiting.take(graph, firing.fired[k]));
        }
        kept
    }

    /// Writes the counts and the queues into `memory`. Returns whether another event is due, and the time of
    /// the next firing or else `horizon`.
    pub fn remember(
        &self,
        graph: &mut Graph,
        pending: Pending,
        [before, after]: [&[Id]; 2],
        memory: &mut [Id],
        mut horizon: Id,
    ) -> [Id; 2] {
        let mut is_due = ZERO;
        for ((action, &before), &after) in self.actions.iter().zip(before).zip(after) {
            let has_risen = graph.less(before, after);
            memory[action.remembered.index] = graph.select(has_risen, before, after);
            is_due = graph.or(is_due, has_risen);
        }
        for ((mut waiting, action), &count) in pending.waiting.into_iter().zip(&self.actions).zip(after) {
            waiting.keep_if(graph, if action.is_persistent { ONE } else { count });
            let has_due = waiting.has_due(graph);
            (is_due, horizon) = (graph.or(is_due, has_due), waiting.next(graph, horizon));
            waiting.slots().for_each(|(slot, value)| memory[slot] = value);
        }
        self.random.iter().zip(pending.random).for_each(|(slot, value)| memory[slot.index] = value);
        [is_due, horizon]
    }
}
