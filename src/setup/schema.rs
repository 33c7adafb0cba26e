//! The names, times and sizes of what an ensemble gives.

use std::ops::Range;
use std::sync::OnceLock;

use super::observed::Observed;
use crate::model::{Noise, Span};
use crate::sweep::Sweep;
use crate::table::Values;

/// What the numbers in an ensemble's results stand for.
#[derive(Clone)]
pub(crate) struct Schema {
    /// In the order of integration. A lone NaN stands for each member's own end.
    pub times: Vec<f64>,
    pub span: Span,
    /// The states that are saved, then the outputs.
    pub columns: Vec<String>,
    pub first_output: usize,
    /// By column, then by measure: below this a value is the solver's noise. Known once the model is compiled.
    pub resolutions: OnceLock<Vec<f64>>,
    /// As headings: `a(0)` for the initial value of state `a`.
    pub varied: Vec<String>,
    pub measures: Vec<String>,
    /// The headings of the values by which there are gradients. The plain columns are followed by the gradients of
    /// each in turn, and so are the plain measures.
    pub targets: Vec<String>,
    /// By measure: whether a sound member may have no value for it.
    pub may_be_missing: Vec<bool>,
    /// The member table's label column: its heading and its rows.
    pub labels: Option<(String, Vec<String>)>,
    /// Its columns that go into the results though the model does not use them, likewise.
    pub carried: Vec<(String, Vec<String>)>,
    /// The same, as numbers where they are.
    pub carried_values: Vec<Values>,
    /// `None` without records, or if their observations are not wanted.
    pub observed: Option<Observed>,
    /// If the saves are to be simulated measurements: the columns that are measured, and their noise.
    pub noise: Option<(Vec<usize>, Noise)>,
    pub sweep: Sweep,
    pub points: Points,
    /// Whether options have replaced entries or columns that the study's keys still name.
    pub is_amended: bool,
}

/// Each row of the member table is `count` rows of the sweep, which differ in the varied values with these `names`.
#[derive(Clone)]
pub(crate) struct Points {
    pub count: usize,
    pub names: Vec<String>,
}

impl Default for Points {
    fn default() -> Self {
        Self { count: 1, names: Vec::new() }
    }
}

impl Schema {
    /// With no results and no labels.
    pub fn bare(span: Span, varied: Vec<String>, sweep: Sweep) -> Self {
        Self {
            times: Vec::new(),
            span,
            columns: Vec::new(),
            first_output: 0,
            resolutions: OnceLock::new(),
            varied,
            measures: Vec::new(),
            targets: Vec::new(),
            may_be_missing: Vec::new(),
            labels: None,
            carried: Vec::new(),
            carried_values: Vec::new(),
            observed: None,
            noise: None,
            sweep,
            points: Points::default(),
            is_amended: false,
        }
    }

    /// Counts a subject's samples, through all its points.
    pub fn draw_of(&self, member: u64) -> u64 {
        let (point, per_point) =
            (self.sweep.row_of(member) % self.points.count, self.sweep.members_per_point);
        point as u64 * per_point + member % per_point
    }

    pub fn values_per_member(&self) -> usize {
        self.times.len() * self.columns.len()
    }

    /// The same with the gradients by `targets`.
    pub fn with_gradients(&self, targets: Vec<String>) -> Self {
        let widened = |names: &[String]| {
            let gradients =
                names.iter().flat_map(|name| targets.iter().map(move |by| gradient_heading(name, by)));
            names.iter().cloned().chain(gradients).collect()
        };
        let gradients = self.may_be_missing.iter().flat_map(|&may| std::iter::repeat_n(may, targets.len()));
        Self {
            columns: widened(&self.columns),
            measures: widened(&self.measures),
            may_be_missing: self.may_be_missing.iter().copied().chain(gradients).collect(),
            targets,
            ..self.clone()
        }
    }

