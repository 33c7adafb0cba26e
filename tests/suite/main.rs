//! The integration tests, as one program so that the library is linked once.

mod accuracy;
mod cases;
mod command_line;
mod common;
mod constraints;
mod delays;
mod events;
mod expressions;
mod faults;
mod language;
mod limits;
mod manual;
mod measures;
mod methods;
mod networks;
mod papers;
mod pitfalls;
mod plots;
mod result_files;
mod sampling;
mod sensitivity;
mod shards;
mod stability;
mod tableau_files;
mod user_files;
mod verification;
