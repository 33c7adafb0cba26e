//! The catalogue, stability analysis, and devices.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::json;
use stiffsweep::{Cancel, Method, Scan, Search};

use crate::convert::{columns, exception};
use crate::supervise::supervise;

#[pyfunction]
pub fn devices(py: Python<'_>) -> String {
    py.detach(|| json!(stiffsweep::devices()).to_string())
}

/// JSON. `index` is a place in `devices`.
#[pyfunction]
pub fn check_device(py: Python<'_>, index: usize) -> PyResult<String> {
    let cancel = Cancel::default();
    let token = cancel.clone();
    supervise(py, &cancel, None, move |_| match stiffsweep::devices().get(index) {
        Some(device) => Ok(json!(device.check(&token)?).to_string()),
        None => Err(stiffsweep::Error::Device(format!("there is no device {index}"))),
    })
}

#[pyfunction]
pub fn method_names() -> Vec<String> {
    Method::names()
}

#[pyfunction]
pub fn tableau(method: &str) -> PyResult<Option<String>> {
    Ok(Method::resolve(method).map_err(exception)?.to_toml())
}

#[pyfunction]
pub fn stability(py: Python<'_>, method: &str) -> PyResult<String> {
    py.detach(|| Ok(json!(Method::resolve(method)?.stability()?).to_string())).map_err(exception)
}

/// Each tile's columns, and the warnings. `machine` is the back end, the precision and the device.
#[pyfunction]
pub fn scan<'py>(
    py: Python<'py>,
    method: String,
    ranges: [Option<[f64; 2]>; 2],
    grid: [usize; 2],
    all_moduli: bool,
    machine: (String, String, Option<String>),
) -> PyResult<(Vec<Bound<'py, PyDict>>, Vec<String>)> {
    let cancel = Cancel::default();
    let token = cancel.clone();
    let (tiles, mut report) = supervise(py, &cancel, None, move |_| {
        let method = Method::resolve(&method)?;
        let mut scan = Scan::around(std::slice::from_ref(&method))?;
        (scan.re, scan.im) = (ranges[0].unwrap_or(scan.re), ranges[1].unwrap_or(scan.im));
        (scan.grid, scan.all_moduli) = (grid, all_moduli);
        (scan.backend, scan.precision, scan.device) = (machine.0.parse()?, machine.1.parse()?, machine.2);
        scan.collect(&method, &token)
    })?;
    if report.unconverged > 0 {
        report.warnings.push(format!("{} point(s) did not converge, and are NaN", report.unconverged));
    }
    Ok((tiles.into_iter().map(|tile| columns(py, tile)).collect::<PyResult<_>>()?, report.warnings))
}

/// JSON with the tableau file's text, the parameters and the stability.
#[pyfunction]
pub fn optimize(
    py: Python<'_>,
    method: String,
    seed: u64,
    max_rho_infinity: Option<f64>,
    max_growth: Option<f64>,
    generations: Option<usize>,
) -> PyResult<String> {
    let (mut search, cancel) = (Search::default(), Cancel::default());
    search.seed = seed;
    search.max_rho_infinity = max_rho_infinity.unwrap_or(search.max_rho_infinity);
    search.max_growth = max_growth.unwrap_or(search.max_growth);
    search.generations = generations.unwrap_or(search.generations);
    let token = cancel.clone();
    let optimum = supervise(py, &cancel, None, move |_| search.run(&method, &token))?;
    Ok(json!({ "tableau": optimum.method.to_toml(), "parameters": optimum.parameters, "stability": optimum.stability }).to_string())
}
