//! The integration tests, as one program so that the library is linked once.

mod accuracy;
mod cases;
mod cellml;
mod command_line;
mod common;
mod constraints;
mod delays;
mod dosing;
mod events;
mod explicit;
mod expressions;
#[cfg(target_os = "linux")]
mod faults;
mod fitting;
mod gradients;
mod groups;
mod guards;
mod inputs;
mod invariance;
mod language;
#[cfg(target_os = "linux")]
mod limits;
#[cfg(unix)]
mod manual;
mod measures;
mod methods;
mod networks;
mod noise;
mod papers;
mod petab;
mod pitfalls;
mod plots;
mod points;
mod posterior;
mod records;
mod result_files;
mod rhythms;
mod sampling;
mod sbml;
mod sensitivity;
mod settling;
mod shards;
mod stability;
mod steady_states;
mod tableau_files;
mod user_files;
mod verification;
