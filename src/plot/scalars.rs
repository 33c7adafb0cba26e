//! Panels for one number per member: a histogram, or a curve or a map over the sweep's axes.

use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, MISSING, Panel, SEQUENTIAL, colour};
use super::scale::{Scale, ValueAxis};
use crate::results::Summary;

const MOST_BINS: f64 = 50.0;
/// No shade of the palette is near it.
const FAILED: [u8; 3] = [213, 94, 0];

fn paint([red, green, blue]: [u8; 3]) -> String {
    fill(&format!("#{red:02x}{green:02x}{blue:02x}"), 1.0)
}

/// The share that a histogram leaves out at each end. A few far members would squeeze all others into one bin.
fn tail(count: f64) -> f64 {
    if count > 2000.0 { 0.0005 } else { 0.0 }
}

impl Summary {
    pub(super) fn scalar(&self, figure: &mut Figure, corners: [Point; 2], output: usize, axis: ValueAxis) {
        match self.map(output) {
            Some(means) => self.over_axes(figure, corners, output, &means, axis),
            None => self.histogram(figure, corners, output, axis),
        }
    }

    /// Why a member that did not fail has no value.
    fn absence(&self, output: usize) -> &'static str {
        let measure = output.checked_sub(self.schema.values_per_member());
        // A summary from the first release does not say who failed.
        let is_known = self.plot_data.n_complete + self.plot_data.n_failed > 0;
        if is_known && measure.is_some_and(|k| self.schema.may_be_missing[k]) {
            "never happened"
        } else {
            "without a value"
        }
    }

    /// The colour of a grid point with no mean.
    fn gap_colour(&self, point: usize) -> [u8; 3] {
        if self.plot_data.by_point.get(point).is_some_and(|[_, n_failed]| *n_failed > 0) {
            FAILED
        } else {
            MISSING
        }
    }

    /// The legend's entries for the gaps in the maps of `outputs`.
    pub(super) fn gap_keys(&self, outputs: impl Iterator<Item = usize>) -> Vec<(Key, String)> {
        let mut kinds = std::collections::BTreeSet::new();
        for output in outputs {
            for (point, _) in
                self.map(output).into_iter().flatten().enumerate().filter(|(_, mean)| mean.is_nan())
            {
                let colour = self.gap_colour(point);
                kinds.insert((colour, if colour == FAILED { "failed" } else { self.absence(output) }));
            }
        }
        kinds.into_iter().map(|(colour, name)| (Key::Patch(paint(colour)), name.to_owned())).collect()
    }

    /// Quantiles across what a histogram shows.
    pub(super) fn histogram_range(&self, output: usize) -> Vec<f64> {
        let ranked = self.ranked(output);
        let tail = tail(ranked.moments.count as f64);
        (0..=20).map(|i| ranked.quantile((f64::from(i) / 20.0).clamp(tail, 1.0 - tail))).collect()
    }

    fn histogram(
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

    fn over_axes(
        &self,
        figure: &mut Figure,
        [top_left, bottom_right]: [Point; 2],
        output: usize,
        means: &[f64],
        axis: ValueAxis,
    ) {
        let (schema, axes) = (&self.schema, self.schema.sweep.axes());
        let name =
            if schema.sweep.n_samples > 1 { "mean of " } else { "" }.to_owned() + &schema.describe(output);
        let values = axis.scale(means.iter().copied(), self.resolution(output));
        let heading = |axis: usize| schema.varied[axes[axis].0].as_str();
        let scale = |axis: usize| Scale::fitting(axes[axis].1.iter().copied());
        if let [(_, points)] = axes[..] {
            let panel = Panel { top_left, bottom_right, x: scale(0).padded(0.02), y: values.padded(0.06) };
            let mut curve = panel.along(points.iter().zip(means).map(|(&x, &y)| [x, y]));
            curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
            panel.inside(figure, |figure| {
                figure.line(&curve, &stroke(SERIES[0], 1.6));
                curve
                    .iter()
                    .filter(|_| points.len() <= 50)
                    .for_each(|&at| figure.circle(at, 2.2, &fill(INK, 1.0)));
                for point in (0..points.len()).filter(|&point| means[point].is_nan()) {
                    let [x, bottom] = [panel.at([points[point], 1.0])[0], bottom_right[1]];
                    figure.rectangle(
                        [x - 2.5, bottom - 7.0],
                        [x + 2.5, bottom],
                        &paint(self.gap_colour(point)),
                    );
                }
            });
            return panel.frame(figure, &self.caption().unwrap_or_default(), [heading(0), &name]);
        }
        let padded = |axis: usize| scale(axis).padded(0.5 / (axes[axis].1.len() - 1).max(1) as f64);
        let panel = Panel { top_left, bottom_right, x: padded(0), y: padded(1) };
        panel.map(figure, [axes[0].1, axes[1].1], |column, row| match column * axes[1].1.len() + row {
            point if means[point].is_nan() => self.gap_colour(point),
            point => colour(SEQUENTIAL, values.fraction(means[point])),
        });
        let title: Vec<String> = [name].into_iter().chain(self.caption()).collect();
        panel.frame(figure, &title.join("; "), [heading(0), heading(1)]);
        panel.colour_bar(figure, SEQUENTIAL, values, "");
    }
}
