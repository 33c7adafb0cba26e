//! A fit, from a study to files: whole, in shards, or resumed.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::checkpoint::append_at;
use super::ledger::{Header, Ledger, is_ledger, line};
use super::merge::shards_among;
use super::outputs::{beside, boundary};
use super::shard::EXTENSION;
use super::sinks::{check_paths, commit, metadata, report_file, report_file_with, table_file};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::fit::{Fit, FitOptions, Fitter, Start, sort, starts_table};
use crate::formats::{PendingFile, extension, is_standard_output};
use crate::study::Study;

/// The files of a fit. All appear together, or none does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitOutputs {
    /// [`Fit::starts`].
    pub starts: Option<PathBuf>,
    /// [`Fit::estimates`].
    pub estimates: Option<PathBuf>,
    /// [`Fit::profiles`].
    pub profiles: Option<PathBuf>,
    /// [`Fit::predicted`].
    pub predicted: Option<PathBuf>,
    /// The sorted objectives, the fit over the data with its residuals, and the profiles: `.png` or `.svg`.
    pub plot: Option<PathBuf>,
    /// The [`Report`](crate::Report) and the study as run, in JSON.
    pub report: Option<PathBuf>,
    /// Keeps the starts that have ended here, and resumes from it if it exists. It is removed at the end.
    pub checkpoint: Option<PathBuf>,
}

fn check_fit_of(fitter: &Fitter, path: &Path, starts: &[Start]) -> Result<()> {
    let fits = starts.iter().all(|start| start.values.len() == fitter.problem().names().len());
    fits.then_some(()).ok_or_else(|| Error::input(format!("{} is damaged", path.display())))
}

