//! Sorting and merging short runs of numbers, which is most of a summary's work. None may be NaN.

/// Two passes over digits of this size tell nearly all of a run's values apart.
const DIGIT_BITS: u32 = 10;
const N_DIGITS: usize = 1 << DIGIT_BITS;
/// Adding this rounds to a whole number, and leaves that in the low bits.
const ROUNDER: f64 = (1u64 << 52) as f64;
/// Fewer values are sorted by comparing them, and more would overflow a counter.
const RADIX_LENGTHS: std::ops::Range<usize> = 256..1 << 16;

pub(super) fn sort(values: &mut [f64]) {
    // A second round serves a tight cluster beside a few outliers.
    sort_within(values, 2);
}

fn sort_within(values: &mut [f64], rounds: u32) {
    if rounds == 0 || !RADIX_LENGTHS.contains(&values.len()) {
        return values.sort_unstable_by(f64::total_cmp);
    }
    let [least, most] = extremes(values);
    let scale = ((N_DIGITS * N_DIGITS - 1) as f64) / (most - least);
    if least < 0.0 && most > 0.0 && scale.is_normal() {
        // A float's bits would waste most places on the numbers beside zero.
        sort_by_place(values, rounds, |x| ((x - least) * scale + ROUNDER).to_bits() as u32);
    } else if least < 0.0 && most > 0.0 {
        values.sort_unstable_by(f64::total_cmp);
    } else if least < most {
        let reversal = if least < 0.0 { u64::MAX } else { 0 };
        let distance = |x: f64| (x.abs().to_bits() ^ reversal).wrapping_sub(least.abs().to_bits() ^ reversal);
        let shift = (distance(most).ilog2() + 1).saturating_sub(2 * DIGIT_BITS);
        sort_by_place(values, rounds, |x| (distance(x) >> shift) as u32);
    }
}

fn extremes(values: &[f64]) -> [f64; 2] {
    // Several at once, so that the loop is vectorised.
    let (mut least, mut most) = ([values[0]; 8], [values[0]; 8]);
    let (groups, rest) = values.as_chunks::<8>();
    for group in groups {
        least = std::array::from_fn(|i| if group[i] < least[i] { group[i] } else { least[i] });
        most = std::array::from_fn(|i| if group[i] > most[i] { group[i] } else { most[i] });
    }
    let candidates = least.iter().chain(&most).chain(rest);
    candidates.fold([values[0]; 2], |[least, most], &x| [least.min(x), most.max(x)])
}

/// `place` has two digits, and does not fall as its argument rises.
fn sort_by_place(values: &mut [f64], rounds: u32, place: impl Fn(f64) -> u32) {
    // Each key is a place and then an index.
    let mut keys: Vec<u64> =
        values.iter().enumerate().map(|(i, &x)| u64::from(place(x)) << u32::BITS | i as u64).collect();
    let digit = |key: u64, which: u32| (key >> (u32::BITS + which * DIGIT_BITS)) as usize % N_DIGITS;
    let (mut low, mut high) = ([0u16; N_DIGITS], [0u16; N_DIGITS]);
    for &key in &keys {
        low[digit(key, 0)] += 1;
        high[digit(key, 1)] += 1;
    }
    let mut totals = (0, 0);
    for (low, high) in low.iter_mut().zip(&mut high) {
        ((*low, *high), totals) = (totals, (totals.0 + *low, totals.1 + *high));
    }
    let mut by_low = vec![0; keys.len()];
    for &key in &keys {
        by_low[next_position(&mut low[digit(key, 0)])] = key;
    }
    let unsorted: &mut [f64] = bytemuck::cast_slice_mut(&mut keys);
    unsorted.copy_from_slice(values);
    for &key in &by_low {
        values[next_position(&mut high[digit(key, 1)])] = unsorted[key as u32 as usize];
    }

    // What is left out of order shares a place.
    let mut next = 1;
    while let Some(disorder) = values[next - 1..].windows(2).position(|pair| pair[0] > pair[1]) {
        let at = next - 1 + disorder;
        let shared = place(values[at]);
        let first = at - values[..at].iter().rev().take_while(|&&x| place(x) == shared).count();
        next = at + values[at..].iter().take_while(|&&x| place(x) == shared).count();
        sort_within(&mut values[first..next], rounds - 1);
    }
}

fn next_position(counter: &mut u16) -> usize {
    *counter += 1;
    usize::from(*counter - 1)
}

/// Every other value of two merged runs, from the first or with a `parity` of 1 from the second.
/// `N` is a power of two.
pub(super) fn halved<const N: usize>(a: &[f64; N], b: &[f64; N], parity: usize) -> Vec<f64> {
    // Each comparison waits for the one before, so several parts are merged side by side.
    const PARTS: usize = 4;
    let length = 2 * N / PARTS;
    // The next index into `a`. That into `b` is the rest of the count so far.
    let mut from_a: [usize; PARTS] = std::array::from_fn(|part| taken_from_first(a, b, part * length));
    let [a, b] = [a, b].map(|run| [&run[..], &[f64::NAN]].concat());
    let (a, b) = (&a[..=N], &b[..=N]);
    let mut kept = vec![0.0; N];
    for pair in 0..length / 2 {
        for (part, i) in from_a.iter_mut().enumerate() {
            let mut next = |count: usize| {
                let (x, y) = (a[*i], b[count - *i]);
                // Past its end a run has NaN, and a comparison with that is false.
                let takes_a = (x <= y) | y.is_nan();
                *i += usize::from(takes_a);
                x.min(y)
            };
            let count = part * length + 2 * pair;
            kept[count / 2] = [next(count), next(count + 1)][parity & 1];
        }
    }
    kept
}

/// How many of the first `count` merged values come from `a`, which wins ties.
fn taken_from_first(a: &[f64], b: &[f64], count: usize) -> usize {
    let (mut low, mut high) = (count.saturating_sub(b.len()), count.min(a.len()));
    while low < high {
        let middle = (low + high) / 2;
        (low, high) = if a[middle] <= b[count - middle - 1] { (middle + 1, high) } else { (low, middle) };
    }
    low
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn runs_sort_and_merge_as_the_standard_library_has_them() {
        const N: usize = 2048;
        let shapes: [fn(f64) -> f64; 7] = [
            |u| u,
            |u| (u - 0.5) * 1e300,
            |u| (700.0 * (u - 0.5)).exp(),
            |u| (5.0 * u).floor(),
            |u| if u < 0.01 { -1e9 } else { 1.0 + 1e-13 * u },
            |u| [f64::NEG_INFINITY, 0.0, 5e-324, f64::MAX, f64::INFINITY][(5.0 * u) as usize],
            |_| 3.0,
        ];
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut run = |shape: fn(f64) -> f64| {
            let mut values: [f64; N] = std::array::from_fn(|_| shape(random.random()));
            let mut expected = values;
            expected.sort_by(f64::total_cmp);
            sort(&mut values);
            assert!(values == expected);
            values
        };
        for (first, second) in shapes.into_iter().flat_map(|first| shapes.map(|second| (first, second))) {
            let (a, b) = (run(first), run(second));
            let mut merged = [a, b].concat();
            merged.sort_by(f64::total_cmp);
            for parity in [0, 1] {
                assert!(halved(&a, &b, parity).iter().eq(merged.iter().skip(parity).step_by(2)));
            }
        }
    }
}
