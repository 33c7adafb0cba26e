//! What happens between smooth stretches, and what is watched along them: switches, events and measures.

mod actions;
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
pub(in crate::model) use hysteresis::Passage;
pub(in crate::model) use measures::{Measure, Measures};
pub(in crate::model) use queue::Queue;
pub(crate) use statistics::Statistics;
pub(in crate::model) use statistics::before_any_solve;
pub(in crate::model) use switches::Switches;
