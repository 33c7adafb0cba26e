//! A run's results, put together again from what Python keeps.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use stiffsweep::Outputs;
use stiffsweep::bindings::{self, Predictive};

use crate::convert::{columns, exception};
use crate::picture::{self, Figure, Options};
use crate::study::Study;
use crate::summary::Summary;

#[pyclass(frozen)]
pub struct Results {
    study: stiffsweep::Study,
    results: stiffsweep::Results,
}

#[pymethods]
impl Results {
    #[new]
    fn new(study: &Study, saves: PyReadonlyArray1<f64>, rests: Vec<PyBackedBytes>) -> PyResult<Self> {
        let results = bindings::join(&study.0, saves.as_slice()?, &rests).map_err(exception)?;
        Ok(Self { study: study.0.clone(), results })
    }

    fn add_to(&self, py: Python<'_>, summary: &mut Summary) {
        py.detach(|| summary.0.add(&self.results));
    }

    fn observations<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.results.observations().map(|table| columns(py, table)).transpose()
    }

    /// The table of the predictive check.
    fn check<'py>(&self, py: Python<'py>, by: Option<&str>) -> PyResult<Bound<'py, PyDict>> {
        columns(
            py,
            py.detach(|| Predictive::of(&self.results, by).map(|check| check.table())).map_err(exception)?,
        )
    }

    fn check_figure(&self, py: Python<'_>, by: Option<&str>, options: Options) -> PyResult<Figure> {
        let options = picture::options(options)?;
        Figure::drawn(py, || Predictive::of(&self.results, by)?.picture(&options))
    }

    /// `paths` are for the trajectories, the measures, the members and the observations.
    fn write(&self, py: Python<'_>, paths: [Option<PathBuf>; 4]) -> PyResult<()> {
        let mut outputs = Outputs::default();
        [outputs.trajectories, outputs.measures, outputs.members, outputs.observations] = paths;
        py.detach(|| bindings::write(&outputs, &self.study, &self.results)).map_err(exception)
    }
}
