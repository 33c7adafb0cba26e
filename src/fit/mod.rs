//! From data to parameters. A point's likelihood is an ensemble with a member for each experiment, and its gradient one
//! with a member for each experiment and unknown. All starts of a fit, and all profiles, advance together.

mod descent;
mod evaluation;
mod likelihood;
mod modes;
mod multistart;
mod problem;
mod profiles;
mod result;
mod stage;
mod subproblem;
mod terms;

pub use likelihood::Likelihood;
pub(crate) use modes::Mode;
pub(crate) use multistart::{Fitter, Start, sort};
pub use problem::Problem;
pub(crate) use profiles::THRESHOLD;
pub use result::{Fit, FitOptions};
pub(crate) use result::{SAME_OBJECTIVE, starts_table};
