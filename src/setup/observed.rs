//! The observations that the records ask of each row of the member table.

use std::ops::Range;

use crate::model::Noise;
use crate::sweep::Sweep;
use crate::table::Values;

#[derive(Clone, Copy)]
pub(crate) struct Visit {
    pub time: f64,
    /// What was measured, or NaN.
    pub value: f64,
    /// The saved column that it is a measurement of.
    pub column: Option<usize>,
    /// The same among the values that have noise.
    pub measured: Option<usize>,
    /// Its place in the columns that are the observations' own.
    pub place: usize,
}

/// One whose first record comes after a start that the study did not choose.
pub(crate) struct LateSubject {
    pub row: u64,
    pub id: String,
    pub first_time: f64,
}

#[derive(Clone)]
pub(crate) struct Observed {
    pub by_row: Vec<Vec<Visit>>,
    /// By row, and once more: how many visits the rows before it have.
    before: Vec<u64>,
    /// The most visits that any row has.
    pub most: usize,
    pub has_values: bool,
    /// `CMT`, and the carried columns that change within a subject.
    pub own_columns: Vec<(String, Values)>,
    /// The varied values that do, each with its place.
    pub covariates: Vec<(usize, Vec<f64>)>,
    pub noise: Noise,
    /// By row: the time before which its members have no values.
    pub starts: Vec<f64>,
}

impl Observed {
    pub fn new(by_row: Vec<Vec<Visit>>) -> Self {
        let mut before = vec![0];
        by_row.iter().for_each(|visits| before.push(before[before.len() - 1] + visits.len() as u64));
        let most = by_row.iter().map(Vec::len).max().unwrap_or(0);
        Self {
            has_values: by_row.iter().flatten().any(|visit| !visit.value.is_nan()),
            by_row,
            before,
            most,
            own_columns: Vec::new(),
            covariates: Vec::new(),
            noise: Noise::default(),
            starts: Vec::new(),
        }
    }

    pub fn has_noise(&self) -> bool {
        !self.noise.measured.is_empty()
    }

    pub fn remark_on_noise(&self) -> Option<String> {
        let n_without = self.by_row.iter().flatten().filter(|visit| visit.measured.is_none()).count();
        (self.has_noise() && n_without > 0).then(|| {
            format!("{n_without} observation(s) are of nothing under [noise], and are not simulated; name what each measures as its `CMT`")
        })
    }

    pub fn of_member(&self, sweep: &Sweep, member: u64) -> &[Visit] {
        &self.by_row[sweep.row_of(member)]
    }

    pub fn most_among(&self, sweep: &Sweep, members: Range<u64>) -> usize {
        let rows = members.start / sweep.members_per_row..members.end.div_ceil(sweep.members_per_row);
        rows.map(|row| self.by_row[row as usize].len()).max().unwrap_or(0)
    }

    /// How many visits the members before this one have.
    pub fn count_before(&self, sweep: &Sweep, member: u64) -> u64 {
        let (row, within) = (sweep.row_of(member), member % sweep.members_per_row);
        let own = self.by_row.get(row).map_or(0, Vec::len) as u64;
        self.before[row].saturating_mul(sweep.members_per_row).saturating_add(within * own)
    }
}
