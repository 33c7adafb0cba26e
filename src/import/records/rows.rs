//! One row of the records as a dose or an observation.

use super::compartments::{Compartments, Meaning};
use super::{Dose, Kind, Record};
use crate::error::{Error, Result};
use crate::formats::{Body, InputTable, Node, Role, is_missing, is_row_heading, without_unit};
use crate::import::member_table::{Carry, Variables, warn_of_unused};
use crate::import::total_rows;
use crate::limits;

pub(super) const HEADINGS: [&str; 10] =
    ["ID", "TIME", "EVID", "AMT", "CMT", "RATE", "II", "ADDL", "DV", "MDV"];
const ID: usize = 0;
const TIME: usize = 1;
const EVID: usize = 2;
const AMT: usize = 3;
pub(super) const CMT: usize = 4;
const RATE: usize = 5;
const II: usize = 6;
const ADDL: usize = 7;
const DV: usize = 8;
const MDV: usize = 9;

/// Columns that would change what a row means, each with what to do. They may stand there empty or 0.
const UNSUPPORTED: [(&str, &str); 10] = [
    ("SS", "reach the steady state with `II` and `ADDL`"),
    ("DUR", "give `RATE`, which is the amount over the duration"),
    ("TINF", "give `RATE`, which is the amount over the duration"),
    ("DATE", "give `TIME` as one number"),
    ("DAT1", "give `TIME` as one number"),
    ("DAT2", "give `TIME` as one number"),
    ("DAT3", "give `TIME` as one number"),
    ("CONT", "keep each record to one row"),
    ("CALL", "remove the column"),
    ("PCMT", "remove the column"),
];

const STRAY_MARK: (&str, &str) =
    ("C", "leave the cell empty, or begin it with `C` to make its row a comment");

/// What a column that is none of the records' own is for.
pub(super) enum Extra<'a> {
    Variable(&'a str),
    Carried,
}

pub(super) struct Sheet<'a> {
    pub table: InputTable<'a>,
    pub body: Body,
    /// By heading of our own.
    places: [Option<usize>; HEADINGS.len()],
    pub extras: Vec<(usize, Extra<'a>)>,
    pub compartments: &'a Compartments<'a>,
}

fn is_named(heading: &str, name: &str) -> bool {
    without_unit(heading).eq_ignore_ascii_case(name)
}

impl<'a> Sheet<'a> {
    pub fn read(
        node: &'a Node,
        compartments: &'a Compartments<'a>,
        variables: &Variables<'a>,
        carry: &Carry,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let own = |heading: &str| HEADINGS.iter().position(|name| is_named(heading, name));
        let mut table = InputTable::open(node, |heading| own(heading).is_some(), warnings)?;
        table.has_expressions = false;
        let (mut places, mut extras, mut roles) = ([None; HEADINGS.len()], Vec::new(), Vec::new());
        let (mut unsupported, mut unused) = (Vec::new(), Vec::new());
        for (column, heading) in table.headings.iter().enumerate() {
            let refusal = UNSUPPORTED.iter().find(|(name, _)| is_named(heading, name));
            if !heading.is_empty() && table.headings[..column].iter().any(|earlier| earlier == heading) {
                return Err(table.repeated(column));
            }
            roles.push(match (own(heading), refusal, variables.meant_by(heading)) {
                (Some(kind), ..) if places[kind].replace(column).is_some() => {
                    return Err(table.repeated(column));
                }
                (Some(ID | CMT), ..) => Role::Texts,
                (Some(TIME), ..) => Role::Numbers,
                (Some(DV), ..) => Role::Censored,
                (Some(_), ..) => Role::Sparse,
                (_, Some(refusal), _) => {
                    unsupported.push((column, refusal));
                    Role::Texts
                }
                _ if heading == "C" && table.headings[..column].iter().all(|other| is_row_heading(other)) => {
                    unsupported.push((column, &STRAY_MARK));
                    Role::Marks
                }
                (.., Some(name)) => {
                    extras.push((column, Extra::Variable(name)));
                    Role::Sparse
                }
                _ if heading.is_empty() && column > 0 => Role::Blank,
                _ if is_row_heading(heading) => Role::Ignored,
                _ if carry.wants(heading) => {
                    extras.push((column, Extra::Carried));
                    Role::Texts
                }
                _ => {
                    unused.push(&heading[..]);
                    Role::Ignored
                }
            });
        }
        if let Some(kind) = [ID, TIME].into_iter().find(|&kind| places[kind].is_none()) {
            return Err(table.header_error(0, &format!("the records have no column `{}`", HEADINGS[kind])));
        }
        let carried = extras.iter().filter(|(_, extra)| matches!(extra, Extra::Carried));
        let mut idle = unused.iter().copied().chain(carried.map(|&(column, _)| &table.headings[column][..]));
        let likely =
            idle.find(|heading| ["dos", "am"].iter().any(|start| heading.to_lowercase().starts_with(start)));
        if places[AMT].is_none() && (likely.is_some() || !unused.is_empty()) {
            let which = likely.map_or("one".to_owned(), |heading| format!("`{heading}`"));
            warnings.push(format!("the records have no doses, since no column is headed `AMT`; if {which} holds the amounts, head it so"));
        }
        warn_of_unused("records", unused.into_iter(), variables, warnings);
        let body = table.read(&roles, warnings)?;
        if body.n_rows() > limits::RECORDS {
            return Err(node.error(format!("the records are past the limit of {} rows", limits::RECORDS)));
        }
        for (column, (name, remedy)) in unsupported {
            if let Some(row) =
                body.texts[column].iter().position(|cell| !is_missing(cell) && cell.parse() != Ok(0.0))
            {
                let what = if roles[column] == Role::Marks { &body.texts[column][row] } else { *name };
                return Err(table.cell_error(
                    &body,
                    row,
                    column,
                    &format!("`{what}` is not supported; {remedy}"),
                ));
            }
        }
        places[ID].into_iter().try_for_each(|column| total_rows::check(&table, &body, column, warnings))?;
        Ok(Self { table, body, places, extras, compartments })
    }

