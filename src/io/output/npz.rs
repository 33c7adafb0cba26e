//! NumPy's NPZ: a zip archive with one array for each column, none of them pickled.
//!
//! An archive holds its arrays one after another, so each column is spooled until the end.

use std::fs::File;
use std::io::{BufReader, BufWriter, Error, Read, Result, Seek, Write};
use std::path::PathBuf;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{Metadata, PendingFile, TableFormat};
use crate::cancel::Cancel;
use crate::table::{Extent, Table, Values};

const COPY_BYTES: u64 = 16 << 20;

struct Spool {
    name: String,
    extent: Extent,
    file: BufWriter<File>,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Counts,
    Reals,
    /// NumPy pads every text to the longest, so they are spooled with their lengths.
    Texts {
        longest: usize,
    },
}

pub(super) struct Npz {
    file: PendingFile,
    folder: PathBuf,
    metadata: Metadata,
    spools: Vec<Spool>,
    shape: [usize; 2],
}

impl Npz {
    pub fn new(file: PendingFile, folder: PathBuf, metadata: Metadata) -> Self {
        Self { file, folder, metadata, spools: Vec::new(), shape: [0; 2] }
    }
}

impl TableFormat for Npz {
    fn append(&mut self, table: &Table) -> Result<()> {
        let is_first = self.spools.is_empty();
        for (i, column) in table.columns.iter().enumerate() {
            if is_first {
                let file = BufWriter::new(tempfile::tempfile_in(&self.folder)?);
                self.spools.push(Spool {
                    name: column.name.clone(),
                    extent: column.extent,
                    file,
                    kind: Kind::Texts { longest: 1 },
                });
            }
            if is_first || column.extent != Extent::Inner {
                self.spools[i].append(&column.values)?;
            }
        }
        self.shape = [self.shape[0] + table.n_outer, table.n_inner];
        Ok(())
    }

    fn finish(self: Box<Self>, cancel: &Cancel) -> Result<PendingFile> {
        let mut archive = ZipWriter::new_stream(self.file);
        let options =
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored).large_file(true);
        for spool in self.spools {
            let shape = match spool.extent {
                Extent::Outer => &self.shape[..1],
                Extent::Inner => &self.shape[1..],
                Extent::Cell => &self.shape[..],
            };
            archive.start_file(format!("{}.npy", spool.name), options)?;
            let mut buffered = BufWriter::with_capacity(1 << 16, &mut archive);
            spool.copy_to(&mut buffered, shape, cancel)?;
            buffered.flush()?;
        }
        for (key, value) in &self.metadata {
            archive.start_file(format!("{key}.npy"), options)?;
            match value.parse::<u64>() {
                Ok(number) => {
                    archive.write_all(&[header("<u8", &[]), number.to_le_bytes().into()].concat())?
                }
                Err(_) => archive.write_all(
                    &[header(&format!("<U{}", value.chars().count()), &[]), utf32(value)].concat(),
                )?,
            }
        }
        Ok(archive.finish()?.into_inner())
    }
}

impl Spool {
    fn append(&mut self, values: &Values) -> Result<()> {
        match (values, &mut self.kind) {
            (Values::Counts(counts), kind) => {
                *kind = Kind::Counts;
                self.file.write_all(&counts.iter().flat_map(|count| count.to_le_bytes()).collect::<Vec<u8>>())
            }
            (Values::Reals(reals), kind) => {
                *kind = Kind::Reals;
                self.file.write_all(&reals.iter().flat_map(|real| real.to_le_bytes()).collect::<Vec<u8>>())
            }
            (Values::Texts(texts), Kind::Texts { longest }) => texts.iter().try_for_each(|text| {
                let bytes = utf32(text);
                *longest = (bytes.len() / 4).max(*longest);
                self.file
                    .write_all(&(bytes.len() as u64).to_le_bytes())
                    .and_then(|()| self.file.write_all(&bytes))
            }),
            (Values::Texts(_), _) => Err(Error::other("a column changed its type")),
        }
    }

    fn copy_to(self, target: &mut impl Write, shape: &[usize], cancel: &Cancel) -> Result<()> {
        let mut file = self.file.into_inner()?;
        file.rewind()?;
        let mut source = BufReader::with_capacity(1 << 20, file);
        let go_on = || cancel.check().map_err(Error::other);
        let Kind::Texts { longest } = self.kind else {
            target
                .write_all(&header(if matches!(self.kind, Kind::Counts) { "<i8" } else { "<f8" }, shape))?;
            while std::io::copy(&mut source.by_ref().take(COPY_BYTES), target)? > 0 {
                go_on()?;
            }
            return Ok(());
        };
        target.write_all(&header(&format!("<U{longest}"), shape))?;
        let (mut length, mut padded) = ([0; 8], vec![0; 4 * longest]);
        for _ in 0..shape.iter().product() {
            source.read_exact(&mut length)?;
            padded.fill(0);
            source.read_exact(&mut padded[..u64::from_le_bytes(length) as usize])?;
            target.write_all(&padded).and_then(|()| go_on())?;
        }
        Ok(())
    }
}

fn utf32(text: &str) -> Vec<u8> {
    text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()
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
