//! Measurements with the conditions under which they were made, whatever file they come from.

use crate::table::Values;
use crate::text::Text;

/// A value that data give to a name.
#[derive(Clone)]
pub(crate) enum Given {
    /// NaN for the model's own.
    Number(f64),
    Parameter(Text),
}

pub(crate) struct Measurement {
    pub condition: usize,
    /// The condition in which the model comes to rest beforehand.
    pub rest: Option<usize>,
    pub observable: usize,
    /// Infinite for a steady state.
    pub time: f64,
    pub value: f64,
    /// Values of `placeholders`, by their places there.
    pub overrides: Vec<(usize, Given)>,
}

#[derive(Default)]
pub(crate) struct Measurements {
    /// The parameters and states that conditions set.
    pub names: Vec<Text>,
    /// By condition and name.
    pub conditions: Vec<Vec<Given>>,
    /// The columns that tell the conditions apart.
    pub labels: Vec<(String, Values)>,
    /// The parameters that each measurement sets for itself.
    pub placeholders: Vec<Text>,
    pub observables: Vec<String>,
    pub rows: Vec<Measurement>,
}

impl Measurements {
    /// The latest that is finite, if any is.
    pub fn last_time(&self) -> f64 {
        let times = || self.rows.iter().map(|row| row.time);
        times().filter(|time| time.is_finite()).reduce(f64::max).unwrap_or(f64::INFINITY)
    }
}
