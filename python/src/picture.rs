//! A picture before it is written or drawn.

use std::path::PathBuf;

use pyo3::prelude::*;
use stiffsweep::{PlotOptions, bindings};

use crate::convert::exception;

/// What to show, and the scales of the values and of the time.
pub type Options = (Vec<String>, String, String);

pub fn options((show, scale, time_scale): Options) -> PyResult<PlotOptions> {
    let mut options = PlotOptions::default();
    options.show = show;
    (options.scale, options.time_scale) =
        (scale.parse().map_err(exception)?, time_scale.parse().map_err(exception)?);
    Ok(options)
}

#[pyclass(frozen)]
pub struct Figure(pub bindings::Picture);

impl Figure {
    pub fn drawn(
        py: Python<'_>,
        draw: impl FnOnce() -> stiffsweep::Result<bindings::Picture> + Send,
    ) -> PyResult<Self> {
        py.detach(draw).map(Self).map_err(exception)
    }
}

#[pymethods]
impl Figure {
    /// Returns any warning.
    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<Option<String>> {
        py.detach(|| self.0.write(&path)).map_err(exception)
    }

    fn scene(&self) -> String {
        self.0.scene()
    }
}
