//! The tangents of statistics. Each is taken at a time that may move: a crossing, a turning point or a window's end.

use std::collections::HashMap;

use super::{BORROWED_TOLERANCES, Instant, Motion, Tangents, crossing_rate, is_now};
use crate::model::events::{Measure, Measures};
use crate::model::graph::{Graph, Id, Input, Memory, Node, ONE, ZERO, uses};
use crate::model::language::Statistic::*;
use crate::operation::{Binary, Unary};

/// In a slot, for a tangent that does not exist. A kernel need not keep a NaN, and this fits f32.
const NONE: f64 = 1e37;
/// A value is at its record within so many roundings.
const RECORD_ROUNDINGS: f64 = 64.0;
/// Two points that share a record part ways if their tangents are so many tolerances apart.
const PARTING_TOLERANCES: f64 = 100.0;

fn exists(graph: &mut Graph, tangent: Id) -> Id {
    let (size, bound) = (graph.size(tangent), graph.number(0.1 * NONE));
    graph.less(size, bound)
}

/// Whether the subject has its extreme so far, as far as the rounding of it and of the time can tell.
fn is_at_record(graph: &mut Graph, measure: &Measure, slopes: &[Id]) -> Id {
    let [now, epsilon] = [Input::Elapsed, Input::Epsilon].map(|input| graph.input(input));
    let (gap, rate) = (graph.sub(measure.of, measure.extreme.read), graph.along(&[measure.of], slopes)[0]);
    let [distance, speed, size] = [gap, rate, measure.of].map(|x| graph.size(x));
    let (reach, share) = (graph.mul_add(speed, now, size), graph.scale(RECORD_ROUNDINGS, epsilon));
    let slack = graph.mul(share, reach);
    graph.binary(Binary::LessEqual, distance, slack)
}

/// Whether the subject is leaving a record that is already taken, which rounding may match or beat once more.
fn is_echo(graph: &mut Graph, measures: &Measures, measure: &Measure, slopes: &[Id]) -> Id {
    let (rate, is_level) = (graph.along(&[measure.of], slopes)[0], is_at_record(graph, measure, slopes));
    let recedes = if measure.kind == Trough { graph.less(ZERO, rate) } else { graph.less(rate, ZERO) };
    let (has_record, is_leaving) =
        (measures.marks(graph, measure, &mut Vec::new())[0], graph.and(is_level, recedes));
    graph.and(has_record, is_leaving)
}

impl Tangents {
    /// The slots of extremes, with how each moves if it was set just before this restart, and so moves with that.
    pub(super) fn records_just_set(
        &mut self,
        graph: &mut Graph,
        memory: &mut Memory,
        instant: &Instant,
        motion: &Motion,
    ) -> HashMap<usize, Id> {
        let mut rates = HashMap::new();
        for measure in instant.measures.all.iter().filter(|measure| measure.kind.is_extreme()) {
            let (is_new, new) = match measure.kind {
                PeakTime => (is_now(graph, measure.result.read), motion.time),
                _ => (
                    is_at_record(graph, measure, instant.slopes),
                    self.moved(graph, memory, &[measure.of], motion)[0],
                ),
            };
            let is_old = is_echo(graph, instant.measures, measure, instant.slopes);
            let is_new = graph.select(is_old, ZERO, is_new);
            rates.insert(
                measure.result.index,
                graph.select(is_new, new, self.slots[&measure.result.index].read),
            );
        }
        rates
    }

    /// A record that has no tangent gets none by being equalled, and an echo changes none. `states` are those after the restart.
    pub(super) fn keep_records(&self, graph: &mut Graph, instant: &Instant, states: &[Id], after: &mut [Id]) {
        for measure @ &Measure { result, of, .. } in
            instant.measures.all.iter().filter(|measure| measure.kind.is_extreme())
        {
            let (tangent, later) = (self.slots[&result.index], graph.at_state(&[of], states)[0]);
            let reasons = [exists(graph, tangent.read), graph.differs(result.read, after[result.index])];
            let (is_new, has_jumped) = (graph.any(reasons), graph.differs(of, later));
            let is_old = is_echo(graph, instant.measures, measure, instant.slopes);
            let is_new = graph.select(is_old, has_jumped, is_new);
            after[tangent.index] = graph.select(is_new, after[tangent.index], tangent.read);
        }
    }

