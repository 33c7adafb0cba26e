//! Splits delimited text into rows of cells.

use super::numbers::lenient;

pub(super) struct Row {
    pub offset: usize,
    /// At least one.
    pub cells: Vec<String>,
    /// Whether a quote that was meant as a character has made one cell of several rows.
    pub has_open_quote: bool,
}

pub(super) fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}')
}

/// A spreadsheet's errors, such as `#N/A`, `#DIV/0!` and `####`, begin as comments do in any language.
pub(super) fn is_comment(row: &Row) -> bool {
    row.cells.first().and_then(|cell| cell.strip_prefix('#')).is_some_and(|rest| {
        rest.is_empty()
            || lenient(rest).is_some()
            || rest.starts_with(char::is_whitespace)
            || rest.contains(char::is_lowercase)
    })
}

/// The rows from byte `start` on that are not empty.
pub(super) fn rows(contents: &str, start: usize, delimiter: u8) -> impl Iterator<Item = Row> {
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
        let mut cells: Vec<String> = record
            .iter()
            .map(unquoted)
            .filter(|cell| delimiter != b' ' || !cell.is_empty())
            .map(str::to_owned)
            .collect();
        // This is how pandas writes a missing value in a table of one column.
        let is_missing_value = contents[offset..].starts_with("\"\"") && record.len() == 1;
        cells.resize(cells.len().max(1), String::new());
        (is_missing_value || cells.iter().any(|cell| !cell.is_empty())).then(|| Row {
            has_open_quote: has_open_quote(&record, &contents[offset..], delimiter),
            offset,
            cells,
        })
    })
}

/// `text` begins with the record. A cell may hold a line break, but not lines that look like rows.
fn has_open_quote(record: &csv::StringRecord, text: &str, delimiter: u8) -> bool {
    if !record.as_slice().contains('\n') {
        return false;
    }
    let n_breaks: usize = record.iter().map(|cell| cell.trim_end().matches('\n').count()).sum();
    let lines = || text.lines().take(n_breaks + 1);
    let count = |line: &str, mark: u8| line.bytes().filter(|&byte| byte == mark).count();
    let is_like_row = |line: &str| count(line, delimiter) >= record.len().max(2) - 1;
    n_breaks > 0
        && (lines().map(|line| count(line, b'"')).sum::<usize>() % 2 == 1 || lines().all(is_like_row))
}
