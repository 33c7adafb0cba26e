//! Checks results against tighter solves: of a sample before a run, and of the members that need it during one.

mod audit;
mod judge;
mod narrow;
mod reference;
mod refinement;
mod sample;
mod tiers;
mod verification;

pub(crate) use audit::{Auditor, DOUBTFUL_ERROR, Examination};
pub(crate) use judge::{Answers, Judge};
pub(crate) use refinement::Refinement;
pub(crate) use verification::Verifier;