    /// At the row's first cell if the column is missing.
    fn error(&self, row: usize, kind: usize, message: &str) -> Error {
        self.table.cell_error(&self.body, row, self.places[kind].unwrap_or(0), message)
    }

    pub fn id_error(&self, row: usize, message: &str) -> Error {
        self.error(row, ID, message)
    }

    pub fn time_error(&self, row: usize, message: &str) -> Error {
        self.error(row, TIME, message)
    }

    fn number(&self, row: usize, kind: usize) -> Option<f64> {
        self.places[kind].map(|column| self.body.numbers[column][row]).filter(|x| !x.is_nan())
    }

    fn text(&self, row: usize, kind: usize) -> Option<&str> {
        self.places[kind].map(|column| &self.body.texts[column][row][..]).filter(|cell| !is_missing(cell))
    }

    pub fn id(&self, row: usize) -> Result<&str> {
        self.text(row, ID).ok_or_else(|| self.error(row, ID, "the cell is empty"))
    }

    /// Empty if it has none. `of` is what it names.
    pub fn compartment_cell(&self, row: usize, of: Option<usize>) -> &str {
        let cell = self.text(row, CMT).unwrap_or_default();
        of.map_or(cell, |place| self.compartments.spelt(cell, place))
    }

    /// Keeps the first remark on compartments.
    fn heed<T>(&self, row: usize, meaning: Meaning<T>, remark: &mut Option<String>) -> Result<T> {
        let (found, new) = meaning.map_err(|problem| self.error(row, CMT, &problem))?;
        *remark = remark.take().or(new);
        Ok(found)
    }

    /// `remarks` are on the doses' compartments, and on the observations'.
    pub fn record(&self, row: usize, remarks: &mut [Option<String>; 2]) -> Result<Record> {
        let amount = self.number(row, AMT).unwrap_or(0.0);
        let kind = match self.number(row, EVID).unwrap_or(f64::from(amount != 0.0)) {
            1.0 => Kind::Dose(self.dose(row, &mut remarks[0])?),
            0.0 => {
                if let Some(kind) = [AMT, RATE, ADDL]
                    .into_iter()
                    .find(|&kind| self.number(row, kind).is_some_and(|x| x != 0.0))
                {
                    return Err(self.error(
                        row,
                        kind,
                        &format!("an observation has no `{}`; a dose has `EVID` 1", HEADINGS[kind]),
                    ));
                }
                let value = self.number(row, DV).filter(|_| self.number(row, MDV).unwrap_or(0.0) == 0.0);
                if value.is_some_and(f64::is_infinite) {
                    return Err(self.error(
                        row,
                        DV,
                        "this is not a finite number; give its row an `MDV` of 1",
                    ));
                }
                Kind::Observation {
                    value: value.unwrap_or(f64::NAN),
                    of: self.heed(row, self.compartments.observed(self.text(row, CMT)), &mut remarks[1])?,
                }
            }
            other => {
                return Err(self.error(
                    row,
                    EVID,
                    &format!("`EVID` {other} is not supported; 0 is an observation and 1 a dose"),
                ));
            }
        };
        Ok(Record { time: self.number(row, TIME).unwrap_or_default(), row, kind })
    }

    fn dose(&self, row: usize, remark: &mut Option<String>) -> Result<Dose> {
        let state = self.heed(row, self.compartments.dosed(self.text(row, CMT)), remark)?;
        let amount = self.number(row, AMT).ok_or_else(|| self.error(row, AMT, "a dose needs `AMT`"))?;
        let [rate, interval, n_more] = [RATE, II, ADDL].map(|kind| self.number(row, kind).unwrap_or(0.0));
        let (kind, problem) = match () {
            _ if rate < 0.0 => {
                (RATE, "a negative `RATE`, which leaves it to the model, is not supported; give the rate")
            }
            _ if rate > 0.0 && amount <= 0.0 => (AMT, "an infusion needs an `AMT` above zero"),
            _ if n_more < 0.0 || n_more.fract() != 0.0 => (ADDL, "`ADDL` is a whole number, 0 or more"),
            _ if n_more > 0.0 && interval <= 0.0 => (II, "`ADDL` needs an `II` above zero"),
            _ => return Ok(Dose { state, amount, rate, interval, n_more: n_more as u64 }),
        };
        Err(self.error(row, kind, problem))
    }
}
