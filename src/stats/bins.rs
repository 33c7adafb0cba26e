//! Percentiles of a few values, and bins in time that hold enough for them.

use std::ops::Range;

const MOST_BINS: usize = 12;
/// Times that many samples share are a bin each, up to so many.
const MOST_TIMES: usize = 24;
/// The count that a bin aims at, and the least for a time of its own.
const USUAL_COUNT: usize = 20;
const LEAST_COUNT: usize = 5;

/// Interpolated as NumPy does. NaN if there are no values.
pub(crate) fn quantile_of_sorted(values: &[f64], probability: f64) -> f64 {
    let rank = probability * values.len().saturating_sub(1) as f64;
    match values.get(rank as usize..) {
        Some(&[low, high, ..]) if low != high && rank.fract() > 0.0 => low + (high - low) * rank.fract(),
        Some(&[low, ..]) => low,
        _ => f64::NAN,
    }
}

/// Cuts ascending `times` into about equal counts, each at the widest gap nearby, so that the samples around one
/// planned time stay together.
pub(crate) fn time_bins(times: &[f64]) -> Vec<Range<usize>> {
    let (n, gap) = (times.len(), |&cut: &usize| times[cut] - times[cut - 1]);
    let mut cuts = Vec::from_iter((1..n).filter(|cut| gap(cut) > 0.0));
    if cuts.len() >= MOST_TIMES || times.chunk_by(|a, b| a == b).any(|same| same.len() < LEAST_COUNT) {
        let n_bins = (n / USUAL_COUNT).max(n.isqrt() / 2).clamp(1, MOST_BINS);
        let nearby = |k: usize| {
            let within =
                ((2 * k - 1) * n / (2 * n_bins)).max(1) + 1..=((2 * k + 1) * n / (2 * n_bins)).min(n - 1);
            // Among equal gaps, the nearest to the equal count.
            let distance = |cut: &usize| cut.abs_diff(k * n / n_bins);
            let weight = |cut: &usize| gap(cut) * (1.0 - (distance(cut) * n_bins) as f64 / n as f64);
            within.filter(|cut| gap(cut) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
        };
        cuts = (1..n_bins).filter_map(nearby).collect();
        cuts.dedup_by(|later, kept| *later - *kept < LEAST_COUNT);
    }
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
        let even = time_bins(&Vec::from_iter((0..1200).map(f64::from)));
        assert!(even.len() == 12 && even.iter().all(|bin| bin.len() == 100));
        assert_eq!(time_bins(&[1.0]).len(), 1);
    }
}
