//! A run's results, put together again from what Python keeps.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use stiffsweep::{Outputs, bindings};

use crate::convert::{columns, exception};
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

    /// `paths` are for the trajectories, the measures, the members and the observations.
    fn write(&self, py: Python<'_>, paths: [Option<PathBuf>; 4]) -> PyResult<()> {
        let mut outputs = Outputs::default();
        [outputs.trajectories, outputs.measures, outputs.members, outputs.observations] = paths;
        py.detach(|| bindings::write(&outputs, &self.study, &self.results)).map_err(exception)
    }
}
