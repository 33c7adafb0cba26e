//! From written equations to straight-line programs that either back end can run.
//!
//! All that is particular to a model, its events and measures included, ends up in these programs.
//! The solvers only decide when to call them.

mod clocks;
mod columns;
mod compile;
mod constraints;
mod definition;
mod dosing;
mod equations;
mod events;
mod gradients;
mod graph;
mod guards;
mod influence;
mod language;
mod measurement;
mod observables;
mod pivoting;
mod reading;
mod regimens;
mod rest;
mod restart;
mod settling;
#[cfg(test)]
mod tests;

pub(crate) use columns::Columns;
pub(crate) use definition::{
    Assignment, Definition, Direction, ENDLESS, Event, Giving, MeasuredInput, Phase, Settle, Span, Trigger,
    UNSET,
};
pub(crate) use dosing::{DOSE_KEYS, Itinerary, Legs, Observations, QueueSlots, dose_keys};
pub(crate) use events::Statistics;
pub(crate) use graph::{Assumption, Input, Node, Program};
pub(crate) use influence::{Influence, cancelling};
pub(crate) use language::{
    AXES, Constants, Outline, Token, Variable, axis, axis_remedy, condition_on, constant, is_name,
    is_reserved_function, is_reserved_name, tokenize,
};
pub(crate) use measurement::{Noise, Scatter};
pub(crate) use observables::{Observable, Observables, Read};
pub(crate) use regimens::{
    Change, END, Leg, MODELLED_DURATION, MODELLED_RATE, ObservationTime, Regimens, Role, Steady, Target,
    has_come,
};
pub(crate) use restart::{Fault, SETTLED};
pub(crate) use settling::{Settling, at_rest};

use std::sync::Arc;

use crate::error::Result;
use crate::operation::Binary;

/// How conditions in the equations are treated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Jumps {
    /// Fixed between restarts, at which the solver lands.
    Held,
    /// Evaluated wherever the equations are, as a fixed step must. Events do not fire.
    Live,
}

/// Time in every program is elapsed time, so backward integration needs nothing from the solvers.
#[derive(Debug)]
pub(crate) struct Model {
    /// With nothing varied.
    pub span: Span,
    /// If the end varies: the constant that is the elapsed time there.
    pub own_end: Option<usize>,
    /// The user's states, then one for each integral. A model with none gets one that rests.
    pub n_states: usize,
    /// The user's states, with their tangents if it follows a derivative. Its columns and measures are then tangents too.
    pub n_named: usize,
    /// By state: the one whose tangent it is.
    pub origins: Vec<Option<usize>>,
    /// The state that holds the last elapsed time at which no saved value has a derivative.
    pub tear: Option<usize>,
    pub columns: Columns,
    /// The states whose place in f holds a constraint, in the order in which to eliminate them.
    pub algebraic: Vec<usize>,
    pub n_memory: usize,
    pub n_constants: usize,
    /// With records, the last is the index of the member's leg, which at first is its row of the table.
    pub n_varied: usize,
    pub observations: Option<Observations>,
    pub itinerary: Option<Itinerary>,
    pub statistics: Statistics,
    pub warnings: Vec<String>,
    /// The events' conditions that must turn true to fire, each with the slot that is 1 if it holds at the start.
    pub conditions: Vec<(usize, String)>,
    /// By state: whether it may affect itself through others. If not, its own entry is an eigenvalue.
    pub is_in_loop: Vec<bool>,
    /// By state: whether it can feed its own growth, so that it matters however small it is.
    pub may_regrow: Vec<bool>,
    /// Whether a rate may turn sharply where a state is zero, as a root or a saturating one does.
    pub may_turn_at_zero: bool,
    pub is_autonomous: bool,
    /// The row and column of each structural nonzero of the Jacobian, but for those between tangents.
    pub pattern: Vec<[usize; 2]>,
    /// The states whose own entry in the Jacobian may be positive, each with its place in `pattern`.
    pub self_feeding: Vec<[usize; 2]>,
    /// The memory slots that `probe` updates.
    pub observed: Vec<usize>,
    /// Whether the inspection must locate its points exactly, and observe both sides of each.
    pub has_sharp_extremes: bool,
    /// The tables of measured inputs, event times and records.
    pub data: Arc<[f64]>,
    /// From varied values: constants, first memory, initial state. Always run on the host in f64.
    pub prologue: Program,
    /// The same from the states that a member has reached while it settles. Empty if members do not.
    pub resumption: Program,
    pub settling: Option<Settling>,
    /// From varied values: how large each state is at the start or after an event, then how far its first
    /// rate would take it. Always run on the host.
    pub sizes: Program,
    /// From varied values: the tolerance at the start of each column, then of what each measure is of, or 0
    /// for a time and for arithmetic. Always run on the host.
    pub resolutions: Program,
    /// f.
    pub rhs: Program,
    /// The Jacobian's nonzeros, then ∂f/∂t.
    pub jacobian: Program,
    /// The fastest rate at which a state feeds itself while it is too small for the step control to follow.
    /// It is negative while all such states shrink.
    pub growth: Program,
    /// J·slope + ∂f/∂t, which is y'' when the slope is f.
    pub curvature: Program,
    /// Fires events and refreshes switches. Gives the new state, f, y'' and memory, then the time of
    /// the next switch, whether the member stops (1) or has [`SETTLED`], whether another event is now due (1) or a
    /// dose is or the constraints do not hold yet (2), and a [`Fault`] or 0.
    pub restart: Program,
    /// For a point on the interpolant: whether a switch has flipped, whether the point must be
    /// located exactly, the `observed` slots after seeing it, and then signs whose changes mark
    /// turning points. Empty if there is nothing to watch.
    pub probe: Program,
    /// For a step from the `Previous` states: whether a divisor may change sign, a root is near zero, or f may be
    /// undefined at its end.
    pub doubt: Program,
    /// For such a step, or one that changes a state's sign: the states to keep, whether it must be refused, and
    /// how many divisors' zeros it passes. Both are empty where jumps are live.
    pub barriers: Program,
    /// For the point at a `Share` of the straight line along such a step: how many divisors' zeros lie before it,
    /// and a blend of the rates there. Empty if no divisor can vanish.
    pub chord: Program,
    /// The values besides zero that a state may be unable to cross, and the state of each.
    pub levels: Program,
    pub levelled: Vec<usize>,
    /// How long a step is, as a share of the longest that cannot pass over a pulse. Empty if none can.
    pub stride: Program,
}

/// Refuses a definition whose equations cannot be read with its varied values.
pub(crate) fn check(definition: &Definition) -> Result<()> {
    reading::read(definition, Jumps::Live).map(drop)
}

impl Model {
    pub fn compile(definition: &Definition, jumps: Jumps) -> Result<Self> {
        compile::compile(definition, jumps)
    }

    /// Whether f is undefined for some finite states, so that a step can end outside its domain.
    pub fn has_boundary(&self) -> bool {
        self.rhs.nodes.iter().any(|node| match node {
            Node::Unary(op, _) => op.has_boundary(),
            node => matches!(node, Node::Binary(Binary::Power, ..)),
        })
    }

    pub fn legs(&self) -> Option<&Legs> {
        self.itinerary.as_ref()?.legs.as_ref()
    }

    pub fn is_inspected(&self) -> bool {
        !self.probe.outputs.is_empty()
    }

    pub fn n_signs(&self) -> usize {
        self.probe.outputs.len().saturating_sub(2 + self.observed.len())
    }
}
