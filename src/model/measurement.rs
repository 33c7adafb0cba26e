//! How measurements scatter about the saved values: a study's `[noise]`.

use std::sync::Arc;

use super::definition::Definition;
use super::graph::{Graph, Id, Input, Node, Program, ZERO, whole_program};
use super::language::{Expression, Kind, Scope};
use super::{Jumps, reading};
use crate::error::{Result, suggestion};
use crate::operation::Binary;
use crate::pattern::matches;
use crate::text::Text;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scatter {
    Normal,
    LogNormal,
    Laplace,
    LogLaplace,
}

const SCATTERS: [(&str, Scatter); 4] = [
    ("normal", Scatter::Normal),
    ("lognormal", Scatter::LogNormal),
    ("laplace", Scatter::Laplace),
    ("loglaplace", Scatter::LogLaplace),
];

/// A state or an output that is measured.
#[derive(Clone)]
pub(crate) struct Measured {
    /// Among the states and outputs.
    pub place: usize,
    pub scatter: Scatter,
    /// The state that it is made from, if that is one.
    pub sole_state: Option<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Noise {
    pub measured: Vec<Measured>,
    /// From the varied values, the time, and the saved columns as states: the scale of each.
    pub scales: Program,
    pub data: Arc<[f64]>,
}

/// `value` with the `saved` columns as its states, or else a state that it needs besides.
fn of_columns(graph: &mut Graph, value: Id, saved: &[Node]) -> std::result::Result<Id, usize> {
    let marked = graph.replace_built(&[value], |graph, node| {
        let column = saved.iter().position(|&own| own == node && !matches!(own, Node::Number(_)))?;
        Some(graph.input(Input::Previous(column)))
    });
    // The solver's noise under a root is not known here.
    let plain = graph.rewrite(&marked, |graph, node| match node {
        Node::Binary(Binary::Snap, a, _) => Some(graph.binary(Binary::Max, a, ZERO)),
        _ => None,
    });
    if let Some(&state) = whole_program(graph, &plain).states_read([0]).first() {
        return Err(state);
    }
    Ok(graph.rewrite(&plain, |graph, node| match node {
        Node::Input(Input::Previous(column)) => Some(graph.input(Input::State(column))),
        _ => None,
    })[0])
}

/// A model's states and outputs, and those of them that are measured.
pub(super) struct Measurable<'a> {
    pub names: Vec<String>,
    pub values: Vec<Id>,
    /// Each with its scale, and the text of that.
    pub measured: Vec<(Measured, Id, &'a Text)>,
}

impl<'a> Measurable<'a> {
    pub fn read(scope: &mut Scope, definition: &'a Definition) -> Result<Self> {
        let (states, outputs) = (scope.defined(Kind::State)?, scope.defined(Kind::Output)?);
        let names = Vec::from_iter(states.iter().chain(&outputs).map(|defined| defined.name.clone()));
        let mut values = Vec::from_iter((0..states.len()).map(|i| scope.graph.input(Input::State(i))));
        values.extend(outputs.iter().map(|output| output.value));
        let mut measured = Vec::<(Measured, Id, &Text)>::new();
        for (key, text) in &definition.noise {
            let mut expression = Expression::parse(text)?;
            let name = expression.take_outer_call().unwrap_or_default();
            let usage = || {
                text.error(
                    "write normal(sd), lognormal(sd), laplace(scale) or loglaplace(scale); the centre is the model's value",
                )
            };
            let &(_, scatter) = SCATTERS.iter().find(|known| known.0 == name).ok_or_else(usage)?;
            let [scale] = scope.evaluate(expression)?[..] else { return Err(usage()) };
            if scope.graph.value(scale).is_some_and(|x| !(x >= 0.0 && x.is_finite())) {
                return Err(text.error("the scale must be a finite number, 0 or more"));
            }
            let places = Vec::from_iter((0..names.len()).filter(|&place| matches(&key.text, &names[place])));
            if places.is_empty() {
                let hint = suggestion(&key.text, names.iter().map(String::as_str));
                return Err(key.error(format!("`{}` is not a state or an output{hint}", key.text)));
            }
            for place in places {
                if measured.iter().any(|known| known.0.place == place) {
                    return Err(key.error(format!("`{}` is given twice in this table", names[place])));
                }
                let sole_state = match whole_program(&scope.graph, &[values[place]]).states_read([0])[..] {
                    [state] => Some(state),
                    _ => None,
                };
                measured.push((Measured { place, scatter, sole_state }, scale, text));
            }
        }
        Ok(Self { names, values, measured })
    }
}

impl Scatter {
    pub fn is_of_logarithm(self) -> bool {
        matches!(self, Self::LogNormal | Self::LogLaplace)
    }
}

impl Noise {
    /// One that is not `is_used` is only checked, and needs no saved columns.
    pub fn compile(definition: &Definition, is_used: bool) -> Result<Self> {
        if definition.noise.is_empty() {
            return Ok(Self::default());
        }
        let mut scope = reading::read(definition, Jumps::Live)?.0;
        let (Measurable { names, values, measured }, mut scales) =
            (Measurable::read(&mut scope, definition)?, Vec::new());
        if !is_used {
            return Ok(Self::default());
        }
        let saved = Vec::from_iter(definition.columns.iter().map(|&place| scope.graph.node(values[place])));
        for &(Measured { place, .. }, scale, text) in &measured {
            let own = if definition.columns.contains(&place) {
                of_columns(&mut scope.graph, scale, &saved)
            } else {
                Err(place)
            };
            scales.push(own.map_err(|place| {
                text.error(format!("this needs `{}`, which `columns` leaves out", names[place]))
            })?);
        }
        let measured = measured.into_iter().map(|entry| entry.0).collect();
        Ok(Self { measured, scales: whole_program(&scope.graph, &scales), data: scope.graph.data.into() })
    }

    /// The place of each measured value among the `saved` states and outputs.
    pub fn columns(&self, saved: &[usize]) -> Vec<usize> {
        self.measured.iter().map(|measured| saved.partition_point(|&place| place < measured.place)).collect()
    }

    /// Which of the measured values an observation is, if its `CMT` names the state or output `of`. If all observations have
    /// the same `CMT`, it `is_alone`.
    pub fn meant_by(&self, of: Option<usize>, is_alone: bool, n_states: usize) -> Option<usize> {
        let named = self.measured.iter().position(|known| Some(known.place) == of);
        let mut made_from =
            (0..self.measured.len()).filter(|&k| of.is_some() && self.measured[k].sole_state == of);
        let only = is_alone && self.measured.len() == 1 && of.is_none_or(|of| of < n_states);
        named.or_else(|| made_from.next().filter(|_| made_from.next().is_none())).or(only.then_some(0))
    }
}
