//! The values that are one number per member, at each point of the sweep's axes: for curves and heat maps.

use super::grouping::Grouping;
use super::{Results, Summary};
use crate::setup::Schema;
use crate::solver::Status;
use crate::stats::{Ranked, Sketch};

const MOST_BYTES: u64 = 256 << 20;
/// The most curves in a family that was asked for, and in one that was not.
const MOST_CURVES: [usize; 2] = [12, 8];
/// The normal score of a 95% interval.
const Z: f64 = 1.959_963_984_540_054;

/// How such values are drawn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Chart {
    Histograms,
    /// Against this axis, with a curve for each cohort and each point of the other axes.
    Curves(usize),
    HeatMap,
}

/// One value's members in one cohort, at one grid point.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub mean: f64,
    /// The quantiles 5% and 95%, or for a share the 95% interval of the mean.
    pub band: Option<[f64; 2]>,
    pub has_failures: bool,
    pub has_unverified: bool,
    /// Whether the mean is of only some of its members.
    pub is_partial: bool,
}

/// All the cells of one value, by cohort and grid point.
pub(crate) struct Field {
    pub cells: Vec<Cell>,
    /// Whether every member has 0 or 1.
    pub is_share: bool,
}

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Spread {
    /// By cell and value. Empty where the summary's own means serve, or nothing does.
    sketches: Vec<Sketch>,
    /// By cell: its failed members, and its unverified ones.
    tallies: Vec<[u64; 2]>,
}

impl Chart {
    fn of(schema: &Schema, grouping: Option<&Grouping>) -> Self {
        let (sweep, axes) = (&schema.sweep, schema.sweep.axes());
        let is_free =
            |axis: &usize| grouping.iter().flat_map(|grouping| grouping.axes()).all(|named| named != *axis);
        let last_named = || grouping.filter(|grouping| grouping.n_names() > 1)?.axes().next_back();
        let Some(along) =
            (0..axes.len()).filter(is_free).max_by_key(|&axis| axes[axis].1.len()).or_else(last_named)
        else {
            return Self::Histograms;
        };
        let (length, n_points) =
            (axes[along].1.len(), (sweep.members_per_row / sweep.members_per_point) as usize);
        let n_curves = (n_points / length).saturating_mul(grouping.map_or(1, Grouping::n_cohorts));
        let is_small_grid = grouping.is_none()
            && axes.len() == 2
            && sweep.n_members == n_points as u64
            && length <= MOST_CURVES[1];
        match n_curves <= MOST_CURVES[usize::from(grouping.is_none())] {
            true if !is_small_grid => Self::Curves(along),
            _ if grouping.is_none() && axes.len() == 2 => Self::HeatMap,
            _ => Self::Histograms,
        }
    }
}

impl Spread {
    /// If the summary `has_means`, those are by grid point.
    pub fn new(schema: &Schema, grouping: Option<&Grouping>, has_means: bool) -> Self {
        let (sweep, n_values) = (&schema.sweep, schema.scalar_outputs().len() as u64);
        let n_cells =
            sweep.members_per_row / sweep.members_per_point * grouping.map_or(1, Grouping::n_cohorts) as u64;
        let has_sketches = matches!(Chart::of(schema, grouping), Chart::Curves(_))
            && (n_cells < sweep.n_members || !has_means)
            && Sketch::bytes_for(sweep.n_members / n_cells)
                .saturating_mul(n_cells)
                .saturating_mul(n_values.max(1))
                <= MOST_BYTES;
        Self {
            sketches: vec![Sketch::default(); if has_sketches { (n_cells * n_values) as usize } else { 0 }],
            tallies: vec![[0; 2]; if has_sketches || has_means { n_cells as usize } else { 0 }],
        }
    }

    pub fn add(&mut self, results: &Results, grouping: Option<&Grouping>) {
        let (sweep, outputs) = (&results.schema.sweep, results.schema.scalar_outputs());
        let members = results.members().zip(results.outcomes()).enumerate();
        for (i, (member, outcome)) in members.take(if self.tallies.is_empty() { 0 } else { usize::MAX }) {
            let cohort = grouping.map_or(0, |grouping| grouping.cohort_of[sweep.row_of(member)]) as u64;
            let cell = ((cohort * sweep.members_per_row + member % sweep.members_per_row)
                / sweep.members_per_point) as usize;
            self.tallies[cell][0] += u64::from(!outcome.status.is_complete());
            self.tallies[cell][1] += u64::from(outcome.status == Status::Unverified);
            let sketches = self.sketches.iter_mut().skip(cell * outputs.len()).zip(outputs.clone());
            for (sketch, output) in sketches.filter(|_| outcome.status.is_complete()) {
                sketch.extend(&[results.solved.output(i, output)]);
            }
        }
    }

