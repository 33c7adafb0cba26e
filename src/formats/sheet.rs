//! Finds the header and the cells of a table, however it is delimited and decorated.

use std::path::Path;

use super::decode::read_text;
use super::numbers::{DecimalMarks, lenient};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::Origin;

/// In order of preference among equals. The comma comes late because it may be a decimal mark.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b' ', b','];
/// The header must be among this many rows.
const PREAMBLE_ROWS: usize = 100;

pub(crate) struct Sheet {
    origin: Origin,
    delimiter: u8,
    header_line: usize,
    pub headings: Vec<String>,
}

/// What to do with a column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Numbers,
    Labels,
    Ignored,
    /// It has no heading: a row index, or nothing.
    Unnamed,
}

struct Row {
    offset: usize,
    cells: Vec<String>,
}

/// A name as it is compared when the exact one is not found.
pub(crate) fn folded(name: &str) -> String {
    // The micro sign of Western code pages stands for the Greek letter.
    name.to_lowercase().replace('µ', "μ")
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}')
}

/// A spreadsheet's errors, such as `#N/A`, `#DIV/0!` and `####`, begin as comments do in any language.
fn is_comment(row: &Row) -> bool {
    row.cells.first().and_then(|cell| cell.strip_prefix('#')).is_some_and(|rest| {
        rest.is_empty()
            || lenient(rest).is_some()
            || rest.starts_with(char::is_whitespace)
            || rest.contains(char::is_lowercase)
    })
}

/// The rows from byte `start` on that are not empty.
fn rows(contents: &str, start: usize, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(&contents.as_bytes()[start..]);
    reader.into_records().map_while(|record| record.ok()).filter_map(move |record| {
        let position = start + record.position().map_or(0, |position| position.byte() as usize);
        let offset = contents.len() - contents.get(position..)?.trim_start_matches('\n').len();
        // Padding keeps the reader from seeing a cell's quotes.
        let unquoted = |cell| {
            trimmed(trimmed(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell))
        };
        let cells: Vec<String> = record
            .iter()
            .map(unquoted)
            .filter(|cell| delimiter != b' ' || !cell.is_empty())
            .map(str::to_owned)
            .collect();
        // This is how pandas writes a missing value in a table of one column.
        let is_missing_value = contents[offset..].starts_with("\"\"") && record.len() == 1;
        (is_missing_value || cells.iter().any(|cell| !cell.is_empty())).then_some(Row { offset, cells })
    })
}

impl Sheet {
    /// The header is the row and the way of splitting it in which most cells are `is_known`.
    pub fn open(path: &Path, is_known: impl Fn(&str) -> bool, warnings: &mut Vec<String>) -> Result<Self> {
        Self::find_header(read_text(path, limits::TABLE_BYTES, warnings)?, is_known)
    }

    pub fn find_header(origin: Origin, is_known: impl Fn(&str) -> bool) -> Result<Self> {
        let contents = &origin.source.contents;
        let mut best: Option<([usize; 4], u8, Row)> = None;
        for delimiter in DELIMITERS {
            let mut above: Option<Row> = None;
            let mut consider = |mut row: Row, is_over_data: bool| {
                // `numpy.savetxt` writes its header as a comment.
                if let Some(first) = row
                    .cells
                    .first()
                    .and_then(|cell| cell.strip_prefix('#'))
                    .map(|cell| trimmed(cell).to_owned())
                {
                    row.cells.splice(..1, Some(first).filter(|first| delimiter != b' ' || !first.is_empty()));
                }
                let n_known = row.cells.iter().filter(|cell| is_known(cell)).count();
                // A title may mention a name, but not stand right above the numbers.
                let tidiness = if n_known > 0 { usize::MAX - row.cells.len() } else { row.cells.len() };
                let score =
                    [usize::from(is_over_data && n_known > 0), n_known, usize::from(is_over_data), tidiness];
                if best.as_ref().is_none_or(|(best, ..)| score > *best) {
                    best = Some((score, delimiter, row));
                }
            };
            for row in rows(contents, 0, delimiter).take(PREAMBLE_ROWS) {
                let n_numbers = row.cells.iter().filter(|cell| lenient(cell).is_some()).count();
                let is_data = n_numbers > 0 && !is_comment(&row);
                if let Some(header) = above.take() {
                    consider(header, is_data);
                }
                if n_numbers == row.cells.len() && n_numbers > usize::from(row.offset == 0) {
                    break;
                }
                above = Some(row);
            }
            above.into_iter().for_each(|header| consider(header, false));
        }
        let missing = || origin.error("the table needs a header row that names its columns");
        let (_, delimiter, header) = best
            .filter(|(.., row)| !row.cells.iter().all(|cell| lenient(cell).is_some()))
            .ok_or_else(missing)?;
        Ok(Self { delimiter, header_line: header.offset, headings: header.cells, origin })
    }

