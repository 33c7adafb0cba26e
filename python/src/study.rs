//! Studies, and running them.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stiffsweep::{Cancel, Outcome, Solution, bindings};

use crate::convert::{columns, exception};
use crate::picture::{self, Options};
use crate::report::to_json;
use crate::sensitivity::Sensitivity;
use crate::summary::Summary;
use crate::supervise::supervise;

type Progress<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

#[pyclass]
pub struct Study(pub stiffsweep::Study);

#[pymethods]
impl Study {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        stiffsweep::Study::load(path).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_toml(text: &str) -> PyResult<Self> {
        stiffsweep::Study::from_toml(text).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        stiffsweep::Study::from_json(text).map(Self).map_err(exception)
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(exception)
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    fn set(&mut self, name: &str, value: &str) -> PyResult<()> {
        self.0.set(name, value).map(drop).map_err(exception)
    }

    fn vary(&mut self, name: &str, values: &str) -> PyResult<()> {
        self.0.vary(name, values).map(drop).map_err(exception)
    }

    fn vary_by_member(&mut self, name: &str, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        self.0.vary_by_member(name, values.as_slice()?).map(drop).map_err(exception)
    }

    fn option(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.0.option(key, value).map(drop).map_err(exception)
    }

    fn option_json(&mut self, key: &str, json: &str) -> PyResult<()> {
        self.0.option_json(key, json).map(drop).map_err(exception)
    }

    fn starting_values(&mut self, values: Vec<Vec<f64>>) {
        self.0.starting_values(&values);
    }

    fn n_members(&self) -> PyResult<u64> {
        self.0.n_members().map_err(exception)
    }

    fn variables(&self) -> PyResult<Vec<(String, f64, bool)>> {
        bindings::variables(&self.0).map_err(exception)
    }

    fn labels(&self) -> PyResult<Option<(String, Vec<String>)>> {
        bindings::labels(&self.0).map_err(exception)
    }

    fn has_numbered_subjects(&self) -> bool {
        bindings::has_numbered_subjects(&self.0)
    }

    fn with_time_course(&self, options: Options, by: Option<&str>) -> PyResult<Option<Self>> {
        Ok(bindings::with_time_course(&self.0, &picture::options(options)?, by).map_err(exception)?.map(Self))
    }

    fn snapshot(&self, py: Python<'_>) -> PyResult<Self> {
        py.detach(|| bindings::snapshot(&self.0)).map(Self).map_err(exception)
    }

    fn empty_summary(&self, by: Option<&str>) -> PyResult<Summary> {
        let whole = self.0.empty_summary().map_err(exception)?;
        match by {
            Some(name) => whole.by(name).map(Summary).map_err(exception),
            None => Ok(Summary(whole)),
        }
    }

    fn kernel(&self, py: Python<'_>, language: &str) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.kernel(language.parse()?)).map_err(exception)
    }

    #[pyo3(signature = (progress=None))]
    fn compile(&self, py: Python<'_>, progress: Progress) -> PyResult<Ensemble> {
        let (study, cancel) = (self.0.clone(), Cancel::default());
        let token = cancel.clone();
        let ensemble = supervise(py, &cancel, progress, move |counter| {
            counter.set(0, study.n_members()?);
            study.compile_with(&token)
        })?;
        Ok(Ensemble { ensemble: Arc::new(ensemble), cancel })
    }

    fn sensitivity(&self, py: Python<'_>, progress: Progress) -> PyResult<Sensitivity> {
        let (study, cancel) = (self.0.clone(), Cancel::default());
        let token = cancel.clone();
        supervise(py, &cancel, progress, move |counter| {
            study.sensitivity(&token, |done, total| counter.set(done, total)).map(Sensitivity)
        })
    }
}

#[pyclass(frozen)]
pub struct Ensemble {
    ensemble: Arc<stiffsweep::Ensemble>,
    cancel: Cancel,
}

#[pymethods]
impl Ensemble {
    #[getter]
    fn n_members(&self) -> u64 {
        self.ensemble.n_members()
    }

    /// Flat arrays, the names that give them their shapes, and the report.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        first: u64,
        end: u64,
        progress: Progress<'_, 'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let ensemble = self.ensemble.clone();
        let solve = move |counter: &crate::supervise::Counter| {
            ensemble.solve_range(first..end, |done| counter.set(done, end - first))
        };
        let Solution { results, report, .. } = supervise(py, &self.cancel, progress, solve)?;
        let (ensemble, outcomes, part) = (&self.ensemble, results.outcomes(), PyDict::new(py));
        let counts = |count: fn(&Outcome) -> u32| {
            PyArray1::from_iter(py, outcomes.iter().map(|outcome| i64::from(count(outcome))))
        };
        let status_names: std::collections::BTreeMap<u32, &str> =
            outcomes.iter().map(|outcome| (outcome.status as u32, outcome.status.name())).collect();
        part.set_item("report", to_json(&report))?;
        part.set_item("t", PyArray1::from_slice(py, ensemble.times()))?;
        part.set_item("state_names", ensemble.state_names())?;
        part.set_item("varied_names", ensemble.varied_names())?;
        part.set_item("measure_names", ensemble.measure_names())?;
        part.set_item("status_names", status_names)?;
        part.set_item("labels", results.labels())?;
        part.set_item("status", counts(|outcome| outcome.status as u32))?;
        part.set_item("steps", counts(|outcome| outcome.steps))?;
        part.set_item("rejected", counts(|outcome| outcome.rejected))?;
        part.set_item(
            "ok",
            PyArray1::from_iter(py, outcomes.iter().map(|outcome| outcome.status.is_success())),
        )?;
        part.set_item("rescued", PyArray1::from_iter(py, outcomes.iter().map(|outcome| outcome.rescued)))?;
        part.set_item(
            "time_reached",
            PyArray1::from_iter(py, outcomes.iter().map(|outcome| outcome.time_reached)),
        )?;
        let errors = outcomes.iter().map(|outcome| outcome.error.unwrap_or(f64::NAN));
        part.set_item("error", PyArray1::from_iter(py, errors))?;
        part.set_item("varied", PyArray1::from_slice(py, results.varied()))?;
        part.set_item("measures", PyArray1::from_slice(py, results.measures()))?;
        part.set_item("label_heading", bindings::label_heading(&results))?;
        part.set_item("carried", columns(py, results.carried())?)?;
        part.set_item("grid", bindings::grid(&results))?;
        let (saves, rest) = bindings::split(results);
        part.set_item("y", saves.into_pyarray(py))?;
        part.set_item("rest", rest)?;
        Ok(part)
    }

    /// `empty` with the members added, and the report.
    fn summarize(
        &self,
        py: Python<'_>,
        empty: &Summary,
        first: u64,
        end: u64,
        progress: Progress,
    ) -> PyResult<(Summary, String)> {
        let (ensemble, mut summary) = (self.ensemble.clone(), empty.0.clone());
        supervise(py, &self.cancel, progress, move |counter| {
            let report = ensemble.run(first..end, |results| {
                summary.add(&results);
                counter.set(results.members().end - first, end - first);
                Ok(())
            })?;
            Ok((Summary(summary), to_json(&report)))
        })
    }
}
