//! Streaming, mergeable statistics. None depends on how the stream is cut into batches.

mod moments;
mod sketch;
mod sobol;
mod sort;

pub(crate) use sketch::{Ranked, Sketch};
pub(crate) use sobol::{GROUPS, SobolSums};
