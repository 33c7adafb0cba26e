//! Pictures of an ensemble: the panels and their legend, and curves or bands along an axis.

use std::path::Path;

use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, Panel, grid};
use super::scale::{Scale, Spacing, ValueAxis, label};
use super::{PlotOptions, Subject, check_panels, subjects};
use crate::error::Result;
use crate::formats::PendingFile;
use crate::results::{Chart, Summary};

/// Each band's probabilities, opacity and name.
const BANDS: [([f64; 2], f64, &str); 2] =
    [([0.05, 0.95], 0.2, "5 to 95%"), ([0.25, 0.75], 0.35, "25 to 75%")];

impl Summary {
    /// [`plot_with`](Self::plot_with) the names in `show`, and axes of its own choice.
    pub fn plot(&self, path: impl AsRef<Path>, show: &[String]) -> Result<PendingFile> {
        self.plot_with(path, &PlotOptions { show: show.to_vec(), ..PlotOptions::default() })
    }

    /// Draws a panel for each state, output and measure, to a `.png` or `.svg` file. What is saved over time
    /// gets quantile bands, or a curve for each of up to eight members. An indexed name gets a profile, or a
    /// map over index and time. A measure gets curves or a heat map if the sweep has axes, and a histogram
    /// otherwise. The records' observed values are drawn as dots.
    pub fn plot_with(&self, path: impl AsRef<Path>, options: &PlotOptions) -> Result<PendingFile> {
        self.figure(options)?.write(path.as_ref())
    }

    /// What `show` names, and how many panels that takes.
    pub(crate) fn panels(&self, show: &[String]) -> Result<(Vec<Subject>, usize)> {
        let subjects = subjects(&self.schema, show)?;
        let count = subjects
            .iter()
            .map(|subject| if self.is_over_axes(subject) { 1 } else { self.parts().len() })
            .sum();
        check_panels(count, "choose some with --show").map(|()| (subjects, count))
    }

    pub(crate) fn figure(&self, options: &PlotOptions) -> Result<Figure> {
        let (parts, (subjects, n_panels)) = (self.parts(), self.panels(&options.show)?);
        let over_time: Vec<&Subject> = subjects.iter().filter(|subject| subject.is_over_time).collect();
        // The observed values of something that is not drawn go to the only panel that could be meant.
        let only = matches!(over_time[..], [subject] if subject.places.len() == 1);
        let mut entries = parts[0].legend(&subjects);
        if over_time
            .iter()
            .any(|subject| subject.places.len() == 1 && !self.observed(subject.places[0], only).is_empty())
        {
            entries.push((Key::Symbol(observed_dot), "observed".to_owned()));
        }
        let over_axes = subjects.iter().filter(|subject| self.is_over_axes(subject));
        entries.extend(self.keys_over_axes(&Vec::from_iter(over_axes.map(|subject| subject.places[0]))));
        let has_colours = |subject: &Subject| {
            (subject.is_over_time && subject.places.len() > 1)
                || (self.is_over_axes(subject) && self.chart() == Chart::HeatMap)
        };
        let (mut figure, corners) = grid(n_panels, subjects.iter().any(has_colours), &entries);
        let mut corners = corners.into_iter();
        for subject in &subjects {
            if let Some(corners) = self.is_over_axes(subject).then(|| corners.next()).flatten() {
                self.over_axes(&mut figure, corners, subject.places[0], options.scale);
                continue;
            }
            let (axis, times) = (self.value_axis(subject, only, options.scale), options.time_scale);
            for (part, corners) in parts.iter().zip(&mut corners) {
                match (subject.is_over_time, &subject.places[..]) {
                    (true, &[column]) => part.over_time(
                        &mut figure,
                        corners,
                        column,
                        &part.observed(column, only),
                        axis,
                        times,
                    ),
                    (true, _) => part.space_time(&mut figure, corners, subject, axis, times),
                    (false, &[output]) => part.histogram(&mut figure, corners, output, axis),
                    (false, _) => part.profile(&mut figure, corners, subject, axis),
                }
            }
        }
        Ok(figure)
    }

