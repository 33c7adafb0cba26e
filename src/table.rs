//! Named columns, the form in which results go to files and to other languages.

/// Columns over a grid of `n_outer` by `n_inner` rows, the inner index fastest. A plain list of
/// rows has only outer columns and an `n_inner` of 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Table {
    /// The number of members, or of rows in a plain list.
    pub n_outer: usize,
    /// The number of rows for each of those, such as the save times.
    pub n_inner: usize,
    /// In order, with distinct names.
    pub columns: Vec<Column>,
}

/// One column of a [`Table`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Column {
    /// Its heading.
    pub name: String,
    /// Which indices it depends on.
    pub extent: Extent,
    /// Its values, without repeats for an index that it does not depend on.
    pub values: Values,
}

/// Which of a [`Table`]'s indices a column depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// The outer one alone.
    Outer,
    /// The inner one alone.
    Inner,
    /// Both.
    Cell,
}

/// A column's values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// Indices and counts.
    Counts(Vec<u64>),
    /// NaN stands for a value that was not computed.
    Reals(Vec<f64>),
    /// Names, labels and statuses.
    Texts(Vec<String>),
}

impl Values {
    pub(crate) fn picked(&self, places: impl Iterator<Item = usize>) -> Self {
        match self {
            Self::Counts(counts) => Self::Counts(places.map(|i| counts[i]).collect()),
            Self::Reals(reals) => Self::Reals(places.map(|i| reals[i]).collect()),
            Self::Texts(texts) => Self::Texts(places.map(|i| texts[i].clone()).collect()),
        }
    }
}

impl Table {
    pub(crate) fn new(n_outer: usize, n_inner: usize) -> Self {
        Self { n_outer, n_inner, columns: Vec::new() }
    }

    pub(crate) fn push(&mut self, name: &str, extent: Extent, values: Values) {
        self.columns.push(Column { name: name.to_owned(), extent, values });
    }

    /// Adds a column for each of `names`, from rows that hold one number for each.
    pub(crate) fn push_interleaved(&mut self, names: &[impl AsRef<str>], extent: Extent, rows: &[f64]) {
        // So many rows stay in the cache while each column takes its part.
        const BLOCK_VALUES: usize = 2048;
        let width = names.len().max(1);
        let mut columns: Vec<Vec<f64>> =
            names.iter().map(|_| Vec::with_capacity(rows.len() / width)).collect();
        for block in rows.chunks(width * (BLOCK_VALUES / width).max(16)) {
            for (i, column) in columns.iter_mut().enumerate() {
                column.extend(block.chunks_exact(width).map(|row| row[i]));
            }
        }
        for (name, column) in names.iter().zip(columns) {
            self.push(name.as_ref(), extent, Values::Reals(column));
        }
    }

    /// The values of the column with that name.
    pub fn column(&self, name: &str) -> Option<&Values> {
        self.columns.iter().find(|column| column.name == name).map(|column| &column.values)
    }

    /// Where `column` keeps its value for a row.
    pub(crate) fn index(&self, column: &Column, row: usize) -> usize {
        match column.extent {
            Extent::Outer => row / self.n_inner,
            Extent::Inner => row % self.n_inner,
            Extent::Cell => row,
        }
    }
}
