//! The program that fires events and refreshes switches.

use std::collections::HashMap;

use super::compile::Compiler;
use super::dosing::Dosing;
use super::events::{Firing, Passage};
use super::gradients::Instant;
use super::graph::{Graph, Id, Input, Node, Slot, ZERO};
use super::rest::{Review, Situation, states_read};
use crate::operation::Binary;

/// What a restart gives as `stops` for a member that has settled. An event that stops it gives 1.
pub(crate) const SETTLED: f64 = 2.0;

/// Why a restart fails. The numbers are those of the statuses that report them.
pub(crate) enum Fault {
    /// An event could not re-arm.
    Sunk = 7,
    /// A queue of firings or doses is full.
    Backlog = 9,
    /// No values were found that meet the constraints.
    Inconsistent = 10,
    /// The member oscillates, drifts or grows for ever.
    Unsettled = 11,
}

/// What a restart knows, before its events or after them.
pub(super) struct Moment {
    pub memory: Vec<Id>,
    pub slopes: Vec<Id>,
    curvature: Vec<Id>,
}

/// A restart's outputs.
pub(super) struct Restarted {
    pub states: Vec<Id>,
    pub after: Moment,
    horizon: Id,
    pub stops: Id,
    pub is_due: Id,
    fault: Id,
}

impl Fault {
    fn or(self, graph: &mut Graph, holds: Id, otherwise: Id) -> Id {
        let code = graph.number(f64::from(self as u32));
        graph.select(holds, code, otherwise)
    }
}

fn with_slopes(graph: &mut Graph, roots: &[Id], slopes: &[Id]) -> Vec<Id> {
    graph.substitute(roots, |input| match input {
        Input::Slope(i) => Some(slopes[i]),
        _ => None,
    })
}

/// Where one cycle ends and the next begins.
#[derive(Clone, Copy)]
pub(super) struct Seam {
    pub start: f64,
    /// Whether an event or a dose has come at the start.
    pub is_taken: Slot,
}

impl Seam {
    /// What is due at the end is left out if it stands for what the next cycle begins with.
    fn pass_once(self, graph: &mut Graph, restarted: &mut Restarted, has_fired: Id, end: Id) {
        /// The window of an equation in time opens some dozens early.
        const ROUNDINGS: f64 = 128.0;
        let [now, epsilon] = [Input::Elapsed, Input::Epsilon].map(|input| graph.input(input));
        let (share, offset) = (graph.scale(ROUNDINGS, epsilon), graph.number(self.start.abs()));
        let reach = graph.add(end, offset);
        let hair = graph.mul(share, reach);
        let brink = graph.sub(end, hair);
        let [is_first, is_last] =
            [(now, hair), (brink, now)].map(|(a, b)| graph.binary(Binary::LessEqual, a, b));
        let (takes, is_over) = (graph.and(is_first, has_fired), graph.and(is_last, self.is_taken.read));
        restarted.after.memory[self.is_taken.index] = graph.or(takes, self.is_taken.read);
        for (i, value) in restarted.states.iter_mut().enumerate() {
            let unchanged = graph.input(Input::State(i));
            *value = graph.select(is_over, unchanged, *value);
        }
        restarted.is_due = graph.select(is_over, ZERO, restarted.is_due);
    }
}

