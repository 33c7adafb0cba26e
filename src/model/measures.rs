//! Measures: one number per member, kept in memory slots and updated along the solution.

use super::definition::Assignment;
use super::events::check_crossing;
use super::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use super::memory::{Memory, Slot};
use super::operation::{Binary, Unary};
use super::parser::Expression;
use super::scope::{Scope, check_name};
use crate::error::{Result, suggestion};
use crate::limits;

/// A looser solve may find its peak anywhere within this many times the noise of the highest value.
const PLATEAU_NOISES: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Peak,
    Trough,
    PeakTime,
    Integral,
    Final,
    FirstTime,
}

const KINDS: [(&str, Kind); 6] = [
    ("peak", Kind::Peak),
    ("trough", Kind::Trough),
    ("peak_time", Kind::PeakTime),
    ("integral", Kind::Integral),
    ("final", Kind::Final),
    ("first_time", Kind::FirstTime),
];

struct Measure {
    kind: Kind,
    of: Id,
    result: Slot,
    /// The extreme so far; only `peak_time` keeps it apart from its result.
    extreme: Slot,
    /// For `peak_time`: the value at its last real rise, the time of that, and the last time near the peak.
    plateau: Option<[Slot; 3]>,
}

/// Measure `i` is memory slot `i`. A time is stored as elapsed time, and is negative until found.
pub(super) struct Measures {
    all: Vec<Measure>,
    /// Zero until the extremes have seen a first value.
    has_begun: Option<Slot>,
    /// Integrals are further states, so that the step control covers them.
    pub integrands: Vec<Id>,
}

impl Measures {
    pub fn compile(
        scope: &mut Scope,
        memory: &mut Memory,
        written: &[Assignment],
        n_states: usize,
    ) -> Result<Self> {
        let mut measures = Self { all: Vec::new(), has_begun: None, integrands: Vec::new() };
        for (name, text) in written {
            check_name(name)?;
            if measures.all.len() == limits::MEASURES {
                return Err(name.error(format!("past the limit of {} measures", limits::MEASURES)));
            }
            let mut expression = Expression::parse(text)?;
            let called = expression.take_outer_call().unwrap_or("");
            let Some(&(_, kind)) = KINDS.iter().find(|known| known.0 == called) else {
                let hint = suggestion(called, KINDS.map(|known| known.0));
                return Err(text.error(format!("a measure is one call, such as `peak(y)`{hint}")));
            };
            let &[mut of] = &scope.evaluate(&expression)?[..] else {
                return Err(text.error(format!("`{called}` takes one argument")));
            };
            if kind == Kind::FirstTime {
                check_crossing(scope, of, text)?;
            }
            let graph = &mut scope.graph;
            if kind == Kind::Integral {
                measures.integrands.push(of);
                of = graph.input(Input::State(n_states + measures.integrands.len() - 1));
            }
            let not_found = graph.number(-1.0);
            let result = memory.slot(graph, not_found);
            measures.all.push(Measure { kind, of, result, extreme: result, plateau: None });
        }
        for measure in measures.all.iter_mut().filter(|measure| measure.kind == Kind::PeakTime) {
            measure.extreme = memory.slot(&mut scope.graph, ZERO);
            measure.plateau = Some([(); 3].map(|()| memory.slot(&mut scope.graph, ZERO)));
        }
        measures.has_begun = (!written.is_empty()).then(|| memory.slot(&mut scope.graph, ZERO));
        Ok(measures)
    }

    pub fn are_times(&self) -> Vec<bool> {
        self.all.iter().map(|measure| matches!(measure.kind, Kind::PeakTime | Kind::FirstTime)).collect()
    }

