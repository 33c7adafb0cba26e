//! Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
//! Twin of `shaders/guards.wgsl`.

use super::control::Trial;
use super::lanes::{Lanes, Mask, vectorised};
use super::plan::Plan;

impl Plan {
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
        if is_doubtful.any() { self.apply_barriers(registers, is_doubtful) } else { Mask::NONE }
    }

    #[inline(never)]
    fn apply_barriers(&self, registers: &mut [Lanes], lanes: Mask) -> Mask {
        vectorised!({
            self.barriers.run(registers, &self.job.model.data);
            for (i, &kept) in self.barriers.outputs[..self.n].iter().enumerate() {
                let kept = registers[kept];
                registers[self.arguments.state + i].set(lanes, kept);
            }
            lanes & registers[self.barriers.outputs[self.n]].ne(Lanes::ZERO)
        })
    }
}
