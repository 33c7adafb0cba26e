//! Writes a method as formulas, each made exact for polynomials, and reads off its tableau.

use num_traits::One;

use crate::method::rational::{Basis, Matrix, Rational, add_scaled, ratio, unit};
use crate::method::tableau::{Functional, Tableau};

/// A linear combination of the inputs, the stages' `h f`, and the stages' `h² g`, in that order.
#[derive(Clone)]
pub(super) struct Quantity {
    pub approximates: Functional,
    pub row: Vec<Rational>,
}

impl Quantity {
    /// `(self - weight * other) / (1 - weight)`, which approximates the same thing.
    pub fn less(&self, weight: &Rational, other: &Self) -> Self {
        let mut row = self.row.clone();
        add_scaled(&mut row, &-weight, &other.row);
        let scale = Rational::one() - weight;
        Self { approximates: self.approximates.clone(), row: row.iter().map(|x| x / &scale).collect() }
    }
}

/// The value of y at `offset`: the `known` terms plus the combination of the `free` ones that is
/// exact for as many powers of t as there are free terms. `None` if that has no unique solution.
pub(super) fn formula(
    offset: &Rational,
    known: &[(&Rational, &Quantity)],
    free: &[&[Quantity]],
) -> Option<Quantity> {
    let free = free.concat();
    let approximates = Functional::value(offset.clone());
    let (mut remainder, mut row) = (approximates.row(free.len()), vec![ratio(0, 1); free[0].row.len()]);
    for &(weight, term) in known {
        add_scaled(&mut remainder, &-weight, &term.approximates.row(free.len()));
        add_scaled(&mut row, weight, &term.row);
    }
    let mut basis = Basis::default();
    if !free.iter().all(|term| basis.insert(&term.approximates.row(free.len()))) {
        return None;
    }
    for (weight, term) in basis.coordinates(&remainder).iter().zip(&free) {
        add_scaled(&mut row, weight, &term.row);
    }
    Some(Quantity { approximates, row })
}

/// The quantities from which a method's formulas are made.
pub(super) struct Builder {
    /// Back values, newest first.
    pub values: Vec<Quantity>,
    /// Back values of `h f`, newest first.
    pub past_slopes: Vec<Quantity>,
    pub slopes: Vec<Quantity>,
    pub curvatures: Vec<Quantity>,
    pub nodes: Vec<Rational>,
}

impl Builder {
    pub fn new(n_values: usize, n_past_slopes: usize, nodes: Vec<Rational>) -> Self {
        let width = n_values + n_past_slopes + 2 * nodes.len();
        let mut columns = 0..width;
        let mut quantities = |derivative, offsets: &[Rational]| -> Vec<Quantity> {
            let quantity = |(offset, column): (&Rational, usize)| Quantity {
                approximates: Functional { derivative, offset: offset.clone() },
                row: unit(column, width),
            };
            offsets.iter().zip(&mut columns).map(quantity).collect()
        };
        let back = |n: usize| (0..n as i64).map(|j| ratio(-j, 1)).collect::<Vec<_>>();
        Self {
            values: quantities(0, &back(n_values)),
            past_slopes: quantities(1, &back(n_past_slopes)),
            slopes: quantities(1, &nodes),
            curvatures: quantities(2, &nodes),
            nodes,
        }
    }

    /// The weight of stage `stage`'s own `h f` in `formula`.
    pub fn diagonal(&self, formula: &Quantity, stage: usize) -> Rational {
        formula.row[self.values.len() + self.past_slopes.len() + stage].clone()
    }

    /// The tableau with these stages, the last of which is the new solution.
    pub fn finish(&self, stages: &[Quantity]) -> Option<Tableau> {
        let inputs = [&self.values[..], &self.past_slopes].concat();
        let (r, s) = (inputs.len(), stages.len());
        let stride = self.nodes.last()?;
        let sources = [&stages[s - 1..], &self.slopes[s - 1..], &inputs].concat();
        let output = |input: &Quantity| {
            let wanted = input.approximates.shifted(stride);
            sources.iter().find(|source| source.approximates == wanted).cloned()
        };
        let outputs: Vec<Quantity> = inputs.iter().map(output).collect::<Option<_>>()?;
        let block = |rows: &[Quantity], start: usize, len: usize| -> Matrix<Rational> {
            rows.iter().map(|quantity| quantity.row[start..start + len].to_vec()).collect()
        };
        Some(Tableau {
            stride: stride.to_integer().try_into().ok()?,
            inputs: inputs.into_iter().map(|input| input.approximates).collect(),
            c: self.nodes.clone(),
            u: block(stages, 0, r),
            a: block(stages, r, s),
            a2: block(stages, r + s, s),
            v: block(&outputs, 0, r),
            b: block(&outputs, r, s),
            b2: block(&outputs, r + s, s),
            carries_slopes: false,
        })
    }
}