    /// What the `other` lacks, as one from an earlier release does, is given up.
    pub fn merge(&mut self, other: Self) {
        if other.sketches.len() != self.sketches.len() || !other.sketches.iter().all(Sketch::is_sound) {
            self.sketches.clear();
        }
        if other.tallies.len() != self.tallies.len() {
            self.tallies.clear();
        }
        self.sketches.iter_mut().zip(other.sketches).for_each(|(own, other)| own.merge(other));
        self.tallies
            .iter_mut()
            .zip(other.tallies)
            .for_each(|(own, other)| *own = [0, 1].map(|k| own[k].saturating_add(other[k])));
    }
}

/// Wilson's.
fn interval_of_share(share: f64, count: f64) -> [f64; 2] {
    let weight = Z * Z / count;
    let half = (weight * (share * (1.0 - share) + weight / 4.0)).sqrt();
    [-half, half].map(|side| (share + weight / 2.0 + side) / (1.0 + weight))
}

fn is_binary(ranked: &Ranked) -> bool {
    let moments = ranked.moments;
    let is_within = moments.min >= 0.0 && moments.max <= 1.0;
    moments.count == 0 || (is_within && ranked.count_below(1.0) == ranked.count_below(f64::MIN_POSITIVE))
}

impl Summary {
    pub(crate) fn chart(&self) -> Chart {
        let grouping = self.grouping();
        let has_cells = self.has_means() || !self.spread.sketches.is_empty();
        if has_cells { Chart::of(&self.schema, grouping.as_deref()) } else { Chart::Histograms }
    }

    /// Unless its chart is histograms.
    pub(crate) fn field(&self, output: usize) -> Field {
        let (outputs, Spread { sketches, tallies }) = (self.schema.scalar_outputs(), &self.spread);
        let sweep = &self.schema.sweep;
        let cell = |(place, (mean, band, is_partial)): (usize, (f64, Option<[f64; 2]>, bool))| {
            let failed = self.plot_data.by_point.get(place).map_or(0, |counts| counts[1]);
            let [failed, unverified] = tallies.get(place).copied().unwrap_or([failed, 0]);
            Cell { mean, band, has_failures: failed > 0, has_unverified: unverified > 0, is_partial }
        };
        if sketches.is_empty() {
            let n_each = (sweep.n_members / sweep.members_per_row * sweep.members_per_point) as f64;
            let means =
                self.sums(output).map(|&[sum, count]| (sum / count, None, 0.0 < count && count < n_each));
            return Field { cells: means.enumerate().map(cell).collect(), is_share: false };
        }
        let all = Vec::from_iter(
            sketches[output - outputs.start..].iter().step_by(outputs.len()).map(Sketch::ranked),
        );
        let (is_share, has_draws) =
            (all.iter().all(is_binary), all.iter().any(|ranked| ranked.moments.count > 1));
        let statistics = |ranked: &Ranked| match ranked.moments {
            moments if moments.count == 0 => (f64::NAN, None),
            moments if is_share => {
                (moments.mean, has_draws.then(|| interval_of_share(moments.mean, moments.count as f64)))
            }
            moments => (
                moments.mean,
                has_draws.then(|| [0.05, 0.95].map(|probability| ranked.quantile(probability))),
            ),
        };
        let grouping = self.grouping();
        let mut n_rows = vec![0; grouping.as_ref().map_or(1, |grouping| grouping.n_cohorts())];
        match &grouping {
            Some(grouping) => grouping.cohort_of.iter().for_each(|&cohort| n_rows[cohort] += 1),
            None => n_rows[0] = sweep.n_members / sweep.members_per_row,
        }
        let of_place = |(place, ranked): (usize, &Ranked)| {
            let ((mean, band), n_rows) = (statistics(ranked), n_rows[place * n_rows.len() / all.len()]);
            cell((place, (mean, band, (1..n_rows * sweep.members_per_point).contains(&ranked.moments.count))))
        };
        Field { cells: all.iter().enumerate().map(of_place).collect(), is_share }
    }
}
