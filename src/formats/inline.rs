//! The cells of a table that stands in the study, as one list for each column.

use super::cells::{Body, Role, is_mark, is_missing};
use super::document::{Entries, Node, Value};
use super::numbers::written;
use crate::error::{Error, Result};

/// A column `{ data = [...] }` comes from a DataFrame, so its texts are not expressions.
const DATA: &str = "data";

pub(super) fn cell_error(entries: &Entries, row: usize, column: usize, message: &str) -> Error {
    let (heading, values) = &entries[column];
    values.error(format!("row {} (`{}`): {message}", row + 1, heading.text))
}

enum Cells<'a> {
    Numbers(&'a [f64]),
    Items(Vec<Node>),
}

impl<'a> Cells<'a> {
    fn of(column: &'a Node) -> Result<Self> {
        let values = column.get(DATA).unwrap_or(column);
        match &values.value {
            Value::Numbers(numbers) => Ok(Self::Numbers(numbers)),
            _ => values.list().map(Self::Items),
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Items(items) => items.len(),
        }
    }

    fn text(&self, row: usize) -> Result<String> {
        match self {
            Self::Numbers(numbers) => Ok(written(numbers[row])),
            Self::Items(items) => match &items[row].value {
                Value::Bool(flag) => Ok(flag.to_string()),
                Value::Number(text) if text == "null" => Ok(String::new()),
                _ => Ok(items[row].text()?.text),
            },
        }
    }
}

pub(super) fn read(
    node: &Node,
    entries: &Entries,
    roles: &[Role],
    has_expressions: bool,
    skipped: &[usize],
) -> Result<Body> {
    let wanted = (0..roles.len()).filter(|&column| roles[column] != Role::Ignored);
    let columns: Vec<(usize, Cells)> =
        wanted.map(|column| Ok((column, Cells::of(&entries[column].1)?))).collect::<Result<_>>()?;
    let lengths: Vec<usize> = columns.iter().map(|(_, cells)| cells.len()).collect();
    let mut body = Body::new(roles.len());
    body.offsets = (0..lengths.first().copied().unwrap_or(0)).collect();
    if body.offsets.is_empty() || lengths.iter().any(|&length| length != body.offsets.len()) {
        return Err(node.error(format!(
            "the table needs columns with one nonzero length; their lengths are {lengths:?}"
        )));
    }
    for (_, marks) in columns.iter().filter(|(column, _)| roles[*column] == Role::Marks) {
        body.offsets.retain(|&row| !marks.text(row).is_ok_and(|cell| is_mark(&cell)));
    }
    body.offsets.retain(|row| skipped.binary_search(row).is_err());
    if body.offsets.is_empty() {
        return Err(node.error("every row of the table is a comment"));
    }
    for (column, cells) in columns {
        let (role, rows) = (roles[column], body.offsets.iter().copied());
        let has_expressions = has_expressions && entries[column].1.get(DATA).is_none();
        let number = |row: usize| match &cells {
            Cells::Numbers(numbers) => Ok(numbers[row]),
            Cells::Items(items) => {
                let text = cells.text(row)?;
                let problem = |problem: &str| Err(cell_error(entries, row, column, problem));
                match text
                    .trim()
                    .parse()
                    .ok()
                    .filter(|x: &f64| x.is_finite())
                    .or_else(|| role.value_of(&text))
                {
                    Some(number) => Ok(number),
                    None if is_missing(&text) => problem("the cell is empty"),
                    None if has_expressions => items[row].number(),
                    None => problem(&format!("{text:?} is not a finite number")),
                }
            }
        };
        if role.is_numeric() {
            body.numbers[column] = rows.map(number).collect::<Result<_>>()?;
        } else {
            body.texts[column] = rows.map(|row| cells.text(row)).collect::<Result<_>>()?;
        }
    }
    Ok(body)
}
