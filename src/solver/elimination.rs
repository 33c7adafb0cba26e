//! The plan of an LU factorisation of `M - h coupling ⊗ J`, which both back ends follow.
//! M is the identity, but for zeros in the rows of constraints.
//!
//! The pivots are the diagonal, in an order chosen once to keep the factors sparse, so there is no
//! search and every index is a constant. A pivot that turns out tiny makes the step fail, and a
//! smaller step moves the matrix toward the identity. Unknown `slot * n + i` is state i of a slot.
//! The block of the tangents equals that of their states, so they are solved afterwards with the same factors.

use crate::error::{Error, Result};
use crate::limits;

/// One entry of the factors: `initial - Σ products`, then times `pivot` if it is in L, or inverted
/// if it is on the diagonal.
#[derive(Debug, Default)]
pub(crate) struct Entry {
    pub is_diagonal: bool,
    /// Whether M is 1 here. A constraint's pivot has no scale by which it could be called tiny.
    pub has_mass: bool,
    /// The coupling's and the Jacobian's entries, unless this one is fill.
    pub initial: Option<[u32; 2]>,
    pub products: Vec<[u32; 2]>,
    pub pivot: Option<u32>,
}

/// `x[unknown] = (x[unknown] - Σ entry * x[other]) * pivot`.
#[derive(Debug)]
pub(crate) struct Substitution {
    pub unknown: u32,
    pub products: Vec<[u32; 2]>,
    pub pivot: Option<u32>,
}

#[derive(Debug)]
pub(crate) struct Elimination {
    /// Each uses only earlier ones.
    pub entries: Vec<Entry>,
    /// Forward, then backward.
    pub substitutions: Vec<Substitution>,
}

const NONE: u32 = u32::MAX;

impl Elimination {
    /// The `algebraic` states go first, which leaves the pivots of an ordinary equation for the others.
    pub fn plan(
        origins: &[Option<usize>],
        jacobian: &[[usize; 2]],
        algebraic: &[usize],
        coupling: &[Vec<bool>],
    ) -> Result<Self> {
        let (n, width, is_own) = (origins.len(), coupling.len(), |&i: &usize| origins[i].is_none());
        let algebraic = &Vec::from_iter(algebraic.iter().copied().filter(is_own));
        let own_entries = Vec::from_iter(jacobian.iter().copied().filter(|[row, _]| is_own(row)));
        let mut position = vec![vec![NONE; n]; n];
        jacobian.iter().enumerate().for_each(|(k, &[row, column])| position[row][column] = k as u32);
        let order: Vec<[usize; 2]> = sparse_order(n, &own_entries, algebraic)
            .into_iter()
            .filter(is_own)
            .flat_map(|state| (0..width).map(move |slot| [slot, state]))
            .collect();
        let unknown = |k: usize| (order[k][0] * n + order[k][1]) as u32;

        let mut entries: Vec<Entry> = Vec::new();
        // By row of U: the columns from the diagonal on, with their entries.
        let mut upper: Vec<Vec<(usize, u32)>> = Vec::new();
        let mut substitutions = Vec::new();
        let mut n_products = 0;
        for (i, &[slot, state]) in order.iter().enumerate() {
            let mut products = vec![Vec::new(); order.len()];
            let (mut lower_row, mut upper_row) = (Vec::new(), Vec::new());
            for (j, &[other_slot, other_state]) in order.iter().enumerate() {
                let initial = [(slot * width + other_slot) as u32, position[state][other_state]];
                let initial = (coupling[slot][other_slot] && initial[1] != NONE).then_some(initial);
                if i != j && initial.is_none() && products[j].is_empty() {
                    continue;
                }
                let entry = entries.len() as u32;
                let pivot = upper.get(j).map(|row| row[0].1);
                entries.push(Entry {
                    is_diagonal: i == j,
                    has_mass: i == j && i >= algebraic.len() * width,
                    initial,
                    products: std::mem::take(&mut products[j]),
                    pivot,
                });
                if j < i {
                    lower_row.push([entry, unknown(j)]);
                    upper[j][1..].iter().for_each(|&(column, factor)| products[column].push([entry, factor]));
                    n_products += upper[j].len();
                } else {
                    upper_row.push((j, entry));
                }
            }
            if n_products > limits::LU_OPERATIONS {
                let (what, remedy) = match width {
                    1 => ("so many states that all affect each other".to_owned(), ""),
                    _ => (
                        format!("{width} coupled stages of this model"),
                        "; use a method without coupled stages, such as mebdf",
                    ),
                };
                let limit = limits::LU_OPERATIONS;
                return Err(Error::input(format!(
                    "{what} need more than the limit of {limit} operations per factorisation{remedy}"
                )));
            }
            upper.push(upper_row);
            if !lower_row.is_empty() {
                substitutions.push(Substitution { unknown: unknown(i), products: lower_row, pivot: None });
            }
        }
        for (i, row) in upper.iter().enumerate().rev() {
            let products = row[1..].iter().rev().map(|&(j, entry)| [entry, unknown(j)]).collect();
            substitutions.push(Substitution { unknown: unknown(i), products, pivot: Some(row[0].1) });
        }
        let mut plan = Self { entries, substitutions };
        plan.add_tangents(origins, jacobian, coupling);
        Ok(plan)
    }

