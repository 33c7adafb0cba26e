//! The part of the span that a measure looks at. An event at its start counts, and one at its end does not.

use crate::error::Result;
use crate::model::definition::{ENDLESS, Span};
use crate::model::graph::{Graph, Id, Input, Memory, ONE, Slot, ZERO};
use crate::operation::Binary;
use crate::text::{Text, brief};

/// Times this many roundings apart are the same.
const ROUNDINGS: f64 = 4.0;

pub(in crate::model) struct Window {
    /// Elapsed times.
    pub ends: [Id; 2],
    /// Whether each end has been seen. The inspection of a step locates it as it would a `first_time`.
    marks: Vec<Slot>,
    /// For varied ends: whether they are in order, and not before the start.
    is_sound: Id,
}

impl Window {
    /// `begin` and `end` are the member's, as elapsed times.
    pub fn new(
        graph: &mut Graph,
        times: [Id; 2],
        span: Span,
        [begin, end]: [Id; 2],
        text: &Text,
    ) -> Result<Self> {
        let [first, second] = times.map(|t| span.elapsed_node(graph, t));
        for (time, elapsed) in [(times[0], first), (times[1], second)] {
            let within =
                0.0..=graph.value(end).map_or(f64::MAX, |end| end * (1.0 + ROUNDINGS * f64::EPSILON));
            if let Some(t) =
                graph.value(time).filter(|_| graph.value(elapsed).is_some_and(|x| !within.contains(&x)))
            {
                return Err(text.error(format!("the time {} lies outside the span", brief(t))));
            }
        }
        // Backward in time, the ends may be written in either order.
        let ends = if span.direction() < 0.0 && first != second {
            [Binary::Min, Binary::Max].map(|op| graph.binary(op, first, second))
        } else {
            [first, second]
        };
        let [has_start, is_ordered] =
            [(ZERO, ends[0]), (ends[0], ends[1])].map(|(a, b)| graph.binary(Binary::LessEqual, a, b));
        if is_ordered == ZERO {
            return Err(text.error("the window ends before it begins"));
        }
        let is_reached = if begin == ZERO { ONE } else { graph.binary(Binary::LessEqual, begin, ends[1]) };
        let is_sound = [is_ordered, is_reached].into_iter().fold(has_start, |all, next| graph.and(all, next));
        Ok(Self { ends, marks: Vec::new(), is_sound })
    }

    pub fn mark(&mut self, graph: &mut Graph, memory: &mut Memory) {
        let count = if self.ends[0] == self.ends[1] { 1 } else { 2 };
        self.marks = (0..count).map(|_| memory.slot(graph, ZERO)).collect();
    }

    /// `value` inside the window, and 0 outside.
    pub fn masked(&self, graph: &mut Graph, value: Id) -> Id {
        let now = graph.input(Input::Elapsed);
        let [has_begun, has_ended] = self.ends.map(|end| graph.binary(Binary::LessEqual, end, now));
        let until_end = graph.select(has_ended, ZERO, value);
        graph.select(has_begun, until_end, ZERO)
    }

    /// Whether the clock is at or past an end, or with `side` 1 whether it is clearly past.
    fn is_past(&self, graph: &mut Graph, end: usize, side: f64) -> Id {
        let (now, epsilon) = (graph.input(Input::Elapsed), graph.input(Input::Epsilon));
        let share = graph.scale(side * ROUNDINGS, epsilon);
        let slack = graph.mul(share, self.ends[end]);
        let time = graph.add(self.ends[end], slack);
        graph.binary(if side > 0.0 { Binary::Less } else { Binary::LessEqual }, time, now)
    }

    /// For the elapsed time at a member's end: whether it got as far as the window.
    pub fn has_begun(&self, graph: &mut Graph) -> Id {
        let has_begun = self.is_past(graph, 0, -1.0);
        graph.and(self.is_sound, has_begun)
    }

    /// The elapsed time, or that of its end if that has passed.
    pub fn seen_until(&self, graph: &mut Graph) -> Id {
        let now = graph.input(Input::Elapsed);
        graph.binary(Binary::Min, now, self.ends[1])
    }

    /// `inf` does not count.
    pub fn has_end_ahead(&self, graph: &mut Graph) -> Id {
        let (now, never) = (graph.input(Input::Elapsed), graph.number(ENDLESS));
        self.ends.into_iter().fold(ZERO, |any, end| {
            let sides = [graph.less(now, end), graph.less(end, never)];
            let is_ahead = graph.and(sides[0], sides[1]);
            graph.or(any, is_ahead)
        })
    }

    /// Whether an end has come that has not been seen.
    pub fn has_come(&self, graph: &mut Graph) -> Id {
        self.marks.iter().enumerate().fold(ZERO, |any, (end, mark)| {
            let is_past = self.is_past(graph, end, -1.0);
            let is_new = graph.select(mark.read, ZERO, is_past);
            graph.or(any, is_new)
        })
    }

    /// Whether what was seen before the current point still counts, and whether that point does. Up to the
    /// start each point replaces the last.
    pub fn observe(&self, graph: &mut Graph, updates: &mut Vec<(usize, Id)>) -> [Id; 2] {
        for (end, mark) in self.marks.iter().enumerate() {
            let is_past = self.is_past(graph, end, -1.0);
            updates.push((mark.index, graph.select(mark.read, ONE, is_past)));
        }
        let has_left_start = self.is_past(graph, 0, 1.0);
        let continues = graph.and(self.marks[0].read, has_left_start);
        let is_over = graph.and(continues, self.marks[self.marks.len() - 1].read);
        [continues, graph.not(is_over)]
    }
}

impl Span {
    pub(in crate::model) fn elapsed_node(self, graph: &mut Graph, t: Id) -> Id {
        let start = graph.number(self.start);
        let offset = graph.sub(t, start);
        graph.scale(self.direction(), offset)
    }
}
