//! Measures: arithmetic on statistics, which are kept in memory slots and updated along the solution.

use std::ops::Range;

use super::extreme_candidates::{candidates, turn_near};
use super::rhythm::Rhythm;
use super::triggers::check_crossing;
use super::window::Window;
use crate::error::Result;
use crate::model::definition::Definition;
use crate::model::graph::{Graph, Id, Input, Memory, Node, ONE, Slot, ZERO, uses};
use crate::model::language::Statistic::*;
use crate::model::language::{Kind, Measured, Scope, Statistic};
use crate::operation::{Binary, Unary};

/// A looser solve may find its peak anywhere within this many times the noise of the highest value.
const PLATEAU_NOISES: f64 = 30.0;

pub(in crate::model) struct Measure {
    pub kind: Statistic,
    pub of: Id,
    /// The same with the covariates that a subject starts with, for the host.
    pub as_written: Id,
    /// What is followed along the way: `of`, the values among which it chooses its extreme, or for a period
    /// whether it is above its level.
    pub parts: Vec<Id>,
    pub window: Option<Window>,
    /// How many solves must come before the one that finds it, and whether those have found all that it needs.
    pub pass: usize,
    pub is_ready: Id,
    pub result: Slot,
    /// The extreme so far; only `peak_time` keeps it apart from its result.
    pub extreme: Slot,
    /// For `peak_time`: the value at its last real rise, the time of that, and the last time near the peak.
    pub plateau: Option<[Slot; 3]>,
    /// Where each change of the first part matters: whether that held at the last point.
    has_held: Option<Slot>,
    rhythm: Option<Rhythm>,
    /// All but that of the result.
    slots: Range<usize>,
}

pub(in crate::model) struct Measures {
    pub all: Vec<Measure>,
    /// What the study asks for.
    pub(super) formulas: Vec<Id>,
    /// Zero until the extremes have seen a first value.
    has_begun: Option<Slot>,
    /// Integrals are further states, so that the step control covers them.
    pub integrands: Vec<Id>,
}

impl Measures {
    /// `memory` is still empty. `end` is the elapsed time there. The slots of any tangents follow the results'.
    pub fn compile(
        scope: &mut Scope,
        memory: &mut Memory,
        Definition { span, direction, .. }: &Definition,
        (end, n_states): (Id, usize),
    ) -> Result<Self> {
        let span = *span;
        let mut measures =
            Self { all: Vec::new(), formulas: Vec::new(), has_begun: None, integrands: Vec::new() };
        let (start, begin) = (scope.graph.number(span.start), scope.leg.begin);
        let length = scope.graph.scale(span.direction(), end);
        scope.span = Some((span.direction(), [start, scope.graph.add(start, length)]));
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
        for _ in results.iter().filter(|_| direction.is_some()) {
            memory.slot(&mut scope.graph, ZERO);
        }
        for (Measured { statistic: kind, subject, window, section, text }, result) in
            measured.into_iter().zip(results)
        {
            if kind.is_of_condition() {
                check_crossing(scope, subject, &text)?;
            }
            let (graph, first_slot) = (&mut scope.graph, memory.initial.len());
            let arguments =
                Vec::from_iter([window, section].into_iter().flatten().flatten().chain([subject]));
            let (pass, is_ready) = measures.needs(graph, &arguments);
            let mut of = graph.select(is_ready, subject, ZERO);
            let mut window =
                window.map(|times| Window::new(graph, times, span, [begin, end], &text)).transpose()?;
            if kind == Integral {
                measures.integrands.push(window.as_ref().map_or(of, |window| window.masked(graph, of)));
                of = graph.input(Input::State(n_states + measures.integrands.len() - 1));
            } else if let Some(window) = &mut window {
                window.mark(graph, memory);
            }
            let is_timed = kind == PeakTime;
            let extreme = if is_timed { memory.slot(graph, ZERO) } else { result };
            let plateau = is_timed.then(|| [(); 3].map(|()| memory.slot(graph, ZERO)));
            let parts = match section {
                Some([level, _]) => vec![graph.less(level, of)],
                None if kind.is_extreme() => candidates(graph, of, better(kind)),
                None => vec![of],
            };
            let has_held = matches!(kind, LastTime | Count | Period).then(|| memory.slot(graph, ZERO));
            let rhythm = section.map(|[_, middle]| {
                let middle = span.elapsed_node(graph, middle);
                Rhythm::new(graph, memory, middle)
            });
            measures.all.push(Measure {
                kind,
                of,
                as_written: of,
                parts,
                window,
                pass,
                is_ready,
                result,
                extreme,
                plateau,
                has_held,
                rhythm,
                slots: first_slot..memory.initial.len(),
            });
        }
        measures.has_begun = (!measures.all.is_empty()).then(|| memory.slot(&mut scope.graph, ZERO));
        Ok(measures)
    }

