//! Doses, covariates and observation times that differ between members. They are tables that each member walks
//! with a cursor, so no program grows with them.

mod course;
mod covariates;
mod linearity;

use std::sync::Arc;

use super::definition::Definition;
use super::events::Queue;
use super::gradients::Tangents;
use super::graph::{Graph, Hoister, Id, Input, Memory, Node, Program, Slot, ZERO};
use super::language::Scope;
use super::regimens::{END, Leg, ObservationTime, Regimens, Role};
use crate::error::Result;
use crate::operation::{Binary, Unary};
use course::Course;
pub(crate) use course::{DOSE_KEYS, QueueSlots, dose_keys};
pub(in crate::model) use covariates::{Covariates, is_pinned, pinned};
pub(in crate::model) use linearity::steady_slopes;

/// Where a solver finds a member's observations.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Observations {
    /// The constant that is the index of its first.
    pub first: usize,
    /// Where the times and the gates begin in the model's data. A gate is 0 where there is none, and -1 after the last.
    pub times: usize,
    pub gates: usize,
    /// The memory slot of the cursor.
    pub cursor: usize,
}

/// What the host needs in order to follow members through their records.
#[derive(Debug)]
pub(crate) struct Itinerary {
    pub regimens: Arc<Regimens>,
    /// The constant that is the index of a member's leg.
    pub leg: usize,
    /// Unless every member is one solve over the study's span.
    pub legs: Option<Legs>,
}

#[derive(Debug)]
pub(crate) struct Legs {
    /// The constants that are the elapsed times at a leg's beginning and end.
    pub bounds: [usize; 2],
    /// The memory slots that each leg sets up for itself. The others pass from leg to leg.
    pub own_slots: Vec<usize>,
    /// The first of the slots that hold the states at the last restart.
    pub last_states: usize,
    pub queues: Vec<QueueSlots>,
    /// If there are steady-state doses, and the model is linear in its own states with slopes that stay as they are: those,
    /// by column and row.
    pub slopes: Option<Program>,
}

/// A member's leg, as functions of its varied values.
#[derive(Clone, Copy, Default)]
pub(in crate::model) struct OwnLeg {
    index: Id,
    /// Zero where all legs begin with the study.
    pub begin: Id,
    pub is_cycle: Id,
}

impl OwnLeg {
    pub fn of(graph: &mut Graph, definition: &Definition) -> Self {
        let Some((_, regimens)) = &definition.regimens else { return Self::default() };
        let leg = Self { index: graph.input(Input::Varied(definition.varied.len())), ..Self::default() };
        let mut unless_zero = |value: fn(&Leg) -> f64| {
            if regimens.legs.iter().all(|leg| value(leg) == 0.0) {
                ZERO
            } else {
                leg.fetch(graph, regimens, value)
            }
        };
        Self {
            begin: unless_zero(|leg| leg.begin),
            is_cycle: unless_zero(|leg| f64::from(leg.role == Role::Cycle)),
            ..leg
        }
    }

    fn fetch(self, graph: &mut Graph, regimens: &Regimens, value: fn(&Leg) -> f64) -> Id {
        let table = graph.table(regimens.legs.iter().map(value));
        graph.unary(table, self.index)
    }
}

pub(in crate::model) struct Dosing {
    regimens: Arc<Regimens>,
    leg: OwnLeg,
    /// The index of the next change.
    cursor: Slot,
    times: Unary,
    amounts: Vec<(usize, Unary)>,
    rates: Vec<(Slot, Unary)>,
    courses: Vec<Course>,
    pub covariates: Covariates,
    /// With legs: the states at the last restart.
    last_states: Vec<Slot>,
    /// But for its constant.
    observations: Observations,
}

/// What a restart's doses do.
pub(in crate::model) struct Dosed {
    pub has_fired: Id,
    /// Slots of the queues, as functions of the states before the restart.
    pub slots: Vec<(usize, Id)>,
    /// Whether a queue was full.
    pub overflows: Id,
}

