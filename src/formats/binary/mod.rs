//! Tables in files that are not plain text. The cells of each are written out as CSV, so that one reader judges
//! them all, and the columns' types go beside that text.

#[cfg(feature = "parquet")]
mod arrow_schema;
mod npz;
#[cfg(feature = "parquet")]
mod parquet;
mod xlsx;

use std::io::Cursor;
use std::path::Path;

use super::decode::read_within;
use crate::error::{Error, Result};
use crate::limits;
pub(super) use xlsx::UNCALCULATED;

type Attempt<T> = std::result::Result<T, Box<dyn std::error::Error>>;
type Zip<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

#[derive(Default)]
pub(super) struct Converted {
    pub text: String,
    /// By column, where the format knows: what it holds if that is neither numbers nor text.
    pub foreign_types: Vec<Option<&'static str>>,
    /// Which part of the file it is, if there are several.
    pub part: String,
}

/// Whether the table in a text is one that the study can use.
pub(super) type Fits<'a> = &'a dyn Fn(&str) -> bool;

#[derive(Default)]
struct Csv(String);

impl From<Csv> for Converted {
    fn from(csv: Csv) -> Self {
        Self { text: csv.0, ..Self::default() }
    }
}

impl Csv {
    fn cell(&mut self, text: &str) -> Attempt<()> {
        if text.contains([',', '"', '\n', '\r']) {
            self.0 += &format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "));
        } else {
            self.0 += text;
        }
        self.0.push(',');
        within_limit(self.0.len() as u64)
    }

    fn end_row(&mut self) {
        self.0.truncate(self.0.strip_suffix(',').unwrap_or(&self.0).len());
        self.0.push('\n');
    }

    /// As `end_row`, in a format where a row of missing values must not pass for an empty line.
    fn end_record(&mut self) {
        let filled = self.0.trim_end_matches(',');
        if filled.ends_with('\n') {
            self.0.replace_range(filled.len().., "\"\"");
        }
        self.end_row();
    }
}

/// As `written`, with NaN as an empty cell.
fn number(x: f64) -> String {
    if x.is_nan() { String::new() } else { super::written(x) }
}

fn within_limit(n_bytes: u64) -> Attempt<()> {
    if n_bytes > limits::TABLE_BYTES {
        return Err(
            format!("unpacked, it is larger than the limit of {} MiB", limits::TABLE_BYTES >> 20).into()
        );
    }
    Ok(())
}

pub(super) fn unzipped(path: &Path, bytes: Vec<u8>) -> Result<Vec<u8>> {
    if !bytes.starts_with(b"\x1f\x8b") {
        return Ok(bytes);
    }
    read_within(flate2::read::MultiGzDecoder::new(&bytes[..]), path, limits::TABLE_BYTES)
}

/// `None` for text. The contents tell the format, whatever the file is called.
pub(super) fn convert(
    path: &Path,
    bytes: &[u8],
    fits: Fits,
    warnings: &mut Vec<String>,
) -> Result<Option<Converted>> {
    let (what, converted) = match bytes {
        [b'P', b'K', 3, 4, ..] => {
            ("a workbook or an NPZ file", unless_damaged(|| from_zip(path, bytes, fits, warnings)))
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            ("a workbook", Err("it is an .xls file or encrypted; save it as .xlsx or CSV".into()))
        }
        #[cfg(feature = "parquet")]
        [b'P', b'A', b'R', b'1', ..] if bytes.contains(&0) => {
            ("Parquet", unless_damaged(|| parquet::convert(bytes)))
        }
        #[cfg(not(feature = "parquet"))]
        [b'P', b'A', b'R', b'1', ..] if bytes.contains(&0) => {
            ("Parquet", Err("that needs the `parquet` feature".into()))
        }
        _ => return Ok(None),
    };
    let refuse = |cause| Error::input(format!("{} cannot be read as {what}: {cause}", path.display()));
    converted.map(Some).map_err(refuse)
}

fn unless_damaged(convert: impl FnOnce() -> Attempt<Converted>) -> Attempt<Converted> {
    crate::quiet::caught(convert).unwrap_or_else(|_| Err("it is damaged".into()))
}

fn from_zip(path: &Path, bytes: &[u8], fits: Fits, warnings: &mut Vec<String>) -> Attempt<Converted> {
    let (mut zip, mut n_bytes, mut is_npz) = (Zip::new(Cursor::new(bytes))?, 0, true);
    // The sizes that an archive states may be false.
    for index in 0..zip.len() {
        let mut entry = std::io::Read::take(zip.by_index(index)?, limits::TABLE_BYTES + 1);
        is_npz &= entry.get_ref().name()?.ends_with(".npy");
        n_bytes += std::io::copy(&mut entry, &mut std::io::sink())?;
        within_limit(n_bytes)?;
    }
    if is_npz { npz::convert(zip) } else { xlsx::convert(path, bytes, zip, fits, warnings) }
}
