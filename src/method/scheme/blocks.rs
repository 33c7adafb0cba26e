//! Groups a tableau's stages into blocks that Newton's method solves together.
//!
//! A stage that uses y'' gets a second unknown, its slope `w = h f`, whose "function" is the
//! directional derivative `J w + h ∂f/∂t`. The Newton matrix then stays `I - h Â ⊗ J`. The usual
//! `I - h a J - h² ā J²` squares the condition number, and loses slow components on stiff problems.

use num_traits::Zero;

use crate::method::rational::{Matrix, Rational, unit};
use crate::method::tableau::{Functional, Tableau};

/// A tableau over the enlarged set of unknowns, with no second-derivative terms.
pub(super) struct Enlarged {
    /// What each unknown approximates.
    pub unknowns: Vec<Functional>,
    pub a: Matrix<Rational>,
    pub u: Matrix<Rational>,
    pub b: Matrix<Rational>,
    /// The unknown in each slot of each block, in solving order. Short blocks are padded with `None`.
    pub blocks: Vec<Vec<Option<usize>>>,
    /// For each slot that holds a slope, the slot of its value.
    pub slope_of: Vec<Option<usize>>,
}

impl Enlarged {
    pub fn of(tableau: &Tableau) -> Self {
        let s = tableau.c.len();
        let curved: Vec<usize> = (0..s).filter(|&i| tableau.uses_curvature(i)).collect();
        let widened = |first: &Matrix<Rational>, second: &Matrix<Rational>| -> Matrix<Rational> {
            let row = |(f, g): (&Vec<_>, &Vec<Rational>)| {
                f.iter().chain(curved.iter().map(|&j| &g[j])).cloned().collect()
            };
            first.iter().zip(second).map(row).collect()
        };
        let mut a = widened(&tableau.a, &tableau.a2);
        a.extend(curved.iter().map(|&i| unit(i, s + curved.len())));
        let mut u = tableau.u.clone();
        u.resize(a.len(), vec![Rational::zero(); tableau.inputs.len()]);

        let groups = coupled_groups(tableau);
        let n_values = groups.iter().map(Vec::len).max().unwrap_or(0);
        let slope_in =
            |group: &[usize], slot: usize| Some(s + curved.iter().position(|i| Some(i) == group.get(slot))?);
        let sloped: Vec<usize> =
            (0..n_values).filter(|&slot| groups.iter().any(|g| slope_in(g, slot).is_some())).collect();
        let slots = |group: &Vec<usize>| {
            let values = (0..n_values).map(|slot| group.get(slot).copied());
            values.chain(sloped.iter().map(|&slot| slope_in(group, slot))).collect()
        };
        let values = tableau.c.iter().cloned().map(Functional::value);
        Self {
            unknowns: values.chain(curved.iter().map(|&i| Functional::slope(tableau.c[i].clone()))).collect(),
            a,
            u,
            b: widened(&tableau.b, &tableau.b2),
            blocks: groups.iter().map(slots).collect(),
            slope_of: (0..n_values).map(|_| None).chain(sloped.iter().copied().map(Some)).collect(),
        }
    }

    /// What unknown `i`'s function, times h, approximates.
    pub fn rate(&self, i: usize) -> Functional {
        Functional { derivative: self.unknowns[i].derivative + 1, offset: self.unknowns[i].offset.clone() }
    }
}

/// The sets of stages that depend on each other, each after those it needs.
fn coupled_groups(tableau: &Tableau) -> Vec<Vec<usize>> {
    let s = tableau.c.len();
    let uses = |i: usize, j: usize| i == j || !tableau.a[i][j].is_zero() || !tableau.a2[i][j].is_zero();
    let mut needs: Matrix<bool> = (0..s).map(|i| (0..s).map(|j| uses(i, j)).collect()).collect();
    for via in 0..s {
        let further = needs[via].clone();
        for row in needs.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&further).for_each(|(need, &further)| *need |= further);
        }
    }
    let mut groups: Vec<Vec<usize>> =
        (0..s).map(|i| (0..s).filter(|&j| needs[i][j] && needs[j][i]).collect()).collect();
    groups.sort_by_key(|group| (needs[group[0]].iter().filter(|&&need| need).count(), group[0]));
    groups.dedup();
    groups
}
