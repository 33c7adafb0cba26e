//! What is saved over time: the states and outputs that a study keeps.

use super::graph::{Graph, Hoister, Id, Input, Node, Program};

#[derive(Debug)]
pub(crate) struct Columns {
    /// By column: the state that it is, unless it must be computed.
    pub states: Vec<Option<usize>>,
    /// From the time and the state.
    pub values: Program,
    /// From the same: how far each may be off, besides by `rtol` of itself. Always run on the host.
    pub leeways: Program,
}

impl Columns {
    pub(super) fn compile(graph: &mut Graph, hoister: &mut Hoister, values: &[Id]) -> Self {
        let state = |&id: &Id| if let Node::Input(Input::State(i)) = graph.node(id) { Some(i) } else { None };
        let states: Vec<Option<usize>> = values.iter().map(state).collect();
        let leeway = |(&id, state): (&Id, &Option<usize>)| match *state {
            Some(i) => graph.input(Input::Atol(i)),
            None => graph.tolerance(id),
        };
        let leeways: Vec<Id> = values.iter().zip(&states).map(leeway).collect();
        Self { states, values: hoister.program(graph, values), leeways: hoister.program(graph, &leeways) }
    }

    pub(super) fn with_leeways(graph: &Graph, hoister: &mut Hoister, roots: [Vec<Id>; 2]) -> Self {
        let [values, leeways] = roots.map(|roots| hoister.program(graph, &roots));
        Self { states: vec![None; values.outputs.len()], values, leeways }
    }
}
