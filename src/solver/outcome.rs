//! What became of each member.

use std::fmt;

use crate::model::Fault;

/// How a member's integration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    // The numbers are stored in shard files and shared with the kernels; zero means unfinished.
    /// It reached the end time.
    Ok = 1,
    /// An event stopped it. This is a success.
    Stopped = 2,
    /// It used up `max_steps`.
    MaxSteps = 3,
    /// No step was small enough to meet the tolerance, as when the solution blows up.
    StepTooSmall = 4,
    /// The state or its derivative became infinite or undefined.
    NotFinite = 5,
    /// The stage equations of a fixed step could not be solved.
    NoConvergence = 6,
    /// Events or switches followed each other without end, or an event could not re-arm.
    Chatter = Fault::Sunk as isize,
    /// No two solves agreed on it. It has its best values, and counts in summaries.
    Unverified = 8,
    /// More firings of one delayed event, or doses to one state, were under way than the limit allows.
    TooManyPending = Fault::Backlog as isize,
    /// No values were found that meet the constraints, at the start or after an event.
    Inconsistent = Fault::Inconsistent as isize,
    /// It was to settle, but oscillates, drifts or grows, or needs more than `max_steps` to.
    Unsettled = Fault::Unsettled as isize,
}

impl Status {
    pub(crate) const ALL: [Self; 11] = [
        Self::Ok,
        Self::Stopped,
        Self::MaxSteps,
        Self::StepTooSmall,
        Self::NotFinite,
        Self::NoConvergence,
        Self::Chatter,
        Self::Unverified,
        Self::TooManyPending,
        Self::Inconsistent,
        Self::Unsettled,
    ];

    pub(crate) fn from_code(code: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|&status| status as u32 == code)
    }

    /// Whether the member's values can be trusted.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Ok | Self::Stopped)
    }

    /// Whether the member reached its end, be it right or unverified.
    pub(crate) fn is_complete(self) -> bool {
        self.is_success() || self == Self::Unverified
    }

    /// The word that stands in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Stopped => "stopped",
            Self::MaxSteps => "max_steps",
            Self::StepTooSmall => "step_too_small",
            Self::NotFinite => "not_finite",
            Self::NoConvergence => "no_convergence",
            Self::Chatter => "chatter",
            Self::Unverified => "unverified",
            Self::TooManyPending => "too_many_pending",
            Self::Inconsistent => "inconsistent",
            Self::Unsettled => "unsettled",
        }
    }

    /// What happened, and what to try.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Ok => "it reached the end time",
            Self::Stopped => "an event stopped it",
            Self::MaxSteps => "it ran out of steps; raise max_steps (--max-steps)",
            Self::StepTooSmall => "no step met the tolerance; the solution may blow up there",
            Self::NotFinite => {
                "a value became infinite or undefined; check the parameters, roots and logarithms"
            }
            Self::Unverified => {
                "no two solves agreed, as when a model is chaotic; trust their statistics at most, or shorten the span"
            }
            Self::NoConvergence => {
                "the stage equations could not be solved; use a smaller step, or an adaptive one"
            }
            Self::TooManyPending => {
                "an event's pending firings, or a state's waiting or running doses, are past the limit of 16; shorten the delay, or model it with a chain of states"
            }
            Self::Inconsistent => {
                "no values were found that meet the constraints; check that they have a solution and index 1, or give a closer guess"
            }
            Self::Unsettled => {
                "it oscillates, drifts or grows, or settles too slowly; look at it over a finite span, and hold or remove states and integrals that only add up"
            }
            Self::Chatter => {
                "events or switches repeat without end, or an event cannot re-arm; add hysteresis, smooth the switch, or stop the member before it comes to rest"
            }
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// One member's status and work.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// Whether it failed on the GPU and then succeeded on the CPU, whose result this is.
    pub rescued: bool,
    /// Accepted steps.
    pub steps: u32,
    /// Rejected steps.
    pub rejected: u32,
    /// Evaluations of the right-hand side.
    pub rhs_evals: u32,
    /// The time it reached.
    pub time_reached: f64,
    /// If it was verified: how far the two solves that agreed on it were apart, in tolerances. The values,
    /// and the counts above, are those of the tighter one.
    pub error: Option<f64>,
    /// Whether the GPU left it to the CPU for its many steps.
    pub(crate) straggled: bool,
    /// Whether something grew from below the tolerance, where the step control could not follow it.
    pub(crate) is_suspect: bool,
}