    fn add_tangents(&mut self, origins: &[Option<usize>], jacobian: &[[usize; 2]], coupling: &[Vec<bool>]) {
        let (n, width, n_own) = (origins.len(), coupling.len(), self.substitutions.len());
        let mut tangents = vec![None; n * width];
        for (slot, tangent) in (0..width).flat_map(|slot| (0..n).map(move |i| (slot, i))) {
            let Some(state) = origins[tangent] else { continue };
            let (unknown, mut products) = ((slot * n + tangent) as u32, Vec::new());
            tangents[slot * n + state] = Some(unknown);
            for (k, &[_, column]) in jacobian.iter().enumerate().filter(|(_, entry)| entry[0] == tangent) {
                for other in (0..width).filter(|&other| coupling[slot][other]) {
                    products.push([self.entries.len() as u32, (other * n + column) as u32]);
                    let initial = Some([(slot * width + other) as u32, k as u32]);
                    self.entries.push(Entry { initial, ..Entry::default() });
                }
            }
            self.substitutions.push(Substitution { unknown, products, pivot: None });
        }
        let again = |Substitution { unknown, products, pivot }: &Substitution| {
            let products = products.iter().map(|&[entry, other]| Some([entry, tangents[other as usize]?]));
            Some(Substitution {
                unknown: tangents[*unknown as usize]?,
                products: products.collect::<Option<_>>()?,
                pivot: *pivot,
            })
        };
        self.substitutions.extend(Vec::from_iter(self.substitutions[..n_own].iter().filter_map(again)));
    }

    pub fn factor_operations(&self) -> usize {
        self.entries.iter().map(|entry| 2 + entry.products.len()).sum()
    }

    pub fn solve_operations(&self) -> usize {
        self.substitutions.iter().map(|step| step.products.len() + usize::from(step.pivot.is_some())).sum()
    }
}

/// `first`, and then Markowitz's order: each time, the state whose elimination can fill the fewest entries.
fn sparse_order(n: usize, jacobian: &[[usize; 2]], first: &[usize]) -> Vec<usize> {
    // The entries off the diagonal, among the states that remain.
    let (mut filled, mut in_row, mut in_column) = (vec![vec![false; n]; n], vec![0; n], vec![0; n]);
    let (mut remaining, mut order, mut new): (Vec<usize>, _, _) =
        ((0..n).collect(), Vec::new(), jacobian.to_vec());
    loop {
        for [i, j] in new {
            if i != j && !std::mem::replace(&mut filled[i][j], true) {
                (in_row[i], in_column[j]) = (in_row[i] + 1, in_column[j] + 1);
            }
        }
        let cheapest = || remaining.iter().min_by_key(|&&k| in_row[k] * in_column[k]);
        let Some(&pivot) = first.get(order.len()).or_else(cheapest) else { return order };
        remaining.retain(|&k| k != pivot);
        let rows: Vec<usize> = remaining.iter().copied().filter(|&i| filled[i][pivot]).collect();
        let columns: Vec<usize> = remaining.iter().copied().filter(|&j| filled[pivot][j]).collect();
        rows.iter().for_each(|&i| in_row[i] -= 1usize);
        columns.iter().for_each(|&j| in_column[j] -= 1usize);
        new = rows.iter().flat_map(|&i| columns.iter().map(move |&j| [i, j])).collect();
        order.push(pivot);
    }
}
