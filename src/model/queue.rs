//! The firings of one event that are still to come, as slots of memory.

use super::graph::{Graph, Id, Input, ONE, ZERO};
use super::memory::{Memory, Slot};
use super::operation::Binary;

/// A firing this many roundings ahead is due now.
const ROUNDINGS: f64 = 4.0;
const FREE: f64 = -1.0;

/// Each slot holds the elapsed time at which a firing is due, or is free.
pub(super) struct Queue(Vec<Slot>);

/// A queue's contents during a restart.
pub(super) struct Waiting {
    pub slots: Vec<(usize, Id)>,
}

impl Queue {
    pub fn new(graph: &mut Graph, memory: &mut Memory, capacity: usize) -> Self {
        let free = graph.number(FREE);
        Self((0..capacity).map(|_| memory.slot(graph, free)).collect())
    }

    /// The contents with a firing at `due` if `is_triggered`, and whether there was no room for that.
    pub fn with(&self, graph: &mut Graph, is_triggered: Id, due: Id) -> (Waiting, Id) {
        let (mut is_unplaced, mut slots) = (is_triggered, Vec::new());
        for slot in &self.0 {
            let is_free = graph.less(slot.read, ZERO);
            let takes = graph.and(is_unplaced, is_free);
            slots.push((slot.index, graph.select(takes, due, slot.read)));
            is_unplaced = graph.select(is_free, ZERO, is_unplaced);
        }
        (Waiting { slots }, is_unplaced)
    }
}

fn is_due(graph: &mut Graph, time: Id) -> Id {
    let (now, epsilon) = (graph.input(Input::Elapsed), graph.input(Input::Epsilon));
    let rounding = graph.mul(epsilon, now);
    let slack = graph.scale(ROUNDINGS, rounding);
    let latest = graph.add(now, slack);
    let (is_free, has_come) = (graph.less(time, ZERO), graph.binary(Binary::LessEqual, time, latest));
    graph.select(is_free, ZERO, has_come)
}

impl Waiting {
    pub fn has_due(&self, graph: &mut Graph) -> Id {
        self.slots.iter().fold(ZERO, |any, &(_, time)| {
            let is_due = is_due(graph, time);
            graph.select(is_due, ONE, any)
        })
    }

    /// Frees one slot that is due, if `fires`.
    pub fn take(&mut self, graph: &mut Graph, mut fires: Id) {
        let free = graph.number(FREE);
        for (_, time) in &mut self.slots {
            let is_due = is_due(graph, *time);
            let is_taken = graph.and(fires, is_due);
            (*time, fires) = (graph.select(is_taken, free, *time), graph.select(is_due, ZERO, fires));
        }
    }

    /// The time of the next firing, or `horizon` if that comes first.
    pub fn next(&self, graph: &mut Graph, horizon: Id) -> Id {
        self.slots.iter().fold(horizon, |next, &(_, time)| {
            let (is_free, earlier) = (graph.less(time, ZERO), graph.binary(Binary::Min, next, time));
            graph.select(is_free, next, earlier)
        })
    }
}
