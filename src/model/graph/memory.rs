//! The numbers that a member carries besides its states.

use super::{Graph, Id, Input};

#[derive(Default)]
pub(in crate::model) struct Memory {
    /// Each slot's first value, as a function of the varied values and the initial state.
    pub initial: Vec<Id>,
}

#[derive(Clone, Copy)]
pub(in crate::model) struct Slot {
    pub index: usize,
    /// The node that reads the slot.
    pub read: Id,
}

impl Memory {
    pub fn slot(&mut self, graph: &mut Graph, initial: Id) -> Slot {
        let index = self.initial.len();
        self.initial.push(initial);
        Slot { index, read: graph.input(Input::Memory(index)) }
    }

    /// The nodes that leave every slot as it is.
    pub fn unchanged(&self, graph: &mut Graph) -> Vec<Id> {
        (0..self.initial.len()).map(|i| graph.input(Input::Memory(i))).collect()
    }
}
