//! The distribution of a stream of numbers in small memory, after Munro and Paterson.
//!
//! Level l is empty or holds `RUN` sorted values that stand for 2^l values each. Two runs on one
//! level merge, and every other value moves up. That shifts a rank by at most 2^l, so each level
//! adds at most `1 / (2 RUN)` of the count to a rank's error, whatever the data and their order.
//! New values skip the lowest levels: one sort of several runs' worth is cheaper than their merges.

use super::moments::Moments;
use super::sort::{halved, sort};

const RUN: usize = 2048;
const ENTRY_LEVEL: usize = 2;
const PENDING: usize = RUN << ENTRY_LEVEL;

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Sketch {
    /// Fewer than `PENDING` values, which are in neither the levels nor the moments yet.
    pending: Vec<f64>,
    levels: Vec<Vec<f64>>,
    moments: Moments,
    /// Bit l tells which half level l keeps next. Alternating makes the errors mostly cancel.
    parities: u64,
}

/// A sketch laid out for questions.
pub(crate) struct Ranked {
    pub moments: Moments,
    /// Ascending values, each with the rank from 0 at the middle of those it stands for.
    points: Vec<[f64; 2]>,
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    sort(&mut values);
    values
}

impl Sketch {
    /// The most that a sketch of `count` values can hold.
    pub fn bytes_for(count: u64) -> u64 {
        let n_levels = u64::from(u64::BITS - (count / RUN as u64).leading_zeros());
        8 * count.min(RUN as u64 * (n_levels + 2)) + size_of::<Self>() as u64
    }

    /// NaN stands for a value that was not computed, and is not counted.
    pub fn extend(&mut self, mut values: &[f64]) {
        while !values.is_empty() {
            let (now, later) = values.split_at(values.len().min(PENDING - self.pending.len()));
            if now.iter().fold(false, |found, x| found | x.is_nan()) {
                self.pending.extend(now.iter().filter(|x| !x.is_nan()));
            } else {
                self.pending.extend_from_slice(now);
            }
            if self.pending.len() == PENDING {
                self.flush();
            }
            values = later;
        }
    }

    fn flush(&mut self) {
        sort(&mut self.pending);
        self.moments = self.moments.merged(Moments::of_sorted(&self.pending));
        // The two middle values of each group take turns.
        let offset = (1 << ENTRY_LEVEL) / 2 - (self.parities & 1) as usize;
        self.parities ^= 1;
        let run = self.pending.chunks_exact(1 << ENTRY_LEVEL).map(|group| group[offset]).collect();
        self.pending.clear();
        self.carry(ENTRY_LEVEL, run);
    }

    fn carry(&mut self, mut level: usize, mut run: Vec<f64>) {
        while let Some(other) = self.levels.get_mut(level).map(std::mem::take)
            && let (Some(older), Some(newer)) = (other.as_array(), run.as_array())
        {
            run = halved::<RUN>(older, newer, (self.parities >> level & 1) as usize);
            self.parities ^= 1 << level;
            level += 1;
        }
        self.levels.resize(self.levels.len().max(level + 1), Vec::new());
        self.levels[level] = run;
    }

    pub fn merge(&mut self, other: Self) {
        self.moments = self.moments.merged(other.moments);
        self.parities ^= other.parities;
        for (level, run) in other.levels.into_iter().enumerate().filter(|(_, run)| !run.is_empty()) {
            self.carry(level, run);
        }
        self.extend(&other.pending);
    }

    /// Whether one read from a file can be used without a panic.
    pub fn is_sound(&self) -> bool {
        let is_run = |run: &Vec<f64>| run.is_empty() || (run.len() == RUN && run.is_sorted());
        self.pending.len() < PENDING
            && self.levels.len() < 48
            && self.levels.iter().all(is_run)
            && self.moments.count < 1 << 48
    }

    pub fn ranked(&self) -> Ranked {
        let pending = sorted(self.pending.clone());
        let mut points: Vec<[f64; 2]> = pending.iter().map(|&value| [value, 1.0]).collect();
        for (level, run) in self.levels.iter().enumerate() {
            points.extend(run.iter().map(|&value| [value, (1u64 << level) as f64]));
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut below = 0.0;
        for [_, weight] in &mut points {
            (below, *weight) = (below + *weight, below + 0.5 * (*weight - 1.0));
        }
        Ranked { moments: self.moments.merged(Moments::of_sorted(&pending)), points }
    }
}

impl Ranked {
    /// Interpolated between neighbouring ranks, as NumPy does. NaN if there are no values.
    pub fn quantile(&self, probability: f64) -> f64 {
        let Some(last) = self.moments.count.checked_sub(1).map(|last| last as f64) else { return f64::NAN };
        let rank = probability * last;
        let next = self.points.partition_point(|point| point[1] <= rank);
        let [low, low_rank] = next.checked_sub(1).map_or([self.moments.min, 0.0], |i| self.points[i]);
        let [high, high_rank] = self.points.get(next).copied().unwrap_or([self.moments.max, last]);
        if rank == low_rank || low == high {
            low
        } else {
            low + (high - low) * (rank - low_rank) / (high_rank - low_rank)
        }
    }

    /// About how many values lie below `x`.
    pub fn count_below(&self, x: f64) -> f64 {
        match self.points.partition_point(|point| point[0] < x) {
            0 => 0.0,
            next if next == self.points.len() => self.moments.count as f64,
            next => 0.5 * (self.points[next - 1][1] + self.points[next][1] + 1.0),
        }
    }
}
