//! Straight-line functions cut out of the graph, ready for a back end.

use std::collections::HashMap;

use super::{Graph, Id, Input, Node, uses};
use crate::operation::{Binary, Unary};

/// Operands and outputs are indices into `nodes`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub nodes: Vec<Node>,
    pub outputs: Vec<Id>,
    /// Whether each product is rounded by itself. Programs that must agree on a sign cannot fuse it into a
    /// sum, since each might fuse a different one.
    pub is_strict: bool,
}

impl Program {
    /// The states that some of its outputs read.
    pub fn states_read(&self, outputs: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let (mut is_needed, mut states) = (vec![false; self.nodes.len()], Vec::new());
        outputs.into_iter().for_each(|k| is_needed[self.outputs[k]] = true);
        for (id, &node) in self.nodes.iter().enumerate().rev() {
            match node {
                _ if !is_needed[id] => {}
                Node::Input(Input::State(i)) => states.push(i),
                _ => node.operands().for_each(|operand| is_needed[operand] = true),
            }
        }
        states
    }

    /// Whether finite inputs can leave an output undefined or infinite, other than by sums and products.
    pub fn may_be_undefined(&self) -> bool {
        self.nodes.iter().any(|node| match node {
            Node::Unary(op, _) => op.is_partial(),
            node => matches!(node, Node::Binary(Binary::Divide | Binary::Power, ..)),
        })
    }

    /// An elementary function counts for about the arithmetic inside it.
    pub fn n_operations(&self) -> usize {
        let cost = |node: &Node| match node {
            Node::Number(_) | Node::Input(_) => 0,
            Node::Unary(
                Unary::Negate
                | Unary::Abs
                | Unary::Size
                | Unary::Floor
                | Unary::Sqrt
                | Unary::IsFinite
                | Unary::Fetch { .. },
                _,
            ) => 1,
            Node::Unary(Unary::Gamma | Unary::Lgamma, _) => 200,
            Node::Unary(Unary::Cbrt | Unary::Erf | Unary::Erfc, _) | Node::Binary(Binary::Power, ..) => 60,
            Node::Unary(..) | Node::Binary(Binary::Atan2, ..) => 25,
            Node::Binary(..) | Node::Select(..) => 1,
        };
        self.nodes.iter().map(cost).sum()
    }
}

/// Moves work that depends on varied values alone out of the programs that run at every step.
#[derive(Default)]
pub(in crate::model) struct Hoister {
    /// What each `Input::Constant` stands for.
    pub constants: Vec<Id>,
    index: HashMap<Id, usize>,
}

impl Hoister {
    pub fn program(&mut self, graph: &Graph, roots: &[Id]) -> Program {
        let is_constant = |id| graph.uses(id, uses::VARIED) && !graph.uses(id, uses::MOVING | uses::MEMORY);
        extract(graph, &graph.reachable_until(roots, is_constant), roots, |id| {
            is_constant(id).then(|| {
                Input::Constant(*self.index.entry(id).or_insert_with(|| {
                    self.constants.push(id);
                    self.constants.len() - 1
                }))
            })
        })
    }
}

pub(in crate::model) fn whole_program(graph: &Graph, roots: &[Id]) -> Program {
    extract(graph, &graph.reachable(roots), roots, |_| None)
}

fn extract(
    graph: &Graph,
    needed: &[Id],
    roots: &[Id],
    mut input: impl FnMut(Id) -> Option<Input>,
) -> Program {
    let mut position = vec![0; graph.len()];
    let mut nodes = Vec::with_capacity(needed.len());
    for &id in needed {
        position[id] = nodes.len();
        nodes.push(input(id).map_or_else(|| graph.node(id).map(|operand| position[operand]), Node::Input));
    }
    Program { nodes, outputs: roots.iter().map(|&root| position[root]).collect(), is_strict: false }
}
