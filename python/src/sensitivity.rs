//! Sobol indices, found here or in parts on a cluster.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use stiffsweep::{Cancel, bindings};

use crate::convert::{columns, exception};
use crate::picture::Figure;
use crate::report::{from_json, to_json};
use crate::study::Study;

#[pyclass(frozen)]
pub struct Sensitivity(pub stiffsweep::Sensitivity);

#[pymethods]
impl Sensitivity {
    fn table<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, self.0.table())
    }

    fn to_bytes(&self) -> Vec<u8> {
        bindings::sensitivity_to_bytes(&self.0)
    }

    #[staticmethod]
    fn from_bytes(study: &Study, bytes: &[u8]) -> PyResult<Self> {
        bindings::sensitivity_from_bytes(&study.0, bytes).map(Self).map_err(exception)
    }

    fn report(&self) -> String {
        to_json(self.0.report())
    }

    fn figure(&self, py: Python<'_>, show: Vec<String>) -> PyResult<Figure> {
        Figure::drawn(py, || bindings::Picture::of_sensitivity(&self.0, &show))
    }
}

#[pyclass(frozen)]
pub struct SobolAnalysis(bindings::SobolAnalysis);

#[pymethods]
impl SobolAnalysis {
    #[new]
    fn new(study: &Study) -> PyResult<Self> {
        bindings::SobolAnalysis::new(&study.0).map(Self).map_err(exception)
    }

    fn shape(&self) -> [u64; 2] {
        self.0.shape()
    }

    #[staticmethod]
    fn merge(parts: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
        bindings::SobolAnalysis::merge(&parts).map_err(exception)
    }

    fn finish(&self, whole: &[u8], report: &str) -> PyResult<Sensitivity> {
        self.0.finish(whole, from_json(report)?).map(Sensitivity).map_err(exception)
    }
}

#[pyclass(frozen)]
pub struct SobolWorker(bindings::SobolWorker);

#[pymethods]
impl SobolWorker {
    #[new]
    fn new(py: Python<'_>, study: &Study) -> PyResult<Self> {
        let (study, cancel) = (study.0.clone(), Cancel::default());
        let token = cancel.clone();
        crate::supervise::supervise(py, &cancel, None, move |_| {
            bindings::SobolWorker::new(&study, &token).map(Self)
        })
    }

    fn solve(&self, py: Python<'_>, first: u64, end: u64) -> PyResult<(Vec<u8>, String)> {
        let (part, report) = py.detach(|| self.0.solve(first..end)).map_err(exception)?;
        Ok((part, to_json(&report)))
    }
}
