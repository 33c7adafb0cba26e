//! The names that a study declares, and the elements into which an indexed one is laid out.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::parser::{Expression, Key, Name};
use crate::model::graph::Id;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::model) enum Kind {
    Parameter,
    State,
    Input,
    Expression,
    Output,
    Measure,
}

impl Kind {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Parameter => "a parameter",
            Self::State => "a state",
            Self::Input => "an input",
            Self::Expression => "an expression",
            Self::Output => "an output",
            Self::Measure => "a measure",
        }
    }
}

#[derive(Clone)]
pub(super) enum Progress<T> {
    Pending,
    Busy,
    Done(T),
}

/// A name, with all the entries that define it. One without indices has a single element.
pub(super) struct Symbol {
    pub name: Name,
    pub kind: Kind,
    pub entries: Vec<Rc<(Key, Rc<Expression>)>>,
    /// The places of its elements in the scope, by their indices.
    pub layout: Progress<BTreeMap<Vec<i64>, usize>>,
}

/// One of the names that a key stands for.
#[derive(Clone)]
pub(in crate::model) struct Instance {
    /// As a column is headed: `c[3]`.
    pub name: String,
    pub(super) indices: Vec<i64>,
    /// The values of the key's named indices.
    pub(super) bindings: Vec<(Name, Id)>,
}

pub(super) struct Element {
    pub instance: Instance,
    pub kind: Kind,
    pub entry: Rc<(Key, Rc<Expression>)>,
    pub value: Progress<Id>,
    /// The same at the start.
    pub first_value: Progress<Id>,
    /// The elements that its text names.
    pub follows: Vec<usize>,
}

impl Element {
    pub fn progress(&mut self, is_rewound: bool) -> &mut Progress<Id> {
        if is_rewound { &mut self.first_value } else { &mut self.value }
    }
}
