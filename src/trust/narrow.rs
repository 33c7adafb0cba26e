//! Gives a state that moves little beside its size the relative tolerance that its movement needs.
//!
//! If all of that movement is a few tolerances, the steps do not follow it, and nor do those of a reference. So a
//! solve that does follow it is asked whether any result depends on that.

use super::audit::DOUBTFUL_ERROR;
use super::examination::{Auditor, Examination};
use super::judge::Judge;
use super::refinement::decade_of;
use crate::error::Result;
use crate::solver::{Job, Tolerances};

/// A state that moves by less than this share of its size may be measured against how far it moves.
pub(super) const NARROW: f64 = 1e-3;
/// One that moves by fewer tolerances than this is not followed.
const UNFOLLOWED: f64 = 100.0;
/// The first solves may be far off about that movement.
const ROUNDS: usize = 3;
const ASKED_MEMBERS: usize = 8;

impl Examination {
    /// The shares of `tolerances`, cut for the states among `candidates` that move by less than `most` of their size.
    pub(super) fn shares(
        &self,
        tolerances: &Tolerances,
        candidates: impl Iterator<Item = usize>,
        most: f64,
    ) -> Vec<f64> {
        let (mut shares, n) = (tolerances.shares.clone(), tolerances.shares.len());
        for i in candidates {
            let extents = self.first.extents.iter().skip(i).step_by(n);
            let widest = extents.map(|extent| extent.range / extent.largest).fold(0.0, f64::max);
            if widest > 0.0 && widest < most {
                shares[i] = shares[i].min(decade_of(widest));
            }
        }
        shares
    }
}

impl Auditor<'_> {
    /// The tolerances that follow such states, if the results are different with them.
    pub fn follow_narrow_states(&self, examination: &Examination) -> Result<Option<Tolerances>> {
        let (run, model) = (&self.engine.job, &self.engine.job.model);
        let outputs = (0..model.columns.states.len()).filter(|&k| model.columns.states[k].is_none());
        let mut read = model.columns.values.states_read(outputs);
        read.extend(model.statistics.subjects.states_read(0..model.statistics.is_time.len()));
        read.extend(model.pattern.iter().filter(|[state, feeder]| state != feeder).map(|entry| entry[1]));
        let most = NARROW.min(UNFOLLOWED * run.tolerances.rtol);
        let mut places = Vec::from_iter(examination.places.iter().copied().take(ASKED_MEMBERS));
        places.sort_unstable();
        let members = Vec::from_iter(places.iter().map(|&i| examination.sample.members[i]));
        let (mut job, mut closer): (_, Option<Examination>) = (run.clone(), None);
        for _ in 0..if run.is_fixed() { 0 } else { ROUNDS } {
            let shares =
                closer.as_ref().unwrap_or(examination).shares(&job.tolerances, read.iter().copied(), most);
            if shares == job.tolerances.shares {
                break;
            }
            job = examination
                .within_allowance(Job { tolerances: Tolerances { shares, ..job.tolerances }, ..job });
            let engine = &self.engine.on_cpu_beside(job.clone(), &[])?;
            closer = Some(Auditor { engine, ..*self }.examine_all(members.clone())?);
        }
        let Some(closer) = closer else { return Ok(None) };
        let solved = &examination.sample.solved;
        let differs = |(j, ..): (usize, usize, _)| {
            !solved.outcomes[places[j]].status.is_success()
                || Judge(&job).difference(solved, places[j], &closer.first, j).tolerances > DOUBTFUL_ERROR
        };
        let is_lost = |(&i, outcome): (&usize, &crate::Outcome)| {
            solved.outcomes[i].status.is_success() && !outcome.status.is_success()
        };
        let is_better =
            closer.compared().any(differs) && !places.iter().zip(&closer.sample.solved.outcomes).any(is_lost);
        Ok(is_better.then_some(job.tolerances))
    }
}
