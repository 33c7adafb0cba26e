//! What happens between smooth stretches, and what is watched along them: switches, events, doses and measures.

mod actions;
mod dosing;
mod extreme_candidates;
mod hysteresis;
mod instants;
mod measures;
mod queue;
mod rhythm;
mod statistics;
mod switches;
mod triggers;
mod window;

pub(in crate::model) use actions::{Events, Firing};
pub(in crate::model) use dosing::Dosing;
pub(crate) use dosing::Observations;
pub(in crate::model) use hysteresis::Passage;
pub(in crate::model) use measures::Measures;
pub(crate) use statistics::Statistics;
pub(in crate::model) use statistics::before_any_solve;
pub(in crate::model) use switches::Switches;
