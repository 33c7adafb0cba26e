//! The shard or checkpoint file of a fit. After `MAGIC` come lines of JSON: a header, and then each start that has ended.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::shard::difference;
use crate::error::{Error, Result};
use crate::fit::Start;

const MAGIC: &[u8] = b"stiffsweep starts\n";
const FORMAT: u32 = 1;

#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Header {
    format: u32,
    /// With its tables written into it.
    pub study: serde_json::Value,
    pub seed: u64,
    /// Those of the whole fit, and of this part.
    pub n_starts: u64,
    pub starts: Range<u64>,
}

pub(super) struct Ledger {
    pub header: Header,
    pub starts: Vec<Start>,
    /// Where the last whole line ends.
    pub end: u64,
}

pub(super) fn line(value: &impl serde::Serialize) -> Vec<u8> {
    [serde_json::to_vec(value).unwrap_or_default(), vec![b'\n']].concat()
}

/// The header in a `line`, or what is wrong with its file. `format` is the latest that is known.
pub(super) fn header_in<T: serde::de::DeserializeOwned>(
    line: Option<&[u8]>,
    format: u64,
) -> std::result::Result<T, &'static str> {
    let json: serde_json::Value = line.and_then(|line| serde_json::from_slice(line).ok()).unwrap_or_default();
    if json["format"].as_u64().is_some_and(|own| own > format) {
        return Err("was written by a later version of stiffsweep");
    }
    serde_json::from_value(json).map_err(|_| "is damaged")
}

pub(super) fn is_ledger(path: &Path) -> bool {
    let mut magic = [0; MAGIC.len()];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && magic == MAGIC
}

impl Header {
    pub fn new(study: serde_json::Value, seed: u64, n_starts: u64, starts: Range<u64>) -> Self {
        Self { format: FORMAT, study, seed, n_starts, starts }
    }

    /// The file with these `starts`.
    pub fn file(&self, starts: &[Start]) -> Vec<u8> {
        [MAGIC.to_vec(), line(self)].into_iter().chain(starts.iter().map(line)).flatten().collect()
    }

    /// What makes them parts of different fits.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let table = difference([&self.study, &other.study]).map(|table| format!("[{table}]"));
        table.or(((self.seed, self.n_starts) != (other.seed, other.n_starts))
            .then(|| "the seed or the number of starts".to_owned()))
    }
}

impl Ledger {
    /// A line that an interruption has torn is dropped.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(|error| Error::file(path, error))?;
        let refuse = |problem: &str| Error::input(format!("{} {problem}", path.display()));
        let body =
            bytes.strip_prefix(MAGIC).ok_or_else(|| refuse("is not a shard or checkpoint file of a fit"))?;
        let whole = body.iter().rposition(|&byte| byte == b'\n').map_or(0, |newline| newline + 1);
        let mut lines = body[..whole].split_inclusive(|&byte| byte == b'\n');
        let header: Header = header_in(lines.next(), FORMAT.into()).map_err(refuse)?;
        let mut seen = std::collections::HashSet::new();
        let start = |line| {
            serde_json::from_slice(line)
                .ok()
                .filter(|start: &Start| header.starts.contains(&start.index) && seen.insert(start.index))
        };
        let starts = lines.map(start).collect::<Option<_>>().ok_or_else(|| refuse("is damaged"))?;
        Ok(Self { header, starts, end: (MAGIC.len() + whole) as u64 })
    }
}
