//! Confirms members one by one, by solving them ever tighter until two solves agree.

use std::sync::OnceLock;

use super::judge::Judge;
use super::reference::{Reference, TIERS};
use crate::engine::{Engine, Oversight};
use crate::error::Result;
use crate::setup::Verify;
use crate::solver::{Outcome, Solved, Status};

/// Two solves agree within this many tolerances. The tighter one is kept, and is far closer.
const AGREEMENT: f64 = 30.0;
/// The members of one batch are verified in parts whose results take about this much.
const PART_BYTES: usize = 64 << 20;

pub(crate) struct Verifier {
    pub mode: Verify,
    /// Each is built when a member first needs it.
    tiers: [OnceLock<Reference>; TIERS.len()],
}

impl Verifier {
    pub fn new(mode: Verify) -> Self {
        Self { mode, tiers: Default::default() }
    }

    /// Replaces the results of the members that need it with confirmed ones.
    pub fn confirm(
        &self,
        engine: &Engine,
        varied: &[f64],
        solved: &mut Solved,
        oversight: &Oversight,
    ) -> Result<()> {
        let is_wanted = |outcome: &Outcome| match self.mode {
            Verify::None => false,
            // A tighter solve would only need more steps.
            _ if outcome.status == Status::MaxSteps => false,
            Verify::Auto => outcome.is_suspect || !outcome.status.is_success(),
            Verify::All => true,
        };
        let wanted: Vec<usize> =
            (0..solved.outcomes.len()).filter(|&i| is_wanted(&solved.outcomes[i])).collect();
        let per_member = 8 * (engine.job.values_per_member() + 32 * engine.job.model.n_states);
        wanted
            .chunks((PART_BYTES / per_member).max(1))
            .try_for_each(|part| self.refine(engine, varied, part, solved, oversight))
    }

    fn refine(
        &self,
        engine: &Engine,
        varied: &[f64],
        members: &[usize],
        solved: &mut Solved,
        oversight: &Oversight,
    ) -> Result<()> {
        // Each member that is not settled, and whether the last solve of it failed.
        let mut open: Vec<(usize, bool)> =
            members.iter().map(|&i| (i, !solved.outcomes[i].status.is_success())).collect();
        for tier in 0..TIERS.len() {
            // The first tier is not deep enough to follow a state that grows from nothing.
            let waits =
                |&(i, has_failed): &(usize, bool)| tier == 0 && !has_failed && solved.outcomes[i].is_suspect;
            let due: Vec<(usize, bool)>;
            (open, due) = open.into_iter().partition(waits);
            if due.is_empty() {
                continue;
            }
            let members: Vec<usize> = due.iter().map(|entry| entry.0).collect();
            let answers = self.reference(engine, tier)?.solve(varied, &members, oversight)?;
            for (j, (i, had_failed)) in due.into_iter().enumerate() {
                let (old, new) = (solved.outcomes[i], answers.solved.outcomes[j]);
                if !new.status.is_success() {
                    let is_confirmed =
                        had_failed && !(old.status.is_success() && new.status == Status::MaxSteps);
                    if is_confirmed && old.status.is_success() {
                        solved.copy_member(i, &answers.solved, j);
                    }
                    if new.status == Status::MaxSteps && old.status.is_success() {
                        solved.outcomes[i].status = Status::Unverified;
                    } else if !is_confirmed {
                        open.push((i, true));
                    }
                    continue;
                }
                let error = old
                    .status
                    .is_success()
                    .then(|| Judge(&engine.job).difference(solved, i, &answers, j).tolerances);
                solved.copy_member(i, &answers.solved, j);
                let outcome = &mut solved.outcomes[i];
                (outcome.rescued, outcome.straggled) =
                    (old.rescued || new.rescued, old.straggled || new.straggled);
                outcome.error = error.filter(|&error| error <= AGREEMENT && !(tier == 0 && new.is_suspect));
                open.extend(outcome.error.is_none().then_some((i, false)));
            }
        }
        open.into_iter().for_each(|(i, _)| solved.outcomes[i].status = Status::Unverified);
        Ok(())
    }

    fn reference(&self, engine: &Engine, tier: usize) -> Result<&Reference> {
        if let Some(built) = self.tiers[tier].get() {
            return Ok(built);
        }
        // Only the last is lenient with a value that happens to be near zero, since that costs saves.
        let built =
            Reference::new(&engine.job, TIERS[tier].job(&engine.job), tier + 1 == TIERS.len(), |job| {
                engine.beside(job)
            })?;
        Ok(self.tiers[tier].get_or_init(|| built))
    }
}
