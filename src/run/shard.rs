//! Shard files: part of an ensemble's results or summary, for merging or for resuming.
//!
//! After `MAGIC` come frames of a kind byte, a little-endian u64 length, the payload and its CRC-32.
//! The first is a header. Then come batches of results, or one summary. A report closes the file.
//! In a checkpoint, the solves of the set-up follow the header.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::results::{Report, Results};
use crate::setup::Schema;
use crate::solver::{Outcome, Solved, Status};
use crate::study::Purpose;

const MAGIC: &[u8] = b"stiffsweep shard\n";
/// Version 2 adds the verified members' errors and the observations to the end of a batch, the plot data to the end of a summary, and
/// the statuses from `unverified` on. Version 3 adds the solves of the set-up.
const FORMAT: u32 = 3;
pub(super) const EXTENSION: &str = "shard";

const HEADER: u8 = b'H';
const SOLVE: u8 = b'P';
const RESULTS: u8 = b'R';
const SUMMARY: u8 = b'S';
const REPORT: u8 = b'E';

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct Header {
    format: u32,
    /// With its tables written into it.
    pub study: serde_json::Value,
    pub purpose: Purpose,
    pub members: Range<u64>,
    /// Whether it holds each member's results, and not only their summary.
    pub has_results: bool,
    /// Into how many shards the run was cut.
    #[serde(default)]
    pub n_parts: Option<u64>,
}

impl Header {
    pub fn new(
        study: serde_json::Value,
        purpose: Purpose,
        members: Range<u64>,
        has_results: bool,
        n_parts: Option<u64>,
    ) -> Self {
        Self { format: FORMAT, study, purpose, members, has_results, n_parts }
    }

    pub fn difference(&self, other: &Self) -> Option<String> {
        difference([&self.study, &other.study])
    }
}

/// The first table in which the studies differ. Where a part ran, and how it was checked, is none.
pub(super) fn difference(studies: [&serde_json::Value; 2]) -> Option<String> {
    let table = |study: &serde_json::Value, name: &str| {
        let mut entries = study[name].clone();
        if let Some(solver) = entries.as_object_mut().filter(|_| name == "solver") {
            solver.retain(|key, _| !["backend", "device", "audit", "verify"].contains(&key.as_str()));
        }
        // As text, because the order of states and axes matters. That of settings does not.
        if ["solver", "sweep", "time", "parameters"].contains(&name) {
            entries.as_object_mut().into_iter().for_each(serde_json::Map::sort_keys);
        }
        Some(entries.to_string()).filter(|text| text != "null" && text != "{}")
    };
    let mut names =
        studies.into_iter().filter_map(|study| study.as_object()).flat_map(|tables| tables.keys());
    names.find(|name| table(studies[0], name) != table(studies[1], name)).cloned()
}

/// First member, varied values, states, measures, and each member's status, rescue, counts and time.
type StoredResults<Reals> = (u64, Reals, Reals, Reals, Vec<(u8, bool, [u32; 3], f64)>);

pub(super) enum Frame {
    Results(Results),
    Summary(Vec<u8>),
    Report(Box<Report>),
}

fn write_frame(sink: &mut impl Write, kind: u8, payload: &[u8]) -> std::io::Result<()> {
    let parts = [
        &[kind][..],
        &(payload.len() as u64).to_le_bytes(),
        payload,
        &crc32fast::hash(payload).to_le_bytes(),
    ];
    parts.into_iter().try_for_each(|part| sink.write_all(part))
}

pub(super) fn write_header(sink: &mut impl Write, header: &Header) -> std::io::Result<()> {
    sink.write_all(MAGIC)?;
    write_frame(sink, HEADER, &serde_json::to_vec(header)?)
}

pub(super) fn write_solve(sink: &mut impl Write, key: u64, entry: &[u8]) -> std::io::Result<()> {
    write_frame(sink, SOLVE, &[&key.to_le_bytes(), entry].concat())
}

pub(super) fn write_results(sink: &mut impl Write, results: &Results) -> std::io::Result<()> {
    write_frame(sink, RESULTS, &encode_results(results))
}

pub(crate) fn encode_results(results: &Results) -> Vec<u8> {
    let outcomes = results
        .outcomes()
        .iter()
        .map(|o| (o.status as u8, o.rescued, [o.steps, o.rejected, o.rhs_evals], o.time_reached));
    let stored: StoredResults<&[f64]> =
        (results.first, results.varied(), results.states(), results.measures(), outcomes.collect());
    let errors: Vec<Option<f64>> = results.outcomes().iter().map(|outcome| outcome.error).collect();
    postcard::to_stdvec(&(stored, errors, &results.observed)).unwrap_or_default()
}

pub(super) fn write_summary(sink: &mut impl Write, summary: &crate::Summary) -> std::io::Result<()> {
    write_frame(sink, SUMMARY, &summary.to_bytes())
}

pub(super) fn write_report(sink: &mut impl Write, report: &Report) -> std::io::Result<()> {
    write_frame(sink, REPORT, &serde_json::to_vec(report)?)
}

pub(super) struct Reader {
    pub path: PathBuf,
    pub header: Header,
    frames: Frames,
}

struct Frames {
    file: BufReader<File>,
    /// The length of the file up to the end of the last whole frame.
    position: u64,
}

