//! A likelihood, from a study to files.

use std::path::PathBuf;

use super::sinks::{check_paths, report_file, table_file};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::fit::Likelihood;
use crate::formats::PendingFile;
use crate::study::Study;

/// The files of a likelihood. All appear together, or none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LikelihoodOutputs {
    /// A row for each member.
    pub table: Option<PathBuf>,
    /// A row for each member and measurement.
    pub predicted: Option<PathBuf>,
    /// The [`Report`](crate::Report) and the study as run, in JSON.
    pub report: Option<PathBuf>,
}

impl LikelihoodOutputs {
    /// Runs [`Study::likelihood`] and writes the files.
    pub fn run(&self, study: &Study, cancel: &Cancel, progress: impl FnMut(u64, u64)) -> Result<Likelihood> {
        let _pipes = check_paths(&[&self.table, &self.predicted], &None, &[&self.report], &study.files())?;
        let found = study.likelihood(self.predicted.is_some(), cancel, progress)?;
        let (json, mut files) = (study.clone().with_points().as_run(found.is_amended), Vec::new());
        for (path, table) in [
            self.table.as_ref().zip(Some(&found.table)),
            self.predicted.as_ref().zip(found.predicted.as_ref()),
        ]
        .into_iter()
        .flatten()
        {
            files.push(table_file(path, table, vec![("study", json.to_string())], cancel)?);
        }
        files.extend(self.report.as_ref().map(|path| report_file(path, &found.report, json)).transpose()?);
        PendingFile::commit_all(files).map(|()| found)
    }
}
