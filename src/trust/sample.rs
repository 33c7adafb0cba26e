//! Chooses the members to audit: some from all over the ensemble, and the unusual ones.

use std::collections::BTreeSet;

use crate::engine::{Engine, Oversight, spread};
use crate::error::Result;
use crate::setup::Schema;
use crate::solver::{Solved, gpu};

/// One member in this many is audited for its place, and one in this many for being unusual.
const MEMBERS_PER_SAMPLE: u64 = 2000;
const SAMPLE_SIZES: [u64; 2] = [16, 64];
const MEMBERS_PER_OUTLIER: u64 = 100;
const OUTLIERS: [u64; 2] = [16, 48];
/// Outliers are sought among all of so few members, and among one in this many of more.
const MOST_SCOUTS: u64 = 2048;
const MEMBERS_PER_SCOUT: u64 = 100;
/// The arithmetic that the search may cost: under a second of one core.
const SCOUTING_OPERATIONS: f64 = 4e9;
const SAMPLE_BYTES: usize = 128 << 20;
/// Extreme varied values are sought among this many members, which are only drawn.
const MOST_DRAWN: u64 = 8192;

/// Members, solved as the run will solve them.
pub(crate) struct Sample {
    pub members: Vec<u64>,
    pub varied: Vec<f64>,
    pub solved: Solved,
}

impl Sample {
    pub fn of(members: Vec<u64>, schema: &Schema, engine: &Engine, oversight: &Oversight) -> Result<Self> {
        let varied = schema.sweep.values(members.len(), |i| members[i]);
        Ok(Self { solved: engine.solve(&varied, members.len(), oversight)?, members, varied })
    }

    /// Whether the ensemble is so small that all of it is audited.
    pub fn is_everything(schema: &Schema) -> bool {
        schema.sweep.n_members <= (SAMPLE_SIZES[0] + OUTLIERS[0]).min(affordable(schema))
    }

    /// The members that were solved, and the places among them of those to audit.
    pub fn scouted(schema: &Schema, engine: &Engine, oversight: &Oversight) -> Result<(Self, Vec<usize>)> {
        let (n_members, affordable) = (schema.sweep.n_members, affordable(schema));
        let usual = spread(
            n_members,
            (n_members / MEMBERS_PER_SAMPLE).clamp(SAMPLE_SIZES[0], SAMPLE_SIZES[1]).min(affordable),
        );
        let first = Self::of(usual.clone(), schema, engine, oversight)?;
        let attempts: f64 =
            first.solved.outcomes.iter().map(|o| f64::from(o.steps) + f64::from(o.rejected) + 1.0).sum();
        let cost = attempts / usual.len() as f64 * gpu::n_operations(&engine.job) as f64;
        let wanted = if n_members <= MOST_SCOUTS {
            n_members
        } else {
            (n_members / MEMBERS_PER_SCOUT).min(MOST_SCOUTS)
        };
        let room = affordable - usual.len() as u64;
        let n_outliers =
            (n_members / MEMBERS_PER_OUTLIER).clamp(OUTLIERS[0], OUTLIERS[1]).min(room / 2) as usize;

        let drawn = spread(n_members, MOST_DRAWN);
        let (values, width) = (schema.sweep.values(drawn.len(), |i| drawn[i]), schema.sweep.width());
        let corners =
            extremes(drawn.len(), schema.varied.len(), n_outliers / 3, |i, k| values[i * width + k]);
        let mut chosen: BTreeSet<u64> =
            usual.iter().copied().chain(corners.iter().map(|&i| drawn[i])).collect();
        let scouts = spread(n_members, wanted.min((SCOUTING_OPERATIONS / cost) as u64).min(room / 2));
        let others: BTreeSet<u64> =
            chosen.iter().copied().chain(scouts).filter(|member| !usual.contains(member)).collect();
        let all = first.joined(Self::of(others.into_iter().collect(), schema, engine, oversight)?, schema);

        let (n_saved, n_values) = (schema.values_per_member(), engine.job.values_per_member());
        let last: Vec<usize> = (n_saved.saturating_sub(schema.columns.len())..n_saved)
            .chain(n_values..n_values + schema.measures.len())
            .collect();
        let succeeded: Vec<usize> =
            (0..all.members.len()).filter(|&i| all.solved.outcomes[i].status.is_success()).collect();
        let feature = |i: usize, k: usize| match k {
            0 => f64::from(all.solved.outcomes[succeeded[i]].steps),
            1 => f64::from(all.solved.outcomes[succeeded[i]].rejected),
            _ => all.solved.output(succeeded[i], last[last.len() + 1 - k]),
        };
        let odd = extremes(succeeded.len(), 2 + last.len(), n_outliers - corners.len(), feature);
        chosen.extend(odd.into_iter().map(|i| all.members[succeeded[i]]));
        let places = (0..all.members.len()).filter(|&i| chosen.contains(&all.members[i])).collect();
        Ok((all, places))
    }

    /// In the order of the members.
    fn joined(mut self, other: Self, schema: &Schema) -> Self {
        self.members.extend(other.members);
        self.solved.append(other.solved);
        let mut order: Vec<usize> = (0..self.members.len()).collect();
        order.sort_by_key(|&i| self.members[i]);
        self.members.sort_unstable();
        let varied = schema.sweep.values(order.len(), |i| self.members[i]);
        Self { solved: self.solved.picked(order), members: self.members, varied }
    }
}

fn affordable(schema: &Schema) -> u64 {
    (SAMPLE_BYTES / schema.bytes_per_member()).max(1) as u64
}

/// Up to `count` rows: the least and greatest by each feature, then the runners-up.
fn extremes(
    n_rows: usize,
    n_features: usize,
    count: usize,
    feature: impl Fn(usize, usize) -> f64,
) -> BTreeSet<usize> {
    let ranked = |k: usize| {
        let mut rows: Vec<(f64, usize)> = (0..n_rows).map(|i| (feature(i, k), i)).collect();
        rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        rows
    };
    let rankings: Vec<_> = (0..n_features.min(count)).map(ranked).collect();
    let ends = |rank: usize| rankings.iter().flat_map(move |rows| [rows[rank].1, rows[n_rows - 1 - rank].1]);
    let mut found = BTreeSet::new();
    for row in (0..n_rows.min(count)).flat_map(ends) {
        if found.len() < count {
            found.insert(row);
        }
    }
    found
}
