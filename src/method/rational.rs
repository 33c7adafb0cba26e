//! Exact numbers, and the little linear algebra that deriving a method needs.

use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};

use crate::limits;

pub(crate) type Rational = num_rational::BigRational;
pub(crate) type Matrix<T> = Vec<Vec<T>>;

/// f64 where speed matters, [`Rational`] where exactness does.
pub(crate) trait Scalar: Clone + Signed + PartialOrd + FromPrimitive + ToPrimitive {
    fn whole(n: i64) -> Self {
        Self::from_i64(n).unwrap_or_else(Self::zero)
    }

    fn real(&self) -> f64 {
        self.to_f64().unwrap_or(f64::NAN)
    }

    fn plus_product(&self, a: &Self, b: &Self) -> Self;
}

impl Scalar for f64 {
    fn plus_product(&self, a: &Self, b: &Self) -> Self {
        self + a * b
    }
}

impl Scalar for Rational {
    /// Reduced once. The library reduces after each operation, by a method that allocates for every bit.
    fn plus_product(&self, a: &Self, b: &Self) -> Self {
        let below = a.denom() * b.denom();
        let numerator = self.numer() * &below + a.numer() * b.numer() * self.denom();
        let denominator = below * self.denom();
        let common = common_divisor(denominator.clone(), numerator.abs());
        Self::new_raw(numerator / &common, denominator / common)
    }
}

/// By Euclid's method, in machine words as soon as they suffice.
fn common_divisor(mut a: BigInt, mut b: BigInt) -> BigInt {
    while !b.is_zero() {
        if let (Some(mut a), Some(mut b)) = (a.to_u128(), b.to_u128()) {
            while b != 0 {
                (a, b) = (b, a % b);
            }
            return a.into();
        }
        (b, a) = (a % &b, b);
    }
    a
}

pub(crate) fn ratio(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator.into(), denominator.into())
}

/// Reads `-3`, `0.125`, `1e-3` or `7/12`, exactly.
pub(crate) fn parse(text: &str) -> Option<Rational> {
    fn decimal(text: &str) -> Option<Rational> {
        let (mantissa, exponent) = text.trim().split_once(['e', 'E', 'd', 'D']).unwrap_or((text.trim(), "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent = exponent.parse::<i32>().ok().filter(|e| e.unsigned_abs() <= 100)?;
        let digits: BigInt = format!("{whole}{fraction}").parse().ok()?;
        let is_plain = fraction.bytes().all(|byte| byte.is_ascii_digit());
        is_plain.then(|| ratio(10, 1).pow(exponent - fraction.len() as i32) * digits)
    }
    if text.len() > limits::COEFFICIENT_LENGTH {
        return None;
    }
    let text = text.replace(crate::text::is_typographic_minus, "-");
    let (numerator, denominator) = text.split_once('/').unwrap_or((&text, "1"));
    Some(decimal(numerator)? / decimal(denominator).filter(|d| !d.is_zero())?)
}

pub(crate) fn dot<T: Scalar>(a: &[T], b: &[T]) -> T {
    let nonzero = a.iter().zip(b).filter(|(a, b)| !a.is_zero() && !b.is_zero());
    nonzero.fold(T::zero(), |sum, (a, b)| sum.plus_product(a, b))
}

/// `target += factor * row`.
pub(crate) fn add_scaled<T: Scalar>(target: &mut [T], factor: &T, row: &[T]) {
    for (sum, x) in target.iter_mut().zip(row).filter(|(_, x)| !factor.is_zero() && !x.is_zero()) {
        *sum = sum.plus_product(factor, x);
    }
}

/// `weights` times `rows`, whose length is `width`.
pub(crate) fn combine<T: Scalar>(weights: &[T], rows: &[Vec<T>], width: usize) -> Vec<T> {
    let mut sum = vec![T::zero(); width];
    weights.iter().zip(rows).for_each(|(weight, row)| add_scaled(&mut sum, weight, row));
    sum
}

pub(crate) fn unit<T: Scalar>(index: usize, len: usize) -> Vec<T> {
    (0..len).map(|i| if i == index { T::one() } else { T::zero() }).collect()
}

/// A growing set of independent rows, in which other rows can be expressed.
#[derive(Default)]
pub(crate) struct Basis {
    /// The pivot column, the row reduced to 1 there, and that row in terms of the inserted ones.
    reduced: Vec<(usize, Vec<Rational>, Vec<Rational>)>,
    /// A remainder no larger than this counts as zero.
    pub tolerance: f64,
}

impl Basis {
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { reduced: Vec::new(), tolerance }
    }

    pub fn len(&self) -> usize {
        self.reduced.len()
    }

    /// The coordinates of `row`'s projection, the remainder, and its largest column unless it is zero.
    fn reduce(&self, row: &[Rational]) -> (Vec<Rational>, Vec<Rational>, Option<usize>) {
        let (mut coordinates, mut remainder) = (vec![Rational::zero(); self.len()], row.to_vec());
        for (pivot, reduced, in_inserted) in &self.reduced {
            let factor = remainder[*pivot].clone();
            add_scaled(&mut coordinates, &factor, in_inserted);
            add_scaled(&mut remainder, &-factor, reduced);
        }
        let sizes = remainder.iter().map(|x| x.real().abs()).enumerate();
        let largest = sizes.filter(|&(_, size)| size > self.tolerance).max_by(|a, b| a.1.total_cmp(&b.1));
        (coordinates, remainder, largest.map(|(column, _)| column))
    }

    /// Adds `row` unless it depends on those already here.
    pub fn insert(&mut self, row: &[Rational]) -> bool {
        let (coordinates, remainder, Some(pivot)) = self.reduce(row) else { return false };
        let scale = remainder[pivot].recip();
        let in_inserted = coordinates.iter().map(|x| -x * &scale).chain([scale.clone()]).collect();
        self.reduced.push((pivot, remainder.iter().map(|x| x * &scale).collect(), in_inserted));
        true
    }

    /// The weights of the inserted rows that sum to `row`, or to the part of it that they span.
    pub fn coordinates(&self, row: &[Rational]) -> Vec<Rational> {
        self.reduce(row).0
    }
}
