//! A state with a constant rate, which no event or dose has to do with, is read as the straight line in time that it is.
//!
//! So its switches are landed on exactly, however large it is, and the rounding of its steps reaches nothing else.

use super::definition::Definition;
use super::equations::Equations;
use super::graph::{Id, Input, ZERO, uses};
use super::influence::Influence;
use super::language::{Kind, Scope};
use crate::error::Result;
use crate::pattern::family;

/// Each such state, with its line.
pub(super) fn find(
    scope: &mut Scope,
    definition: &Definition,
    equations: &Equations,
) -> Result<Vec<(usize, Id)>> {
    let (mut clocks, mut in_events) = (Vec::new(), None);
    // A reset or a covariate would break the line.
    if definition.regimens.iter().any(|(_, regimens)| regimens.has_legs() || !regimens.covariates.is_empty())
    {
        return Ok(clocks);
    }
    for (i, state) in scope.defined(Kind::State)?.iter().enumerate() {
        let (graph, rate) = (&mut scope.graph, equations.rhs[i]);
        if rate == ZERO || graph.uses(rate, uses::MOVING | uses::MEMORY) {
            continue;
        }
        // An event's condition on the time has other rules at its edge than one on a state.
        let in_events = in_events.get_or_insert_with(|| Influence::of(definition).used_by_events());
        let mut targets = definition.regimens.iter().flat_map(|(_, regimens)| &regimens.targets);
        if !in_events.contains(family(&state.name)) && !targets.any(|target| target.state == i) {
            let (elapsed, rate) =
                (graph.input(Input::Elapsed), graph.scale(definition.span.direction(), rate));
            clocks.push((i, graph.mul_add(rate, elapsed, equations.initial[i])));
        }
    }
    Ok(clocks)
}
