//! PEtab problems of version 1. A study keeps their four tables under `[petab]`, as columns, beside their model.

mod files;
mod formulas;
mod measurements;
mod parameters;
mod sheet;

use std::path::Path;

use crate::error::Result;
use crate::formats::{Node, extension};
pub(crate) use files::Files;
pub(crate) use formulas::translated;
pub(crate) use measurements::Observed;
pub(crate) use sheet::Sheet;

pub(crate) fn is_petab(path: &Path) -> bool {
    ["yaml", "yml"].contains(&&extension(path)[..])
}

const TABLES: [&str; 4] = ["parameters", "conditions", "observables", "measurements"];

/// The columns of the observables that hold formulas.
pub(crate) const FORMULAS: [&str; 2] = ["observableFormula", "noiseFormula"];

pub(crate) struct Tables {
    pub parameters: Sheet,
    pub conditions: Sheet,
    pub observables: Sheet,
    pub measurements: Sheet,
}

impl Tables {
    /// `node` is a study's `[petab]`.
    pub fn of(node: &Node) -> Result<Self> {
        let found = node.fields(TABLES)?;
        let sheet = |k: usize| {
            Sheet::of(found[k].ok_or_else(|| node.error(format!("[petab] needs `{}`", TABLES[k])))?)
        };
        Ok(Self {
            parameters: sheet(0)?,
            conditions: sheet(1)?,
            observables: sheet(2)?,
            measurements: sheet(3)?,
        })
    }

    pub fn into_node(self, origin: &crate::text::Origin) -> Node {
        let sheets = [self.parameters, self.conditions, self.observables, self.measurements];
        Node::table(origin, TABLES.into_iter().zip(sheets.map(Sheet::into_node)))
    }
}
