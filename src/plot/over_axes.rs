//! Panels for one number per member against the sweep's axes: a family of curves, or a heat map.

use std::collections::BTreeSet;

use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, MISSING, Panel, SEQUENTIAL, Shade, colour};
use super::scale::{Scale, Spacing, label};
use crate::results::{Cell, Chart, Field, Summary};

/// No shade of the palette is near these.
const FAILED: [u8; 3] = [213, 94, 0];
const UNVERIFIED: [u8; 3] = [230, 0, 180];
const BAND_OPACITY: f64 = 0.18;
/// A curve with more points than this shows none.
const MOST_DOTS: usize = 50;

fn code([red, green, blue]: [u8; 3]) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn gap_colour(cell: &Cell) -> [u8; 3] {
    if cell.has_failures { FAILED } else { MISSING }
}

fn unverified_ring(figure: &mut Figure, at: Point) {
    figure.circle(at, 4.5, &stroke(&code(UNVERIFIED), 1.3));
}

fn hollow_dot(figure: &mut Figure, at: Point, colour: &str) {
    figure.circle(at, 3.0, &fill("#ffffff", 1.0));
    figure.circle(at, 3.0, &stroke(colour, 1.3));
}

fn curve_colour(k: usize, count: usize) -> String {
    /// The palette's first shades are too pale for a line.
    const PALEST: f64 = 0.25;
    if count <= SERIES.len() {
        return SERIES[k].to_owned();
    }
    code(colour(SEQUENTIAL, PALEST + (1.0 - PALEST) * k as f64 / (count - 1) as f64))
}

impl Summary {
    /// Each curve's caption, and its cells in the order of the axis `along` which it runs.
    fn family(&self, along: usize) -> Vec<(String, Vec<usize>)> {
        let (axes, grouping) = (self.schema.sweep.axes(), self.grouping());
        let stride = |axis: usize| axes[axis + 1..].iter().map(|(_, points)| points.len()).product::<usize>();
        let (n_points, length) = (stride(0) * axes[0].1.len(), axes[along].1.len());
        let n_cells = n_points * grouping.as_ref().map_or(1, |grouping| grouping.n_cohorts());
        let place = |cell: usize, axis: usize| cell / stride(axis) % axes[axis].1.len();
        let mut order = Vec::from_iter(0..length);
        order.sort_by(|&a, &b| axes[along].1[a].total_cmp(&axes[along].1[b]));
        let curve = |first: usize| {
            let of_axis = |axis: usize| {
                let value = axes[axis].1[place(first, axis)];
                format!(
                    "{} = {}",
                    self.schema.varied[axes[axis].0],
                    label(format!("{value:.4e}").parse().unwrap_or(value))
                )
            };
            let of_columns = grouping.iter().flat_map(|grouping| grouping.cohort_captions(first / n_points));
            let captions =
                Vec::from_iter(of_columns.chain((0..axes.len()).filter(|&axis| axis != along).map(of_axis)));
            (captions.join(", "), order.iter().map(|k| first + k * stride(along)).collect())
        };
        (0..n_cells).filter(|&cell| place(cell, along) == 0).map(curve).collect()
    }

    /// The legend's entries for the panels of `outputs`.
    pub(super) fn keys_over_axes(&self, outputs: &[usize]) -> Vec<(Key, String)> {
        let (mut bands, mut gaps, mut has_unverified) = (BTreeSet::new(), BTreeSet::new(), false);
        let mut is_partial = false;
        for &output in outputs {
            let Field { cells, is_share } = self.field(output);
            let band = if is_share { "95% interval of a share" } else { "5 to 95% of the members" };
            bands.extend(cells.iter().any(|cell| cell.band.is_some()).then_some(band));
            for cell in cells.iter().filter(|cell| cell.mean.is_nan()) {
                gaps.insert((
                    gap_colour(cell),
                    if cell.has_failures { "failed" } else { self.absence(output) },
                ));
            }
            is_partial |= cells.iter().any(|cell| cell.is_partial);
            has_unverified |= cells.iter().any(|cell| cell.has_unverified);
        }
        let (mut entries, mut doubt) = (Vec::new(), Key::Patch(fill(&code(UNVERIFIED), 1.0)));
        if let (Chart::Curves(along), false) = (self.chart(), outputs.is_empty()) {
            let family = self.family(along);
            let (count, shade) = (family.len(), if family.len() > 1 { INK } else { SERIES[0] });
            let line = |(k, (caption, _))| (Key::Line(stroke(&curve_colour(k, count), 1.6)), caption);
            entries.extend(family.into_iter().enumerate().filter(|_| count > 1).map(line));
            entries.extend(
                bands.into_iter().map(|name| (Key::Patch(fill(shade, BAND_OPACITY)), name.to_owned())),
            );
            let hollow = Key::Symbol(|figure, at| hollow_dot(figure, at, INK));
            entries.extend(is_partial.then(|| (hollow, "only some members have a value".to_owned())));
            doubt = Key::Symbol(unverified_ring);
        }
        entries.extend(
            gaps.into_iter().map(|(colour, name)| (Key::Patch(fill(&code(colour), 1.0)), name.to_owned())),
        );
        entries.extend(has_unverified.then(|| (doubt, "unverified".to_owned())));
        entries
    }

