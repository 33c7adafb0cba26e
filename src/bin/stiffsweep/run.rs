//! `stiffsweep run`.

use std::path::PathBuf;

use stiffsweep::{Cancel, Result};

use crate::console::{Narrator, note};
use crate::options::{OutputOptions, StudyOptions, amended, shard};

/// Solve every member of a study: each copy of the model, with its own values
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep run study.toml --vary 'k1=loguniform(0.004, 0.4)' --samples 100000 --out results.npz\n\n\
    Exit status: 0 if every member succeeded, 1 on an error, 2 on a wrong command line, 3 if some members failed, or are unverified under --verify all."
)]
pub struct Run {
    #[command(flatten)]
    pub study: StudyOptions,
    /// How to spread the draws
    #[arg(long, value_name = "D", help_heading = "Members", value_parser = ["random", "lhs", "sobol"])]
    design: Option<String>,
    /// Give every row and grid point the same draws
    #[arg(long, help_heading = "Members")]
    same_draws: bool,
    /// Save a simulated measurement in the place of each value under [noise]
    #[arg(long, help_heading = "Members")]
    noisy: bool,
    /// A table with a row for each member and a column for each name
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    table: Option<String>,
    /// Add the derivatives of all results by these parameters and initial values, as in 'k*,a(0)'
    #[arg(long, value_name = "NAME,...", help_heading = "Solver")]
    gradients: Option<String>,
    /// Run only part I of N, from 1, and write a .shard file for `merge`
    #[arg(long, value_name = "I/N", help_heading = "Members", value_parser = shard)]
    shard: Option<[u64; 2]>,
    #[command(flatten)]
    output: OutputOptions,
    /// Keep progress in FILE; after an interruption the same command resumes from it
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
}

impl Run {
    pub fn execute(self, cancel: &Cancel) -> Result<u64> {
        let (mut narrator, mut is_first) = (Narrator::new(cancel), true);
        let [same_draws, noisy] = [self.same_draws, self.noisy].map(|flag| flag.then(|| "true".to_owned()));
        let options = [
            ("design", self.design),
            ("table", self.table),
            ("same_draws", same_draws),
            ("noisy", noisy),
            ("gradients", self.gradients),
        ];
        let study = amended(self.study.load()?, options)?;
        let wants_digest = self.output.wants_digest();
        let mut outputs = self.output.outputs();
        (outputs.shard, outputs.checkpoint) = (self.shard, self.checkpoint);
        let written = outputs.run(&study, cancel, |progress| {
            narrator.introduce(progress.opening);
            if std::mem::take(&mut is_first) && progress.done > 0 {
                note(format_args!("resuming after {} of {} members", progress.done, progress.total));
            }
            narrator.advance(progress.done, progress.total);
        })?;
        narrator.conclude(&written.report);
        if wants_digest {
            crate::digest::print_summary(&written)?;
        }
        Ok(crate::console::n_at_fault(&written.report))
    }
}
