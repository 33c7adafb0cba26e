//! Finds the header of a table, however it is delimited and decorated.

use super::numbers::lenient;
use super::rows::{Row, is_comment, rows, trimmed};
use crate::error::Result;
use crate::text::Origin;

/// In order of preference among equals. The comma comes late because it may be a decimal mark.
pub(super) const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b' ', b','];
/// The header must be among this many rows.
const PREAMBLE_ROWS: usize = 100;

/// The delimiter and the row in which most cells are `is_known`.
pub(super) fn find(origin: &Origin, delimiters: &[u8], is_known: impl Fn(&str) -> bool) -> Result<(u8, Row)> {
    let contents = &origin.source.contents;
    let mut best: Option<([usize; 4], u8, Row)> = None;
    // Those that the text lacks would all give the same rows.
    let is_absent = |&delimiter: &u8| !contents.as_bytes().contains(&delimiter);
    let first_absent = delimiters.iter().copied().find(is_absent);
    for delimiter in delimiters.iter().copied().filter(|&one| Some(one) == first_absent || !is_absent(&one)) {
        let mut above: Option<Row> = None;
        let mut consider = |mut row: Row, is_over_data: bool| {
            // `numpy.savetxt` writes its header as a comment.
            if let Some(first) =
                row.cells.first().and_then(|cell| cell.strip_prefix('#')).map(|cell| trimmed(cell).to_owned())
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
    let (_, delimiter, header) =
        best.filter(|(.., row)| !row.cells.iter().all(|cell| lenient(cell).is_some())).ok_or_else(missing)?;
    check_above(origin, delimiter, &header, is_known)?;
    Ok((delimiter, with_row_names(contents, delimiter, header)))
}

/// All above the header is dropped, so it must not hold a table of its own.
fn check_above(origin: &Origin, delimiter: u8, header: &Row, is_known: impl Fn(&str) -> bool) -> Result<()> {
    let contents = &origin.source.contents;
    let above: Vec<Row> = rows(contents, 0, delimiter).take_while(|row| row.offset < header.offset).collect();
    let has_number = |row: &Row| row.cells.iter().any(|cell| lenient(cell).is_some());
    let is_table = |pair: &&[Row]| {
        pair[0].cells.iter().any(|cell| is_known(cell))
            && !has_number(&pair[0])
            && has_number(&pair[1])
            && !is_comment(&pair[1])
    };
    match above.windows(2).find(is_table) {
        Some(pair) => {
            let line = |row: &Row| contents[..row.offset].matches('\n').count() + 1;
            Err(origin.at(header.offset).error(format!(
                "row {} is a second header, below the one in row {}; keep one table to a file",
                line(header),
                line(&pair[0])
            )))
        }
        None => Ok(()),
    }
}

/// R's `write.table` gives the names of the rows no heading at all.
fn with_row_names(contents: &str, delimiter: u8, mut header: Row) -> Row {
    let is_named = |row: &Row| {
        let is_name = contents[row.offset..].starts_with('"') || lenient(&row.cells[0]).is_none();
        row.cells.len() == header.cells.len() + 1 && !row.cells[header.cells.len()].is_empty() && is_name
    };
    let body: Vec<Row> = rows(contents, header.offset, delimiter).skip(1).take(PREAMBLE_ROWS).collect();
    if !body.is_empty() && body.iter().all(is_named) {
        header.cells.insert(0, String::new());
    }
    header
}
