//! `stiffsweep posterior`.

use std::path::PathBuf;

use stiffsweep::{Cancel, PosteriorOptions, PosteriorOutputs, Result};

use crate::console::{Narrator, note};
use crate::options::{ModelOptions, amended, count};

/// Draw the values under [estimate] from their posterior, given the data
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep posterior study.toml --out draws.csv --plot corner.png\n  stiffsweep run study.toml --table draws.csv --plot bands.png\n\n\
    Exit status: 0 if independent replicates agree, 1 on an error, 2 on a wrong command line, 3 if the draws were written but have not converged."
)]
pub struct Posterior {
    #[command(flatten)]
    pub model: ModelOptions,
    /// The table of measurements
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    data: Option<String>,
    /// How many draws to keep
    #[arg(long, value_name = "N", help_heading = "Members", value_parser = count, default_value_t = PosteriorOptions::default().samples)]
    samples: u64,
    /// The seed of all random numbers
    #[arg(long, value_name = "N", help_heading = "Members", default_value_t = 0)]
    seed: u64,
    /// The most likelihoods to compute while the replicates disagree
    #[arg(long, value_name = "N", help_heading = "Members", value_parser = count, default_value_t = PosteriorOptions::default().budget)]
    budget: u64,
    /// The draws, as a member table: .csv, .npz, .parquet, or - for CSV on standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Each name's mean, standard deviation and quantiles
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    summary: Option<PathBuf>,
    /// A corner plot, .png or .svg
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// The account of the run, the evidence, and the study as run
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Keep the particles in FILE; after an interruption the same command resumes from it
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    checkpoint: Option<PathBuf>,
}

impl Posterior {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
        let (narrator, mut is_first) = (Narrator::new(cancel).counting("likelihood"), true);
        let study = amended(self.model.load(&[])?, [("data", self.data)])?;
        let wants_digest = self.out.is_none()
            && self.summary.is_none()
            && self.report.as_ref().is_none_or(|path| path.as_os_str() != "-");
        let (mut outputs, mut options) = (PosteriorOutputs::default(), PosteriorOptions::default());
        (outputs.draws, outputs.summary, outputs.plot) = (self.out, self.summary, self.plot);
        (outputs.report, outputs.checkpoint) = (self.report, self.checkpoint);
        (options.samples, options.seed, options.budget) = (self.samples, self.seed, self.budget);
        let posterior = outputs.run(&study, &options, cancel, |done, budget| {
            if std::mem::take(&mut is_first) && done > 0 {
                note(format_args!("resuming after {done} likelihoods"));
            }
            narrator.advance(done, budget);
        })?;
        narrator.conclude(posterior.report());
        let ([log_evidence, error], verdict) =
            (posterior.log_evidence(), if posterior.has_converged() { "has" } else { "has not" });
        note(format_args!(
            "the posterior {verdict} converged; the logarithm of the evidence is {log_evidence:.2} ± {error:.2}"
        ));
        if wants_digest {
            crate::digest::print_columns(
                &posterior.summary(),
                &["name", "mean", "std", "q05", "q50", "q95"].map(|heading| (heading, heading)),
            )?;
        }
        Ok(u64::from(!posterior.has_converged()))
    }
}
