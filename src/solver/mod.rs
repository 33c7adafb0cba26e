//! Integrates one batch of members, on the GPU or on the CPU, behind one contract.

pub(crate) mod cpu;
mod elimination;
pub(crate) mod gpu;
mod job;
mod outcome;
mod policy;
mod start;
mod steps;
mod trajectories;
pub(crate) mod work;

pub(crate) use job::{AT_OWN_END, Job, Saved, Solver, Tolerances};
pub(crate) use outcome::Solved;
pub use outcome::{Outcome, Status};
pub(crate) use start::Start;
pub(crate) use trajectories::Trajectories;
