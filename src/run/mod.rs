//! A run from a study to files: outputs, checkpoints, shards and merging.

mod checkpoint;
mod merge;
mod outputs;
mod shard;
mod sinks;
mod stability;

pub use outputs::{Outputs, Progress, SensitivityOutputs, Written};