    pub fn header_error(&self, column: usize, message: &str) -> Error {
        self.error(&Row { offset: self.header_line, cells: self.headings.clone() }, column, message)
    }

    fn error(&self, row: &Row, column: usize, message: &str) -> Error {
        let contents = &self.origin.source.contents;
        let line = contents[row.offset..].lines().next().unwrap_or("");
        let mut within = 0;
        for (i, cell) in row.cells.iter().enumerate().take(column + 1) {
            within += line[within..].find(cell.as_str()).unwrap_or(0);
            if i < column {
                within += line[within..]
                    .find(char::from(self.delimiter))
                    .map_or(line.len() - within, |next| next + 1);
            }
        }
        let heading =
            self.headings.get(column).filter(|heading| !heading.is_empty() && row.offset != self.header_line);
        let heading = heading.map(|heading| format!(" (`{heading}`)")).unwrap_or_default();
        let row_number = contents[..row.offset].matches('\n').count() + 1;
        self.origin
            .at(row.offset + within)
            .error(format!("row {row_number}, column {}{heading}: {message}", column + 1))
    }

    fn body(&self, roles: &[Role]) -> impl Iterator<Item = Row> {
        let may_be_comment = roles.first() != Some(&Role::Labels);
        let rows = rows(&self.origin.source.contents, self.header_line, self.delimiter).skip(1);
        rows.filter(move |row| !(may_be_comment && is_comment(row)))
    }

    /// The `Numbers` columns in order, and the `Labels` column. `roles` has one entry per heading.
    pub fn read(&self, roles: &[Role]) -> Result<(Vec<Vec<f64>>, Vec<String>)> {
        let numeric: Vec<usize> = (0..roles.len()).filter(|&i| roles[i] == Role::Numbers).collect();
        let mut marks = DecimalMarks::default();
        for row in self.body(roles) {
            numeric.iter().filter_map(|&i| row.cells.get(i)).for_each(|cell| marks.note(cell));
        }
        let (mut columns, mut labels) = (vec![Vec::new(); numeric.len()], Vec::new());
        for row in self.body(roles) {
            if let Some(extra) = (roles.len()..row.cells.len()).find(|&i| !row.cells[i].is_empty()) {
                let hint = if self.delimiter == b',' {
                    "; with decimal commas, separate cells by semicolons"
                } else {
                    ""
                };
                return Err(self.error(
                    &row,
                    extra,
                    &format!("the row has more cells than the header{hint}"),
                ));
            }
            let mut columns = columns.iter_mut();
            for (i, role) in roles.iter().enumerate() {
                let cell = row.cells.get(i).map_or("", String::as_str);
                let problem = match (role, lenient(cell)) {
                    (Role::Numbers | Role::Labels, _) if cell.is_empty() => {
                        Some("the cell is empty".to_owned())
                    }
                    (Role::Numbers, None) => Some(format!("{cell:?} is not a finite number")),
                    (Role::Numbers, Some(value)) => {
                        columns.next().into_iter().for_each(|column| column.push(value));
                        marks.doubt(cell, self.delimiter == b';').map(|doubt| format!("{cell:?} {doubt}"))
                    }
                    (Role::Labels, _) => {
                        labels.push(cell.to_owned());
                        None
                    }
                    (Role::Unnamed, _) if !cell.is_empty() && (i > 0 || cell.parse::<u64>().is_err()) => {
                        Some(format!("{cell:?} is in a column without a heading"))
                    }
                    _ => None,
                };
                if let Some(problem) = problem {
                    return Err(self.error(&row, i, &problem));
                }
            }
        }
        if columns.first().is_none_or(Vec::is_empty) {
            return Err(self.header_error(0, "the table has no rows of numbers under this header"));
        }
        Ok((columns, labels))
    }
}

/// Whether `heading` is what pandas or R give a row index.
pub(crate) fn is_unnamed(heading: &str) -> bool {
    let heading = folded(heading);
    heading.is_empty() || heading.starts_with("unnamed: ") || heading == "index" || heading == "member"
}
