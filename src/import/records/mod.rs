//! Reads the event table of NONMEM, rxode2 and mrgsolve.

mod compartments;
mod filter;
mod happenings;
mod headings;
mod manner;
mod order;
mod remarks;
mod rows;
mod sheet;
mod subjects;
mod timeline;

use std::collections::HashMap;

use serde_json::{Value, json};

use super::member_table::{Carry, MemberTable, TextColumn, Variables, repeated};
use crate::error::Result;
use crate::formats::{Node, values_of};
use crate::model::{DOSE_KEYS, Definition, Noise, Outline, Regimens, Span};
use crate::setup::{Observed, Visit};
use crate::text::Origin;
pub(crate) use compartments::Compartments;
use headings::{CMT, HEADINGS, SS};
pub(crate) use manner::{Manner, READING_KEYS};

pub(crate) struct Records {
    pub(crate) origin: Origin,
    /// In the order of the file.
    subjects: Vec<Subject>,
    /// By row of the member table.
    subject_of_row: Vec<Option<usize>>,
    /// By row of the file: each observation's `CMT`, and then the carried columns that change within a subject.
    own_columns: Vec<TextColumn>,
    /// Likewise, the parameters that do.
    covariates: Vec<(String, Vec<f64>)>,
    /// By state: what `[doses]` gives it.
    dose_keys: Vec<[bool; DOSE_KEYS.len()]>,
    pub(crate) starts_at_first: bool,
    carries_forward: bool,
}

struct Subject {
    id: String,
    records: Vec<Record>,
}

struct Record {
    time: f64,
    /// In the file.
    row: usize,
    /// Whether the states go back to their initial values first.
    resets: bool,
    kind: Kind,
}

enum Kind {
    Dose(Dose),
    /// `of` is among the states and outputs. A missing value is NaN.
    Observation {
        value: f64,
        of: Option<usize>,
    },
    /// Of an infusion. None is left once a subject is read.
    RateChange {
        state: usize,
        by: f64,
    },
    Other,
}

struct Dose {
    state: usize,
    amount: f64,
    /// Zero for a bolus, and negative where the model gives it.
    rate: f64,
    interval: f64,
    n_more: u64,
    /// As under `SS`.
    steady: u8,
}

impl Dose {
    /// Whether it is an infusion that has always run, and ends at its record.
    fn is_constant(&self) -> bool {
        self.amount == 0.0 && self.rate != 0.0
    }
}

impl Subject {
    fn doses(&self) -> impl Iterator<Item = &Dose> {
        self.records
            .iter()
            .filter_map(|record| if let Kind::Dose(dose) = &record.kind { Some(dose) } else { None })
    }
}

