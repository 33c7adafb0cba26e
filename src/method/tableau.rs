//! A general linear method:
//!
//! ```text
//! Y       = U y[n] + h A f(Y) + h² A2 g(Y)
//! y[n+1]  = V y[n] + h B f(Y) + h² B2 g(Y)        with g = y''
//! ```

use nalgebra::DMatrix;

use super::rational::{Matrix, Rational, Scalar, ratio};

/// The quantity `h^derivative * y^(derivative)(t + offset * h)`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Functional<T = Rational> {
    pub derivative: usize,
    pub offset: T,
}

impl<T: Scalar> Functional<T> {
    pub fn value(offset: T) -> Self {
        Self { derivative: 0, offset }
    }

    pub fn slope(offset: T) -> Self {
        Self { derivative: 1, offset }
    }

    pub fn shifted(&self, by: &T) -> Self {
        Self { derivative: self.derivative, offset: self.offset.clone() + by.clone() }
    }

    /// Its value for `y = x^power`, with `t = 0` and `h = 1`.
    pub fn of_power(&self, power: usize) -> T {
        let Some(remaining) = power.checked_sub(self.derivative) else { return T::zero() };
        let falling = (remaining + 1..=power).fold(T::one(), |product, k| product * T::whole(k as i64));
        falling * num_traits::pow(self.offset.clone(), remaining)
    }

    /// Its weights on the coefficients of a polynomial with `n_rows` of them.
    pub fn row(&self, n_rows: usize) -> Vec<T> {
        (0..n_rows).map(|power| self.of_power(power)).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tableau<T = Rational> {
    /// How many steps `h` one application advances: more than 1 for a block method.
    pub stride: usize,
    /// What each input approximates. The outputs are the same, `stride` steps on.
    pub inputs: Vec<Functional<T>>,
    pub c: Vec<T>,
    pub a: Matrix<T>,
    pub a2: Matrix<T>,
    pub u: Matrix<T>,
    pub b: Matrix<T>,
    pub b2: Matrix<T>,
    pub v: Matrix<T>,
    /// Whether to change the step size in HBDF's way, with stage slopes completing a Nordsieck
    /// vector, and not by interpolating further back values.
    pub carries_slopes: bool,
}

impl<T: Scalar> Tableau<T> {
    pub fn map<U>(&self, f: impl Fn(&T) -> U) -> Tableau<U> {
        let matrix = |rows: &Matrix<T>| rows.iter().map(|row| row.iter().map(&f).collect()).collect();
        let input = |x: &Functional<T>| Functional { derivative: x.derivative, offset: f(&x.offset) };
        Tableau {
            stride: self.stride,
            inputs: self.inputs.iter().map(input).collect(),
            c: self.c.iter().map(&f).collect(),
            a: matrix(&self.a),
            a2: matrix(&self.a2),
            u: matrix(&self.u),
            b: matrix(&self.b),
            b2: matrix(&self.b2),
            v: matrix(&self.v),
            carries_slopes: self.carries_slopes,
        }
    }

    pub fn real(&self) -> Tableau<f64> {
        self.map(Scalar::real)
    }

    pub fn uses_curvature(&self, stage: usize) -> bool {
        self.a2.iter().chain(&self.b2).any(|row| !row[stage].is_zero())
    }

    /// Multiplies input and output `i` by `factor`.
    pub fn rescale_input(&mut self, i: usize, factor: &T) {
        let output = [&mut self.b[i], &mut self.b2[i], &mut self.v[i]].into_iter().flatten();
        output.for_each(|x| *x = x.clone() * factor.clone());
        self.u.iter_mut().chain(&mut self.v).for_each(|row| row[i] = row[i].clone() / factor.clone());
    }

    /// The same method with the whole block as its step.
    pub fn with_unit_stride(&self) -> Self {
        let stride = T::whole(self.stride as i64);
        let mut unit = Self { stride: 1, ..self.clone() };
        let once = unit.a.iter_mut().chain(&mut unit.b).flatten().chain(&mut unit.c);
        once.for_each(|x| *x = x.clone() / stride.clone());
        let twice = unit.a2.iter_mut().chain(&mut unit.b2).flatten();
        twice.for_each(|x| *x = x.clone() / stride.clone() / stride.clone());
        for (i, input) in self.inputs.iter().enumerate() {
            unit.inputs[i].offset = input.offset.clone() / stride.clone();
            unit.rescale_input(i, &num_traits::pow(stride.clone(), input.derivative));
        }
        unit
    }

    /// Whether the powers of V stay bounded. This also catches a repeated root on the unit circle.
    pub fn is_zero_stable(&self) -> bool {
        let squares = std::iter::successors(Some(real_matrix(&self.v)), |m| Some(m * m));
        let norms: Vec<f64> = squares.take(31).map(|m| m.norm()).collect();
        norms[7..].iter().all(|&norm| norm <= 1e3 * norms[6] && norm.is_finite())
    }
}

pub(crate) fn real_matrix<T: Scalar>(rows: &[Vec<T>]) -> DMatrix<f64> {
    DMatrix::from_fn(rows.len(), rows.first().map_or(0, Vec::len), |i, j| rows[i][j].real())
}

impl Tableau {
    pub fn runge_kutta(a: Matrix<Rational>, b: Vec<Rational>) -> Self {
        let (zeros, one) = (vec![ratio(0, 1); b.len()], vec![ratio(1, 1)]);
        Self {
            stride: 1,
            inputs: vec![Functional::value(ratio(0, 1))],
            c: a.iter().map(|row| row.iter().sum()).collect(),
            u: vec![one.clone(); b.len()],
            v: vec![one],
            a2: vec![zeros.clone(); b.len()],
            b2: vec![zeros],
            a,
            b: vec![b],
            carries_slopes: false,
        }
    }
}
