//! Reports cross to Python as JSON.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stiffsweep::Report;

pub fn to_json(report: &Report) -> String {
    serde_json::json!(report).to_string()
}

pub fn from_json(text: &str) -> PyResult<Report> {
    serde_json::from_str(text).map_err(|error| PyValueError::new_err(format!("not a report: {error}")))
}

#[pyfunction]
pub fn merge_reports(first: &str, others: Vec<String>) -> PyResult<String> {
    let mut report = from_json(first)?;
    others.iter().try_for_each(|other| from_json(other).map(|other| report.merge(other)))?;
    Ok(to_json(&report))
}

/// The warnings, and a sentence for each cause of failure.
#[pyfunction]
pub fn report_messages(report: &str) -> PyResult<Vec<String>> {
    let report = from_json(report)?;
    Ok(report.warnings.into_iter().chain(report.failures.iter().map(ToString::to_string)).collect())
}
