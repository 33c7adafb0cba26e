//! The ever tighter solves of a job, each with what to try where it fails.
//!
//! A failure may be the solve's own: its tolerance may be below the model's rounding, or a guard may be mistaken.
//! So before it counts against a member, solves without those weaknesses have their say.

use std::sync::OnceLock;

use super::judge::Answers;
use super::reference::Reference;
use crate::engine::{Engine, LEAST_F64_RTOL, Oversight};
use crate::error::Result;
use crate::model::Assumption;
use crate::solver::{Job, Status, Tolerances};

/// How much tighter a solve is than the run.
struct Tier {
    /// The divisor of `rtol`, and the most that it may then be.
    rtol: [f64; 2],
    /// The divisor of `atol`.
    atol: f64,
    /// The `atol` of a state that may regrow.
    depth: f64,
    /// A tighter tolerance does not shorten the steps where nothing moves. These are primes, so that no
    /// two solves look at the same times.
    fewest_steps: f64,
}

const TIERS: [Tier; 6] = [
    Tier { rtol: [10.0, 1e-5], atol: 1e4, depth: f64::MAX, fewest_steps: 37.0 },
    Tier { rtol: [100.0, 1e-6], atol: 1e5, depth: 1e-100, fewest_steps: 101.0 },
    Tier { rtol: [3000.0, 3e-8], atol: 1e6, depth: 1e-140, fewest_steps: 257.0 },
    Tier { rtol: [1e5, 1e-9], atol: 1e8, depth: 1e-140, fewest_steps: 401.0 },
    Tier { rtol: [3e6, 3e-11], atol: 1e10, depth: 1e-140, fewest_steps: 563.0 },
    Tier { rtol: [1e8, 1e-12], atol: 1e12, depth: 1e-140, fewest_steps: 769.0 },
];
/// The first tier that is as deep as any. Those after it are for members that are still converging.
pub(super) const DEEP: usize = 2;
/// Errors are squared after division by the tolerance.
const LEAST_ATOL: f64 = 1e-150;
/// Even at a rate's rounding a solve is this much tighter, or it could not judge the run.
const LEAST_ATOL_DIVISOR: f64 = 10.0;
/// The divisors of the `atol` of a state that may regrow, in a shallow solve and in a modest one.
const SHALLOW_DEPTH: f64 = 1e12;
const MODEST_DEPTH: f64 = 1e4;
/// A tighter solve may take this many times `max_steps`.
pub(super) const STEP_ALLOWANCE: u32 = 8;
/// A deep one may take this many times the steps of the run's costly members, and so many more. Rounding can
/// make it crawl.
const DEEP_ALLOWANCE: [u32; 2] = [30, 100_000];

pub(super) fn deep_allowance(most_steps: u32) -> u32 {
    most_steps.saturating_mul(DEEP_ALLOWANCE[0]).saturating_add(DEEP_ALLOWANCE[1])
}

/// The forms of a tier's solve.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    /// It takes no flip of a jump for noise.
    Strict,
    /// With the run's own guards, and no deeper than the first tier.
    Modest,
    /// Deep enough to follow most growth, but short of the depths at which rounding stops a solve.
    Shallow,
    /// At the run's own `atol`, and any state may cross zero.
    Lenient,
    /// For a member that has failed: as tight as the strict form, and any state may cross zero.
    Appeal,
    /// The strict form, for a member whose appeal has failed elsewhere.
    Retrial,
}

impl Tier {
    fn rtol(&self, job: &Job) -> f64 {
        (job.tolerances.rtol / self.rtol[0]).clamp(LEAST_F64_RTOL, self.rtol[1])
    }

    fn job(&self, job: &Job, way: Way) -> Job {
        let atol = |(i, &atol): (usize, &f64)| {
            let is_algebraic = job.model.algebraic.contains(&i);
            let tight = match way {
                Way::Lenient => atol,
                // Rounding in its constraint may allow no less.
                Way::Shallow | Way::Modest | Way::Appeal if is_algebraic => atol,
                Way::Modest => atol / MODEST_DEPTH,
                _ if is_algebraic || !job.model.may_regrow[i] => atol / self.atol,
                Way::Shallow => atol / SHALLOW_DEPTH,
                Way::Strict | Way::Appeal | Way::Retrial => (atol / self.atol).min(self.depth),
            };
            // What cancels at the start may have vanished by the time that a state regrows.
            let seeks_regrowth = job.model.may_regrow[i] && self.depth < f64::MAX && way != Way::Modest;
            tight.max(LEAST_ATOL).max(if seeks_regrowth {
                0.0
            } else {
                job.roundings[i].min(atol / LEAST_ATOL_DIVISOR)
            })
        };
        let atol = job.tolerances.atol.iter().enumerate().map(atol).collect();
        // These often crawl, and more steps would also delay the verdict that they have stalled.
        let allowance =
            if matches!(way, Way::Shallow | Way::Appeal | Way::Retrial) { 1 } else { STEP_ALLOWANCE };
        let tight = Job {
            tolerances: Tolerances { rtol: self.rtol(job), atol, ..job.tolerances.clone() },
            max_steps: job.max_steps.saturating_mul(allowance),
            doubted: match way {
                Way::Strict | Way::Retrial => Some(Assumption::QuietSwitches),
                Way::Shallow | Way::Modest => None,
                Way::Lenient | Way::Appeal => Some(Assumption::KeptSigns),
            },
            ..job.clone().with_steps_within(1.0 / self.fewest_steps)
        };
        // With an `atol` below the model's rounding, it would never come to rest.
        tight.resting_within(if way == Way::Lenient { u32::MAX } else { deep_allowance(0) })
    }
}

