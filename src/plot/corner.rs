//! The corner plot of a posterior: each name's histogram, and the draws of each pair below those.

use std::path::Path;

use super::figure::{Figure, SERIES, fill};
use super::panel::Panel;
use super::scale::{Scale, Spacing};
use crate::error::Result;
use crate::formats::PendingFile;
use crate::posterior::Posterior;

const MOST_NAMES: usize = 10;
const MOST_DOTS: usize = 1500;
const BINS: usize = 30;
/// In points: a panel's side, the space between two, and the margins on the left and below.
const SIDE: f64 = 240.0;
const GAP: f64 = 34.0;
const MARGINS: [f64; 2] = [84.0, 50.0];

impl Posterior {
    /// Draws the histogram of each name and the draws of each pair, to a `.png` or `.svg` file.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<PendingFile> {
        let (figure, remark) = self.figure();
        figure.write(path.as_ref()).map(|file| file.remarking(remark))
    }

    fn scale(&self, k: usize) -> Scale {
        let linear = Scale::chosen(self.column(k), 0.0, Spacing::Linear);
        let is_wide = self.names[k].1 && linear.range[0] > 0.0 && linear.range[1] > 10.0 * linear.range[0];
        if is_wide { Scale { is_log: true, ..linear } } else { linear }.padded(0.03)
    }

    /// With a warning if some names are left out.
    pub(crate) fn figure(&self) -> (Figure, Option<String>) {
        let n = self.names.len().min(MOST_NAMES);
        let mut figure = Figure::new(MARGINS.map(|margin| margin + n as f64 * (SIDE + GAP)));
        for (row, column) in (0..n).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let top_left = [MARGINS[0] + column as f64 * (SIDE + GAP), GAP + row as f64 * (SIDE + GAP)];
            let y = if row == column { Scale::linear([0.0, 1.08]) } else { self.scale(row) };
            let panel =
                Panel { top_left, bottom_right: top_left.map(|edge| edge + SIDE), x: self.scale(column), y };
            panel.inside(&mut figure, |figure| {
                if row == column {
                    return self.draw_histogram(figure, &panel, row);
                }
                for (x, y) in self
                    .column(column)
                    .zip(self.column(row))
                    .step_by(self.column(row).count().div_ceil(MOST_DOTS) | 1)
                {
                    figure.circle(panel.at([x, y]), 1.3, &fill(SERIES[0], 0.3));
                }
            });
            let name = |k: usize, is_shown: bool| if is_shown { &self.names[k].0[..] } else { "" };
            let title = if row + column == 0 && !self.has_converged() {
                "not converged"
            } else {
                name(row, row == column)
            };
            panel.frame(&mut figure, title, [name(column, row + 1 == n), name(row, column == 0 && row > 0)]);
        }
        (
            figure,
            (n < self.names.len())
                .then(|| format!("the picture has only the first {n} names; the tables have all")),
        )
    }

    fn draw_histogram(&self, figure: &mut Figure, panel: &Panel, k: usize) {
        let mut counts = [0.0; BINS];
        self.column(k)
            .for_each(|x| counts[((panel.x.fraction(x) * BINS as f64) as usize).min(BINS - 1)] += 1.0);
        let most = counts.into_iter().fold(0.0, f64::max);
        for (i, count) in counts.into_iter().enumerate() {
            let [left, right] = [i, i + 1].map(|edge| panel.x.value(edge as f64 / BINS as f64));
            figure.rectangle(panel.at([left, 0.0]), panel.at([right, count / most]), &fill(SERIES[0], 0.7));
        }
    }
}
