//! Rodas5P: G. Steinebach, "Construction of Rosenbrock–Wanner method Rodas5P and numerical
//! benchmarks within the Julia Differential Equations package", BIT 63 (2023).
//!
//! Stage i solves `(I/(γh) - J) k[i] = f(t + NODES[i] h, y + A[i]·k) + C[i]·k / h + DRIFT[i] h ∂f/∂t`.
//! The new solution is the last stage's argument plus its k, and that k estimates the error.

use super::rational::{Matrix, Rational, add_scaled, combine, ratio, unit};
use super::tableau::Tableau;

pub(super) const NAME: &str = "rodas5p";
pub(super) const ORDER: usize = 5;
pub(super) const STAGES: usize = 8;
pub(super) const GAMMA: f64 = 0.21193756319429014;

pub(super) const NODES: [f64; STAGES] =
    [0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0];

pub(super) const DRIFT: [f64; STAGES] =
    [GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0];

/// Each later row, and then the solution, adds one more k with weight 1.
#[rustfmt::skip]
pub(super) const A: [&[f64]; 6] = [
    &[],
    &[3.0],
    &[2.849394379747939, 0.45842242204463923],
    &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
    &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    &[-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946],
];

#[rustfmt::skip]
pub(super) const C: [&[f64]; STAGES] = [
    &[],
    &[-14.155112264123755],
    &[-17.97296035885952, -2.859693295451294],
    &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    &[24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    &[30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623, -28.087943162872662],
    &[37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002, -54.66780262877968, -9.48861652309627],
];

/// With `d[j] = DENSE[j]·k`, the solution at a fraction θ of the step is the straight line between
/// its ends plus `θ (1 - θ) (d[0] + θ d[1] + θ² d[2])`.
#[rustfmt::skip]
pub(super) const DENSE: [[f64; STAGES]; 3] = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722],
];

/// The weights of the k in stage `i`'s argument; `i = STAGES` gives the new solution.
pub(super) fn argument(i: usize) -> Vec<f64> {
    let mut row = A[i.min(A.len() - 1)].to_vec();
    row.resize(i, 1.0);
    row.resize(STAGES, 0.0);
    row
}

/// The Runge–Kutta method that equals Rodas5P on `y' = λy`, for stability analysis only.
pub(super) fn linear_equivalent() -> Tableau {
    let exact =
        |row: &[f64]| -> Vec<Rational> { row.iter().filter_map(|&x| Rational::from_float(x)).collect() };
    let gamma = &exact(&[GAMMA])[0];
    // Each k in terms of the equivalent method's slopes.
    let mut k: Matrix<Rational> = Vec::new();
    for (i, c) in C.iter().enumerate() {
        let mut row = combine(&exact(c), &k, STAGES);
        add_scaled(&mut row, &ratio(1, 1), &unit(i, STAGES));
        k.push(row.iter().map(|x| x * gamma).collect());
    }
    let stage = |i: usize| {
        let mut weights = exact(&argument(i));
        weights[i] = ratio(1, 1);
        combine(&weights, &k, STAGES)
    };
    let a: Matrix<Rational> = (0..STAGES).map(stage).collect();
    Tableau::runge_kutta(a.clone(), a[STAGES - 1].clone())
}
