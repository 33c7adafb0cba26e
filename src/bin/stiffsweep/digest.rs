//! Tables for reading, printed when no output file is asked for.

use stiffsweep::{Result, Table, Values, Written};

use crate::console::{aligned, print, short};

/// The columns named by `headings`, each under a title of its own.
pub fn print_columns(table: &Table, headings: &[(&str, &str)]) -> Result<()> {
    let cell = |heading: &str, row: usize| match table.column(heading) {
        Some(Values::Reals(reals)) => short(reals[row]),
        Some(Values::Counts(counts)) => counts[row].to_string(),
        Some(Values::Texts(texts)) => texts[row].clone(),
        _ => String::new(),
    };
    let titles = headings.iter().map(|(_, title)| title.to_string()).collect();
    let rows = (0..table.n_outer).map(|row| headings.iter().map(|(heading, _)| cell(heading, row)).collect());
    print(&aligned(&[titles].into_iter().chain(rows).collect::<Vec<_>>()))
}

pub fn print_summary(written: &Written) -> Result<()> {
    let Some(summary) = &written.summary else { return Ok(()) };
    let table = summary.table(&[0.05, 0.5, 0.95])?;
    if written.report.members == 1 {
        return print_columns(&table, &[("name", "name"), ("t", "t"), ("mean", "value")]);
    }
    let group = table.columns.iter().map(|column| &column.name[..]).take_while(|&heading| heading != "name");
    let headings = group.chain(["name", "t", "count", "mean", "std", "q05", "q50", "q95"]);
    print_columns(&table, &headings.map(|heading| (heading, heading)).collect::<Vec<_>>())
}
