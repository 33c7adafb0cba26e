//! The host's part of measures: from the slots that a back end returns, to what the study asks for.

use super::measures::{Measure, Measures};
use crate::model::Program;
use crate::model::gradients::Tangents;
use crate::model::graph::{Graph, Id, Input, ZERO, whole_program};
use crate::model::language::Statistic;

/// Statistic `k` is slot `k`. The tangents of all follow as further ones.
#[derive(Debug)]
pub(crate) struct Statistics {
    /// How often a member must be solved, since a statistic inside another's call must be known beforehand.
    pub n_passes: usize,
    /// By statistic: whether it is an elapsed time, which is negative until found.
    pub is_time: Vec<bool>,
    /// By statistic, for a `peak_time`: the slots of the elapsed times between which the peak is flat.
    pub plateaus: Vec<Option<[usize; 2]>>,
    /// From varied values, time and state: what each is of.
    pub subjects: Program,
    /// By statistic: whether it has the units of that.
    pub is_like_subject: Vec<bool>,
    /// By measure: the statistic that it is, unless it has arithmetic.
    pub plain: Vec<Option<usize>>,
    /// From the slots, with times as `t`, the varied values and the elapsed time at the end: each statistic, or NaN.
    pub values: Program,
    /// From the same.
    pub measures: Program,
    /// From the same: how far each measure may be off, if statistic `k` is off by `Error(k)`.
    pub leeways: Program,
}

impl Measures {
    /// `direction` is that of time.
    pub fn statistics(
        &self,
        graph: &mut Graph,
        tangents: Option<&mut Tangents>,
        direction: f64,
    ) -> Statistics {
        let (mut values, mut written, mut lenders) = (self.values(graph), self.formulas.clone(), Vec::new());
        if let Some(tangents) = tangents {
            values.extend(tangents.statistics(graph, self, &values, direction));
            [written, lenders] = tangents.formulas(graph, &self.formulas);
        }
        let formulas = graph.with_memory(&written, &values);
        let mut leeways = vec![ZERO; formulas.len()];
        for k in 0..values.len() {
            let slopes = graph.partial(&[&written[..], &lenders].concat(), Input::Memory(k));
            let error = graph.input(Input::Error(k));
            for (i, slope) in slopes.into_iter().enumerate() {
                let (size, leeway) = (graph.size(slope), &mut leeways[i % formulas.len()]);
                let share = graph.mul(size, error);
                let share = graph.finite_or(share, ZERO);
                *leeway = graph.add(*leeway, share);
            }
        }
        let all = || self.all.iter();
        let subjects = before_any_solve(graph, &self.padded(values.len(), |measure| measure.as_written));
        Statistics {
            n_passes: all().map(|measure| measure.pass + 1).max().unwrap_or(1),
            is_time: self.padded(values.len(), |measure| measure.kind.is_time()),
            plateaus: self
                .padded(values.len(), |measure| measure.plateau.map(|[_, from, to]| [from.index, to.index])),
            subjects: whole_program(graph, &subjects),
            is_like_subject: self.padded(values.len(), |measure| measure.kind.is_like_subject()),
            plain: written
                .iter()
                .map(|&formula| all().position(|measure| measure.result.read == formula))
                .collect(),
            values: whole_program(graph, &values),
            measures: whole_program(graph, &formulas),
            leeways: whole_program(graph, &leeways),
        }
    }

    /// By statistic, with nothing for the tangents.
    fn padded<T: Default>(&self, count: usize, of: impl Fn(&Measure) -> T) -> Vec<T> {
        (0..count).map(|k| self.all.get(k).map(&of).unwrap_or_default()).collect()
    }

    fn values(&self, graph: &mut Graph) -> Vec<Id> {
        let (nan, mut values) = (graph.number(f64::NAN), Vec::new());
        for &Measure { kind, ref window, result, is_ready, .. } in &self.all {
            let mut has_value = window.as_ref().map_or(is_ready, |window| {
                let has_begun = window.has_begun(graph);
                graph.and(is_ready, has_begun)
            });
            if kind == Statistic::Period {
                let is_found = graph.less(ZERO, result.read);
                has_value = graph.and(has_value, is_found);
            }
            let value = graph.select(has_value, result.read, nan);
            let found = |input| if let Input::Earlier(k) = input { Some(values[k]) } else { None };
            values.push(graph.substitute(&[value], found)[0]);
        }
        values
    }

    /// By measure: a value with the same units and noise, or 0 if there is none.
    pub fn scales(&self) -> Vec<Id> {
        let plain = |formula| self.all.iter().find(|m| m.result.read == formula && m.kind.is_like_subject());
        self.formulas
            .iter()
            .map(|&formula| plain(formula).map_or(ZERO, |measure| measure.as_written))
            .collect()
    }
}

/// `roots` with no statistic found yet.
pub(in crate::model) fn before_any_solve(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let nan = graph.number(f64::NAN);
    graph.substitute(roots, |input| matches!(input, Input::Earlier(_)).then_some(nan))
}
