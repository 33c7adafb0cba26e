//! A table that a study reads, from a file of any format or from the study itself.

use super::cells::{Body, Role, folded};
use super::document::{Entries, Node, Value};
use super::inline::{self, cell_error};
use super::sheet::Sheet;
use crate::error::{Error, Result};

pub(crate) struct InputTable<'a> {
    pub headings: Vec<String>,
    form: Form<'a>,
    /// Whether a study's own cells may be expressions. In data, `1/15/2024` is no division.
    pub has_expressions: bool,
    /// The rows that are left out, as [`Body::offsets`] has them, ascending.
    pub skipped: Vec<usize>,
}

enum Form<'a> {
    File(Sheet),
    Inline(&'a Node, &'a Entries),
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

/// Whether what follows a name in `heading` is a factor or a logarithm, as in `k (x1e-3)` or `V (log10)`.
fn has_scale(heading: &str) -> bool {
    const WORDS: [&str; 8] = ["log", "ln", "lg", "logit", "thousand", "thousands", "million", "millions"];
    let note = folded(&heading[without_unit(heading).len()..]).replace(' ', "");
    let is_exponent = |at: usize| {
        note[..at].ends_with(|c: char| c.is_ascii_digit() || "([".contains(c))
            && note[at + 1..].trim_start_matches(['-', '+', '−']).starts_with(|c: char| c.is_ascii_digit())
    };
    let spaced = folded(&heading[without_unit(heading).len()..]);
    spaced.split(|c: char| !c.is_alphabetic()).any(|word| WORDS.contains(&word))
        || ["10^", "10*", "10⁻", "10-", "10²", "10³", "10⁶", "x10", "×10", "*10", "000", "0.0"]
            .iter()
            .any(|mark| note.contains(mark))
        || note.match_indices('e').any(|(at, _)| is_exponent(at))
}

/// Whether `heading` is what pandas, R or we give to the rows' numbers or names.
pub(crate) fn is_row_heading(heading: &str) -> bool {
    let heading = folded(heading);
    ["", "index", "member", "__index_level_0__"].contains(&&heading[..]) || heading.starts_with("unnamed: ")
}

impl<'a> InputTable<'a> {
    /// `node` is a path, or the columns. In a file, the header is the row in which most cells are `is_known`.
    pub fn open(node: &'a Node, is_known: impl Fn(&str) -> bool, warnings: &mut Vec<String>) -> Result<Self> {
        if let Value::Table(entries) = &node.value {
            let headings = entries.iter().map(|(key, _)| key.text.clone()).collect();
            return Ok(Self {
                headings,
                form: Form::Inline(node, entries),
                has_expressions: true,
                skipped: Vec::new(),
            });
        }
        let path =
            node.text().map_err(|_| node.error("expected the path of a table, or its columns"))?.path();
        let sheet = Sheet::open(&path, is_known, warnings)?;
        Ok(Self {
            headings: sheet.headings.clone(),
            form: Form::File(sheet),
            has_expressions: false,
            skipped: Vec::new(),
        })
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
        let scaled =
            self.headings.iter().zip(roles).filter(|(heading, role)| role.is_numeric() && has_scale(heading));
        warnings.extend(scaled.map(|(heading, _)| {
            format!(
                "the scale in the heading `{heading}` is not applied; its numbers are taken as they stand"
            )
        }));
        match self.form {
            Form::File(ref sheet) => sheet.read(roles, &self.skipped, warnings),
            Form::Inline(node, entries) => {
                inline::read(node, entries, roles, self.has_expressions, &self.skipped)
            }
        }
    }
}
