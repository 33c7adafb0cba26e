//! The picture of a fit: its starts' objectives, the best over the data, the residuals and the profiles.

use std::path::Path;

use super::MOST_PANELS;
use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, Panel, grid};
use super::scale::{Scale, Spacing};
use crate::error::Result;
use crate::fit::{Fit, SAME_OBJECTIVE, THRESHOLD};
use crate::formats::PendingFile;
use crate::table::Values;
use crate::text::brief;

/// The observables that get a panel. The profiles get the rest.
const MOST_OBSERVABLES: usize = 12;

type Corners = [Point; 2];

fn dashed() -> String {
    stroke(INK, 1.0) + r#" stroke-dasharray="4 3""#
}

fn colour(experiment: usize) -> &'static str {
    SERIES[experiment % SERIES.len()]
}

fn measured_dot(figure: &mut Figure, at: Point) {
    figure.circle(at, 2.4, &fill(INK, 0.7));
}

fn predicted_mark(figure: &mut Figure, [x, y]: Point, colour: &str) {
    figure.line(&[[x - 4.5, y], [x + 4.5, y]], &stroke(colour, 1.6));
}

fn panel([top_left, bottom_right]: Corners, x: Scale, y: Scale) -> Panel {
    Panel { top_left, bottom_right, x: x.padded(0.04), y: y.padded(0.05) }
}

fn linear(values: impl IntoIterator<Item = f64>) -> Scale {
    Scale::chosen(values, 0.0, Spacing::Linear)
}