impl Compiler {
    /// The outputs of [`Model::restart`](super::Model::restart). `decays` are the Jacobian's diagonal.
    pub fn restart(&mut self, counters: &[Id], [held_curvature, decays]: [&[Id]; 2], end: Id) -> Vec<Id> {
        let graph = &mut self.graph;
        let mut memory = self.memory.unchanged(graph);
        let change = self.dosing.as_ref().map(|dosing| dosing.advance(graph, &mut memory));
        let horizon = self.switches.refresh(graph, &mut memory, end);
        let present_counts = graph.with_memory(counters, &memory);
        // Events wait for the next restart, where all that they read has the new covariates.
        let waits =
            self.dosing.as_ref().map_or(ZERO, |dosing| dosing.covariates.have_changed(graph, &memory));
        let counts = self.events.unless(graph, waits, &present_counts);
        let Firing { mut states, fired, stops, overflows, pending } =
            self.events.fire(graph, &counts, self.rhs.len());
        let dosed = self
            .dosing
            .as_ref()
            .zip(change)
            .map(|(dosing, is_due)| dosing.apply(graph, is_due, &mut states, &mut memory));

        // Up to here `memory` is a function of the state, so it can be taken at the new one.
        let held_slopes = self.slopes();
        let graph = &mut self.graph;
        let updates =
            self.constraints.as_ref().map_or(Vec::new(), |constraints| constraints.updates(graph, &self.rhs));
        let [slopes, updates] = [&held_slopes, &updates].map(|roots| graph.with_memory(roots, &memory));
        // After an event, algebraic states are stale until the next restart.
        let has_fired = fired
            .iter()
            .chain(dosed.iter().map(|dosed| &dosed.has_fired))
            .fold(ZERO, |any, &fires| graph.or(any, fires));
        let is_stale = if self.constraints.is_some() { has_fired } else { ZERO };
        let curvature = graph.with_memory(held_curvature, &memory);
        let curvature = with_slopes(graph, &curvature, &slopes);
        let observed = self.measures.observe(graph, true);
        observed.iter().for_each(|&(slot, value)| memory[slot] = value);
        let mut before = Moment { memory, slopes, curvature };
        let [memory, new_counts, slopes, curvature, horizon] =
            [&before.memory, &present_counts, &before.slopes, &before.curvature, &vec![horizon]]
                .map(|roots| graph.at_state(roots, &states));
        let mut after = Moment { memory, slopes, curvature };
        dosed.iter().flat_map(|dosed| &dosed.slots).for_each(|&(slot, value)| after.memory[slot] = value);
        let overflows = dosed.map_or(overflows, |dosed| graph.or(overflows, dosed.overflows));
        for (slot, _) in observed {
            let unchanged = graph.input(Input::Memory(slot));
            after.memory[slot] = graph.select(is_stale, unchanged, after.memory[slot]);
        }
        let new_counts: Vec<Id> =
            counts.iter().zip(new_counts).map(|(&old, new)| graph.select(is_stale, old, new)).collect();
        let ahead =
            self.events.remember(graph, pending, [&counts, &new_counts], &mut after.memory, horizon[0]);
        let [is_due, horizon] =
            self.dosing.as_ref().map_or(ahead, |dosing| dosing.look_ahead(graph, &after.memory, ahead));
        let triggers: Vec<_> = counters.iter().copied().zip(fired).collect();
        let has_sunk = self.refresh_hysteresis(&triggers, held_curvature, [&mut before, &mut after], &states);
        let fault = Fault::Sunk.or(&mut self.graph, has_sunk, ZERO);
        let fault = Fault::Backlog.or(&mut self.graph, overflows, fault);
        let mut restarted = Restarted { states, after, horizon, stops, is_due, fault };
        self.meet_constraints(&mut restarted, &updates, is_stale);
        self.review(&mut restarted, decays, end);
        if let Some(seam) = self.seam {
            seam.pass_once(&mut self.graph, &mut restarted, has_fired, end);
        }
        if let Some(tangents) = &mut self.tangents {
            let instant = Instant {
                rhs: &self.rhs,
                slopes: &held_slopes,
                refreshed: &before.memory,
                switches: &self.switches,
                queues: self.events.queues().chain(self.dosing.iter().flat_map(Dosing::queues)).collect(),
                measures: &self.measures,
                constraints: self.constraints.as_ref(),
                takes_record: change.unwrap_or(ZERO),
                span: self.span,
            };
            tangents.carry(&mut self.graph, &mut self.memory, &instant, &mut restarted);
        }
        let Restarted { states, mut after, horizon, stops, is_due, fault } = restarted;
        self.dosing.iter().for_each(|dosing| dosing.keep_states(&states, &mut after.memory));
        [states, after.slopes, after.curvature, after.memory, vec![horizon, stops, is_due, fault]].concat()
    }

    /// Ends a member that has settled or never will, where the study has no other end.
    fn review(&mut self, restarted: &mut Restarted, decays: &[Id], end: Id) {
        let (graph, Some(rest)) = (&mut self.graph, &self.rest) else { return };
        let Restarted { states, after: Moment { memory, .. }, horizon, stops, is_due, fault } = restarted;
        let changes = self.events.assignments(graph);
        let roots =
            [self.rhs.clone(), self.switches.watched(), changes.iter().map(|change| change.1).collect()];
        let unchanged = self.memory.unchanged(graph);
        let dose_time =
            self.dosing.as_ref().map_or(end, |dosing| dosing.look_ahead(graph, &unchanged, [ZERO, end])[1]);
        let [nears_switch, has_switch] = self.switches.prospects(graph);
        let plans = [graph.less(dose_time, end), self.measures.has_window_to_come(graph)];
        let has_schedule = plans.into_iter().fold(has_switch, |any, next| graph.or(any, next));
        // The review is written for the member as it is after the events, so these two come in afterwards.
        let known = [graph.less(*horizon, end), graph.less(ZERO, *is_due)];
        let [has_horizon, is_busy] = [0, 1].map(|k| graph.input(Input::Captured(k)));
        let situation = Situation {
            rhs: &self.rhs,
            decays,
            is_read: &states_read(graph, &roots.concat(), states.len()),
            algebraic: self.constraints.as_ref().map_or(&[], |constraints| &constraints.states),
            is_waiting: [has_horizon, nears_switch]
                .into_iter()
                .fold(has_schedule, |any, next| graph.or(any, next)),
            has_schedule,
            is_busy,
        };
        let Review { has_settled, never_will, due, slots } = rest.review(graph, &situation);
        let roots =
            Vec::from_iter([has_settled, never_will, due].into_iter().chain(slots.iter().map(|slot| slot.1)));
        let states = self.tangents.as_ref().map_or(states.clone(), |tangents| tangents.hidden(states));
        let found = graph.substitute(&roots, |input| match input {
            Input::State(i) => Some(states[i]),
            Input::Memory(i) => Some(memory[i]),
            Input::Captured(k) => Some(known[k]),
            _ => None,
        });
        slots.iter().zip(&found[3..]).for_each(|(&(slot, _), &value)| memory[slot] = value);
        self.measures.come_to_rest(graph, found[0], memory);
        let is_ahead = graph.less(ZERO, found[2]);
        let sooner = graph.binary(Binary::Min, *horizon, found[2]);
        *horizon = graph.select(is_ahead, sooner, *horizon);
        let (arrival, fails) = (graph.scale(SETTLED, found[0]), graph.select(*stops, ZERO, found[1]));
        let unsettled = Fault::Unsettled.or(graph, fails, ZERO);
        [*stops, *fault] =
            [(*stops, arrival), (*fault, unsettled)].map(|(own, next)| graph.select(own, own, next));
    }

