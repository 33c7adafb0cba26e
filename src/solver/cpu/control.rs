//! The members' decisions: how long a step to try, whether to keep it, and when to give up.
//! Twin of `shaders/control.wgsl`. Errors are squared, and in tolerances.

use super::clock::Clock;
use crate::lanes::elementary::{rough_exp2, rough_log2};
use crate::lanes::{Lanes, Logic, Mask, Real, splat};
use crate::solver::policy::*;
use crate::solver::{Job, Status};

/// The status of a member that has not ended.
pub(super) const RUNNING: f64 = 0.0;

/// The phases. At the start, or on a switch, with events still to fire.
pub(super) const RESTARTING: f64 = 0.0;
/// Just restarted.
pub(super) const FRESH: f64 = 1.0;
pub(super) const STEPPING: f64 = 2.0;
/// Only saves are left to write.
pub(super) const ENDING: f64 = 3.0;
pub(super) const STOPPING: f64 = 4.0;

/// The step that each lane is about to attempt.
pub(super) struct Trial {
    pub is_active: Mask,
    pub t: Lanes,
    pub h: Lanes,
    /// `h` over the step to which the history is scaled.
    pub ratio: Lanes,
    /// Whether it ends on the horizon.
    pub lands: Mask,
    pub top_row: Lanes,
    pub failures: Lanes,
    pub standstills: Lanes,
}

pub(super) struct Attempted {
    pub error: Lanes,
    pub is_solved: Mask,
    pub rhs_evals: Lanes,
}

impl Attempted {
    /// Below 1 to accept. `UNSOLVED` if the stage equations were, and not finite if a value was not.
    #[inline(always)]
    pub fn verdict(&self, job: &Job) -> Lanes {
        let error =
            self.is_solved.select(if job.is_fixed() { Lanes::ZERO } else { self.error }, splat(UNSOLVED));
        self.error.is_finite().select(error, self.error)
    }
}

/// Counts and codes are floating-point too, so that one mask fits every field.
#[derive(Default)]
pub(super) struct Members {
    /// Whether the lane holds a member at all.
    pub is_active: Mask,
    pub status: Lanes,
    pub phase: Lanes,
    pub clock: Clock,
    pub end: Lanes,
    pub max_step: Lanes,
    /// The next timed switch, or the end.
    pub horizon: Lanes,
    /// The step to which the history is scaled.
    pub h: Lanes,
    pub next_h: Lanes,
    /// Where the clock is on the history polynomial, if a step was cut short.
    pub cut: Lanes,
    /// The step that would just have passed last time, or zero.
    pub last_ideal: Lanes,
    pub last_restart: Lanes,
    /// The time that was skipped to leave a point without finite rates, until the restart beyond it.
    pub gap: Lanes,
    pub rung: Lanes,
    /// Steps since the step size last changed.
    pub held: Lanes,
    /// Rejections since the last settled step.
    pub failures: Lanes,
    pub hasty_restarts: Lanes,
    /// Steps in a row that have crawled, and more for each grainy one that was rejected.
    pub crawls: Lanes,
    /// Rejections since the last step that was long or moved a state.
    pub standstills: Lanes,
    /// Infinite after the last.
    pub next_save: Lanes,
    /// If that is an observation before a dose: the cursor at which it is due. Zero otherwise.
    pub gate: Lanes,
    pub steps: Lanes,
    pub rejected: Lanes,
    pub rhs_evals: Lanes,
}

/// The ratio that would make the error 1.
#[inline(always)]
pub(super) fn ideal_ratio(job: &Job, error: Lanes, rung: Lanes) -> Lanes {
    let log2 = rough_log2(error.max(splat(1e-30)).min(splat(1e30)));
    rough_exp2(log2 * (splat(-0.5) / (splat(job.scheme.error_order as f64) + rung)))
}

#[inline(always)]
fn step_safety(job: &Job) -> Lanes {
    splat(if job.scheme.hold == 0 { SAFETY } else { HELD_SAFETY })
}

#[inline(always)]
fn code(status: Status) -> Lanes {
    splat(f64::from(status as u32))
}

#[inline(always)]
fn count(n: u32) -> Lanes {
    splat(f64::from(n))
}

impl Members {
    #[inline(always)]
    pub fn is_in(&self, phase: f64) -> Mask {
        !self.phase.ne(splat(phase))
    }

    #[inline(always)]
    pub fn choose_step(&self, job: &Job) -> Trial {
        let (wanted, remaining) = (self.next_h.min(self.max_step), self.clock.until(self.horizon));
        let lands = !(wanted * splat(STRETCH)).lt(remaining);
        let h = lands.select(remaining, wanted);
        let first_top = job.scheme.ladder().map_or(job.scheme.n_rows - 1, |ladder| ladder.first_top);
        let ratio = self.is_active.select(h / self.h, Lanes::ONE);
        Trial {
            is_active: self.is_active,
            t: self.clock.high,
            h,
            ratio,
            lands,
            failures: self.failures,
            standstills: self.standstills,
            top_row: splat(first_top as f64) + self.rung,
        }
    }

