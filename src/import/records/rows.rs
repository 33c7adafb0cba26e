//! One row of the records as a dose, an observation or another event.

use super::compartments::{Compartments, Meaning};
use super::headings::{ADDL, AMT, CMT, DV, EVID, HEADINGS, II, MDV, RATE, SS, TIME};
use super::sheet::Sheet;
use super::{Dose, Kind, Record};
use crate::error::Result;
use crate::model::{DOSE_KEYS, MODELLED_DURATION, MODELLED_RATE};

/// rxode2's `EVID` for a bolus is 100 times the compartment, plus 1. It has this more for a change of an infusion's rate.
const RATE_CHANGE: f64 = 10_000.0;

pub(super) struct RowReader<'a> {
    pub sheet: &'a Sheet<'a>,
    pub compartments: &'a Compartments<'a>,
    /// The first on the doses' compartments, and the first on the observations'.
    pub remarks: [Option<String>; 2],
}

impl RowReader<'_> {
    /// Empty if it has none. `of` is what it names.
    pub fn compartment_cell(&self, row: usize, of: Option<usize>) -> &str {
        let cell = self.sheet.text(row, CMT).unwrap_or_default();
        of.map_or(cell, |place| self.compartments.spelt(cell, place))
    }

    fn heed<T>(&mut self, (row, kind): (usize, usize), meaning: Meaning<T>, remark: usize) -> Result<T> {
        let (found, new) = meaning.map_err(|problem| self.sheet.error(row, kind, &problem))?;
        self.remarks[remark] = self.remarks[remark].take().or(new);
        Ok(found)
    }

    fn or_zero(&self, row: usize, kind: usize) -> f64 {
        self.sheet.number(row, kind).unwrap_or(0.0)
    }

    pub fn record(&mut self, row: usize) -> Result<Record> {
        let sheet = self.sheet;
        let gives = |kind| self.or_zero(row, kind) != 0.0;
        let evid = sheet.number(row, EVID).unwrap_or(f64::from(gives(AMT) || (gives(SS) && gives(RATE))));
        let (coded, cell) = (evid % RATE_CHANGE / 100.0, sheet.text(row, CMT));
        let is_coded = (1.0..2.0 * RATE_CHANGE).contains(&evid) && evid % 100.0 == 1.0 && coded > 1.0;
        if let Some(kind) =
            [AMT, RATE, ADDL].into_iter().find(|&kind| [0.0, 2.0, 3.0].contains(&evid) && gives(kind))
        {
            let what =
                if evid == 0.0 { "an observation".to_owned() } else { format!("a row with `EVID` {evid}") };
            return Err(sheet.error(
                row,
                kind,
                &format!("{what} has no `{}`; a dose has `EVID` 1 or 4", HEADINGS[kind]),
            ));
        }
        let kind = match evid {
            0.0 => self.observation(row)?,
            1.0 | 4.0 => {
                let state = self.heed((row, CMT), self.compartments.dosed(cell), 0)?;
                Kind::Dose(self.dose(row, state)?)
            }
            2.0 | 3.0 => {
                let negative = cell.filter(|cell| cell.starts_with('-'));
                self.heed((row, CMT), self.compartments.observed(negative), 1).map(|_| Kind::Other)?
            }
            _ if is_coded => {
                let state =
                    self.heed((row, EVID), self.compartments.dosed(Some(&coded.floor().to_string())), 0)?;
                match self.dose(row, state)? {
                    dose if evid < RATE_CHANGE => Kind::Dose(dose),
                    Dose { amount, rate: 0.0, n_more: 0, steady: 0, .. } => {
                        Kind::RateChange { state, by: amount }
                    }
                    _ => {
                        return Err(sheet.error(
                            row,
                            EVID,
                            &format!("`EVID` {evid} with `RATE`, `ADDL` or `SS` is not supported"),
                        ));
                    }
                }
            }
            _ => {
                let known =
                    "0 is an observation, 1 a dose, 2 another event, 3 a reset, and 4 a reset and a dose";
                return Err(sheet.error(row, EVID, &format!("`EVID` {evid} is not supported; {known}")));
            }
        };
        Ok(Record { time: self.or_zero(row, TIME), row, resets: [3.0, 4.0].contains(&evid), kind })
    }

    fn observation(&mut self, row: usize) -> Result<Kind> {
        let value = self.sheet.number(row, DV).filter(|_| self.or_zero(row, MDV) == 0.0);
        if value.is_some_and(f64::is_infinite) {
            return Err(self.sheet.error(row, DV, "this is not a finite number; give its row an `MDV` of 1"));
        }
        let of = self.heed((row, CMT), self.compartments.observed(self.sheet.text(row, CMT)), 1)?;
        Ok(Kind::Observation { value: value.unwrap_or(f64::NAN), of })
    }

    fn dose(&self, row: usize, state: usize) -> Result<Dose> {
        let [amount, rate, interval, n_more, steady] =
            [AMT, RATE, II, ADDL, SS].map(|kind| self.or_zero(row, kind));
        let is_constant = steady != 0.0 && amount == 0.0 && rate != 0.0;
        let modelled =
            [(MODELLED_RATE, 2), (MODELLED_DURATION, 3)].into_iter().find(|&(code, _)| code == rate);
        if let Some((_, key)) = modelled.filter(|&(_, key)| !self.compartments.dose_keys[state][key]) {
            let (key, name) = (DOSE_KEYS[key], self.compartments.names[state]);
            return Err(self.sheet.error(
                row,
                RATE,
                &format!(
                    "this negative `RATE` leaves the {key} to the model; give `{key}` under [doses.{name}]"
                ),
            ));
        }
        let (kind, problem) = match () {
            _ if steady == 3.0 => (SS, "`SS` 3 is not supported; 1 gives the same steady state"),
            _ if ![0.0, 1.0, 2.0].contains(&steady) => (SS, "`SS` is 0, 1 or 2"),
            _ if !is_constant && self.sheet.number(row, AMT).is_none() => (AMT, "a dose needs `AMT`"),
            _ if rate < 0.0 && modelled.is_none() => {
                (RATE, "a negative `RATE` is -1 for a rate that the model gives, or -2 for a duration")
            }
            _ if is_constant && (interval != 0.0 || n_more != 0.0 || rate == MODELLED_DURATION) => (
                AMT,
                "with no `AMT` this is a constant infusion at steady state, which has no `II`, `ADDL` or duration",
            ),
            _ if !is_constant && rate != 0.0 && amount <= 0.0 => {
                (AMT, "an infusion needs an `AMT` above zero")
            }
            _ if n_more < 0.0 || n_more.fract() != 0.0 => (ADDL, "`ADDL` is a whole number, 0 or more"),
            _ if n_more > 0.0 && interval <= 0.0 => (II, "`ADDL` needs an `II` above zero"),
            _ if steady != 0.0 && !is_constant && interval <= 0.0 => (II, "`SS` needs an `II` above zero"),
            _ => {
                return Ok(Dose {
                    state,
                    amount,
                    rate,
                    interval,
                    n_more: n_more as u64,
                    steady: steady as u8,
                });
            }
        };
        Err(self.sheet.error(row, kind, problem))
    }
}

/// Turns each rise of a rate into an infusion that lasts until the rate falls by as much.
pub(super) fn pair_rate_changes(sheet: &Sheet, records: &mut [Record]) -> Result<()> {
    let mut running: Vec<(usize, usize, f64)> = Vec::new();
    let unpaired = |record: &Record| {
        sheet.error(
            record.row,
            AMT,
            "under this `EVID` an infusion begins with its rate as `AMT`, and ends with that negated",
        )
    };
    for k in 0..records.len() {
        let Kind::RateChange { state, by } = records[k].kind else { continue };
        records[k].kind = Kind::Other;
        if by > 0.0 {
            running.push((k, state, by));
            continue;
        }
        let found = running.iter().position(|&(first, own, rate)| {
            (own, rate) == (state, -by) && records[first].time < records[k].time
        });
        let (first, _, rate) = running.remove(found.ok_or_else(|| unpaired(&records[k]))?);
        let amount = rate * (records[k].time - records[first].time);
        records[first].kind = Kind::Dose(Dose { state, amount, rate, interval: 0.0, n_more: 0, steady: 0 });
    }
    running.first().map_or(Ok(()), |&(first, ..)| Err(unpaired(&records[first])))
}
