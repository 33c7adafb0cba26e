//! What the cells of an input table mean, whatever holds them.

use super::numbers::lenient;
use crate::table::Values;

/// What to do with a column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Numbers,
    /// Numbers, or NaN where one is missing.
    Sparse,
    /// As `Sparse`, and infinite where the cell is some other text, such as `<0.1`.
    Censored,
    Texts,
    /// Texts that may begin with `#`, even in the first column.
    Labels,
    /// NONMEM's first column, in which `C` makes its row a comment.
    Marks,
    Ignored,
    /// It has no heading, and must be empty.
    Blank,
}

impl Role {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Numbers | Self::Sparse | Self::Censored)
    }

    /// What a cell that is not written as a number stands for, if anything.
    pub(super) fn value_of(self, cell: &str) -> Option<f64> {
        match &cell.to_ascii_lowercase()[..] {
            "true" => Some(1.0),
            "false" => Some(0.0),
            _ if self == Self::Numbers => None,
            _ if is_missing(cell) => Some(f64::NAN),
            _ => (self == Self::Censored && lenient(cell).is_none()).then_some(f64::INFINITY),
        }
    }
}

/// Each list has an entry for every column, which is empty if its role is another.
pub(crate) struct Body {
    pub numbers: Vec<Vec<f64>>,
    pub texts: Vec<Vec<String>>,
    /// Where each row begins in a file, or its place in the study's own columns.
    pub offsets: Vec<usize>,
}

/// How NONMEM, R, NumPy and JSON write an empty cell.
pub(crate) fn is_missing(cell: &str) -> bool {
    ["", ".", "NA", "NaN", "nan", "null"].contains(&cell)
}

/// Whether a cell under [`Role::Marks`] makes its row a comment.
pub(super) fn is_mark(cell: &str) -> bool {
    cell.starts_with(['C', 'c', '#'])
}

/// A name as it is compared when the exact one is not found.
pub(crate) fn folded(name: &str) -> String {
    // The micro sign of Western code pages stands for the Greek letter.
    name.to_lowercase().replace('µ', "μ")
}

impl Body {
    pub fn n_rows(&self) -> usize {
        self.offsets.len()
    }

    pub(super) fn new(n_columns: usize) -> Self {
        Self { numbers: vec![Vec::new(); n_columns], texts: vec![Vec::new(); n_columns], offsets: Vec::new() }
    }
}

/// Numbers if all `cells` are written as numbers are. `007` is a name.
pub(crate) fn values_of(cells: &[String]) -> Values {
    let count = |cell: &String| {
        cell.parse().ok().filter(|count: &u64| *count < 1 << 63 && count.to_string() == *cell)
    };
    let real = |cell: &String| {
        let is_name =
            cell.bytes().all(|byte| byte.is_ascii_digit()) && (count(cell).is_none() || cell.len() > 15);
        if is_missing(cell) {
            Some(f64::NAN)
        } else {
            cell.parse().ok().filter(|x: &f64| x.is_finite() && !is_name)
        }
    };
    let counts = cells.iter().map(count).collect::<Option<_>>().map(Values::Counts);
    let reals = || cells.iter().map(real).collect::<Option<Vec<_>>>();
    counts
        .or_else(|| reals().filter(|reals| reals.iter().any(|x| !x.is_nan())).map(Values::Reals))
        .unwrap_or_else(|| Values::Texts(cells.to_vec()))
}
