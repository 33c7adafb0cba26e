//! Whether independent replicates tell the same story.

use super::proposals::log_sum;
use super::replicate::Replicate;

/// At each of so many quantiles of an unknown, no replicate may differ from all together by more than this share of its particles.
const QUANTILES: usize = 20;
const MOST_GAP: f64 = 0.05;
/// The most that the standard error of the evidence's logarithm may be.
const MOST_EVIDENCE_ERROR: f64 = 0.15;

pub(super) struct Agreement {
    /// The widest gap, and the unknown that has it.
    pub gap: (f64, usize),
    /// The logarithm of the mean evidence, and its standard error.
    pub log_evidence: [f64; 2],
}

impl Agreement {
    pub fn of(replicates: &[Replicate]) -> Self {
        let sorted = |replicates: &[Replicate], k: usize| {
            let mut values = Vec::from_iter(
                replicates.iter().flat_map(|own| &own.particles).map(|particle| particle.point[k]),
            );
            values.sort_by(f64::total_cmp);
            values
        };
        let share_below =
            |values: &[f64], x: f64| values.partition_point(|&value| value <= x) as f64 / values.len() as f64;
        let gap_of = |k: usize| {
            let all = sorted(replicates, k);
            let gaps = replicates.chunks(1).map(|own| sorted(own, k)).flat_map(|own| {
                let quantiles = (1..QUANTILES).map(|i| all[i * all.len() / QUANTILES]);
                Vec::from_iter(quantiles.map(|x| (share_below(&own, x) - share_below(&all, x)).abs()))
            });
            (gaps.fold(0.0, f64::max), k)
        };
        let gaps = (0..replicates[0].particles[0].point.len()).map(gap_of);
        let (found, count) = (|| replicates.iter().map(|own| own.log_evidence), replicates.len() as f64);
        let middle = found().sum::<f64>() / count;
        let variance = found().map(|own| (own - middle).powi(2)).sum::<f64>() / (count - 1.0);
        Self {
            gap: gaps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default(),
            log_evidence: [log_sum(found()) - libm::log(count), (variance / count).sqrt()],
        }
    }

    pub fn holds_for_draws(&self) -> bool {
        self.gap.0 <= MOST_GAP
    }

    pub fn holds(&self) -> bool {
        self.holds_for_draws() && self.log_evidence[1] <= MOST_EVIDENCE_ERROR
    }
}
