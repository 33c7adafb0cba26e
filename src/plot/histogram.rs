//! The histogram of one number per member.

use super::figure::{Figure, Point, SERIES, fill};
use super::panel::Panel;
use super::scale::{Scale, ValueAxis};
use crate::results::Summary;

const MOST_BINS: f64 = 50.0;

/// The share that a histogram leaves out at each end. A few far members would squeeze all others into one bin.
fn tail(count: f64) -> f64 {
    if count > 2000.0 { 0.0005 } else { 0.0 }
}

impl Summary {
    /// Why a member that did not fail has no value.
    pub(super) fn absence(&self, output: usize) -> &'static str {
        let measure = output.checked_sub(self.schema.values_per_member());
        // A summary from the first release does not say who failed.
        let is_known = self.plot_data.n_complete + self.plot_data.n_failed > 0;
        if is_known && measure.is_some_and(|k| self.schema.may_be_missing[k]) {
            "never happened"
        } else {
            "without a value"
        }
    }

    /// Quantiles across what a histogram shows.
    pub(super) fn histogram_range(&self, output: usize) -> Vec<f64> {
        let ranked = self.ranked(output);
        let tail = tail(ranked.moments.count as f64);
        (0..=20).map(|i| ranked.quantile((f64::from(i) / 20.0).clamp(tail, 1.0 - tail))).collect()
    }

    pub(super) fn histogram(
        &self,
        figure: &mut Figure,
        [top_left, bottom_right]: [Point; 2],
        output: usize,
        axis: ValueAxis,
    ) {
        let ranked = self.ranked(output);
        let count = ranked.moments.count as f64;
        let x = axis.scale(self.histogram_range(output), self.resolution(output)).padded(1e-6);
        let n_bins = (2.0 * count.cbrt()).clamp(1.0, MOST_BINS).ceil();
        let edges: Vec<f64> = (0..=n_bins as usize).map(|i| x.value(i as f64 / n_bins)).collect();
        let counts: Vec<f64> =
            edges.windows(2).map(|bin| ranked.count_below(bin[1]) - ranked.count_below(bin[0])).collect();
        let y = Scale::linear([0.0, 1.06 * counts.iter().copied().fold(1.0, f64::max)]);
        let panel = Panel { top_left, bottom_right, x: x.padded(0.03), y };
        for (bin, &count) in edges.windows(2).zip(&counts).filter(|&(_, &count)| count > 0.0) {
            figure.rectangle(
                panel.at([bin[0], 0.0]),
                panel.at([bin[1], count]),
                &format!(r#"{} stroke="white" stroke-width="0.4""#, fill(SERIES[0], 0.8)),
            );
        }
        let n_missing = self.plot_data.n_complete.saturating_sub(ranked.moments.count);
        let n_below = if x.is_log { ranked.count_below(edges[0]) - tail(count) * count } else { 0.0 };
        let missing = (n_missing > 0).then(|| format!("{n_missing} {}", self.absence(output)));
        let below = (n_below >= 1.0).then(|| format!("{n_below:.0} below the axis"));
        let notes: Vec<String> = [self.caption(), missing, below].into_iter().flatten().collect();
        panel.frame(figure, &notes.join("; "), [&self.schema.describe(output), "members"]);
    }
}
