//! Acts on the audit: by other tolerances, another machine, verification or a warning.

use super::Ensemble;
use crate::device::{Placement, Precision};
use crate::engine::{Oversight, fits_f32};
use crate::error::{Error, Result};
use crate::setup::{Setup, Verify};
use crate::solver::Job;
use crate::trust::{Auditor, DOUBTFUL_ERROR, Examination, Refinement, Sample};

/// To put a smaller sample's results among the others would cost about as much as to solve it again.
const MOST_MEMBERS_PER_KEPT: u64 = 50;

impl Ensemble {
    /// `begun` is what the CPU has solved of this job already.
    pub(super) fn audit(&mut self, setup: &Setup, begun: Examination, oversight: &Oversight) -> Result<()> {
        let begun = if self.is_on_cpu() { begun } else { Examination::default() };
        let examination = self.examine(setup, begun, oversight)?;
        let is_uneven = self.engine.job.tightening > 1.0 && !examination.is_corrected();
        let auditor = Auditor { setup, engine: &self.engine, oversight };
        let audited = auditor.conclude(examination)?;
        let audit = audited.audit.clone();
        if !audit.passed && self.placement.precision == Precision::F32 {
            let rounding =
                if self.engine.job.is_fixed() { auditor.compare_with_twin(&audited)? } else { audit.clone() };
            if !rounding.passed && setup.options.wish.precision == Precision::F32 {
                let remedy = "use precision f64, or tolerances that f32 can meet";
                return Err(Error::Untrustworthy(format!(
                    "f32 is not accurate enough for this study: {}; {remedy}",
                    rounding.finding()
                )));
            } else if !rounding.passed {
                // f32 was only chosen because no device has f64.
                self.opening
                    .warn(format!("in f32 {}, so the run is done in f64 on the CPU", rounding.finding()));
                self.placement = Placement::cpu("f32 failed the audit");
                self.engine.leave_gpu();
                return self.audit(setup, Examination::default(), oversight);
            }
        }
        if !audit.passed && self.verifier.mode == Verify::None {
            let remedy = if self.engine.job.is_fixed() {
                "use a smaller step"
            } else {
                "tighten rtol and atol, or verify them"
            };
            self.opening.warn(format!("{}; other members may be as far off, so {remedy}", audit.finding()));
        } else if self.verifier.mode == Verify::Auto
            && (!audit.passed || is_uneven || audit.max_error > DOUBTFUL_ERROR)
        {
            self.verifier.mode = Verify::All;
        }
        let steps = audited.sample.solved.outcomes.iter().map(|outcome| outcome.steps);
        self.verifier.most_steps = steps.max().unwrap_or(u32::MAX);
        audited.warning.into_iter().for_each(|warning| self.opening.warn(warning));
        let is_worth_keeping =
            MOST_MEMBERS_PER_KEPT * audited.sample.members.len() as u64 >= self.n_members();
        self.audited = is_worth_keeping.then_some(audited.sample).into();
        self.opening.audit = Some(audit);
        Ok(())
    }

    fn is_on_cpu(&self) -> bool {
        self.placement.device.is_none() || self.engine.abandoned_because().is_some()
    }

    /// Solves the sample, and moves to the tolerances that its results need. The usual members settle those if they
    /// can, since the search for unusual ones may solve the whole ensemble.
    fn examine(&mut self, setup: &Setup, begun: Examination, oversight: &Oversight) -> Result<Examination> {
        let auditor = Auditor { setup, engine: &self.engine, oversight };
        let mut examination = auditor.examine_usual(begun)?;
        let is_f32 = self.placement.precision == Precision::F32;
        if let Some(tolerances) =
            auditor.follow_narrow_states(&examination)?.filter(|finer| !is_f32 || fits_f32(finer))
        {
            self.engine.replace_job(Job { tolerances, ..self.engine.job.clone() })?;
            examination =
                Auditor { setup, engine: &self.engine, oversight }.examine_usual(Examination::default())?;
        }
        let mut spoilt = Vec::new();
        examination = self.adjust(setup, examination, &mut spoilt, oversight)?;
        if !Sample::is_everything(&setup.schema) {
            examination = Auditor { setup, engine: &self.engine, oversight }.examine_unusual(examination)?;
            examination = self.adjust(setup, examination, &mut spoilt, oversight)?;
        }
        self.warn_of_spoilt(&spoilt);
        Ok(examination)
    }

    /// Refines an `atol` that the user has left open, and then tightens the tolerances if that saves verifying all.
    fn adjust(
        &mut self,
        setup: &Setup,
        mut examination: Examination,
        spoilt: &mut Vec<String>,
        oversight: &Oversight,
    ) -> Result<Examination> {
        let is_f32 = self.placement.precision == Precision::F32;
        let Refinement { better, spoilt: [before, after] } =
            Auditor { setup, engine: &self.engine, oversight }.refine(&examination)?;
        let better = better.filter(|better| setup.options.atol.is_none() && (!is_f32 || fits_f32(&better.0)));
        // What an earlier refinement could not mend leaves this one nothing to try.
        let more = if better.is_some() { after } else { before };
        spoilt.extend(Vec::from_iter(more.into_iter().filter(|name| !spoilt.contains(name))));
        if let Some((tolerances, on_cpu)) = better {
            examination =
                self.adopt(setup, Job { tolerances, ..self.engine.job.clone() }, on_cpu, oversight)?;
        }
        // Verification would start from the results that are there.
        let is_mostly_solved = 2 * examination.n_solved() >= self.n_members();
        if self.verifier.mode == Verify::Auto
            && !(is_f32 || is_mostly_solved)
            && let Some((job, on_cpu)) =
                (Auditor { setup, engine: &self.engine, oversight }).correct(&examination)?
        {
            examination = self.adopt(setup, job, on_cpu, oversight)?;
        }
        Ok(examination)
    }

    fn adopt(
        &mut self,
        setup: &Setup,
        job: Job,
        on_cpu: Examination,
        oversight: &Oversight,
    ) -> Result<Examination> {
        let is_on_cpu = self.is_on_cpu();
        self.engine.replace_job(job)?;
        if is_on_cpu {
            Ok(on_cpu)
        } else {
            Auditor { setup, engine: &self.engine, oversight }.examine_again(&on_cpu)
        }
    }

    fn warn_of_spoilt(&mut self, names: &[String]) {
        const LISTED: usize = 5;
        let list: Vec<String> = names.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
        let more = if names.len() > LISTED { " and more" } else { "" };
        if !names.is_empty() {
            self.opening.warn(format!(
                "atol spoils {}{more}: the audit found errors far above rtol there, from states that are near or \
                 below their atol; give those states a smaller one",
                list.join(", ")
            ));
        }
    }
}
