//! Integrates one batch of members, on the GPU or on the CPU, behind one contract.

pub(crate) mod cpu;
mod elimination;
pub(crate) mod gpu;
mod job;
mod outcome;
mod policy;
mod start;

pub(crate) use job::{Job, Solver, Tolerances};
pub(crate) use outcome::Solved;
pub use outcome::{Outcome, Status};
pub(crate) use start::Start;