    #[inline(always)]
    fn arrive(&mut self, lanes: Mask) {
        self.clock.high.set(lanes, self.horizon);
        self.clock.low.set(lanes, Lanes::ZERO);
        self.phase.set(lanes, splat(RESTARTING));
    }

    #[inline(always)]
    pub fn accept(&mut self, lanes: Mask, trial: &Trial) {
        self.clock.advance(lanes, trial.h);
        self.phase.set(lanes, splat(STEPPING));
        self.arrive(lanes & trial.lands);
        self.h.set(lanes, trial.h);
        self.steps.set(lanes, self.steps + Lanes::ONE);
        self.held.set(lanes, self.held + Lanes::ONE);
    }

    /// Whether the step size has been kept long enough for the history to be real again.
    #[inline(always)]
    pub fn may_change(&self, job: &Job) -> Mask {
        !self.held.lt(splat(job.scheme.hold as f64) + self.rung)
    }

    /// Sets the next step after an accepted one. `best` is the ideal ratio on a new rung, or zero.
    #[inline(always)]
    pub fn adapt(&mut self, job: &Job, lanes: Mask, ideal: Lanes, best: Lanes) {
        let capped = ideal.min(splat(TREND_CEILING));
        let this_ideal = self.h * capped;
        // If the ideal step is shrinking, expect it to go on so.
        let trend = this_ideal
            .lt(self.last_ideal)
            .select((capped * (self.h / self.last_ideal)).max(splat(LEAST_TREND)), Lanes::ONE);
        let has_new_rung = Lanes::ZERO.lt(best);
        let expected = has_new_rung.select(best, ideal * trend);
        let ratio = step_safety(job) * expected;
        if job.scheme.hold == 0 {
            let growth = Lanes::ZERO.lt(self.failures).select(Lanes::ONE, splat(job.scheme.max_growth));
            self.next_h.set(lanes, self.h * ratio.min(growth));
            self.last_ideal.set(lanes, this_ideal);
            return self.failures.set(lanes, Lanes::ZERO);
        }
        // Frequent changes unsettle a high order, and only a ladder can leave that.
        let may_shrink =
            if job.scheme.ladder().is_some() { !self.held.lt(count(SETTLING_STEPS)) } else { Mask::NONE };
        let may_change = self.may_change(job);
        let changes = has_new_rung
            | (may_shrink & expected.lt(splat(LEAST_MARGIN)))
            | (may_change & !ratio.lt(splat(LEAST_GROWTH)));
        self.next_h.set(lanes, self.h * changes.select(ratio.min(splat(job.scheme.max_growth)), Lanes::ONE));
        self.last_ideal.set(lanes, changes.select(Lanes::ZERO, this_ideal));
        self.failures.set(lanes & (may_shrink | may_change), Lanes::ZERO);
        self.held.set(lanes & changes, Lanes::ZERO);
    }

    #[inline(always)]
    fn least_step(&self) -> Lanes {
        splat(LEAST_STEP_ROUNDINGS * f64::EPSILON) * self.clock.high
    }

    /// `ideal` is the ideal ratio for `error`.
    #[inline(always)]
    pub fn reject(&mut self, job: &Job, lanes: Mask, h: Lanes, error: Lanes, ideal: Lanes) {
        self.rejected.set(lanes, self.rejected + Lanes::ONE);
        self.failures.set(lanes, self.failures + Lanes::ONE);
        self.held.set(lanes, Lanes::ZERO);
        let is_grainy = h.lt(splat(GRAINY) * (self.clock.high - self.last_restart));
        self.crawls.set(lanes & is_grainy, self.crawls + count(GRAINY_REJECTION));
        if job.scheme.hold > 0 {
            self.last_ideal.set(lanes, Lanes::ZERO);
        }
        let (remaining, is_finite) = (self.clock.until(self.horizon), error.is_finite());
        // The model may be undefined just past the horizon, where some methods look.
        if job.is_fixed() {
            let looks_past =
                if job.scheme.reach > 1.0 { remaining.lt(splat(job.scheme.reach) * h) } else { Mask::NONE };
            let has_arrived = lanes & !is_finite & self.is_in(STEPPING) & looks_past;
            self.cut.set(has_arrived, remaining / self.h);
            self.arrive(has_arrived);
            return self.status.set(
                lanes & !has_arrived,
                is_finite.select(code(Status::NoConvergence), code(Status::NotFinite)),
            );
        }
        let has_arrived = lanes & !(splat(ARRIVAL_ROUNDINGS * f64::EPSILON) * self.horizon).lt(remaining);
        self.arrive(has_arrived);
        let is_estimate = error.lt(splat(UNSOLVED))
            & self.failures.lt(count(REJECTIONS_PER_ORDER + u32::from(job.scheme.hold == 0)));
        self.next_h.set(
            lanes,
            h * is_estimate.select((step_safety(job) * ideal).max(splat(LEAST_RATIO)), splat(FAILURE_RATIO)),
        );
        if !job.model.algebraic.is_empty() {
            let keeps_failing = self.is_in(STEPPING) & !self.failures.lt(count(REJECTIONS_PER_RESTART));
            self.phase.set(lanes & keeps_failing, splat(RESTARTING));
        }
        let least = self.least_step();
        let is_stuck = self.next_h.lt(is_finite.select(Lanes::ZERO, least).max(splat(f64::MIN_POSITIVE)));
        let blows_up = is_finite | h.lt(splat(BLOW_UP_SHARE) * least);
        self.status.set(
            lanes & !has_arrived & is_stuck,
            blows_up.select(code(Status::StepTooSmall), code(Status::NotFinite)),
        );
    }

