//! Plots. Each is drawn once, as SVG, and a PNG is that SVG rendered.

mod contour;
mod ensemble;
mod figure;
mod panel;
#[cfg(feature = "plots")]
mod raster;
mod scale;
mod sensitivity;
mod stability;

/// Without the feature, `check_extension` refuses every plot before these are reached.
#[cfg(not(feature = "plots"))]
mod raster {
    pub(super) fn embedded(_: &[[u8; 3]], _: usize) -> String {
        String::new()
    }

    pub(super) fn png(_: &str) -> Result<Vec<u8>, String> {
        Err("plots need the `plots` feature".to_owned())
    }
}

use std::path::Path;

pub use stability::{Mark, StabilityPlot};

use crate::ensemble::Schema;
use crate::error::{Error, Result, suggestion};
use crate::pattern::{matches, split};

const MOST_PANELS: usize = 36;

/// What one panel shows.
#[derive(Clone, Copy)]
enum Subject {
    OverTime(usize),
    Scalar(usize),
}

fn subjects(schema: &Schema, show: &[String]) -> Result<Vec<Subject>> {
    let over_time = schema
        .columns
        .iter()
        .enumerate()
        .filter(|_| schema.times.len() > 1)
        .map(|(i, name)| (name.as_str(), Subject::OverTime(i)));
    let all: Vec<(&str, Subject)> = over_time
        .chain(schema.scalar_outputs().map(|output| (schema.output(output).0, Subject::Scalar(output))))
        .collect();
    let mut chosen: Vec<Subject> = all.iter().filter(|_| show.is_empty()).map(|named| named.1).collect();
    for name in &split(show) {
        let before = chosen.len();
        chosen.extend(all.iter().filter(|named| matches(name, named.0)).map(|named| named.1));
        if chosen.len() == before {
            return Err(Error::input(format!(
                "`{name}` is not a saved state or a measure{}",
                suggestion(name, all.iter().map(|named| named.0))
            )));
        }
    }
    if chosen.len() > MOST_PANELS {
        return Err(Error::input(format!(
            "{} panels are past the limit of {MOST_PANELS}; choose some with --show",
            chosen.len()
        )));
    }
    Ok(chosen)
}

/// Refuses, before the run, a plot that could not be drawn after it.
pub(crate) fn check_ensemble(path: &Path, schema: &Schema, show: &[String]) -> Result<()> {
    figure::check_extension(path).and_then(|()| subjects(schema, show)).map(drop)
}
