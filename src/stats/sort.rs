//! Sorting and merging short runs of numbers, which is most of a summary's work. None may be NaN.

/// Two passes over digits of this size tell nearly all of a run's values apart.
const DIGIT_BITS: u32 = 11;
const N_DIGITS: usize = 1 << DIGIT_BITS;
/// Fewer values are sorted by comparing them, and more would overflow a counter.
const RADIX_LENGTHS: std::ops::Range<usize> = 256..1 << 16;

pub(super) fn sort(values: &mut [f64]) {
    // Flipping a negative number's other bits orders them as integers, and undoes itself.
    let keys: &mut [i64] = bytemuck::cast_slice_mut(values);
    let flip = |keys: &mut [i64]| keys.iter_mut().for_each(|key| *key ^= (*key >> 63) & i64::MAX);
    flip(keys);
    sort_keys(keys, &mut vec![0; keys.len()]);
    flip(keys);
}

/// By the leading bits of each key's place in their range, and then those that agree in all of these.
fn sort_keys(keys: &mut [i64], scratch: &mut [i64]) {
    if !RADIX_LENGTHS.contains(&keys.len()) {
        return keys.sort_unstable();
    }
    let (least, most) =
        keys.iter().fold((i64::MAX, i64::MIN), |(least, most), &key| (least.min(key), most.max(key)));
    if least == most {
        return;
    }
    let shift = (most.abs_diff(least).ilog2() + 1).saturating_sub(2 * DIGIT_BITS);
    let place = |key: i64| (key.wrapping_sub(least) as u64 >> shift) as usize;
    let digits = |key: i64| [place(key) % N_DIGITS, place(key) / N_DIGITS % N_DIGITS];
    let (mut low, mut high) = ([0u16; N_DIGITS], [0u16; N_DIGITS]);
    for &key in &*keys {
        low[digits(key)[0]] += 1;
        high[digits(key)[1]] += 1;
    }
    let mut totals = (0, 0);
    for (low, high) in low.iter_mut().zip(&mut high) {
        ((*low, *high), totals) = (totals, (totals.0 + *low, totals.1 + *high));
    }
    scatter(keys, scratch, &mut low, |key| digits(key)[0]);
    scatter(&scratch[..keys.len()], keys, &mut high, |key| digits(key)[1]);

    let mut next = 1;
    while let Some(disorder) = keys[next - 1..].windows(2).position(|pair| pair[0] > pair[1]) {
        let at = next - 1 + disorder;
        let shared = place(keys[at]);
        let first = at - keys[..at].iter().rev().take_while(|&&key| place(key) == shared).count();
        next = at + keys[at..].iter().take_while(|&&key| place(key) == shared).count();
        sort_keys(&mut keys[first..next], scratch);
    }
}

/// `starts` holds the position in `target` of each digit's first key.
fn scatter(source: &[i64], target: &mut [i64], starts: &mut [u16; N_DIGITS], digit: impl Fn(i64) -> usize) {
    for &key in source {
        let start = &mut starts[digit(key)];
        target[usize::from(*start)] = key;
        *start += 1;
    }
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