    /// The slots that change on seeing the current point, with their new values. Values that only
    /// matter at the end are left out unless `may_end`.
    pub fn observe(&self, graph: &mut Graph, may_end: bool) -> Vec<(usize, Id)> {
        let Some(has_begun) = self.has_begun else { return Vec::new() };
        let now = graph.input(Input::Elapsed);
        let mut updates = if may_end { vec![(has_begun.index, ONE)] } else { Vec::new() };
        for &Measure { kind, of, result, extreme, plateau } in &self.all {
            match kind {
                Kind::Integral | Kind::Final => updates.extend(may_end.then_some((result.index, of))),
                Kind::FirstTime => {
                    let is_first = is_first_time(graph, of, result);
                    updates.push((result.index, graph.select(is_first, now, result.read)));
                }
                Kind::Peak | Kind::Trough | Kind::PeakTime => {
                    let op = if kind == Kind::Trough { Binary::Min } else { Binary::Max };
                    let best = graph.binary(op, extreme.read, of);
                    updates.push((extreme.index, graph.select(has_begun.read, best, of)));
                }
            }
            if let Some([level, from, to]) = plateau {
                let noise = graph.noise(of);
                let band = graph.scale(PLATEAU_NOISES, noise);
                let (above, below) = (graph.add(level.read, band), graph.sub(extreme.read, band));
                let (is_above, is_near) = (graph.less(above, of), graph.binary(Binary::LessEqual, below, of));
                let rises = graph.select(has_begun.read, is_above, ONE);
                for (slot, changes, value) in [(level, rises, of), (from, rises, now), (to, is_near, now)] {
                    updates.push((slot.index, graph.select(changes, value, slot.read)));
                }
                let is_higher = graph.less(extreme.read, of);
                let is_best = graph.select(has_begun.read, is_higher, ONE);
                updates.push((result.index, graph.select(is_best, now, result.read)));
            }
        }
        updates
    }

    /// Whether some `first_time` holds for the first time, and the values whose turning points
    /// must be visited.
    pub fn watch(&self, graph: &mut Graph) -> (Id, Vec<Id>) {
        let (mut is_found, mut watched) = (ZERO, Vec::new());
        for &Measure { kind, of, result, .. } in &self.all {
            match kind {
                Kind::Integral | Kind::Final => {}
                Kind::Peak | Kind::Trough | Kind::PeakTime => watched.push(of),
                Kind::FirstTime => {
                    let is_first = is_first_time(graph, of, result);
                    is_found = graph.or(is_found, is_first);
                }
            }
        }
        let nodes = self.moving_nodes(graph, |kind| kind != Kind::Final);
        for id in nodes {
            watched.extend(sides(graph.node(id)).map(|[a, b]| graph.sub(a, b)));
        }
        (is_found, watched)
    }

    /// Values that change at the jumps and kinks inside measures. Visiting those finds windows shorter
    /// than a step.
    pub fn branches(&self, graph: &mut Graph) -> Vec<Id> {
        let nodes = self.moving_nodes(graph, |kind| kind != Kind::Final);
        let branch = |id| match graph.node(id) {
            node if node.is_staircase() => Some(id),
            node => sides(node).map(|[a, b]| graph.less(a, b)),
        };
        nodes.into_iter().filter_map(branch).collect()
    }

    /// Whether an extreme may lie at a jump or a kink, where the value is not flat.
    pub fn has_sharp_extremes(&self, graph: &Graph) -> bool {
        let nodes =
            self.moving_nodes(graph, |kind| matches!(kind, Kind::Peak | Kind::Trough | Kind::PeakTime));
        nodes.into_iter().any(|id| graph.node(id).is_staircase() || sides(graph.node(id)).is_some())
    }

    /// For each `peak_time`, the slots of the first and last time of its plateau.
    pub fn plateaus(&self) -> Vec<Option<[usize; 2]>> {
        self.all.iter().map(|measure| measure.plateau.map(|[_, from, to]| [from.index, to.index])).collect()
    }

    pub fn subjects(&self) -> Vec<Id> {
        self.all.iter().map(|measure| measure.of).collect()
    }

    /// What is measured all along the way.
    pub fn followed(&self) -> Vec<Id> {
        self.all.iter().filter(|measure| measure.kind != Kind::Final).map(|measure| measure.of).collect()
    }

    fn moving_nodes(&self, graph: &Graph, is_wanted: impl Fn(Kind) -> bool) -> Vec<Id> {
        let wanted = self.all.iter().filter(|measure| is_wanted(measure.kind));
        let mut nodes = graph.reachable_values(&wanted.map(|measure| measure.of).collect::<Vec<_>>());
        nodes.retain(|&id| graph.uses(id, uses::MOVING));
        nodes
    }
}

fn is_first_time(graph: &mut Graph, condition: Id, result: Slot) -> Id {
    let is_open = graph.less(result.read, ZERO);
    graph.and(is_open, condition)
}

/// What is compared at a condition or a kink.
fn sides(node: Node) -> Option<[Id; 2]> {
    match node {
        Node::Binary(Binary::Less | Binary::LessEqual | Binary::Min | Binary::Max, a, b) => Some([a, b]),
        Node::Unary(Unary::Abs, a) => Some([a, ZERO]),
        _ => None,
    }
}