impl FitOutputs {
    /// Runs [`Study::fit`] and writes the files.
    pub fn run(
        &self,
        study: &Study,
        options: &FitOptions,
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Fit> {
        options.check()?;
        let _pipes = self.check(&study.files())?;
        let (fitter, started) = (Fitter::new(study, options.seed, options.starts, cancel)?, Instant::now());
        let total = fitter.n_tasks(options.starts, options.profiles);
        let starts =
            self.descend(&fitter, (study, options), 0..options.starts, |done| progress(done, total))?;
        self.write(fitter.conclude(starts, options.profiles, started, progress)?, study, options.seed, cancel)
    }

    /// Runs only part `i` of `n` of the starts, counted from 1. It writes their table, and beside that a `.shard` file for
    /// [`merge`](Self::merge).
    pub fn run_shard(
        &self,
        study: &Study,
        options: &FitOptions,
        [i, n]: [u64; 2],
        cancel: &Cancel,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<crate::Report> {
        options.check()?;
        if i == 0 || i > n || n > options.starts {
            return Err(Error::input(format!(
                "there is no shard {i}/{n}: shards count from 1, and the fit has {} start(s)",
                options.starts
            )));
        } else if [&self.estimates, &self.profiles, &self.predicted, &self.plot]
            .iter()
            .any(|path| path.is_some())
        {
            return Err(Error::input(
                "estimates, profiles, predictions and the plot need all starts; ask for them when you merge",
            ));
        }
        let path = self
            .starts
            .as_ref()
            .filter(|path| !is_standard_output(path))
            .ok_or_else(|| Error::input("a shard needs a file for its starts"))?;
        let table = Some(path).filter(|path| extension(path) != EXTENSION);
        let shard = table.map_or(path.clone(), |table| beside(table));
        let _pipes = Self { starts: table.cloned(), ..self.clone() }
            .check(&[study.files(), vec![shard.clone()]].concat())?;
        drop(PendingFile::create(&shard)?);
        let range = boundary(options.starts, i - 1, n)..boundary(options.starts, i, n);
        let (count, started) = (range.end - range.start, Instant::now());
        let fitter = Fitter::new(study, options.seed, count, cancel)?;
        let mut starts =
            self.descend(&fitter, (study, options), range.clone(), |done| progress(done, count))?;
        sort(&mut starts);
        let report = crate::Report {
            members: count,
            solve_seconds: started.elapsed().as_secs_f64(),
            ..fitter.problem().report()?
        };
        let header = Header::new(study.for_storage()?, options.seed, options.starts, range);
        let mut files = vec![PendingFile::containing(&shard, &header.file(&starts))?];
        let (own, study) = (starts_table(&starts, fitter.problem().names().into_iter()), study.as_run(false));
        files.extend(
            table.map(|path| table_file(path, &own, metadata(&study, options.seed), cancel)).transpose()?,
        );
        files.extend(self.report.as_ref().map(|path| report_file(path, &report, study)).transpose()?);
        commit(files, self.checkpoint.as_deref()).map(|()| report)
    }

    /// Whether `parts` are those of a fit, and not of a run.
    pub fn can_merge(parts: &[PathBuf]) -> bool {
        shards_among(parts).is_ok_and(|shards| shards.first().is_some_and(|shard| is_ledger(shard)))
    }

    /// Writes what one fit of all the starts would have. Parts of different fits, duplicates and gaps are refused.
    pub fn merge(
        &self,
        parts: &[PathBuf],
        profiles: bool,
        cancel: &Cancel,
        progress: impl FnMut(u64, u64),
    ) -> Result<Fit> {
        let (shards, started) = (shards_among(parts)?, Instant::now());
        let _pipes = self.check(&[parts, &shards].concat())?;
        let first =
            Ledger::read(shards.first().ok_or_else(|| Error::input("there are no parts to merge"))?)?.header;
        let study = Study::from_json(&first.study.to_string())?;
        let (fitter, mut starts, mut seen) =
            (Fitter::new(&study, first.seed, 1, cancel)?, Vec::new(), HashSet::new());
        for path in &shards {
            let own = Ledger::read(path)?;
            if let Some(difference) = first.difference(&own.header) {
                return Err(Error::input(format!(
                    "{} and {} are parts of different fits: {difference} differs",
                    shards[0].display(),
                    path.display()
                )));
            } else if let Some(start) = own.starts.iter().find(|start| !seen.insert(start.index)) {
                return Err(Error::input(format!(
                    "start {} is a duplicate, in {} and an earlier part",
                    start.index,
                    path.display()
                )));
            }
            check_fit_of(&fitter, path, &own.starts)?;
            starts.extend(own.starts);
        }
        if let Some(missing) = (0..first.n_starts.max(1)).find(|index| !seen.contains(index)) {
            return Err(Error::input(format!("there is a gap: start {missing} is in no part")));
        }
        self.write(fitter.conclude(starts, profiles, started, progress)?, &study, first.seed, cancel)
    }

    fn tables(&self) -> [&Option<PathBuf>; 4] {
        [&self.starts, &self.estimates, &self.profiles, &self.predicted]
    }

    fn check(&self, inputs: &[PathBuf]) -> Result<Vec<std::fs::File>> {
        check_paths(&self.tables(), &self.plot, &[&self.report, &self.checkpoint], inputs)
    }

    /// The starts in `range`, from the checkpoint as far as it has them.
    fn descend(
        &self,
        fitter: &Fitter,
        (study, options): (&Study, &FitOptions),
        range: std::ops::Range<u64>,
        mut progress: impl FnMut(u64),
    ) -> Result<Vec<Start>> {
        let (mut starts, mut file) = (Vec::new(), None);
        if let Some(path) = &self.checkpoint {
            let header = Header::new(study.for_storage()?, options.seed, options.starts, range.clone());
            if !path.exists() {
                PendingFile::containing(path, &header.file(&[]))?.commit()?;
            }
            let kept = Ledger::read(path)?;
            if let Some(difference) = header
                .difference(&kept.header)
                .or((kept.header.starts != range).then(|| "its shard".to_owned()))
            {
                return Err(Error::input(format!(
                    "{} is the checkpoint of a fit that differs in {difference}; remove it to start afresh",
                    path.display()
                )));
            }
            check_fit_of(fitter, path, &kept.starts)?;
            (starts, file) = (
                kept.starts,
                Some((append_at(path, kept.end).map_err(|error| Error::file(path, error))?, path)),
            );
        }
        let done = HashSet::<u64>::from_iter(starts.iter().map(|start| start.index));
        progress(done.len() as u64);
        fitter.run(range.filter(|index| !done.contains(index)), |ended| {
            if let Some((file, path)) = &mut file {
                file.write_all(&Vec::from_iter(ended.iter().flat_map(line)))
                    .map_err(|error| Error::file(path, error))?;
            }
            starts.extend(ended);
            progress(starts.len() as u64);
            Ok(())
        })?;
        Ok(starts)
    }

    fn write(&self, mut fit: Fit, study: &Study, seed: u64, cancel: &Cancel) -> Result<Fit> {
        let (mut files, study) = (Vec::new(), study.as_run(false));
        for (path, table) in
            self.tables().into_iter().zip([Fit::starts, Fit::estimates, Fit::profiles, Fit::predicted])
        {
            files.extend(
                path.as_ref()
                    .map(|path| table_file(path, &table(&fit), metadata(&study, seed), cancel))
                    .transpose()?,
            );
        }
        files.extend(self.plot.as_ref().map(|path| fit.plot(path)).transpose()?);
        files.iter().filter_map(PendingFile::warning).for_each(|warning| fit.report.warn(warning.to_owned()));
        let more = [("objective", fit.objective().into()), ("starts_at_best", fit.n_at_best().into())];
        files.extend(
            self.report.as_ref().map(|path| report_file_with(path, &fit.report, more, study)).transpose()?,
        );
        cancel.check()?;
        commit(files, self.checkpoint.as_deref()).map(|()| fit)
    }
}
