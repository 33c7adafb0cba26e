//! Pictures of an ensemble: bands over time, histograms, and curves or maps over its axes.

use std::path::Path;

use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, Panel, SEQUENTIAL, colour, grid};
use super::scale::Scale;
use super::{Subject, subjects};
use crate::ensemble::{Schema, Summary};
use crate::error::Result;
use crate::formats::PendingFile;
use crate::stats::Ranked;

/// Each band's probabilities, opacity and name.
const BANDS: [([f64; 2], f64, &str); 2] =
    [([0.05, 0.95], 0.2, "5 to 95%"), ([0.25, 0.75], 0.35, "25 to 75%")];
const MOST_BINS: f64 = 50.0;
/// Pixels along a side of a map.
const MAP_SIDE: usize = 512;

impl Summary {
    /// Draws a panel for each name in `show`, or for each state and measure, to a `.png` or `.svg`
    /// file. A state gets quantile bands over time. A measure gets a curve or a heat map if the
    /// sweep has one or two axes, and a histogram otherwise.
    pub fn plot(&self, path: impl AsRef<Path>, show: &[String]) -> Result<PendingFile> {
        let schema = &self.schema;
        let subjects = subjects(schema, show)?;
        let mut entries = Vec::new();
        if schema.sweep.n_members > 1
            && subjects.iter().any(|subject| matches!(subject, Subject::OverTime(_)))
        {
            entries.push((Key::Line(stroke(SERIES[0], 1.6)), "median".to_owned()));
            entries.extend(
                BANDS
                    .iter()
                    .rev()
                    .map(|&(_, opacity, name)| (Key::Patch(fill(SERIES[0], opacity)), name.to_owned())),
            );
        }
        let is_mapped =
            |subject: &Subject| matches!(subject, Subject::Scalar(output) if self.map(*output).is_some());
        let (mut figure, corners) =
            grid(subjects.len(), schema.sweep.axes().len() == 2 && subjects.iter().any(is_mapped), &entries);
        for (subject, corners) in subjects.into_iter().zip(corners) {
            match subject {
                Subject::OverTime(state) => self.bands(&mut figure, corners, state),
                Subject::Scalar(output) => match self.map(output) {
                    Some(means) => over_axes(&mut figure, corners, schema, output, &means),
                    None => histogram(&mut figure, corners, &schema.describe(output), &self.ranked(output)),
                },
            }
        }
        figure.write(path.as_ref())
    }

    fn bands(&self, figure: &mut Figure, [top_left, bottom_right]: [Point; 2], state: usize) {
        let schema = &self.schema;
        let x = Scale::fitting(schema.times.iter().copied());
        let probabilities = [0.5, BANDS[0].0[0], BANDS[0].0[1], BANDS[1].0[0], BANDS[1].0[1]];
        let at_time = |(save, &t): (usize, &f64)| {
            let ranked = self.ranked(save * schema.columns.len() + state);
            (ranked.moments.count > 0 && (t > 0.0 || !x.is_log))
                .then(|| (t, probabilities.map(|p| ranked.quantile(p))))
        };
        let rows: Vec<(f64, [f64; 5])> = schema.times.iter().enumerate().filter_map(at_time).collect();
        let y = Scale::fitting(rows.iter().flat_map(|row| row.1)).padded(0.04);
        let panel = Panel { top_left, bottom_right, x, y };
        let curve = |k: usize| panel.along(rows.iter().map(|(t, quantiles)| [*t, quantiles[k]]));
        panel.inside(figure, |figure| {
            for (band, (_, opacity, _)) in BANDS.iter().enumerate() {
                let outline: Vec<Point> =
                    curve(1 + 2 * band).into_iter().chain(curve(2 + 2 * band).into_iter().rev()).collect();
                figure.line(&outline, &fill(SERIES[0], *opacity));
            }
            figure.line(&curve(0), &stroke(SERIES[0], 1.6));
        });
        panel.frame(figure, "", ["t", &schema.columns[state]]);
    }
}

fn histogram(figure: &mut Figure, [top_left, bottom_right]: [Point; 2], name: &str, ranked: &Ranked) {
    let count = ranked.moments.count as f64;
    // A few far members would squeeze all others into one bin.
    let tail = if count > 2000.0 { 0.0005 } else { 0.0 };
    let x = Scale::fitting((0..=20).map(|i| ranked.quantile((f64::from(i) / 20.0).clamp(tail, 1.0 - tail))))
        .padded(1e-6);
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
    panel.frame(figure, if count == 0.0 { "no member has a value" } else { "" }, [name, "members"]);
}

fn over_axes(
    figure: &mut Figure,
    [top_left, bottom_right]: [Point; 2],
    schema: &Schema,
    output: usize,
    means: &[f64],
) {
    let name = if schema.sweep.n_samples > 1 {
        format!("mean of {}", schema.describe(output))
    } else {
        schema.describe(output)
    };
    let values = Scale::fitting(means.iter().copied()).linear_if_noise();
    let axes = schema.sweep.axes();
    let (heading, scale) = (
        |axis: usize| schema.varied[axes[axis].0].as_str(),
        |axis: usize| Scale::fitting(axes[axis].1.iter().copied()),
    );
    if let [(_, points)] = axes[..] {
        let panel = Panel { top_left, bottom_right, x: scale(0).padded(0.02), y: values.padded(0.04) };
        let mut curve = panel.along(points.iter().zip(means).map(|(&x, &y)| [x, y]));
        curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
        panel.inside(figure, |figure| {
            figure.line(&curve, &stroke(SERIES[0], 1.6));
            curve
                .iter()
                .filter(|_| points.len() <= 50)
                .for_each(|&at| figure.circle(at, 2.2, &fill(INK, 1.0)));
        });
        return panel.frame(figure, "", [heading(0), &name]);
    }
    let padded = |axis: usize| scale(axis).padded(0.5 / (axes[axis].1.len() - 1).max(1) as f64);
    let panel = Panel { top_left, bottom_right, x: padded(0), y: padded(1) };
    // Axes may be uneven or unsorted, so each pixel takes its nearest point.
    let nearest = |axis: usize, scale: Scale| -> Vec<usize> {
        let positions: Vec<f64> =
            axes[axis].1.iter().map(|&x| scale.fraction(x) * MAP_SIDE as f64 - 0.5).collect();
        let distance = |pixel: usize, i: usize| (positions[i] - pixel as f64).abs();
        (0..MAP_SIDE)
            .map(|pixel| {
                (0..positions.len())
                    .min_by(|&i, &j| distance(pixel, i).total_cmp(&distance(pixel, j)))
                    .unwrap_or(0)
            })
            .collect()
    };
    let (columns, rows) = (nearest(0, panel.x), nearest(1, panel.y));
    let pixel = |column: usize, row: usize| {
        colour(SEQUENTIAL, values.fraction(means[column * axes[1].1.len() + row]))
    };
    let pixels: Vec<[u8; 3]> =
        rows.iter().rev().flat_map(|&row| columns.iter().map(move |&column| pixel(column, row))).collect();
    figure.image(top_left, bottom_right, &pixels, MAP_SIDE);
    let has_gaps = means.iter().any(|mean| mean.is_nan());
    panel.frame(
        figure,
        &if has_gaps { format!("{name} (grey: no value)") } else { name },
        [heading(0), heading(1)],
    );
    panel.colour_bar(figure, SEQUENTIAL, values, "");
}
