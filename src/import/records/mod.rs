//! Reads the event table of NONMEM, rxode2 and mrgsolve.

mod rows;
mod subjects;
mod timeline;

use std::collections::HashMap;

use serde_json::{Value, json};

use super::member_table::{Carry, MemberTable, Variables};
use crate::error::Result;
use crate::formats::Node;
use crate::model::{Outline, Regimens, Span};
use crate::setup::{Observed, Visit};
use crate::text::{Origin, brief};

pub(crate) struct Records {
    pub(crate) origin: Origin,
    /// In the order of the file.
    subjects: Vec<Subject>,
    /// By row of the member table.
    subject_of_row: Vec<Option<usize>>,
}

struct Subject {
    id: String,
    records: Vec<Record>,
}

struct Record {
    time: f64,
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
        outline: &Outline,
        variables: &Variables,
        carry: &Carry,
        table: &mut MemberTable,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let sheet = rows::Sheet::read(node, outline, variables, carry, warnings)?;
        let (mut subjects, mut index) = (Vec::<Subject>::new(), HashMap::new());
        let (mut rows_of, mut remark) = (Vec::<Vec<usize>>::new(), None);
        for row in 0..sheet.body.n_rows() {
            let (id, record) = (sheet.id(row)?, sheet.record(row)?);
            remark = remark.or_else(|| sheet.remark_on_default(row, &record));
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
        warnings.extend(remark);
        let subject_of_row = subjects::match_rows(&sheet, &subjects, &rows_of, table, warnings)?;
        Ok(Self { origin: node.origin.clone(), subjects, subject_of_row })
    }

    pub(crate) fn latest_time(&self) -> f64 {
        self.subjects
            .iter()
            .flat_map(|subject| &subject.records)
            .map(|record| record.time)
            .fold(f64::MIN, f64::max)
    }

    /// `AMT` suggests an amount, while a state from SBML is mostly one of `concentrations`, each with its compartment.
    pub(crate) fn remarks_on(&self, concentrations: &[[String; 2]], outline: &Outline) -> Vec<String> {
        let states: Vec<&str> = outline.states().collect();
        let is_dosed = |name: &str| {
            let mut records = self.subjects.iter().flat_map(|subject| &subject.records);
            records.any(|record| matches!(&record.kind, Kind::Dose(dose) if states[dose.state] == name))
        };
        let remark = |[species, compartment]: &[String; 2]| {
            format!(
                "`{species}` is a concentration, and a dose adds `AMT` to that; divide an amount by the size of `{compartment}`"
            )
        };
        concentrations.iter().filter(|[species, _]| is_dosed(species)).map(remark).collect()
    }

    pub(crate) fn regimens(&self, span: Span) -> Result<Regimens> {
        timeline::regimens(self, span)
    }

    /// `columns` are the places of the saved ones among the states and outputs.
    pub(crate) fn observed(&self, outline: &Outline, columns: &[usize]) -> Observed {
        let n_states = outline.states().count();
        let visit = |record: &Record| {
            let Kind::Observation { value, of } = record.kind else { return None };
            // A compartment holds an amount, while what is measured is mostly an output made from it.
            let place = of.filter(|&of| of >= n_states || outline.outputs.is_empty());
            let place = place.unwrap_or(if outline.outputs.is_empty() { 0 } else { n_states });
            Some(Visit {
                time: record.time,
                value,
                column: columns.iter().position(|&column| column == place),
            })
        };
        let of_row = |subject: &Option<usize>| {
            subject.iter().flat_map(|&subject| &self.subjects[subject].records).filter_map(visit).collect()
        };
        Observed::new(self.subject_of_row.iter().map(of_row).collect())
    }

    /// As columns that `read` takes. The others are in the member table by now.
    pub(crate) fn to_json(&self, names: &[&str]) -> Value {
        let mut columns: [Vec<Value>; 9] = Default::default();
        for subject in &self.subjects {
            for &Record { time, ref kind } in &subject.records {
                let cells = match *kind {
                    Kind::Dose(Dose { state, amount, rate, interval, n_more }) => {
                        json!([subject.id, time, 1, amount, names[state], rate, interval, n_more, null])
                    }
                    Kind::Observation { value, of } => {
                        json!([subject.id, time, 0, 0, of.map(|of| names[of]), 0, 0, 0, value])
                    }
                };
                columns
                    .iter_mut()
                    .zip(cells.as_array().into_iter().flatten())
                    .for_each(|(column, cell)| column.push(cell.clone()));
            }
        }
        rows::HEADINGS.into_iter().zip(columns).collect()
    }
}