impl Dosing {
    /// The infusions are added to `rhs`, which has all states. The slots from here to the first switch are the legs' own.
    pub fn new(
        scope: &mut Scope,
        memory: &mut Memory,
        (definition, regimens): (&Definition, &Arc<Regimens>),
        rhs: &mut [Id],
    ) -> Result<Self> {
        let (leg, formulas) = (scope.leg, course::formulas(scope, definition)?);
        let graph = &mut scope.graph;
        let first_change = leg.fetch(graph, regimens, |leg| leg.first_change as f64);
        let (cursor, times) = (memory.slot(graph, first_change), graph.data.len());
        graph.table(regimens.observations.iter().map(|observation| observation.time));
        let gate = |at: &ObservationTime| {
            if at.time == END { -1.0 } else { at.gate.map_or(0.0, |gate| gate as f64) }
        };
        graph.table(regimens.observations.iter().map(gate));
        let n_last = if regimens.has_legs() { rhs.len() } else { 0 };
        let mut dosing = Self {
            regimens: regimens.clone(),
            leg,
            cursor,
            times: graph.table(regimens.changes.iter().map(|change| change.time)),
            amounts: Vec::new(),
            rates: Vec::new(),
            courses: Vec::new(),
            covariates: Covariates::new(graph, memory, regimens, leg),
            last_states: (0..n_last).map(|_| memory.slot(graph, ZERO)).collect(),
            observations: Observations {
                first: 0,
                times,
                gates: times + regimens.observations.len(),
                cursor: cursor.index,
            },
        };
        for target in &regimens.targets {
            let inflow = target.is_infused().then(|| memory.slot(graph, ZERO));
            if let Some(slot) = inflow {
                rhs[target.state] = graph.add(rhs[target.state], slot.read);
            }
            if target.is_course {
                let mut course = Course::new(graph, memory, target, formulas[target.state], inflow);
                course.always_waits = definition.direction.is_some();
                dosing.courses.push(course.following(graph, memory, &mut dosing.covariates, cursor.read));
                continue;
            }
            if target.amounts.iter().any(|&amount| amount != 0.0) {
                dosing.amounts.push((target.state, graph.table(target.amounts.iter().copied())));
            }
            dosing.rates.extend(inflow.map(|slot| (slot, graph.table(target.rates.iter().copied()))));
        }
        Ok(dosing)
    }

