//! Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
//! Twin of `shaders/guards.wgsl`.

use super::code::{Truth, Value};
use super::control::{Members, Trial};
use super::plan::Plan;
use super::writer::Writer;
use crate::lanes::{Lanes, Logic, Mask, Real, splat, vectorised};
use crate::method::scheme::Source;
use crate::solver::policy::{
    ARRIVAL_ROUNDINGS, BLOWN_UP, GROWTH_PIVOT, LEAST_CUT, MOST_CUT, POLE_BISECTIONS, POLE_GAIN, POLE_GAINS,
    POLE_RUN_UP, PULSE_CUTS, SAME_ZERO, SHORT, SIGN_TRIES_FLOOR, STANDING, SUSPECT_GROWTH, WARY_REJECTIONS,
};

/// One end of a bracket around a divisor's zero.
struct Side {
    share: Lanes,
    blend: Lanes,
    change: Lanes,
    gains: Lanes,
}

impl Side {
    #[inline(always)]
    fn at(share: f64) -> Self {
        Self { share: splat(share), blend: Lanes::ZERO, change: Lanes::ZERO, gains: Lanes::ZERO }
    }

    /// Moves `lanes` to `share`, which at least halves their distance. Returns those that have seen a pole.
    #[inline(always)]
    fn approach(&mut self, lanes: Mask, share: Lanes, blend: Lanes) -> Mask {
        self.share.set(lanes, share);
        let (lanes, change) = (lanes & blend.is_finite(), blend - self.blend);
        let has_gained = self.change.is_nonzero() & splat(POLE_GAIN).lt(change / self.change);
        self.gains.set(lanes, has_gained.select(self.gains + Lanes::ONE, Lanes::ZERO));
        self.change.set(lanes, change);
        self.blend.set(lanes, blend);
        !self.gains.lt(splat(f64::from(POLE_GAINS)))
    }
}

impl Plan {
    /// Shortens the next steps until they cannot pass over a pulse.
    #[inline(never)]
    pub fn heed_pulses(&self, registers: &mut [Lanes], members: &mut Members) {
        vectorised!({
            let least = splat(ARRIVAL_ROUNDINGS * f64::EPSILON) * members.clock.high;
            let mut h = members.next_h.min(members.max_step).min(members.clock.until(members.horizon));
            registers[self.at.time] = members.clock.high;
            for _ in 0..PULSE_CUTS {
                registers[self.at.step] = h;
                self.run(&self.stride, registers);
                let stride = registers[self.at.outputs];
                let is_long = members.is_active & Lanes::ONE.lt(stride) & least.lt(h);
                if !is_long.any() {
                    break;
                }
                h.set(is_long, (h * (splat(MOST_CUT) / stride).max(splat(LEAST_CUT))).max(least));
                members.next_h.set(is_long, h);
                members.held.set(is_long, Lanes::ZERO);
            }
        });
    }

    /// The lanes in which no state is moving by much more than its tolerance in a step.
    #[inline(always)]
    pub fn stands_still(&self, registers: &[Lanes]) -> Mask {
        let (tolerances, mut moves) = (&self.job.tolerances, Mask::NONE);
        for i in 0..self.n {
            let (value, rise) = (registers[self.at.history + i], registers[self.at.history + self.n + i]);
            let tolerance = splat(tolerances.atol[i]) + splat(tolerances.rtol_of(i)) * value.abs();
            moves = moves | (splat(STANDING) * tolerance).lt(rise.abs());
        }
        !moves
    }

    /// Ends those of `lanes` that would only follow a blow-up on to overflow.
    #[inline(always)]
    pub fn check_blow_up(&self, registers: &[Lanes], members: &mut Members, lanes: Mask) {
        let is_frozen = lanes & (splat(BLOWN_UP) * members.h).lt(members.clock.high);
        if is_frozen.any() {
            let states = &registers[self.at.history..][..self.n];
            let is_huge = states.iter().fold(Mask::NONE, |any, y| any | splat(BLOWN_UP).lt(y.abs()));
            members.give_up(is_frozen & is_huge);
        }
    }

    /// A growing mode that passes the error test when damped is below the tolerance.
    #[inline(always)]
    pub fn note_damping(&self, registers: &mut [Lanes], damps: Mask, error: Lanes) {
        registers[self.at.growth].set(damps & error.lt(Lanes::ONE), splat(2.0 * SUSPECT_GROWTH));
    }

    /// The lanes whose step to the state argument passes a barrier. In the others, a state that noise took
    /// past zero is put back.
    #[inline(always)]
    pub fn meets_barrier(&self, registers: &mut [Lanes], trial: &Trial) -> Mask {
        let lanes = Mask::of_bits(registers[self.at.is_doubtful]) & trial.is_active;
        if !lanes.any() {
            return Mask::NONE;
        }
        registers[self.at.chosen] = lanes.bits();
        self.run(&self.barriers, registers);
        let may_try_again = trial.failures.lt(splat(f64::from(self.job.sign_tries())));
        let tries_again = may_try_again & Mask::of_bits(registers[self.at.was_put_back]);
        let is_barred = lanes & (tries_again | Mask::of_bits(registers[self.at.is_barred]));
        let passes_zero = lanes & !is_barred & registers[self.at.n_passed].is_nonzero();
        let is_barred = is_barred | (passes_zero & splat(f64::from(WARY_REJECTIONS)).le(trial.standstills));
        let is_open = passes_zero & !is_barred;
        if is_open.any() { is_barred | self.has_pole(registers, is_open, trial) } else { is_barred }
    }

