//! The native half of the Python package. `python/stiffsweep` gives it its public, typed form.

mod convert;
mod fit;
mod methods;
mod picture;
mod posterior;
mod report;
mod results;
mod sensitivity;
mod study;
mod summary;
mod supervise;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::convert::{AccuracyError, DeviceError, StudyError};
    #[pymodule_export]
    use crate::fit::{Fit, FitWorker, Problem, likelihood};
    #[pymodule_export]
    use crate::methods::{check_device, devices, method_names, optimize, scan, stability, tableau};
    #[pymodule_export]
    use crate::posterior::{Posterior, PosteriorWorker};
    #[pymodule_export]
    use crate::report::{merge_reports, report_messages};
    #[pymodule_export]
    use crate::results::Results;
    #[pymodule_export]
    use crate::sensitivity::{Sensitivity, SobolAnalysis, SobolWorker};
    #[pymodule_export]
    use crate::study::{Ensemble, Study};
    #[pymodule_export]
    use crate::summary::Summary;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
