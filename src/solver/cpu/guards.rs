//! Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
//! Twin of `shaders/guards.wgsl`.

use super::control::{Members, Trial};
use super::lanes::{Lanes, Mask, splat, vectorised};
use super::plan::Plan;
use crate::solver::policy::{
    ARRIVAL_ROUNDINGS, GROWTH_PIVOT, LEAST_CUT, MOST_CUT, PULSE_CUTS, SIGN_TRIES_FLOOR, SUSPECT_GROWTH,
};

impl Plan {
    /// Shortens the next steps until they cannot pass over a pulse.
    #[inline(never)]
    pub fn heed_pulses(&self, registers: &mut [Lanes], members: &mut Members) {
        vectorised!({
            let least = splat(ARRIVAL_ROUNDINGS * f64::EPSILON) * members.clock.high;
            let mut h = members.next_h.min(members.max_step).min(members.clock.until(members.horizon));
            registers[self.arguments.time] = members.clock.high;
            for _ in 0..PULSE_CUTS {
                registers[self.arguments.step] = h;
                self.stride.run(registers, &self.job.model.data);
                let stride = registers[self.stride.outputs[0]];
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

    /// Adds up how much states may grow while they are too small for the step control to follow.
    /// The Jacobian has just been evaluated.
    #[inline(always)]
    pub fn note_growth(&self, registers: &mut [Lanes], h: Lanes) {
        let (tolerances, mut rate) = (&self.job.tolerances, Lanes::ZERO);
        for &[i, entry] in &self.job.model.self_feeding {
            let size = registers[self.history + i].abs();
            let is_small =
                Lanes::ZERO.lt(size) & (size * splat(tolerances.rtol)).lt(splat(tolerances.atol[i]));
            rate = rate.max(is_small.select(registers[self.jacobian.outputs[entry]], Lanes::ZERO));
        }
        registers[self.growth] = h.mul_add(rate, registers[self.growth]);
    }

    /// The lanes whose step is so long that it would damp a growing mode, which makes the determinant
    /// negative. Outside loops, a state's own pivot tells sooner. A state with no `change`
    /// rests on its equilibrium, and does not count.
    #[inline(always)]
    pub fn damps_growth(&self, registers: &[Lanes], change: usize) -> Mask {
        let mut is_negative = Mask::NONE;
        for &[state, pivot] in &self.pivots[0] {
            let is_below = registers[self.factors + pivot].lt(Lanes::ZERO);
            is_negative = is_negative ^ (is_below & registers[change + state].ne(Lanes::ZERO));
        }
        let mut damps = is_negative;
        for &[state, pivot] in &self.pivots[1] {
            let inverse = registers[self.factors + pivot];
            let is_low = inverse.lt(Lanes::ZERO) | splat(1.0 / GROWTH_PIVOT).lt(inverse);
            damps = damps | (is_low & registers[change + state].ne(Lanes::ZERO));
        }
        damps
    }

    /// A growing mode that passes the error test when damped is below the tolerance.
    #[inline(always)]
    pub fn note_damping(&self, registers: &mut [Lanes], damps: Mask, error: Lanes) {
        registers[self.growth].set(damps & error.lt(Lanes::ONE), splat(2.0 * SUSPECT_GROWTH));
    }

    /// The lanes whose step to the state argument passes a barrier. In the others, a state that noise took
    /// past zero is put back.
    #[inline(always)]
    pub fn meets_barrier(&self, registers: &mut [Lanes], trial: &Trial) -> Mask {
        let (state, Some(&may_pass_pole)) = (self.arguments.state, self.poles.outputs.first()) else {
            return Mask::NONE;
        };
        (registers[self.arguments.time], registers[self.arguments.step]) = (trial.t, trial.h);
        self.poles.run(registers, &self.job.model.data);
        let mut is_doubtful = registers[may_pass_pole].ne(Lanes::ZERO);
        for i in 0..self.n {
            is_doubtful = is_doubtful
                | (registers[self.history + i].lt(Lanes::ZERO) ^ registers[state + i].lt(Lanes::ZERO));
        }
        is_doubtful = is_doubtful & trial.is_active;
        if is_doubtful.any() { self.apply_barriers(registers, is_doubtful, trial) } else { Mask::NONE }
    }

    #[inline(never)]
    fn apply_barriers(&self, registers: &mut [Lanes], lanes: Mask, trial: &Trial) -> Mask {
        vectorised!({
            self.barriers.run(registers, &self.job.model.data);
            let mut is_changed = Mask::NONE;
            for (i, &kept) in self.barriers.outputs[..self.n].iter().enumerate() {
                let kept = registers[kept];
                if self.job.model.is_in_loop[i] {
                    let counts = splat(SIGN_TRIES_FLOOR * self.job.tolerances.atol[i])
                        .lt(registers[self.history + i].abs());
                    is_changed = is_changed | (counts & kept.ne(registers[self.arguments.state + i]));
                }
                registers[self.arguments.state + i].set(lanes, kept);
            }
            let tries_again = is_changed & trial.failures.lt(splat(f64::from(self.job.sign_tries())));
            lanes & (tries_again | registers[self.barriers.outputs[self.n]].ne(Lanes::ZERO))
        })
    }
}
