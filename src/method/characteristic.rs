//! The stability polynomial `det(I - zA - z²A2) * det(wI - M(z))`, and what follows from it.

use super::polynomial::{interpolate, with_root};
use super::rational::{Matrix, Scalar, add_scaled, combine, unit};
use super::tableau::Tableau;

/// The stability polynomial in w at one z.
pub(crate) struct Section<T> {
    pub z: T,
    /// `det(I - zA - z²A2)`.
    pub denominator: T,
    /// `det(wI - M(z))`.
    pub monic: Vec<T>,
}

impl<T: Scalar> Tableau<T> {
    /// `det(I - zA - z²A2)` and M(z) at a real z, unless it is a pole.
    pub fn stability_matrix(&self, z: &T) -> Option<(T, Matrix<T>)> {
        let (s, r) = (self.c.len(), self.inputs.len());
        let in_z = |first: &[T], second: &[T]| {
            combine(&[z.clone(), z.clone() * z.clone()], &[first.to_vec(), second.to_vec()], s)
        };
        let mut system: Matrix<T> = (0..s).map(|i| [unit(i, s), self.u[i].clone()].concat()).collect();
        for (i, row) in system.iter_mut().enumerate() {
            add_scaled(row, &-T::one(), &in_z(&self.a[i], &self.a2[i]));
        }
        let mut determinant = T::one();
        for k in 0..s {
            let best = largest_in_column(&system, k, k)?;
            system.swap(k, best);
            let pivot = system[k][k].clone();
            let scaled: Vec<T> = system[k].iter().map(|x| x.clone() / pivot.clone()).collect();
            system.iter_mut().for_each(|row| {
                let factor = -row[k].clone();
                add_scaled(row, &factor, &scaled);
            });
            system[k] = scaled;
            determinant = determinant * if best == k { pivot } else { -pivot };
        }
        let stages: Matrix<T> = system.into_iter().map(|row| row[s..].to_vec()).collect();
        let mut m = self.v.clone();
        for (i, row) in m.iter_mut().enumerate() {
            add_scaled(row, &T::one(), &combine(&in_z(&self.b[i], &self.b2[i]), &stages, r));
        }
        Some((determinant, m))
    }

    /// Enough sections to determine the polynomial, at points where nothing special is likely.
    pub fn sections(&self) -> Vec<Section<T>> {
        let degree = self.c.len() + (0..self.c.len()).filter(|&i| self.uses_curvature(i)).count();
        let section = |k: i64| {
            let z = -T::whole(37 * k + 11) / T::whole(41);
            let (denominator, m) = self.stability_matrix(&z)?;
            Some(Section { z, denominator, monic: characteristic_polynomial(m) })
        };
        // There are at most `degree` poles to skip.
        (0..=2 * degree as i64).filter_map(section).take(degree + 1).collect()
    }

    /// Entry `[i][j]` multiplies `w^i z^j`.
    pub fn stability_polynomial(&self) -> Matrix<T> {
        through_sections(&self.sections())
    }

    /// For a method of `order` p: the coefficient of `z^(p+1)` in the polynomial at the exact
    /// solution, and the error constant C in `exp(z) - w(z) = C z^(p+1) + ...`.
    pub fn error_constants(&self, order: usize) -> [f64; 2] {
        let (mut raw, mut slope) = (T::zero(), T::zero());
        for (i, in_z) in self.stability_polynomial().into_iter().enumerate() {
            let rate = T::whole((i * self.stride) as i64);
            let mut exponential_term = T::one();
            for k in 0..=order + 1 {
                raw =
                    raw + in_z.get(order + 1 - k).map_or(T::zero(), |x| x.clone() * exponential_term.clone());
                exponential_term = exponential_term * rate.clone() / T::whole(k as i64 + 1);
            }
            slope = slope + in_z.first().map_or(T::zero(), |x| x.clone() * T::whole(i as i64));
        }
        [raw.real(), raw.real() / slope.real()]
    }
}

/// The polynomial in w and z that is `denominator * monic` on each section.
pub(crate) fn through_sections<T: Scalar>(sections: &[Section<T>]) -> Matrix<T> {
    let zs: Vec<T> = sections.iter().map(|section| section.z.clone()).collect();
    let in_z = |i: usize| {
        let values: Vec<T> = sections.iter().map(|s| s.denominator.clone() * s.monic[i].clone()).collect();
        interpolate(&zs, &values)
    };
    (0..sections.first().map_or(0, |section| section.monic.len())).map(in_z).collect()
}

fn largest_in_column<T: Scalar>(m: &Matrix<T>, column: usize, first_row: usize) -> Option<usize> {
    let nonzero = (first_row..m.len()).filter(|&i| !m[i][column].is_zero());
    nonzero.max_by(|&i, &j| m[i][column].real().abs().total_cmp(&m[j][column].real().abs()))
}

/// `det(wI - m)`, by reduction to Hessenberg form and expansion along the last column.
fn characteristic_polynomial<T: Scalar>(mut m: Matrix<T>) -> Vec<T> {
    let n = m.len();
    for k in 1..n {
        let Some(best) = largest_in_column(&m, k - 1, k) else { continue };
        m.swap(k, best);
        m.iter_mut().for_each(|row| row.swap(k, best));
        for i in k + 1..n {
            let (factor, pivot_row) = (m[i][k - 1].clone() / m[k][k - 1].clone(), m[k].clone());
            if !factor.is_zero() {
                add_scaled(&mut m[i], &-factor.clone(), &pivot_row);
                m.iter_mut().for_each(|row| row[k] = row[k].clone() + factor.clone() * row[i].clone());
            }
        }
    }
    let mut minors = vec![vec![T::one()]];
    for k in 0..n {
        let (mut minor, mut subdiagonal) = (with_root(&minors[k], &m[k][k]), T::one());
        for i in (0..k).rev() {
            subdiagonal = subdiagonal * m[i + 1][i].clone();
            add_scaled(&mut minor, &-(subdiagonal.clone() * m[i][k].clone()), &minors[i]);
        }
        minors.push(minor);
    }
    minors.swap_remove(n)
}
