//! Bytes to plain tables and documents, and back. Nothing here knows of studies.

mod archive;
mod binary;
mod cells;
mod csv;
mod decode;
mod document;
mod file;
mod header;
mod inline;
mod input_table;
mod npz;
mod numbers;
#[cfg(feature = "parquet")]
mod parquet;
mod rows;
mod sheet;
mod table_file;

pub(crate) use cells::{Body, Role, folded, is_missing, values_of};
pub(crate) use decode::read_text;
pub(crate) use document::{Entries, Node, Value};
pub use file::PendingFile;
pub(crate) use file::{check_distinct, extension, hold_pipes, is_standard_output};
pub(crate) use input_table::{InputTable, is_row_heading, without_unit};
pub(crate) use numbers::{lenient, written};
pub(crate) use table_file::TableFile;

use crate::cancel::Cancel;
use crate::table::Table;

/// What NPZ and Parquet files carry besides the table.
pub(crate) type Metadata = Vec<(&'static str, String)>;

/// Every table appended has the same columns and inner size.
trait TableFormat {
    /// About the size of table that it takes fastest.
    fn rows_at_once(&self) -> usize {
        usize::MAX
    }

    fn append(&mut self, table: &Table) -> std::io::Result<()>;
    fn finish(self: Box<Self>, cancel: &Cancel) -> std::io::Result<PendingFile>;
}
