//! `stiffsweep sensitivity`.

use std::path::PathBuf;

use stiffsweep::{Cancel, Result, SensitivityOutputs};

use crate::console::Narrator;
use crate::options::StudyOptions;

/// Find which of a study's d distributions matter, by Sobol indices from samples × (d + 2) members
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep sensitivity study.toml --samples 4096 --out indices.csv --plot indices.png"
)]
pub struct Sensitivity {
    #[command(flatten)]
    pub study: StudyOptions,
    /// The indices: .csv, .npz, .parquet, or - for CSV on standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Bars with their intervals, .png or .svg
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// The states, outputs and measures to draw, where * stands for any characters [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', requires = "plot", help_heading = "Output")]
    show: Vec<String>,
    /// The account of the run, and the study as run
    #[arg(long, value_name = "FILE.json", help_heading = "Output")]
    report: Option<PathBuf>,
}

impl Sensitivity {
    pub fn execute(self, cancel: &Cancel) -> Result<()> {
        let narrator = Narrator::new(cancel);
        let study = self.study.load()?;
        let mut outputs = SensitivityOutputs::default();
        (outputs.indices, outputs.plot, outputs.show, outputs.report) =
            (self.out, self.plot, self.show, self.report);
        let sensitivity = outputs.run(&study, cancel, |done, total| narrator.advance(done, total))?;
        narrator.conclude(sensitivity.report());
        if outputs.indices.is_some()
            || outputs.plot.is_some()
            || outputs.report.is_some_and(|path| path.as_os_str() == "-")
        {
            return Ok(());
        }
        let headings = ["name", "t", "parameter", "S1", "S1_low", "S1_high", "ST", "ST_low", "ST_high"];
        crate::digest::print_columns(&sensitivity.table(), &headings.map(|heading| (heading, heading)))
    }
}
