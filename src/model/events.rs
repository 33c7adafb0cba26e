//! What events do when their counters rise.
//!
//! Plain events all fire in one restart, in file order. If any has a priority, or a delay that is not known
//! beforehand, all go through queues, and each restart fires one.

use super::definition::{Definition, Trigger};
use super::graph::{Graph, Id, Input, ONE, ZERO, uses};
use super::language::Scope;
use super::memory::{Memory, Slot};
use super::operation::Binary;
use super::queue::{Queue, Waiting};
use super::triggers::{Counter, counters_of};
use crate::error::Result;
use crate::limits;
use crate::text::Text;

/// An event with no delay may be set off again while others of a higher priority keep it waiting.
const PENDING_WITHOUT_DELAY: usize = 2;

/// It fires when its counter exceeds the remembered value.
struct Action {
    counter: Counter,
    remembered: Slot,
    /// New values by state, all computed from the state before the event.
    set: Vec<(usize, Id)>,
    stops: bool,
    delay: Id,
    priority: Id,
    /// The text of a condition that must turn from false to true.
    condition: Option<Text>,
}

pub(super) struct Events {
    actions: Vec<Action>,
    /// One for each action, or none.
    queues: Vec<Queue>,
    /// From varied values: whether no delay is negative.
    pub is_sound: Id,
}

/// What a restart's events do, as functions of the state before them.
pub(super) struct Firing {
    pub states: Vec<Id>,
    /// By counter.
    pub fired: Vec<Id>,
    pub stops: Id,
    /// Whether an event that is due still waits, and whether one found its queue full.
    pub is_due: Id,
    pub overflows: Id,
    pub waiting: Vec<Waiting>,
}

impl Events {
    pub fn compile(scope: &mut Scope, memory: &mut Memory, definition: &Definition) -> Result<Self> {
        let mut events = Self { actions: Vec::new(), queues: Vec::new(), is_sound: ONE };
        for (i, event) in definition.events.iter().enumerate() {
            let set = scope.assignments(&event.set)?;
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
            for counter in counters_of(scope, event, definition.span, lag)? {
                let remembered = memory.slot(&mut scope.graph, counter.initial);
                let condition = match &event.trigger {
                    Trigger::When(text) if counter.initial == counter.value => Some(text.clone()),
                    _ => None,
                };
                let (set, stops) = (set.clone(), event.stops);
                events.actions.push(Action { counter, remembered, set, stops, delay, priority, condition });
            }
            if i >= limits::EVENTS || events.actions.len() > limits::SWITCHES {
                return Err(event.origin.error(format!(
                    "past the limit of {} events, or of {} event times that differ between members",
                    limits::EVENTS,
                    limits::SWITCHES
                )));
            }
        }
        if events.actions.iter().any(|action| (action.delay, action.priority) != (ZERO, ZERO)) {
            let capacity =
                |action: &Action| if action.delay == ZERO { PENDING_WITHOUT_DELAY } else { limits::PENDING };
            events.queues = events
                .actions
                .iter()
                .map(|action| Queue::new(&mut scope.graph, memory, capacity(action)))
                .collect();
        }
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

    /// Each value that an event gives to a state.
    pub fn assignments(&self) -> impl Iterator<Item = (usize, Id)> {
        self.actions.iter().flat_map(|action| action.set.iter().copied())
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
        let mut firing =
            Firing { states, fired, stops: ZERO, is_due: ZERO, overflows: ZERO, waiting: Vec::new() };
        if !self.queues.is_empty() {
            self.pass_through_queues(graph, &mut firing);
        }
        for (action, &fires) in self.actions.iter().zip(&firing.fired) {
            let mut values: Vec<Id> = action.set.iter().map(|&(_, value)| value).collect();
            if self.queues.is_empty() {
                values = super::at_state(graph, &values, &firing.states);
            }
            for (&(state, _), value) in action.set.iter().zip(values) {
                firing.states[state] = graph.select(fires, value, firing.states[state]);
            }
            if action.stops {
                firing.stops = graph.or(firing.stops, fires);
            }
        }
        firing
    }

    /// Queues the events that `firing` has as fired, and in their place picks the first of the highest
    /// priority among those that are due.
    fn pass_through_queues(&self, graph: &mut Graph, firing: &mut Firing) {
        let (now, nan) = (graph.input(Input::Elapsed), graph.number(f64::NAN));
        let (mut chosen, mut highest) = (graph.number(-1.0), ZERO);
        for (k, (action, queue)) in self.actions.iter().zip(&self.queues).enumerate() {
            let due = graph.add(now, action.delay);
            let (waiting, overflows) = queue.with(graph, firing.fired[k], due);
            firing.overflows = graph.or(firing.overflows, overflows);
            if graph.uses(action.delay, uses::MOVING) {
                let is_sound = graph.binary(Binary::LessEqual, ZERO, action.delay);
                let is_spoilt = graph.select(is_sound, ZERO, firing.fired[k]);
                firing.states[0] = graph.select(is_spoilt, nan, firing.states[0]);
            }
            let (is_first, is_higher) = (graph.less(chosen, ZERO), graph.less(highest, action.priority));
            let (has_due, outranks, index) =
                (waiting.has_due(graph), graph.or(is_first, is_higher), graph.number(k as f64));
            let leads = graph.and(has_due, outranks);
            (chosen, highest) =
                (graph.select(leads, index, chosen), graph.select(leads, action.priority, highest));
            firing.waiting.push(waiting);
        }
        for (k, waiting) in firing.waiting.iter_mut().enumerate() {
            let index = graph.number(k as f64);
            firing.fired[k] = graph.binary(Binary::Equal, chosen, index);
            waiting.take(graph, firing.fired[k]);
            let has_due = waiting.has_due(graph);
            firing.is_due = graph.or(firing.is_due, has_due);
        }
    }

    /// Remembers the counts. Returns whether the events themselves made another one due.
    pub fn remember(&self, graph: &mut Graph, before: &[Id], after: &[Id], memory: &mut [Id]) -> Id {
        let mut is_due = ZERO;
        for ((action, &before), &after) in self.actions.iter().zip(before).zip(after) {
            let has_risen = graph.less(before, after);
            memory[action.remembered.index] = graph.select(has_risen, before, after);
            is_due = graph.or(is_due, has_risen);
        }
        is_due
    }
}
