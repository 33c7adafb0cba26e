//! Writes a subject's repeats and infusions out, in the order in which they happen.

use super::{Dose, Kind, Record};
use crate::limits;
use crate::model::Target;

#[derive(Clone, Copy)]
pub(super) enum Happening<'a> {
    /// With the index of the target.
    Bolus(usize, f64),
    /// The change of the rate, and of the number of infusions.
    Infusion(usize, f64, i32),
    /// One that each member works out for itself, with the setting of its record.
    Course(usize, &'a Dose, usize),
    Setting(usize),
    Observation,
    /// A reset or a steady-state dose, which begins a leg.
    Opening(&'a Record),
}

pub(super) struct Scheduler<'a> {
    pub targets: &'a [Target],
    /// By row of the file.
    pub settings: &'a [usize],
    pub carries_forward: bool,
    /// How many more changes the limits allow.
    pub room: usize,
}

/// To 15 digits, so that a repeat falls on the time that the file gives for the same moment.
fn rounded(time: f64) -> f64 {
    if time.fract() == 0.0 { time } else { format!("{time:.14e}").parse().unwrap_or(time) }
}

impl Record {
    pub(super) fn steady(&self) -> Option<&Dose> {
        if let Kind::Dose(dose @ Dose { steady: 1.., .. }) = &self.kind { Some(dose) } else { None }
    }

    /// Whether the repeats and the infusions of earlier doses end here.
    pub(super) fn cancels(&self) -> bool {
        self.resets || self.steady().is_some_and(|dose| dose.steady == 1)
    }
}

impl Scheduler<'_> {
    /// One giving of `dose` at `time`. An infusion is cut off at `latest`.
    pub fn give<'a>(
        &self,
        (record, dose): (&Record, &'a Dose),
        [time, latest]: [f64; 2],
        all: &mut Vec<(f64, Happening<'a>)>,
    ) {
        let target = self.targets.iter().position(|target| target.state == dose.state).unwrap_or(0);
        if self.targets[target].is_course {
            return all.push((time, Happening::Course(target, dose, self.settings[record.row])));
        }
        let stop = rounded(time + dose.amount / dose.rate);
        // An infusion that is over before the clock can tell is a bolus.
        if dose.rate > 0.0 && stop > time {
            all.push((time, Happening::Infusion(target, dose.rate, 1)));
            all.push((stop.min(latest), Happening::Infusion(target, -dose.rate, -1)));
        } else {
            all.push((time, Happening::Bolus(target, dose.amount)));
        }
    }

    /// Those of one occasion up to its `end`. At one time, a repeat has the place of its row.
    pub fn happenings<'a>(
        &self,
        records: &'a [Record],
        end: f64,
    ) -> Result<Vec<(f64, Happening<'a>)>, String> {
        let (mut all, mut cancelled) = (Vec::new(), vec![f64::INFINITY; records.len()]);
        for k in (1..records.len()).rev() {
            cancelled[k - 1] = if records[k].cancels() { records[k].time } else { cancelled[k] };
        }
        for (k, record) in records.iter().enumerate() {
            if let Some(before) = k.checked_sub(1).map(|k| &records[k])
                && self.settings[before.row] != self.settings[record.row]
            {
                let time = if self.carries_forward { record.time } else { before.time };
                all.push((time, Happening::Setting(self.settings[record.row])));
            }
            if record.resets || record.steady().is_some() {
                all.push((record.time, Happening::Opening(record)));
            }
            match &record.kind {
                Kind::Observation { .. } => all.push((record.time, Happening::Observation)),
                Kind::Dose(dose) if !dose.is_constant() => {
                    let repeats = (1..=dose.n_more).map(|k| rounded(record.time + k as f64 * dose.interval));
                    for time in [record.time]
                        .into_iter()
                        .chain(repeats)
                        .take_while(|&time| time <= end.min(cancelled[k]))
                    {
                        self.give((record, dose), [time, cancelled[k]], &mut all);
                        if all.len() > self.room + 3 * records.len() {
                            let (rows, values) = (limits::RECORDS, limits::DOSE_VALUES);
                            return Err(format!(
                                "with their repeats the doses are past the limit of {rows}, or of {values} when multiplied by the states that get any"
                            ));
                        }
                    }
                }
                _ => {}
            }
        }
        all.retain(|&(time, _)| time <= end);
        all.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
        Ok(all)
    }
}
