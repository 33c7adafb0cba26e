//! Feeds tiles of a grid to `shaders/spectrum.wgsl`.

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::factors::Factor;
use super::roots::{MAX_SWEEPS, RESIDUAL_ROUNDINGS, direction};
use crate::cancel::Cancel;
use crate::device::{Allowance, Gpu, Precision, Work, render};
use crate::error::Result;

/// Roughly, in one sweep, for each pair of roots.
const OPERATIONS_PER_PAIR: usize = 40;

pub(super) struct Kernel {
    gpu: Arc<Gpu>,
    precision: Precision,
    pipeline: wgpu::ComputePipeline,
    coefficients: Vec<f64>,
    n_moduli: usize,
    /// In points.
    allowance: Allowance,
}

/// The kernel's source, and the contents of its `Polynomial`.
fn specialised(factor: &Factor, n_moduli: usize, precision: Precision) -> Result<(String, Vec<f64>)> {
    let mut named = vec![("scale".to_owned(), factor.scale)];
    for (i, in_z) in factor.coefficients[..factor.degree()].iter().enumerate() {
        named.extend(in_z.iter().enumerate().map(|(j, &value)| (format!("entry_{i}_{j}"), value)));
    }
    for (k, pole) in factor.poles.iter().enumerate() {
        named.extend([(format!("pole_{k}_re"), pole.re), (format!("pole_{k}_im"), pole.im)]);
    }
    let (names, coefficients): (Vec<String>, Vec<f64>) = named.into_iter().unzip();
    let directions: Vec<_> =
        (0..factor.degree()).map(|k| direction(k, factor.degree())).map(|z| [z.re, z.im]).collect();
    let context = json!({
        "max_sweeps": MAX_SWEEPS,
        "residual_roundings": RESIDUAL_ROUNDINGS,
        "coefficients": names,
        "degree": factor.degree(),
        "z_degree": factor.z_degree(),
        "n_poles": factor.poles.len(),
        "n_moduli": n_moduli,
        "directions": directions,
    });
    Ok((render("{% include 'spectrum.wgsl' %}", precision, context)?, coefficients))
}

/// For the first factor of the method's stability polynomial.
#[cfg(test)]
pub(crate) fn source(method: &crate::Method, all_moduli: bool, precision: Precision) -> String {
    let factor = &super::factors::Factors::of(&method.linear_tableau().unwrap()).factors[0];
    specialised(factor, if all_moduli { factor.degree() } else { 1 }, precision).unwrap().0
}

impl Kernel {
    /// `n_moduli` is 1 for only the largest, or else the factor's degree.
    pub fn new(gpu: Arc<Gpu>, factor: &Factor, n_moduli: usize, precision: Precision) -> Result<Self> {
        let (source, coefficients) = specialised(factor, n_moduli, precision)?;
        let pipeline = gpu.pipeline(&source)?;
        let allowance = Allowance::new(MAX_SWEEPS as usize * factor.degree().pow(2) * OPERATIONS_PER_PAIR);
        Ok(Self { gpu, precision, pipeline, coefficients, n_moduli, allowance })
    }

    /// The moduli at each point, `re` fastest. They are not positive where the kernel gave up.
    pub fn run(&mut self, re: &[f64], im: &[f64], cancel: &Cancel) -> Result<Vec<f64>> {
        let (gpu, precision, n_points) = (&self.gpu, self.precision, re.len() * im.len());
        let bytes_per_point = precision.size() * self.n_moduli;
        Ok(gpu.guarded(|| {
            let polynomial = gpu.filled(Gpu::uniform, &precision.encode(&self.coefficients))?;
            let axes = gpu.filled(Gpu::storage, &precision.encode(&[re, im].concat()))?;
            let moduli = gpu.storage(bytes_per_point * n_points);
            let (mut found, mut first) = (Vec::new(), 0);
            while first < n_points {
                let (started, count) = (Instant::now(), self.allowance.threads_for(1).min(n_points - first));
                let orders = [0, re.len(), first, count].map(|value| value as u32);
                let dispatch = gpu.filled(Gpu::uniform, bytemuck::cast_slice(&orders))?;
                let bound = gpu.bind(&self.pipeline, &[&dispatch, &polynomial, &axes, &moduli]);
                gpu.submit(|encoder| bound.dispatch(encoder, count));
                found.extend(
                    gpu.fetch(&moduli, 0..bytes_per_point * count, cancel, |bytes| precision.decode(bytes))?,
                );
                self.allowance
                    .note(Work { total: count as f64, deepest: 1.0 }, started.elapsed().as_secs_f64());
                first += count;
            }
            Ok(found)
        })?)
    }
}
