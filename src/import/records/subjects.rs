//! Matches the records' subjects with the rows of the member table.

use std::collections::HashMap;

use super::Subject;
use super::rows::{Extra, Sheet};
use crate::error::Result;
use crate::formats::{folded, is_missing, written};
use crate::import::member_table::MemberTable;

/// What two spellings of an ID have in common, since a program may save 7 as 7.0, and R 100000 as 1e+05.
pub(super) fn key(id: &str) -> String {
    id.parse()
        .ok()
        .filter(|x: &f64| (id.contains('.') || id.contains("e+")) && x.fract() == 0.0 && x.abs() < 1e15)
        .map_or_else(|| id.to_owned(), written)
}

/// By row of `table`: its subject. `rows_of` are each subject's rows in the sheet.
pub(super) fn match_rows(
    sheet: &Sheet,
    subjects: &[Subject],
    rows_of: &[Vec<usize>],
    table: &mut MemberTable,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    if table.n_rows == 0 {
        table.n_rows = subjects.len();
        table.labels = Some(("ID".to_owned(), subjects.iter().map(|subject| subject.id.clone()).collect()));
    }
    let Some((heading, labels)) = &table.labels else {
        return Err(
            sheet.id_error(0, "the member table has no column of IDs; name one with `label` under [sweep]")
        );
    };
    let index: HashMap<String, usize> = subjects.iter().map(|subject| key(&subject.id)).zip(0..).collect();
    let subject_of_row: Vec<Option<usize>> =
        labels.iter().map(|label| index.get(&key(label)).copied()).collect();
    let mut is_matched = vec![false; subjects.len()];
    subject_of_row.iter().flatten().for_each(|&subject| is_matched[subject] = true);
    if let Some(subject) = is_matched.iter().position(|is_matched| !is_matched) {
        let problem = format!("no row of the member table has `{}` as its `{heading}`", subjects[subject].id);
        return Err(sheet.id_error(rows_of[subject][0], &problem));
    }
    let mut without = labels.iter().zip(&subject_of_row).filter(|(_, subject)| subject.is_none());
    if let Some((label, _)) = without.next() {
        warnings.push(format!(
            "{} row(s) of the member table have no records, such as `{label}`",
            1 + without.count()
        ));
    }
    let rows: Vec<&[usize]> =
        subject_of_row.iter().map(|subject| subject.map_or(&[][..], |subject| &rows_of[subject])).collect();
    sheet
        .extras
        .iter()
        .try_for_each(|(column, extra)| add_column(sheet, *column, extra, &rows, table, warnings))?;
    Ok(subject_of_row)
}

/// Adds a column of the records that has one value for each subject. `rows` are by row of the table.
fn add_column(
    sheet: &Sheet,
    column: usize,
    extra: &Extra,
    rows: &[&[usize]],
    table: &mut MemberTable,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let (heading, body) = (&sheet.table.headings[column], &sheet.body);
    let is_known = match extra {
        Extra::Variable(name) => table.columns.iter().any(|known| known.0 == *name),
        Extra::Carried => table.carried.iter().any(|known| folded(&known.0) == folded(heading)),
    };
    if is_known {
        warnings.push(format!("`{heading}` is taken from the member table, and not from the records"));
        return Ok(());
    }
    let cell = |row: usize| match extra {
        Extra::Variable(_) => Some(body.numbers[column][row]).filter(|x| !x.is_nan()).map(written),
        Extra::Carried => Some(body.texts[column][row].clone()).filter(|cell| !is_missing(cell)),
    };
    let mut cells = Vec::new();
    for rows in rows {
        let mut given = rows.iter().filter_map(|&row| Some((row, cell(row)?)));
        let first = given.next().map(|(_, cell)| cell);
        match (given.find(|(_, cell)| Some(cell) != first.as_ref()), extra) {
            (Some((row, _)), Extra::Variable(_)) => {
                let problem = "a parameter that changes within a subject is not supported; make it a state, or remove the column";
                return Err(sheet.table.cell_error(body, row, column, problem));
            }
            (Some(_), Extra::Carried)
                if !warnings.last().is_some_and(|last| last.starts_with(&format!("`{heading}` changes"))) =>
            {
                warnings
                    .push(format!("`{heading}` changes within a subject, and its first value is carried"));
            }
            (None, Extra::Variable(_)) if first.is_none() => {
                let problem = format!("`{heading}` has no value for one of the subjects");
                return Err(rows.first().map_or_else(
                    || sheet.table.header_error(column, &problem),
                    |&row| sheet.table.cell_error(body, row, column, &problem),
                ));
            }
            _ => {}
        }
        cells.push(first.unwrap_or_default());
    }
    match extra {
        Extra::Variable(name) => table
            .columns
            .push(((*name).to_owned(), cells.iter().flat_map(|cell| cell.parse::<f64>()).collect())),
        Extra::Carried => table.carried.push((heading.clone(), cells)),
    }
    Ok(())
}
