//! Spots the rows that a spreadsheet's user adds below a table, and that are no members.

use crate::error::Result;
use crate::formats::{Body, InputTable, folded};

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "somme"];
/// These may also name a scenario.
const STATISTICS: [&str; 12] = [
    "mean",
    "average",
    "avg",
    "median",
    "mittelwert",
    "moyenne",
    "sd",
    "std",
    "stdev",
    "std dev",
    "standard deviation",
    "count",
];
/// A table shows its means rounded.
const ROUNDING: f64 = 0.02;

/// `column` holds the rows' names.
pub(super) fn check(
    table: &InputTable,
    body: &Body,
    column: usize,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let mut doubtful = None;
    for (row, name) in body.texts[column].iter().enumerate().skip(1) {
        let word = folded(name.trim_end_matches([':', '.', ' ']));
        let is_statistic = STATISTICS.contains(&&word[..]);
        let is_last = body.n_rows() - row <= STATISTICS.len();
        if TOTALS.contains(&&word[..]) || (is_statistic && is_last && is_middle(body, row)) {
            let problem = format!(
                "`{name}` sums up the rows above, and is no member; delete the row, or rename it if it is one"
            );
            return Err(table.cell_error(body, row, column, &problem));
        }
        doubtful = doubtful.or(is_statistic.then_some(name));
    }
    warnings.extend(doubtful.map(|name| {
        format!("the row `{name}` of the member table is solved as a member; if it sums up others, delete it")
    }));
    Ok(())
}

/// Whether every number in `row` is the mean of those above it, or their median.
fn is_middle(body: &Body, row: usize) -> bool {
    let is_central = |column: &Vec<f64>| {
        let mut above = column[..row].to_vec();
        above.sort_by(f64::total_cmp);
        let middles = [above.iter().sum::<f64>() / row as f64, 0.5 * (above[(row - 1) / 2] + above[row / 2])];
        middles.iter().any(|middle| (column[row] - middle).abs() <= ROUNDING * middle.abs())
    };
    body.numbers.iter().filter(|column| !column.is_empty()).all(is_central)
}
