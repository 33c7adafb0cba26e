//! Methods that use y'': Enright's (1974), SDBDF, and the hybrid HSDMM of Mehdizadeh Khalsaraei
//! and Molayi (2015).

use std::slice::from_ref;

use super::backward::bdf;
use super::builder::{Builder, formula};
use crate::method::rational::ratio;
use crate::method::tableau::Tableau;

fn single_stage(n_values: usize, n_past_slopes: usize) -> Option<Tableau> {
    let builder = Builder::new(n_values, n_past_slopes, vec![ratio(1, 1)]);
    let Builder { values, past_slopes, slopes, curvatures, nodes } = &builder;
    builder.finish(&[formula(&nodes[0], &[], &[values, past_slopes, slopes, curvatures])?])
}

pub(super) fn enright(k: usize) -> Option<Tableau> {
    single_stage(1, k)
}

pub(super) fn sdbdf(k: usize) -> Option<Tableau> {
    single_stage(k, 0)
}

/// The new value and the one half a step before it depend on each other.
pub(super) fn hsdmm(k: usize) -> Option<Tableau> {
    if k == 1 {
        // The paper has no midpoint formula for k = 1; the new value in its place gives this.
        return bdf(1);
    }
    let builder = Builder::new(k, 0, vec![ratio(1, 2), ratio(1, 1)]);
    let Builder { values, slopes, curvatures, nodes, .. } = &builder;
    let new = formula(&nodes[1], &[], &[values, &slopes[..1], &curvatures[1..]])?;
    let midpoint = formula(&nodes[0], &[], &[from_ref(&new), &values[..k - 2], &slopes[1..]])?;
    builder.finish(&[midpoint, new])
}
