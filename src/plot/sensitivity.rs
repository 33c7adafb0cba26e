//! Bars of Sobol indices, with their intervals.

use std::path::Path;

use super::Subject;
use super::figure::{Anchor, Figure, INK, Point, SERIES, fill, stroke};
use super::indexed::index_scale;
use super::panel::{Key, Panel, grid};
use super::scale::Scale;
use super::subjects;
use crate::error::Result;
use crate::formats::PendingFile;
use crate::results::Sensitivity;

/// The most influential parameters get a bar.
const MOST_BARS: usize = 10;

impl Sensitivity {
    /// Draws a panel for each name in `show`, or for each measure and state, to a `.png` or `.svg`
    /// file. A state is shown at the last save time, and an indexed name as a profile of total indices.
    pub fn plot(&self, path: impl AsRef<Path>, show: &[String]) -> Result<PendingFile> {
        self.figure(show)?.write(path.as_ref())
    }

    pub(crate) fn figure(&self, show: &[String]) -> Result<Figure> {
        let subjects = subjects(&self.schema, show)?;
        let last_save = self.schema.values_per_member().saturating_sub(self.schema.columns.len());
        let outputs = |subject: &Subject| -> Vec<usize> {
            subject
                .places
                .iter()
                .map(|place| place + if subject.is_over_time { last_save } else { 0 })
                .collect()
        };
        let (profiles, single): (Vec<Vec<usize>>, Vec<_>) =
            subjects.iter().map(outputs).partition(|outputs| outputs.len() > 1);
        let (leading, mut entries) = (self.leading(&profiles.concat()), Vec::new());
        if !single.is_empty() {
            entries.push((Key::Patch(fill(SERIES[0], 0.9)), "first order".to_owned()));
            entries.push((Key::Patch(fill(SERIES[4], 0.9)), "total".to_owned()));
            entries.push((Key::Line(stroke(INK, 1.0)), "95% interval".to_owned()));
        }
        entries.extend(
            leading
                .iter()
                .zip(SERIES)
                .map(|(&k, colour)| (Key::Line(stroke(colour, 1.6)), self.schema.varied[k].clone())),
        );
        let (mut figure, corners) = grid(subjects.len(), false, &entries);
        for (subject, [top_left, bottom_right]) in subjects.iter().zip(corners) {
            let outputs = outputs(subject);
            if let [output] = outputs[..] {
                self.bars(&mut figure, [top_left, bottom_right], output);
                continue;
            }
            let (positions, heading) = subject.positions(&self.schema);
            let panel =
                Panel { top_left, bottom_right, x: index_scale(&positions), y: Scale::linear([-0.04, 1.1]) };
            for (&k, colour) in leading.iter().zip(SERIES) {
                let curve = panel
                    .along(positions.iter().zip(&outputs).map(|(&x, &output)| [x, self.total(output, k)]));
                panel.inside(&mut figure, |figure| figure.line(&curve, &stroke(colour, 1.6)));
            }
            panel.frame(
                &mut figure,
                &subject.describe(&self.schema, outputs[0]),
                [heading, "total Sobol index"],
            );
        }
        Ok(figure)
    }

    fn total(&self, output: usize, parameter: usize) -> f64 {
        self.indices[output].as_ref().map_or(f64::NAN, |indices| indices[parameter][3])
    }

    /// The parameters with the largest total index in any of `outputs`, one for each colour.
    fn leading(&self, outputs: &[usize]) -> Vec<usize> {
        let largest = |k: usize| outputs.iter().map(|&output| self.total(output, k)).fold(0.0, f64::max);
        let mut parameters: Vec<usize> =
            (0..self.schema.varied.len()).filter(|_| !outputs.is_empty()).collect();
        parameters.sort_by(|&a, &b| largest(b).total_cmp(&largest(a)));
        parameters.truncate(SERIES.len());
        parameters
    }

    fn bars(&self, figure: &mut Figure, [top_left, bottom_right]: [Point; 2], output: usize) {
        let mut rows: Vec<(&String, &[f64; 6])> =
            self.schema.varied.iter().zip(self.indices[output].iter().flatten()).collect();
        rows.sort_by(|a, b| b.1[3].total_cmp(&a.1[3]));
        rows.truncate(MOST_BARS);
        let ends = rows
            .iter()
            .flat_map(|row| row.1)
            .fold([0.0, 0.1], |[least, most], x| [x.min(least), x.max(most)]);
        let x = Scale::linear([ends[0].max(-0.5), 1.05 * ends[1].min(1.5)]);
        let panel = Panel { top_left, bottom_right, x, y: Scale::linear([rows.len().max(1) as f64, 0.0]) };
        for (i, (name, indices)) in rows.iter().enumerate() {
            figure.text(
                [top_left[0] - 6.0, panel.at([0.0, i as f64 + 0.5])[1] + 3.5],
                name,
                10.0,
                Anchor::End,
            );
            panel.inside(figure, |figure| {
                for (&[value, low, high], (offset, colour)) in
                    indices.as_chunks().0.iter().zip([(0.12, SERIES[0]), (0.5, SERIES[4])])
                {
                    let top = i as f64 + offset;
                    figure.rectangle(panel.at([0.0, top]), panel.at([value, top + 0.38]), &fill(colour, 0.9));
                    let whisker =
                        [[low, 0.09], [low, 0.29], [low, 0.19], [high, 0.19], [high, 0.09], [high, 0.29]];
                    figure.line(&panel.along(whisker.map(|[x, y]| [x, top + y])), &stroke(INK, 0.9));
                }
            });
        }
        let title = self.schema.describe(output) + if rows.is_empty() { ": no indices" } else { "" };
        panel.frame(figure, &title, ["Sobol index", ""]);
    }
}