impl Frames {
    fn next_kind(&mut self) -> Option<u8> {
        self.file.fill_buf().ok()?.first().copied()
    }

    /// `None` at the end of the file, or at a frame that is cut short or damaged.
    fn next(&mut self) -> Option<(u8, Vec<u8>)> {
        let (mut head, mut payload, mut checksum) = ([0; 9], Vec::new(), [0; 4]);
        self.file.read_exact(&mut head).ok()?;
        let [kind, length @ ..] = head;
        self.file.by_ref().take(u64::from_le_bytes(length)).read_to_end(&mut payload).ok()?;
        self.file.read_exact(&mut checksum).ok()?;
        (kind != 0 && crc32fast::hash(&payload).to_le_bytes() == checksum).then(|| {
            self.position += (head.len() + payload.len() + checksum.len()) as u64;
            (kind, payload)
        })
    }
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).map_err(|error| Error::file(path, error))?);
        let refuse = |problem: &str| Error::input(format!("{} {problem}", path.display()));
        let mut magic = [0; MAGIC.len()];
        if file.read_exact(&mut magic).is_err() || magic != MAGIC {
            return Err(refuse("is not a shard or checkpoint file"));
        }
        let mut frames = Frames { file, position: MAGIC.len() as u64 };
        let json = frames
            .next()
            .filter(|frame| frame.0 == HEADER)
            .and_then(|frame| serde_json::from_slice::<serde_json::Value>(&frame.1).ok());
        if json.as_ref().is_some_and(|json| (1..=FORMAT).all(|known| json["format"] != known)) {
            return Err(refuse("was written by a later version of stiffsweep"));
        }
        let header =
            json.and_then(|json| serde_json::from_value(json).ok()).ok_or_else(|| refuse("is damaged"))?;
        Ok(Self { path: path.to_owned(), header, frames })
    }

    pub fn position(&self) -> u64 {
        self.frames.position
    }

    pub fn damaged(&self) -> Error {
        Error::input(format!("{} is damaged or incomplete; run that part again", self.path.display()))
    }

    /// Whether results or a summary come next.
    pub fn is_at_members(&mut self) -> bool {
        matches!(self.frames.next_kind(), Some(RESULTS | SUMMARY))
    }

    /// The next frame's key and entry, if that is a whole solve of the set-up.
    pub fn next_solve(&mut self) -> Option<(u64, Vec<u8>)> {
        self.frames.next_kind().filter(|&kind| kind == SOLVE)?;
        let payload = self.frames.next()?.1;
        let (key, entry) = payload.split_first_chunk()?;
        Some((u64::from_le_bytes(*key), entry.to_vec()))
    }

    /// The next whole frame. Results must begin at member `next`.
    pub fn next_frame(&mut self, schema: &Arc<Schema>, next: u64) -> Result<Option<Frame>> {
        let frame = match self.frames.next() {
            None => return Ok(None),
            Some((RESULTS, payload)) => {
                let is_next = |results: &Results| {
                    results.first == next && results.members().end <= self.header.members.end
                };
                decode_results(&payload, schema, None).filter(is_next).map(Frame::Results)
            }
            Some((SUMMARY, payload)) => Some(Frame::Summary(payload)),
            Some((REPORT, payload)) => serde_json::from_slice(&payload).ok().map(Frame::Report),
            Some(_) => None,
        };
        frame.map(Some).ok_or_else(|| self.damaged())
    }
}

/// `kept` begins with the saves, if they were taken out before the rest was encoded.
pub(crate) fn decode_results(payload: &[u8], schema: &Arc<Schema>, kept: Option<&[f64]>) -> Option<Results> {
    let ((first, varied, states, memory, outcomes), rest): (StoredResults<Vec<f64>>, _) =
        postcard::take_from_bytes(payload).ok()?;
    let states = match kept {
        Some(kept) => kept.get(..outcomes.len() * schema.values_per_member())?.to_vec(),
        None => states,
    };
    let (errors, observed): (Vec<Option<f64>>, Vec<f64>) =
        if rest.is_empty() { Default::default() } else { postcard::from_bytes(rest).ok()? };
    let end = first.checked_add(outcomes.len() as u64).filter(|&end| end <= schema.sweep.n_members)?;
    (observed.len() as u64 == schema.n_observations(first..end) * schema.columns.len() as u64)
        .then_some(())?;
    let widths = [
        (&varied, schema.varied.len()),
        (&states, schema.values_per_member()),
        (&memory, schema.measures.len()),
    ];
    widths.iter().all(|(values, width)| values.len() == width * outcomes.len()).then_some(())?;
    let outcome = |(code, rescued, [steps, rejected, rhs_evals], time_reached): (u8, bool, [u32; 3], f64)| {
        Some(Outcome {
            status: Status::from_code(code.into())?,
            rescued,
            steps,
            rejected,
            rhs_evals,
            time_reached,
            ..Outcome::UNSOLVED
        })
    };
    let mut outcomes: Vec<Outcome> = outcomes.into_iter().map(outcome).collect::<Option<_>>()?;
    outcomes.iter_mut().zip(errors).for_each(|(outcome, error)| outcome.error = error);
    Some(Results {
        schema: schema.clone(),
        first,
        varied,
        solved: Solved { states, memory, outcomes },
        observed,
    })
}
