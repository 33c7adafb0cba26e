//! The order of a subject's records, and the covariates that this gives to empty cells.

use super::headings::TIME;
use super::sheet::Sheet;
use super::{Record, Subject};
use crate::error::Result;
use crate::text::brief;

fn restarts(before: &Record, record: &Record) -> bool {
    record.resets && record.time < before.time
}

impl Subject {
    /// The stretches in which time does not go back.
    pub(super) fn occasions(&self) -> impl Iterator<Item = &[Record]> {
        self.records.chunk_by(|before, record| record.time >= before.time)
    }

    /// Returns whether a reset turns the time back.
    pub(super) fn put_in_order(&mut self, sheet: &Sheet, sorts: bool) -> Result<bool> {
        if sorts {
            for occasion in self.records.chunk_by_mut(|before, record| !restarts(before, record)) {
                occasion.sort_by(|a, b| (a.time + 0.0).total_cmp(&(b.time + 0.0)));
            }
        }
        if let Some(pair) =
            self.records.windows(2).find(|pair| pair[1].time < pair[0].time && !pair[1].resets)
        {
            let (id, time) = (&self.id, brief(pair[0].time));
            let remedy = if sorts {
                "this row follows a reset, and lies before it"
            } else {
                "give `sort = true` under [records], or if a new occasion begins here, an `EVID` of 3 or 4"
            };
            return Err(sheet.error(
                pair[1].row,
                TIME,
                &format!("the time goes back from {time} for ID {id}; {remedy}"),
            ));
        }
        Ok(self.occasions().nth(1).is_some())
    }

    /// Gives each NaN among `values`, which are by row of the file, the value that holds there.
    pub(super) fn fill(&self, values: &mut [f64], carries_forward: bool) {
        for records in self.occasions().chain([&self.records[..]]) {
            for is_forward in [carries_forward, !carries_forward] {
                let mut known = f64::NAN;
                for k in 0..records.len() {
                    let value = &mut values[records[if is_forward { k } else { records.len() - 1 - k }].row];
                    known = if value.is_nan() { known } else { *value };
                    *value = known;
                }
            }
        }
    }
}
