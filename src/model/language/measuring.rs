//! The calls of which measures are made, such as `peak(y, 1, 2)`.

use std::collections::HashSet;

use super::parser::{Expression, Instruction};
use super::scope::Scope;
use crate::limits;
use crate::model::graph::{Id, Input, uses};
use crate::text::Text;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::model) enum Statistic {
    Peak,
    Trough,
    PeakTime,
    Integral,
    Final,
    FirstTime,
    At,
}

pub(super) const STATISTICS: [(&str, Statistic); 7] = [
    ("peak", Statistic::Peak),
    ("trough", Statistic::Trough),
    ("peak_time", Statistic::PeakTime),
    ("integral", Statistic::Integral),
    ("final", Statistic::Final),
    ("first_time", Statistic::FirstTime),
    ("at", Statistic::At),
];

impl Statistic {
    /// Whether it depends on its subject all along the way.
    pub fn is_followed(self) -> bool {
        !matches!(self, Self::Final | Self::At)
    }
}

/// One such call. The k-th stands in its measures as `Input::Memory(k)`.
pub(in crate::model) struct Measured {
    pub statistic: Statistic,
    pub subject: Id,
    /// The first and last `t`, which for `at` are the same.
    pub window: Option<[Id; 2]>,
    pub text: Text,
}

/// Marks the outermost such calls, and the names outside them that are among `measures`.
pub(super) fn mark(expression: &mut Expression, measures: &HashSet<&str>) {
    let mut outside_until = expression.code.len();
    for (place, (instruction, _)) in expression.code.iter_mut().enumerate().rev() {
        match instruction {
            _ if place >= outside_until => {}
            Instruction::Name { name, is_measure, .. } => *is_measure = measures.contains(&**name),
            Instruction::Call { name, n_arguments, first } => {
                if let Some(&(_, statistic)) = STATISTICS.iter().find(|known| known.0 == &**name) {
                    outside_until = *first;
                    *instruction = Instruction::Measure { statistic, n_arguments: *n_arguments };
                }
            }
            _ => {}
        }
    }
}

/// Whether a sound member may have no value for it: a time that never comes, or one that it does not reach.
pub(super) fn may_be_missing(expression: &Expression) -> bool {
    expression.code.iter().any(|(instruction, _)| match *instruction {
        Instruction::Measure { statistic, n_arguments } => {
            statistic == Statistic::FirstTime || n_arguments > 1
        }
        _ => false,
    })
}

impl Scope {
    pub(super) fn measure(
        &mut self,
        statistic: Statistic,
        arguments: &[Id],
        text: &Text,
    ) -> Result<Id, String> {
        use Statistic::*;
        let name = STATISTICS.iter().find(|known| known.1 == statistic).map_or("", |known| known.0);
        let (subject, window) = match (statistic, arguments) {
            (At, &[subject, time]) => (subject, Some([time; 2])),
            (At, _) => return Err("`at` takes a value and a time".to_owned()),
            (_, &[subject]) => (subject, None),
            (Final | FirstTime, _) => return Err(format!("`{name}` takes one argument")),
            (_, &[subject, from, to]) => (subject, Some([from, to])),
            _ => {
                return Err(format!(
                    "`{name}` takes one argument, or that and a window's first and last time"
                ));
            }
        };
        if window.iter().flatten().any(|&time| self.graph.uses(time, uses::MOVING)) {
            return Err(format!("a time in `{name}` may use parameters, but not states or `t`"));
        }
        let is_same =
            |known: &Measured| (known.statistic, known.subject, known.window) == (statistic, subject, window);
        let place = self.measured.iter().position(is_same).unwrap_or(self.measured.len());
        if place == limits::MEASURES {
            return Err(format!("past the limit of {} measures, counting each call", limits::MEASURES));
        } else if place == self.measured.len() {
            self.measured.push(Measured { statistic, subject, window, text: text.clone() });
        }
        Ok(self.graph.input(Input::Memory(place)))
    }
}