    /// Sets the resolutions from those of the `plain` columns and measures.
    pub fn resolve(&self, plain: &[f64]) {
        let (columns, measures) = plain.split_at(self.n_plain(self.columns.len()));
        let with_gradients = |plain: &[f64]| [plain, &vec![0.0; plain.len() * self.targets.len()]].concat();
        self.resolutions.get_or_init(|| [columns, measures].map(with_gradients).concat());
    }

    /// How many of so many columns or measures are no gradients.
    pub fn n_plain(&self, count: usize) -> usize {
        count / (1 + self.targets.len())
    }

    /// Without the last, if that is infinite.
    pub fn finite_times(&self) -> &[f64] {
        self.times.strip_suffix(&[f64::INFINITY]).unwrap_or(&self.times)
    }

    /// A member's outputs are its saved columns, then its measures.
    pub fn n_outputs(&self) -> usize {
        self.values_per_member() + self.measures.len()
    }

    /// An output's name, and its time unless it is a measure.
    pub fn output(&self, index: usize) -> (&str, Option<f64>) {
        match index.checked_sub(self.values_per_member()) {
            Some(measure) => (&self.measures[measure], None),
            None => (&self.columns[index % self.columns.len()], Some(self.times[index / self.columns.len()])),
        }
    }

    pub fn describe(&self, output: usize) -> String {
        match self.output(output) {
            (name, Some(t)) if t.is_nan() => format!("{name} at the end"),
            (name, Some(t)) => format!("{name} at t = {}", crate::text::brief(t)),
            (name, None) => name.to_owned(),
        }
    }

    /// As `describe`, for a place among what a solver returns, where observations come before the measures.
    pub fn describe_solved(&self, place: usize) -> String {
        let (first, count) = (self.values_per_member(), self.most_observed() * self.columns.len());
        match place.checked_sub(first) {
            Some(k) if k < count => format!(
                "{} at observation {}",
                self.columns[k % self.columns.len()],
                k / self.columns.len() + 1
            ),
            Some(_) => self.describe(place - count),
            None => self.describe(place),
        }
    }

    pub fn most_observed(&self) -> usize {
        self.observed.as_ref().map_or(0, |observed| observed.most)
    }

    pub fn n_observations(&self, members: Range<u64>) -> u64 {
        let before =
            |member| self.observed.as_ref().map_or(0, |observed| observed.count_before(&self.sweep, member));
        before(members.end) - before(members.start)
    }

    /// All outputs in the order of tables: each state over time, then the measures.
    pub fn listed_outputs(&self) -> Vec<usize> {
        let (n, n_values) = (self.columns.len(), self.values_per_member());
        (0..n).flat_map(|state| (state..n_values).step_by(n)).chain(n_values..self.n_outputs()).collect()
    }

    /// The outputs that are one number per member: the measures, and states saved only once.
    pub fn scalar_outputs(&self) -> Range<usize> {
        (if self.times.len() == 1 { 0 } else { self.values_per_member() })..self.n_outputs()
    }

    /// While it is solved, with room for the most observations that any member has.
    pub fn bytes_per_member(&self) -> usize {
        self.bytes_with_room(self.most_observed())
    }

    pub fn bytes_with_room(&self, n_observed: usize) -> usize {
        self.bytes_besides_observations() + 8 * n_observed * self.columns.len()
    }

    /// As they are kept.
    pub fn bytes_of(&self, members: Range<u64>) -> u64 {
        let of_observations =
            self.n_observations(members.clone()).saturating_mul(8 * self.columns.len() as u64);
        (members.end - members.start)
            .saturating_mul(self.bytes_besides_observations() as u64)
            .saturating_add(of_observations)
    }

    fn bytes_besides_observations(&self) -> usize {
        8 * (self.n_outputs() + self.varied.len()) + size_of::<crate::Outcome>()
    }
}

pub(crate) fn gradient_heading(of: &str, by: &str) -> String {
    format!("d({of})/d({by})")
}