impl Fit {
    /// Draws the sorted objectives, the best fit over the data, its residuals and the profiles, to a `.png` or `.svg` file.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<PendingFile> {
        let (figure, remark) = self.figure();
        figure.write(path.as_ref()).map(|file| file.remarking(remark))
    }

    /// With a warning if some panels are left out.
    pub(crate) fn figure(&self) -> (Figure, Option<String>) {
        let inference = &self.inference;
        let measured = Vec::from_iter(
            (0..inference.observables.len())
                .filter(|&k| inference.data.iter().any(|datum| datum.observable == k)),
        );
        let n_observables = measured.len().min(MOST_OBSERVABLES);
        let n_profiles = self.profiles.len().min(MOST_PANELS - 2 - n_observables);
        let mut entries = vec![
            (Key::Symbol(measured_dot), "measured".to_owned()),
            (Key::Symbol(|figure, at| predicted_mark(figure, at, INK)), "best fit at that time".to_owned()),
        ];
        entries.extend((n_profiles > 0).then(|| (Key::Line(dashed()), "95% threshold".to_owned())));
        if (2..=SERIES.len()).contains(&inference.experiments.len()) {
            entries.extend(
                (0..inference.experiments.len())
                    .map(|k| (Key::Line(stroke(colour(k), 2.0)), self.caption(k))),
            );
        }
        let (mut figure, corners) = grid(2 + n_observables + n_profiles, false, &entries);
        self.draw_objectives(&mut figure, corners[0]);
        measured
            .iter()
            .zip(&corners[1..=n_observables])
            .for_each(|(&k, &corners)| self.draw_data(&mut figure, corners, k));
        self.draw_residuals(&mut figure, corners[1 + n_observables]);
        corners[2 + n_observables..]
            .iter()
            .enumerate()
            .for_each(|(k, &corners)| self.draw_profile(&mut figure, corners, k));
        let is_cut = n_observables < measured.len() || n_profiles < self.profiles.len();
        (figure, is_cut.then(|| format!("the picture has only the first {n_observables} measured names and {n_profiles} profiles; the tables have all")))
    }

    fn caption(&self, experiment: usize) -> String {
        let part = |(heading, values): &(String, Values)| match values {
            Values::Reals(reals) => format!("{heading} = {}", brief(reals[experiment])),
            Values::Counts(counts) => format!("{heading} = {}", counts[experiment]),
            Values::Texts(texts) => texts[experiment].clone(),
        };
        Vec::from_iter(self.inference.labels.iter().map(part).filter(|part| !part.is_empty())).join(", ")
    }

    /// The time of a datum. A steady state stands a little past the others.
    fn time_of(&self, index: usize, last: f64) -> f64 {
        Some(self.inference.time_of(&self.inference.data[index]))
            .filter(|time| time.is_finite())
            .unwrap_or(last + 0.1 * last.abs().max(1.0))
    }

    fn last_time(&self) -> f64 {
        let times = self.inference.experiments.iter().flat_map(|experiment| &experiment.times);
        times.copied().filter(|time| time.is_finite()).reduce(f64::max).unwrap_or(0.0)
    }

    fn draw_objectives(&self, figure: &mut Figure, corners: Corners) {
        let ended = self.starts.iter().filter(|start| start.found.is_some());
        let points = Vec::from_iter(
            ended.zip(1..).map(|(start, rank)| [f64::from(rank), start.objective() - self.objective() + 1.0]),
        );
        let y = Scale::chosen(points.iter().map(|point| point[1]).chain([10.0]), 0.0, Spacing::Log);
        let panel = panel(corners, linear(points.iter().map(|point| point[0]).chain([0.0])), y);
        panel.inside(figure, |figure| {
            for &point in points.iter().step_by(points.len().div_ceil(2000)) {
                figure.circle(
                    panel.at(point),
                    1.8,
                    &fill(SERIES[usize::from(point[1] <= 1.0 + SAME_OBJECTIVE)], 1.0),
                );
            }
        });
        let title =
            format!("{} of {} starts reach {}", self.n_at_best(), self.starts.len(), brief(self.objective()));
        panel.frame(figure, &title, ["starts, best first", "objective - best + 1"]);
    }

    fn draw_data(&self, figure: &mut Figure, corners: Corners, observable: usize) {
        let (data, last) = (&self.inference.data, self.last_time());
        let mut own = Vec::from_iter((0..data.len()).filter(|&i| data[i].observable == observable));
        own.sort_by_key(|&i| (data[i].experiment, data[i].observation));
        let y = Scale::chosen(
            own.iter().flat_map(|&i| [data[i].value, self.predictions[i][0]]),
            0.0,
            Spacing::Auto,
        );
        let panel = panel(corners, linear(own.iter().map(|&i| self.time_of(i, last))), y);
        panel.inside(figure, |figure| {
            for series in own.chunk_by(|&a, &b| data[a].experiment == data[b].experiment) {
                let colour = colour(data[series[0]].experiment);
                for &i in series.iter().step_by(own.len().div_ceil(4000)) {
                    figure.circle(panel.at([self.time_of(i, last), data[i].value]), 2.4, &fill(colour, 0.7));
                }
                // The model is known only at these times, and may do anything between them.
                let line =
                    panel.along(series.iter().map(|&i| [self.time_of(i, last), self.predictions[i][0]]));
                figure.line(&line, &(stroke(colour, 0.8) + r#" stroke-dasharray="1.5 2.5""#));
                line.iter()
                    .step_by(own.len().div_ceil(4000))
                    .for_each(|&at| predicted_mark(figure, at, colour));
            }
        });
        panel.frame(figure, "", ["t", &self.inference.observables[observable]]);
    }

    fn draw_residuals(&self, figure: &mut Figure, corners: Corners) {
        let (data, last) = (&self.inference.data, self.last_time());
        let reach = self
            .predictions
            .iter()
            .map(|own| own[2].abs())
            .filter(|size| size.is_finite())
            .fold(2.0, f64::max);
        let panel = panel(
            corners,
            linear((0..data.len()).map(|i| self.time_of(i, last))),
            Scale::linear([-reach, reach]),
        );
        panel.inside(figure, |figure| {
            figure.line(&panel.along(panel.x.range.map(|t| [t, 0.0])), &stroke(INK, 0.8));
            for i in (0..data.len()).step_by(data.len().div_ceil(4000)) {
                figure.circle(
                    panel.at([self.time_of(i, last), self.predictions[i][2]]),
                    2.0,
                    &fill(colour(data[i].experiment), 0.7),
                );
            }
        });
        panel.frame(figure, "residuals", ["t", "(measured - fit) / sd"]);
    }

    fn draw_profile(&self, figure: &mut Figure, corners: Corners, k: usize) {
        let (profile, unknown) = (&self.profiles[k], &self.inference.unknowns[k]);
        let points = Vec::from_iter(
            profile.points.iter().map(|&[value, objective]| [value, objective - self.objective()]),
        );
        let is_wide =
            unknown.is_log && points[points.len() - 1][0] > 10.0 * points[0][0] && points[0][0] > 0.0;
        let x = Scale::chosen(
            points.iter().map(|point| point[0]),
            0.0,
            if is_wide { Spacing::Log } else { Spacing::Linear },
        );
        let panel = panel(corners, x, Scale::linear([0.0, 1.3 * THRESHOLD]));
        panel.inside(figure, |figure| {
            figure.line(&panel.along(panel.x.range.map(|value| [value, THRESHOLD])), &dashed());
            figure.line(&panel.along(points.iter().copied()), &stroke(SERIES[0], 1.6));
            figure.circle(panel.at([self.starts[0].values[k], 0.0]), 3.0, &fill(SERIES[1], 1.0));
        });
        let title = if profile.ends.contains(&None) { "open" } else { "" };
        panel.frame(figure, title, [&unknown.heading, "objective - best"]);
    }
}
