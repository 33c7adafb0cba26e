//! A model as its author wrote it.

use std::sync::Arc;

use super::regimens::Regimens;
use crate::text::{Origin, Text};

/// In the place of a value that must be set or varied, unless no result depends on it.
pub(crate) const UNSET: &str = "?";

/// The elapsed time that stands for an infinite end. It fits f32.
pub(crate) const ENDLESS: f64 = 1e30;

/// A name and its expression.
pub(crate) type Assignment = (Text, Text);

#[derive(Clone)]
pub(crate) struct Definition {
    pub parameters: Vec<Assignment>,
    pub functions: Vec<Assignment>,
    pub states: Vec<Assignment>,
    pub expressions: Vec<Assignment>,
    pub equations: Vec<Assignment>,
    pub constraints: Vec<Assignment>,
    pub outputs: Vec<Assignment>,
    pub inputs: Vec<MeasuredInput>,
    pub events: Vec<Event>,
    /// With where the records are named.
    pub regimens: Option<(Origin, Arc<Regimens>)>,
    /// For each of [`DOSE_KEYS`](super::DOSE_KEYS): the states that have it.
    pub doses: [Vec<Assignment>; 4],
    pub measures: Vec<Assignment>,
    pub noise: Vec<Assignment>,
    pub settle: Option<Settle>,
    pub phase: Phase,
    pub start: Option<Text>,
    pub end: Text,
    /// The parameters and states whose values differ between members, in the sweep's order.
    pub varied: Vec<String>,
    /// How each of those takes effect. The ones past its end replace what is written.
    pub givings: Vec<Giving>,
    /// If the model is to follow a derivative too.
    pub direction: Option<Direction>,
    /// Whether the host gives each member the states from which it starts.
    pub resumes: bool,
    /// The values that the varied ones have as written.
    pub nominal: Vec<f64>,
    /// The places among the states, and then the outputs, of those that are saved.
    pub columns: Vec<usize>,
    /// With nothing varied.
    pub span: Span,
}

impl Definition {
    /// Adds a varied value, and returns its place.
    pub fn give(&mut self, name: &str, giving: Giving, nominal: f64) -> usize {
        self.givings.resize(self.varied.len(), Giving::Replaces);
        self.varied.push(name.to_owned());
        self.givings.push(giving);
        self.nominal.push(nominal);
        self.varied.len() - 1
    }

    pub fn end_at(&mut self, end: f64) {
        (self.span.end, self.end) = (end, Text::given("end", &format!("{:?}", end.min(ENDLESS))));
    }

    pub fn giving(&self, varied: usize) -> Giving {
        self.givings.get(varied).copied().unwrap_or(Giving::Replaces)
    }

    /// The same model with a derivative.
    pub fn along(&self, direction: Direction) -> Self {
        let mut own = self.clone();
        for _ in &direction.seeded {
            own.give("", Giving::Replaces, 0.0);
        }
        Self { direction: Some(direction), ..own }
    }

    /// Whether its states may start from other values than the written ones.
    pub(super) fn starts_elsewhere(&self) -> bool {
        self.settle.is_some() || self.resumes
    }

    /// Whether nothing declared makes the solver restart.
    pub fn is_smooth(&self) -> bool {
        self.events.is_empty() && self.inputs.is_empty() && self.regimens.is_none() && !self.span.is_endless()
    }
}

/// How a varied value takes effect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Giving {
    Replaces,
    UnlessNan,
    Adds,
}

/// The derivative that each member follows is that by its own mix of the varied values.
#[derive(Clone)]
pub(crate) struct Direction {
    /// The varied values in the mix. Their rates are the last varied values, in the same order.
    pub seeded: Vec<usize>,
    /// Whether a derivative that exists only from one side is refused.
    pub is_strict: bool,
    /// Whether the one save is at the end, and moves with that.
    pub saves_at_end: bool,
}

/// How each member settles before its run.
#[derive(Clone)]
pub(crate) struct Settle {
    /// Values that hold only meanwhile.
    pub set: Vec<Assignment>,
    /// With its value when nothing is varied.
    pub period: Option<(Text, f64)>,
    pub cycles: Option<u32>,
}

/// What a definition is compiled for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Run,
    /// To settle while time stands at the start.
    Rest,
    /// For one period, whose length is the definition's `end`.
    Cycle,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn direction(self) -> f64 {
        if self.end < self.start { -1.0 } else { 1.0 }
    }

    /// Whether each member runs until it settles.
    pub fn is_endless(self) -> bool {
        self.end == f64::INFINITY
    }

    pub fn length(self) -> f64 {
        self.elapsed(self.end)
    }

    pub fn elapsed(self, t: f64) -> f64 {
        if t == f64::INFINITY { ENDLESS } else { (t - self.start) * self.direction() }
    }

    pub fn time(self, elapsed: f64) -> f64 {
        if elapsed == self.length() { self.end } else { self.start + elapsed * self.direction() }
    }
}

/// A signal given at ascending times. It keeps its first and last value outside them.
#[derive(Clone)]
pub(crate) struct MeasuredInput {
    pub name: Text,
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub is_held: bool,
}

#[derive(Clone)]
pub(crate) struct Event {
    pub origin: Origin,
    pub trigger: Trigger,
    pub set: Vec<Assignment>,
    pub stops: bool,
    pub delay: Option<Text>,
    pub priority: Option<Text>,
    /// Whether a condition that holds at the start fires there, if the study says.
    pub at_start: Option<bool>,
    /// Whether it still fires if its condition turns false while it waits.
    pub is_persistent: bool,
    /// Whether `t > 1` is not yet true at 1.
    pub is_strict: bool,
    pub has_random_ties: bool,
}

#[derive(Clone)]
pub(crate) enum Trigger {
    /// Each entry is one time, or an axis of them.
    At(Vec<Text>),
    When(Text),
}
