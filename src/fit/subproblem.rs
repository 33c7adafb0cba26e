//! The step that minimises a quadratic model within a ball and a box.

use nalgebra::{DMatrix, DVector};

/// The step's length may miss the radius by this share.
const SLACK: f64 = 0.1;
const MOST_SHIFTS: usize = 20;
/// How often the coordinates that have met a bound are fixed there, and the others sought again.
const MOST_ROUNDS: usize = 6;

#[derive(Clone)]
pub(super) struct Quadratic {
    pub gradient: DVector<f64>,
    /// Symmetric, and not negative in any direction.
    pub curvature: DMatrix<f64>,
}

/// By Moré and Sorensen's iteration on the shift of the diagonal.
fn within_ball(gradient: &DVector<f64>, curvature: &DMatrix<f64>, radius: f64) -> DVector<f64> {
    let mut step = gradient * (-radius / gradient.norm().max(f64::MIN_POSITIVE));
    let (mut low, mut high) = (0.0, gradient.norm() / radius);
    let mut shift = (1e-12 * high).max(f64::MIN_POSITIVE);
    for round in 0..MOST_SHIFTS {
        let mut shifted = curvature.clone();
        (0..gradient.len()).for_each(|i| shifted[(i, i)] += shift + 1e-13 * curvature[(i, i)]);
        let mut next = f64::NAN;
        if let Some(factors) = shifted.cholesky() {
            let trial = -factors.solve(gradient);
            let length = trial.norm();
            if length <= (1.0 + SLACK) * radius {
                (step, high) = (trial.clone(), shift);
                if round == 0 || length >= (1.0 - SLACK) * radius {
                    break;
                }
            } else {
                low = shift;
            }
            let inner =
                factors.l_dirty().solve_lower_triangular(&trial).map_or(f64::NAN, |inner| inner.norm());
            next = shift + (length / inner).powi(2) * (length - radius) / radius;
        } else {
            low = shift;
        }
        shift = if low < next && next < high { next } else { (low * high).sqrt().max(1e-3 * high) };
    }
    step
}

impl Quadratic {
    /// How much it falls over a step.
    pub fn gain(&self, step: &DVector<f64>) -> f64 {
        -step.dot(&(&self.gradient + 0.5 * &self.curvature * step))
    }

    /// With a BFGS update for each step and its change of the gradient.
    pub fn agreeing_with(&self, secants: &[[DVector<f64>; 2]]) -> Self {
        let mut curvature = self.curvature.clone();
        for [step, change] in secants {
            let foretold = &curvature * step;
            if let bend @ f64::MIN_POSITIVE.. = step.dot(&foretold) {
                curvature.ger(-1.0 / bend, &foretold, &foretold, 1.0);
            }
            curvature.ger(1.0 / step.dot(change), change, change, 1.0);
        }
        Self { gradient: self.gradient.clone(), curvature }
    }

    /// `rooms` are the least and the greatest change of each coordinate.
    pub fn step(&self, rooms: &[[f64; 2]], radius: f64) -> DVector<f64> {
        let is_blocked = |i: usize| rooms[i][usize::from(self.gradient[i] < 0.0)] == 0.0;
        let mut free = Vec::from_iter((0..rooms.len()).filter(|&i| !is_blocked(i)));
        let (mut fixed, mut best) = (DVector::<f64>::zeros(rooms.len()), (0.0, DVector::zeros(rooms.len())));
        for _ in 0..MOST_ROUNDS {
            let left = (radius * radius - fixed.norm_squared()).sqrt();
            if free.is_empty() || left.is_nan() || left == 0.0 {
                break;
            }
            let gradient = (&self.gradient + &self.curvature * &fixed).select_rows(&free);
            let part = within_ball(&gradient, &self.curvature.select_rows(&free).select_columns(&free), left);
            let reach = |(&i, &change): (&usize, &f64)| {
                if change == 0.0 { 1.0 } else { change.clamp(rooms[i][0], rooms[i][1]) / change }
            };
            let share = free.iter().zip(part.iter()).map(reach).fold(1.0, f64::min);
            // Cut off at the box, or shortened to where it first meets that.
            let [clipped, shortened] = [1.0, share].map(|share| {
                let mut step = fixed.clone();
                free.iter()
                    .zip(part.iter())
                    .for_each(|(&i, change)| step[i] = (share * change).clamp(rooms[i][0], rooms[i][1]));
                step
            });
            let mut changes = part.iter();
            free.retain(|&i| {
                let is_inside = changes.next() == Some(&clipped[i]);
                fixed[i] = if is_inside { 0.0 } else { clipped[i] };
                is_inside
            });
            for step in [clipped, shortened] {
                let gain = self.gain(&step);
                best = if gain > best.0 { (gain, step) } else { best };
            }
            if share == 1.0 {
                break;
            }
        }
        best.1
    }
}
