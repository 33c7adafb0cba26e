//! Streaming, mergeable statistics. None depends on how the stream is cut into batches.

mod bins;
mod moments;
mod sketch;
mod sobol;
mod sort;

pub(crate) use bins::{quantile_of_sorted, time_bins};
pub(crate) use sketch::{Ranked, Sketch};
pub(crate) use sobol::{GROUPS, SobolSums};
