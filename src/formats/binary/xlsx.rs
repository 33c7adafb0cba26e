//! The first sheet of a workbook that has the table.

use std::io::{Cursor, Read};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{Attempt, Converted, Csv, Fits, Zip, number};

/// As scripts write them. It must not pass for an empty cell, or for a unit.
pub(in crate::formats) const UNCALCULATED: &str =
    "=a formula with no stored value, which saving the file from a spreadsheet mends";

pub(super) fn convert(
    path: &Path,
    bytes: &[u8],
    zip: Zip,
    fits: Fits,
    warnings: &mut Vec<String>,
) -> Attempt<Converted> {
    let awaits_calculation = awaits_calculation(zip).unwrap_or(false);
    let mut book = Xlsx::new(Cursor::new(bytes))?;
    let sheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let mut chosen = None;
    for name in &names {
        let (mut cells, mut csv, mut next) = (book.worksheet_cells_reader(name)?, Csv::default(), (0, 0));
        while let Some(cell) = cells.next_cell_with_formula_metadata()? {
            let is_uncalculated = cell.formula.is_some()
                && (cell.value == DataRef::Empty
                    || (awaits_calculation && ["", "0"].contains(&&text_of(&cell.value)[..])));
            let (row, column) = cell.pos;
            let text = if is_uncalculated { UNCALCULATED.to_owned() } else { text_of(&cell.value) };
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
        if csv.0.is_empty() {
            continue;
        }
        csv.end_row();
        let is_table = names.len() == 1 || fits(&csv.0);
        if is_table || chosen.is_none() {
            chosen = Some((name, csv));
        }
        if is_table {
            break;
        }
    }
    let (name, csv) = chosen.ok_or("it has no cells")?;
    if names.len() == 1 {
        return Ok(csv.into());
    }
    warnings.push(format!("only the sheet `{name}` of {} is read", path.display()));
    Ok(Converted { part: format!(" (the sheet `{name}`, of `{}`)", names.join("`, `")), ..csv.into() })
}

/// Whether the writer left the formulas to the next spreadsheet that opens the file, and stored 0 for them.
fn awaits_calculation(mut zip: Zip) -> Attempt<bool> {
    let mut text = String::new();
    zip.by_name("xl/workbook.xml")?.read_to_string(&mut text)?;
    let document = roxmltree::Document::parse(text.trim_start_matches('\u{feff}'))?;
    Ok(document.descendants().any(|node| {
        matches!(node.attribute("fullCalcOnLoad"), Some("1" | "true"))
            || matches!(node.attribute("calcOnSave"), Some("0" | "false"))
    }))
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(real) => number(*real),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        // It is stored as a number of days, which nobody means.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            format!("{} days, as a time", time.as_f64())
        }
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
