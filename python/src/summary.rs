//! Statistics over members.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stiffsweep::bindings::Picture;

use crate::convert::{columns, exception};
use crate::picture::{self, Figure, Options};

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

    fn figure(&self, py: Python<'_>, options: Options) -> PyResult<Figure> {
        let options = picture::options(options)?;
        Figure::drawn(py, || Picture::of_summary(&self.0, &options))
    }
}
