//! The cells of a table in a file.

use std::path::{Path, PathBuf};

use super::binary::{self, Converted, UNCALCULATED};
use super::cells::{Body, Role, folded, is_mark, is_missing};
use super::decode::{decode, read_bytes};
use super::header;
use super::numbers::{DecimalMarks, lenient};
use super::rows::{Row, is_comment, rows};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::Origin;

pub(super) struct Sheet {
    origin: Origin,
    delimiter: u8,
    header_line: usize,
    /// Whether it was converted from a format that has no comments of its own.
    is_converted: bool,
    foreign_types: Vec<Option<&'static str>>,
    pub headings: Vec<String>,
}

impl Sheet {
    pub fn open(path: &Path, is_known: impl Fn(&str) -> bool, warnings: &mut Vec<String>) -> Result<Self> {
        let bytes = binary::unzipped(path, read_bytes(path, limits::TABLE_BYTES)?)?;
        let fits = |text: &str| {
            let origin = Origin::start_of("", text);
            header::find(&origin, b",", &is_known).is_ok_and(|(_, header)| {
                let mut below = rows(text, header.offset, b',').skip(1).take(2).flat_map(|row| row.cells);
                header.cells.iter().any(|cell| is_known(cell))
                    && below.any(|cell| lenient(&cell).is_some() || cell == UNCALCULATED)
            })
        };
        let converted = binary::convert(path, &bytes, &fits, warnings)?;
        let is_converted = converted.is_some();
        let (origin, delimiters, foreign_types) = match converted {
            Some(Converted { text, foreign_types, part }) => {
                let name = PathBuf::from(format!("{}{part}", path.display()));
                (Origin::start_of_file(&name, text), &b","[..], foreign_types)
            }
            None => (decode(path, &bytes, warnings)?, &header::DELIMITERS[..], Vec::new()),
        };
        let (delimiter, header) = header::find(&origin, delimiters, &is_known)?;
        Ok(Self {
            delimiter,
            header_line: header.offset,
            is_converted,
            foreign_types,
            headings: header.cells,
            origin,
        })
    }

    pub fn header_error(&self, column: usize, message: &str) -> Error {
        self.error(
            &Row { offset: self.header_line, cells: self.headings.clone(), has_open_quote: false },
            column,
            message,
        )
    }

