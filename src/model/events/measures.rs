//! Measures: arithmetic on statistics, which are kept in memory slots and updated along the solution.

use super::extreme_candidates::{candidates, turn_near};
use super::triggers::check_crossing;
use super::window::Window;
use crate::error::Result;
use crate::model::definition::Span;
use crate::model::graph::{Graph, Id, Input, Memory, Node, ONE, Program, Slot, ZERO, uses, whole_program};
use crate::model::language::Statistic::{At, Final, FirstTime, Integral, Peak, PeakTime, Trough};
use crate::model::language::{Kind, Measured, Scope, Statistic};
use crate::operation::{Binary, Unary};

/// A looser solve may find its peak anywhere within this many times the noise of the highest value.
const PLATEAU_NOISES: f64 = 30.0;

/// What the host needs to make measures of the slots that a back end returns. Statistic `k` is slot `k`.
#[derive(Debug)]
pub(crate) struct Statistics {
    /// By statistic: whether it is an elapsed time, which is negative until found.
    pub is_time: Vec<bool>,
    /// By statistic, for a `peak_time`: the slots of the elapsed times between which the peak is flat.
    pub plateaus: Vec<Option<[usize; 2]>>,
    /// From varied values, time and state: what each is of.
    pub subjects: Program,
    /// By measure: the statistic that it is, unless it has arithmetic.
    pub plain: Vec<Option<usize>>,
    /// From the statistics, with times as `t`, the varied values and the elapsed time at the end.
    pub measures: Program,
    /// From the same: how far each measure may be off, if statistic `k` is off by `Error(k)`.
    pub leeways: Program,
}

struct Measure {
    kind: Statistic,
    of: Id,
    /// What is followed along the way: `of`, or the values among which it chooses its extreme.
    parts: Vec<Id>,
    window: Option<Window>,
    result: Slot,
    /// The extreme so far; only `peak_time` keeps it apart from its result.
    extreme: Slot,
    /// For `peak_time`: the value at its last real rise, the time of that, and the last time near the peak.
    plateau: Option<[Slot; 3]>,
}

pub(in crate::model) struct Measures {
    all: Vec<Measure>,
    /// What the study asks for.
    formulas: Vec<Id>,
    /// Zero until the extremes have seen a first value.
    has_begun: Option<Slot>,
    /// Integrals are further states, so that the step control covers them.
    pub integrands: Vec<Id>,
}

impl Measures {
    /// `memory` is still empty. `bounds` are the elapsed time at the end, and the number of states.
    pub fn compile(
        scope: &mut Scope,
        memory: &mut Memory,
        span: Span,
        (end, n_states): (Id, usize),
    ) -> Result<Self> {
        let mut measures =
            Self { all: Vec::new(), formulas: Vec::new(), has_begun: None, integrands: Vec::new() };
        for measure in scope.defined(Kind::Measure)? {
            if scope.graph.uses(measure.value, uses::MOVING) {
                let problem = "a measure is one number, so states and `t` may stand only in a call such as `peak(y)` or `final(y)`";
                return Err(measure.text.error(problem));
            }
            measures.formulas.push(measure.value);
        }
        let measured = std::mem::take(&mut scope.measured);
        let not_found = scope.graph.number(-1.0);
        let results: Vec<Slot> = measured.iter().map(|_| memory.slot(&mut scope.graph, not_found)).collect();
        for (Measured { statistic: kind, subject: mut of, window, text }, result) in
            measured.into_iter().zip(results)
        {
            if kind == FirstTime {
                check_crossing(scope, of, &text)?;
            }
            let graph = &mut scope.graph;
            let mut window = window.map(|times| Window::new(graph, times, span, end, &text)).transpose()?;
            if kind == Integral {
                measures.integrands.push(window.as_ref().map_or(of, |window| window.masked(graph, of)));
                of = graph.input(Input::State(n_states + measures.integrands.len() - 1));
            } else if let Some(window) = &mut window {
                window.mark(graph, memory);
            }
            let is_timed = kind == PeakTime;
            let extreme = if is_timed { memory.slot(graph, ZERO) } else { result };
            let plateau = is_timed.then(|| [(); 3].map(|()| memory.slot(graph, ZERO)));
            let parts = if matches!(kind, Peak | Trough | PeakTime) {
                candidates(graph, of, better(kind))
            } else {
                vec![of]
            };
            measures.all.push(Measure { kind, of, parts, window, result, extreme, plateau });
        }
        measures.has_begun = (!measures.all.is_empty()).then(|| memory.slot(&mut scope.graph, ZERO));
        Ok(measures)
    }

