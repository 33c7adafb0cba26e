//! Plots. Each is drawn once, as SVG, and a PNG is that SVG rendered.

mod contour;
mod corner;
mod ensemble;
mod figure;
mod fit;
mod histogram;
mod indexed;
mod over_axes;
mod panel;
mod predictive;
#[cfg(feature = "plots")]
mod raster;
mod scale;
mod scene;
mod sensitivity;
mod stability;

/// Without the feature, `check_extension` refuses every plot before these are reached.
#[cfg(not(feature = "plots"))]
mod raster {
    pub(super) fn embedded(_: &[[u8; 3]], _: usize) -> String {
        String::new()
    }

    pub(super) fn lacking(_: &std::collections::BTreeSet<char>) -> String {
        String::new()
    }

    pub(super) fn png(_: &str) -> Result<Vec<u8>, String> {
        Err("plots need the `plots` feature".to_owned())
    }
}

use std::path::Path;

pub(crate) use figure::{Figure, check_extension};
pub use scale::Spacing;
pub use stability::{Mark, StabilityPlot};

use crate::error::{Error, Result, suggestion};
use crate::formats::extension;
use crate::pattern::{family, matches, split};
use crate::setup::Schema;

const MOST_PANELS: usize = 36;

/// An indexed name with more elements than this gets one panel for all.
const MOST_APART: usize = 4;

/// What to draw of an ensemble, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlotOptions {
    /// The states, outputs and measures to draw, where `*` stands for any characters. Empty for all.
    pub show: Vec<String>,
    /// Of their values.
    pub scale: Spacing,
    /// Of the time.
    pub time_scale: Spacing,
}

/// What one panel shows: one name, or the elements of an indexed one.
pub(crate) struct Subject {
    /// Columns over time, or else outputs that are one number per member.
    pub is_over_time: bool,
    places: Vec<usize>,
}

impl Subject {
    fn names<'a>(&self, schema: &'a Schema) -> Vec<&'a str> {
        self.places.iter().map(|&place| schema.output(place).0).collect()
    }
}

fn subjects(schema: &Schema, show: &[String]) -> Result<Vec<Subject>> {
    let over_time = (0..schema.columns.len()).filter(|_| schema.times.len() > 1);
    let all: Vec<usize> = over_time.chain(schema.scalar_outputs()).collect();
    let (name, is_column) =
        (|place: usize| schema.output(place).0, |place: usize| place < schema.values_per_member());
    let mut chosen = Vec::new();
    for pattern in if show.is_empty() { vec!["*".to_owned()] } else { split(show) } {
        let matched: Vec<usize> =
            all.iter().copied().filter(|&place| matches(&pattern, name(place))).collect();
        if matched.is_empty() {
            let hint = suggestion(&pattern, all.iter().map(|&place| name(place)));
            return Err(Error::input(format!(
                "`{pattern}` is not a saved state, an output or a measure{hint}"
            )));
        }
        for group in
            matched.chunk_by(|&a, &b| family(name(a)) == family(name(b)) && is_column(a) == is_column(b))
        {
            let is_over_time = is_column(group[0]) && schema.times.len() > 1;
            let panels = group.chunks(if group.len() > MOST_APART { group.len() } else { 1 });
            chosen.extend(panels.map(|places| Subject { is_over_time, places: places.to_vec() }));
        }
    }
    check_panels(chosen.len(), "choose some with --show").map(|()| chosen)
}

pub(crate) fn check_panels(count: usize, remedy: &str) -> Result<()> {
    if count > MOST_PANELS {
        return Err(Error::input(format!("{count} panels are past the limit of {MOST_PANELS}; {remedy}")));
    }
    Ok(())
}

pub(crate) fn is_picture(path: &Path) -> bool {
    ["png", "svg"].contains(&&extension(path)[..])
}

/// Refuses, before the run, a plot that could not be drawn after it.
pub(crate) fn check_ensemble(path: &Path, schema: &Schema, show: &[String]) -> Result<()> {
    figure::check_extension(path).and_then(|()| subjects(schema, show)).map(drop)
}
