//! Pairs each algebraic state with the constraint that will determine it, and orders the pairs.
//!
//! The solvers pivot on the diagonal and never search. So the search is made here, once, on numbers near the
//! first guess: the structure alone does not show which pivots cancel.

use super::graph::{Graph, Id, Input, Node, ZERO};

/// A pivot is at least this share of the largest entry in its row.
const THRESHOLD: f64 = 0.1;
/// An entry that has shrunk to this share of its terms has cancelled.
const CANCELLED: f64 = 1e-10;
/// The point is moved by about this much, away from the zeros of round numbers.
const NUDGE: f64 = 1e-3;

/// Between 1 and 2, with no pattern that could make entries cancel.
fn scattered(k: usize) -> f64 {
    1.0 + ((k + 2) as f64 * 977.0).sqrt().fract()
}

/// `[constraint, unknown]` in the order of elimination, for the square `matrix` of their derivatives.
/// Otherwise a constraint that has no unknown left to determine.
pub(super) fn order(
    graph: &Graph,
    matrix: &[Vec<Id>],
    point: impl Fn(Input) -> f64,
) -> Result<Vec<[usize; 2]>, usize> {
    let mut values = vec![0.0; graph.len()];
    for id in graph.reachable(&matrix.concat()) {
        values[id] = match graph.node(id) {
            Node::Number(bits) => f64::from_bits(bits),
            Node::Input(input) => {
                point(input) * (1.0 + NUDGE * scattered(id)) + NUDGE * NUDGE * scattered(id)
            }
            Node::Unary(op, a) => op.apply(values[a], &graph.data),
            Node::Binary(op, a, b) => op.apply(values[a], values[b]),
            Node::Select(condition, a, b) => values[if values[condition] == 0.0 { b } else { a }],
        };
    }
    let numbers = |is_trusted: bool| {
        let entry = |(k, &id): (usize, &Id)| match values[id] {
            x if id == ZERO || (is_trusted && x.is_finite()) => x,
            _ => scattered(k),
        };
        let entries: Vec<f64> = matrix.iter().flatten().enumerate().map(entry).collect();
        entries.chunks(matrix.len().max(1)).map(<[f64]>::to_vec).collect()
    };
    // The guess may be a singular point, or lie on a branch that the solution never takes.
    eliminate(numbers(true)).or_else(|_| eliminate(numbers(false)))
}

/// Markowitz's order, among the entries that are large enough.
fn eliminate(mut rows: Vec<Vec<f64>>) -> Result<Vec<[usize; 2]>, usize> {
    let (mut open, mut order): (Vec<usize>, _) = ((0..rows.len()).collect(), Vec::new());
    while !open.is_empty() {
        let in_column: Vec<usize> =
            (0..rows.len()).map(|j| open.iter().filter(|&&i| rows[i][j] != 0.0).count()).collect();
        let mut best = (usize::MAX, [0; 2]);
        for &i in &open {
            let largest = rows[i].iter().fold(0.0, |most, x| x.abs().max(most));
            let columns = || (0..rows.len()).filter(|&j| rows[i][j] != 0.0);
            let n_others = columns().count().checked_sub(1).ok_or(i)?;
            // An unknown that no other constraint has must be this one's, however small its entry.
            let is_large = |&j: &usize| rows[i][j].abs() >= THRESHOLD * largest || in_column[j] == 1;
            let cost = |j: usize| (2 * n_others * (in_column[j] - 1) + usize::from(i != j), [i, j]);
            best = columns().filter(is_large).map(cost).fold(best, Ord::min);
        }
        let [pivot, column] = best.1;
        open.retain(|&i| i != pivot);
        let pivot_row = rows[pivot].clone();
        for &i in &open {
            let share = rows[i][column] / pivot_row[column];
            for (entry, term) in rows[i].iter_mut().zip(pivot_row.iter().map(|x| share * x)) {
                *entry = if (*entry - term).abs() <= CANCELLED * term.abs() { 0.0 } else { *entry - term };
            }
        }
        order.push(best.1);
    }
    Ok(order)
}
