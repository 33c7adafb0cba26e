//! A run from a study to files: outputs, checkpoints, shards and merging.

mod checkpoint;
mod fit;
mod ledger;
mod likelihood;
mod merge;
mod outputs;
mod posterior;
mod predictive;
mod sensitivity;
mod shard;
mod sinks;
mod solve;
mod stability;
mod time_course;

pub use fit::FitOutputs;
pub use likelihood::LikelihoodOutputs;
pub use outputs::{Outputs, Written};
pub use posterior::PosteriorOutputs;
pub use sensitivity::SensitivityOutputs;
pub(crate) use shard::{decode_results, encode_results};
pub use solve::Progress;
pub(crate) use time_course::TimeCourse;