    #[inline(always)]
    fn is_crawling(&self, h: Lanes) -> Mask {
        h.lt(splat(CRAWLING) * self.clock.high)
    }

    #[inline(always)]
    pub fn is_short(&self, h: Lanes) -> Mask {
        h.lt(splat(SHORT) * self.clock.high)
    }

    /// After an attempt of length `h`. It `counts` where it was rejected, unless to follow growth.
    #[inline(always)]
    pub fn note_standstill(&mut self, h: Lanes, stands_still: Mask, counts: Mask) {
        let added =
            counts.select(self.is_crawling(h).select(count(CRAWLING_REJECTIONS), Lanes::ONE), Lanes::ZERO);
        self.standstills = (self.is_short(h) & stands_still).select(self.standstills + added, Lanes::ZERO);
        let has_stalled =
            counts & self.status.eq(splat(RUNNING)) & count(STALLED_REJECTIONS).lt(self.standstills);
        self.status.set(has_stalled, code(Status::StepTooSmall));
    }

    /// Ends members that are out of steps, or that have stalled. A spike may take steps far below a
    /// rounding of the time, but not for long.
    #[inline(always)]
    pub fn check_progress(&mut self, job: &Job, lanes: Mask) {
        self.crawls.set(lanes, self.is_crawling(self.h).select(self.crawls + Lanes::ONE, Lanes::ZERO));
        let has_stalled = count(STALLED_STEPS.max(job.max_steps / STALLED_SHARE)).lt(self.crawls)
            | self.next_h.lt(splat(f64::MIN_POSITIVE));
        self.give_up(lanes & has_stalled);
        let is_at_end = self.is_in(RESTARTING) & !Lanes::ZERO.lt(self.clock.until(self.end));
        self.status.set(lanes & !self.steps.lt(count(job.max_steps)) & !is_at_end, code(Status::MaxSteps));
    }

    #[inline(always)]
    pub fn give_up(&mut self, lanes: Mask) {
        self.status.set(lanes & self.is_in(STEPPING), code(Status::StepTooSmall));
    }

    /// The lanes that must restart or end before any further step.
    #[inline(always)]
    pub fn need_service(&self) -> Mask {
        self.is_active & (self.status.ne(splat(RUNNING)) | !self.is_in(STEPPING))
    }

    #[inline(always)]
    pub fn has_passed_save(&self) -> Mask {
        self.is_active & self.clock.until(self.next_save).le(Lanes::ZERO)
    }

    /// The lanes whose next save can be written now, and where it lies on their history polynomials. One at a
    /// switch waits for the events there.
    #[inline(always)]
    pub fn due_saves(&self, job: &Job) -> (Mask, Lanes) {
        let wait = self.clock.until(self.next_save);
        let slack = splat(SAME_TIME_ROUNDINGS * f64::EPSILON) * self.clock.high;
        let (is_restarting, is_stepping) = (self.is_in(RESTARTING), self.is_in(STEPPING));
        let mut is_due = (is_restarting & wait.lt(-slack))
            | (!is_restarting & wait.le(is_stepping.select(Lanes::ZERO, slack)));
        if job.saves_at_own_end() {
            is_due = is_due | (self.is_in(ENDING) & self.next_save.is_finite());
        }
        // After a failure of this kind the history may hold anything.
        let has_values = self.is_active & self.status.ne(code(Status::NotFinite));
        (is_due & has_values, (is_restarting | is_stepping).select(self.cut + wait / self.h, Lanes::ZERO))
    }
}
