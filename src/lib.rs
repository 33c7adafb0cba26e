//! Integrates thousands to millions of small stiff ODE systems at once, on the CPU or through portable GPU kernels.
//! A member is right, or it is flagged.
//!
//! A [`Study`] is a model and a sweep. Compiling it gives an [`Ensemble`], whose members are solved
//! into [`Results`], streamed into a [`Summary`], or written to files by [`Outputs`].
//!
//! ```
//! use stiffsweep::Study;
//!
//! let mut study = Study::from_toml(r#"
//!     parameters = { k = 1 }
//!     states = { y = 1 }
//!     equations = { y = "-k*y" }
//!     time = { end = 1 }
//! "#)?;
//! study.vary("k", "values(1, 2, 1000)")?.option("rtol", 1e-8)?;
//! let results = study.compile()?.solve()?.results;
//!
//! assert!(results.outcomes().iter().all(|outcome| outcome.status.is_success()));
//! assert!((results.trajectory(1)[0] - f64::exp(-2.0)).abs() < 1e-7);
//! # Ok::<(), stiffsweep::Error>(())
//! ```
//!
//! A [`Method`] comes from the catalogue or a tableau file. It has a [`Stability`], which a [`Scan`]
//! maps and a [`Search`] improves.

#![warn(missing_docs)]
#![deny(unsafe_code)]

#[doc(hidden)]
pub mod bindings;
mod cancel;
mod check;
mod choice;
mod code;
mod device;
mod engine;
mod ensemble;
mod error;
mod fit;
mod formats;
mod import;
mod lanes;
mod limits;
mod method;
mod model;
mod operation;
mod pattern;
mod plot;
mod posterior;
mod quiet;
mod results;
mod run;
mod setup;
mod solver;
mod stability;
mod stats;
mod study;
mod sweep;
mod table;
mod text;
mod threads;
mod trust;

pub use cancel::Cancel;
pub use check::Check;
pub use device::{Backend, Device, Language, Precision, devices};
pub use ensemble::{Ensemble, Solution};
pub use error::{Error, Place, Result};
pub use fit::{Fit, FitOptions, Likelihood, Problem};
pub use formats::PendingFile;
pub use method::Method;
pub use plot::{Mark, PlotOptions, Spacing, StabilityPlot};
pub use posterior::{Posterior, PosteriorOptions};
pub use results::{Audit, Extremes, Failures, Report, Results, Sensitivity, Summary};
pub use run::{
    FitOutputs, LikelihoodOutputs, Outputs, PosteriorOutputs, Progress, SensitivityOutputs, Written,
};
pub use setup::Verify;
pub use solver::{Outcome, Status};
pub use stability::{Optimum, Scan, ScanReport, Search, Stability};
pub use study::Study;
pub use table::{Column, Extent, Table, Values};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
