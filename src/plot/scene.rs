//! What a figure shows, in the data's own coordinates, so that another library can draw it.

use serde::Serialize;

use super::figure::Point;
use super::panel::{Palette, Panel};
use super::scale::Scale;

/// A style is the attributes of an SVG element.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Mark {
    Path {
        points: Vec<Point>,
        style: String,
    },
    Circle {
        points: [Point; 1],
        radius: f64,
        style: String,
    },
    Text {
        points: [Point; 1],
        text: String,
    },
    /// It fills its panel.
    Image {
        url: String,
    },
}

#[derive(Serialize)]
struct Axes {
    x: Scale,
    y: Scale,
    title: String,
    labels: [String; 2],
    marks: Vec<Mark>,
    colour_bar: Option<(Palette, Scale)>,
}

#[derive(Default, Serialize)]
pub(super) struct Scene {
    panels: Vec<Axes>,
    legend: Vec<(String, Vec<Mark>)>,
    /// Those since the last panel, in the figure's coordinates.
    #[serde(skip)]
    pub loose: Vec<Mark>,
}

impl Scene {
    /// The loose marks are the `panel`'s.
    pub fn close_panel(&mut self, panel: &Panel, title: &str, labels: [&str; 2]) {
        let mut marks = std::mem::take(&mut self.loose);
        for mark in &mut marks {
            let points: &mut [Point] = match mark {
                Mark::Path { points, .. } => points,
                Mark::Circle { points, .. } | Mark::Text { points, .. } => points,
                Mark::Image { .. } => &mut [],
            };
            points.iter_mut().for_each(|point| *point = panel.values_at(*point));
        }
        let (title, labels) = (title.to_owned(), labels.map(str::to_owned));
        self.panels.push(Axes { x: panel.x, y: panel.y, title, labels, marks, colour_bar: None });
    }

    /// The loose marks are the key of an entry.
    pub fn close_entry(&mut self, label: &str) {
        self.legend.push((label.to_owned(), std::mem::take(&mut self.loose)));
    }

    pub fn add_colour_bar(&mut self, palette: Palette, scale: Scale) {
        self.panels.last_mut().into_iter().for_each(|axes| axes.colour_bar = Some((palette, scale)));
    }
}
