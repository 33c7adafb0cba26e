//! Tightens a run's tolerances where the whole sample is off by some factor, which costs less than verifying all.
//!
//! That is only sound if the members' errors are alike, and shrink with the tolerance. Both are measured.

use super::audit::DOUBTFUL_ERROR;
use super::examination::{Auditor, Examination};
use super::tiers::STEP_ALLOWANCE;
use crate::error::Result;
use crate::solver::Job;

/// With an error of this many tolerances among a few members, some other one is likely to be doubtful.
pub(crate) const ALARMING_ERROR: f64 = 0.5 * DOUBTFUL_ERROR;
/// The largest error that is aimed at. Twice this passes.
const AIMED_ERROR: f64 = 6.0;
/// Errors are alike if the largest is within this factor of their median.
const ALIKE: f64 = 8.0;
const FEWEST_COMPARED: usize = 8;
/// More would cost as much as verification, and errors that are so large mostly come of chaos or of a separatrix.
const MOST_TIGHTENING: f64 = 32.0;
/// The references need room below.
const LEAST_RTOL: f64 = 1e-12;

impl Examination {
    /// The median and the largest, if there are enough. Suspects are left out, since each of those is verified.
    fn errors(&self) -> Option<[f64; 2]> {
        let is_suspect = |j: usize, i: usize| {
            self.sample.solved.outcomes[i].is_suspect || self.first.solved.outcomes[j].is_suspect
        };
        let sound = self.compared().filter(|&(j, i, _)| !is_suspect(j, i));
        let mut errors = Vec::from_iter(sound.map(|(.., findings)| findings.worst.tolerances));
        errors.sort_by(f64::total_cmp);
        (errors.len() >= FEWEST_COMPARED).then(|| [errors[errors.len() / 2], errors[errors.len() - 1]])
    }

    /// Whether it bears a correction out: its errors are as small as was aimed at, and still alike.
    pub fn is_corrected(&self) -> bool {
        self.errors().is_some_and(|[median, largest]| largest < (2.0 * AIMED_ERROR).min(ALIKE * median))
    }
}

impl Auditor<'_> {
    /// The tighter job if one will do, with the sample as the CPU solves that.
    pub fn correct(&self, examination: &Examination) -> Result<Option<(Job, Examination)>> {
        let run = &self.engine.job;
        let is_uniform = |&[median, largest]: &[f64; 2]| largest > ALARMING_ERROR && largest < ALIKE * median;
        let Some([_, largest]) = examination.errors().filter(is_uniform) else { return Ok(None) };
        // A power of two, so that a back end's rounding hardly ever changes it.
        let factor = (largest / AIMED_ERROR).log2().ceil().exp2();
        let tolerances = run.tolerances.at(run.tolerances.rtol / factor);
        if factor > MOST_TIGHTENING || run.tightening > 1.0 || tolerances.rtol < LEAST_RTOL {
            return Ok(None);
        }
        let max_steps = run.max_steps.saturating_mul(STEP_ALLOWANCE);
        let job = Job { tightening: factor, tolerances, max_steps, ..run.clone() };
        let engine = &self.engine.on_cpu_beside(examination.within_allowance(job.clone()), &[])?;
        let again = Auditor { engine, ..*self }.examine_again(examination)?;
        Ok((again.is_corrected() && examination.is_kept_by(&again)).then_some((job, again)))
    }
}
