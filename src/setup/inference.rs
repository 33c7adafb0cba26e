//! A study with its data understood: what is estimated, the experiments, and what was measured in each.
//!
//! A point has a value for each unknown, and then for each other name that is varied. An experiment makes the
//! definition's varied values from that.

use std::sync::Arc;

use super::{Options, Schema};
use crate::model::Definition;
use crate::sweep::Unknown;
use crate::table::Values;

/// Where a varied value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// NaN leaves the value as it is written.
    Value(f64),
    Point(usize),
}

pub(crate) struct Experiment {
    /// By varied value.
    pub sources: Vec<Source>,
    /// The condition in which it comes to rest beforehand.
    pub rest: Option<usize>,
    /// The states that it then starts from its own values all the same.
    pub resets: Vec<usize>,
    /// Of its observations. They ascend, unless records give them. The last may be infinite.
    pub times: Vec<f64>,
}

pub(crate) struct Datum {
    pub experiment: usize,
    /// Among the experiment's times.
    pub observation: usize,
    pub observable: usize,
    pub value: f64,
    /// The varied values that it has for itself.
    pub overrides: Vec<(usize, Source)>,
}

pub(crate) struct Inference {
    /// With no columns and no measures. Only records have given it regimens.
    pub definition: Definition,
    pub states: Vec<String>,
    pub options: Options,
    pub unknowns: Vec<Unknown>,
    /// The point that the study has as it is written.
    pub nominal: Vec<f64>,
    /// The study's members, and the place in a point of each of their varied values.
    pub members: Arc<Schema>,
    pub member_places: Vec<usize>,
    /// The unknowns by which there are gradients.
    pub targets: Vec<usize>,
    /// By condition and varied value.
    pub rests: Vec<Vec<Source>>,
    pub experiments: Vec<Experiment>,
    /// The columns that tell the experiments apart.
    pub labels: Vec<(String, Values)>,
    /// Their names, in the order of `[noise]`.
    pub observables: Vec<String>,
    /// In the order of their table.
    pub data: Vec<Datum>,
    pub warnings: Vec<String>,
}

impl Source {
    pub fn at(self, point: &[f64]) -> f64 {
        match self {
            Self::Value(value) => value,
            Self::Point(place) => point[place],
        }
    }
}

impl Inference {
    pub fn time_of(&self, datum: &Datum) -> f64 {
        self.experiments[datum.experiment].times[datum.observation]
    }
}
