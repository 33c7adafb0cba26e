//! Reads a study's `[settle]`.

use super::Study;
use super::model::assignments;
use crate::error::Result;
use crate::limits;
use crate::model::{Constants, Definition, Settle};

/// `definition` has its span, and nothing varied yet.
pub(super) fn read(study: &Study, definition: &Definition) -> Result<Option<Settle>> {
    let Some(table) = study.root.get("settle") else { return Ok(None) };
    let [set, period, cycles] = table.fields(["set", "period", "cycles"])?;
    let mut settle = Settle { set: Vec::new(), period: None, cycles: None };
    if let Some(set) = set {
        settle.set = assignments(set.entries()?)?;
    }
    if let Some(node) = period {
        let length = Constants::of(definition)?.number(&node.text()?)?;
        if length <= 0.0 {
            return Err(node.error("the period must be greater than zero"));
        } else if definition.span.direction() < 0.0 {
            return Err(node.error("a period needs time to run forward"));
        }
        settle.period = Some((node.text()?, length));
    }
    if let Some(node) = cycles {
        period.ok_or_else(|| node.error("`cycles` needs a `period`"))?;
        settle.cycles = Some(node.whole("cycles", 0..=limits::CYCLES)? as u32);
    }
    Ok(Some(settle))
}