/// By tier and way. Each is built when a member first needs it.
#[derive(Default)]
pub(crate) struct References([[OnceLock<Box<Reference>>; 6]; TIERS.len()]);

pub(crate) struct Tiers<'a> {
    /// What is made tighter.
    pub job: &'a Job,
    /// Puts a job on a back end.
    pub engine: &'a (dyn Fn(Job) -> Result<Engine> + Sync),
    /// The first tier that looks for the states' largest values, which costs saves.
    pub first_to_glance: usize,
    /// Those of the costliest member of the audit's sample.
    pub most_steps: u32,
    pub references: &'a References,
    pub oversight: &'a Oversight<'a>,
}

impl Tiers<'_> {
    /// The tier after this one, if there is one that can tell more.
    pub fn after(&self, tier: usize) -> Option<usize> {
        let is_tighter = |next: &Tier| next.rtol(self.job) < TIERS[tier].rtol(self.job);
        (tier < DEEP || TIERS.get(tier + 1).is_some_and(is_tighter)).then_some(tier + 1)
    }

    pub fn rtol(&self, tier: usize) -> f64 {
        TIERS[tier].rtol(self.job)
    }

    /// `members` are indices into the rows of `varied`.
    pub fn solve(&self, tier: usize, varied: &[f64], members: &[usize]) -> Result<Answers> {
        let mut answers = self.solve_in(Way::Strict, tier, varied, members)?;
        self.mend(&mut answers, tier, varied, members, |_| true)?;
        Ok(answers)
    }

    /// Tries the other ways for those of the `members` that are wanted, and whose strict `answers` are failures.
    pub fn mend(
        &self,
        answers: &mut Answers,
        tier: usize,
        varied: &[f64],
        members: &[usize],
        is_wanted: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let has_failed = |j: usize| !answers.solved.outcomes[j].status.is_success();
        let open = Vec::from_iter((0..members.len()).filter(|&j| has_failed(j) && is_wanted(members[j])));
        // It returns those that are suspect, and those that fail for another cause than their number of steps.
        let mut attempt = |way, open: Vec<usize>| -> Result<[Vec<usize>; 2]> {
            let others =
                self.solve_in(way, tier, varied, &Vec::from_iter(open.iter().map(|&j| members[j])))?;
            let [mut suspect, mut failed] = [Vec::new(), Vec::new()];
            for (k, j) in open.into_iter().enumerate() {
                // It may have missed the very growth that ended the deeper solve, unless that never got going.
                let may_have_grown = answers.solved.outcomes[j].steps > 0;
                match others.solved.outcomes[k] {
                    outcome if outcome.status.is_success() && outcome.is_suspect && may_have_grown => {
                        suspect.push(j)
                    }
                    outcome if outcome.status.is_success() => answers.copy_member(j, &others, k),
                    outcome if outcome.status == Status::MaxSteps => {}
                    _ => failed.push(j),
                }
            }
            Ok([suspect, failed])
        };
        let [suspect, failed] = attempt(Way::Modest, open)?;
        attempt(Way::Shallow, suspect)?;
        attempt(Way::Lenient, failed).map(drop)
    }

    pub fn solve_in(&self, way: Way, tier: usize, varied: &[f64], members: &[usize]) -> Result<Answers> {
        let place = &self.references.0[tier][way as usize];
        let reference = match place.get() {
            _ if members.is_empty() => return Ok(Answers::default()),
            Some(built) => built,
            None => {
                let mut job = TIERS[tier].job(self.job, way);
                if matches!(way, Way::Strict | Way::Retrial) && tier > 0 {
                    job.max_steps = job.max_steps.min(deep_allowance(self.most_steps));
                }
                let built = Reference::new(self.job, job, tier >= self.first_to_glance, self.engine)?;
                place.get_or_init(|| built.into())
            }
        };
        reference.solve(varied, members, self.oversight)
    }
}
