//! The cells of the records that are kept.

use super::headings::{self, Columns, Extra, ID, role_of};
use super::manner::Manner;
use crate::error::{Error, Result};
use crate::formats::{Body, InputTable, Node, Role, is_missing};
use crate::import::member_table::{Carry, Variables};
use crate::import::total_rows;
use crate::limits;

/// Between the parts of a subject's key.
const JOINT: &str = "_";

pub(super) struct Sheet<'a> {
    pub table: InputTable<'a>,
    /// A column that serves as numbers and as texts has both.
    pub body: Body,
    pub columns: Columns<'a>,
}

impl<'a> Sheet<'a> {
    pub fn read(
        node: &'a Node,
        manner: &Manner,
        names: (&Variables<'a>, &Carry),
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut table = InputTable::open(node, |heading| headings::is_known(heading, manner), warnings)?;
        table.has_expressions = false;
        let (columns, filter) = Columns::of(&table, manner, names, warnings)?;
        let ours =
            columns.places.iter().enumerate().filter_map(|(kind, place)| Some(((*place)?, role_of(kind))));
        let variables = columns.extras.iter().filter(|(_, extra)| matches!(extra, Extra::Variable(_)));
        let uses = (columns.key.iter().map(|&column| (column, Role::Texts)))
            .chain(variables.map(|&(column, _)| (column, Role::Sparse)))
            .chain(ours);
        let (mut as_texts, mut roles) = (columns.roles.clone(), columns.roles.clone());
        for (column, role) in uses {
            *(if role.is_numeric() { &mut roles[column] } else { &mut as_texts[column] }) = role;
        }
        let is_twofold =
            roles.iter().zip(&as_texts).any(|(role, &other)| role.is_numeric() && other == Role::Texts);
        roles
            .iter_mut()
            .zip(&as_texts)
            .filter(|(role, _)| !role.is_numeric())
            .for_each(|(role, &other)| *role = other);
        if let Some((filter, condition)) = filter.zip(manner.keep.as_ref()) {
            let mut tested = as_texts.clone();
            filter.columns.iter().for_each(|&column| tested[column] = Role::Texts);
            let all = table.read(&tested, &mut Vec::new())?;
            table.skipped = filter.rejected(&all);
            if table.skipped.len() == all.n_rows() {
                return Err(condition.error("no row of the records meets this condition"));
            }
        }
        let mut body = table.read(&roles, warnings)?;
        if body.n_rows() > limits::RECORDS {
            return Err(node.error(format!("the records are past the limit of {} rows", limits::RECORDS)));
        }
        if is_twofold {
            let Body { texts, offsets, .. } = table.read(&as_texts, &mut Vec::new())?;
            let is_kept = |(_, offset): &(String, &usize)| body.offsets.binary_search(offset).is_ok();
            body.texts = Vec::from_iter(texts.into_iter().map(|cells| {
                cells.into_iter().zip(&offsets).filter(is_kept).map(|(cell, _)| cell).collect()
            }));
        }
        let sheet = Self { table, body, columns };
        sheet.check_unsupported()?;
        sheet.columns.places[ID]
            .into_iter()
            .try_for_each(|column| total_rows::check(&sheet.table, &sheet.body, column, warnings))?;
        Ok(sheet)
    }

    fn check_unsupported(&self) -> Result<()> {
        for &(column, (name, remedy)) in &self.columns.unsupported {
            let cells = &self.body.texts[column];
            if let Some(row) = cells.iter().position(|cell| !is_missing(cell) && cell.parse() != Ok(0.0)) {
                let what = if self.columns.roles[column] == Role::Marks { &cells[row] } else { name };
                return Err(self.table.cell_error(
                    &self.body,
                    row,
                    column,
                    &format!("`{what}` is not supported; {remedy}"),
                ));
            }
        }
        Ok(())
    }

    /// `kind` is among our headings. It is at the row's first cell if the column is missing.
    pub fn error(&self, row: usize, kind: usize, message: &str) -> Error {
        self.table.cell_error(&self.body, row, self.columns.places[kind].unwrap_or(0), message)
    }

    pub fn number(&self, row: usize, kind: usize) -> Option<f64> {
        self.columns.places[kind].map(|column| self.body.numbers[column][row]).filter(|x| !x.is_nan())
    }

    pub fn text(&self, row: usize, kind: usize) -> Option<&str> {
        self.columns.places[kind]
            .map(|column| &self.body.texts[column][row][..])
            .filter(|cell| !is_missing(cell))
    }

    pub fn id(&self, row: usize) -> Result<String> {
        let cell = |&column: &usize| {
            let cell = Some(&self.body.texts[column][row]).filter(|cell| !is_missing(cell));
            cell.ok_or_else(|| self.table.cell_error(&self.body, row, column, "the cell is empty"))
        };
        if self.columns.key.is_empty() {
            return self.columns.places[ID].iter().map(|column| cell(column).cloned()).collect();
        }
        // `a_b` and `c` must not meet `a` and `b_c`.
        let part = |column| Ok(super::subjects::key(cell(column)?).replace(JOINT, &JOINT.repeat(2)));
        Ok(self.columns.key.iter().map(part).collect::<Result<Vec<_>>>()?.join(JOINT))
    }
}
