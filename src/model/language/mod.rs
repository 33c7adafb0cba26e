//! From users' text to nodes of the graph. Functions, indices and ranges end here, so no later pass sees them.

mod builtins;
mod calls;
mod constant;
mod evaluation;
mod functions;
mod habits;
mod holding;
mod layout;
mod lexer;
mod measuring;
mod outline;
mod parser;
mod rates;
mod scope;
mod signals;
mod statistic;
mod symbols;

pub(super) use constant::point_count;
pub(crate) use constant::{AXES, Constants, axis, condition_on, constant};
pub(crate) use habits::axis_remedy;
pub(crate) use lexer::{Token, is_name, tokenize};
pub(super) use measuring::Measured;
pub(crate) use outline::{Outline, Variable};
pub(super) use parser::Expression;
pub(super) use rates::Dynamics;
pub(super) use scope::{Meanings, Scope, too_large};
pub(crate) use scope::{is_reserved_function, is_reserved_name};
pub(super) use statistic::Statistic;
pub(super) use symbols::Kind;
