//! Statistics over members.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{columns, exception};

#[pyclass]
pub struct Summary(pub stiffsweep::Summary);

#[pymethods]
impl Summary {
    #[classattr]
    const QUANTILES: [f64; 5] = stiffsweep::Summary::QUANTILES;

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn merge_bytes(&mut self, py: Python<'_>, bytes: &[u8]) -> PyResult<()> {
        py.detach(|| self.0.merge_bytes(bytes)).map_err(exception)
    }

    fn table<'py>(&self, py: Python<'py>, quantiles: Vec<f64>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, py.detach(|| self.0.table(&quantiles)).map_err(exception)?)
    }

    fn plot(&self, py: Python<'_>, path: PathBuf, show: Vec<String>, scales: [String; 2]) -> PyResult<()> {
        let [scale, time_scale] = scales.map(|word| word.parse().map_err(exception));
        let mut options = stiffsweep::PlotOptions::default();
        (options.show, options.scale, options.time_scale) = (show, scale?, time_scale?);
        py.detach(|| self.0.plot_with(path, &options)?.commit()).map_err(exception)
    }
}
