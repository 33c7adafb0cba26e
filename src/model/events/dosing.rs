//! Doses and observation times that differ between members. They are tables that each member walks with a
//! cursor, so no program grows with them.

use crate::model::graph::{Graph, Id, Input, Memory, Slot, ZERO};
use crate::model::regimens::{END, ObservationTime, Regimens};
use crate::operation::{Binary, Unary};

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

pub(in crate::model) struct Dosing {
    /// The index of the next change.
    cursor: Slot,
    times: Unary,
    amounts: Vec<(usize, Unary)>,
    rates: Vec<(Slot, Unary)>,
    /// From varied values.
    pub first_observation: Id,
    /// But for its constant.
    pub observations: Observations,
}

impl Dosing {
    /// Varied value `row` is the member's row. The infusions are added to `rhs`.
    pub fn new(
        graph: &mut Graph,
        memory: &mut Memory,
        regimens: &Regimens,
        row: usize,
        rhs: &mut [Id],
    ) -> Self {
        let row = graph.input(Input::Varied(row));
        let [first_change, first_observation] = [0, 1].map(|k| {
            let starts = graph.table(regimens.starts.iter().map(|starts| starts[k] as f64));
            graph.unary(starts, row)
        });
        let (cursor, times) = (memory.slot(graph, first_change), graph.data.len());
        graph.table(regimens.observations.iter().map(|observation| observation.time));
        let gate = |at: &ObservationTime| {
            if at.time == END { -1.0 } else { at.gate.map_or(0.0, |gate| gate as f64) }
        };
        graph.table(regimens.observations.iter().map(gate));
        let mut dosing = Self {
            cursor,
            times: graph.table(regimens.times.iter().copied()),
            amounts: Vec::new(),
            rates: Vec::new(),
            first_observation,
            observations: Observations {
                first: 0,
                times,
                gates: times + regimens.observations.len(),
                cursor: cursor.index,
            },
        };
        for target in &regimens.targets {
            if target.amounts.iter().any(|&amount| amount != 0.0) {
                dosing.amounts.push((target.state, graph.table(target.amounts.iter().copied())));
            }
            if target.rates.iter().any(|&rate| rate != 0.0) {
                let slot = memory.slot(graph, ZERO);
                rhs[target.state] = graph.add(rhs[target.state], slot.read);
                dosing.rates.push((slot, graph.table(target.rates.iter().copied())));
            }
        }
        dosing
    }

    /// The time of the change at `cursor`, and whether that has come.
    fn due(&self, graph: &mut Graph, cursor: Id) -> [Id; 2] {
        let (time, now) = (graph.unary(self.times, cursor), graph.input(Input::Elapsed));
        [time, graph.binary(Binary::LessEqual, time, now)]
    }

    /// Makes the next change if it is due, and returns whether it was.
    pub fn apply(&self, graph: &mut Graph, states: &mut [Id], memory: &mut [Id]) -> Id {
        let [_, is_due] = self.due(graph, self.cursor.read);
        for &(state, table) in &self.amounts {
            let amount = graph.unary(table, self.cursor.read);
            let dosed = graph.add(states[state], amount);
            states[state] = graph.select(is_due, dosed, states[state]);
        }
        for &(slot, table) in &self.rates {
            let rate = graph.unary(table, self.cursor.read);
            memory[slot.index] = graph.select(is_due, rate, slot.read);
        }
        memory[self.cursor.index] = graph.add(self.cursor.read, is_due);
        is_due
    }

    /// What a restart returns as `is_due` and as the horizon, with the change after the one that it made.
    pub fn look_ahead(&self, graph: &mut Graph, memory: &[Id], [is_due, horizon]: [Id; 2]) -> [Id; 2] {
        let ([time, has_come], goes_on) = (self.due(graph, memory[self.cursor.index]), graph.number(2.0));
        let (own, is_sooner) = (graph.select(has_come, goes_on, ZERO), graph.less(time, horizon));
        [graph.select(is_due, is_due, own), graph.select(is_sooner, time, horizon)]
    }
}
