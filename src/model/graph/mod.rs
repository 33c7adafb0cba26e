//! The expression graph. Equal subexpressions are one node, and operands precede their users,
//! so every pass is a plain loop over ascending ids.

mod algebra;
mod bounds;
mod derivative;
mod limit;
mod memory;
mod noise;
mod program;
mod shape;
mod tangent;
mod users;

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::operation::{Binary, Unary};
pub(in crate::model) use bounds::{Bounds, LEAST, Range};
pub(in crate::model) use memory::{Memory, Slot};
pub(crate) use program::Program;
pub(in crate::model) use program::{Hoister, whole_program};
pub(in crate::model) use users::Users;

pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    /// Time since the start. It increases even when the study runs backward.
    Elapsed,
    /// The length of the step being tried, or searched.
    Step,
    /// A point of the step being tried, from 0 to 1.
    Share,
    State(usize),
    /// A state at the start of the step being tried.
    Previous(usize),
    /// A rate of change of a state, for derivatives along a path.
    Slope(usize),
    /// A value that an event keeps from the time of its trigger. No program has one.
    Captured(usize),
    /// What a member remembers between steps: held switches, armed events, measures.
    Memory(usize),
    /// A varied value of the sweep.
    Varied(usize),
    /// A statistic as an earlier solve of the member has found it, or NaN. It counts as a varied value.
    Earlier(usize),
    /// A function of varied values alone, computed once per member.
    Constant(usize),
    /// The working precision's machine epsilon.
    Epsilon,
    /// A state's relative and absolute tolerance.
    Rtol(usize),
    Atol(usize),
    /// 1, or 0 in a solve that doubts it.
    Assumes(Assumption),
    /// How far a statistic may be off. Only programs for the host have one.
    Error(usize),
}

/// What a guard takes for granted where it changes an answer, and does not merely shorten a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Assumption {
    /// A jump that slowly flips back within its noise has not really flipped.
    QuietSwitches,
    /// A state crosses zero only where its rate there leads across.
    KeptSigns,
}

impl Assumption {
    pub const ALL: [Self; 2] = [Self::QuietSwitches, Self::KeptSigns];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an f64.
    Number(u64),
    Input(Input),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// Condition, value if nonzero, value if zero. The other value has no effect, even if NaN.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (operands, count) = match self {
            Self::Number(_) | Self::Input(_) => ([0; 3], 0),
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(c, a, b) => ([c, a, b], 3),
        };
        operands.into_iter().take(count)
    }

    /// Whether the value moves only in jumps.
    pub fn is_staircase(self) -> bool {
        match self {
            Self::Unary(op, _) => matches!(op, Unary::Floor | Unary::Search { .. }),
            Self::Binary(op, ..) => op.is_comparison(),
            _ => false,
        }
    }

    pub fn map(self, f: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Number(_) | Self::Input(_) => self,
            Self::Unary(op, a) => Self::Unary(op, f(a)),
            Self::Binary(op, a, b) => Self::Binary(op, f(a), f(b)),
            Self::Select(c, a, b) => Self::Select(f(c), f(a), f(b)),
        }
    }
}

/// What a node depends on, as bits.
pub(in crate::model) mod uses {
    pub const TIME: u8 = 1;
    pub const STATE: u8 = 2;
    pub const MEMORY: u8 = 4;
    pub const VARIED: u8 = 8;
    /// An operation that may be undefined or overflow.
    pub const PARTIAL: u8 = 16;
    pub const MOVING: u8 = TIME | STATE;
}

pub(in crate::model) const ZERO: Id = 0;
pub(in crate::model) const ONE: Id = 1;

pub(in crate::model) struct Graph {
    nodes: Vec<Node>,
    uses: Vec<u8>,
    is_condition: Vec<bool>,
    ids: FxHashMap<Node, Id>,
    /// What `noise` has found so far.
    pub noises: FxHashMap<Id, Id>,
    /// The tables that `Search` and `Fetch` read.
    pub data: Vec<f64>,
}

/// What a pass has made of some nodes so far. Its size is theirs and not the graph's, since many passes are
/// made over the few nodes of each state.
pub(in crate::model) struct Images {
    ascending: Vec<Id>,
    images: Vec<Id>,
}

impl Images {
    pub fn of(ascending: Vec<Id>) -> Self {
        Self { images: Vec::with_capacity(ascending.len()), ascending }
    }

    /// The first that has no image yet.
    pub fn next_id(&self) -> Option<Id> {
        self.ascending.get(self.images.len()).copied()
    }

    pub fn push(&mut self, image: Id) {
        self.images.push(image);
    }

