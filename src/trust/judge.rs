//! How far two solves of one member are apart, in the tolerances of the run.

use crate::solver::{Job, Outcome, Solved, Status, Tolerances};

/// No value counts as smaller than this share of the largest that its state or measure has.
pub(super) const FLOOR: f64 = 0.01;

/// A reference's results, with what a comparison needs besides.
#[derive(Default)]
pub(crate) struct Answers {
    pub solved: Solved,
    /// By member and column. Empty unless the reference glances at other times.
    pub largest: Vec<f64>,
    /// The same by state.
    pub largest_states: Vec<f64>,
    /// For each saved value, in the place of `atol`. Empty if all columns are states.
    pub leeways: Vec<f64>,
    /// By member and measure.
    pub margins: Vec<Margin>,
}

impl Answers {
    pub fn append(&mut self, other: Self) {
        self.solved.append(other.solved);
        self.largest.extend(other.largest);
        self.largest_states.extend(other.largest_states);
        self.leeways.extend(other.leeways);
        self.margins.extend(other.margins);
    }

    /// Replaces member `to` with member `from` of `other`.
    pub fn copy_member(&mut self, to: usize, other: &Self, from: usize) {
        fn copy<T: Copy>(target: &mut [T], source: &[T], [to, from, n_members]: [usize; 3]) {
            let width = source.len() / n_members;
            target[to * width..][..width].copy_from_slice(&source[from * width..][..width]);
        }
        let places = [to, from, other.solved.outcomes.len()];
        self.solved.copy_member(to, &other.solved, from);
        copy(&mut self.largest, &other.largest, places);
        copy(&mut self.largest_states, &other.largest_states, places);
        copy(&mut self.leeways, &other.leeways, places);
        copy(&mut self.margins, &other.margins, places);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Margin {
    /// The values between which any is as good as the one found.
    pub span: [f64; 2],
    pub tolerance: f64,
}

/// The largest difference between two solves of a member, and where it is.
#[derive(Clone, Copy)]
pub(crate) struct Difference {
    pub tolerances: f64,
    /// `None` for the time at which an event stopped the member.
    pub output: Option<usize>,
}

pub(super) fn time_tolerance(job: &Job, rtol: f64, outcome: &Outcome) -> f64 {
    let length = job.model.own_end.map_or(job.end, |_| job.model.span.elapsed(outcome.time_reached));
    rtol * length + f64::MIN_POSITIVE
}

pub(crate) struct Judge<'a>(pub &'a Job);

impl Judge<'_> {
    /// Between member `i` of `solved` and member `j` of `exact`, which both succeeded.
    pub fn difference(&self, solved: &Solved, i: usize, exact: &Answers, j: usize) -> Difference {
        let (job, Tolerances { rtol, atol, .. }) = (self.0, &self.0.tolerances);
        let (n, n_values, n_measures) =
            (job.n_saved(), job.values_per_member(), job.model.statistics.plain.len());
        let [values, exact_values] =
            [(solved, i), (&exact.solved, j)].map(|(solved, i)| &solved.states[i * n_values..][..n_values]);
        let [outcome, exact_outcome] = [solved.outcomes[i], exact.solved.outcomes[j]];
        let is_stopped = [outcome, exact_outcome].iter().any(|outcome| outcome.status == Status::Stopped);
        let delay = if is_stopped { (outcome.time_reached - exact_outcome.time_reached).abs() } else { 0.0 };
        let mut worst = Difference {
            tolerances: (delay / time_tolerance(job, *rtol, &exact_outcome)).min(f64::MAX),
            output: None,
        };
        let mut note = |output: usize, value: f64, exact: f64, tolerance: f64| {
            let is_same = value == exact || (value.is_nan() && exact.is_nan());
            // `min` also turns the NaN of a value that only one side has into the largest error.
            let tolerances = if is_same { 0.0 } else { ((value - exact).abs() / tolerance).min(f64::MAX) };
            if tolerances > worst.tolerances || (tolerances == worst.tolerances && worst.output.is_none()) {
                worst = Difference { tolerances, output: Some(output) };
            }
        };
        for (column, state) in job.model.columns.states.iter().enumerate() {
            let (outputs, glanced) = (|| (column..n_values).step_by(n), exact.largest.get(j * n + column));
            let floor =
                FLOOR * outputs().map(|k| exact_values[k].abs()).fold(*glanced.unwrap_or(&0.0), f64::max);
            for k in outputs() {
                let leeway =
                    exact.leeways.get(j * n_values + k).map_or(0.0, |leeway| leeway.max(f64::MIN_POSITIVE));
                note(
                    k,
                    values[k],
                    exact_values[k],
                    state.map_or(leeway, |i| atol[i]) + rtol * exact_values[k].abs().max(floor),
                );
            }
        }
        for k in 0..n_measures {
            let (value, found) = (solved.memory[i * n_measures + k], exact.solved.memory[j * n_measures + k]);
            let Margin { span: [from, to], tolerance } = exact.margins[j * n_measures + k];
            let nearest = if value.is_nan() || found.is_nan() { found } else { value.max(from).min(to) };
            note(n_values + k, value, nearest, tolerance);
        }
        worst
    }
}
