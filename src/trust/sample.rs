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
#[derive(Default)]
pub(crate) struct Sample {
    /// Ascending.
    pub members: Vec<u64>,
    pub varied: Vec<f64>,
    pub solved: Solved,
}

impl Sample {
    /// Whether the ensemble is so small that all of it is audited.
    pub fn is_everything(schema: &Schema) -> bool {
        schema.sweep.n_members <= (SAMPLE_SIZES[0] + OUTLIERS[0]).min(affordable(schema))
    }

    /// The members that are audited for their place.
    pub fn usual(schema: &Schema) -> Vec<u64> {
        let n_members = schema.sweep.n_members;
        let count = (n_members / MEMBERS_PER_SAMPLE).clamp(SAMPLE_SIZES[0], SAMPLE_SIZES[1]);
        spread(n_members, if Self::is_everything(schema) { n_members } else { count.min(affordable(schema)) })
    }

    /// With `more` members too.
    pub(super) fn widened(
        &self,
        more: impl IntoIterator<Item = u64>,
        schema: &Schema,
        engine: &Engine,
        oversight: &Oversight,
    ) -> Result<Self> {
        let members = Vec::from_iter(BTreeSet::from_iter(self.members.iter().copied().chain(more)));
        let varied = schema.sweep.values(members.len(), |i| members[i]);
        Ok(Self { solved: self.solve(members.iter().copied(), &varied, engine, oversight)?, members, varied })
    }

    /// The results of `members`, whose values are `varied`. Those in the sample are not solved again.
    pub fn solve(
        &self,
        members: impl Iterator<Item = u64>,
        varied: &[f64],
        engine: &Engine,
        oversight: &Oversight,
    ) -> Result<Solved> {
        let known = Vec::from_iter(members.map(|member| self.members.binary_search(&member).ok()));
        let (width, n_new) =
            (engine.job.model.n_varied, known.iter().filter(|place| place.is_none()).count());
        if n_new == known.len() {
            return engine.solve(varied, n_new, oversight);
        }
        // The last ones are solved in the places of the known ones, so that few results need be moved.
        let mut last = (n_new..known.len()).filter(|&i| known[i].is_none());
        let order = Vec::from_iter((0..n_new).filter_map(|i| known[i].map_or(Some(i), |_| last.next())));
        let values = Vec::from_iter(order.iter().flat_map(|i| &varied[i * width..][..width]).copied());
        let mut solved =
            if n_new == 0 { Solved::default() } else { engine.solve(&values, n_new, oversight)? };
        solved.lengthen(known.len(), &self.solved);
        for (place, &i) in order.iter().enumerate().filter(|&(place, &i)| place != i) {
            solved.copy_within(i, place);
        }
        for (i, place) in known.into_iter().enumerate().filter_map(|(i, place)| Some((i, place?))) {
            solved.copy_member(i, &self.solved, place);
        }
        Ok(solved)
    }

    /// This sample of the usual members with many more, and the unusual ones among those.
    pub(super) fn scouted(
        &self,
        schema: &Schema,
        engine: &Engine,
        oversight: &Oversight,
    ) -> Result<(Self, Vec<u64>)> {
        let (n_members, n_usual) = (schema.sweep.n_members, self.members.len() as u64);
        let attempts: f64 =
            self.solved.outcomes.iter().map(|o| f64::from(o.steps) + f64::from(o.rejected) + 1.0).sum();
        let cost = attempts / n_usual as f64 * gpu::n_operations(&engine.job) as f64;
        let wanted = if n_members <= MOST_SCOUTS {
            n_members
        } else {
            (n_members / MEMBERS_PER_SCOUT).min(MOST_SCOUTS)
        };
        let room = affordable(schema) - n_usual;
        let n_outliers =
            (n_members / MEMBERS_PER_OUTLIER).clamp(OUTLIERS[0], OUTLIERS[1]).min(room / 2) as usize;

        let drawn = spread(n_members, MOST_DRAWN);
        let (values, width) = (schema.sweep.values(drawn.len(), |i| drawn[i]), schema.sweep.width());
        let corners =
            extremes(drawn.len(), schema.varied.len(), n_outliers / 3, |i, k| values[i * width + k]);
        let mut unusual = Vec::from_iter(corners.iter().map(|&i| drawn[i]));
        let scouts = spread(n_members, wanted.min((SCOUTING_OPERATIONS / cost) as u64).min(room / 2));
        let all = self.widened(unusual.iter().copied().chain(scouts), schema, engine, oversight)?;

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
        unusual.extend(odd.into_iter().map(|i| all.members[succeeded[i]]));
        Ok((all, unusual))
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
    let (mut found, n_ranks) = (BTreeSet::new(), n_rows.min(count));
    let ranked = |k: usize| {
        let mut rows: Vec<(f64, usize)> = (0..n_rows).map(|i| (feature(i, k), i)).collect();
        [false, true].map(|is_reversed| {
            let order = |a: &(f64, usize), b: &(f64, usize)| {
                let ascending = a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
                if is_reversed { ascending.reverse() } else { ascending }
            };
            rows.select_nth_unstable_by(n_ranks - 1, order).0.sort_unstable_by(order);
            Vec::from_iter(rows[..n_ranks].iter().map(|row| row.1))
        })
    };
    let rankings = Vec::from_iter((0..n_features.min(count)).filter(|_| n_ranks > 0).flat_map(ranked));
    for row in (0..n_ranks).flat_map(|rank| rankings.iter().map(move |rows| rows[rank])) {
        if found.len() < count {
            found.insert(row);
        }
    }
    found
}
