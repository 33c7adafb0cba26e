//! A table on its way to a file, in any of the formats.

use std::path::{Path, PathBuf};

use super::csv;
use super::file::{self, PendingFile, extension, is_standard_output};
use super::npz;
#[cfg(feature = "parquet")]
use super::parquet;
use super::{Metadata, TableFormat};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::table::Table;

/// The version of the keys and columns in NPZ and Parquet files.
const FORMAT_VERSION: u32 = 1;

/// A table that is written a part at a time, in the format that its extension names.
pub(crate) struct TableFile {
    path: PathBuf,
    format: Box<dyn TableFormat>,
}

impl TableFile {
    /// The tables to come have `n_outer` outer rows between them.
    pub fn create(path: &Path, mut metadata: Metadata, n_outer: usize) -> Result<Self> {
        metadata.push(("format_version", FORMAT_VERSION.to_string()));
        let is_stream = is_standard_output(path)
            || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
        let format: Box<dyn TableFormat> = match extension(path).as_str() {
            "npz" => {
                let npz = npz::Npz::new(
                    PendingFile::create(path)?,
                    file::folder_of(path).to_owned(),
                    metadata,
                    n_outer,
                );
                Box::new(npz.map_err(|error| Error::file(path, error))?)
            }
            #[cfg(feature = "parquet")]
            "parquet" => Box::new(parquet::Parquet::new(PendingFile::create(path)?, metadata)),
            other if other == "csv" || is_stream => Box::new(csv::Csv::new(PendingFile::create(path)?)),
            _ => {
                let known = if cfg!(feature = "parquet") {
                    ".csv, .npz or .parquet"
                } else {
                    ".csv or .npz (Parquet needs the `parquet` feature)"
                };
                return Err(Error::input(format!("{}: the extension must be {known}", path.display())));
            }
        };
        Ok(Self { path: path.to_owned(), format })
    }

    pub fn rows_at_once(&self) -> usize {
        self.format.rows_at_once()
    }

    pub fn append(&mut self, table: &Table) -> Result<()> {
        self.format.append(table).map_err(|error| Error::file(&self.path, error))
    }

    pub fn finish(self, cancel: &Cancel) -> Result<PendingFile> {
        let finished = self.format.finish(cancel);
        cancel.check()?;
        finished.map_err(|error| Error::file(&self.path, error))
    }
}
