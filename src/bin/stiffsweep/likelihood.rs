//! `stiffsweep likelihood`.

use std::path::PathBuf;

use stiffsweep::{Cancel, LikelihoodOutputs, Result};

use crate::console::Narrator;
use crate::options::{MemberOptions, ModelOptions, amended};

/// Compare a model with its data: minus the logarithm of the likelihood, for each member
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep likelihood study.toml --table points.csv --gradients '*' --out likelihoods.csv"
)]
pub struct Likelihood {
    #[command(flatten)]
    pub model: ModelOptions,
    #[command(flatten)]
    members: MemberOptions,
    /// A table with a row for each member and a column for each name
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    table: Option<String>,
    /// The table of measurements
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    data: Option<String>,
    /// Add the derivatives by these estimated names, where * stands for any characters
    #[arg(long, value_name = "NAME,...", help_heading = "Solver")]
    gradients: Option<String>,
    /// Every member's nllh: .csv, .npz, .parquet, or - for CSV on standard output [default: -]
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Every member's value for each measurement
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    predicted: Option<PathBuf>,
    /// The account of the run, and the study as run
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    report: Option<PathBuf>,
}

impl Likelihood {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
        let narrator = Narrator::new(cancel);
        let study = amended(
            self.members.load(&self.model)?,
            [("table", self.table), ("data", self.data), ("gradients", self.gradients)],
        )?;
        let is_silent =
            self.predicted.is_none() && self.report.as_ref().is_none_or(|path| path.as_os_str() != "-");
        let mut outputs = LikelihoodOutputs::default();
        (outputs.table, outputs.predicted, outputs.report) =
            (self.out.or(is_silent.then(|| "-".into())), self.predicted, self.report);
        let found = outputs.run(&study, cancel, |done, total| narrator.advance(done, total))?;
        narrator.conclude(&found.report);
        Ok(crate::console::n_at_fault(&found.report))
    }
}
