//! Measured inputs, as lookups in the graph's tables.

use crate::model::definition::MeasuredInput;
use crate::model::graph::{Graph, Id, ZERO};
use crate::operation::Unary;

/// On each segment the input is `value + slope * (t - time)`.
#[derive(Clone, Copy)]
pub(super) struct Signal {
    segment: Unary,
    time: Unary,
    value: Unary,
    slope: Option<Unary>,
}

impl Signal {
    pub fn new(graph: &mut Graph, input: &MeasuredInput) -> Self {
        let (times, values) = (&input.times, &input.values);
        let slope = |i: usize| match times.get(i) {
            Some(&end) if i > 0 && end > times[i - 1] => (values[i] - values[i - 1]) / (end - times[i - 1]),
            _ => 0.0,
        };
        Self {
            segment: graph.knots(times),
            time: graph.table(times[..1].iter().chain(times).copied()),
            value: graph.table(values[..1].iter().chain(values).copied()),
            slope: (!input.is_held).then(|| graph.table((0..=times.len()).map(slope))),
        }
    }

    pub fn at(self, graph: &mut Graph, t: Id) -> Id {
        let segment = graph.unary(self.segment, t);
        let [time, value] = [self.time, self.value].map(|table| graph.unary(table, segment));
        let slope = self.slope.map_or(ZERO, |table| graph.unary(table, segment));
        let offset = graph.sub(t, time);
        let rise = graph.mul(slope, offset);
        graph.add(value, rise)
    }
}
