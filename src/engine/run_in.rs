//! What the endless repeats of a cycle add up to in a linear model.
//!
//! Each cycle multiplies the gain of the one before by M = exp(J length). Squaring M doubles the number of cycles
//! that are summed, so this is the run-in itself: totals are kept, and what grows for ever shows as growing.

/// The run-in has 2 to this many cycles.
const DOUBLINGS: u32 = 24;
/// The exponential's series has so many terms, for a matrix that is scaled down to this norm.
const TERMS: u32 = 7;
const SCALED_NORM: f64 = 0.125;
/// Nothing is left of a power of M with this norm.
const FADED: f64 = 1e-20;
/// The last half of the run-in may add so many tolerances.
const LAST_GAIN: f64 = 0.01;

/// Matrices are square, and by column and row.
fn multiply(a: &[f64], b: &[f64], n: usize, product: &mut [f64]) {
    product.fill(0.0);
    for (column, factors) in product.chunks_mut(n).zip(b.chunks(n)) {
        for (of_a, &factor) in a.chunks(n).zip(factors).filter(|&(_, &factor)| factor != 0.0) {
            column.iter_mut().zip(of_a).for_each(|(sum, x)| *sum += factor * x);
        }
    }
}

fn norm(matrix: &[f64]) -> f64 {
    matrix.iter().map(|x| x.abs()).sum()
}

/// It is summed and squared without the identity, beside which a slow mode would lose its digits.
fn exponential(slopes: &[f64], length: f64, n: usize, spare: &mut [f64]) -> Vec<f64> {
    let halvings = (norm(slopes) * length / SCALED_NORM).log2().ceil().clamp(0.0, 200.0);
    let (step, mut excess) = (length * libm::exp2(-halvings), vec![0.0; n * n]);
    for k in (1..=TERMS).rev() {
        multiply(slopes, &excess, n, spare);
        let terms = excess.iter_mut().zip(&*spare).zip(slopes);
        terms.for_each(|((x, product), slope)| *x = step / f64::from(k) * (slope + product));
    }
    for _ in 0..halvings as u32 {
        multiply(&excess, &excess, n, spare);
        excess.iter_mut().zip(&*spare).for_each(|(x, square)| *x = 2.0 * *x + square);
    }
    excess.iter_mut().step_by(n + 1).for_each(|x| *x += 1.0);
    excess
}

/// The `gain` of one cycle with those of all that follow, if they have a limit. `tolerance` is told a state and its sum.
pub(super) fn sum_of_repeats(
    slopes: &[f64],
    length: f64,
    gain: Vec<f64>,
    tolerance: impl Fn(usize, f64) -> f64,
) -> Option<Vec<f64>> {
    let (n, mut sum) = (gain.len(), gain);
    let (mut spare, mut added) = (vec![0.0; n * n], vec![0.0; n]);
    let mut power = exponential(slopes, length, n, &mut spare);
    for _ in 0..DOUBLINGS {
        multiply(&power, &sum, n, &mut added);
        sum.iter_mut().zip(&added).for_each(|(sum, added)| *sum += added);
        if norm(&power) < FADED {
            break;
        }
        multiply(&power, &power, n, &mut spare);
        std::mem::swap(&mut power, &mut spare);
    }
    (0..n).all(|i| sum[i].is_finite() && added[i].abs() <= LAST_GAIN * tolerance(i, sum[i])).then_some(sum)
}