    /// Those of `lanes` in which the rates grow without bound toward the first zero of a divisor along the
    /// step, or in which another zero lies further on.
    #[inline(never)]
    fn has_pole(&self, registers: &mut [Lanes], lanes: Mask, trial: &Trial) -> Mask {
        vectorised!({
            let n_passed = registers[self.at.n_passed];
            let (mut sides, mut has_pole) = ([Side::at(0.0), Side::at(1.0)], Mask::NONE);
            let is_short = lanes & trial.h.lt(splat(SHORT) * trial.t);
            for halvings_left in (0..POLE_RUN_UP).rev().filter(|_| is_short.any()) {
                registers[self.at.position] = splat(-f64::from(8u32 << halvings_left));
                self.run(&self.chord, registers);
                has_pole =
                    has_pole | sides[0].approach(is_short, Lanes::ZERO, registers[self.at.outputs + 1]);
            }
            for _ in 0..POLE_BISECTIONS {
                let (width, share) =
                    (sides[1].share - sides[0].share, splat(0.5) * (sides[0].share + sides[1].share));
                registers[self.at.position] = share;
                self.run(&self.chord, registers);
                let [n_before, blend] = [registers[self.at.outputs], registers[self.at.outputs + 1]];
                let is_past = n_before.is_nonzero();
                has_pole = has_pole
                    | sides[0].approach(!is_past, share, blend)
                    | sides[1].approach(is_past, share, blend)
                    | (is_past & n_before.lt(n_passed) & splat(SAME_ZERO).lt(width));
                if !(lanes & !has_pole).any() {
                    break;
                }
            }
            lanes & has_pole
        })
    }

    /// The error, or NaN where f is undefined at the state argument. No step could start from there.
    #[inline(always)]
    pub fn within_domain(&self, registers: &mut [Lanes]) -> Lanes {
        if let Some(domain) = &self.domain {
            self.run(domain, registers);
        }
        registers[self.at.error]
    }
}

impl Writer<'_> {
    /// Adds up how much states may grow while they are too small for the step control to follow. A suspect stays one.
    pub fn note_growth(&self) {
        let rate = self.call(&self.job.model.growth).output(0);
        if rate.known().is_none() {
            let so_far = self.load(self.at.growth);
            let net = self.load(self.at.step).mul_add(rate, so_far).max(self.number(0.0));
            self.code.store(self.at.growth, self.number(SUSPECT_GROWTH).lt(so_far).select(so_far, net));
        }
    }

    /// The lanes whose step is so long that it would damp a growing mode, which makes the determinant
    /// negative. Outside loops, a state's own pivot tells sooner. A state that the first stage does not change
    /// rests on its equilibrium, and does not count.
    pub fn damps_growth<'a>(&'a self, factors: &[Value<'a>], diagonal: Value<'a>) -> Truth<'a> {
        let ([looped, lone], mut damps) = (self.job.telling_pivots(), self.code.never());
        let moves = |state: usize| self.of(Source::Stage(0), state).is_nonzero();
        for [state, pivot] in looped {
            damps = damps ^ (factors[pivot].is_negative() & moves(state));
        }
        for [state, pivot] in lone {
            let is_low = self.number(1.0 / GROWTH_PIVOT).lt(factors[pivot] * diagonal);
            damps = damps | ((factors[pivot].is_negative() | is_low) & moves(state));
        }
        damps
    }

    /// Marks the lanes whose step to the state argument needs the test of barriers.
    pub fn note_doubt(&self) {
        if self.job.model.doubt.outputs.is_empty() {
            return;
        }
        self.code.set(self.at.time, self.load(self.at.start));
        let crosses =
            |i| self.of(Source::History(0), i).is_negative() ^ self.of(Source::Solution, i).is_negative();
        let may_pass_pole = self.call(&self.job.model.doubt).holds(0);
        self.code.store(self.at.is_doubtful, (0..self.n).fold(may_pass_pole, |any, i| any | crosses(i)).0);
    }
}

pub(super) fn write_barriers(w: &Writer) {
    if w.job.model.barriers.outputs.is_empty() {
        return;
    }
    w.code.set(w.at.time, w.load(w.at.start));
    let mut barriers = w.call(&w.job.model.barriers);
    w.code.store(w.at.is_barred, barriers.holds(w.n).0);
    w.code.store(w.at.n_passed, barriers.output(w.n + 1));
    let (kept, mut was_put_back) = (Vec::from_iter((0..w.n).map(|i| barriers.output(i))), w.code.never());
    for (i, kept) in kept.into_iter().enumerate() {
        let state = w.of(Source::Solution, i);
        if w.job.model.is_in_loop[i] && w.job.sign_tries() > 0 {
            let counts = (w.number(SIGN_TRIES_FLOOR) * w.atol(i)).lt(w.of(Source::History(0), i).abs());
            was_put_back = was_put_back | (counts & kept.ne(state));
        }
        w.code.store(w.at.state + i, w.mask(w.at.chosen).select(kept, state));
    }
    w.code.store(w.at.was_put_back, was_put_back.0);
}

pub(super) fn write_chord(w: &Writer) {
    w.code.set(w.at.time, w.load(w.at.start));
    w.call(&w.job.model.chord).store(w.at.outputs);
}

pub(super) fn write_domain(w: &Writer) {
    w.code.set(w.at.time, w.load(w.at.start) + w.load(w.at.step));
    let mut rhs = w.call(&w.job.model.rhs);
    let is_defined = (0..w.n).fold(!w.code.never(), |all, i| all & rhs.output(i).is_finite());
    w.code.store(w.at.error, is_defined.select(w.load(w.at.error), w.number(f64::NAN)));
}
