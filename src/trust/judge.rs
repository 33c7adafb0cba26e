//! How far two solves of one member are apart, in the tolerances of the run.

use crate::solver::{Job, Outcome, Solved, Status, Tolerances};

/// No value counts as smaller than this share of the largest that its state or measure has.
pub(super) const FLOOR: f64 = 0.01;
/// A value is as accurate as it looks if its `atol` is below this share of `rtol` times its size.
pub(super) const FINE_SHARE: f64 = 0.1;
/// Nobody looks at anything smaller. It fits f32.
pub(super) const LEAST_FINE: f64 = 1e-30;

/// A reference's results, with what a comparison needs besides.
#[derive(Default)]
pub(crate) struct Answers {
    pub solved: Solved,
    /// By member and column. Empty unless the reference glances at other times.
    pub largest: Vec<f64>,
    /// By member and state, likewise.
    pub extents: Vec<Extent>,
    /// For each saved value, in the place of `atol`. Empty if all columns are states.
    pub leeways: Vec<f64>,
    /// The same for an `atol` of zero, where the reference glances.
    pub relative_leeways: Vec<f64>,
    /// By member and measure.
    pub margins: Vec<Margin>,
}

impl Answers {
    pub fn append(&mut self, other: Self) {
        self.solved.append(other.solved);
        self.largest.extend(other.largest);
        self.extents.extend(other.extents);
        self.leeways.extend(other.leeways);
        self.relative_leeways.extend(other.relative_leeways);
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
        copy(&mut self.extents, &other.extents, places);
        copy(&mut self.leeways, &other.leeways, places);
        copy(&mut self.relative_leeways, &other.relative_leeways, places);
        copy(&mut self.margins, &other.margins, places);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Margin {
    /// The values between which any is as good as the one found.
    pub span: [f64; 2],
    /// In the run's tolerances, and in those of a run whose `atol` plays no part.
    pub tolerances: [f64; 2],
}

/// The sizes that one member's state takes.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub largest: f64,
    /// But for zero and the very start. Infinite if there is none.
    pub least: f64,
    /// From its lowest value to its highest.
    pub range: f64,
}

/// The largest difference between two solves of a member, and where it is.
#[derive(Clone, Copy)]
pub(crate) struct Difference {
    pub tolerances: f64,
    /// `None` for the time at which an event stopped the member.
    pub output: Option<usize>,
}

/// Of the time `t`, in a member with that outcome.
pub(super) fn time_tolerance(job: &Job, rtol: f64, outcome: &Outcome, t: f64) -> f64 {
    let span = job.model.span;
    let length = match job.model.own_end {
        _ if span.is_endless() => span.elapsed(t),
        Some(_) => span.elapsed(outcome.time_reached),
        None => job.end,
    };
    rtol * length + f64::MIN_POSITIVE
}

/// All that a comparison with a reference that has glanced tells.
pub(super) struct Findings {
    pub worst: Difference,
    /// By column and then by measure: the largest difference in the run's tolerances, and in those that the
    /// values look to have.
    pub by_result: Vec<[f64; 2]>,
}

pub(crate) struct Judge<'a>(pub &'a Job);

impl Judge<'_> {
    /// Between member `i` of `solved` and member `j` of `exact`, which both succeeded.
    pub fn difference(&self, solved: &Solved, i: usize, exact: &Answers, j: usize) -> Difference {
        self.worst((solved, i), (exact, j), |_, _| ())
    }

    pub(super) fn findings(&self, solved: &Solved, i: usize, exact: &Answers, j: usize) -> Findings {
        let mut by_result = vec![[0.0f64; 2]; self.0.n_saved() + self.0.model.statistics.plain.len()];
        let worst = self.worst((solved, i), (exact, j), |result, errors| {
            by_result[result] = [0, 1].map(|k| by_result[result][k].max(errors[k]));
        });
        Findings { worst, by_result }
    }

    /// Also tells `note` each value's column or measure, and its two differences.
    #[inline(always)]
    fn worst(
        &self,
        (solved, i): (&Solved, usize),
        (exact, j): (&Answers, usize),
        mut note: impl FnMut(usize, [f64; 2]),
    ) -> Difference {
        let [outcome, exact_outcome] = [solved.outcomes[i], exact.solved.outcomes[j]];
        let is_stopped = [outcome, exact_outcome].iter().any(|outcome| outcome.status == Status::Stopped);
        let delay = if is_stopped { (outcome.time_reached - exact_outcome.time_reached).abs() } else { 0.0 };
        let rtol = self.0.tightening * self.0.tolerances.rtol;
        let allowed = time_tolerance(self.0, rtol, &exact_outcome, exact_outcome.time_reached);
        let mut worst = Difference { tolerances: (delay / allowed).min(f64::MAX), output: None };
        self.compare((solved, i), (exact, j), |result, output, errors @ [tolerances, _]| {
            note(result, errors);
            if tolerances > worst.tolerances || (tolerances == worst.tolerances && worst.output.is_none()) {
                worst = Difference { tolerances, output: Some(output) };
            }
        });
        worst
    }

    /// Tells `note` each value's column or measure, its place among the outputs, and its two differences.
    #[inline(always)]
    fn compare(
        &self,
        (solved, i): (&Solved, usize),
        (exact, j): (&Answers, usize),
        mut note: impl FnMut(usize, usize, [f64; 2]),
    ) {
        let (job, Tolerances { rtol, atol, .. }) = (self.0, &self.0.tolerances);
        let (n, n_values, n_measures) =
            (job.n_saved(), job.values_per_member(), job.model.statistics.plain.len());
        let [values, exact_values] =
            [(solved, i), (&exact.solved, j)].map(|(solved, i)| &solved.states[i * n_values..][..n_values]);
        let errors = |value: f64, exact: f64, tolerances: [f64; 2]| {
            let is_same = value == exact || (value.is_nan() && exact.is_nan());
            // `min` also turns the NaN of a value that only one side has into the largest error.
            let error = |tolerance: f64| ((value - exact).abs() / (job.tightening * tolerance)).min(f64::MAX);
            tolerances.map(|tolerance| if is_same { 0.0 } else { error(tolerance) })
        };
        for (column, state) in job.model.columns.states.iter().enumerate() {
            let (outputs, glanced) = (|| (column..n_values).step_by(n), exact.largest.get(j * n + column));
            let sizes = outputs().map(|k| exact_values[k].abs()).filter(|size| size.is_finite());
            let largest = sizes.fold(*glanced.unwrap_or(&0.0), f64::max);
            let fine = (FINE_SHARE * rtol * largest).max(LEAST_FINE);
            for k in outputs() {
                let leeway =
                    |leeways: &[f64]| leeways.get(j * n_values + k).map_or(0.0, |x| x.max(f64::MIN_POSITIVE));
                let (absolute, relative) = match *state {
                    Some(i) => (atol[i], 0.0),
                    None => (leeway(&exact.leeways), leeway(&exact.relative_leeways)),
                };
                let own = rtol * exact_values[k].abs().max(FLOOR * largest);
                let tolerances = [absolute + own, absolute.min(relative + fine) + own];
                note(column, k, errors(values[k], exact_values[k], tolerances));
            }
        }
        for k in 0..n_measures {
            let (value, found) = (solved.memory[i * n_measures + k], exact.solved.memory[j * n_measures + k]);
            let Margin { span: [from, to], tolerances } = exact.margins[j * n_measures + k];
            let nearest = if value.is_nan() || found.is_nan() { found } else { value.max(from).min(to) };
            note(n + k, n_values + k, errors(value, nearest, tolerances));
        }
    }
}
