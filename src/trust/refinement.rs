//! Finds the tolerances that a study's results need, where the audit sees that they are less accurate than they look.
//!
//! The sizes of the states say what to try, and solving the sample again says whether it helps.

use super::audit::{DOUBTFUL_ERROR, LARGE_ERROR};
use super::examination::{Auditor, Examination};
use super::judge::{Extent, FINE_SHARE, LEAST_FINE};
use super::narrow::NARROW;
use crate::error::Result;
use crate::solver::{Job, Tolerances};

const ROUNDS: usize = 6;
/// New tolerances must cut the error to this share.
const IMPROVEMENT: f64 = 0.2;
/// They may cost this many times the steps of the costliest member, and so many more.
const STEP_ALLOWANCE: [u32; 2] = [10, 4000];
/// A state that is below its `atol` may be far below, so each round looks deeper by this and by all the rounds before.
const DEEPER: f64 = 1e-4;
const LEAST_ATOL: f64 = 1e-140;
/// An error is put down to `atol` if it is this many times larger where that plays no part.
const DUE_TO_ATOL: f64 = 3.0;

pub(crate) struct Refinement {
    /// Better than the run's, with the sample as the CPU solves it at those.
    pub better: Option<(Tolerances, Examination)>,
    /// The outputs and measures that the run's `atol` spoils, and those that stay spoilt at the better ones.
    pub spoilt: [Vec<String>; 2],
}

/// A column or a measure of one member that is less accurate than it looks.
#[derive(Clone, Copy)]
struct Flaw {
    /// The member's place among the answers.
    member: usize,
    /// The columns come before the measures.
    result: usize,
    /// In the run's tolerances, and in those that it looks to have.
    errors: [f64; 2],
}

/// What came of trying to mend some flaws.
#[derive(Default)]
struct Attempt {
    best: Option<(Tolerances, Examination, Vec<Flaw>)>,
    /// Whether tighter tolerances were called for, and could not be had.
    is_stuck: bool,
}