    /// All that is evaluated along the way, but for the integrands.
    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        self.all.iter_mut().flat_map(|measure| measure.parts.iter_mut().chain([&mut measure.of]))
    }

    /// The `pass` and `is_ready` of a call with these arguments.
    fn needs(&self, graph: &mut Graph, arguments: &[Id]) -> (usize, Id) {
        let (mut pass, mut is_ready) = (0, ONE);
        for id in graph.reachable(arguments) {
            if let Node::Input(Input::Earlier(k)) = graph.node(id) {
                let is_finite = graph.unary(Unary::IsFinite, id);
                let is_found = graph.less(ZERO, is_finite);
                (pass, is_ready) = (pass.max(self.all[k].pass + 1), graph.and(is_ready, is_found));
            }
        }
        (pass, is_ready)
    }

    /// The slots that change on seeing the current point, with their new values. Values that only
    /// matter at the end are left out unless `may_end`.
    pub fn observe(&self, graph: &mut Graph, may_end: bool) -> Vec<(usize, Id)> {
        let Some(has_begun) = self.has_begun else { return Vec::new() };
        let now = graph.input(Input::Elapsed);
        let mut updates = if may_end { vec![(has_begun.index, ONE)] } else { Vec::new() };
        for measure @ &Measure { kind, of, ref window, result, extreme, plateau, .. } in &self.all {
            let [continues, counts] = self.marks(graph, measure, &mut updates);
            let mut changes = match kind {
                Integral | Final => Vec::from_iter(may_end.then_some((result, of))),
                At => vec![(result, graph.select(continues, result.read, of))],
                Peak | Trough | PeakTime => {
                    let best = graph.binary(better(kind), extreme.read, of);
                    vec![(extreme, graph.select(continues, best, of))]
                }
                FirstTime | LastTime | Count | Period => measure.observe_condition(graph, continues),
            };
            if let Some(rhythm) = measure.rhythm.as_ref().filter(|_| may_end) {
                let end = window.as_ref().map_or(now, |window| window.seen_until(graph));
                updates.push((result.index, rhythm.period(graph, end)));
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

    /// Whether what a measure has seen before still counts, and whether the current point does.
    pub fn marks(&self, graph: &mut Graph, measure: &Measure, updates: &mut Vec<(usize, Id)>) -> [Id; 2] {
        match measure.window.as_ref().filter(|_| measure.kind != Integral) {
            Some(window) => window.observe(graph, updates),
            None => [self.has_begun.map_or(ZERO, |slot| slot.read), ONE],
        }
    }

    /// As elapsed times. Those of integrals are switches.
    pub fn window_ends(&self) -> impl Iterator<Item = Id> {
        let watched = self.all.iter().filter(|measure| measure.kind != Integral);
        watched.flat_map(|measure| &measure.window).flat_map(|window| window.ends)
    }

    /// Whether the current point must be located exactly, and the values whose turning points must be visited.
    pub fn watch(&self, graph: &mut Graph) -> (Id, Vec<Id>) {
        let (mut is_found, mut watched) = (ZERO, Vec::new());
        for measure @ Measure { kind, window, parts, .. } in &self.all {
            let mut has_news = measure.has_news(graph);
            if let Some(window) = window {
                if has_news != ZERO {
                    let [continues, counts] = window.observe(graph, &mut Vec::new());
                    has_news =
                        [continues, counts].into_iter().fold(has_news, |all, next| graph.and(all, next));
                }
                let has_come = window.has_come(graph);
                is_found = graph.or(is_found, has_come);
            }
            is_found = graph.or(is_found, has_news);
            watched.extend(parts.iter().filter(|_| kind.is_extreme() && parts.len() == 1));
        }
        let nodes = self.followed_nodes(graph);
        for id in nodes {
            watched.extend(sides(graph.node(id)).map(|[a, b]| graph.sub(a, b)));
        }
        (is_found, watched)
    }

    /// Values that change at the jumps and kinks inside measures. Visiting those finds windows shorter
    /// than a step.
    pub fn branches(&self, graph: &mut Graph) -> Vec<Id> {
        let nodes = self.followed_nodes(graph);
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

    pub fn has_sharp_extremes(&self, graph: &Graph) -> bool {
        self.all.iter().any(|measure| measure.has_sharp_extreme(graph))
    }

    pub fn has_window_to_come(&self, graph: &mut Graph) -> Id {
        self.all.iter().filter_map(|measure| measure.window.as_ref()).fold(ZERO, |any, window| {
            let is_ahead = window.has_end_ahead(graph);
            graph.or(any, is_ahead)
        })
    }

    /// If the member `has_settled`, a condition that still holds has no last time.
    pub fn come_to_rest(&self, graph: &mut Graph, has_settled: Id, memory: &mut [Id]) {
        let (now, never) = (graph.input(Input::Elapsed), graph.number(-1.0));
        for measure in self.all.iter().filter(|measure| measure.kind == LastTime) {
            let found = memory[measure.result.index];
            let holds = graph.binary(Binary::Equal, found, now);
            let holds_for_ever = graph.and(has_settled, holds);
            memory[measure.result.index] = graph.select(holds_for_ever, never, found);
        }
    }

    /// What is measured all along the way.
    pub fn followed(&self) -> Vec<Id> {
        self.all.iter().filter(|measure| measure.kind.is_followed()).map(|measure| measure.of).collect()
    }

    fn followed_nodes(&self, graph: &Graph) -> Vec<Id> {
        let wanted = self.all.iter().filter(|measure| measure.kind.is_followed());
        let mut nodes =
            graph.reachable_values(&wanted.flat_map(|measure| measure.parts.clone()).collect::<Vec<_>>());
        nodes.retain(|&id| graph.uses(id, uses::MOVING));
        nodes
    }
}

impl Measure {
    pub fn has_slot(&self, slot: usize) -> bool {
        slot == self.result.index || self.slots.contains(&slot)
    }

    /// Whether it is an extreme that may lie at a jump or a kink, where the value is not flat.
    pub fn has_sharp_extreme(&self, graph: &Graph) -> bool {
        let is_sharp = |id| {
            graph.uses(id, uses::MOVING) && (graph.node(id).is_staircase() || sides(graph.node(id)).is_some())
        };
        self.kind.is_extreme() && graph.reachable_values(&self.parts).into_iter().any(is_sharp)
    }

    /// Whether its condition has just changed at a time that it needs.
    fn has_news(&self, graph: &mut Graph) -> Id {
        let (holds, has_held) = (self.parts[0], self.has_held.map_or(ZERO, |slot| slot.read));
        match self.kind {
            FirstTime => {
                let is_open = graph.less(self.result.read, ZERO);
                graph.and(is_open, holds)
            }
            LastTime => graph.select(holds, ZERO, has_held),
            Count | Period => graph.select(has_held, ZERO, holds),
            _ => ZERO,
        }
    }

    /// Unless the measure `continues`, it begins anew at the current point.
    fn observe_condition(&self, graph: &mut Graph, continues: Id) -> Vec<(Slot, Id)> {
        let (holds, result, has_news) = (self.parts[0], self.result.read, self.has_news(graph));
        let (now, never) = (graph.input(Input::Elapsed), graph.number(-1.0));
        let mut changes = Vec::from_iter(self.has_held.map(|slot| (slot, holds)));
        if let Some(rhythm) = &self.rhythm {
            let crosses = graph.and(continues, has_news);
            changes.extend(rhythm.observe(graph, self.of, crosses));
            return changes;
        }
        let [next, first] = if self.kind == Count {
            [graph.add(result, has_news), ZERO]
        } else {
            let is_now = if self.kind == LastTime { graph.or(holds, has_news) } else { has_news };
            [graph.select(is_now, now, result), graph.select(holds, now, never)]
        };
        changes.push((self.result, graph.select(continues, next, first)));
        changes
    }
}

fn better(kind: Statistic) -> Binary {
    if kind == Trough { Binary::Min } else { Binary::Max }
}

/// What is compared at a condition or a kink.
fn sides(node: Node) -> Option<[Id; 2]> {
    match node {
        Node::Binary(Binary::Less | Binary::LessEqual | Binary::Min | Binary::Max, a, b) => Some([a, b]),
        Node::Unary(Unary::Abs, a) => Some([a, ZERO]),
        _ => None,
    }
}
