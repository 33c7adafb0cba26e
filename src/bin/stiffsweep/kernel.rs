//! `stiffsweep kernel`.

use std::path::PathBuf;

use stiffsweep::{Language, PendingFile, Result};

use crate::console::usage_error;
use crate::options::StudyOptions;

/// Write a study's kernel as a driver would get it; no adapter is needed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stiffsweep kernel study.toml --language spirv --out kernel.spv")]
pub struct Kernel {
    #[command(flatten)]
    pub study: StudyOptions,
    /// wgsl, spirv (Vulkan), msl (Metal) or hlsl (DirectX 12)
    #[arg(long, default_value = "wgsl", help_heading = "Output")]
    language: Language,
    /// The file, or - for standard output
    #[arg(long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    out: PathBuf,
}

impl Kernel {
    pub fn execute(self) -> Result<()> {
        if self.study.model.machine.backend == Some(stiffsweep::Backend::Cpu) {
            usage_error("the CPU back end has no kernel");
        }
        self.study.load()?.write_kernel(self.language, &self.out).and_then(PendingFile::commit)
    }
}
