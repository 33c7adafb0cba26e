//! The posterior of a study's unknowns, by tempered sequential Monte Carlo.
//!
//! Independent replicates go from the prior to the posterior side by side, and each of their generations is one ensemble.
//! While they disagree, all begin again with more particles.

mod agreement;
mod proposals;
mod replicate;
mod result;
mod sampler;

pub use result::{Posterior, PosteriorOptions};
pub(crate) use sampler::{Sampler, State};

const REPLICATES: usize = 4;
