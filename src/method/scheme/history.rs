//! Chooses the conditions that define a method's history polynomial.
//!
//! The method's own inputs always do. Further ones raise the degree far enough for an interpolant
//! and an error estimate, and at a constant step they have no effect on the method's results.

use crate::method::order::Orders;
use crate::method::rational::{Basis, Matrix, Rational, combine, ratio, unit};
use crate::method::tableau::{Functional, Tableau};

use super::blocks::Enlarged;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// More back values, or back slopes. The estimate is a high coefficient of the polynomial.
    BackValues,
    /// The step's own collocation polynomial. The estimate is the kink between two of them.
    Collocation,
    /// HBDF's Nordsieck form. The estimate is a second difference of the stage slopes.
    StageSlopes,
}

pub(super) struct History {
    pub kind: Kind,
    /// The estimate is O(h^error_order).
    pub error_order: usize,
    pub n_rows: usize,
    /// The conditions on the new polynomial, the method's inputs first.
    pub conditions: Vec<Functional>,
    /// Each condition's new value, over the old history rows and then the unknowns' rates.
    pub updates: Matrix<Rational>,
    /// Each history row in terms of the conditions' values.
    pub from_conditions: Matrix<Rational>,
}

impl History {
    pub fn of(tableau: &Tableau, enlarged: &Enlarged, orders: Orders) -> Result<Self, String> {
        let s = tableau.c.len();
        let is_collocation = tableau.inputs.len() == 1
            && s > 1
            && orders.stages >= s
            && enlarged.unknowns.len() == s
            && !tableau.c.contains(&ratio(0, 1));
        let (kind, error_order, least_rows) = if tableau.carries_slopes {
            (Kind::StageSlopes, orders.method + 1, orders.method + 1)
        } else if is_collocation {
            (Kind::Collocation, s + 1, s + 1)
        } else {
            // Stiff components only have the stages' order, so a lower one must steer the step.
            let order = if orders.stages >= orders.method { orders.method } else { orders.method - 1 };
            (Kind::BackValues, order + 1, order + 2)
        };
        let first = least_rows.max(tableau.inputs.len());
        let complete = |n_rows| {
            let (conditions, updates, basis) = choose(tableau, enlarged, kind, n_rows)?;
            let from_conditions = (0..n_rows).map(|m| basis.coordinates(&unit(m, n_rows))).collect();
            Some(Self { kind, error_order, n_rows, conditions, updates, from_conditions })
        };
        (first..first + 3).find_map(complete).ok_or("its inputs do not determine a polynomial".to_owned())
    }
}

fn choose(
    tableau: &Tableau,
    enlarged: &Enlarged,
    kind: Kind,
    n_rows: usize,
) -> Option<(Vec<Functional>, Matrix<Rational>, Basis)> {
    let width = n_rows + enlarged.unknowns.len();
    let inputs: Matrix<Rational> = tableau.inputs.iter().map(|input| input.row(n_rows)).collect();
    let (mut conditions, mut updates, mut basis) = (tableau.inputs.clone(), Vec::new(), Basis::default());
    for (i, input) in inputs.iter().enumerate() {
        basis.insert(input).then_some(())?;
        updates.push([combine(&tableau.v[i], &inputs, n_rows), enlarged.b[i].clone()].concat());
    }
    let back = |derivative: usize, steps: i64| {
        let mut update = Functional { derivative, offset: ratio(1 - steps, 1) }.row(n_rows);
        update.resize(width, ratio(0, 1));
        (Functional { derivative, offset: ratio(-steps, 1) }, update)
    };
    // Values mixed into a history of slopes, as Enright's is, would make it ill-conditioned.
    let n_slopes = tableau.inputs.iter().filter(|input| input.derivative == 1).count();
    let carried = usize::from(n_slopes > 1 && 2 * n_slopes > tableau.inputs.len());
    let stage_slope = |i: usize| (enlarged.rate(i).shifted(&ratio(-1, 1)), unit(n_rows + i, width));
    let stages = 0..tableau.c.len();
    let candidates: Vec<_> = match kind {
        Kind::BackValues => (1..2 * n_rows as i64).map(|steps| back(carried, steps)).collect(),
        Kind::Collocation => [back(0, 1)].into_iter().chain(stages.rev().map(stage_slope)).collect(),
        Kind::StageSlopes => stages.map(stage_slope).collect(),
    };
    for (condition, update) in candidates {
        if basis.len() < n_rows && basis.insert(&condition.row(n_rows)) {
            conditions.push(condition);
            updates.push(update);
        }
    }
    (basis.len() == n_rows).then_some((conditions, updates, basis))
}
