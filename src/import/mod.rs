//! Foreign files to the parts of a study: models, tables of members, and records of doses and observations.

pub(crate) mod member_table;
pub(crate) mod records;
pub(crate) mod sbml;
mod total_rows;
mod xml;
