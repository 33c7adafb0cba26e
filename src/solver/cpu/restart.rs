//! Starts a member, or starts it again after a switch or an event. Twin of `shaders/restart.wgsl`.

use super::control::{ENDING, FRESH, Members, RESTARTING, STOPPING};
use super::plan::Plan;
use crate::lanes::{Lanes, Mask, splat};
use crate::solver::Status;
use crate::solver::policy::*;

impl Plan {
    pub fn restart(&self, registers: &mut [Lanes], members: &mut Members, lanes: Mask) {
        (registers[self.at.time], registers[self.at.position]) = (members.clock.high, members.cut);
        self.run(self.routines.restart, registers);
        let n_outputs = self.job.model.restart.outputs.len();
        for lane in lanes.lanes() {
            let outputs: Vec<f64> =
                registers[self.at.outputs..][..n_outputs].iter().map(|output| output[lane]).collect();
            self.restart_lane(registers, members, lane, &outputs);
        }
    }

    /// Clears the lane's history from the second row up.
    pub fn straighten(&self, registers: &mut [Lanes], lane: usize) {
        let history = &mut registers[self.at.history..][..self.job.scheme.n_rows * self.n];
        history[2 * self.n..].iter_mut().for_each(|value| value[lane] = 0.0);
    }

    fn restart_lane(&self, registers: &mut [Lanes], m: &mut Members, lane: usize, outputs: &[f64]) {
        let (job, n) = (&self.job, self.n);
        let (state, slope, curvature) = (&outputs[..n], &outputs[n..2 * n], &outputs[2 * n..3 * n]);
        let [ref memory @ .., horizon, stops, is_due, fault] = outputs[3 * n..] else { return };
        memory.iter().enumerate().for_each(|(i, &value)| registers[self.at.memory + i][lane] = value);

        let now = m.clock.high[lane];
        let was_cut = m.cut[lane] != 0.0 && now - m.last_restart[lane] <= HASTY_FRACTION * now.max(m.h[lane]);
        let phase = match () {
            _ if stops == SETTLED => ENDING,
            _ if stops != 0.0 => STOPPING,
            _ if is_due != 0.0 => RESTARTING,
            _ if m.end[lane] - now <= m.clock.low[lane] => ENDING,
            _ => FRESH,
        };
        let is_finite = |values: &[f64]| values.iter().all(|x| x.is_finite());
        let is_in_gap = phase == FRESH && !job.is_fixed() && is_finite(state) && !is_finite(slope);
        let is_hasty = was_cut || is_due == 1.0 || is_in_gap;
        // The search for consistent values has a limit of its own, and leaves the count as it was.
        let continues = if job.model.algebraic.is_empty() {
            is_hasty
        } else {
            was_cut || is_in_gap || now == m.last_restart[lane]
        };
        m.hasty_restarts[lane] = if continues { m.hasty_restarts[lane] } else { 0.0 } + f64::from(is_hasty);
        if is_in_gap && m.hasty_restarts[lane] <= f64::from(GAP_TRIES) {
            return self.leave_gap(registers, m, lane, state, slope);
        }
        let gap = std::mem::take(&mut m.gap[lane]);
        let state: Vec<f64> =
            (0..n).map(|i| self.across_gap(gap, i, [state[i], slope[i], curvature[i]])).collect();
        let state = &state[..];
        let h = if phase == FRESH {
            self.first_step(now, m.max_step[lane], state, slope, curvature)
        } else {
            m.h[lane]
        };
        (m.phase[lane], m.h[lane], m.next_h[lane], m.horizon[lane], m.last_restart[lane]) =
            (phase, h, h, horizon.min(m.end[lane]), now);
        for field in [&mut m.cut, &mut m.last_ideal, &mut m.rung, &mut m.held, &mut m.failures] {
            field[lane] = 0.0;
        }
        m.rhs_evals[lane] += 1.0;
        if !is_finite(state) || (phase == FRESH && !is_finite(slope)) {
            m.status[lane] = f64::from(Status::NotFinite as u32);
        } else if fault != 0.0 {
            m.status[lane] = fault;
        } else if m.hasty_restarts[lane] >= f64::from(CHATTER_RESTARTS) + job.model.n_memory as f64 {
            m.status[lane] = f64::from(Status::Chatter as u32);
        }

        self.straighten(registers, lane);
        let history = &mut registers[self.at.history..];
        for i in 0..n {
            (history[i][lane], history[n + i][lane]) =
                (state[i], if phase == FRESH { h * slope[i] } else { 0.0 });
        }
        self.load_rung(registers, lane, 0);
    }