    pub fn has_legs(&self) -> bool {
        !self.last_states.is_empty()
    }

    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.courses.iter().flat_map(Course::queues)
    }

    /// What the doses' sizes and times are made of.
    pub fn formulas(&self) -> Vec<Id> {
        self.courses.iter().flat_map(Course::formulas).collect()
    }

    /// Whether the change at the cursor in `memory` has come, and whether a dose from an earlier one is due before it.
    fn due(&self, graph: &mut Graph, memory: &[Id]) -> [Id; 2] {
        let (time, now) = (graph.unary(self.times, memory[self.cursor.index]), graph.input(Input::Elapsed));
        let has_earlier = self.courses.iter().fold(ZERO, |any, course| {
            let has_due = course.has_due(graph, memory);
            graph.or(any, has_due)
        });
        [graph.binary(Binary::LessEqual, time, now), has_earlier]
    }

    /// Moves the cursor on if its change is due, with the covariates. Returns whether it was.
    pub fn advance(&self, graph: &mut Graph, memory: &mut [Id]) -> Id {
        let [has_come, has_earlier] = self.due(graph, memory);
        let is_due = graph.select(has_earlier, ZERO, has_come);
        memory[self.cursor.index] = graph.add(self.cursor.read, is_due);
        self.covariates.advance(graph, memory, [self.cursor.read, is_due]);
        is_due
    }

    /// Gives the doses that are due: those of the change, if that `is_due`, and those that have waited.
    pub fn apply(&self, graph: &mut Graph, is_due: Id, states: &mut [Id], memory: &mut [Id]) -> Dosed {
        for &(state, table) in &self.amounts {
            let amount = graph.unary(table, self.cursor.read);
            let dosed = graph.add(states[state], amount);
            states[state] = graph.select(is_due, dosed, states[state]);
        }
        for &(slot, table) in &self.rates {
            let rate = graph.unary(table, self.cursor.read);
            memory[slot.index] = graph.select(is_due, rate, slot.read);
        }
        let mut dosed = Dosed { has_fired: is_due, slots: Vec::new(), overflows: ZERO };
        for course in &self.courses {
            course.apply(graph, [self.cursor.read, is_due], states, &mut dosed);
        }
        dosed.slots.iter().for_each(|&(slot, value)| memory[slot] = value);
        dosed
    }

    /// What a restart returns as `is_due` and as the horizon, with what `memory` has still to come.
    pub fn look_ahead(&self, graph: &mut Graph, memory: &[Id], [is_due, horizon]: [Id; 2]) -> [Id; 2] {
        let [has_come, has_earlier] = self.due(graph, memory);
        // Measures see new covariates in the next restart.
        let reasons = [has_earlier, self.covariates.have_changed(graph, memory)];
        let has_more = reasons.into_iter().fold(has_come, |any, next| graph.or(any, next));
        let (goes_on, time) = (graph.number(2.0), graph.unary(self.times, memory[self.cursor.index]));
        let (own, is_sooner) = (graph.select(has_more, goes_on, ZERO), graph.less(time, horizon));
        let horizon = graph.select(is_sooner, time, horizon);
        let horizon = self.courses.iter().fold(horizon, |next, course| course.next(graph, memory, next));
        [graph.select(is_due, is_due, own), horizon]
    }

    pub fn keep_states(&self, states: &[Id], memory: &mut [Id]) {
        self.last_states.iter().zip(states).for_each(|(slot, &value)| memory[slot.index] = value);
    }

    /// `slots_end` is the first slot that is not the legs' own, and `slopes` are as in [`Legs`].
    pub fn finish(
        self,
        graph: &mut Graph,
        hoister: &mut Hoister,
        (slots_end, tangents): (usize, Option<&Tangents>),
        slopes: Option<Vec<Id>>,
    ) -> (Observations, Itinerary) {
        let slopes = slopes.map(|roots| hoister.program(graph, &roots));
        let mut constant_of = |value: Option<fn(&Leg) -> f64>| {
            let id = value.map_or(self.leg.index, |value| self.leg.fetch(graph, &self.regimens, value));
            match hoister.program(graph, &[id]).nodes[..] {
                [Node::Input(Input::Constant(k))] => k,
                _ => unreachable!("what depends on varied values alone is a constant"),
            }
        };
        let first = constant_of(Some(|leg| leg.observations.start as f64));
        let with_tangents = |slots: Vec<usize>| {
            let more = Vec::from_iter(slots.iter().filter_map(|&slot| tangents?.slot_of(slot)));
            [slots, more].concat()
        };
        let own_slots = with_tangents(Vec::from_iter(self.cursor.index..slots_end));
        let queue = |queue: &Queue| QueueSlots(queue.slots().into_iter().map(with_tangents).collect());
        let legs = self.last_states.first().map(|last| Legs {
            bounds: [constant_of(Some(|leg| leg.begin)), constant_of(Some(|leg| leg.end))],
            own_slots: [&own_slots[..], tangents.map_or(&[][..], Tangents::own_slots)].concat(),
            last_states: last.index,
            queues: self.queues().map(queue).collect(),
            slopes,
        });
        let itinerary = Itinerary { leg: constant_of(None), legs, regimens: self.regimens };
        (Observations { first, ..self.observations }, itinerary)
    }
}