impl Outcome {
    /// Stands for a member until it is solved, so that one that never is counts as failed.
    pub(crate) const UNSOLVED: Self = Self {
        status: Status::NotFinite,
        rescued: false,
        steps: 0,
        rejected: 0,
        rhs_evals: 0,
        time_reached: f64::NAN,
        error: None,
        straggled: false,
        is_suspect: false,
    };

    /// With the work and the doubts of an `earlier` part of the same member's solve.
    pub(crate) fn after(self, earlier: &Self) -> Self {
        Self {
            rescued: self.rescued || earlier.rescued,
            steps: self.steps.saturating_add(earlier.steps),
            rejected: self.rejected.saturating_add(earlier.rejected),
            rhs_evals: self.rhs_evals.saturating_add(earlier.rhs_evals),
            straggled: self.straggled || earlier.straggled,
            is_suspect: self.is_suspect || earlier.is_suspect,
            ..self
        }
    }
}

/// A back end's results for one batch, member by member.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solved {
    /// By member, save time and column. NaN where the member did not get that far.
    pub states: Vec<f64>,
    /// The leading memory slots at each member's end.
    pub memory: Vec<f64>,
    pub outcomes: Vec<Outcome>,
}

impl Solved {
    /// Zeros, with capacity for the few members by which it may be [lengthened](Self::lengthen). Untouched, that is free.
    pub fn room_for(n_values: usize) -> Vec<f64> {
        let mut values = vec![0.0; n_values + n_values / 16];
        values.truncate(n_values);
        values
    }

    /// One of a member's saved states, or after those one of its memory slots.
    pub fn output(&self, member: usize, index: usize) -> f64 {
        let [n_values, n_kept] =
            [&self.states, &self.memory].map(|values| values.len() / self.outcomes.len());
        if index < n_values {
            self.states[member * n_values + index]
        } else {
            self.memory[member * n_kept + index - n_values]
        }
    }

    /// Replaces member `to` with member `from` of `other`.
    pub fn copy_member(&mut self, to: usize, other: &Self, from: usize) {
        for (target, source) in [(&mut self.states, &other.states), (&mut self.memory, &other.memory)] {
            let width = source.len() / other.outcomes.len();
            target[to * width..][..width].copy_from_slice(&source[from * width..][..width]);
        }
        self.outcomes[to] = other.outcomes[from];
    }

    /// Lengthens it to `n_members`, of which the new ones are like those of `other` and still to be filled in.
    pub fn lengthen(&mut self, n_members: usize, other: &Self) {
        for (own, like) in [(&mut self.states, &other.states), (&mut self.memory, &other.memory)] {
            own.resize(like.len() / other.outcomes.len() * n_members, f64::NAN);
        }
        self.outcomes.resize(n_members, Outcome::UNSOLVED);
    }

    /// Replaces member `to` with member `from`.
    pub fn copy_within(&mut self, to: usize, from: usize) {
        for values in [&mut self.states, &mut self.memory] {
            let width = values.len() / self.outcomes.len();
            values.copy_within(from * width..(from + 1) * width, to * width);
        }
        self.outcomes[to] = self.outcomes[from];
    }

    pub fn append(&mut self, mut other: Self) {
        if self.outcomes.is_empty() && self.states.capacity() <= other.states.len() {
            return *self = other;
        }
        self.states.append(&mut other.states);
        self.memory.append(&mut other.memory);
        self.outcomes.append(&mut other.outcomes);
    }
}
