//! Percentiles of a few values, and bins in time that hold enough for them.

use std::collections::BTreeSet;
use std::ops::Range;

const MOST_BINS: usize = 12;
/// Times about which many samples cluster are a bin each, up to so many.
const MOST_TIMES: usize = 24;
/// The count that a bin aims at, the least that it may have, and the least for a planned time of its own.
const USUAL_COUNT: usize = 20;
const LEAST_COUNT: usize = 5;
const LEAST_CLUSTER: usize = 3;

/// Interpolated as NumPy does. NaN if there are no values.
pub(crate) fn quantile_of_sorted(values: &[f64], probability: f64) -> f64 {
    let rank = probability * values.len().saturating_sub(1) as f64;
    match values.get(rank as usize..) {
        Some(&[low, high, ..]) if low != high && rank.fract() > 0.0 => low + (high - low) * rank.fract(),
        Some(&[low, ..]) => low,
        _ => f64::NAN,
    }
}

/// The cuts between planned times, if the samples cluster about such: each cluster has enough, and is narrower than the gaps beside it.
fn between_clusters(times: &[f64]) -> Option<Vec<usize>> {
    let gap = |cut: usize| times[cut] - times[cut - 1];
    let mut widest = Vec::from_iter((1..times.len()).filter(|&cut| gap(cut) > 0.0));
    widest.sort_by(|&a, &b| gap(b).total_cmp(&gap(a)));
    let are_clusters = |cuts: &Vec<usize>| {
        let bounds = [&[0], &cuts[..], &[times.len()]].concat();
        bounds.windows(2).all(|ends| {
            let mut beside = ends.iter().filter(|&&cut| 0 < cut && cut < times.len());
            ends[1] - ends[0] >= LEAST_CLUSTER
                && beside.all(|&cut| gap(cut) > times[ends[1] - 1] - times[ends[0]])
        })
    };
    let cuts_at = |count: usize| Vec::from_iter(BTreeSet::from_iter(widest[..count].iter().copied()));
    (1..=widest.len().min(MOST_TIMES - 1)).rev().map(cuts_at).find(are_clusters)
}

/// About equal counts, each cut at the widest gap nearby.
fn between_equal_counts(times: &[f64]) -> Vec<usize> {
    let (n, gap) = (times.len(), |&cut: &usize| times[cut] - times[cut - 1]);
    let n_bins = (n / USUAL_COUNT).max(n.isqrt() / 2).clamp(1, MOST_BINS);
    let nearby = |k: usize| {
        let within =
            ((2 * k - 1) * n / (2 * n_bins)).max(1) + 1..=((2 * k + 1) * n / (2 * n_bins)).min(n - 1);
        // Among equal gaps, the nearest to the equal count.
        let distance = |cut: &usize| cut.abs_diff(k * n / n_bins);
        let weight = |cut: &usize| gap(cut) * (1.0 - (distance(cut) * n_bins) as f64 / n as f64);
        within.filter(|cut| gap(cut) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
    };
    let mut cuts = Vec::from_iter((1..n_bins).filter_map(nearby));
    cuts.dedup_by(|later, kept| *later - *kept < LEAST_COUNT);
    cuts
}

/// Cuts ascending `times` so that the samples around one planned time stay together.
pub(crate) fn time_bins(times: &[f64]) -> Vec<Range<usize>> {
    let (n, even) = (times.len(), between_equal_counts(times));
    let is_exact = |cuts: &[usize]| cuts.len() + 1 == times.chunk_by(|a, b| a == b).count();
    // Two long visits are clusters too, but hide more than equal counts do.
    let cuts =
        between_clusters(times).filter(|cuts| cuts.len() >= even.len() || is_exact(cuts)).unwrap_or(even);
    let bounds = [vec![0], cuts, vec![n]].concat();
    bounds.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_around_a_planned_time_stay_together() {
        let around = |spread: f64| {
            let near = move |time: f64| (0..20).map(move |k| time + spread * f64::from(k));
            time_bins(&Vec::from_iter([0.5, 1.0, 2.0, 8.0, 24.0].into_iter().flat_map(near)))
        };
        for spread in [0.0, 0.01] {
            assert_eq!(around(spread), [0..20, 20..40, 40..60, 60..80, 80..100]);
        }
        let few = [0.5, 1.0, 2.0, 4.0, 8.0, 11.5, 13.0, 24.0]
            .map(|time| (0..8).map(move |k| time + 0.03 * f64::from(k)));
        assert!(time_bins(&Vec::from_iter(few.into_iter().flatten())).iter().all(|bin| bin.len() == 8));
        let visits = [0.0, 1000.0].map(|time| (0..120).map(move |k| time + f64::from(k)));
        assert_eq!(time_bins(&Vec::from_iter(visits.into_iter().flatten())).len(), 12);
        let even = time_bins(&Vec::from_iter((0..1200).map(f64::from)));
        assert!(even.len() == 12 && even.iter().all(|bin| bin.len() == 100));
        assert_eq!(time_bins(&[1.0]).len(), 1);
    }
}
