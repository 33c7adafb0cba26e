//! Polynomials in one variable, as coefficients from the constant term up.

use super::rational::{Scalar, add_scaled};

pub(crate) fn trimmed<T: Scalar>(mut p: Vec<T>) -> Vec<T> {
    while p.last().is_some_and(T::is_zero) {
        p.pop();
    }
    p
}

/// `p(x) * (x - root)`.
pub(crate) fn with_root<T: Scalar>(p: &[T], root: &T) -> Vec<T> {
    let mut product = [&[T::zero()], p].concat();
    add_scaled(&mut product, &-root.clone(), p);
    product
}

pub(crate) fn derivative<T: Scalar>(p: &[T]) -> Vec<T> {
    p.iter().enumerate().skip(1).map(|(k, x)| x.clone() * T::whole(k as i64)).collect()
}

/// The quotient and the remainder. `divisor` is trimmed and not zero.
pub(crate) fn divide<T: Scalar>(p: &[T], divisor: &[T]) -> (Vec<T>, Vec<T>) {
    let mut remainder = p.to_vec();
    let mut quotient = vec![T::zero(); (p.len() + 1).saturating_sub(divisor.len())];
    for k in (0..quotient.len()).rev() {
        quotient[k] = remainder[k + divisor.len() - 1].clone() / divisor[divisor.len() - 1].clone();
        add_scaled(&mut remainder[k..], &-quotient[k].clone(), divisor);
    }
    (quotient, trimmed(remainder))
}

/// The monic greatest common divisor.
pub(crate) fn gcd<T: Scalar>(a: &[T], b: &[T]) -> Vec<T> {
    let monic = |p: Vec<T>| p.iter().map(|x| x.clone() / p[p.len() - 1].clone()).collect::<Vec<T>>();
    let (mut a, mut b) = (monic(trimmed(a.to_vec())), monic(trimmed(b.to_vec())));
    while !b.is_empty() {
        (a, b) = (b.clone(), monic(divide(&a, &b).1));
    }
    a
}

/// The polynomial through the points, by divided differences.
pub(crate) fn interpolate<T: Scalar>(xs: &[T], ys: &[T]) -> Vec<T> {
    let mut differences = ys.to_vec();
    for level in 1..xs.len() {
        for i in (level..xs.len()).rev() {
            differences[i] = (differences[i].clone() - differences[i - 1].clone())
                / (xs[i].clone() - xs[i - level].clone());
        }
    }
    xs.iter().zip(differences).rev().fold(Vec::new(), |p, (x, difference)| {
        let mut p = with_root(&p, x);
        p[0] = p[0].clone() + difference;
        p
    })
}
