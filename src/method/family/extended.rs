//! Methods that predict twice and correct with the slope one step ahead: EBDF and MEBDF (Cash, 1980
//! and 1983), the NDF predictors of Alberdi and Anza (2011), and A-EBDF (Hojjati and others, 2004).

use std::slice::from_ref;

use super::backward::Backward::{self, Abdf, Bdf, Ndf};
use super::builder::{Builder, formula};
use crate::method::rational::ratio;
use crate::method::tableau::Tableau;

/// A-EBDF's t, in hundredths, for k = 1..8. The papers give none; see `docs/methods.md`.
const AEBDF_T: [i64; 8] = [-20, -20, -20, -40, -33, -28, -25, -23];

#[derive(PartialEq)]
enum Corrector {
    Plain,
    /// With the predictors' diagonal, so that one factorisation serves all three stages.
    Modified,
}

fn extended(k: usize, [first, second]: [Backward; 2], corrector: Corrector) -> Option<Tableau> {
    let nodes = vec![ratio(1, 1), ratio(2, 1), ratio(1, 1)];
    let builder = Builder::new(first.n_values(k), first.n_past_slopes(), nodes);
    let Builder { values, past_slopes, slopes, nodes, .. } = &builder;
    let predicted = first.step(k, values, past_slopes, &slopes[0])?;
    let ahead = second.step(k, &[from_ref(&predicted), values].concat(), &slopes[..1], &slopes[1])?;
    let corrected = if corrector == Corrector::Modified {
        let diagonal = builder.diagonal(&predicted, 0);
        formula(&nodes[2], &[(&diagonal, &slopes[2])], &[&values[..k], &slopes[..2]])?
    } else {
        formula(&nodes[2], &[], &[&values[..k], &slopes[1..]])?
    };
    builder.finish(&[predicted, ahead, corrected])
}

pub(super) fn ebdf(k: usize) -> Option<Tableau> {
    extended(k, [Bdf, Bdf], Corrector::Plain)
}

pub(super) fn mebdf(k: usize) -> Option<Tableau> {
    extended(k, [Bdf, Bdf], Corrector::Modified)
}

pub(super) fn endf(k: usize) -> Option<Tableau> {
    extended(k, [Ndf, Ndf], Corrector::Plain)
}

pub(super) fn enbdf(k: usize) -> Option<Tableau> {
    extended(k, [Ndf, Bdf], Corrector::Plain)
}

pub(super) fn ebndf(k: usize) -> Option<Tableau> {
    extended(k, [Bdf, Ndf], Corrector::Plain)
}

pub(super) fn aebdf(k: usize) -> Option<Tableau> {
    let predictor = Abdf(ratio(AEBDF_T[k - 1], 100));
    extended(k, [predictor.clone(), predictor], Corrector::Plain)
}
