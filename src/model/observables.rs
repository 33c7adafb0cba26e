//! What a likelihood needs at a measurement: the model's value, the scale of its noise, and the slopes of both.

use std::sync::Arc;

use super::definition::Definition;
use super::dosing::is_pinned;
use super::graph::{Graph, Id, Input, Node, ONE, Program, ZERO, whole_program};
use super::measurement::{Measurable, Scatter};
use super::{Jumps, reading};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Read {
    State(usize),
    Varied(usize),
    /// A varied value that changes within a subject, as it is at the measurement.
    Covariate(usize),
}

/// Its programs have the time, and each of `reads` as a varied value.
pub(crate) struct Observable {
    pub scatter: Scatter,
    /// Each with whether the value depends on it, and not only the scale.
    pub reads: Vec<(Read, bool)>,
    /// The value and the scale.
    pub values: Program,
    /// Those, and then the slopes of the two by each of `reads`.
    pub slopes: Program,
}

pub(crate) struct Observables {
    /// In the order of `[noise]`.
    pub all: Vec<Observable>,
    pub data: Arc<[f64]>,
}

fn reads_of(graph: &Graph, roots: &[Id]) -> Vec<(Input, Read)> {
    let read = |id| match graph.node(id) {
        Node::Input(input @ Input::State(i)) => Some((input, Read::State(i))),
        Node::Input(input @ Input::Varied(i)) => Some((input, Read::Varied(i))),
        Node::Input(input @ Input::Captured(i)) => Some((input, Read::Covariate(i))),
        _ => None,
    };
    graph.reachable(roots).into_iter().filter_map(read).collect()
}

impl Observables {
    /// If it `is_strict`, a slope that exists only from one side is NaN.
    pub fn compile(definition: &Definition, is_strict: bool) -> Result<Self> {
        let mut scope = reading::read(definition, Jumps::Live)?.0;
        let Measurable { values, measured, .. } = Measurable::read(&mut scope, definition)?;
        let covariates = || definition.regimens.iter().flat_map(|(_, regimens)| &regimens.covariates);
        let (mut graph, mut all) = (scope.graph, Vec::new());
        for (measured, scale, _) in measured {
            let roots = graph.replace_built(&[values[measured.place], scale], |graph, node| match node {
                Node::Input(Input::Varied(i)) if covariates().any(|covariate| covariate.0 == i) => {
                    Some(graph.input(Input::Captured(i)))
                }
                _ => is_pinned(node).then(|| graph.intern(node)),
            });
            let (reads, of_value, mut slopes) =
                (reads_of(&graph, &roots), reads_of(&graph, &roots[..1]), roots.clone());
            for &(by, _) in &reads {
                let rate = &mut |_: &mut Graph, input| if input == by { ONE } else { ZERO };
                slopes.extend(if is_strict {
                    graph.strict_tangent(&roots, rate)
                } else {
                    graph.tangent(&roots, rate)
                });
            }
            let [values, slopes] = [roots, slopes].map(|roots| {
                let mut program = whole_program(&graph, &roots);
                for node in &mut program.nodes {
                    let place = reads.iter().position(|read| Node::Input(read.0) == *node);
                    *node = place.map_or(*node, |place| Node::Input(Input::Varied(place)));
                }
                program
            });
            let reads = reads.iter().map(|read| (read.1, of_value.contains(read))).collect();
            all.push(Observable { scatter: measured.scatter, reads, values, slopes });
        }
        Ok(Self { all, data: graph.data.into() })
    }
}
