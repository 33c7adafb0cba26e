//! A posterior, from a study to files.
//!
//! Its checkpoint is `MAGIC`, a line of JSON, the sampler's state, and the CRC-32 of all that.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::ledger::{header_in, line};
use super::shard::difference;
use super::sinks::{check_paths, commit, metadata, report_file_with, table_file};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::formats::PendingFile;
use crate::posterior::{Posterior, PosteriorOptions, Sampler, State};
use crate::results::Report;
use crate::study::Study;

const MAGIC: &[u8] = b"stiffsweep particles\n";
const FORMAT: u64 = 1;
/// Saving may take one part in this many of the time.
const TIME_SHARE: u32 = 20;

/// The files of a posterior. All appear together, or none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PosteriorOutputs {
    /// [`Posterior::draws`].
    pub draws: Option<PathBuf>,
    /// [`Posterior::summary`].
    pub summary: Option<PathBuf>,
    /// A corner plot, `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The [`Report`], the evidence and the study as run, in JSON.
    pub report: Option<PathBuf>,
    /// Keeps the particles here, and resumes from it if it exists. It is removed at the end.
    pub checkpoint: Option<PathBuf>,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Header {
    format: u64,
    study: serde_json::Value,
    options: PosteriorOptions,
    tally: Report,
}

impl Header {
    fn keep(&mut self, path: &Path, sampler: &Sampler) -> Result<()> {
        self.tally.clone_from(&sampler.tally);
        let mut bytes =
            [MAGIC, &line(self), &postcard::to_stdvec(&sampler.state).unwrap_or_default()].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        PendingFile::containing(path, &bytes)?.commit()
    }

    fn recall(&self, path: &Path) -> Result<(State, Report)> {
        let bytes = std::fs::read(path).map_err(|error| Error::file(path, error))?;
        let refuse = |problem: &str| Error::input(format!("{} {problem}", path.display()));
        if !bytes.starts_with(MAGIC) {
            return Err(refuse("is not the checkpoint of a posterior"));
        }
        let whole = bytes
            .split_last_chunk()
            .filter(|(body, checksum)| crc32fast::hash(body).to_le_bytes() == **checksum);
        let mut parts = whole
            .and_then(|(body, _)| body.get(MAGIC.len()..))
            .unwrap_or_default()
            .splitn(2, |&byte| byte == b'\n');
        let kept: Self = header_in(parts.next(), FORMAT).map_err(refuse)?;
        let state = parts.next().and_then(|rest| postcard::from_bytes(rest).ok());
        let state = state.ok_or_else(|| refuse("is damaged"))?;
        let table = difference([&kept.study, &self.study]).map(|table| format!("[{table}]"));
        match table.or((kept.options != self.options).then(|| "its samples, seed or budget".to_owned())) {
            Some(difference) => Err(refuse(&format!(
                "is the checkpoint of a posterior that differs in {difference}; remove it to start afresh"
            ))),
            None => Ok((state, kept.tally)),
        }
    }
}

impl PosteriorOutputs {
    /// Runs [`Study::posterior`] and writes the files, even if it has not converged.
    pub fn run(
        &self,
        study: &Study,
        options: &PosteriorOptions,
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Posterior> {
        let _pipes = check_paths(
            &[&self.draws, &self.summary],
            &self.plot,
            &[&self.report, &self.checkpoint],
            &study.files(),
        )?;
        let (mut sampler, mut kept, mut next_save) =
            (Sampler::new(study, options, cancel)?, None, Instant::now());
        if let Some(path) = &self.checkpoint {
            let header = Header {
                format: FORMAT,
                study: study.for_storage()?,
                options: options.clone(),
                tally: Report::default(),
            };
            if path.exists() {
                (sampler.state, sampler.tally) = header.recall(path)?;
            }
            kept = Some((path, header));
        }
        let mut posterior = sampler.run(None, |sampler| {
            progress(sampler.tally.members, options.budget);
            if let (Some((path, header)), now) = (&mut kept, Instant::now())
                && now >= next_save
            {
                header.keep(path, sampler)?;
                next_save = now + (now.elapsed() * TIME_SHARE).min(Duration::from_secs(600));
            }
            Ok(())
        })?;

        let (mut files, study) = (Vec::new(), study.as_run(false));
        for (path, table) in
            [&self.draws, &self.summary].into_iter().zip([Posterior::draws, Posterior::summary])
        {
            files.extend(
                path.as_ref()
                    .map(|path| table_file(path, &table(&posterior), metadata(&study, options.seed), cancel))
                    .transpose()?,
            );
        }
        files.extend(self.plot.as_ref().map(|path| posterior.plot(path)).transpose()?);
        files
            .iter()
            .filter_map(PendingFile::warning)
            .for_each(|warning| posterior.report.warn(warning.to_owned()));
        let [log_evidence, error] = posterior.log_evidence();
        let more = [
            ("log_evidence", log_evidence.into()),
            ("log_evidence_error", error.into()),
            ("converged", posterior.has_converged().into()),
        ];
        files.extend(
            self.report
                .as_ref()
                .map(|path| report_file_with(path, &posterior.report, more, study))
                .transpose()?,
        );
        cancel.check()?;
        commit(files, self.checkpoint.as_deref()).map(|()| posterior)
    }
}
