//! Whether a cycle of doses maps the states at its beginning linearly to those at its end.

use crate::model::graph::{Graph, Id, Input, uses};

/// The slopes of `rhs` by column and row, if they stay as they are. `others` are what else decides the states' course.
pub(in crate::model) fn steady_slopes(graph: &mut Graph, rhs: &[Id], others: &[Id]) -> Option<Vec<Id>> {
    let jumps = |&id: &Id| graph.node(id).is_staircase() && graph.uses(id, uses::STATE);
    if graph.reachable_values(rhs).iter().any(jumps) || others.iter().any(|&id| graph.uses(id, uses::STATE)) {
        return None;
    }
    let mut slopes = Vec::new();
    for state in 0..rhs.len() {
        let column = graph.partial(rhs, Input::State(state));
        column.iter().all(|&slope| !graph.uses(slope, uses::MOVING)).then_some(())?;
        slopes.extend(column);
    }
    Some(slopes)
}
