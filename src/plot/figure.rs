//! An SVG drawing, and its conversion to PNG.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use super::scene::{Mark, Scene};
use crate::error::{Error, Result};
use crate::formats::{PendingFile, extension};

pub(super) type Point = [f64; 2];

pub(super) const INK: &str = "#222222";
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(super) const SERIES: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"];

/// Coordinates are in points, from the top left.
pub(crate) struct Figure {
    size: Point,
    body: String,
    n_clips: usize,
    /// Those of all its texts.
    characters: BTreeSet<char>,
    pub(super) scene: Scene,
}

#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upward.
    Upright,
}

pub(super) fn stroke(colour: &str, width: f64) -> String {
    format!(
        r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="round" stroke-linejoin="round""#
    )
}

pub(super) fn fill(colour: &str, opacity: f64) -> String {
    format!(r#"fill="{colour}" fill-opacity="{opacity}""#)
}

/// Text as the content of an element.
fn escaped(text: &str) -> String {
    let printable = text.chars().filter(|&c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    printable.collect::<String>().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub(crate) fn check_extension(path: &Path) -> Result<()> {
    match extension(path).as_str() {
        "png" | "svg" if !cfg!(feature = "plots") => Err(Error::input("plots need the `plots` feature")),
        "png" | "svg" => Ok(()),
        _ => Err(Error::input(format!("{}: a plot's extension must be .png or .svg", path.display()))),
    }
}

impl Figure {
    pub fn new(size: Point) -> Self {
        Self { size, body: String::new(), n_clips: 0, characters: BTreeSet::new(), scene: Scene::default() }
    }

    fn element(&mut self, markup: std::fmt::Arguments) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.body, "{markup}");
    }

    /// Lines through each run of points. A point that is not finite breaks its line.
    pub fn path<'a>(&mut self, runs: impl IntoIterator<Item = &'a [Point]>, style: &str) {
        let mut data = String::new();
        for run in runs.into_iter().flat_map(|run| run.split(|point| !(point[0] + point[1]).is_finite())) {
            let is_seen = !style.is_empty() && !run.is_empty();
            self.scene
                .loose
                .extend(is_seen.then(|| Mark::Path { points: run.to_vec(), style: style.to_owned() }));
            for (i, point) in run.iter().enumerate() {
                let [x, y] = point.map(|coordinate| coordinate.clamp(-1e5, 1e5));
                let _ = write!(data, "{}{x:.2} {y:.2}", if i == 0 { 'M' } else { 'L' });
            }
        }
        if !data.is_empty() {
            self.element(format_args!(r#"<path d="{data}" {style}/>"#));
        }
    }

    pub fn line(&mut self, points: &[Point], style: &str) {
        self.path([points], style);
    }

    /// Between two curves through the same places. A point that is not finite breaks it.
    pub fn band(&mut self, low: &[Point], high: &[Point], style: &str) {
        let pairs = Vec::from_iter(low.iter().zip(high));
        for run in pairs.split(|(low, high)| !(low[0] + low[1] + high[1]).is_finite()) {
            self.line(
                &Vec::from_iter(run.iter().map(|pair| *pair.0).chain(run.iter().rev().map(|pair| *pair.1))),
                style,
            );
        }
    }

    pub fn rectangle(&mut self, [x0, y0]: Point, [x1, y1]: Point, style: &str) {
        self.line(&[[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]], style);
    }

    pub fn circle(&mut self, [x, y]: Point, radius: f64, style: &str) {
        if (x + y).is_finite() {
            self.scene.loose.push(Mark::Circle { points: [[x, y]], radius, style: style.to_owned() });
            self.element(format_args!(r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius}" {style}/>"#));
        }
    }

    /// `at` is on the baseline.
    pub fn text(&mut self, [x, y]: Point, text: &str, size: f64, anchor: Anchor) {
        let (alignment, turn) = match anchor {
            Anchor::Start => ("start", 0),
            Anchor::Middle => ("middle", 0),
            Anchor::End => ("end", 0),
            Anchor::Upright => ("middle", -90),
        };
        self.scene.loose.push(Mark::Text { points: [[x, y]], text: text.to_owned() });
        self.characters.extend(text.chars());
        let place = format!("translate({x:.2} {y:.2}) rotate({turn})");
        self.element(format_args!(r#"<text transform="{place}" font-size="{size}" text-anchor="{alignment}" fill="{INK}">{}</text>"#, escaped(text)));
    }

    /// What `draw` adds is cut off at the rectangle.
    pub fn clipped(&mut self, corner: Point, opposite: Point, draw: impl FnOnce(&mut Self)) {
        self.n_clips += 1;
        let id = self.n_clips;
        self.element(format_args!(r#"<clipPath id="clip{id}">"#));
        self.rectangle(corner, opposite, "");
        self.element(format_args!(r#"</clipPath><g clip-path="url(#clip{id})">"#));
        draw(self);
        self.element(format_args!("</g>"));
    }

    /// Stretches rows of pixels, the top one first, over a rectangle.
    pub fn image(&mut self, [x, y]: Point, opposite: Point, pixels: &[[u8; 3]], n_columns: usize) {
        let (width, height, data) =
            (opposite[0] - x, opposite[1] - y, super::raster::embedded(pixels, n_columns));
        self.element(format_args!(
            r#"<image x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{height:.2}" preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" xlink:href="{data}"/>"#
        ));
        self.scene.loose.push(Mark::Image { url: data });
    }

    /// Its panels and its legend in JSON.
    pub fn scene(&self) -> String {
        serde_json::to_string(&self.scene).unwrap_or_default()
    }

    pub fn write(&self, path: &Path) -> Result<PendingFile> {
        check_extension(path)?;
        let [width, height] = self.size;
        let svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            self.body
        );
        if extension(path) == "svg" {
            return PendingFile::containing(path, svg.as_bytes());
        }
        let png =
            super::raster::png(&svg).map_err(|reason| Error::file(path, std::io::Error::other(reason)))?;
        let (mut file, lacking) =
            (PendingFile::containing(path, &png)?, super::raster::lacking(&self.characters));
        file.warning = (!lacking.is_empty()).then(|| {
            format!("the built-in font lacks `{lacking}`, so the picture has boxes there; an .svg file uses the viewer's fonts")
        });
        Ok(file)
    }
}
