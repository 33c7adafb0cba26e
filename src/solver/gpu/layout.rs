//! What the kernel's buffers hold, by name. The WGSL structs, loads and stores are written from
//! these lists, so host and kernel cannot disagree.

use super::form::Form;
use crate::solver::Job;
use crate::solver::steps::Stepper;

pub(super) const DISPATCH: [&str; 8] =
    ["zero", "n_members", "n_queued", "slice", "max_steps", "n_saves", "n_times", "save_times"];

/// The status of a member that the kernel leaves to the CPU.
pub(super) const STRAGGLING: u32 = 254;
/// A member's pace is reviewed after each so many attempts.
pub(super) const REVIEW_ATTEMPTS: u32 = 1024;

/// The words of a queue before its members.
pub(super) const QUEUE_HEAD: usize = 3;

/// The first [`N_REPORTED`] are read back, and with them the count of observations where there are any.
const COUNTS: [&str; 12] = [
    "member.status",
    "member.steps",
    "member.rejected",
    "member.rhs_evals",
    "member.n_saved",
    "member.phase",
    "member.rung",
    "member.held",
    "member.failures",
    "member.hasty_restarts",
    "member.crawls",
    "member.standstills",
];
const N_REPORTED: usize = 5;

/// The first three are read back.
const SCALARS: [&str; 11] = [
    "member.clock.high",
    "member.clock.low",
    "scalar.growth",
    "member.horizon.high",
    "member.horizon.low",
    "member.h",
    "member.next_h",
    "member.cut",
    "member.last_ideal",
    "member.last_restart",
    "member.gap",
];

pub(super) struct Layout {
    /// In a compact kernel, the registers come first, and stay in the buffer.
    pub n_resident: usize,
    /// What a thread loads into its variables. A member's inputs come first of all fields, in their order.
    pub reals: Vec<String>,
    pub counts: Vec<&'static str>,
    /// How many of those are read back.
    pub n_reported: usize,
    /// The field of the clock.
    pub clock: usize,
}

impl Layout {
    /// After the named fields comes the clock at the last review.
    pub fn n_reals(&self) -> usize {
        self.n_resident + self.reals.len() + 1
    }

    pub fn new(job: &Job, form: Form, stepper: &Stepper, n_registers: usize) -> Self {
        let (model, mut reals) = (&job.model, Vec::new());
        let arrays = [
            ("constants", model.n_constants),
            ("memory", model.n_memory),
            ("history", job.scheme.n_rows * model.n_states),
            // The multiple that a shift has yet to add.
            ("rise", stepper.ladder().map_or(0, |_| model.n_states)),
        ];
        for (name, len) in arrays.into_iter().filter(|_| form == Form::Unrolled) {
            reals.extend((0..len).map(|i| format!("{name}[{i}]")));
        }
        let n_resident = if form == Form::Compact { n_registers } else { 0 };
        let clock = n_resident + reals.len();
        reals.extend(SCALARS.map(str::to_owned));
        match stepper {
            Stepper::GeneralLinear(_) => reals.push("scalar.rate".to_owned()),
            Stepper::Explicit(_) => reals.push("scalar.stiff_steps".to_owned()),
            Stepper::Rosenbrock(_) => {}
        }
        let (mut counts, is_observing) = (COUNTS.to_vec(), job.n_observed > 0);
        counts.splice(N_REPORTED..N_REPORTED, is_observing.then_some("member.n_observed"));
        counts.extend(stepper.ladder().map(|_| "member.history_rung"));
        Self { n_resident, reals, counts, n_reported: N_REPORTED + usize::from(is_observing), clock }
    }
}
