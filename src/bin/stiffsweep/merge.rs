//! `stiffsweep merge`.

use std::path::PathBuf;

use stiffsweep::{Cancel, FitOutputs, Result};

use crate::console::Narrator;
use crate::fit::EstimateOptions;
use crate::options::OutputOptions;

/// Combine the parts that `run --shard` or `fit --shard` wrote
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stiffsweep merge part-*.shard --summary summary.csv")]
pub struct Merge {
    /// Each part's .shard file, or the table beside it
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    of_fit: EstimateOptions,
}

impl Merge {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
        if FitOutputs::can_merge(&self.parts) {
            let narrator = Narrator::new(cancel).counting("start");
            return self.of_fit.conclude(
                self.output.fit_outputs(),
                narrator,
                |outputs, has_profiles, narrator| {
                    outputs
                        .merge(&self.parts, has_profiles, cancel, |done, total| narrator.advance(done, total))
                },
            );
        } else if !self.of_fit.is_empty() {
            crate::console::usage_error("--estimates, --profiles and --predicted are for the parts of a fit");
        }
        let wants_digest = self.output.wants_digest();
        let narrator = Narrator::new(cancel);
        let written = self.output.outputs().merge(&self.parts, cancel)?;
        narrator.conclude(&written.report);
        if wants_digest {
            crate::digest::print_summary(&written)?;
        }
        Ok(crate::console::n_at_fault(&written.report))
    }
}
