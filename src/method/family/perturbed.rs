//! Perturbed and fully perturbed MEBDF (D'Ambrosio, Izzo and Jackiewicz, 2012).

use super::extended::mebdf;
use crate::method::rational::{Rational, parse, ratio};
use crate::method::tableau::Tableau;

/// The published b for k = 4..8.
const PERTURBED: [&str; 5] = [
    "0 -337/374 -982/207 -1365/137",
    "0 -264/281 -16329/4082 -1399/165 -3002/187",
    "0 -319/305 -236/71 -2220/437 -570/161 728/75",
    "0 -199/304 -30/19 -690/427 -259/760 665/383 -317/153",
    "0 -25/163 3/763 447/880 111/166 371/729 -5/401 -17/21",
];
const FULLY_PERTURBED: [&str; 5] = [
    "-432/199 -2181/206 -1821/71 -4099/93",
    "-96/47 -1411/135 -8367/298 -7914/137 -3817/36",
    "-92/63 -652/103 -707/58 -389/42 2029/81 3155/23",
    "-50/49 -1063/259 -695/92 -959/130 -169/214 472/123 -3590/101",
    "-337/783 -382/225 -921/314 -1013/377 -35/188 1172/349 1099/268 -359/672",
];

pub(super) fn published(k: usize, fully: bool) -> Option<Vec<Rational>> {
    let table = if fully { FULLY_PERTURBED } else { PERTURBED };
    table.get(k.checked_sub(4)?)?.split(' ').map(parse).collect()
}

/// Adds `b[i] * h * (f(Y1) - f(Y3))` to output i of an MEBDF tableau.
pub(super) fn perturb(mut tableau: Tableau, b: &[Rational]) -> Tableau {
    for (row, b) in tableau.b.iter_mut().zip(b) {
        row[0] += b;
        row[2] -= b;
    }
    tableau
}

pub(super) fn pmebdf(k: usize) -> Option<Tableau> {
    Some(perturb(mebdf(k)?, &published(k, false)?))
}

pub(super) fn fpmebdf(k: usize) -> Option<Tableau> {
    Some(perturb(mebdf(k)?, &published(k, true)?))
}

/// Three published methods have ρ(∞) just above 1. A slightly smaller b brings it below.
pub(super) fn repaired(k: usize, fully: bool) -> Option<Tableau> {
    let b: Vec<Rational> = published(k, fully)?.iter().map(|b| b * ratio(999, 1000)).collect();
    Some(perturb(mebdf(k)?, &b))
}
