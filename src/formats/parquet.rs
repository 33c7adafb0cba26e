//! Parquet, with the rows of the CSV. A value that was not computed is a null.

use std::io::{Error, Result};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::{Metadata, PendingFile, TableFormat};
use crate::table::{Extent, Table, Values};

/// Row groups have a fixed size, so that the file does not depend on how the run was batched.
const VALUES_PER_GROUP: usize = 1 << 22;

enum Buffer {
    Counts(Vec<i64>),
    Reals(Vec<f64>),
    Texts(Vec<ByteArray>),
}

pub(super) struct Parquet {
    /// Until the first table shows the columns.
    unopened: Option<(PendingFile, Metadata)>,
    writer: Option<SerializedFileWriter<PendingFile>>,
    buffers: Vec<Buffer>,
    n_buffered: usize,
}

/// Keeps the kind of an I/O error, such as a full disk.
fn io_error(error: ParquetError) -> Error {
    match error {
        ParquetError::External(source) => {
            source.downcast::<Error>().map_or_else(Error::other, |error| *error)
        }
        other => Error::other(other),
    }
}

impl Parquet {
    pub fn new(file: PendingFile, metadata: Metadata) -> Self {
        Self { unopened: Some((file, metadata)), writer: None, buffers: Vec::new(), n_buffered: 0 }
    }

    fn open(&mut self, table: &Table, file: PendingFile, metadata: Metadata) -> parquet::errors::Result<()> {
        let pairs = metadata.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value)).collect();
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(pairs));
        let mut fields = Vec::new();
        for column in &table.columns {
            let (buffer, physical, repetition, logical) = match column.values {
                Values::Counts(_) => {
                    (Buffer::Counts(Vec::new()), Physical::INT64, Repetition::REQUIRED, None)
                }
                Values::Reals(_) => (Buffer::Reals(Vec::new()), Physical::DOUBLE, Repetition::OPTIONAL, None),
                Values::Texts(_) => (
                    Buffer::Texts(Vec::new()),
                    Physical::BYTE_ARRAY,
                    Repetition::REQUIRED,
                    Some(LogicalType::String),
                ),
            };
            self.buffers.push(buffer);
            properties = properties
                .set_column_dictionary_enabled(column.name.as_str().into(), column.extent != Extent::Cell);
            fields.push(Arc::new(
                Type::primitive_type_builder(&column.name, physical)
                    .with_repetition(repetition)
                    .with_logical_type(logical)
                    .build()?,
            ));
        }
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        self.writer = Some(SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties.build()))?);
        Ok(())
    }

    fn write_group(&mut self) -> parquet::errors::Result<()> {
        let Some(writer) = self.writer.as_mut().filter(|_| self.n_buffered > 0) else { return Ok(()) };
        let mut group = writer.next_row_group()?;
        for buffer in &mut self.buffers {
            let Some(mut column) = group.next_column()? else { break };
            match buffer {
                Buffer::Counts(counts) => {
                    column.typed::<Int64Type>().write_batch(&std::mem::take(counts), None, None)?
                }
                Buffer::Texts(texts) => {
                    column.typed::<ByteArrayType>().write_batch(&std::mem::take(texts), None, None)?
                }
                Buffer::Reals(reals) => {
                    let is_present: Vec<i16> = reals.iter().map(|x| i16::from(!x.is_nan())).collect();
                    reals.retain(|x| !x.is_nan());
                    column.typed::<DoubleType>().write_batch(
                        &std::mem::take(reals),
                        Some(&is_present),
                        None,
                    )?
                }
            };
            column.close()?;
        }
        self.n_buffered = 0;
        group.close().map(drop)
    }
}

impl TableFormat for Parquet {
    fn append(&mut self, table: &Table) -> Result<()> {
        if let Some((file, metadata)) = self.unopened.take() {
            self.open(table, file, metadata).map_err(io_error)?;
        }
        let (group_rows, mut rows) =
            (VALUES_PER_GROUP / table.columns.len(), 0..table.n_outer * table.n_inner);
        while !rows.is_empty() {
            let taken = rows.start..rows.end.min(rows.start + group_rows - self.n_buffered);
            for (column, buffer) in table.columns.iter().zip(&mut self.buffers) {
                let indices = taken.clone().map(|row| table.index(column, row));
                match (buffer, &column.values) {
                    (Buffer::Counts(buffer), Values::Counts(counts)) => {
                        buffer.extend(indices.map(|i| counts[i] as i64))
                    }
                    (Buffer::Reals(buffer), Values::Reals(reals)) => buffer.extend(indices.map(|i| reals[i])),
                    (Buffer::Texts(buffer), Values::Texts(texts)) => indices.for_each(|i| {
                        // A clone shares its bytes.
                        let repeat = buffer.last().filter(|last| last.data() == texts[i].as_bytes()).cloned();
                        buffer.push(repeat.unwrap_or_else(|| texts[i].as_str().into()));
                    }),
                    _ => return Err(Error::other("a column changed its type")),
                }
            }
            self.n_buffered += taken.len();
            rows.start = taken.end;
            if self.n_buffered == group_rows {
                self.write_group().map_err(io_error)?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, _: &crate::Cancel) -> Result<PendingFile> {
        self.write_group().map_err(io_error)?;
        self.writer.ok_or_else(|| Error::other("there is nothing to write"))?.into_inner().map_err(io_error)
    }
}
