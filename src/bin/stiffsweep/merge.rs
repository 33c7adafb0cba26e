//! `stiffsweep merge`.

use std::path::PathBuf;

use stiffsweep::{Cancel, Result};

use crate::console::Narrator;
use crate::options::OutputOptions;

/// Combine the parts that `run --shard` wrote
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stiffsweep merge part-*.shard --summary summary.csv")]
pub struct Merge {
    /// Each part's .shard file, or the table beside it
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
}

impl Merge {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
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
