//! The firings of one event, or the doses to one state, that are still to come, as slots of memory.

use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::operation::{Binary, Unary};

/// A firing this many roundings ahead is due now.
const ROUNDINGS: f64 = 4.0;
const FREE: f64 = -1.0;

/// For each firing: the elapsed time at which it is due, or a free slot, and then the values that it keeps.
pub(in crate::model) struct Queue(Vec<Vec<Slot>>);

/// A queue's contents during a restart: each slot's index and value.
pub(in crate::model) struct Waiting(Vec<Vec<(usize, Id)>>);

impl Queue {
    pub fn new(graph: &mut Graph, memory: &mut Memory, capacity: usize, n_values: usize) -> Self {
        let free = graph.number(FREE);
        Self((0..capacity).map(|_| (0..=n_values).map(|_| memory.slot(graph, free)).collect()).collect())
    }

    /// By firing.
    pub fn slots(&self) -> Vec<Vec<usize>> {
        self.0.iter().map(|slots| slots.iter().map(|slot| slot.index).collect()).collect()
    }

    /// By firing: its time, and whether that has come.
    pub fn dues(&self, graph: &mut Graph) -> Vec<[Id; 2]> {
        self.0.iter().map(|slots| [slots[0].read, is_due(graph, slots[0].read)]).collect()
    }

    pub fn contents(&self, memory: &[Id]) -> Waiting {
        let firing = |slots: &Vec<Slot>| slots.iter().map(|slot| (slot.index, memory[slot.index])).collect();
        Waiting(self.0.iter().map(firing).collect())
    }

    /// The contents with `firing` if `is_triggered`, and whether there was no room for that.
    pub fn with(&self, graph: &mut Graph, is_triggered: Id, firing: &[Id]) -> (Waiting, Id) {
        let (mut is_unplaced, mut firings) = (is_triggered, Vec::new());
        for slots in &self.0 {
            let is_free = graph.less(slots[0].read, ZERO);
            let takes = graph.and(is_unplaced, is_free);
            firings.push(
                slots
                    .iter()
                    .zip(firing)
                    .map(|(slot, &new)| (slot.index, graph.select(takes, new, slot.read)))
                    .collect(),
            );
            is_unplaced = graph.select(is_free, ZERO, is_unplaced);
        }
        (Waiting(firings), is_unplaced)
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
    fn times(&self) -> impl Iterator<Item = Id> {
        self.0.iter().map(|firing| firing[0].1)
    }

    pub fn slots(self) -> impl Iterator<Item = (usize, Id)> {
        self.0.into_iter().flatten()
    }

    pub fn has_due(&self, graph: &mut Graph) -> Id {
        self.times().fold(ZERO, |any, time| {
            let is_due = is_due(graph, time);
            graph.select(is_due, ONE, any)
        })
    }

    /// The sum of the first value that each firing keeps.
    pub fn total(&self, graph: &mut Graph) -> Id {
        self.0.iter().fold(ZERO, |sum, firing| {
            let is_free = graph.less(firing[0].1, ZERO);
            let term = graph.select(is_free, ZERO, firing[1].1);
            graph.add(sum, term)
        })
    }

    /// Drops all firings unless `holds`.
    pub fn keep_if(&mut self, graph: &mut Graph, holds: Id) {
        let free = graph.number(FREE);
        self.0.iter_mut().for_each(|firing| firing[0].1 = graph.select(holds, firing[0].1, free));
    }

    /// Frees one firing that is due, if `fires`. Returns the values that it kept.
    pub fn take(&mut self, graph: &mut Graph, mut fires: Id) -> Vec<Id> {
        let (free, mut values) = (graph.number(FREE), vec![ZERO; self.0[0].len() - 1]);
        for firing in &mut self.0 {
            let is_due = is_due(graph, firing[0].1);
            let is_taken = graph.and(fires, is_due);
            (firing[0].1, fires) =
                (graph.select(is_taken, free, firing[0].1), graph.select(is_due, ZERO, fires));
            values
                .iter_mut()
                .zip(&firing[1..])
                .for_each(|(value, kept)| *value = graph.select(is_taken, kept.1, *value));
        }
        values
    }

    /// The time of the next firing, or `horizon` if that comes first.
    pub fn next(&self, graph: &mut Graph, horizon: Id) -> Id {
        self.times().fold(horizon, |next, time| {
            let (is_free, earlier) = (graph.less(time, ZERO), graph.binary(Binary::Min, next, time));
            graph.select(is_free, next, earlier)
        })
    }
}

/// The number after `x` in a pseudo-random sequence, and that as a share of 1. It is Park and Miller's, with an
/// increment that keeps f32 from sticking at zero.
pub(super) fn next_random(graph: &mut Graph, x: Id) -> [Id; 2] {
    const MODULUS: f64 = 2_147_483_647.0;
    let product = graph.scale(48_271.0, x);
    let sum = graph.add(product, ONE);
    let quotient = graph.scale(1.0 / MODULUS, sum);
    let whole = graph.unary(Unary::Floor, quotient);
    let multiple = graph.scale(MODULUS, whole);
    [graph.sub(sum, multiple), graph.sub(quotient, whole)]
}
