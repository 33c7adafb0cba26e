//! Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
//! Twin of `shaders/guards.wgsl`.

use super::control::{Members, Trial};
use super::plan::Plan;
use crate::lanes::{Lanes, Logic, Mask, Real, splat, vectorised};
use crate::solver::policy::{
    ARRIVAL_ROUNDINGS, BLOWN_UP, LEAST_CUT, MOST_CUT, POLE_BISECTIONS, POLE_GAIN, POLE_GAINS, POLE_RUN_UP,
    PULSE_CUTS, SAME_ZERO, SHORT, SUSPECT_GROWTH, WARY_REJECTIONS,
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
                self.run(self.routines.stride, registers);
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
    pub fn stands_still(&self, registers: &mut [Lanes]) -> Mask {
        self.run(self.routines.motion, registers);
        !Mask::of_bits(registers[self.at.moves])
    }

    /// Ends those of `lanes` that would only follow a blow-up on to overflow.
    #[inline(always)]
    pub fn check_blow_up(&self, registers: &mut [Lanes], members: &mut Members, lanes: Mask) {
        let is_frozen = lanes & (splat(BLOWN_UP) * members.h).lt(members.clock.high);
        if is_frozen.any() {
            self.run(self.routines.motion, registers);
            members.give_up(is_frozen & Mask::of_bits(registers[self.at.is_huge]));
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
        self.run(self.routines.barriers, registers);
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
                self.run(self.routines.chord, registers);
                has_pole =
                    has_pole | sides[0].approach(is_short, Lanes::ZERO, registers[self.at.outputs + 1]);
            }
            for _ in 0..POLE_BISECTIONS {
                let (width, share) =
                    (sides[1].share - sides[0].share, splat(0.5) * (sides[0].share + sides[1].share));
                registers[self.at.position] = share;
                self.run(self.routines.chord, registers);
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

    /// The error, or NaN where f is undefined at the state argument, and the evaluations of f that this took. No step
    /// could start from there.
    #[inline(always)]
    pub fn within_domain(&self, registers: &mut [Lanes], trial: &Trial) -> [Lanes; 2] {
        let lanes = Mask::of_bits(registers[self.at.is_doubtful]) & trial.is_active;
        let Some(domain) = self.routines.domain.filter(|_| lanes.any()) else {
            return [registers[self.at.error], Lanes::ZERO];
        };
        self.run(domain, registers);
        [registers[self.at.error], lanes.select(Lanes::ONE, Lanes::ZERO)]
    }
}