impl Records {
    /// Gives `table` a row for each subject if it has none, and the columns that are constant for each.
    pub(crate) fn read(
        (node, manner): (&Node, &Manner),
        compartments: &Compartments,
        names: (&Variables, &Carry),
        table: &mut MemberTable,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let sheet = sheet::Sheet::read(node, manner, names, warnings)?;
        let mut reader = rows::RowReader { sheet: &sheet, compartments, remarks: [None, None] };
        let (mut subjects, mut index, mut cells) = (Vec::<Subject>::new(), HashMap::new(), Vec::new());
        for row in 0..sheet.body.n_rows() {
            let (id, record) = (sheet.id(row)?, reader.record(row)?);
            cells.push(match record.kind {
                Kind::Observation { of, .. } => reader.compartment_cell(row, of).to_owned(),
                _ => String::new(),
            });
            let subject = *index.entry(subjects::key(&id)).or_insert_with(|| {
                subjects.push(Subject { id, records: Vec::new() });
                subjects.len() - 1
            });
            subjects[subject].records.push(record);
        }
        warnings.extend(reader.remarks.into_iter().flatten());
        let mut restarting = None;
        for subject in &mut subjects {
            if subject.put_in_order(&sheet, manner.sorts)? {
                restarting.get_or_insert_with(|| subject.id.clone());
            }
            rows::pair_rate_changes(&sheet, &mut subject.records)?;
        }
        warnings.extend(restarting.filter(|_| manner.sorts).map(|id| {
            format!("a reset turns the time back for ID {id}, so the rows above it and those below are sorted apart")
        }));
        let rows_of = Vec::from_iter(
            subjects.iter().map(|subject| Vec::from_iter(subject.records.iter().map(|record| record.row))),
        );
        warnings.extend(subjects::remarks_on_ids(&subjects, &rows_of, manner.sorts));
        let states = &compartments.names[..compartments.n_states];
        let (subject_of_row, changing) =
            subjects::match_rows(&sheet, &subjects, &rows_of, (table, states), warnings)?;
        let filled = |(name, column): (String, usize)| {
            let mut values = sheet.body.numbers[column].clone();
            subjects.iter().for_each(|subject| subject.fill(&mut values, manner.carries_forward));
            (name, values)
        };
        let mut own_columns = vec![(HEADINGS[CMT].to_owned(), cells)];
        own_columns.extend(subjects::changing_columns(&sheet, &rows_of));
        Ok(Self {
            origin: node.origin.clone(),
            covariates: changing.into_iter().map(filled).collect(),
            subjects,
            subject_of_row,
            own_columns,
            dose_keys: compartments.dose_keys.clone(),
            starts_at_first: manner.starts_at_first,
            carries_forward: manner.carries_forward,
        })
    }

    /// Adds the parameters that change within a subject, with its first value, unless `table` has them by now. They come
    /// last, so that they keep their place when the rest of the table is written out.
    pub(crate) fn add_covariates(&mut self, table: &mut MemberTable) {
        self.covariates.retain(|(name, _)| table.columns.iter().all(|known| known.0 != *name));
        for (name, values) in &self.covariates {
            let first = |subject: &Option<usize>| {
                subject.map_or(f64::NAN, |k| values[self.subjects[k].records[0].row])
            };
            table.columns.push((name.clone(), self.subject_of_row.iter().map(first).collect()));
        }
    }

    pub(crate) fn covariates(&self) -> impl Iterator<Item = &String> {
        self.covariates.iter().map(|(name, _)| name)
    }

    /// Says whether there were any.
    pub(crate) fn drop_covariates(&mut self, is_dropped: impl Fn(&str) -> bool) -> bool {
        self.covariates.extract_if(.., |(name, _)| is_dropped(name)).count() > 0
    }

    /// Follows [`MemberTable::repeat_rows`].
    pub(crate) fn repeat_rows(&mut self, times: usize) {
        self.subject_of_row = repeated(&self.subject_of_row, times);
    }

    fn all(&self) -> impl Iterator<Item = &Record> {
        self.subjects.iter().flat_map(|subject| &subject.records)
    }

    fn has_doses(&self) -> bool {
        self.all().any(|record| matches!(record.kind, Kind::Dose(_)))
    }

    /// The earliest time and the latest.
    pub(crate) fn span(&self) -> Span {
        let times = || self.all().map(|record| record.time);
        Span { start: times().fold(f64::MAX, f64::min), end: times().fold(f64::MIN, f64::max) }
    }

    /// With the doses up to the time `latest`. `varied` are the names of the varied values.
    pub(crate) fn regimens(&self, varied: &[String], span: Span, latest: f64) -> Result<Regimens> {
        timeline::regimens(self, varied, span, latest)
    }

