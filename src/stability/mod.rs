//! Linear stability: the eigenvalues of `M(z) = V + (zB + z²B2)(I - zA - z²A2)⁻¹U`.

mod analysis;
mod factors;
mod grid_roots;
mod kernel;
mod roots;
mod scan;
mod search;

pub use analysis::Stability;
#[cfg(test)]
pub(crate) use kernel::source;
pub use scan::{Scan, ScanReport};
pub use search::{Optimum, Search};
