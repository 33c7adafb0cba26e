//! Numbers as spreadsheets, Fortran and typesetters write them.

use crate::text::is_typographic_minus;

/// What the cells of one table say about its decimal mark.
#[derive(Clone, Copy, Default)]
pub(super) struct DecimalMarks {
    /// Whether some cell can only be read with a decimal point, or with a decimal comma.
    has_point: bool,
    has_comma: bool,
}

/// Whether `mark` might be a thousands separator, as in `12,500`.
fn may_group(cell: &str, mark: char) -> bool {
    let Some((head, tail)) =
        cell.trim_start_matches(|c: char| !c.is_ascii_digit() && c != mark).split_once(mark)
    else {
        return false;
    };
    (1..=3).contains(&head.len())
        && !head.starts_with('0')
        && tail.len() == 3
        && tail.bytes().all(|byte| byte.is_ascii_digit())
}

/// The cell's value, taking either mark as the decimal one.
pub(crate) fn lenient(cell: &str) -> Option<f64> {
    let may_be_number = |c: char| c.is_ascii_digit() || "+-.,eEdD".contains(c) || is_typographic_minus(c);
    let is_odd_number = || cell.chars().all(may_be_number) && cell.matches(['.', ',']).nth(1).is_none();
    let plain = || cell.replace(is_typographic_minus, "-").replace(['d', 'D'], "e").replace(',', ".");
    cell.parse().ok().or_else(|| is_odd_number().then(plain)?.parse().ok()).filter(|x: &f64| x.is_finite())
}

/// As a table would show it: exactly, and a whole number with no point.
pub(crate) fn written(x: f64) -> String {
    if x.fract() == 0.0 && x.abs() < 1e18 { format!("{x}") } else { format!("{x:?}") }
}

impl DecimalMarks {
    pub fn note(&mut self, cell: &str) {
        let has = |mark: char| {
            cell.contains(mark) && !may_group(cell, mark) && cell.contains(|c: char| c.is_ascii_digit())
        };
        self.has_point |= has('.');
        self.has_comma |= has(',');
    }

    /// Why the cell cannot be trusted, now that all have been noted. Semicolons between cells are
    /// the sign of a locale with decimal commas.
    pub fn doubt(self, cell: &str, has_semicolons: bool) -> Option<&'static str> {
        let expects_comma = self.has_comma || (has_semicolons && !self.has_point);
        if cell.contains(',') && self.has_point {
            Some(
                "has a comma, but other cells have a decimal point; use one decimal mark and no thousands separators",
            )
        } else if (may_group(cell, ',') && !expects_comma) || (may_group(cell, '.') && expects_comma) {
            Some(
                "could be a decimal or thousands; write it without a separator, or with another number of decimals",
            )
        } else {
            None
        }
    }
}
