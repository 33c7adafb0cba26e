//! What the Python package needs beyond the public API. Nothing here is supported for other use, and its
//! bytes are for the same version alone.

mod fit;
mod pictures;
mod posterior;
mod results;
mod sobol;

pub use fit::{FitWorker, fit_from_bytes, fit_picture, fit_to_bytes, flat};
pub use pictures::{Picture, Predictive, with_time_course};
pub use posterior::{PosteriorWorker, posterior_from_bytes, posterior_picture, posterior_to_bytes};
pub use results::{
    grid, has_numbered_subjects, join, label_heading, labels, snapshot, split, variables, write,
};
pub use sobol::{SobolAnalysis, SobolWorker, sensitivity_from_bytes, sensitivity_to_bytes};

use crate::error::{Error, Result};

fn encoded(value: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap_or_default()
}

fn decoded<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|_| foreign())
}

fn foreign() -> Error {
    Error::input("the results are of another study, or from another version of stiffsweep")
}
