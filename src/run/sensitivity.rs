//! A sensitivity analysis, from a study to files.

use std::path::PathBuf;

use super::sinks::{metadata, report_file};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::formats::{PendingFile, TableFile, check_distinct, hold_pipes};
use crate::results::Sensitivity;
use crate::study::{Purpose, Study};

/// The files of a sensitivity analysis. All appear together, or none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SensitivityOutputs {
    /// The table of indices.
    pub indices: Option<PathBuf>,
    /// Bars with their intervals, `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The states and measures to draw. Empty for all.
    pub show: Vec<String>,
    /// The [`Report`] and the study as run, in JSON.
    pub report: Option<PathBuf>,
}

impl SensitivityOutputs {
    /// Runs [`Study::sensitivity`] and writes the files.
    pub fn run(&self, study: &Study, cancel: &Cancel, progress: impl FnMut(u64, u64)) -> Result<Sensitivity> {
        let setup = study.interpret(Purpose::Sensitivity)?;
        let (schema, json) = (setup.schema.clone(), study.as_run(false));
        let paths = || [&self.indices, &self.plot, &self.report].into_iter().flatten();
        check_distinct(paths(), &study.files())?;
        let _pipes = hold_pipes(paths());
        let open = |n_rows| {
            self.indices
                .as_ref()
                .map(|path| TableFile::create(path, metadata(&json, schema.sweep.seed), n_rows))
                .transpose()
        };
        drop(open(0)?);
        self.plot.iter().try_for_each(|path| crate::plot::check_ensemble(path, &schema, &self.show))?;
        [&self.plot, &self.report]
            .into_iter()
            .flatten()
            .try_for_each(|path| PendingFile::create(path).map(drop))?;

        let mut sensitivity = Sensitivity::of(setup, cancel, progress)?;
        let mut files = Vec::new();
        let table = sensitivity.table();
        if let Some(mut file) = open(table.n_outer)? {
            file.append(&table)?;
            files.push(file.finish(cancel)?);
        }
        files.extend(self.plot.as_ref().map(|path| sensitivity.plot(path, &self.show)).transpose()?);
        files
            .iter()
            .filter_map(PendingFile::warning)
            .for_each(|warning| sensitivity.report.warn(warning.to_owned()));
        files.extend(
            self.report.as_ref().map(|path| report_file(path, sensitivity.report(), json)).transpose()?,
        );
        PendingFile::commit_all(files).map(|()| sensitivity)
    }
}
