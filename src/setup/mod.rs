//! A study with its text understood and its files read, but nothing compiled.

mod inference;
mod observed;
mod schema;

use std::sync::Arc;

pub(crate) use inference::{Datum, Experiment, Inference, Source};
pub(crate) use observed::{LateSubject, Observed, Visit};
pub(crate) use schema::{Points, Schema, gradient_heading};

use crate::choice::choices;
use crate::device::Wish;
use crate::method::Method;
use crate::model::Definition;

pub(crate) struct Setup {
    pub definition: Definition,
    /// All the states' names, saved or not.
    pub states: Vec<String>,
    pub schema: Arc<Schema>,
    pub options: Options,
    /// Fewer than the study's members, if only a shard of them is wanted.
    pub n_to_solve: u64,
    pub warnings: Vec<String>,
    pub late_subjects: Vec<LateSubject>,
    pub gradients: Option<Box<Gradients>>,
}

/// The two ensembles that make one with gradients.
pub(crate) struct Gradients {
    /// Of the definition's own results.
    pub plain: Arc<Schema>,
    /// It has a member for each of those members and each target.
    pub tangents: Setup,
}

/// Stands for the target in the names of the tangents.
pub(crate) const ANY_TARGET: &str = "?";

#[derive(Clone)]
pub(crate) struct Options {
    /// `None` to have it chosen.
    pub method: Option<Method>,
    pub rtol: f64,
    /// One for each state, or `None` to follow their sizes.
    pub atol: Option<Vec<f64>>,
    pub step: Option<f64>,
    pub first_step: Option<f64>,
    pub max_step: Option<f64>,
    pub max_steps: Option<u32>,
    pub starting_values: Vec<Vec<f64>>,
    pub wish: Wish,
    pub audits: bool,
    pub verify: Verify,
    /// Whether all states are saved in the place of the columns.
    pub saves_states: bool,
}

choices! {
    /// Which members are confirmed by tighter solves.
    Verify {
        /// Those that are suspect, or all if the audit finds a bad one.
        Auto = "auto",
        /// Every member.
        All = "all",
        /// None. The audit only warns.
        None = "none",
    }
}
