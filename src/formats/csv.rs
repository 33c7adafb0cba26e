//! CSV whose numbers round-trip exactly, and whose text no spreadsheet takes for a formula.

use std::io::{Result, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::{PendingFile, TableFormat};
use crate::table::{Column, Extent, Table, Values};
use crate::threads::parallel;

const ROWS_PER_TASK: usize = 4096;
const TASKS_AT_ONCE: usize = 32;

pub(super) struct Csv {
    file: PendingFile,
    has_header: bool,
}

impl Csv {
    pub fn new(file: PendingFile) -> Self {
        Self { file, has_header: false }
    }
}

impl TableFormat for Csv {
    fn append(&mut self, table: &Table) -> Result<()> {
        if !std::mem::replace(&mut self.has_header, true) {
            let mut header = Vec::new();
            for column in &table.columns {
                write_text(&mut header, &column.name);
                header.push(b',');
            }
            header.pop();
            self.file.write_all(&header)?;
            self.file.write_all(b"\n")?;
        }
        let n_rows = table.n_outer * table.n_inner;
        let starts: Vec<usize> = (0..n_rows).step_by(ROWS_PER_TASK).collect();
        for starts in starts.chunks(TASKS_AT_ONCE) {
            let texts: Vec<Vec<u8>> = parallel(|| {
                starts
                    .par_iter()
                    .map(|&start| format_rows(table, start..n_rows.min(start + ROWS_PER_TASK)))
                    .collect()
            });
            texts.iter().try_for_each(|text| self.file.write_all(text))?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &crate::Cancel) -> Result<PendingFile> {
        Ok(self.file)
    }
}

fn format_rows(table: &Table, rows: Range<usize>) -> Vec<u8> {
    let mut text = Vec::with_capacity(rows.len() * table.columns.len() * 20);
    // Where each column's cell in the row above stands, to copy it when it repeats.
    let mut above = vec![0..0; table.columns.len()];
    for row in rows.clone() {
        let repeats_outer = row > rows.start && row % table.n_inner > 0;
        for (column, above) in table.columns.iter().zip(&mut above) {
            let start = text.len();
            if repeats_outer && column.extent == Extent::Outer {
                text.extend_from_within(above.clone());
            } else {
                write_cell(&mut text, column, table.index(column, row));
            }
            *above = start..text.len();
            text.push(b',');
        }
        text.pop();
        text.push(b'\n');
    }
    text
}

fn write_cell(text: &mut Vec<u8>, column: &Column, index: usize) {
    match &column.values {
        Values::Counts(counts) => drop(write!(text, "{}", counts[index])),
        Values::Reals(reals) if reals[index].is_nan() => {}
        Values::Reals(reals) => text.extend(zmij::Buffer::new().format(reals[index]).as_bytes()),
        Values::Texts(texts) => write_text(text, &texts[index]),
    }
}

fn write_text(text: &mut Vec<u8>, cell: &str) {
    // A leading apostrophe is the spreadsheets' own way to say "text".
    let is_formula =
        cell.trim_start().starts_with(['=', '+', '-', '@']) && !cell.parse().is_ok_and(f64::is_finite);
    let guard = if is_formula { "'" } else { "" };
    if cell.contains([',', ';', '"', '\n', '\r', '\t']) {
        text.extend(format!("\"{guard}{}\"", cell.replace('"', "\"\"")).as_bytes());
    } else {
        text.extend(guard.bytes().chain(cell.bytes()));
    }
}
