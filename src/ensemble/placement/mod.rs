//! Chooses what `auto` leaves open: the method, the machine and the precision.

pub(super) mod method_trial;
pub(super) mod precision;
mod race;

pub(super) use race::Race;
