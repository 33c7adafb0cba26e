//! Parameters that change within a subject.
//!
//! A model is read with each as the varied value that the subject starts with. Where it must follow the records, all
//! that depends on them and not on time or states moves into memory, and is worked out again when they change.

use rustc_hash::{FxHashMap, FxHashSet};

use super::OwnLeg;
use crate::model::graph::{Graph, Id, Input, Memory, Node, Slot, ZERO, uses};
use crate::model::regimens::Regimens;
use crate::operation::{Binary, Unary};

#[derive(Default)]
pub(in crate::model) struct Covariates {
    /// By varied value: its value in each setting.
    tables: FxHashMap<usize, Unary>,
    /// `None` if there are none.
    settings: Option<Settings>,
    /// What each slot stands for.
    held: FxHashMap<Id, Slot>,
}

#[derive(Clone, Copy)]
struct Settings {
    present: Slot,
    /// By change.
    onward: Unary,
    of_dose: Unary,
}

/// `value` with the `covariates` among the varied values kept at the subject's first, as `initial` needs them.
pub(in crate::model) fn pinned(graph: &mut Graph, value: Id, covariates: &[usize]) -> Id {
    graph.replace_built(&[value], |graph, node| match node {
        Node::Binary(Binary::Max, a, b) if a == b => Some(graph.intern(node)),
        Node::Input(Input::Varied(i)) if covariates.contains(&i) => {
            let id = graph.intern(node);
            Some(graph.binary(Binary::Max, id, id))
        }
        _ => None,
    })[0]
}

pub(in crate::model) fn is_pinned(node: Node) -> bool {
    matches!(node, Node::Binary(Binary::Max, a, b) if a == b)
}

impl Covariates {
    pub(super) fn new(graph: &mut Graph, memory: &mut Memory, regimens: &Regimens, leg: OwnLeg) -> Self {
        if regimens.covariates.is_empty() {
            return Self::default();
        }
        let first = leg.fetch(graph, regimens, |leg| leg.setting as f64);
        let settings = Settings {
            present: memory.slot(graph, first),
            onward: graph.table(regimens.changes.iter().map(|change| change.setting as f64)),
            of_dose: graph.table(regimens.changes.iter().map(|change| change.dose_setting as f64)),
        };
        let table = |(varied, values): &(usize, Vec<f64>)| (*varied, graph.table(values.iter().copied()));
        Self {
            tables: regimens.covariates.iter().map(table).collect(),
            settings: Some(settings),
            ..Self::default()
        }
    }

    fn in_setting(
        &self,
        graph: &mut Graph,
        roots: &[Id],
        setting: impl FnOnce(&mut Graph, Settings) -> Id,
    ) -> Vec<Id> {
        let Some(settings) = self.settings else { return roots.to_vec() };
        let setting = setting(graph, settings);
        graph.replace_built(roots, |graph, node| match node {
            Node::Input(Input::Varied(i)) => Some(graph.unary(*self.tables.get(&i)?, setting)),
            _ => is_pinned(node).then(|| graph.intern(node)),
        })
    }

    /// `roots` at the beginning of a member's leg.
    pub fn at_first(&self, graph: &mut Graph, memory: &Memory, roots: &[Id]) -> Vec<Id> {
        self.in_setting(graph, roots, |_, settings| memory.initial[settings.present.index])
    }

    /// `roots` with the present values. They read one slot of memory, which the host can know.
    pub fn at_present(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        self.in_setting(graph, roots, |_, settings| settings.present.read)
    }

    /// `root` with the values of the record that gives the dose at `cursor`.
    pub(super) fn at_dose(&self, graph: &mut Graph, root: Id, cursor: Id) -> Id {
        self.in_setting(graph, &[root], |graph, settings| graph.unary(settings.of_dose, cursor))[0]
    }

    /// `roots` with the present values, at no cost to a step.
    pub fn hold(&mut self, graph: &mut Graph, memory: &mut Memory, roots: &[Id]) -> Vec<Id> {
        if self.settings.is_none() {
            return roots.to_vec();
        }
        let mut changing = FxHashSet::default();
        for id in graph.reachable(roots) {
            let changes = match graph.node(id) {
                Node::Input(Input::Varied(i)) => self.tables.contains_key(&i),
                node => !is_pinned(node) && node.operands().any(|operand| changing.contains(&operand)),
            };
            changing.extend(changes.then_some(id));
        }
        let is_steady = |id: Id| !graph.uses(id, uses::MOVING | uses::MEMORY);
        let mut outermost = graph.reachable_until(roots, is_steady);
        outermost.retain(|&id| is_steady(id));
        let mut replacements = FxHashMap::default();
        for id in outermost {
            let read = if changing.contains(&id) {
                self.held.entry(id).or_insert_with(|| memory.slot(graph, id)).read
            } else {
                id
            };
            replacements.insert(graph.node(id), read);
        }
        graph.replace(roots, |node| replacements.get(&node).copied())
    }

    /// Takes the setting of the change at `cursor`, if that `is_due`.
    pub(super) fn advance(&self, graph: &mut Graph, memory: &mut [Id], [cursor, is_due]: [Id; 2]) {
        let Some(Settings { present, onward, .. }) = self.settings else { return };
        let next = graph.unary(onward, cursor);
        memory[present.index] = graph.select(is_due, next, present.read);
        let mut held = Vec::from_iter(self.held.iter().map(|(&formula, slot)| (slot.index, formula)));
        held.sort_unstable();
        let (slots, formulas): (Vec<usize>, Vec<Id>) = held.into_iter().unzip();
        let values = self.in_setting(graph, &formulas, |_, _| memory[present.index]);
        slots.into_iter().zip(values).for_each(|(slot, value)| memory[slot] = value);
    }

    pub fn have_changed(&self, graph: &mut Graph, memory: &[Id]) -> Id {
        self.settings
            .map_or(ZERO, |Settings { present, .. }| graph.differs(present.read, memory[present.index]))
    }
}
