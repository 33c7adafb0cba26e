//! Reads a text file in whichever encoding its author's tools saved it.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::text::Origin;

/// The file's text, with every line ending a `\n`. A guess that could matter goes to `warnings`.
pub(crate) fn read_text(path: &Path, max_bytes: u64, warnings: &mut Vec<String>) -> Result<Origin> {
    decode(path, &read_bytes(path, max_bytes)?, warnings)
}

fn too_large(path: &Path, max_bytes: u64) -> Error {
    Error::input(format!("{} is larger than the limit of {} MiB", path.display(), max_bytes >> 20))
}

pub(super) fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(|error| Error::file(path, error))?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > max_bytes) {
        return Err(too_large(path, max_bytes));
    }
    // A pipe has no length to check beforehand.
    read_within(file, path, max_bytes)
}

pub(super) fn read_within(source: impl Read, path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(max_bytes + 1).read_to_end(&mut bytes).map_err(|error| Error::file(path, error))?;
    if bytes.len() as u64 > max_bytes { Err(too_large(path, max_bytes)) } else { Ok(bytes) }
}

pub(super) fn decode(path: &Path, bytes: &[u8], warnings: &mut Vec<String>) -> Result<Origin> {
    let refuse = |problem: &str| Error::input(format!("{} {problem}", path.display()));
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(refuse("is a workbook or an archive, not text; save it as CSV"));
    }
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    if is_damaged || text.contains('\0') {
        return Err(refuse(&format!("is not valid {} text; save it as UTF-8", encoding.name())));
    } else if encoding == WINDOWS_1252 {
        warnings.push(format!(
            "{} is not UTF-8, and was read as Windows-1252; check its accented names and labels",
            path.display()
        ));
    }
    let text =
        text.trim_end_matches('\u{1a}').replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    Ok(Origin::start_of_file(path, text))
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // Mostly ASCII text in UTF-16 has a zero in every other byte.
    let head = &bytes[..bytes.len().min(1024)];
    let is_mostly_zero =
        |first: usize| 4 * head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match () {
        _ if is_mostly_zero(1) => UTF_16LE,
        _ if is_mostly_zero(0) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