    /// Zero for a node outside the pass.
    pub fn get(&self, id: Id) -> Id {
        self.ascending.binary_search(&id).map_or(ZERO, |place| self.images[place])
    }
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self {
            nodes: vec![],
            uses: vec![],
            is_condition: vec![],
            ids: FxHashMap::default(),
            noises: FxHashMap::default(),
            data: vec![],
        };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub fn uses(&self, id: Id, any_of: u8) -> bool {
        self.uses[id] & any_of != 0
    }

    /// Whether the value is always 0 or 1.
    pub fn is_condition(&self, id: Id) -> bool {
        self.is_condition[id]
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Adds a node as it is. `build` simplifies first.
    pub fn intern(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let inherited = node.operands().fold(0, |bits, operand| bits | self.uses[operand]);
        let moving = |id: Id| self.uses(id, uses::MOVING);
        let own = match node {
            Node::Input(Input::Elapsed) => uses::TIME,
            Node::Input(
                Input::State(_) | Input::Previous(_) | Input::Slope(_) | Input::Captured(_) | Input::Error(_),
            ) => uses::STATE,
            Node::Input(
                Input::Memory(_)
                | Input::Step
                | Input::Share
                | Input::Epsilon
                | Input::Rtol(_)
                | Input::Atol(_)
                | Input::Assumes(_),
            ) => uses::MEMORY,
            Node::Input(Input::Varied(_) | Input::Earlier(_) | Input::Constant(_)) => uses::VARIED,
            Node::Unary(op, a) if op.is_partial() && moving(a) => uses::PARTIAL,
            Node::Binary(Binary::Divide, _, b) if moving(b) => uses::PARTIAL,
            Node::Binary(Binary::Power, ..) => uses::PARTIAL,
            _ => 0,
        };
        self.is_condition.push(match node {
            Node::Number(_) => self.nodes.len() <= ONE,
            Node::Binary(op, ..) => op.is_comparison(),
            Node::Select(_, a, b) => self.is_condition[a] && self.is_condition[b],
            _ => false,
        });
        self.uses.push(inherited | own);
        self.nodes.push(node);
        self.ids.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    /// The nodes that `roots` need, ascending, without looking behind those that are `opaque`.
    pub fn reachable_until(&self, roots: &[Id], opaque: impl Fn(Id) -> bool) -> Vec<Id> {
        // The highest first, so that the repeats of each come together.
        let (mut open, mut needed): (BinaryHeap<Id>, Vec<Id>) = (roots.iter().copied().collect(), Vec::new());
        while let Some(id) = open.pop() {
            if needed.last() != Some(&id) {
                needed.push(id);
                open.extend(self.nodes[id].operands().filter(|_| !opaque(id)));
            }
        }
        needed.reverse();
        needed
    }

    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable_until(roots, |_| false)
    }

    /// Without what only serves to size their noise.
    pub fn reachable_values(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable_until(roots, |id| matches!(self.node(id), Node::Unary(Unary::Size, _)))
    }

    /// Rebuilds `roots` from the leaves up. `replace` sees each node with its operands already
    /// rebuilt, and may give another in its place.
    pub fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Self, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut rebuilt = Images::of(self.reachable(roots));
        while let Some(id) = rebuilt.next_id() {
            let node = self.nodes[id].map(|operand| rebuilt.get(operand));
            rebuilt.push(replace(self, node).unwrap_or_else(|| self.build(node)));
        }
        roots.iter().map(|&root| rebuilt.get(root)).collect()
    }

    /// As `rewrite`, but `replacement` sees each node as it was.
    pub fn replace(&mut self, roots: &[Id], replacement: impl Fn(Node) -> Option<Id>) -> Vec<Id> {
        self.replace_built(roots, |_, node| replacement(node))
    }

    /// The same, where a replacement has yet to be built.
    pub fn replace_built(
        &mut self,
        roots: &[Id],
        mut replacement: impl FnMut(&mut Self, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut rebuilt = Images::of(self.reachable(roots));
        while let Some(id) = rebuilt.next_id() {
            let node = self.nodes[id];
            let image = replacement(self, node)
                .unwrap_or_else(|| self.build(node.map(|operand| rebuilt.get(operand))));
            rebuilt.push(image);
        }
        roots.iter().map(|&root| rebuilt.get(root)).collect()
    }

    /// `roots` with `states` in the place of the state inputs.
    pub fn at_state(&mut self, roots: &[Id], states: &[Id]) -> Vec<Id> {
        self.substitute(roots, |input| if let Input::State(i) = input { Some(states[i]) } else { None })
    }

    pub fn with_memory(&mut self, roots: &[Id], memory: &[Id]) -> Vec<Id> {
        self.substitute(roots, |input| if let Input::Memory(i) = input { Some(memory[i]) } else { None })
    }

    pub fn substitute(&mut self, roots: &[Id], value: impl Fn(Input) -> Option<Id>) -> Vec<Id> {
        self.rewrite(roots, |_, node| match node {
            Node::Input(input) => value(input),
            _ => None,
        })
    }
}
