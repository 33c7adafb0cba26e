//! One member's decisions: how long a step to try, whether to keep it, and when to give up.
//! Twin of `shaders/control.wgsl`. Errors are squared, and in tolerances.

use super::clock::Clock;
use super::lanes::{Lanes, Mask, splat};
use crate::solver::policy::*;
use crate::solver::{Job, Status};

/// The step that each lane is about to attempt.
pub(super) struct Trial {
    pub is_active: Mask,
    pub t: Lanes,
    pub h: Lanes,
    /// `h` over the step to which the history is scaled.
    pub ratio: Lanes,
    pub top_row: Lanes,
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

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Phase {
    /// At the start, or on a switch, with events still to fire.
    #[default]
    Restarting,
    /// Just restarted.
    Fresh,
    Stepping,
    /// Only saves are left to write.
    Ending,
    Stopping,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Member {
    pub status: Option<Status>,
    pub phase: Phase,
    pub clock: Clock,
    /// The next timed switch, or the end.
    pub horizon: f64,
    /// The step to which the history is scaled.
    pub h: f64,
    pub next_h: f64,
    /// Where the clock is on the history polynomial, if a step was cut short.
    pub cut: f64,
    /// The step that would just have passed last time, or zero.
    pub last_ideal: f64,
    pub last_restart: f64,
    pub rung: usize,
    /// Steps since the step size last changed.
    pub held: usize,
    /// Rejections since the last settled step.
    pub failures: u32,
    pub hasty_restarts: u32,
    pub n_saved: usize,
    pub steps: u32,
    pub rejected: u32,
    pub rhs_evals: u32,
}

/// `error^(-1/(2 order))`, to a tenth of a percent: the ratio that would make the error 1.
#[inline(always)]
pub(super) fn ideal_ratio(error: f64, order: usize) -> f64 {
    let bits = (error as f32).clamp(1e-30, 1e30).to_bits();
    let fraction = (bits & 0x7f_ffff) as f32 / (1 << 23) as f32;
    let log2 = (bits >> 23) as f32 - 127.0 + fraction * (1.3466 - 0.3466 * fraction);
    let biased = 127.0 - log2 / (2 * order) as f32;
    let (whole, fraction) = (biased as u32, biased - (biased as u32) as f32);
    f64::from(
        f32::from_bits(whole << 23) * (1.0 + fraction * (0.6957 + fraction * (0.2251 + 0.0792 * fraction))),
    )
}

#[inline(always)]
fn step_safety(job: &Job) -> f64 {
    if job.scheme.hold == 0 { SAFETY } else { HELD_SAFETY }
}

impl Member {
    /// The step to try, and whether it lands on the horizon.
    #[inline(always)]
    pub fn choose_step(&self, job: &Job) -> (f64, bool) {
        let (h, remaining) = (self.next_h.min(job.max_step), self.clock.until(self.horizon));
        if h * STRETCH >= remaining { (remaining, true) } else { (h, false) }
    }

    #[inline(always)]
    pub fn accept(&mut self, h: f64, lands: bool) {
        self.clock.advance(h);
        self.phase = Phase::Stepping;
        if lands {
            self.arrive();
        }
        self.h = h;
        self.steps += 1;
        self.held += 1;
    }

    fn arrive(&mut self) {
        self.clock = Clock::at(self.horizon);
        self.phase = Phase::Restarting;
    }

    /// Whether the step size has been kept long enough for the history to be real again.
    #[inline(always)]
    pub fn may_change(&self, job: &Job) -> bool {
        self.held >= job.scheme.hold + self.rung
    }

    /// Sets the next step after an accepted one. `best` is the ideal ratio on a new rung, or zero.
    #[inline(always)]
    pub fn adapt(&mut self, job: &Job, ideal: f64, best: f64) {
        let (is_held, may_change) = (job.scheme.hold > 0, self.may_change(job));
        let this_ideal = self.h * ideal.min(TREND_CEILING);
        // If the ideal step is shrinking, expect it to go on so.
        let trend =
            if this_ideal < self.last_ideal { (this_ideal / self.last_ideal).max(LEAST_TREND) } else { 1.0 };
        let expected = if best > 0.0 { best } else { ideal * trend };
        let ratio = step_safety(job) * expected;
        // Frequent changes unsettle a high order, and only a ladder can leave that.
        let may_shrink = job.scheme.ladder().is_some() && self.held >= SETTLING_STEPS as usize;
        let changes = !is_held
            || best > 0.0
            || (may_shrink && expected < LEAST_MARGIN)
            || (may_change && ratio >= LEAST_GROWTH);
        let growth = if self.failures > 0 && !is_held { 1.0 } else { job.scheme.max_growth };
        self.next_h = self.h * if changes { ratio.min(growth) } else { 1.0 };
        self.last_ideal = if changes && is_held { 0.0 } else { this_ideal };
        self.failures = if may_shrink || may_change { 0 } else { self.failures };
        self.held = if changes { 0 } else { self.held };
    }

    pub fn reject(&mut self, job: &Job, h: f64, error: f64) {
        self.rejected += 1;
        self.failures += 1;
        self.held = 0;
        self.last_ideal = if job.scheme.hold > 0 { 0.0 } else { self.last_ideal };
        let remaining = self.clock.until(self.horizon);
        // The model may be undefined just past the horizon, where some methods look.
        let has_arrived = if job.is_fixed() {
            !error.is_finite()
                && self.phase == Phase::Stepping
                && job.scheme.reach > 1.0
                && remaining < job.scheme.reach * h
        } else {
            remaining <= ARRIVAL_ROUNDINGS * f64::EPSILON * self.horizon
        };
        if has_arrived {
            self.cut = if job.is_fixed() { remaining / self.h } else { 0.0 };
            return self.arrive();
        }
        let ideal = ideal_ratio(error, job.scheme.error_order + self.rung);
        let is_estimate =
            error < UNSOLVED && self.failures < REJECTIONS_PER_ORDER + u32::from(job.scheme.hold == 0);
        self.next_h =
            h * if is_estimate { (step_safety(job) * ideal).max(LEAST_RATIO) } else { FAILURE_RATIO };
        let least = (LEAST_STEP_ROUNDINGS * f64::EPSILON * self.clock.high).max(f64::MIN_POSITIVE);
        if job.is_fixed() || self.next_h < least {
            let finite_cause = if job.is_fixed() { Status::NoConvergence } else { Status::StepTooSmall };
            self.status = Some(if error.is_finite() { finite_cause } else { Status::NotFinite });
        }
    }

    /// Ends a member that is out of steps, or whose accepted steps have dwindled away.
    #[inline(always)]
    pub fn check_progress(&mut self, job: &Job) {
        if self.phase == Phase::Restarting && self.clock.until(job.end) <= 0.0 {
            return;
        }
        if self.steps >= job.max_steps {
            self.status = Some(Status::MaxSteps);
        } else if self.phase == Phase::Stepping
            && self.next_h < LEAST_STEP_ROUNDINGS * f64::EPSILON * self.clock.high
        {
            self.status = Some(Status::StepTooSmall);
        }
    }

    /// Whether the history can be saved from. After a failure it may hold anything.
    #[inline(always)]
    pub fn has_values(&self) -> bool {
        self.status != Some(Status::NotFinite)
    }

    /// Whether the save at `time` can be written now. One at a switch waits for its events.
    #[inline(always)]
    pub fn is_due(&self, time: f64) -> bool {
        let (wait, slack) = (self.clock.until(time), SAME_TIME_ROUNDINGS * f64::EPSILON * self.clock.high);
        match self.phase {
            Phase::Restarting => wait < -slack,
            Phase::Stepping => wait <= 0.0,
            _ => wait <= slack,
        }
    }
}
