//! The choice of order on a ladder. Twin of `shaders/ladder.wgsl`.

use super::control::{Member, ideal_ratio};
use super::lanes::Lanes;
use super::plan::{Plan, Stepper};
use crate::method::scheme::{Attempt, Ladder};
use crate::solver::policy::{FIRST_ROUGH_RUNG, ROUGHNESS};

/// A ladder's data, looked up once.
pub(super) struct Climber<'a> {
    plan: &'a Plan,
    ladder: &'a Ladder,
    error_weights: &'a [f64],
    top: usize,
    rise: usize,
}

impl<'a> Climber<'a> {
    pub fn new(plan: &'a Plan) -> Option<Self> {
        let scheme = &plan.job.scheme;
        let (Attempt::GeneralLinear(method), Stepper::GeneralLinear(stepper)) =
            (&scheme.attempt, &plan.stepper)
        else {
            return None;
        };
        let [top, rise] = stepper.top_and_rise?;
        Some(Self {
            plan,
            ladder: method.ladder.as_ref()?,
            error_weights: &scheme.coefficients.by_rung[method.error_weight],
            top,
            rise,
        })
    }

    /// Moves to a neighbouring rung if that is better than `ideal`, and gives its ideal ratio, or zero.
    pub fn choose(&self, registers: &mut [Lanes], lane: usize, member: &mut Member, ideal: f64) -> f64 {
        let (plan, rung) = (self.plan, member.rung);
        let top_row = self.ladder.first_top + rung;
        // The squared norms of the highest rows that the lower rung, this one and the higher would have.
        let (share, rise_to_row) = ((top_row * (top_row - 1) / 2) as f64, 1.0 / (top_row + 1) as f64);
        let (mut below, mut own, mut above) = (0.0, 0.0, 0.0);
        for i in 0..plan.n {
            let [weight, top, rise, row] =
                [plan.weights, self.top, self.rise, plan.history + (top_row - 1) * plan.n]
                    .map(|vector| registers[vector + i].0[lane]);
            below += (weight * (row - share * top)).powi(2);
            own += (weight * top).powi(2);
            above += (weight * rise * rise_to_row).powi(2);
        }
        let ratio_on = |rung: usize, norm: f64| {
            ideal_ratio(self.error_weights[rung].powi(2) * norm, plan.job.scheme.error_order + rung)
        };
        let is_rough = |rung: usize, norm: f64, norm_below: f64| {
            rung >= FIRST_ROUGH_RUNG as usize
                && norm * ((self.ladder.first_top + rung) as f64).powi(2) > ROUGHNESS * ROUGHNESS * norm_below
        };
        let lower = if rung > 0 { ratio_on(rung - 1, below) } else { 0.0 };
        let higher = if rung + 1 < self.ladder.n_rungs && !is_rough(rung + 1, above, own) {
            ratio_on(rung + 1, above)
        } else {
            0.0
        };
        if is_rough(rung, own, below) || (lower > ideal && lower >= higher) {
            self.descend(registers, lane, member);
            lower
        } else if higher > ideal {
            self.shift(registers, lane, member, rung + 1, self.rise, rise_to_row);
            higher
        } else {
            0.0
        }
    }

    pub fn descend(&self, registers: &mut [Lanes], lane: usize, member: &mut Member) {
        self.shift(registers, lane, member, member.rung - 1, self.top, -1.0);
    }

    /// Adds `scale * vector` times the nodal polynomial, which leaves the back values as they are.
    fn shift(
        &self,
        registers: &mut [Lanes],
        lane: usize,
        member: &mut Member,
        to: usize,
        vector: usize,
        scale: f64,
    ) {
        let (plan, lower) = (self.plan, member.rung.min(to));
        let coefficients = &plan.job.scheme.coefficients.by_rung;
        for (m, &nodal) in
            self.ladder.nodal.iter().enumerate().take(self.ladder.first_top + lower + 2).skip(1)
        {
            let weight = scale * coefficients[nodal][lower];
            for i in 0..plan.n {
                registers[plan.history + m * plan.n + i].0[lane] += weight * registers[vector + i].0[lane];
            }
        }
        for i in 0..plan.n {
            if to < member.rung {
                registers[plan.history + (self.ladder.first_top + member.rung) * plan.n + i].0[lane] = 0.0;
            }
            registers[self.top + i].0[lane] =
                registers[plan.history + (self.ladder.first_top + to) * plan.n + i].0[lane];
        }
        member.rung = to;
        plan.load_rung(registers, lane, to);
    }
}
