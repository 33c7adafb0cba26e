//! A quick test of a device's arithmetic against the host's. It takes one small kernel.

use serde_json::json;

use super::{Gpu, Precision, WORKGROUP_SIZE, render};
use crate::cancel::Cancel;
use crate::error::Result;

/// WGSL allows a division 2.5 ulp, and our functions add to that. A real fault is far larger.
pub(crate) const ALLOWED_ROUNDINGS: f64 = 32.0;

/// What is tried, in WGSL, and its value. x is positive.
type Trial = (&'static str, &'static str, fn(f64, f64) -> f64);

const TRIALS: [Trial; 16] = [
    ("multiplication", "x * y", |x, y| x * y),
    ("division", "y / x", |x, y| y / x),
    ("floor", "floor(x * 8.0)", |x, _| (x * 8.0).floor()),
    ("sqrt", "sqrt(x)", |x, _| x.sqrt()),
    ("exp", "real_exp(-x)", |x, _| (-x).exp()),
    ("log", "real_log(x)", |x, _| x.ln()),
    ("pow", "real_pow(x, y)", f64::powf),
    ("sin", "real_sin(x)", |x, _| x.sin()),
    ("atan", "real_atan(y)", |_, y| y.atan()),
    ("the clock", "until(Pair(x, ZERO), advanced(advanced(Pair(x, ZERO), tick), tick)) / tick", |_, _| 2.0),
    ("the test for finite numbers", "as_real(is_finite(huge) & !is_nan(huge))", |_, _| 1.0),
    ("the test for overflow", "as_real(!is_finite(overflow) & !is_nan(overflow))", |_, _| 1.0),
    ("the test for NaN", "as_real(is_nan(overflow - opaque(overflow)))", |_, _| 1.0),
    ("division by zero", "as_real(x / opaque(ZERO) > huge)", |_, _| 1.0),
    ("division by infinity", "x + x / overflow", |x, _| x),
    ("the test of a domain", "as_real(outside_from(ZERO, y) == outside_power(y, x))", |_, _| 1.0),
];

/// The trial that a device does worst in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Worst {
    pub name: &'static str,
    /// Its relative error, in units of the precision's epsilon.
    pub roundings: f64,
}

pub(super) fn source(precision: Precision) -> Result<String> {
    render("{% include 'arithmetic.wgsl' %}", precision, json!({ "trials": TRIALS.map(|trial| trial.1) }))
}

impl Gpu {
    pub fn try_arithmetic(&self, precision: Precision, cancel: &Cancel) -> Result<Worst> {
        let pair = |i: usize| [0.03 * 1.11f64.powi(i as i32), 3.0 * (2.4 * i as f64 + 1.0).sin()];
        let arguments: Vec<f64> = (0..WORKGROUP_SIZE).flat_map(pair).collect();
        let (bytes, pipeline) = (precision.encode(&arguments), self.pipeline(&source(precision)?)?);
        let answers = self.guarded(|| {
            let n_bytes = precision.size() * WORKGROUP_SIZE * TRIALS.len();
            let answers = self.storage(n_bytes);
            let bound =
                self.bind(&pipeline, &[&self.uniform(4), &self.filled(Self::storage, &bytes)?, &answers]);
            self.submit(|encoder| bound.dispatch(encoder, WORKGROUP_SIZE));
            self.fetch(&answers, 0..n_bytes, cancel, |bytes| precision.decode(bytes))
        })?;
        let epsilon = if precision == Precision::F32 { f32::EPSILON.into() } else { f64::EPSILON };
        let mut worst = Worst { name: TRIALS[0].0, roundings: 0.0 };
        for (pair, answers) in precision.decode(&bytes).chunks(2).zip(answers.chunks(TRIALS.len())) {
            for (&(name, _, exact), &answer) in TRIALS.iter().zip(answers) {
                let exact = exact(pair[0], pair[1]);
                // `min` also turns NaN into the largest error.
                let roundings =
                    ((answer - exact).abs() / (epsilon * exact.abs().max(f64::MIN_POSITIVE))).min(f64::MAX);
                if roundings > worst.roundings {
                    worst = Worst { name, roundings };
                }
            }
        }
        Ok(worst)
    }
}
