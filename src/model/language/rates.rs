//! `rate(x)`, the time derivative of a value along the solution.

use super::scope::Scope;
use crate::model::constraints;
use crate::model::graph::{Id, Input, Node};

pub(super) const RATE: &str = "rate";

/// How the states move.
#[derive(Clone)]
pub(in crate::model) struct Dynamics {
    /// By state: its derivative by the elapsed time, or its constraint. The `Slope` input if it is not known.
    pub rhs: Vec<Id>,
    pub algebraic: Vec<usize>,
    pub direction: f64,
}

impl Scope {
    /// Until the equations are known, an unknown slope stands in.
    pub(super) fn rate(&mut self, value: Id) -> Result<Id, String> {
        let Some(Dynamics { rhs, algebraic, direction }) = &self.meanings.dynamics else {
            self.lacks_dynamics = true;
            return Ok(self.graph.input(Input::Slope(0)));
        };
        let slopes = constraints::slopes(algebraic, &mut self.graph, rhs);
        let rate = self.graph.along(&[value], &slopes)[0];
        let rate = self.graph.scale(*direction, rate);
        if self.has_unknown_rate(rate) {
            return Err("`rate` cannot follow a state into which the records infuse".to_owned());
        }
        Ok(rate)
    }

    pub(in crate::model) fn has_unknown_rate(&self, value: Id) -> bool {
        let is_slope = |id| matches!(self.graph.node(id), Node::Input(Input::Slope(_)));
        self.graph.reachable(&[value]).into_iter().any(is_slope)
    }
}
