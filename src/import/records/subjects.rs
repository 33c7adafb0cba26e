//! Matches the records' subjects with the rows of the member table.

use std::collections::HashMap;

use super::Subject;
use super::headings::{Extra, ID};
use super::sheet::Sheet;
use crate::error::Result;
use crate::formats::{folded, is_missing, written};
use crate::import::member_table::{MemberTable, TextColumn};

/// What two spellings of an ID have in common, since a program may save 7 as 7.0, and R 100000 as 1e+05.
pub(super) fn key(id: &str) -> String {
    id.parse()
        .ok()
        .filter(|x: &f64| (id.contains('.') || id.contains("e+")) && x.fract() == 0.0 && x.abs() < 1e15)
        .map_or_else(|| id.to_owned(), written)
}

/// Where NONMEM would find other subjects than we do. `rows_of` are each subject's rows in the sheet.
pub(super) fn remarks_on_ids(subjects: &[Subject], rows_of: &[Vec<usize>], sorts: bool) -> Vec<String> {
    let comes_back = |&i: &usize| !sorts && rows_of[i].windows(2).any(|pair| pair[1] > pair[0] + 1);
    let (numbered, named): (Vec<usize>, Vec<usize>) =
        (0..subjects.len()).partition(|&i| subjects[i].id.parse::<f64>().is_ok());
    let n_rows = |some: &[usize]| some.iter().map(|&i| rows_of[i].len()).sum::<usize>();
    let mut remarks = Vec::new();
    if let Some(&i) = named.first().filter(|_| n_rows(&named) <= n_rows(&numbered)) {
        remarks.push(format!(
            "ID `{}` is a subject, though most IDs are numbers; to make its rows comments, begin them with `# `",
            subjects[i].id
        ));
    }
    let mut spellings = HashMap::new();
    let twins = subjects
        .iter()
        .find_map(|Subject { id, .. }| Some([spellings.insert(id.parse::<u64>().ok()?, id)?, id]));
    remarks.extend(twins.map(|[first, second]| {
        format!("IDs `{first}` and `{second}` are two subjects, while NONMEM would read one number; spell one subject's alike")
    }));
    remarks.extend((0..subjects.len()).find(comes_back).map(|i| {
        format!(
            "ID {} comes back after other rows and is taken for the same subject, while NONMEM would begin a new one; \
             give a new subject its own ID, or sort the rows by ID",
            subjects[i].id
        )
    }));
    remarks
}

fn changes(cells: &[String], rows_of: impl IntoIterator<Item = impl AsRef<[usize]>>) -> bool {
    rows_of.into_iter().any(|rows| {
        let mut given = rows.as_ref().iter().map(|&row| &cells[row]).filter(|cell| !is_missing(cell));
        given.next().is_some_and(|first| given.any(|cell| cell != first))
    })
}

/// The carried columns that do not have one value for each subject.
pub(super) fn changing_columns(sheet: &Sheet, rows_of: &[Vec<usize>]) -> Vec<TextColumn> {
    let carried = sheet
        .columns
        .extras
        .iter()
        .filter(|(_, extra)| matches!(extra, Extra::Carried))
        .map(|&(column, _)| column);
    let changing = carried.filter(|&column| changes(&sheet.body.texts[column], rows_of));
    changing.map(|column| (sheet.table.headings[column].clone(), sheet.body.texts[column].clone())).collect()
}

/// By row of `table`: its subject. Also the columns of the parameters that change within one. `rows_of` are each subject's rows in the sheet.
pub(super) fn match_rows(
    sheet: &Sheet,
    subjects: &[Subject],
    rows_of: &[Vec<usize>],
    (table, states): (&mut MemberTable, &[&str]),
    warnings: &mut Vec<String>,
) -> Result<(Vec<Option<usize>>, Changing)> {
    if table.n_rows == 0 {
        table.n_rows = subjects.len();
        table.labels = Some(("ID".to_owned(), subjects.iter().map(|subject| subject.id.clone()).collect()));
    }
    let Some((heading, labels)) = &table.labels else {
        return Err(sheet.error(
            0,
            ID,
            "the member table has no column of IDs; name one with `label` under [sweep]",
        ));
    };
    let index: HashMap<String, usize> = subjects.iter().map(|subject| key(&subject.id)).zip(0..).collect();
    let subject_of_row: Vec<Option<usize>> =
        labels.iter().map(|label| index.get(&key(label)).copied()).collect();
    let mut is_matched = vec![false; subjects.len()];
    subject_of_row.iter().flatten().for_each(|&subject| is_matched[subject] = true);
    if let Some(subject) = is_matched.iter().position(|is_matched| !is_matched) {
        let problem = format!("no row of the member table has `{}` as its `{heading}`", subjects[subject].id);
        return Err(sheet.error(rows_of[subject][0], ID, &problem));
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
    let mut changing = Vec::new();
    for &(column, extra) in &sheet.columns.extras {
        if let (true, Extra::Variable(name)) =
            (add_column(sheet, (column, &extra), &rows, (table, states), warnings)?, extra)
        {
            changing.push((name.to_owned(), column));
        }
    }
    Ok((subject_of_row, changing))
}

type Changing = Vec<(String, usize)>;

/// Adds a column of the records to the table, unless it is a parameter that changes within a subject. Returns whether it is.
/// `rows` are by row of the table.
fn add_column(
    sheet: &Sheet,
    (column, extra): (usize, &Extra),
    rows: &[&[usize]],
    (table, states): (&mut MemberTable, &[&str]),
    warnings: &mut Vec<String>,
) -> Result<bool> {
    let (heading, body) = (&sheet.table.headings[column], &sheet.body);
    let is_known = match extra {
        Extra::Variable(name) => table.columns.iter().any(|known| known.0 == *name),
        Extra::Carried => table.carried.iter().any(|known| folded(&known.0) == folded(heading)),
    };
    let is_own = matches!(extra, Extra::Carried) && changes(&body.texts[column], rows);
    if is_known {
        warnings.extend(
            (!is_own)
                .then(|| format!("`{heading}` is taken from the member table, and not from the records")),
        );
        return Ok(false);
    } else if is_own {
        warnings.push(format!(
            "`{heading}` changes within a subject; each observation keeps its own, and all else has the first"
        ));
    }
    let cell = |row: usize| match extra {
        Extra::Variable(_) => Some(body.numbers[column][row]).filter(|x| !x.is_nan()).map(written),
        Extra::Carried => Some(body.texts[column][row].clone()).filter(|cell| !is_missing(cell)),
    };
    let (mut cells, mut changes) = (Vec::new(), false);
    for rows in rows {
        let mut given = rows.iter().filter_map(|&row| Some((row, cell(row)?)));
        let first = given.next().map(|(_, cell)| cell);
        match (given.find(|(_, cell)| Some(cell) != first.as_ref()), extra) {
            (Some((row, _)), Extra::Variable(name)) if states.contains(name) => {
                let problem = "this column gives only the state's initial value, but changes within a subject; \
                               leave its later cells empty, and add each change as a dose with the state as its `CMT`";
                return Err(sheet.table.cell_error(body, row, column, problem));
            }
            (Some(_), Extra::Variable(_)) => changes = true,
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
        _ if changes => {}
        Extra::Variable(name) => table
            .columns
            .push(((*name).to_owned(), cells.iter().flat_map(|cell| cell.parse::<f64>()).collect())),
        Extra::Carried => table.carried.push((heading.clone(), cells)),
    }
    Ok(changes)
}
