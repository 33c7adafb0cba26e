//! Measures: one number per member, kept in memory slots and updated along the solution.

use super::definition::Assignment;
use super::events::check_crossing;
use super::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use super::memory::{Memory, Slot};
use super::operation::Binary;
use super::parser::Expression;
use super::scope::{Scope, check_name};
use crate::error::{Result, suggestion};
use crate::limits;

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
            let graph = &mut scope.graph;
            if kind == Kind::FirstTime {
                check_crossing(graph, of, text)?;
            } else if kind == Kind::Integral {
                measures.integrands.push(of);
                of = graph.input(Input::State(n_states + measures.integrands.len() - 1));
            }
            let not_found = graph.number(-1.0);
            let result = memory.slot(graph, not_found);
            measures.all.push(Measure { kind, of, result, extreme: result });
        }
        for measure in measures.all.iter_mut().filter(|measure| measure.kind == Kind::PeakTime) {
            measure.extreme = memory.slot(&mut scope.graph, ZERO);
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
        for &Measure { kind, of, result, extreme } in &self.all {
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
            if kind == Kind::PeakTime {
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
                    watched.extend(margins(graph, of));
                }
            }
        }
        (is_found, watched)
    }

    /// The comparisons inside measures. Visiting their changes finds windows shorter than a step.
    pub fn comparisons(&self, graph: &Graph) -> Vec<Id> {
        let scanned = self.all.iter().filter(|measure| measure.kind != Kind::Final);
        let roots: Vec<Id> = scanned.map(|measure| measure.of).collect();
        let mut nodes = graph.reachable(&roots);
        nodes.retain(|&id| graph.node(id).is_staircase() && graph.uses(id, uses::MOVING));
        nodes
    }
}

fn is_first_time(graph: &mut Graph, condition: Id, result: Slot) -> Id {
    let is_open = graph.less(result.read, ZERO);
    graph.and(is_open, condition)
}

/// The differences between the sides of each comparison in `condition`.
fn margins(graph: &mut Graph, condition: Id) -> Vec<Id> {
    let margin = |id| match graph.node(id) {
        Node::Binary(Binary::Less | Binary::LessEqual, a, b) => Some((a, b)),
        _ => None,
    };
    let sides: Vec<_> = graph.reachable(&[condition]).into_iter().filter_map(margin).collect();
    sides.into_iter().map(|(a, b)| graph.sub(a, b)).collect()
}