    /// For the probe: the tangents' slots that change with its `updates`. `slopes` are those of the equations.
    pub(in crate::model) fn observe(
        &mut self,
        graph: &mut Graph,
        memory: &mut Memory,
        measures: &Measures,
        (updates, slopes): (&[(usize, Id)], &[Id]),
    ) -> Vec<(usize, Id)> {
        let (mut own, none) = (Vec::new(), graph.number(NONE));
        let path = Vec::from_iter((0..self.n_states).map(|i| graph.input(Input::Slope(i))));
        for measure in measures.all.iter().filter(|measure| measure.kind != Integral) {
            let mut time = match measure.kind {
                FirstTime | LastTime | Period => {
                    self.nearest_crossing(graph, memory, measure.parts[0], &path)
                }
                PeakTime => {
                    let rate = graph.along(&[measure.of], slopes)[0];
                    let (tangent, bend) =
                        (self.of(graph, memory, &[rate])[0], graph.along(&[rate], &path)[0]);
                    crossing_rate(graph, tangent, bend)
                }
                _ => ZERO,
            };
            time = graph.finite_or(time, none);
            let ([continues, counts], mut is_on_edge) =
                (measures.marks(graph, measure, &mut Vec::new()), ZERO);
            for end in measure.window.iter().flat_map(|window| window.ends) {
                let (is_there, rate) = (is_now(graph, end), self.of(graph, memory, &[end])[0]);
                (time, is_on_edge) = (graph.select(is_there, rate, time), graph.or(is_on_edge, is_there));
            }
            let mut states = vec![ZERO; self.n_states];
            for &[state, tangent] in &self.pairs {
                let tangent = graph.input(Input::State(tangent));
                states[state] = graph.mul_add(path[state], time, tangent);
            }
            let motion = Motion { states: Some(states), time, ..Motion::default() };
            if !measure.kind.is_extreme() {
                for &(slot, value) in updates.iter().filter(|update| measure.has_slot(update.0)) {
                    let Some(tangent) = self.slot_of(slot) else { continue };
                    own.push((tangent, self.moved(graph, memory, &[value], &motion)[0]));
                }
                continue;
            }
            let (slot, [of, record]) =
                (self.slots[&measure.result.index], [measure.of, measure.extreme.read]);
            let is_better =
                if measure.kind == Trough { graph.less(of, record) } else { graph.less(record, of) };
            let (is_level, is_echo) =
                (is_at_record(graph, measure, &path), is_echo(graph, measures, measure, &path));
            let (begins, is_better) = (graph.not(continues), graph.select(is_echo, ZERO, is_better));
            let is_level_on_edge = graph.and(is_on_edge, is_level);
            let is_taken = graph.any([begins, is_better, is_level_on_edge]);
            let (mut new, mut old) = (time, slot.read);
            if measure.kind != PeakTime {
                new = self.moved(graph, memory, &[of], &motion)[0];
                let fixed = self.of(graph, memory, &[of])[0];
                let ([own, borrowed], gap) = ([fixed, of].map(|x| graph.tolerance(x)), graph.sub(new, old));
                let (tolerance, distance) = (graph.add(own, borrowed), graph.size(gap));
                let allowed = graph.scale(PARTING_TOLERANCES, tolerance);
                let tests = [graph.binary(Binary::Equal, of, record), graph.less(allowed, distance)];
                let parts = graph.and(tests[0], tests[1]);
                let parts = graph.select(is_echo, ZERO, parts);
                old = graph.select(parts, none, old);
            }
            let value = graph.select(is_taken, new, old);
            own.push((slot.index, graph.select(counts, value, slot.read)));
        }
        own
    }

    /// The rate of the time at which the part of a `condition` flips that is nearest to doing so.
    fn nearest_crossing(&mut self, graph: &mut Graph, memory: &mut Memory, condition: Id, path: &[Id]) -> Id {
        let mut gaps = Vec::new();
        for id in graph.reachable_values(&[condition]) {
            match graph.node(id) {
                _ if !graph.uses(id, uses::MOVING) => {}
                Node::Binary(Binary::Less | Binary::LessEqual, a, b) => gaps.push(graph.sub(a, b)),
                Node::Unary(Unary::Floor, a) => {
                    gaps.extend([id, graph.add(id, ONE)].map(|edge| graph.sub(a, edge)))
                }
                Node::Unary(Unary::Search { start, .. }, a) => {
                    let edges = [start, start + 1].map(|start| graph.unary(Unary::Fetch { start }, id));
                    gaps.extend(edges.map(|edge| graph.sub(a, edge)));
                }
                _ => {}
            }
        }
        let (tangents, speeds) = (self.of(graph, memory, &gaps), graph.along(&gaps, path));
        let (mut rate, mut soonest) = (ZERO, graph.number(NONE));
        for ((gap, tangent), speed) in
            gaps.into_iter().zip(tangents).zip(speeds).filter(|entry| entry.1 != ZERO)
        {
            let wait = graph.div(gap, speed);
            let (wait, own) = (graph.size(wait), crossing_rate(graph, tangent, speed));
            let is_sooner = graph.less(wait, soonest);
            [rate, soonest] =
                [(own, rate), (wait, soonest)].map(|(new, old)| graph.select(is_sooner, new, old));
        }
        rate
    }

    /// From the slots: each statistic's tangent, or NaN. `values` are the statistics, and `direction` is that of time.
    pub(in crate::model) fn statistics(
        &self,
        graph: &mut Graph,
        measures: &Measures,
        values: &[Id],
        direction: f64,
    ) -> Vec<Id> {
        let nan = graph.number(f64::NAN);
        let tangent = |(measure, &value): (&Measure, &Id)| {
            let found = self.slots[&measure.result.index].read;
            let tests = [exists(graph, found), graph.unary(Unary::IsFinite, value)];
            let has_one = if measure.has_sharp_extreme(graph) { ZERO } else { graph.and(tests[0], tests[1]) };
            let signed = graph.scale(if measure.kind.is_time() { direction } else { 1.0 }, found);
            graph.select(has_one, signed, nan)
        };
        measures.all.iter().zip(values).map(tangent).collect()
    }

    /// The tangents of the measures' `formulas`, and a multiple of each formula whose leeway its tangent has too.
    pub(in crate::model) fn formulas(&mut self, graph: &mut Graph, formulas: &[Id]) -> [Vec<Id>; 2] {
        let (nan, mut unused) = (graph.number(f64::NAN), Memory::default());
        let tangents = graph.strict_tangent(formulas, &mut self.rates(&mut unused, &Motion::default()));
        let both = |(&formula, tangent): (&Id, Id)| {
            let is_finite = graph.unary(Unary::IsFinite, formula);
            (graph.select(is_finite, tangent, nan), graph.scale(BORROWED_TOLERANCES, formula))
        };
        let (tangents, lenders) = formulas.iter().zip(tangents).map(both).unzip();
        [tangents, lenders]
    }
}
