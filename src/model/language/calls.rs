//! Calls that need the scope: of a study's own functions, and of statistics.

use std::collections::BTreeSet;

use super::functions::Function;
use super::measuring::Measured;
use super::parser::{Instruction, Name};
use super::rates::RATE;
use super::scope::Scope;
use super::statistic::{STATISTICS, Statistic};
use crate::error::Result;
use crate::limits;
use crate::model::graph::{Id, Input, uses};
use crate::text::Text;

impl Scope {
    /// Finds unknown names also in a function that nothing calls.
    pub(super) fn check_functions(&self) -> Result<()> {
        for Function { arguments, body } in self.functions.values() {
            let mut locals: BTreeSet<&Name> = arguments.iter().collect();
            for (instruction, offset) in &body.code {
                let checked = match instruction {
                    Instruction::Range { index, .. } => {
                        locals.insert(index);
                        Ok(())
                    }
                    Instruction::Name { name, .. }
                        if !locals.contains(name) && !["t", "pi"].contains(&&**name) =>
                    {
                        self.symbol(name, false).map(drop)
                    }
                    Instruction::Call { name, .. } if !self.is_function(name) && &**name != RATE => {
                        Err(self.not_a_function(name))
                    }
                    _ => Ok(()),
                };
                checked.map_err(|message| body.text.error_at(*offset, message))?;
            }
        }
        Ok(())
    }

    pub(super) fn measure(
        &mut self,
        statistic: Statistic,
        arguments: &[Id],
        text: &Text,
    ) -> std::result::Result<Id, String> {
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
