//! Posteriors.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use stiffsweep::{Cancel, Error, PosteriorOptions, bindings};

use crate::convert::{columns, exception};
use crate::picture::Figure;
use crate::report::to_json;
use crate::study::Study;
use crate::supervise::supervise;

/// The samples, the seed and the budget.
type Plan = (u64, u64, u64);

fn options(plan: Plan) -> PosteriorOptions {
    let mut options = PosteriorOptions::default();
    (options.samples, options.seed, options.budget) = plan;
    options
}

#[pyclass(frozen)]
pub struct Posterior(stiffsweep::Posterior);

#[pymethods]
impl Posterior {
    #[classattr]
    #[allow(non_snake_case)]
    fn BUDGET() -> u64 {
        PosteriorOptions::default().budget
    }

    #[new]
    fn new(py: Python<'_>, study: &Study, plan: Plan, progress: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let (study, cancel) = (study.0.clone(), Cancel::default());
        let token = cancel.clone();
        supervise(py, &cancel, progress, move |counter| {
            study.posterior(&options(plan), &token, |done, total| counter.set(done, total)).map(Self)
        })
    }

    /// `solve_all` takes the parts of a generation to workers. It runs on this thread, where Ctrl-C is heard.
    #[staticmethod]
    fn spread(
        py: Python<'_>,
        study: &Study,
        plan: Plan,
        n_parts: usize,
        solve_all: Py<PyAny>,
    ) -> PyResult<Self> {
        let (mut raised, done) = (None, std::sync::atomic::AtomicU64::new(0));
        let found = py.detach(|| {
            let solve = |parts: Vec<Vec<u8>>| {
                let arguments = (parts, done.load(std::sync::atomic::Ordering::Relaxed));
                Python::attach(|py| solve_all.call1(py, arguments)?.extract(py)).map_err(|error| {
                    raised = Some(error);
                    Error::Cancelled
                })
            };
            let worker = bindings::PosteriorWorker::new(&study.0, &options(plan), &Cancel::default())?;
            worker.run(n_parts, solve, |count| done.store(count, std::sync::atomic::Ordering::Relaxed))
        });
        found.map(Self).map_err(|error| raised.unwrap_or_else(|| exception(error)))
    }

    /// The draws and the summary.
    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        [self.0.draws(), self.0.summary()].into_iter().map(|table| columns(py, table)).collect()
    }

    /// The evidence with its error, whether it has converged, and the report.
    fn account(&self) -> ([f64; 2], bool, String) {
        (self.0.log_evidence(), self.0.has_converged(), to_json(self.0.report()))
    }

    /// With any warning.
    fn figure(&self) -> (Figure, Option<String>) {
        let (picture, remark) = bindings::posterior_picture(&self.0);
        (Figure(picture), remark)
    }

    fn to_bytes(&self) -> Vec<u8> {
        bindings::posterior_to_bytes(&self.0)
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        bindings::posterior_from_bytes(bytes).map(Self).map_err(exception)
    }
}

#[pyclass(frozen)]
pub struct PosteriorWorker(bindings::PosteriorWorker);

#[pymethods]
impl PosteriorWorker {
    #[new]
    fn new(py: Python<'_>, study: &Study, plan: Plan) -> PyResult<Self> {
        py.detach(|| bindings::PosteriorWorker::new(&study.0, &options(plan), &Cancel::default()))
            .map(Self)
            .map_err(exception)
    }

    fn solve(&self, py: Python<'_>, part: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.solve(part)).map_err(exception)
    }
}
