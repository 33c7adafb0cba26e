//! Readers of users' files.

mod decode;
mod document;
mod numbers;
mod sheet;
mod tableau;

pub(crate) use decode::read_text;
pub(crate) use document::{Entries, Node, Value};
pub(crate) use sheet::{Role, Sheet, folded, is_unnamed};
pub(crate) use tableau::{is_path, read_method};