    fn value_axis(&self, subject: &Subject, takes_all_dots: bool, spacing: Spacing) -> ValueAxis {
        let (first, is_indexed) = (subject.places[0], subject.places.len() > 1);
        // The far tail of a front would take most of a logarithmic palette.
        let is_map = subject.is_over_time && is_indexed;
        let spacing = if is_map && spacing == Spacing::Auto { Spacing::Linear } else { spacing };
        if self.parts().len() == 1 {
            return ValueAxis::Own(spacing);
        }
        let drawn = |part: &Self| -> Vec<f64> {
            let bands = |output| part.band_values(output).into_iter().flatten();
            let saves = (0..self.schema.values_per_member()).step_by(self.schema.columns.len().max(1));
            match (subject.is_over_time, is_indexed) {
                (true, false) => {
                    let dots = part.observed(first, takes_all_dots).into_iter().map(|dot| dot[1]);
                    saves.flat_map(|save| bands(save + first)).chain(dots).collect()
                }
                (true, true) => part.medians(subject),
                (false, false) => part.histogram_range(first),
                (false, true) => subject.places.iter().copied().flat_map(bands).collect(),
            }
        };
        let values = self.parts().iter().flat_map(drawn);
        ValueAxis::Shared(Scale::chosen(values, self.resolution(first), spacing))
    }

    /// The median, and then the ends of each band.
    fn band_values(&self, output: usize) -> Option<Vec<f64>> {
        let ranked = self.ranked(output);
        let probabilities = [0.5].into_iter().chain(BANDS.iter().flat_map(|band| band.0));
        (ranked.moments.count > 0).then(|| probabilities.map(|p| ranked.quantile(p)).collect())
    }

    fn is_over_axes(&self, subject: &Subject) -> bool {
        !subject.is_over_time && subject.places.len() == 1 && self.chart() != Chart::Histograms
    }

    /// The records' times and values for a column, or for any, of the subjects in this group.
    fn observed(&self, column: usize, takes_all: bool) -> Vec<Point> {
        let rows = self.schema.observed.iter().flat_map(|observed| observed.by_row.iter().enumerate());
        let own = rows.filter(|&(row, _)| {
            self.group.as_ref().is_none_or(|(grouping, group)| grouping.has_row(*group, row))
        });
        let visits: Vec<_> =
            own.flat_map(|(_, visits)| visits).filter(|visit| !visit.value.is_nan()).collect();
        let takes_all = takes_all && visits.iter().all(|visit| visit.column == visits[0].column);
        visits
            .iter()
            .filter(|visit| takes_all || visit.column == Some(column))
            .map(|visit| [visit.time, visit.value])
            .collect()
    }

    fn legend(&self, subjects: &[Subject]) -> Vec<(Key, String)> {
        let is_indexed = |subject: &Subject| subject.places.len() > 1;
        let mut entries = Vec::new();
        let mut along_axes = subjects.iter().filter(|subject| subject.is_over_time != is_indexed(subject));
        if self.schema.sweep.n_members > 1
            && along_axes.clone().any(|subject| self.has_curves(subject.places[0]))
        {
            entries.extend(self.member_keys());
        }
        if self.schema.sweep.n_members > 1 && along_axes.any(|subject| !self.has_curves(subject.places[0])) {
            let median = if self.schema.noise.is_some() { "median, with noise" } else { "median" };
            entries.push((Key::Line(stroke(SERIES[0], 1.6)), median.to_owned()));
            entries.extend(
                BANDS
                    .iter()
                    .rev()
                    .map(|&(_, opacity, name)| (Key::Patch(fill(SERIES[0], opacity)), name.to_owned())),
            );
        }
        entries
    }

    fn has_curves(&self, output: usize) -> bool {
        self.plot_data.members.len() as u64 == self.schema.sweep.n_members
            && output < self.schema.values_per_member()
    }