impl Auditor<'_> {
    pub fn refine(&self, examination: &Examination) -> Result<Refinement> {
        let (job, is_given) = (&self.engine.job, self.setup.options.atol.is_some());
        let all = if job.is_fixed() { Vec::new() } else { examination.flaws().collect() };
        // A state below a given `atol` is as accurate as was asked.
        let mut attempt = if is_given { Attempt::default() } else { self.mend(examination, &all, |_| true)? };
        let is_derived = |flaw: &Flaw| job.model.columns.states.get(flaw.result).is_none_or(Option::is_none);
        let is_spoilt = |flaw: &Flaw| is_derived(flaw) && flaw.is_due_to_atol();
        if attempt.best.is_none() && (is_given || !all.iter().all(is_spoilt)) {
            attempt = self.mend(examination, &all, is_spoilt)?;
        }
        let left = attempt.best.as_ref().map_or(&all, |best| &best.2);
        // What is spoilt by rounding or by a zero crossing looks the same, unless a tighter solve mends it.
        let is_plain = |flaw: &Flaw| {
            flaw.result.checked_sub(job.n_saved()).is_some_and(|k| job.model.statistics.plain[k].is_some())
        };
        let stays = |flaw: &Flaw| attempt.is_stuck && !is_plain(flaw);
        let is_mended = |flaw: &Flaw| left.iter().all(|other| other.result != flaw.result);
        let names = |flaws: &[Flaw], counts: &dyn Fn(&Flaw) -> bool| {
            let schema = &self.setup.schema;
            let grave =
                flaws.iter().filter(|flaw| is_spoilt(flaw) && flaw.errors[1] > LARGE_ERROR && counts(flaw));
            let results = std::collections::BTreeSet::from_iter(grave.map(|flaw| flaw.result));
            results
                .into_iter()
                .filter_map(|k| schema.columns.iter().chain(&schema.measures).nth(k).cloned())
                .collect()
        };
        let spoilt = [names(&all, &|flaw| is_mended(flaw) || stays(flaw)), names(left, &stays)];
        Ok(Refinement { better: attempt.best.map(|best| (best.0, best.1)), spoilt })
    }

    fn mend(&self, first: &Examination, found: &[Flaw], counts: impl Fn(&Flaw) -> bool) -> Result<Attempt> {
        let counted = |flaws: &[Flaw]| Vec::from_iter(flaws.iter().copied().filter(&counts));
        let worst = |flaws: &[Flaw]| flaws.iter().map(|flaw| flaw.errors[1]).fold(0.0, f64::max);
        let (run, mut attempt) = (&self.engine.job, Attempt::default());
        let mut to_beat = IMPROVEMENT * worst(&counted(found));
        let mut next = self.called_for(&run.tolerances, first, &counted(found));
        for _ in 0..ROUNDS {
            let Some(tolerances) = next.take() else { return Ok(attempt) };
            let engine = &self.engine.on_cpu_beside(
                first.within_allowance(Job { tolerances: tolerances.clone(), ..run.clone() }),
                &[],
            )?;
            let again = Auditor { engine, ..*self }.examine_again(first)?;
            if !first.is_kept_by(&again) {
                break;
            }
            let left = Vec::from_iter(again.flaws());
            let open = counted(&left);
            next = self.called_for(&tolerances, &again, &open);
            attempt.is_stuck = open.iter().any(Flaw::is_due_to_atol) && tolerances.atol.contains(&LEAST_ATOL);
            if worst(&open) < to_beat {
                to_beat = IMPROVEMENT * worst(&open);
                attempt.best = Some((tolerances, again, left));
            }
        }
        Ok(Attempt { is_stuck: true, ..attempt })
    }

    /// `None` if the flaws call for nothing tighter than `tolerances`.
    fn called_for(
        &self,
        tolerances: &Tolerances,
        examination: &Examination,
        flaws: &[Flaw],
    ) -> Option<Tolerances> {
        let (run, mut next) = (&self.engine.job, tolerances.clone());
        let (model, share) = (&run.model, FINE_SHARE * tolerances.rtol);
        let extents = |member: usize| -> &[Extent] {
            &examination.first.extents[member * model.n_states..][..model.n_states]
        };
        for flaw in flaws {
            let mut lower =
                |i: usize, atol: f64| next.atol[i] = next.atol[i].min(decade_of(atol).max(LEAST_ATOL));
            for (i, extent) in extents(flaw.member).iter().enumerate().filter(|entry| entry.1.largest > 0.0) {
                lower(i, (share * extent.largest).max(LEAST_FINE));
            }
            let read = match model.columns.states.get(flaw.result) {
                Some(Some(_)) => Vec::new(),
                Some(None) => model.columns.values.states_read([flaw.result]),
                None => model.statistics.subjects.states_read(0..model.statistics.is_time.len()),
            };
            for i in read {
                let (least, atol) = (extents(flaw.member)[i].least, tolerances.atol[i]);
                let deeper = atol * DEEPER * (atol / run.tolerances.atol[i]);
                lower(i, if least < atol { deeper.min(share * atol) } else { share * least.min(f64::MAX) });
            }
        }
        if flaws.iter().any(|flaw| flaw.errors[0] > DOUBTFUL_ERROR) {
            let feeders =
                model.pattern.iter().filter(|[state, feeder]| state != feeder).map(|entry| entry[1]);
            next.shares = examination.shares(tolerances, feeders, NARROW);
        }
        (next.atol != tolerances.atol || next.shares != tolerances.shares).then_some(next)
    }
}

impl Examination {
    /// `job` with no more steps than new tolerances may cost.
    pub(super) fn within_allowance(&self, job: Job) -> Job {
        let most = self.compared().map(|(_, i, _)| self.sample.solved.outcomes[i].steps).max().unwrap_or(0);
        let allowed = most.saturating_mul(STEP_ALLOWANCE[0]).saturating_add(STEP_ALLOWANCE[1]);
        Job { max_steps: allowed.min(job.max_steps), ..job }
    }

    /// Whether some result is less accurate than it looks.
    pub(super) fn has_flaws(&self) -> bool {
        self.flaws().next().is_some()
    }

    fn flaws(&self) -> impl Iterator<Item = Flaw> {
        let all = self.compared().flat_map(|(member, _, findings)| {
            findings.by_result.iter().enumerate().map(move |(result, &errors)| Flaw {
                member,
                result,
                errors,
            })
        });
        all.filter(|flaw| flaw.errors[1] > DOUBTFUL_ERROR)
    }
}

impl Flaw {
    fn is_due_to_atol(&self) -> bool {
        self.errors[1] > DUE_TO_ATOL * self.errors[0]
    }
}

/// The nearest power of ten, so that a back end's rounding hardly ever changes a tolerance.
pub(super) fn decade_of(x: f64) -> f64 {
    libm::exp10(x.log10().round())
}
