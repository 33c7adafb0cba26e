//! The first sheet of a workbook that has any cells.

use std::io::Cursor;
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{Attempt, Csv, number};

pub(super) fn convert(path: &Path, bytes: &[u8], warnings: &mut Vec<String>) -> Attempt<Csv> {
    let mut book = Xlsx::new(Cursor::new(bytes))?;
    let sheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    for name in &names {
        let (mut cells, mut csv, mut next) = (book.worksheet_cells_reader(name)?, Csv::default(), (0, 0));
        while let Some(cell) = cells.next_cell()? {
            let ((row, column), text) = (cell.get_position(), text_of(cell.get_value()));
            if text.is_empty() {
                continue;
            } else if (row, column) < next {
                return Err("its cells are out of order".into());
            }
            // Empty rows and cells are kept, so that a message names the workbook's own.
            while next.0 < row {
                csv.end_row();
                super::within_limit(csv.0.len() as u64)?;
                next = (next.0 + 1, 0);
            }
            (next.1..column).try_for_each(|_| csv.cell(""))?;
            csv.cell(&text)?;
            next.1 = column.saturating_add(1);
        }
        if !csv.0.is_empty() {
            warnings.extend(
                (names.len() > 1).then(|| format!("only the sheet `{name}` of {} is read", path.display())),
            );
            csv.end_row();
            return Ok(csv);
        }
    }
    Err("it has no cells".into())
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(real) => number(*real),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        // It is stored as a number of days, which nobody means.
        DataRef::DateTime(time) => format!("{} days, as a date or time", time.as_f64()),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
