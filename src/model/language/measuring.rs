//! The calls of which measures are made, such as `peak(y, 1, 2)`.

use std::collections::HashSet;

use super::parser::{Expression, Instruction};
use super::statistic::{STATISTICS, Statistic};
use crate::model::graph::Id;
use crate::text::Text;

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
