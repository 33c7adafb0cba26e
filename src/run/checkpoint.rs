//! Keeps a run's progress in a shard file, so that the same command can take it up again.
//!
//! Results are appended as they come. A summary alone is small, and is replaced whole.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::shard::{self, Frame, Header, Reader};
use super::sinks::Sinks;
use crate::error::{Error, Result};
use crate::formats::PendingFile;
use crate::results::{Report, Results};

/// Saving a summary may take one part in this many of the time.
const TIME_SHARE: u32 = 20;

pub(super) struct Checkpoint {
    path: PathBuf,
    header: Header,
    /// Open for appending, if results are kept.
    journal: Option<File>,
    /// The account of all members so far, in this run and before.
    tally: Report,
    next_save: Instant,
}

impl Checkpoint {
    /// Feeds `sinks` what an earlier run left at `path`, and returns the account of that.
    pub fn resume(
        path: &Path,
        header: Header,
        opening: &Report,
        sinks: &mut Sinks,
    ) -> Result<(Self, Report)> {
        let in_file = |error: std::io::Error| Error::file(path, error);
        if !path.exists() {
            let mut file = PendingFile::create(path)?;
            shard::write_header(&mut file, &header).map_err(in_file)?;
            file.commit()?;
        }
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
        let reopen = || {
            let mut journal = File::options().write(true).open(path)?;
            // A frame that the interruption tore is dropped.
            journal.set_len(reader.position())?;
            journal.seek(SeekFrom::End(0)).map(|_| journal)
        };
        let journal = header.has_results.then(reopen).transpose().map_err(in_file)?;
        Ok((
            Self { path: path.to_owned(), header, journal, tally: tally.clone(), next_save: Instant::now() },
            tally,
        ))
    }

    /// `sinks` already hold `results`.
    pub fn record(&mut self, results: &Results, sinks: &Sinks) -> Result<()> {
        let in_file = |error: std::io::Error| Error::file(&self.path, error);
        if let Some(journal) = &mut self.journal {
            return shard::write_results(journal, results).map_err(in_file);
        }
        self.tally.count(results);
        let started = Instant::now();
        if let Some(summary) = sinks.summary.as_ref().filter(|_| started >= self.next_save) {
            let mut file = PendingFile::create(&self.path)?;
            shard::write_header(&mut file, &self.header).map_err(in_file)?;
            shard::write_summary(&mut file, summary).map_err(in_file)?;
            shard::write_report(&mut file, &self.tally).map_err(in_file)?;
            file.commit()?;
            self.next_save = started + (started.elapsed() * TIME_SHARE).min(Duration::from_secs(600));
        }
        Ok(())
    }

    pub fn remove(self) -> Result<()> {
        drop(self.journal);
        std::fs::remove_file(&self.path).map_err(|error| Error::file(&self.path, error))
    }
}
