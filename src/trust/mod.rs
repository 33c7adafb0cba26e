//! Checks results against tighter solves: of a sample before a run, and of the members that need it during one.

mod audit;
mod correction;
mod examination;
mod judge;
mod narrow;
mod reference;
mod refinement;
mod sample;
mod tiers;
mod verification;

pub(crate) use audit::DOUBTFUL_ERROR;
pub(crate) use correction::ALARMING_ERROR;
pub(crate) use examination::{Auditor, Examination};
pub(crate) use judge::{Answers, Judge};
pub(crate) use refinement::Refinement;
pub(crate) use sample::Sample;
pub(crate) use verification::Verifier;