    pub(crate) fn observed(&self, outline: &Outline, definition: &Definition, noise: Noise) -> Observed {
        let Definition { columns, varied, .. } = definition;
        let n_states = outline.states().count();
        let subjects_of = |record: &Record| {
            if let Kind::Observation { of, .. } = record.kind { Some((record.row, of)) } else { None }
        };
        let (mut rows, named): (Vec<usize>, Vec<Option<usize>>) = self.all().filter_map(subjects_of).unzip();
        rows.sort_unstable();
        // Where one dosed compartment is sampled, what is measured is mostly an output made from its amount.
        let mut states = named.iter().flatten().filter(|&&of| of < n_states);
        let first_state = states.next();
        let names_states =
            outline.outputs.is_empty() || !self.has_doses() || states.any(|of| Some(of) != first_state);
        let is_alone =
            rows.windows(2).all(|pair| self.own_columns[0].1[pair[0]] == self.own_columns[0].1[pair[1]]);
        let visit = |record: &Record| {
            let Kind::Observation { value, of } = record.kind else { return None };
            let meant = of.filter(|&of| of >= n_states || names_states);
            let meant = meant.unwrap_or(if outline.outputs.is_empty() { 0 } else { n_states });
            let own = || noise.measured.iter().position(|known| known.place == meant);
            let measured = noise.meant_by(of, is_alone, n_states).or_else(own);
            let meant = measured.map_or(meant, |k| noise.measured[k].place);
            Some(Visit {
                measured,
                time: record.time,
                value,
                column: columns.iter().position(|&column| column == meant),
                place: rows.partition_point(|&row| row < record.row),
            })
        };
        let own = |(k, (heading, cells)): (usize, &TextColumn)| {
            let cells = Vec::from_iter(rows.iter().map(|&row| cells[row].clone()));
            (k > 0 || cells.iter().any(|cell| !cell.is_empty())).then(|| (heading.clone(), values_of(&cells)))
        };
        let of_row = |subject: &Option<usize>| {
            subject.iter().flat_map(|&subject| &self.subjects[subject].records).filter_map(visit).collect()
        };
        let covariate = |(name, values): &(String, Vec<f64>)| {
            Some((varied.iter().position(|own| own == name)?, rows.iter().map(|&row| values[row]).collect()))
        };
        let start = |subject: &Option<usize>| {
            subject
                .filter(|_| self.starts_at_first)
                .map_or(f64::MIN, |subject| self.subjects[subject].records[0].time)
        };
        let mut observed = Observed::new(self.subject_of_row.iter().map(of_row).collect());
        observed.own_columns = self.own_columns.iter().enumerate().filter_map(own).collect();
        observed.covariates = self.covariates.iter().filter_map(covariate).collect();
        observed.starts = self.subject_of_row.iter().map(start).collect();
        observed.noise = noise;
        observed
    }

    /// As columns that `read` takes. The others are in the member table by now.
    pub(crate) fn to_json(&self, names: &[&str]) -> Value {
        let mut columns: [Vec<Value>; 10] = Default::default();
        for subject in &self.subjects {
            for &Record { time, row, resets, ref kind } in &subject.records {
                let cells = match *kind {
                    Kind::Dose(Dose { state, amount, rate, interval, n_more, steady }) => {
                        let evid = if resets { 4 } else { 1 };
                        json!([
                            subject.id,
                            time,
                            evid,
                            amount,
                            names[state],
                            rate,
                            interval,
                            n_more,
                            null,
                            steady
                        ])
                    }
                    Kind::Observation { value, .. } => {
                        json!([subject.id, time, 0, 0, self.own_columns[0].1[row], 0, 0, 0, value, 0])
                    }
                    _ => json!([subject.id, time, 2 + u8::from(resets), 0, "", 0, 0, 0, null, 0]),
                };
                columns
                    .iter_mut()
                    .zip(cells.as_array().into_iter().flatten())
                    .for_each(|(column, cell)| column.push(cell.clone()));
            }
        }
        let changing = self.own_columns[1..].iter().map(|(heading, cells)| {
            (&heading[..], self.all().map(|record| json!(cells[record.row])).collect())
        });
        let covariates = self
            .covariates
            .iter()
            .map(|(name, values)| (&name[..], self.all().map(|record| json!(values[record.row])).collect()));
        // Without `SS`, shards of the same study match those that earlier releases wrote.
        let n_own = if self.all().any(|record| record.steady().is_some()) { SS + 1 } else { SS };
        HEADINGS.into_iter().zip(columns).take(n_own).chain(changing).chain(covariates).collect()
    }
}