    /// `offset` is where a row of the body begins.
    pub fn cell_error(&self, offset: usize, column: usize, message: &str) -> Error {
        let row = rows(&self.origin.source.contents, offset, self.delimiter).next();
        row.map_or_else(|| self.origin.error(message), |row| self.error(&row, column, message))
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

    fn rows_below_header(&self) -> impl Iterator<Item = Row> {
        rows(&self.origin.source.contents, self.header_line, self.delimiter).skip(1)
    }

    /// Whether the row may as well be one whose first cell is a name such as `#1`.
    fn may_be_named(&self, row: &Row, roles: &[Role]) -> bool {
        roles[0] == Role::Texts && row.cells.iter().skip(1).any(|cell| lenient(cell).is_some())
    }

    fn is_comment(&self, row: &Row, roles: &[Role]) -> bool {
        let is_literal = || self.is_converted || self.origin.source.contents[row.offset..].starts_with('"');
        roles[0] != Role::Labels && is_comment(row) && !(self.may_be_named(row, roles) && is_literal())
    }

    fn body(&self, roles: &[Role]) -> impl Iterator<Item = Row> {
        let marks = roles.iter().position(|&role| role == Role::Marks);
        let is_marked =
            move |row: &Row| marks.and_then(|i| row.cells.get(i)).is_some_and(|cell| is_mark(cell));
        self.rows_below_header().filter(move |row| !(self.is_comment(row, roles) || is_marked(row)))
    }

    fn remark_on_comments(&self, roles: &[Role]) -> Option<String> {
        let (name, contents) = (&self.origin.source.name, &self.origin.source.contents);
        contents[self.header_line..].contains("\n#").then_some(())?;
        let mut doubtful = self
            .rows_below_header()
            .filter(|row| self.is_comment(row, roles) && self.may_be_named(row, roles));
        let first = doubtful.next()?.cells.swap_remove(0);
        Some(format!(
            "{} row(s) of {name} begin with `#` and are taken for comments, such as `{first}`; put a name like that in quotes",
            1 + doubtful.count()
        ))
    }

    pub fn read(&self, roles: &[Role], skipped: &[usize], warnings: &mut Vec<String>) -> Result<Body> {
        let numeric: Vec<usize> = (0..roles.len()).filter(|&i| roles[i].is_numeric()).collect();
        if let Some((i, kind)) = numeric.iter().find_map(|&i| Some((i, (*self.foreign_types.get(i)?)?))) {
            let problem = format!(
                "`{}` holds {kind}; give plain numbers, with times in the model's unit",
                self.headings[i]
            );
            return Err(self.header_error(i, &problem));
        }
        let units = self.body(roles).next().filter(|row| is_of_units(row, &numeric));
        if units.is_some() {
            let name = &self.origin.source.name;
            warnings.push(format!(
                "the row under the header of {name} is taken for units, and nothing is converted"
            ));
        }
        warnings.extend(self.remark_on_comments(roles));
        let is_kept = |row: &Row| skipped.binary_search(&row.offset).is_err();
        let rows = || self.body(roles).skip(usize::from(units.is_some())).filter(is_kept);
        let marks = self.may_have_decimal_commas().then(|| decimal_marks(rows(), &numeric));
        let mut body = Body::new(roles.len());
        for row in rows() {
            self.check_shape(&row)?;
            for (i, &role) in roles.iter().enumerate() {
                let cell = row.cells.get(i).map_or("", String::as_str);
                match role {
                    Role::Numbers | Role::Sparse | Role::Censored => {
                        let number = self.number(cell, i, role, marks);
                        body.numbers[i].push(number.map_err(|problem| self.error(&row, i, &problem))?);
                    }
                    Role::Texts | Role::Labels | Role::Marks if cell == UNCALCULATED => {
                        return Err(self.error(&row, i, &format!("this is {}", &cell[1..])));
                    }
                    Role::Texts | Role::Labels | Role::Marks => body.texts[i].push(cell.to_owned()),
                    Role::Blank if !cell.is_empty() => {
                        return Err(self.error(
                            &row,
                            i,
                            &format!("{cell:?} is in a column without a heading"),
                        ));
                    }
                    Role::Blank | Role::Ignored => {}
                }
            }
            body.offsets.push(row.offset);
        }
        if body.n_rows() == 0 {
            return Err(self.header_error(0, "the table has no rows of numbers under this header"));
        }
        Ok(body)
    }

    /// If not, every number means what it says, and one pass over the rows is enough.
    fn may_have_decimal_commas(&self) -> bool {
        let body = &self.origin.source.contents[self.header_line..];
        let body = body.split_once('\n').map_or(body, |(_, below)| below);
        self.delimiter == b';' || body.contains(if self.delimiter == b',' { '"' } else { ',' })
    }

    fn check_shape(&self, row: &Row) -> Result<()> {
        if row.has_open_quote {
            let column = row.cells.iter().position(|cell| cell.contains('\n')).unwrap_or(0);
            return Err(self.error(row, column, "a quote is not closed, and swallows the rows below"));
        }
        if self.delimiter == b' ' && row.cells.len() < self.headings.len() {
            let problem =
                "a cell is empty, and spaces do not show which; write `.` in it, or separate cells by commas";
            return Err(self.error(row, row.cells.len() - 1, problem));
        }
        let Some(extra) = (self.headings.len()..row.cells.len()).find(|&i| !row.cells[i].is_empty()) else {
            return Ok(());
        };
        let hint = match () {
            _ if self.headings.iter().any(|heading| !heading.is_empty() && row.cells.contains(heading)) => {
                ", and is a second header"
            }
            _ if self.delimiter == b',' => "; with decimal commas, separate cells by semicolons",
            _ => "",
        };
        Err(self.error(row, extra, &format!("the row has more cells than the header{hint}")))
    }

    fn number(
        &self,
        cell: &str,
        column: usize,
        role: Role,
        marks: Option<DecimalMarks>,
    ) -> std::result::Result<f64, String> {
        let is_heading = |text: &str| folded(text) == folded(&self.headings[column]);
        // A table of one column has no delimiter of its own.
        let is_delimiter = |c: char| header::DELIMITERS.iter().any(|&delimiter| c == char::from(delimiter));
        let number = lenient(cell);
        if let Some(value) = number.is_none().then(|| role.value_of(cell)).flatten() {
            return Ok(value);
        }
        match (number, marks.and_then(|marks| marks.doubt(cell, self.delimiter == b';'))) {
            _ if cell.is_empty() => Err("the cell is empty".to_owned()),
            (None, _) if is_heading(cell) || cell.split(is_delimiter).any(is_heading) => {
                Err("this is a second header; keep one table to a file".to_owned())
            }
            (None, _) => Err(format!("{cell:?} is not a finite number")),
            (Some(_), Some(doubt)) => Err(format!("{cell:?} {doubt}")),
            (Some(value), None) => Ok(value),
        }
    }
}

fn decimal_marks(rows: impl Iterator<Item = Row>, numeric: &[usize]) -> DecimalMarks {
    let mut marks = DecimalMarks::default();
    for row in rows {
        let cells = numeric.iter().filter_map(|&i| row.cells.get(i));
        cells.filter(|cell| !is_missing(cell)).for_each(|cell| marks.note(cell));
    }
    marks
}

/// Whether the cells under the numbers' headings are units, and not values that are missing or mistyped.
fn is_of_units(row: &Row, numeric: &[usize]) -> bool {
    const NO_UNIT: [&str; 5] = ["-", "–", "[-]", "(-)", "[1]"];
    const NO_VALUES: [&str; 10] =
        ["na", "n/a", "nan", "null", "none", "inf", "-inf", "true", "false", "missing"];
    let is_unit = |cell: &&String| {
        let is_amount =
            cell.trim_start_matches(['-', '+', '.', '<', '>', '~']).starts_with(|c: char| c.is_ascii_digit());
        cell.contains(|c: char| c.is_alphabetic() || c == '%')
            && (!is_amount || cell.starts_with("1/"))
            && !cell.starts_with(['#', '='])
            && !NO_VALUES.contains(&&folded(cell)[..])
    };
    let is_blank =
        |cell: &&String| ["", ".", "1"].contains(&cell.as_str()) || NO_UNIT.contains(&cell.as_str());
    let cells = || numeric.iter().filter_map(|&i| row.cells.get(i));
    // With a label beside them, dashes would be a member's missing values.
    let is_dash = |cell: &String| NO_UNIT.contains(&cell.as_str());
    let has_only_dashes =
        cells().any(is_dash) && row.cells.iter().all(|cell| cell.is_empty() || is_dash(cell));
    has_only_dashes
        || (cells().any(|cell| is_unit(&cell)) && cells().all(|cell| is_unit(&cell) || is_blank(&cell)))
}
