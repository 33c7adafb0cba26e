//! NumPy's NPZ: a zip archive with one array for each column, none of them pickled.
//!
//! Numbers go straight to their places in the file. NumPy pads every text to the longest, so texts are
//! spooled until the end.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufReader, BufWriter, Error, Read, Result, Seek, Write};
use std::path::PathBuf;

use super::archive::{Archive, Entry};
use super::{Metadata, PendingFile, TableFormat};
use crate::cancel::Cancel;
use crate::table::{Column, Extent, Table, Values};

/// A column of this many rows stays in the processor's cache between its making and its writing.
const ROWS_AT_ONCE: usize = 1 << 13;
const TEXT_BYTES_AT_ONCE: usize = 1 << 20;

enum Array {
    Numbers(Entry),
    /// Each is spooled as its length and its UTF-32.
    Texts {
        name: String,
        shape: Vec<usize>,
        longest: usize,
        spool: BufWriter<File>,
    },
}

pub(super) struct Npz {
    file: PendingFile,
    /// The archive is built in a scratch file if `file` is a pipe, and else in `file` itself.
    is_piped: bool,
    archive: Archive,
    folder: PathBuf,
    metadata: Metadata,
    n_outer: usize,
    arrays: Vec<Array>,
}

impl Npz {
    pub fn new(file: PendingFile, folder: PathBuf, metadata: Metadata, n_outer: usize) -> Result<Self> {
        let own = file.seekable().transpose()?;
        let is_piped = own.is_none();
        let archive = Archive::new(own.map_or_else(|| tempfile::tempfile_in(&folder), Ok)?);
        Ok(Self { file, is_piped, archive, folder, metadata, n_outer, arrays: Vec::new() })
    }

    fn begin_column(&mut self, column: &Column, n_inner: usize) -> Result<Array> {
        let shape = match column.extent {
            Extent::Outer => vec![self.n_outer],
            Extent::Inner => vec![n_inner],
            Extent::Cell => vec![self.n_outer, n_inner],
        };
        let dtype = match column.values {
            Values::Counts(_) => "<i8",
            Values::Reals(_) => "<f8",
            Values::Texts(_) => {
                let spool = BufWriter::new(tempfile::tempfile_in(&self.folder)?);
                return Ok(Array::Texts { name: column.name.clone(), shape, longest: 1, spool });
            }
        };
        begin_array(&mut self.archive, &column.name, dtype, 8, &shape).map(Array::Numbers)
    }
}

impl TableFormat for Npz {
    fn rows_at_once(&self) -> usize {
        ROWS_AT_ONCE
    }

    fn append(&mut self, table: &Table) -> Result<()> {
        let is_first = self.arrays.is_empty();
        for (i, column) in table.columns.iter().enumerate() {
            if is_first {
                let array = self.begin_column(column, table.n_inner)?;
                self.arrays.push(array);
            }
            if is_first || column.extent != Extent::Inner {
                self.arrays[i].append(&mut self.archive, &column.values)?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, cancel: &Cancel) -> Result<PendingFile> {
        let archive = &mut self.archive;
        let mut entries: Vec<Entry> =
            self.arrays.into_iter().map(|array| array.finish(archive, cancel)).collect::<Result<_>>()?;
        for (key, value) in &self.metadata {
            let (dtype, bytes) = match value.parse::<u64>() {
                Ok(number) => ("<u8".to_owned(), number.to_le_bytes().into()),
                Err(_) => (format!("<U{}", value.chars().count()), utf32(value).collect::<Vec<_>>().concat()),
            };
            let mut entry = begin_array(archive, key, &dtype, bytes.len(), &[])?;
            archive.extend(&mut entry, &bytes)?;
            entries.push(entry);
        }
        let mut built = self.archive.finish(&entries)?;
        if self.is_piped {
            built.rewind()?;
            std::io::copy(&mut built, &mut self.file)?;
        }
        Ok(self.file)
    }
}

impl Array {
    fn append(&mut self, archive: &mut Archive, values: &Values) -> Result<()> {
        match (self, values) {
            (Self::Numbers(entry), Values::Counts(counts)) => archive.extend(entry, &little_endian(counts)),
            (Self::Numbers(entry), Values::Reals(reals)) => {
                archive.extend(entry, &little_endian(bytemuck::cast_slice(reals)))
            }
            (Self::Texts { longest, spool, .. }, Values::Texts(texts)) => texts.iter().try_for_each(|text| {
                let length = text.chars().count();
                *longest = length.max(*longest);
                spool.write_all(&length.to_ne_bytes())?;
                utf32(text).try_for_each(|character| spool.write_all(&character))
            }),
            _ => Err(Error::other("a column changed its type")),
        }
    }

    fn finish(self, archive: &mut Archive, cancel: &Cancel) -> Result<Entry> {
        let (name, shape, longest, spool) = match self {
            Self::Numbers(entry) => return Ok(entry),
            Self::Texts { name, shape, longest, spool } => (name, shape, longest, spool),
        };
        let mut spool = BufReader::new(spool.into_inner()?);
        spool.rewind()?;
        let width = 4 * longest;
        let mut entry = begin_array(archive, &name, &format!("<U{longest}"), width, &shape)?;
        let (mut remaining, mut length) = (shape.iter().product::<usize>(), 0usize.to_ne_bytes());
        while remaining > 0 {
            cancel.check().map_err(Error::other)?;
            let count = remaining.min(TEXT_BYTES_AT_ONCE.div_ceil(width));
            let mut padded = vec![0; count * width];
            for text in padded.chunks_mut(width) {
                spool.read_exact(&mut length)?;
                spool.read_exact(&mut text[..4 * usize::from_ne_bytes(length)])?;
            }
            archive.extend(&mut entry, &padded)?;
            remaining -= count;
        }
        Ok(entry)
    }
}

fn begin_array(
    archive: &mut Archive,
    name: &str,
    dtype: &str,
    item_bytes: usize,
    shape: &[usize],
) -> Result<Entry> {
    let header = header(dtype, shape);
    let size =
        header.len() as u64 + shape.iter().fold(item_bytes as u64, |bytes, &length| bytes * length as u64);
    let mut entry = archive.add(format!("{name}.npy"), size)?;
    archive.extend(&mut entry, &header).map(|()| entry)
}

fn little_endian(words: &[u64]) -> Cow<'_, [u8]> {
    if cfg!(target_endian = "little") {
        bytemuck::cast_slice(words).into()
    } else {
        words.iter().flat_map(|word| word.to_le_bytes()).collect()
    }
}

fn utf32(text: &str) -> impl Iterator<Item = [u8; 4]> {
    text.chars().map(|c| u32::from(c).to_le_bytes())
}

/// The start of a `.npy` file of format 1.0.
fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    const PREFIX_LENGTH: usize = 10;
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let dictionary = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape})}}");
    let length = (PREFIX_LENGTH + dictionary.len() + 1).next_multiple_of(64) - PREFIX_LENGTH;
    [
        b"\x93NUMPY\x01\x00",
        &(length as u16).to_le_bytes()[..],
        format!("{dictionary:<0$}\n", length - 1).as_bytes(),
    ]
    .concat()
}
