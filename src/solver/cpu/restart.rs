//! Starts a member, or starts it again after a switch or an event. Twin of `shaders/restart.wgsl`.

use super::control::{Member, Phase};
use super::lanes::{Lanes, vectorised};
use super::plan::{Plan, Stepper};
use crate::solver::Status;
use crate::solver::policy::*;

impl Plan {
    /// State `i` of the history polynomial at `x`.
    #[inline(always)]
    pub fn interpolate(&self, registers: &[Lanes], lane: usize, x: f64, i: usize) -> f64 {
        let mut sum = 0.0;
        for m in (0..self.job.scheme.n_rows).rev() {
            sum = sum * x + registers[self.history + m * self.n + i].0[lane];
        }
        sum
    }

    pub fn restart(&self, registers: &mut [Lanes], members: &mut [Member], lanes: &[usize]) {
        for &lane in lanes {
            let member = &members[lane];
            registers[self.arguments.time].0[lane] = member.clock.high;
            for i in 0..self.n {
                let current = registers[self.history + i].0[lane];
                let state = if member.cut == 0.0 {
                    current
                } else {
                    self.interpolate(registers, lane, member.cut, i)
                };
                registers[self.arguments.state + i].0[lane] = state;
            }
        }
        vectorised!(self.restart.run(registers, &self.job.model.data));
        let mut outputs = Vec::with_capacity(self.restart.outputs.len());
        for &lane in lanes {
            outputs.clear();
            outputs.extend(self.restart.outputs.iter().map(|&output| registers[output].0[lane]));
            self.restart_lane(registers, lane, &mut members[lane], &outputs);
        }
    }

    fn restart_lane(&self, registers: &mut [Lanes], lane: usize, member: &mut Member, outputs: &[f64]) {
        let (job, n) = (&self.job, self.n);
        let (state, slope, curvature) = (&outputs[..n], &outputs[n..2 * n], &outputs[2 * n..3 * n]);
        let [ref memory @ .., horizon, stops, is_due] = outputs[3 * n..] else { return };
        memory
            .iter()
            .enumerate()
            .for_each(|(i, &value)| registers[self.arguments.memory + i].0[lane] = value);

        let now = member.clock.high;
        let was_cut = member.cut != 0.0 && now - member.last_restart <= HASTY_FRACTION * now.max(member.h);
        member.hasty_restarts = if was_cut || is_due != 0.0 { member.hasty_restarts + 1 } else { 0 };
        let h = self.first_step(now, state, slope, curvature);
        let horizon = horizon.min(job.end);
        *member = Member {
            horizon,
            h,
            next_h: h,
            cut: 0.0,
            last_ideal: 0.0,
            last_restart: now,
            rung: 0,
            held: 0,
            failures: 0,
            ..*member
        };
        member.rhs_evals += 1;
        member.phase = match () {
            _ if stops != 0.0 => Phase::Stopping,
            _ if is_due != 0.0 => Phase::Restarting,
            _ if member.clock.until(job.end) <= 0.0 => Phase::Ending,
            _ => Phase::Fresh,
        };
        let is_finite = |values: &[f64]| values.iter().all(|x| x.is_finite());
        if !is_finite(state) || (member.phase == Phase::Fresh && !is_finite(slope)) {
            member.status = Some(Status::NotFinite);
        } else if member.hasty_restarts >= CHATTER_RESTARTS + job.model.n_memory as u32 {
            member.status = Some(Status::Chatter);
        }

        for i in 0..job.scheme.n_rows * n {
            registers[self.history + i].0[lane] = match i / n {
                0 => state[i],
                1 if member.phase == Phase::Fresh => h * slope[i - n],
                _ => 0.0,
            };
        }
        self.load_rung(registers, lane, 0);
        if let Stepper::GeneralLinear(stepper) = &self.stepper {
            registers[stepper.rate].0[lane] = FIRST_RATE;
            if let Some([top, _]) = stepper.top_and_rise {
                registers[top..][..n].iter_mut().for_each(|value| value.0[lane] = 0.0);
            }
        }
    }

    /// A step over which a straight line stays within the tolerance.
    fn first_step(&self, now: f64, state: &[f64], slope: &[f64], curvature: &[f64]) -> f64 {
        let job = &self.job;
        if job.first_step > 0.0 {
            return job.first_step.min(job.max_step);
        }
        let (mut speed, mut bend) = (0.0f64, 0.0f64);
        for i in 0..self.n {
            let tolerance = job.tolerances.atol[i] + job.tolerances.rtol * state[i].abs();
            speed = speed.max(slope[i].abs() / tolerance);
            bend = bend.max(curvature[i].abs() / tolerance);
        }
        // The second bound is for a curvature that happens to vanish.
        let rate = bend.sqrt().max(speed * job.tolerances.rtol);
        let h = 1.0 / rate.max(1.0 / (FIRST_STEP_FRACTION * job.max_step));
        h.max(f64::EPSILON * now).max(f64::MIN_POSITIVE)
    }
}
