//! Collocation methods: the continuous block BDF (Akinfenwa, Jator and Yao, 2012) and Radau IIA.

use super::builder::{Builder, formula};
use crate::method::rational::{Rational, ratio};
use crate::method::tableau::Tableau;

fn collocation(nodes: Vec<Rational>) -> Option<Tableau> {
    let builder = Builder::new(1, 0, nodes);
    let stage = |node| formula(node, &[], &[&builder.values, &builder.slopes]);
    builder.finish(&builder.nodes.iter().map(stage).collect::<Option<Vec<_>>>()?)
}

/// One block advances k steps.
pub(super) fn cbbdf(k: usize) -> Option<Tableau> {
    collocation((1..=k as i64).map(|j| ratio(j, 1)).collect())
}

/// The nodes are (4 ∓ √6)/10 and 1, with a fraction within 1e-31 of √6.
pub(super) fn radau3() -> Option<Tableau> {
    let root = (0..4).fold(ratio(5, 2), |x, _| (&x + ratio(6, 1) / &x) / ratio(2, 1));
    let node = |sign| (ratio(4, 1) + ratio(sign, 1) * &root) / ratio(10, 1);
    collocation(vec![node(-1), node(1), ratio(1, 1)])
}
