//! `stiffsweep fit`.

use std::path::PathBuf;

use stiffsweep::{Cancel, FitOptions, FitOutputs, Result};

use crate::console::{Narrator, counted, note};
use crate::options::{ModelOptions, amended, count, shard};

#[derive(clap::Args)]
pub struct EstimateOptions {
    /// A fit's estimates, with their 95% profile-likelihood intervals
    #[arg(long, value_name = "FILE")]
    estimates: Option<PathBuf>,
    /// The points of a fit's profiles
    #[arg(long, value_name = "FILE")]
    profiles: Option<PathBuf>,
    /// The best fit's value for each measurement
    #[arg(long, value_name = "FILE")]
    predicted: Option<PathBuf>,
}

/// Find the values under [estimate] that fit the data best, from many starts at once
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep fit study.toml --starts 1000 --estimates estimates.csv --plot fit.png\n\n\
    Exit status: 0 for a sound best fit, 1 on an error, 2 on a wrong command line, 3 if the best is unverified or has not converged."
)]
pub struct Fit {
    #[command(flatten)]
    pub model: ModelOptions,
    /// The table of measurements
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    data: Option<String>,
    /// How many random starts descend
    #[arg(long, value_name = "N", help_heading = "Members", value_parser = count, default_value_t = FitOptions::default().starts)]
    starts: u64,
    /// The seed of their draws
    #[arg(long, value_name = "N", help_heading = "Members", default_value_t = 0)]
    seed: u64,
    /// Run only part I of N of the starts, from 1, and write a .shard file for `merge`
    #[arg(long, value_name = "I/N", help_heading = "Members", value_parser = shard)]
    shard: Option<[u64; 2]>,
    /// Where each start ended, the best first: .csv, .npz, .parquet, or - for CSV on standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Output")]
    tables: EstimateOptions,
    /// The sorted objectives, the fit over the data, its residuals and the profiles: .png or .svg
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// The account of the fit, and the study as run
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Keep the finished starts in FILE; after an interruption the same command resumes from it
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    checkpoint: Option<PathBuf>,
}

impl EstimateOptions {
    pub fn is_empty(&self) -> bool {
        [&self.estimates, &self.profiles, &self.predicted].iter().all(|path| path.is_none())
    }

    /// Runs `fit`, which is told whether it needs profiles, and tells the user. Returns 1 if the best is not sound.
    pub fn conclude(
        self,
        mut outputs: FitOutputs,
        narrator: Narrator,
        fit: impl FnOnce(&FitOutputs, bool, &Narrator) -> Result<stiffsweep::Fit>,
    ) -> Result<u64> {
        let wants_digest = self.is_empty()
            && outputs.starts.is_none()
            && outputs.report.as_ref().is_none_or(|path| path.as_os_str() != "-");
        (outputs.estimates, outputs.profiles, outputs.predicted) =
            (self.estimates, self.profiles, self.predicted);
        let has_profiles = wants_digest
            || [&outputs.estimates, &outputs.profiles, &outputs.plot].iter().any(|path| path.is_some());
        let fit = fit(&outputs, has_profiles, &narrator)?;
        narrator.conclude(fit.report());
        note(format_args!(
            "the best objective is {:.4}, reached by {} of {}",
            fit.objective(),
            fit.n_at_best(),
            counted(fit.report().members, "start")
        ));
        if wants_digest {
            crate::digest::print_columns(
                &fit.estimates(),
                &["name", "estimate", "low", "high"].map(|heading| (heading, heading)),
            )?;
        }
        Ok(u64::from(!fit.is_sound()))
    }
}

impl Fit {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
        let narrator = Narrator::new(cancel).counting("start");
        let study = amended(self.model.load(&[])?, [("data", self.data)])?;
        let (mut outputs, mut options) = (FitOutputs::default(), FitOptions::default());
        (outputs.starts, outputs.plot, outputs.report, outputs.checkpoint) =
            (self.out, self.plot, self.report, self.checkpoint);
        (options.starts, options.seed) = (self.starts, self.seed);
        let mut is_first = true;
        let mut progress = |narrator: &Narrator, done: u64, total: u64| {
            if std::mem::take(&mut is_first) && done > 0 {
                note(format_args!("resuming after {done} of {} starts", self.starts));
            }
            narrator.advance(done, total);
        };
        let Some(shard) = self.shard else {
            return self.tables.conclude(outputs, narrator, |outputs, has_profiles, narrator| {
                options.profiles = has_profiles;
                outputs.run(&study, &options, cancel, |done, total| progress(narrator, done, total))
            });
        };
        (outputs.estimates, outputs.profiles, outputs.predicted) =
            (self.tables.estimates, self.tables.profiles, self.tables.predicted);
        let report = outputs
            .run_shard(&study, &options, shard, cancel, |done, total| progress(&narrator, done, total))?;
        narrator.conclude(&report);
        Ok(0)
    }
}
