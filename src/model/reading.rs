//! Reads a definition's texts, and reads them again where what they say changes what a name stands for.

use super::definition::{Definition, Phase};
use super::equations::Equations;
use super::graph::Input;
use super::language::{Dynamics, Meanings, Scope};
use super::{Jumps, clocks};
use crate::error::Result;

pub(super) fn read(definition: &Definition, jumps: Jumps) -> Result<(Scope, Equations)> {
    let mut scope = Scope::of(definition)?;
    if let Some(settle) = definition.settle.as_ref().filter(|_| definition.phase != Phase::Run) {
        let meanings = Meanings { held: scope.held(&settle.set)?, ..Meanings::default() };
        scope = scope.again(definition, meanings)?;
    }
    let mut equations = Equations::compile(&mut scope, definition)?;
    let clocks = clocks::find(&mut scope, definition, &equations)?;
    // A state that has settled no longer starts from its written value.
    if jumps == Jumps::Held && !clocks.is_empty() && !definition.starts_elsewhere() {
        let meanings = Meanings { states: clocks, ..scope.meanings.clone() };
        scope = scope.again(definition, meanings)?;
        equations = Equations::compile(&mut scope, definition)?;
    }
    scope.meanings.dynamics = Some(dynamics(&mut scope, definition, &equations));
    if scope.lacks_dynamics {
        let meanings = scope.meanings.clone();
        scope = scope.again(definition, meanings)?;
    }
    Ok((scope, equations))
}

fn dynamics(scope: &mut Scope, definition: &Definition, equations: &Equations) -> Dynamics {
    let direction = definition.span.direction();
    let mut rhs = Vec::from_iter(equations.rhs.iter().map(|&f| scope.graph.scale(direction, f)));
    for target in definition.regimens.iter().flat_map(|(_, regimens)| &regimens.targets) {
        if target.is_infused() {
            rhs[target.state] = scope.graph.input(Input::Slope(target.state));
        }
    }
    Dynamics { rhs, algebraic: equations.algebraic.clone(), direction }
}
