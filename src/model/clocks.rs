//! A state with a constant rate, which nothing else changes, is read as the straight line in time that it is.
//!
//! So its switches are landed on exactly, however large it is, and the rounding of its steps reaches nothing else.

use super::definition::Definition;
use super::equations::Equations;
use super::graph::{Id, Input, ZERO, uses};
use super::language::{Kind, Scope};
use crate::error::Result;
use crate::pattern::{family, matches};

/// Each such state, with its line.
pub(super) fn find(
    scope: &mut Scope,
    definition: &Definition,
    equations: &Equations,
) -> Result<Vec<(usize, Id)>> {
    let mut clocks = Vec::new();
    for (i, state) in scope.defined(Kind::State)?.iter().enumerate() {
        let (graph, rate) = (&mut scope.graph, equations.rhs[i]);
        if rate == ZERO || graph.uses(rate, uses::MOVING | uses::MEMORY) {
            continue;
        }
        let mut keys =
            definition.events.iter().flat_map(|event| &event.set).map(|(key, _)| family(&key.text));
        let mut targets = definition.regimens.iter().flat_map(|(_, regimens)| &regimens.targets);
        if !keys.any(|key| matches(key, &state.name)) && !targets.any(|target| target.state == i) {
            let (elapsed, rate) =
                (graph.input(Input::Elapsed), graph.scale(definition.span.direction(), rate));
            clocks.push((i, graph.mul_add(rate, elapsed, equations.initial[i])));
        }
    }
    Ok(clocks)
}
