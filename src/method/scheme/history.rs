//! Chooses the conditions that define a method's history polynomial.
//!
//! The method's own inputs always do. Further ones raise the degree far enough for an interpolant
//! and an error estimate, and at a constant step they have no effect on the method's results.

use nalgebra::{DMatrix, DVector};

use crate::method::order::Orders;
use crate::method::rational::{Basis, Matrix, Rational, Scalar, combine, ratio, unit};
use crate::method::tableau::{Functional, Tableau, real_matrix};

use super::binomial;
use super::blocks::Enlarged;

/// The least share of a true high derivative that the history must show, for its estimate to count.
const LEAST_RESPONSE: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// More back values, or back slopes. The estimate is a high coefficient of the polynomial.
    BackValues,
    /// The step's own collocation polynomial. The estimate is the kink between two of them.
    Collocation,
    /// HBDF's Nordsieck form. The estimate is a second difference of the stage slopes.
    StageSlopes,
}

pub(super) struct HistoryForm {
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
    /// Whether the estimate stays near zero on `y = t^error_order`. It does where the method's own formula
    /// ties a back value to the inputs, as in a Nordsieck form.
    pub is_blind: bool,
}

impl HistoryForm {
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
        // Values mixed into a history of slopes, as Enright's is, would make it ill-conditioned.
        let n_slopes = tableau.inputs.iter().filter(|input| input.derivative == 1).count();
        let usual = usize::from(n_slopes > 1 && 2 * n_slopes > tableau.inputs.len());
        let highest = tableau.inputs.iter().map(|input| input.derivative).max().unwrap_or(0);
        let carrying = |carried| {
            (first..first + 3).find_map(|n_rows| {
                let (conditions, updates, basis) = choose(tableau, enlarged, kind, n_rows, carried)?;
                let from_conditions = (0..n_rows).map(|m| basis.coordinates(&unit(m, n_rows))).collect();
                let form =
                    Self { kind, error_order, n_rows, conditions, updates, from_conditions, is_blind: false };
                Some(Self { is_blind: form.misses_its_error(enlarged), ..form })
            })
        };
        let seeing = || (highest != usual).then(|| carrying(highest)).flatten().filter(|form| !form.is_blind);
        let form = match carrying(usual) {
            Some(form) if !form.is_blind => Some(form),
            blind => seeing().or(blind),
        };
        form.ok_or("its inputs do not determine a polynomial".to_owned())
    }

    /// The new history rows, over the old ones and then the unknowns' rates.
    pub fn step(&self) -> DMatrix<f64> {
        real_matrix(&self.from_conditions) * real_matrix(&self.updates)
    }

    fn misses_its_error(&self, enlarged: &Enlarged) -> bool {
        const STEPS: usize = 200;
        if self.kind != Kind::BackValues {
            return false;
        }
        let (n_rows, power) = (self.n_rows, self.error_order);
        let step = self.step();
        let exact = DVector::from_fn(step.ncols(), |j, _| match j.checked_sub(n_rows) {
            Some(unknown) => enlarged.rate(unknown).row(n_rows)[power].real(),
            None => f64::from(j == power),
        });
        let defect = &step * exact - DVector::from_fn(n_rows, |m, _| binomial(power, m));
        let errors = std::iter::successors(Some(defect.clone()), |error| {
            Some(step.columns(0, n_rows) * error + &defect)
        });
        let response: f64 = errors.take(STEPS).map(|error| (1.0 + error[power]).abs()).sum();
        response < LEAST_RESPONSE * STEPS as f64
    }
}

/// `carried` is the derivative whose back values fill the history.
fn choose(
    tableau: &Tableau,
    enlarged: &Enlarged,
    kind: Kind,
    n_rows: usize,
    carried: usize,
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