    fn member_keys(&self) -> impl Iterator<Item = (Key, String)> {
        let schema = &self.schema;
        self.plot_data.members.iter().zip(SERIES).map(|(member, colour)| {
            let values = schema.sweep.values(1, |_| member.index);
            let written = |(name, &x): (&String, &f64)| {
                format!("{name} = {}", label(format!("{x:.3e}").parse().unwrap_or(x)))
            };
            let mut parts: Vec<String> = schema.varied.iter().zip(&values).map(written).collect();
            match &schema.labels {
                Some((_, rows)) if schema.sweep.members_per_row == 1 => {
                    parts = vec![rows[member.index as usize].clone()]
                }
                _ if parts.len() > 2 => parts = vec![format!("member {}", member.index)],
                _ => {}
            }
            parts.extend((!member.status.is_success()).then(|| member.status.to_string()));
            (Key::Line(curve_style(colour, member.status.is_complete())), parts.join(", "))
        })
    }

    /// For a title: the group, and the members that the statistics leave out.
    pub(super) fn caption(&self) -> Option<String> {
        let n_failed = self.plot_data.n_failed;
        let n_all = if self.group.is_some() {
            n_failed + self.plot_data.n_complete
        } else {
            self.schema.sweep.n_members
        };
        let group = self.group.as_ref().map(|(grouping, group)| grouping.caption(*group));
        group
            .into_iter()
            .chain((n_failed > 0).then(|| format!("{n_failed} of {n_all} failed")))
            .reduce(|a, b| format!("{a}; {b}"))
    }

    fn over_time(
        &self,
        figure: &mut Figure,
        corners: [Point; 2],
        column: usize,
        dots: &[Point],
        axis: ValueAxis,
        time_scale: Spacing,
    ) {
        let (schema, times) = (&self.schema, self.schema.finite_times().iter().copied());
        let x = Scale::chosen(times.clone(), 0.0, time_scale);
        let points: Vec<(f64, usize)> = times
            .zip((column..).step_by(schema.columns.len()))
            .filter(|point| point.0 > 0.0 || !x.is_log)
            .collect();
        let panel = self.along(figure, corners, x, &points, dots, axis);
        panel.frame(figure, &self.caption().unwrap_or_default(), ["t", &schema.columns[column]]);
    }

    /// Curves or bands through `points`, which are each a place on `x` and an output.
    pub(super) fn along(
        &self,
        figure: &mut Figure,
        [top_left, bottom_right]: [Point; 2],
        x: Scale,
        points: &[(f64, usize)],
        dots: &[Point],
        axis: ValueAxis,
    ) -> Panel {
        let first = points.first().map_or(0, |point| point.1);
        let row = |&(at, output): &(f64, usize)| -> Option<(f64, Vec<f64>)> {
            if self.has_curves(first) {
                return Some((
                    at,
                    self.plot_data.members.iter().map(|member| member.values[output]).collect(),
                ));
            }
            self.band_values(output).map(|values| (at, values))
        };
        let rows: Vec<(f64, Vec<f64>)> = points.iter().filter_map(row).collect();
        let values = rows.iter().flat_map(|row| row.1.clone()).chain(dots.iter().map(|dot| dot[1]));
        let y = axis.scale(values, self.resolution(first)).padded(0.04);
        let panel = Panel { top_left, bottom_right, x, y };
        let curve = |k: usize| panel.along(rows.iter().map(|(at, values)| [*at, values[k]]));
        panel.inside(figure, |figure| {
            if self.has_curves(first) {
                for (k, (member, colour)) in self.plot_data.members.iter().zip(SERIES).enumerate() {
                    figure.line(&curve(k), &curve_style(colour, member.status.is_complete()));
                }
                return;
            }
            for (band, (_, opacity, _)) in BANDS.iter().enumerate() {
                figure.band(&curve(1 + 2 * band), &curve(2 + 2 * band), &fill(SERIES[0], *opacity));
            }
            figure.line(&curve(0), &stroke(SERIES[0], 1.6));
        });
        if !dots.is_empty() {
            panel.inside(figure, |figure| dots.iter().for_each(|&dot| observed_dot(figure, panel.at(dot))));
        }
        panel
    }
}

fn observed_dot(figure: &mut Figure, at: Point) {
    figure.circle(at, 2.0, &fill(INK, 0.6));
}

fn curve_style(colour: &str, is_complete: bool) -> String {
    stroke(colour, 1.6) + if is_complete { "" } else { r#" stroke-dasharray="2 4""# }
}
