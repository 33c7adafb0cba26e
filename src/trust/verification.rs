//! Confirms members one by one, by solving them ever tighter until two solves agree.

use super::judge::{Answers, Judge};
use super::tiers::{DEEP, References, Tiers, Way};
use crate::engine::{Engine, Oversight};
use crate::error::Result;
use crate::setup::Verify;
use crate::solver::{Job, Outcome, Solved, Status};

/// Two solves agree within this many tolerances. The tighter one is kept, and is far closer.
const AGREEMENT: f64 = 30.0;
/// Solves are converging while each difference is below this share of the one before.
const CONVERGING: f64 = 0.5;
/// Or while they differ by less than this share of the values themselves, which chaos exceeds.
const UNSATURATED: f64 = 0.01;
/// Two failures are the same if their times differ by less than this share.
const SAME_FAILURE: f64 = 1e-3;
/// Below this `rtol`, rounding may fail a sound member.
const FRAGILE_RTOL: f64 = 1e-12;
/// The members of one batch are verified in parts whose results take about this much.
const PART_BYTES: usize = 64 << 20;

pub(crate) struct Verifier {
    pub mode: Verify,
    /// Those of the costliest member of the audit's sample.
    pub most_steps: u32,
    references: References,
}

/// A member that is not settled.
#[derive(Clone, Copy)]
struct Case {
    member: usize,
    next_tier: usize,
    /// Whether the last solve of it failed.
    has_failed: bool,
    /// Between the last two that succeeded.
    difference: f64,
}

impl Verifier {
    pub fn new(mode: Verify) -> Self {
        Self { mode, most_steps: u32::MAX, references: References::default() }
    }

    /// The same for another engine.
    pub fn another(&self) -> Self {
        Self { references: References::default(), ..*self }
    }

    fn wants(&self, outcome: &Outcome) -> bool {
        match self.mode {
            Verify::None => false,
            // A tighter solve would only need more steps.
            _ if matches!(outcome.status, Status::MaxSteps | Status::Unsettled) => false,
            Verify::Auto => outcome.is_suspect || !outcome.status.is_success(),
            Verify::All => true,
        }
    }

    pub fn wants_any(&self, solved: &Solved) -> bool {
        solved.outcomes.iter().any(|outcome| self.wants(outcome))
    }

    /// Replaces the results of the members that need it with confirmed ones.
    pub fn confirm(
        &self,
        engine: &Engine,
        varied: &[f64],
        solved: &mut Solved,
        oversight: &Oversight,
    ) -> Result<()> {
        let wanted: Vec<usize> =
            (0..solved.outcomes.len()).filter(|&i| self.wants(&solved.outcomes[i])).collect();
        let (job, references) = (&engine.job, &self.references);
        let on_cpu = &|job| engine.on_cpu_beside(job, &[]);
        let (engine, most_steps) = (&|job| engine.beside(job), self.most_steps);
        let tiers = Tiers { job, engine, first_to_glance: DEEP, most_steps, references, oversight };
        // Most appeals fail, and what fails on a GPU is solved again on the CPU.
        let appeals = Tiers { engine: on_cpu, ..tiers };
        let per_member = 8 * (job.values_per_member() + 32 * job.model.n_states);
        wanted
            .chunks((PART_BYTES / per_member).max(1))
            .try_for_each(|part| settle(&tiers, &appeals, varied, part, solved))
    }
}

fn settle(
    tiers: &Tiers,
    of_appeals: &Tiers,
    varied: &[f64],
    members: &[usize],
    solved: &mut Solved,
) -> Result<()> {
    let (succeeded, mut failed): (Vec<usize>, Vec<usize>) =
        members.iter().partition(|&&i| solved.outcomes[i].status.is_success());
    let case = |member, next_tier| Case { member, next_tier, has_failed: false, difference: f64::INFINITY };
    // The first tier is not deep enough to follow a state that grows from nothing.
    let mut open: Vec<Case> =
        succeeded.into_iter().map(|i| case(i, usize::from(solved.outcomes[i].is_suspect))).collect();
    for (tier, way) in [Way::Appeal, Way::Retrial].into_iter().enumerate() {
        let appeals = of_appeals.solve_in(way, tier, varied, &failed)?;
        for (j, i) in std::mem::take(&mut failed).into_iter().enumerate() {
            let (old, new) = (solved.outcomes[i], appeals.solved.outcomes[j]);
            if new.status.is_success() {
                adopt(solved, i, &appeals, j);
                open.push(case(i, tier + 1));
            } else if !is_same_failure(tiers.job, &old, &new) {
                failed.push(i);
            }
        }
    }
    for tier in 0.. {
        let due: Vec<Case>;
        (due, open) = open.into_iter().partition(|case| case.next_tier == tier);
        let members: Vec<usize> = due.iter().map(|case| case.member).collect();
        let answers = tiers.solve(tier, varied, &members)?;
        open.extend(
            due.into_iter().enumerate().filter_map(|(j, case)| case.hear(tiers, solved, &answers, j)),
        );
        if open.is_empty() {
            break;
        }
    }
    Ok(())
}

fn is_same_failure(job: &Job, a: &Outcome, b: &Outcome) -> bool {
    let [first, second] = [a, b].map(|outcome| job.model.span.elapsed(outcome.time_reached));
    b.status == Status::MaxSteps || (first - second).abs() <= SAME_FAILURE * first.max(second)
}

fn adopt(solved: &mut Solved, i: usize, answers: &Answers, j: usize) {
    let old = solved.outcomes[i];
    solved.copy_member(i, &answers.solved, j);
    solved.outcomes[i].rescued |= old.rescued;
    solved.outcomes[i].straggled |= old.straggled;
}

impl Case {
    /// Takes in member `j` of the `answers` of its next tier. `None` if that settles it.
    fn hear(self, tiers: &Tiers, solved: &mut Solved, answers: &Answers, j: usize) -> Option<Self> {
        let (i, tier, new) = (self.member, self.next_tier, answers.solved.outcomes[j]);
        let mut next = tiers.after(tier).map(|next_tier| Self {
            next_tier,
            has_failed: !new.status.is_success(),
            ..self
        });
        if new.status.is_success() {
            let difference = Judge(tiers.job).difference(solved, i, answers, j).tolerances;
            adopt(solved, i, answers, j);
            if difference <= AGREEMENT && !(tier == 0 && new.is_suspect) {
                solved.outcomes[i].error = Some(difference);
                return None;
            }
            let is_converging = difference < CONVERGING * self.difference
                || difference * tiers.job.tightening * tiers.job.tolerances.rtol < UNSATURATED;
            next = next.filter(|_| tier < DEEP || is_converging).map(|next| Self { difference, ..next });
        } else if new.status == Status::MaxSteps || tier > DEEP || tiers.rtol(tier) < FRAGILE_RTOL {
            next = None;
        } else if self.has_failed {
            adopt(solved, i, answers, j);
            return None;
        }
        if next.is_none() {
            solved.outcomes[i].status = Status::Unverified;
        }
        next
    }
}