    /// Until the constraints hold, a restart does nothing but take a step toward them. A member that
    /// stops waits for that too.
    fn meet_constraints(&mut self, restarted: &mut Restarted, updates: &[Id], is_stale: Id) {
        let (graph, Some(constraints)) = (&mut self.graph, &self.constraints) else { return };
        let Restarted { states, after: Moment { memory, .. }, stops, is_due, fault, .. } = restarted;
        let is_stopping = constraints.is_stopping;
        memory[is_stopping.index] = graph.or(*stops, is_stopping.read);
        *stops = graph.select(is_stale, ZERO, memory[is_stopping.index]);
        let search = constraints.search(graph, updates, states.len());
        let unchanged = self.memory.unchanged(graph);
        for (value, meanwhile) in states.iter_mut().zip(search.states).chain(memory.iter_mut().zip(unchanged))
        {
            *value = graph.select(search.is_settled, *value, meanwhile);
        }
        search.slots.into_iter().for_each(|(slot, value)| memory[slot] = value);
        let (is_next, searches) = (graph.or(*is_due, is_stale), graph.number(2.0));
        let inconsistent = Fault::Inconsistent.or(graph, search.gives_up, ZERO);
        [*stops, *is_due, *fault] = [(*stops, ZERO), (is_next, searches), (*fault, inconsistent)]
            .map(|(value, meanwhile)| graph.select(search.is_settled, value, meanwhile));
    }

    /// Returns whether an event has failed to re-arm. `triggers` are the counters, with whether each fired.
    fn refresh_hysteresis(
        &mut self,
        triggers: &[(Id, Id)],
        curvature: &[Id],
        [before, after]: [&mut Moment; 2],
        states: &[Id],
    ) -> Id {
        let (graph, mut any_has_sunk) = (&mut self.graph, ZERO);
        let mut fired_by_slot = HashMap::new();
        for &(counter, fires) in triggers {
            for id in graph.reachable(&[counter]) {
                if let Node::Input(Input::Memory(slot)) = graph.node(id) {
                    let known = fired_by_slot.get(&slot).copied().unwrap_or(ZERO);
                    fired_by_slot.insert(slot, graph.or(known, fires));
                }
            }
        }
        let noisy: Vec<_> = self.switches.noisy().collect();
        let arguments: Vec<Id> = noisy.iter().map(|(_, hysteresis)| hysteresis.argument()).collect();
        let rates = graph.along_path(&arguments, states.len());
        // The change of the rates with the slopes alone, which is all of it where they are zero.
        let accelerations = graph.derivative(&rates, |input| match input {
            Input::Slope(i) => curvature[i],
            _ => ZERO,
        });
        let refreshed = graph.with_memory(&arguments, &before.memory);
        let nearness = noisy.iter().map(|(_, hysteresis)| hysteresis.is_near).collect();
        let found =
            graph.with_memory(&[nearness, rates, accelerations, arguments.clone()].concat(), &before.memory);
        let found = with_slopes(graph, &found, &before.slopes);
        let found = [graph.at_state(&found, states), found];
        for (k, &(slot, hysteresis)) in noisy.iter().enumerate() {
            let [later, earlier] =
                found.each_ref().map(|found| [0, 1, 2, 3].map(|part| found[part * noisy.len() + k]));
            let passage = Passage {
                was: slot.read,
                value: before.memory[slot.index],
                final_value: after.memory[slot.index],
                has_fired: fired_by_slot.get(&slot.index).copied().unwrap_or(ZERO),
                is_continuous: graph.binary(Binary::Equal, arguments[k], refreshed[k]),
                is_near: [earlier[0], later[0]],
                is_poised: graph.binary(Binary::Equal, later[3], ZERO),
                rates: [earlier[1], later[1], later[2]],
            };
            let has_sunk;
            [after.memory[hysteresis.slot.index], has_sunk] = hysteresis.refresh(graph, &passage);
            any_has_sunk = graph.or(any_has_sunk, has_sunk);
        }
        any_has_sunk
    }
}
