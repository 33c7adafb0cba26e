//! Keeps a run's progress in a shard file, so that the same command can take it up again.
//!
//! The solves of the set-up, and then results, are appended as they come. A summary alone is small, and is replaced whole.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::shard::{self, Frame, Header, Reader};
use super::sinks::Sinks;
use crate::engine::Journal;
use crate::error::{Error, Result};
use crate::formats::PendingFile;
use crate::results::{Report, Results};

/// Saving a summary may take one part in this many of the time.
const TIME_SHARE: u32 = 20;

/// A checkpoint during the set-up. Its file is made once there is something to keep.
pub(super) struct Preamble {
    path: PathBuf,
    header: Header,
    kept: Mutex<Kept>,
}

#[derive(Default)]
struct Kept {
    solves: BTreeMap<u64, Vec<u8>>,
    /// Where the last of them ends, if there is a file.
    end: Option<u64>,
    /// If so, no solve can be added.
    has_members: bool,
}

pub(super) struct Checkpoint {
    path: PathBuf,
    header: Header,
    solves: BTreeMap<u64, Vec<u8>>,
    /// Open for appending, if results are kept.
    file: Option<File>,
    /// The account of all members so far, in this run and before.
    tally: Report,
    next_save: Instant,
}

/// Opens a file for appending at `end`. A frame that an interruption tore there is dropped.
pub(super) fn append_at(path: &Path, end: u64) -> std::io::Result<File> {
    let mut file = File::options().write(true).open(path)?;
    file.set_len(end)?;
    file.seek(SeekFrom::End(0)).map(|_| file)
}

/// Returns the file's length.
fn create(path: &Path, header: &Header) -> Result<u64> {
    let mut bytes = Vec::new();
    shard::write_header(&mut bytes, header).map_err(|error| Error::file(path, error))?;
    PendingFile::containing(path, &bytes)?.commit()?;
    Ok(bytes.len() as u64)
}

impl Journal for Preamble {
    fn recall(&self, key: u64) -> Option<Vec<u8>> {
        self.kept().solves.get(&key).cloned()
    }

    fn keep(&self, key: u64, entry: Vec<u8>) -> Result<()> {
        let mut kept = self.kept();
        if !kept.has_members {
            let end = kept.end.map_or_else(|| create(&self.path, &self.header), Ok)?;
            let append = || {
                let mut file = append_at(&self.path, end)?;
                shard::write_solve(&mut file, key, &entry)?;
                file.stream_position()
            };
            kept.end = Some(append().map_err(|error| Error::file(&self.path, error))?);
            kept.solves.insert(key, entry);
        }
        Ok(())
    }
}

impl Preamble {
    /// Refuses the checkpoint of another run, and a path that cannot be written.
    pub fn open(path: &Path, header: Header) -> Result<Self> {
        let mut kept = Kept::default();
        if path.exists() {
            let mut reader = Reader::open(path)?;
            let found = &reader.header;
            let same_work = (found.purpose, &found.members, found.has_results)
                == (header.purpose, &header.members, header.has_results);
            if let Some(difference) = found
                .difference(&header)
                .map(|table| format!("[{table}]"))
                .or((!same_work).then(|| "its shard or outputs".to_owned()))
            {
                return Err(Error::input(format!(
                    "{} is the checkpoint of a run that differs in {difference}; remove it to start afresh",
                    path.display()
                )));
            }
            kept.solves.extend(std::iter::from_fn(|| reader.next_solve()));
            (kept.end, kept.has_members) = (Some(reader.position()), reader.is_at_members());
        } else {
            drop(PendingFile::create(path)?);
        }
        Ok(Self { path: path.to_owned(), header, kept: Mutex::new(kept) })
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// After a set-up that failed by itself, whose solves would only keep a corrected study from starting.
    pub fn discard(&self) {
        let kept = self.kept();
        if kept.end.is_some() && !kept.has_members {
            drop(std::fs::remove_file(&self.path));
        }
    }

    /// Feeds `sinks` the members that an earlier run left, and returns the account of those.
    pub fn resume(self, opening: &Report, sinks: &mut Sinks) -> Result<(Checkpoint, Report)> {
        let Kept { solves, end, .. } = std::mem::take(&mut *self.kept());
        let Self { path, header, .. } = self;
        end.map_or_else(|| create(&path, &header), Ok)?;
        let mut reader = Reader::open(&path)?;
        while reader.next_solve().is_some() {}
        let mut tally =
            Report { backend: opening.backend, precision: opening.precision, ..Report::default() };
        while let Some(frame) = reader.next_frame(&sinks.schema, header.members.start + tally.members)? {
            match frame {
                Frame::Results(results) => {
                    tally.count(&results);
                    sinks.add(&results)?;
                }
                Frame::Summary(bytes) => {
                    let Some(Frame::Report(report)) = reader.next_frame(&sinks.schema, 0)? else {
                        return Err(reader.damaged());
                    };
                    sinks.add_summary(&bytes)?;
                    tally = *report;
                }
                Frame::Report(_) => {}
            }
        }
        let file = header.has_results.then(|| append_at(&path, reader.position()));
        let file = file.transpose().map_err(|error| Error::file(&path, error))?;
        Ok((
            Checkpoint { path, header, solves, file, tally: tally.clone(), next_save: Instant::now() },
            tally,
        ))
    }
}

impl Checkpoint {
    /// `sinks` already hold `results`.
    pub fn record(&mut self, results: &Results, sinks: &Sinks) -> Result<()> {
        let in_file = |error: std::io::Error| Error::file(&self.path, error);
        if let Some(file) = &mut self.file {
            return shard::write_results(file, results).map_err(in_file);
        }
        self.tally.count(results);
        let started = Instant::now();
        if let Some(summary) = sinks.summary.as_ref().filter(|_| started >= self.next_save) {
            let mut file = PendingFile::create(&self.path)?;
            shard::write_header(&mut file, &self.header).map_err(in_file)?;
            for (&key, entry) in &self.solves {
                shard::write_solve(&mut file, key, entry).map_err(in_file)?;
            }
            shard::write_summary(&mut file, summary).map_err(in_file)?;
            shard::write_report(&mut file, &self.tally).map_err(in_file)?;
            file.commit()?;
            self.next_save = started + (started.elapsed() * TIME_SHARE).min(Duration::from_secs(600));
        }
        Ok(())
    }

    pub fn remove(self) -> Result<()> {
        drop(self.file);
        std::fs::remove_file(&self.path).map_err(|error| Error::file(&self.path, error))
    }
}
