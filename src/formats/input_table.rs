//! A table that a study reads, from a file of any format or from the study itself.

use super::document::{Entries, Node, Value};
use super::inline::{self, cell_error};
use super::numbers::lenient;
use super::sheet::Sheet;
use crate::error::{Error, Result};

/// What to do with a column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Numbers,
    /// Numbers, or NaN where one is missing.
    Sparse,
    /// As `Sparse`, and infinite where the cell is some other text, such as `<0.1`.
    Censored,
    Texts,
    /// Texts that may begin with `#`, even in the first column.
    Labels,
    /// NONMEM's first column, in which `C` makes its row a comment.
    Marks,
    Ignored,
    /// It has no heading, and must be empty.
    Blank,
}

impl Role {
    pub(super) fn is_numeric(self) -> bool {
        matches!(self, Self::Numbers | Self::Sparse | Self::Censored)
    }

    /// What a cell that is not written as a number stands for, if anything.
    pub(super) fn value_of(self, cell: &str) -> Option<f64> {
        match &cell.to_ascii_lowercase()[..] {
            "true" => Some(1.0),
            "false" => Some(0.0),
            _ if self == Self::Numbers => None,
            _ if is_missing(cell) => Some(f64::NAN),
            _ => (self == Self::Censored && lenient(cell).is_none()).then_some(f64::INFINITY),
        }
    }
}

/// Each list has an entry for every column, which is empty if its role is another.
pub(crate) struct Body {
    pub numbers: Vec<Vec<f64>>,
    pub texts: Vec<Vec<String>>,
    /// Where each row begins in a file, or its place in the study's own columns.
    pub(super) offsets: Vec<usize>,
}

pub(crate) struct InputTable<'a> {
    pub headings: Vec<String>,
    form: Form<'a>,
    /// Whether a study's own cells may be expressions. In data, `1/15/2024` is no division.
    pub has_expressions: bool,
}

enum Form<'a> {
    File(Sheet),
    Inline(&'a Node, &'a Entries),
}

/// How NONMEM, R, NumPy and JSON write an empty cell.
pub(crate) fn is_missing(cell: &str) -> bool {
    ["", ".", "NA", "NaN", "nan", "null"].contains(&cell)
}

/// Whether a cell under [`Role::Marks`] makes its row a comment.
pub(super) fn is_mark(cell: &str) -> bool {
    cell.starts_with(['C', 'c', '#'])
}

/// A name as it is compared when the exact one is not found.
pub(crate) fn folded(name: &str) -> String {
    // The micro sign of Western code pages stands for the Greek letter.
    name.to_lowercase().replace('µ', "μ")
}

/// `k` for `k (1/h)` or `k [1/h]`, but an index such as that of `k[2]` stays.
pub(crate) fn without_unit(heading: &str) -> &str {
    let opening = match heading.chars().last() {
        Some(')') => heading.find('('),
        Some(']') => heading.rfind('['),
        _ => None,
    };
    let is_unit = |&at: &usize| {
        let is_index =
            heading[at + 1..heading.len() - 1].chars().all(|c| c.is_ascii_digit() || ", -".contains(c));
        heading[..at].ends_with(' ') || !is_index
    };
    opening.filter(is_unit).map_or(heading, |at| heading[..at].trim_end())
}

/// Whether `heading` is what pandas, R or we give to the rows' numbers or names.
pub(crate) fn is_row_heading(heading: &str) -> bool {
    let heading = folded(heading);
    ["", "index", "member", "__index_level_0__"].contains(&&heading[..]) || heading.starts_with("unnamed: ")
}

impl Body {
    pub fn n_rows(&self) -> usize {
        self.offsets.len()
    }

    pub(super) fn new(n_columns: usize) -> Self {
        Self { numbers: vec![Vec::new(); n_columns], texts: vec![Vec::new(); n_columns], offsets: Vec::new() }
    }
}

impl<'a> InputTable<'a> {
    /// `node` is a path, or the columns. In a file, the header is the row in which most cells are `is_known`.
    pub fn open(node: &'a Node, is_known: impl Fn(&str) -> bool, warnings: &mut Vec<String>) -> Result<Self> {
        if let Value::Table(entries) = &node.value {
            let headings = entries.iter().map(|(key, _)| key.text.clone()).collect();
            return Ok(Self { headings, form: Form::Inline(node, entries), has_expressions: true });
        }
        let path =
            node.text().map_err(|_| node.error("expected the path of a table, or its columns"))?.path();
        let sheet = Sheet::open(&path, is_known, warnings)?;
        Ok(Self { headings: sheet.headings.clone(), form: Form::File(sheet), has_expressions: false })
    }

    pub fn is_inline(&self) -> bool {
        matches!(self.form, Form::Inline(..))
    }

    pub fn header_error(&self, column: usize, message: &str) -> Error {
        match self.form {
            Form::File(ref sheet) => sheet.header_error(column, message),
            Form::Inline(node, entries) => {
                entries.get(column).map_or_else(|| node.error(message), |entry| entry.0.error(message))
            }
        }
    }

    pub fn repeated(&self, column: usize) -> Error {
        self.header_error(column, &format!("`{}` repeats an earlier column", self.headings[column]))
    }

    pub fn cell_error(&self, body: &Body, row: usize, column: usize, message: &str) -> Error {
        match self.form {
            Form::File(ref sheet) => sheet.cell_error(body.offsets[row], column, message),
            Form::Inline(_, entries) => cell_error(entries, body.offsets[row], column, message),
        }
    }

    /// `roles` has one entry per heading. There is at least one row.
    pub fn read(&self, roles: &[Role], warnings: &mut Vec<String>) -> Result<Body> {
        match self.form {
            Form::File(ref sheet) => sheet.read(roles, warnings),
            Form::Inline(node, entries) => inline::read(node, entries, roles, self.has_expressions),
        }
    }
}