    /// Moves a hair onward from a point at which a rate is 0/0 or infinite, to restart there. A state with no
    /// slope keeps its last one. If time alone is no way out, one with an infinite slope moves a hair too.
    fn leave_gap(&self, registers: &mut [Lanes], m: &mut Members, lane: usize, state: &[f64], slope: &[f64]) {
        let (h, has_stepped) = (m.h[lane], m.steps[lane] > 0.0);
        let share = GAP_ROUNDINGS * f64::EPSILON * GAP_GROWTH.powf(m.hasty_restarts[lane] - 1.0);
        let widest = (WIDEST_GAP * h).max(GAP_ROUNDINGS * f64::EPSILON * m.clock.high[lane]);
        let (now, is_first) = (m.clock.high[lane], m.hasty_restarts[lane] == 1.0);
        let hair = (share * (if is_first { f64::EPSILON * h } else { h }).max(now)).min(widest);
        let history = &mut registers[self.at.history..][..self.job.scheme.n_rows * self.n];
        history[if has_stepped { 2 * self.n } else { self.n }..]
            .iter_mut()
            .for_each(|value| value[lane] = 0.0);
        for i in 0..self.n {
            let rise = if slope[i].is_finite() { h * slope[i] } else { history[self.n + i][lane] };
            let least =
                GAP_NUDGE * self.job.tolerances.atol[i] + GAP_ROUNDINGS * f64::EPSILON * state[i].abs();
            let nudge = if slope[i].is_infinite() && !is_first { least.copysign(slope[i]) } else { 0.0 };
            (history[i][lane], history[self.n + i][lane]) = (state[i] + rise * (hair / h) + nudge, rise);
        }
        let mut only = Mask::NONE;
        only.set(lane, true);
        m.clock.advance(only, splat(hair));
        (m.cut[lane], m.gap[lane]) = (0.0, if is_first { m.clock.high[lane] - now } else { 0.0 });
        // The gap may be a pole, which only another solve can show.
        registers[self.at.growth][lane] = 2.0 * SUSPECT_GROWTH;
    }

    /// State `i` with what it has gained over a `gap` in time, at whose start its rate may be infinite. The rate is
    /// taken for a power of the time since then. NaN if that has no integral.
    fn across_gap(&self, gap: f64, i: usize, [state, slope, curvature]: [f64; 3]) -> f64 {
        let tolerance = self.job.tolerances.of(i, state);
        let (gain, order) = (gap * slope, 1.0 + gap * curvature / slope);
        match gain.abs() > GAP_NUDGE * tolerance && order < 1.0 {
            true if order > LEAST_GAP_ORDER => state + gain / order,
            true => f64::NAN,
            false => state,
        }
    }

    /// A step over which a straight line stays within the tolerance.
    fn first_step(&self, now: f64, max_step: f64, state: &[f64], slope: &[f64], curvature: &[f64]) -> f64 {
        let job = &self.job;
        if job.first_step > 0.0 {
            return job.first_step.min(max_step);
        }
        let (mut speed, mut bend) = (0.0f64, 0.0f64);
        for i in 0..self.n {
            let tolerance = job.tolerances.of(i, state[i]);
            speed = speed.max(slope[i].abs() / tolerance);
            bend = bend.max(curvature[i].abs() / tolerance);
        }
        // The second bound is for a curvature that happens to vanish.
        let rate = bend.sqrt().max(speed * job.tolerances.rtol);
        let h = 1.0 / rate.max(1.0 / (FIRST_STEP_FRACTION * max_step));
        h.max(f64::EPSILON * now).max(f64::MIN_POSITIVE)
    }
}
