//! Foreign files to the parts of a study: models, tables of members, and records of doses and observations.

pub(crate) mod cellml;
pub(crate) mod data_table;
mod matching;
mod mathml;
pub(crate) mod measurements;
pub(crate) mod member_table;
mod overlay;
pub(crate) mod petab;
pub(crate) mod records;
pub(crate) mod sbml;
mod study_text;
mod total_rows;
mod xml;
