//! Checks the calls in a study's own functions.

use std::collections::BTreeSet;

use super::functions::Function;
use super::parser::{Instruction, Name};
use super::rates::RATE;
use super::scope::Scope;
use crate::error::Result;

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
}
