//! The picture of a visual predictive check.

use super::figure::{Figure, INK, Point, SERIES, fill, stroke};
use super::panel::{Key, Panel, grid};
use super::scale::Scale;
use super::{PlotOptions, check_panels};
use crate::error::Result;
use crate::results::{Bin, PERCENTILES, PredictiveCheck};

/// For the median and for the outer percentiles.
const COLOURS: [&str; 2] = [SERIES[1], SERIES[0]];
const OPACITY: f64 = 0.28;

fn observed_style(is_outer: bool) -> String {
    stroke(INK, 1.4) + if is_outer { r#" stroke-dasharray="5 3""# } else { "" }
}

fn sample_dot(figure: &mut Figure, at: Point) {
    figure.circle(at, 1.4, &fill(INK, 0.25));
}

fn outside_mark(figure: &mut Figure, at: Point) {
    figure.circle(at, 3.5, &stroke("#c00000", 1.4));
}

impl PredictiveCheck {
    pub(crate) fn figure(&self, options: &PlotOptions) -> Result<Figure> {
        check_panels(self.n_series(), "split it by fewer names, or write its table")?;
        let entries = [
            (Key::Line(observed_style(false)), "observed median"),
            (Key::Line(observed_style(true)), "observed 5% and 95%"),
            (Key::Patch(fill(COLOURS[0], OPACITY)), "90% of simulated medians"),
            (Key::Patch(fill(COLOURS[1], OPACITY)), "90% of simulated 5% and 95%"),
            (Key::Symbol(outside_mark), "outside its band"),
        ];
        let (mut figure, corners) =
            grid(self.n_series(), false, &entries.map(|(key, name)| (key, name.to_owned())));
        let (all, mut corners) = (self.bins(), corners.into_iter());
        for groups in all.chunk_by(|a, b| a.0[0] == b.0[0]) {
            let bins = || groups.iter().flat_map(|(_, bins)| bins);
            let dots = || bins().flat_map(|bin| &bin.dots);
            let bands = bins().flat_map(|bin| bin.percentiles.iter().flat_map(|percentile| percentile.1));
            let x = Scale::chosen(dots().map(|dot| dot[0]), 0.0, options.time_scale).padded(0.03);
            let y = Scale::chosen(dots().map(|dot| dot[1]).chain(bands), 0.0, options.scale).padded(0.04);
            for (([column, group], bins), [top_left, bottom_right]) in groups.iter().zip(&mut corners) {
                let panel = Panel { top_left, bottom_right, x, y };
                panel.inside(&mut figure, |figure| draw(figure, &panel, bins));
                let failed = (self.n_failed > 0)
                    .then(|| format!("{} of {} failed", self.n_failed, self.schema.sweep.n_members));
                let title = Vec::from_iter(
                    self.grouping.iter().map(|grouping| grouping.caption(*group)).chain(failed),
                );
                panel.frame(&mut figure, &title.join("; "), ["t", &self.schema.columns[*column]]);
            }
        }
        Ok(figure)
    }
}

fn draw(figure: &mut Figure, panel: &Panel, bins: &[Bin]) {
    bins.iter().flat_map(|bin| &bin.dots).for_each(|&dot| sample_dot(figure, panel.at(dot)));
    // One bin alone has no neighbour to be joined to.
    let places = match bins {
        [only] => Vec::from(panel.x.range.map(|time| (time, only))),
        _ => bins.iter().map(|bin| (bin.times[1], bin)).collect(),
    };
    for (k, percent) in PERCENTILES.into_iter().enumerate() {
        let curve = |value: &dyn Fn((f64, [f64; 3])) -> f64| {
            panel.along(places.iter().map(|(time, bin)| [*time, value(bin.percentiles[k])]))
        };
        let is_outer = percent != 50.0;
        figure.band(
            &curve(&|found| found.1[0]),
            &curve(&|found| found.1[2]),
            &fill(COLOURS[usize::from(is_outer)], OPACITY),
        );
        figure.line(&curve(&|found| found.0), &observed_style(is_outer));
        for bin in bins {
            let (observed, [low, _, high]) = bin.percentiles[k];
            if observed < low || observed > high {
                outside_mark(figure, panel.at([bin.times[1], observed]));
            }
        }
    }
}
