//! Hybrid BDF with two off-step points (Movahedinejad, Abdi and Hojjati, 2016).

use super::builder::{Builder, formula};
use crate::method::rational::{Rational, parse, ratio};
use crate::method::tableau::Tableau;

/// The published θ and η for k = 1..9.
const OFF_STEPS: [[&str; 2]; 9] = [
    ["0.5", "0.5"],
    ["0.1", "0.5"],
    ["0.01", "1.8"],
    ["0.1210", "1.6030"],
    ["0.1320", "1.4155"],
    ["0.1677", "0.8321"],
    ["0.0904", "0.9"],
    ["0.2", "0.9"],
    ["0.19", "0.9"],
];

pub(super) fn published(k: usize) -> Option<Vec<Rational>> {
    OFF_STEPS.get(k.checked_sub(1)?)?.iter().map(|text| parse(text)).collect()
}

/// The stages lie θ before, η after, and on the new point, and share one diagonal.
pub(super) fn with_off_steps(k: usize, theta: &Rational, eta: &Rational) -> Option<Tableau> {
    let one = ratio(1, 1);
    let builder = Builder::new(k, 0, vec![&one - theta, &one + eta, one]);
    let Builder { values, slopes, nodes, .. } = &builder;
    let before = formula(&nodes[0], &[], &[values, &slopes[..1]])?;
    let diagonal = builder.diagonal(&before, 0);
    let later = |i: usize| formula(&nodes[i], &[(&diagonal, &slopes[i])], &[values, &slopes[..i]]);
    let tableau = builder.finish(&[before, later(1)?, later(2)?])?;
    Some(Tableau { carries_slopes: true, ..tableau })
}

pub(super) fn hbdf(k: usize) -> Option<Tableau> {
    let off_steps = published(k)?;
    with_off_steps(k, &off_steps[0], &off_steps[1])
}
