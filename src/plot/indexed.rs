//! Panels for all the elements of an indexed name: a profile, or a map over index and time.

use super::Subject;
use super::figure::{Figure, Point};
use super::panel::{Panel, SEQUENTIAL, Shade, colour};
use super::scale::{Scale, Spacing, ValueAxis};
use crate::pattern::family;
use crate::results::Summary;
use crate::setup::Schema;

impl Subject {
    /// Each element's place on an axis, and the axis' name. Several indices are counted through as one.
    pub(super) fn positions(&self, schema: &Schema) -> (Vec<f64>, &'static str) {
        let index = |name: &&str| name.split(['[', ']']).nth(1)?.parse().ok();
        match self.names(schema).iter().map(index).collect() {
            Some(indices) => (indices, "index"),
            None => ((1..=self.places.len()).map(|i| i as f64).collect(), "element"),
        }
    }

    /// As the first element is described, without its index.
    pub(super) fn describe(&self, schema: &Schema, output: usize) -> String {
        let name = schema.output(output).0;
        schema.describe(output).replacen(name, family(name), 1)
    }
}

pub(super) fn index_scale(positions: &[f64]) -> Scale {
    Scale::chosen(positions.iter().copied(), 0.0, Spacing::Linear)
}

impl Summary {
    pub(super) fn profile(
        &self,
        figure: &mut Figure,
        corners: [Point; 2],
        subject: &Subject,
        axis: ValueAxis,
    ) {
        let (positions, heading) = subject.positions(&self.schema);
        let points: Vec<(f64, usize)> =
            positions.iter().copied().zip(subject.places.iter().copied()).collect();
        let panel = self.along(figure, corners, index_scale(&positions), &points, &[], axis);
        let name = subject.describe(&self.schema, subject.places[0]);
        panel.frame(figure, &self.caption().unwrap_or_default(), [heading, &name]);
    }

    /// By save time and element.
    pub(super) fn medians(&self, subject: &Subject) -> Vec<f64> {
        let schema = &self.schema;
        let median = |output: usize| {
            Some(self.ranked(output))
                .filter(|ranked| ranked.moments.count > 0)
                .map_or(f64::NAN, |ranked| ranked.quantile(0.5))
        };
        let outputs = (0..schema.times.len())
            .flat_map(|save| subject.places.iter().map(move |place| save * schema.columns.len() + place));
        outputs.map(median).collect()
    }

    pub(super) fn space_time(
        &self,
        figure: &mut Figure,
        [top_left, bottom_right]: [Point; 2],
        subject: &Subject,
        axis: ValueAxis,
        time_scale: Spacing,
    ) {
        let (schema, n_elements, first) = (&self.schema, subject.places.len(), subject.places[0]);
        let (positions, heading) = subject.positions(schema);
        let medians = self.medians(subject);
        let values = axis.scale(medians.iter().copied(), self.resolution(first));
        let x = Scale::chosen(schema.finite_times().iter().copied(), 0.0, time_scale);
        let panel = Panel {
            top_left,
            bottom_right,
            x,
            y: index_scale(&positions).padded(0.5 / (n_elements - 1) as f64),
        };
        panel.map(figure, [schema.finite_times(), &positions], |save, i| Shade {
            ground: colour(SEQUENTIAL, values.fraction(medians[save * n_elements + i])),
            stripes: None,
        });
        let name = if schema.sweep.n_members > 1 { "median of " } else { "" }.to_owned()
            + family(&schema.columns[first]);
        let title: Vec<String> = [name].into_iter().chain(self.caption()).collect();
        panel.frame(figure, &title.join("; "), ["t", heading]);
        panel.colour_bar(figure, SEQUENTIAL, values, "");
    }
}