    pub(super) fn over_axes(
        &self,
        figure: &mut Figure,
        [top_left, bottom_right]: [Point; 2],
        output: usize,
        spacing: Spacing,
    ) {
        let (schema, axes, Field { cells, is_share }) =
            (&self.schema, self.schema.sweep.axes(), self.field(output));
        let name = if (cells.len() as u64) < schema.sweep.n_members { "mean of " } else { "" }.to_owned()
            + &schema.describe(output);
        let drawn = cells.iter().flat_map(|cell| cell.band.into_iter().flatten().chain([cell.mean]));
        let values = Scale::chosen(
            drawn,
            self.resolution(output),
            if is_share && spacing == Spacing::Auto { Spacing::Linear } else { spacing },
        );
        let heading = |axis: usize| schema.varied[axes[axis].0].as_str();
        let scale = |axis: usize| Scale::fitting(axes[axis].1.iter().copied());
        if let Chart::Curves(along) = self.chart() {
            let panel =
                Panel { top_left, bottom_right, x: scale(along).padded(0.02), y: values.padded(0.06) };
            let (family, mut places) = (self.family(along), axes[along].1.to_vec());
            places.sort_by(f64::total_cmp);
            for (k, (_, own)) in family.iter().enumerate() {
                let points = Vec::from_iter(places.iter().copied().zip(own.iter().map(|&cell| cells[cell])));
                panel.inside(figure, |figure| {
                    draw_curve(figure, &panel, &points, &curve_colour(k, family.len()))
                });
            }
            return panel.frame(figure, &self.caption().unwrap_or_default(), [heading(along), &name]);
        }
        let padded = |axis: usize| scale(axis).padded(0.5 / (axes[axis].1.len() - 1).max(1) as f64);
        let panel = Panel { top_left, bottom_right, x: padded(0), y: padded(1) };
        panel.map(figure, [axes[0].1, axes[1].1], |column, row| {
            let cell = &cells[column * axes[1].1.len() + row];
            let ground = if cell.mean.is_nan() {
                gap_colour(cell)
            } else {
                colour(SEQUENTIAL, values.fraction(cell.mean))
            };
            Shade { ground, stripes: cell.has_unverified.then_some(UNVERIFIED) }
        });
        let title: Vec<String> = [name].into_iter().chain(self.caption()).collect();
        panel.frame(figure, &title.join("; "), [heading(0), heading(1)]);
        panel.colour_bar(figure, SEQUENTIAL, values, "");
    }
}

fn draw_curve(figure: &mut Figure, panel: &Panel, points: &[(f64, Cell)], colour: &str) {
    let [low, high] = [0, 1].map(|end| {
        panel.along(points.iter().map(|(x, cell)| [*x, cell.band.map_or(f64::NAN, |band| band[end])]))
    });
    figure.band(&low, &high, &fill(colour, BAND_OPACITY));
    let curve = panel.along(points.iter().map(|(x, cell)| [*x, cell.mean]));
    figure.line(&curve, &stroke(colour, 1.6));
    for (&at, (_, cell)) in curve.iter().zip(points) {
        if cell.mean.is_nan() {
            let [x, bottom] = [at[0], panel.bottom_right[1]];
            figure.rectangle([x - 2.5, bottom - 7.0], [x + 2.5, bottom], &fill(&code(gap_colour(cell)), 1.0));
        } else if cell.is_partial {
            hollow_dot(figure, at, colour);
        } else if points.len() <= MOST_DOTS {
            figure.circle(at, 2.2, &fill(colour, 1.0));
        }
        if cell.has_unverified {
            unverified_ring(figure, at);
        }
    }
}
