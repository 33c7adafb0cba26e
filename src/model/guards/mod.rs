//! The programs that tell a solver what its error estimate cannot see.

pub(in crate::model) mod barriers;
mod domain;
pub(in crate::model) mod feedback;
pub(in crate::model) mod levels;
mod poles;
pub(in crate::model) mod pulses;
pub(in crate::model) mod roots;

pub(in crate::model) use poles::Poles;