    pub fn statistics(&self, graph: &mut Graph) -> Statistics {
        let nan = graph.number(f64::NAN);
        let reached = |measure: &Measure| {
            let has_value = measure.window.as_ref().map_or(ONE, |window| window.has_begun(graph));
            graph.select(has_value, measure.result.read, nan)
        };
        let values: Vec<Id> = self.all.iter().map(reached).collect();
        let formulas = graph.substitute(&self.formulas, |input| match input {
            Input::Memory(k) => Some(values[k]),
            _ => None,
        });
        let mut leeways = vec![ZERO; formulas.len()];
        for k in 0..self.all.len() {
            let (slopes, error) =
                (graph.partial(&self.formulas, Input::Memory(k)), graph.input(Input::Error(k)));
            for (leeway, slope) in leeways.iter_mut().zip(slopes) {
                let size = graph.size(slope);
                let share = graph.mul(size, error);
                let share = graph.finite_or(share, ZERO);
                *leeway = graph.add(*leeway, share);
            }
        }
        let all = || self.all.iter();
        Statistics {
            is_time: all().map(|measure| matches!(measure.kind, PeakTime | FirstTime)).collect(),
            plateaus: all()
                .map(|measure| measure.plateau.map(|[_, from, to]| [from.index, to.index]))
                .collect(),
            subjects: whole_program(graph, &self.subjects()),
            plain: self
                .formulas
                .iter()
                .map(|&formula| all().position(|measure| measure.result.read == formula))
                .collect(),
            measures: whole_program(graph, &formulas),
            leeways: whole_program(graph, &leeways),
        }
    }

    /// The slots that change on seeing the current point, with their new values. Values that only
    /// matter at the end are left out unless `may_end`.
    pub fn observe(&self, graph: &mut Graph, may_end: bool) -> Vec<(usize, Id)> {
        let Some(has_begun) = self.has_begun else { return Vec::new() };
        let now = graph.input(Input::Elapsed);
        let mut updates = if may_end { vec![(has_begun.index, ONE)] } else { Vec::new() };
        for &Measure { kind, of, ref window, result, extreme, plateau, .. } in &self.all {
            // Whether what was seen before still counts, and whether this point does.
            let mut marks = [has_begun.read, ONE];
            if let Some(window) = window.as_ref().filter(|_| kind != Integral) {
                marks = window.observe(graph, &mut updates);
            }
            let ([continues, counts], mut changes) = (marks, Vec::new());
            match kind {
                Integral | Final => changes.extend(may_end.then_some((result, of))),
                At => changes.push((result, graph.select(continues, result.read, of))),
                FirstTime => {
                    let is_first = is_first_time(graph, of, result);
                    changes.push((result, graph.select(is_first, now, result.read)));
                }
                Peak | Trough | PeakTime => {
                    let best = graph.binary(better(kind), extreme.read, of);
                    changes.push((extreme, graph.select(continues, best, of)));
                }
            }
            if let Some([level, from, to]) = plateau {
                let noise = graph.noise(of);
                let band = graph.scale(PLATEAU_NOISES, noise);
                let (above, below) = (graph.add(level.read, band), graph.sub(extreme.read, band));
                let tests = [
                    graph.less(above, of),
                    graph.binary(Binary::LessEqual, below, of),
                    graph.less(extreme.read, of),
                ];
                let [rises, is_near, is_best] = tests.map(|test| graph.select(continues, test, ONE));
                for (slot, test, value) in
                    [(level, rises, of), (from, rises, now), (to, is_near, now), (result, is_best, now)]
                {
                    changes.push((slot, graph.select(test, value, slot.read)));
                }
            }
            updates.extend(
                changes.into_iter().map(|(slot, value)| (slot.index, graph.select(counts, value, slot.read))),
            );
        }
        updates
    }

