//! Each state's initial value, and its equation or constraint.

use super::definition::{Definition, Giving};
use super::graph::{Graph, Id, Input, Node, ZERO};
use super::language::{Kind, Scope};
use super::pivoting;
use crate::error::Result;
use crate::pattern::{family, matches};

pub(super) struct Equations {
    pub initial: Vec<Id>,
    /// By state: its derivative, or the constraint that determines it. That need not be the one under its name.
    pub rhs: Vec<Id>,
    /// The states with a constraint, in the order in which to eliminate them.
    pub algebraic: Vec<usize>,
}

impl Equations {
    pub fn compile(scope: &mut Scope, definition: &Definition) -> Result<Self> {
        let states = scope.defined(Kind::State)?;
        let (mut rhs, constraints) = (vec![None; states.len()], scope.assignments(&definition.constraints)?);
        for (i, f) in scope.assignments(&definition.equations)?.into_iter().chain(constraints.iter().copied())
        {
            if scope.lacks_dynamics && scope.has_unknown_rate(f) {
                let name = &states[i].name;
                let mut written = definition.equations.iter().chain(&definition.constraints);
                let own = written.find(|(key, _)| family(&key.text) == family(name));
                return Err(own.map_or(&states[i].key, |(_, text)| text).error(format!(
                    "the equation of `{name}` uses `rate`, which is made from the equations; write that rate out"
                )));
            } else if rhs[i].replace(f).is_some() {
                return Err(states[i]
                    .key
                    .error(format!("`{}` has both an equation and a constraint", states[i].name)));
            }
        }
        let mut equations = Self { initial: Vec::new(), rhs: Vec::new(), algebraic: Vec::new() };
        for (state, f) in states.iter().zip(rhs) {
            equations.rhs.push(
                f.ok_or_else(|| state.key.error(format!("the state `{}` has no equation", state.name)))?,
            );
        }
        for state in &states {
            let what = format!("the initial value of `{}`", state.name);
            let written = scope.require_fixed(state.value, &state.text, &what)?;
            let varied = definition.varied.iter().position(|varied| *varied == state.name);
            let varied = varied.filter(|&i| definition.giving(i) == Giving::Replaces);
            equations.initial.push(varied.map_or(written, |i| scope.graph.input(Input::Varied(i))));
        }
        for (i, value) in scope.held_states() {
            (equations.initial[i], equations.rhs[i]) = (value, ZERO);
        }

        let (unknowns, residuals): (Vec<usize>, Vec<Id>) = constraints.into_iter().unzip();
        let columns: Vec<Vec<Id>> =
            unknowns.iter().map(|&i| scope.graph.partial(&residuals, Input::State(i))).collect();
        let matrix: Vec<Vec<Id>> =
            (0..unknowns.len()).map(|i| columns.iter().map(|column| column[i]).collect()).collect();
        let nominal = |graph: &mut Graph, node| match node {
            Node::Input(Input::Varied(i)) => Some(graph.number(definition.nominal[i])),
            _ => None,
        };
        let start = scope.graph.rewrite(&equations.initial, nominal);
        let point = |input| match input {
            Input::State(i) => scope.graph.value(start[i]).unwrap_or(f64::NAN),
            Input::Varied(i) => definition.nominal[i],
            Input::Elapsed => 0.0,
            // The noise of a root is made of these.
            Input::Epsilon | Input::Rtol(_) | Input::Atol(_) => 0.0,
            _ => f64::NAN,
        };
        let order = pivoting::order(&scope.graph, &matrix, point).map_err(|idle| {
            let name = &states[unknowns[idle]].name;
            let key = definition.constraints.iter().find(|(key, _)| matches(family(&key.text), name));
            key.map_or(&definition.end, |entry| &entry.1).error(format!(
                "the constraint of `{name}` is left with no algebraic state to determine, so the model has a higher \
                 index than 1; differentiate it, with the equations put in, until such a state appears"
            ))
        })?;
        for [constraint, unknown] in order {
            equations.rhs[unknowns[unknown]] = residuals[constraint];
            equations.algebraic.push(unknowns[unknown]);
        }
        Ok(equations)
    }
}
