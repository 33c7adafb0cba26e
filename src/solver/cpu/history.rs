//! The work on a general linear method's history polynomial, which is most of its step.
//! Twin of `rescale` and of the end of `attempt` in `shaders/general_linear.wgsl`.
//!
//! A state's rows are taken a few lanes at a time, so that they stay in the processor's registers.

use super::control::Trial;
use super::ladder::OrderControl;
use super::lanes::{LANES, Lanes, Mask, keep_scalar, splat};
use super::plan::Plan;
use super::vector::Allotment;
use crate::method::scheme::{GeneralLinear, Row, Source};

const WIDTH: usize = 8;
type Part = [f64; WIDTH];

/// Calls a method with room for the rows. With a known number of them its loops unroll.
macro_rules! with_rows {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self.spread.len() {
            7 => $self.$method($($argument,)* &mut [[0.0; WIDTH]; 7]),
            10 => $self.$method($($argument,)* &mut [[0.0; WIDTH]; 10]),
            n_rows => $self.$method($($argument,)* &mut vec![[0.0; WIDTH]; n_rows]),
        }
    };
}

macro_rules! part {
    ($lane:ident => $value:expr) => {{
        let mut result = [0.0; WIDTH];
        for $lane in 0..WIDTH {
            result[$lane] = $value;
        }
        result
    }};
}

/// Fields of type `usize` are register offsets.
pub(super) struct HistoryRows {
    /// Each sample's weights by row, and its register.
    samples: Vec<(Vec<f64>, usize)>,
    /// By row: the weights of the corrections, one after another.
    spread: Vec<Vec<usize>>,
    corrections: Vec<usize>,
    powers: usize,
}

#[inline(always)]
fn load(lanes: &Lanes, part: usize) -> Part {
    lanes.0.as_chunks().0[part]
}

#[inline(always)]
fn store(lanes: &mut Lanes, part: usize, values: Part) {
    lanes.0.as_chunks_mut().0[part] = values;
}

impl HistoryRows {
    pub fn place(method: &GeneralLinear, allotment: &mut Allotment) -> Self {
        let (n_rows, values) = (method.spread.len(), &allotment.coefficients.by_rung);
        let term = |row: &Row, source| row.iter().find(|term| term.1 == source).map(|term| term.0);
        let by_row = |row: &Row| {
            (0..n_rows)
                .map(|m| term(row, Source::History(m)).map_or(0.0, |weight| values[weight][0]))
                .collect()
        };
        let samples = method
            .samples
            .iter()
            .enumerate()
            .map(|(k, row)| (by_row(row), allotment.vector(Source::Sample(k))))
            .collect();
        let (zero, corrections) =
            (allotment.allocator.number(0.0), (0..method.corrections.len()).map(Source::Correction));
        let weights = |row: &Row| {
            corrections
                .clone()
                .map(|source| term(row, source).map_or(zero, |weight| allotment.coefficient(weight)))
                .collect()
        };
        Self {
            samples,
            spread: method.spread.iter().map(weights).collect(),
            corrections: corrections.map(|source| allotment.vector(source)).collect(),
            powers: allotment.allocator.take(n_rows),
        }
    }

    /// Re-expresses the history for the new step size, and takes its samples.
    #[inline(always)]
    pub fn rescale_and_sample(
        &self,
        plan: &Plan,
        registers: &mut [Lanes],
        trial: &Trial,
        ladder: Option<&OrderControl>,
    ) {
        let (mut power, mut top_power) = (Lanes::ONE, Lanes::ONE);
        for m in 0..self.spread.len() {
            // Rows above the top are zero, and must not meet a power that has overflowed.
            let is_in_use = splat(m as f64 - 0.5).lt(trial.top_row);
            registers[self.powers + m] = is_in_use.select(power, Lanes::ZERO);
            top_power = is_in_use.select(power, top_power);
            power = power * trial.ratio;
        }
        if let Some(ladder) = ladder {
            for i in 0..plan.n {
                registers[ladder.top + i] = registers[ladder.top + i] * top_power;
                keep_scalar();
            }
        }
        with_rows!(self.rescale_rows(plan, registers));
    }

    #[inline(always)]
    fn rescale_rows(&self, plan: &Plan, registers: &mut [Lanes], rows: &mut [Part]) {
        let (n, history, powers) = (plan.n, plan.history, self.powers);
        for i in 0..n {
            for part in 0..LANES / WIDTH {
                for m in 0..rows.len() {
                    let (row, power) =
                        (load(&registers[history + m * n + i], part), load(&registers[powers + m], part));
                    rows[m] = part!(k => row[k] * power[k]);
                    store(&mut registers[history + m * n + i], part, rows[m]);
                }
                for (weights, target) in &self.samples {
                    let (weights, mut sum) = (&weights[..rows.len()], [0.0; WIDTH]);
                    for m in (0..rows.len()).rev() {
                        sum = part!(k => weights[m].mul_add(rows[m][k], sum[k]));
                    }
                    store(&mut registers[target + i], part, sum);
                }
            }
        }
    }

    /// Moves the polynomial one step on, and corrects it.
    #[inline(always)]
    pub fn advance(&self, plan: &Plan, registers: &mut [Lanes], accepted: Mask) {
        // A rejected lane takes a step of length zero, with no corrections.
        registers[self.powers] = accepted.select(Lanes::ONE, Lanes::ZERO);
        for &correction in &self.corrections {
            for i in 0..plan.n {
                registers[correction + i] = accepted.select(registers[correction + i], Lanes::ZERO);
                keep_scalar();
            }
        }
        with_rows!(self.advance_rows(plan, registers));
    }

    #[inline(always)]
    fn advance_rows(&self, plan: &Plan, registers: &mut [Lanes], rows: &mut [Part]) {
        let (n, history, spread) = (plan.n, plan.history, &self.spread[..rows.len()]);
        for i in 0..n {
            for part in 0..LANES / WIDTH {
                let length = load(&registers[self.powers], part);
                for m in 0..rows.len() {
                    rows[m] = load(&registers[history + m * n + i], part);
                }
                // Pascal's triangle. Loops of a constant length unroll where a triangular one would not.
                for first in 0..rows.len() - 1 {
                    for m in (0..rows.len() - 1).rev() {
                        if m >= first {
                            rows[m] = part!(k => rows[m + 1][k].mul_add(length[k], rows[m][k]));
                        }
                    }
                }
                for (j, &correction) in self.corrections.iter().enumerate() {
                    let correction = load(&registers[correction + i], part);
                    for m in 0..rows.len() {
                        let weight = load(&registers[spread[m][j]], part);
                        rows[m] = part!(k => weight[k].mul_add(correction[k], rows[m][k]));
                    }
                }
                for m in 0..rows.len() {
                    store(&mut registers[history + m * n + i], part, rows[m]);
                }
            }
        }
    }
}
