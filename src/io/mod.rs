//! Study files, tables, result files and plots.

mod checkpoint;
mod input;
mod merge;
mod output;
mod outputs;
mod plot;
mod scan;
mod shard;
mod sinks;
mod study;

pub use output::PendingFile;
pub use outputs::{Outputs, Progress, SensitivityOutputs, Written};
pub use plot::{Mark, StabilityPlot};
#[cfg(test)]
pub(crate) use study::Purpose;
pub use study::Study;