    /// Whether some `first_time` holds for the first time or a window's end has just come, and the values whose turning points
    /// must be visited.
    pub fn watch(&self, graph: &mut Graph) -> (Id, Vec<Id>) {
        let (mut is_found, mut watched) = (ZERO, Vec::new());
        for &Measure { kind, of, result, ref window, ref parts, .. } in &self.all {
            if let Some(window) = window {
                let has_come = window.has_come(graph);
                is_found = graph.or(is_found, has_come);
            }
            match kind {
                Integral | Final | At => {}
                Peak | Trough | PeakTime => watched.extend(parts.iter().filter(|_| parts.len() == 1)),
                FirstTime => {
                    let is_first = is_first_time(graph, of, result);
                    is_found = graph.or(is_found, is_first);
                }
            }
        }
        let nodes = self.moving_nodes(graph, Statistic::is_followed);
        for id in nodes {
            watched.extend(sides(graph.node(id)).map(|[a, b]| graph.sub(a, b)));
        }
        (is_found, watched)
    }

    /// Values that change at the jumps and kinks inside measures. Visiting those finds windows shorter
    /// than a step.
    pub fn branches(&self, graph: &mut Graph) -> Vec<Id> {
        let nodes = self.moving_nodes(graph, Statistic::is_followed);
        let branch = |id| match graph.node(id) {
            node if node.is_staircase() => Some(id),
            node => sides(node).map(|[a, b]| graph.less(a, b)),
        };
        nodes.into_iter().filter_map(branch).collect()
    }

    /// Signs that change where one of several candidates for an extreme turns.
    pub fn candidate_turns(&self, graph: &mut Graph, n_states: usize) -> Vec<Id> {
        let mut signs = Vec::new();
        for measure in self.all.iter().filter(|measure| measure.parts.len() > 1) {
            // Before its window, a measure has no record.
            let so_far = if measure.window.is_some() { measure.of } else { measure.extreme.read };
            let record = graph.binary(better(measure.kind), so_far, measure.of);
            let rates = graph.along_path(&measure.parts, n_states);
            signs.extend(
                measure.parts.iter().zip(rates).map(|(&value, rate)| turn_near(graph, [value, rate], record)),
            );
        }
        signs
    }

    /// Whether an extreme may lie at a jump or a kink, where the value is not flat.
    pub fn has_sharp_extremes(&self, graph: &Graph) -> bool {
        let nodes = self.moving_nodes(graph, |kind| matches!(kind, Peak | Trough | PeakTime));
        nodes.into_iter().any(|id| graph.node(id).is_staircase() || sides(graph.node(id)).is_some())
    }

    /// By measure: a value with the same units and noise, or 0 if there is none.
    pub fn scales(&self) -> Vec<Id> {
        let plain = |formula| {
            self.all.iter().find(|m| m.result.read == formula && !matches!(m.kind, PeakTime | FirstTime))
        };
        self.formulas.iter().map(|&formula| plain(formula).map_or(ZERO, |measure| measure.of)).collect()
    }

    fn subjects(&self) -> Vec<Id> {
        self.all.iter().map(|measure| measure.of).collect()
    }

    /// What is measured all along the way.
    pub fn followed(&self) -> Vec<Id> {
        self.all.iter().filter(|measure| measure.kind.is_followed()).map(|measure| measure.of).collect()
    }

    fn moving_nodes(&self, graph: &Graph, is_wanted: impl Fn(Statistic) -> bool) -> Vec<Id> {
        let wanted = self.all.iter().filter(|measure| is_wanted(measure.kind));
        let mut nodes =
            graph.reachable_values(&wanted.flat_map(|measure| measure.parts.clone()).collect::<Vec<_>>());
        nodes.retain(|&id| graph.uses(id, uses::MOVING));
        nodes
    }
}

fn better(kind: Statistic) -> Binary {
    if kind == Trough { Binary::Min } else { Binary::Max }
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
