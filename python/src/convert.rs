//! The library's errors and tables as Python's.

use numpy::IntoPyArray;
use pyo3::create_exception;
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stiffsweep::{Error, Table, Values};

create_exception!(stiffsweep, StudyError, PyValueError, "A study, tableau, table or option is wrong.");
create_exception!(stiffsweep, DeviceError, PyRuntimeError, "There is no suitable GPU, or it failed.");
create_exception!(stiffsweep, AccuracyError, PyRuntimeError, "No answer could be given that deserves trust.");

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // With an error number, Python picks the subclass, such as FileNotFoundError.
        Error::File { path, source, .. } => match source.raw_os_error() {
            Some(number) => PyOSError::new_err((number, source.to_string(), path.into_os_string())),
            None => PyOSError::new_err(message),
        },
        Error::Device(_) => DeviceError::new_err(message),
        Error::Untrustworthy(_) => AccuracyError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(message),
        _ => StudyError::new_err(message),
    }
}

/// Numbers become arrays, and texts lists.
pub fn columns(py: Python<'_>, table: Table) -> PyResult<Bound<'_, PyDict>> {
    let columns = PyDict::new(py);
    for column in table.columns {
        match column.values {
            Values::Counts(counts) => columns.set_item(
                column.name,
                counts.iter().map(|&count| count as i64).collect::<Vec<_>>().into_pyarray(py),
            )?,
            Values::Reals(reals) => columns.set_item(column.name, reals.into_pyarray(py))?,
            Values::Texts(texts) => columns.set_item(column.name, texts)?,
            _ => {
                return Err(PyRuntimeError::new_err(format!(
                    "the column {} has an unknown type",
                    column.name
                )));
            }
        }
    }
    Ok(columns)
}
