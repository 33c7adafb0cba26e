//! Reads the event table of NONMEM, rxode2 and mrgsolve.

mod compartments;
mod rows;
mod subjects;
mod timeline;

use std::collections::HashMap;

use serde_json::{Value, json};

use super::member_table::{Carry, MemberTable, TextColumn, Variables, repeated};
use crate::error::Result;
use crate::formats::{Node, values_of};
use crate::model::{Outline, Regimens, Span};
use crate::setup::{LateSubject, Observed, Visit};
use crate::text::{Origin, brief};
pub(crate) use compartments::Compartments;

pub(crate) struct Records {
    pub(crate) origin: Origin,
    /// In the order of the file.
    subjects: Vec<Subject>,
    /// By row of the member table.
    subject_of_row: Vec<Option<usize>>,
    /// By row of the file: each observation's `CMT`, and then the carried columns that change within a subject.
    own_columns: Vec<TextColumn>,
}

struct Subject {
    id: String,
    records: Vec<Record>,
}

struct Record {
    time: f64,
    /// In the file.
    row: usize,
    kind: Kind,
}

enum Kind {
    Dose(Dose),
    /// `of` is among the states and outputs. A missing value is NaN.
    Observation {
        value: f64,
        of: Option<usize>,
    },
}

struct Dose {
    state: usize,
    amount: f64,
    /// Zero for a bolus.
    rate: f64,
    interval: f64,
    n_more: u64,
}

impl Records {
    /// Gives `table` a row for each subject if it has none, and the columns that are constant for each.
    pub(crate) fn read(
        node: &Node,
        compartments: &Compartments,
        variables: &Variables,
        carry: &Carry,
        table: &mut MemberTable,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let sheet = rows::Sheet::read(node, compartments, variables, carry, warnings)?;
        let (mut subjects, mut index) = (Vec::<Subject>::new(), HashMap::new());
        let (mut rows_of, mut remarks, mut cells) = (Vec::<Vec<usize>>::new(), [None, None], Vec::new());
        for row in 0..sheet.body.n_rows() {
            let (id, record) = (sheet.id(row)?, sheet.record(row, &mut remarks)?);
            cells.push(match record.kind {
                Kind::Observation { of, .. } => sheet.compartment_cell(row, of).to_owned(),
                Kind::Dose(_) => String::new(),
            });
            let subject = *index.entry(subjects::key(id)).or_insert_with(|| {
                subjects.push(Subject { id: id.to_owned(), records: Vec::new() });
                rows_of.push(Vec::new());
                subjects.len() - 1
            });
            if let Some(earlier) =
                subjects[subject].records.last().filter(|earlier| record.time < earlier.time)
            {
                return Err(sheet.time_error(
                    row,
                    &format!("the time goes back from {} for ID {id}", brief(earlier.time)),
                ));
            }
            subjects[subject].records.push(record);
            rows_of[subject].push(row);
        }
        warnings.extend(remarks.into_iter().flatten());
        warnings.extend(subjects::remarks_on_ids(&subjects, &rows_of));
        let subject_of_row = subjects::match_rows(&sheet, &subjects, &rows_of, table, warnings)?;
        let mut own_columns = vec![(rows::HEADINGS[rows::CMT].to_owned(), cells)];
        own_columns.extend(subjects::changing_columns(&sheet, &rows_of));
        Ok(Self { origin: node.origin.clone(), subjects, subject_of_row, own_columns })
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

    /// Some of those whose first record is after time 0. Samples with no doses are timed from the start.
    pub(crate) fn late_subjects(&self) -> Vec<LateSubject> {
        const MOST: usize = 32;
        let late = |(row, subject): (u64, &Option<usize>)| {
            let Subject { id, records } = &self.subjects[(*subject)?];
            let first_time = records.first()?.time;
            (first_time > 0.0).then(|| LateSubject { row, id: id.clone(), first_time })
        };
        (0..)
            .zip(&self.subject_of_row)
            .filter_map(late)
            .take(if self.has_doses() { MOST } else { 0 })
            .collect()
    }

    pub(crate) fn latest_time(&self) -> f64 {
        self.all().map(|record| record.time).fold(f64::MIN, f64::max)
    }

    /// `AMT` suggests an amount, while a state from SBML is mostly one of `concentrations`, each with its compartment.
    pub(crate) fn remarks_on(&self, concentrations: &[[String; 2]], outline: &Outline) -> Vec<String> {
        let states: Vec<&str> = outline.states().collect();
        let is_dosed = |name: &str| {
            self.all().any(|record| matches!(&record.kind, Kind::Dose(dose) if states[dose.state] == name))
        };
        let remark = |[species, compartment]: &[String; 2]| {
            format!(
                "`{species}` is a concentration, and a dose adds `AMT` to that; divide an amount by the size of `{compartment}`"
            )
        };
        concentrations.iter().filter(|[species, _]| is_dosed(species)).map(remark).collect()
    }

    /// With the doses up to the time `latest`.
    pub(crate) fn regimens(&self, span: Span, latest: f64) -> Result<Regimens> {
        timeline::regimens(self, span, latest)
    }

    /// `columns` are the places of the saved ones among the states and outputs.
    pub(crate) fn observed(&self, outline: &Outline, columns: &[usize]) -> Observed {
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
        let visit = |record: &Record| {
            let Kind::Observation { value, of } = record.kind else { return None };
            let meant = of.filter(|&of| of >= n_states || names_states);
            let meant = meant.unwrap_or(if outline.outputs.is_empty() { 0 } else { n_states });
            Some(Visit {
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
        Observed::new(
            self.subject_of_row.iter().map(of_row).collect(),
            self.own_columns.iter().enumerate().filter_map(own).collect(),
        )
    }

    /// As columns that `read` takes. The others are in the member table by now.
    pub(crate) fn to_json(&self, names: &[&str]) -> Value {
        let mut columns: [Vec<Value>; 9] = Default::default();
        for subject in &self.subjects {
            for &Record { time, row, ref kind } in &subject.records {
                let cells = match *kind {
                    Kind::Dose(Dose { state, amount, rate, interval, n_more }) => {
                        json!([subject.id, time, 1, amount, names[state], rate, interval, n_more, null])
                    }
                    Kind::Observation { value, .. } => {
                        json!([subject.id, time, 0, 0, self.own_columns[0].1[row], 0, 0, 0, value])
                    }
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
        rows::HEADINGS.into_iter().zip(columns).chain(changing).collect()
    }
}
