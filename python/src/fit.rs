//! Likelihoods, problems and fits.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stiffsweep::{Cancel, FitOptions, Table, bindings};

use crate::convert::{columns, exception};
use crate::picture::Figure;
use crate::report::to_json;
use crate::study::Study;
use crate::supervise::supervise;

type Progress<'a, 'py> = Option<&'a Bound<'py, PyAny>>;
type Columns<'py> = Bound<'py, PyDict>;
type Array<'py> = Bound<'py, PyArray1<f64>>;
/// The names, the bounds, the written values and the report.
type Description = (Vec<String>, Vec<[f64; 2]>, Vec<f64>, String);

fn flat<'py>(py: Python<'py>, table: &Table) -> PyResult<Columns<'py>> {
    columns(py, bindings::flat(table))
}

/// From the starts, the seed and whether there are profiles.
fn fit_options(given: (u64, u64, bool)) -> FitOptions {
    let mut options = FitOptions::default();
    (options.starts, options.seed, options.profiles) = given;
    options
}

/// The table, any predictions, and the report.
#[pyfunction]
pub fn likelihood<'py>(
    py: Python<'py>,
    study: &Study,
    predicts: bool,
    progress: Progress<'_, 'py>,
) -> PyResult<(Columns<'py>, Option<Columns<'py>>, String)> {
    let (study, cancel) = (study.0.clone(), Cancel::default());
    let token = cancel.clone();
    let found = supervise(py, &cancel, progress, move |counter| {
        study.likelihood(predicts, &token, |done, total| counter.set(done, total))
    })?;
    Ok((
        flat(py, &found.table)?,
        found.predicted.as_ref().map(|table| flat(py, table)).transpose()?,
        to_json(&found.report),
    ))
}

#[pyclass(frozen)]
pub struct Problem(stiffsweep::Problem);

#[pymethods]
impl Problem {
    #[new]
    fn new(py: Python<'_>, study: &Study) -> PyResult<Self> {
        py.detach(|| study.0.problem(&Cancel::default())).map(Self).map_err(exception)
    }

    fn describe(&self) -> PyResult<Description> {
        Ok((self.0.names(), self.0.bounds(), self.0.written(), to_json(&self.0.report().map_err(exception)?)))
    }

    fn objective<'py>(&self, py: Python<'py>, points: PyReadonlyArray1<f64>) -> PyResult<Array<'py>> {
        let points = points.as_slice()?;
        Ok(py.detach(|| self.0.objective(points)).map_err(exception)?.into_pyarray(py))
    }

    fn objective_and_gradient<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray1<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let points = points.as_slice()?;
        let (objectives, gradients) =
            py.detach(|| self.0.objective_and_gradient(points)).map_err(exception)?;
        Ok((objectives.into_pyarray(py), gradients.into_pyarray(py)))
    }
}

#[pyclass(frozen)]
pub struct Fit(stiffsweep::Fit);

#[pymethods]
impl Fit {
    #[new]
    fn new(py: Python<'_>, study: &Study, options: (u64, u64, bool), progress: Progress) -> PyResult<Self> {
        let (study, cancel) = (study.0.clone(), Cancel::default());
        let token = cancel.clone();
        supervise(py, &cancel, progress, move |counter| {
            study.fit(&fit_options(options), &token, |done, total| counter.set(done, total)).map(Self)
        })
    }

    /// The starts, the estimates, the profiles and the predictions.
    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<Columns<'py>>> {
        [self.0.starts(), self.0.estimates(), self.0.profiles(), self.0.predicted()]
            .iter()
            .map(|table| flat(py, table))
            .collect()
    }

    /// The starts at the best objective, whether the best is sound, and the report.
    fn account(&self) -> (u64, bool, String) {
        (self.0.n_at_best(), self.0.is_sound(), to_json(self.0.report()))
    }

    /// With any warning.
    fn figure(&self) -> (Figure, Option<String>) {
        let (picture, remark) = bindings::fit_picture(&self.0);
        (Figure(picture), remark)
    }

    fn to_bytes(&self) -> Vec<u8> {
        bindings::fit_to_bytes(&self.0)
    }

    #[staticmethod]
    fn from_bytes(study: &Study, bytes: &[u8]) -> PyResult<Self> {
        bindings::fit_from_bytes(&study.0, bytes).map(Self).map_err(exception)
    }
}

#[pyclass(frozen)]
pub struct FitWorker(Arc<bindings::FitWorker>, Cancel);

#[pymethods]
impl FitWorker {
    #[new]
    fn new(py: Python<'_>, study: &Study, options: (u64, u64, bool)) -> PyResult<Self> {
        let cancel = Cancel::default();
        let worker = py
            .detach(|| bindings::FitWorker::new(&study.0, &fit_options(options), &cancel))
            .map_err(exception)?;
        Ok(Self(Arc::new(worker), cancel))
    }

    fn descend(&self, py: Python<'_>, first: u64, end: u64) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.descend(first..end)).map_err(exception)
    }

    fn conclude(&self, py: Python<'_>, parts: Vec<Vec<u8>>, progress: Progress) -> PyResult<Fit> {
        let worker = self.0.clone();
        supervise(py, &self.1, progress, move |counter| {
            worker.conclude(&parts, |done, total| counter.set(done, total)).map(Fit)
        })
    }
}
