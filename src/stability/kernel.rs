//! Feeds tiles of a grid to `shaders/spectrum.wgsl`.

use std::sync::Arc;

use serde_json::json;
use wgpu::BufferUsages;

use super::factors::Factor;
use super::roots::{MAX_SWEEPS, RESIDUAL_ROUNDINGS, direction};
use crate::cancel::Cancel;
use crate::device::{Gpu, Precision, render};
use crate::error::Result;

const WORKGROUP_SIZE: usize = 64;

pub(super) struct Kernel {
    gpu: Arc<Gpu>,
    precision: Precision,
    pipeline: wgpu::ComputePipeline,
    coefficients: Vec<f64>,
    n_moduli: usize,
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
        "workgroup_size": WORKGROUP_SIZE,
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
        Ok(Self { gpu, precision, pipeline, coefficients, n_moduli })
    }

    /// The moduli at each point, `re` fastest. They are not positive where the kernel gave up.
    pub fn run(&self, re: &[f64], im: &[f64], cancel: &Cancel) -> Result<Vec<f64>> {
        let (gpu, n_points) = (&self.gpu, re.len() * im.len());
        let n_bytes = self.precision.size() * n_points * self.n_moduli;
        Ok(gpu.guarded(|| {
            let dispatch = gpu
                .filled(BufferUsages::UNIFORM, bytemuck::cast_slice(&[0, re.len() as u32, n_points as u32]));
            let polynomial = gpu.filled(BufferUsages::UNIFORM, &self.precision.encode(&self.coefficients));
            let axes = gpu.filled(BufferUsages::STORAGE, &self.precision.encode(&[re, im].concat()));
            let moduli = gpu.storage(n_bytes);
            gpu.dispatch(
                &self.pipeline,
                &[&dispatch, &polynomial, &axes, &moduli],
                n_points.div_ceil(WORKGROUP_SIZE),
            );
            gpu.read(&[(&moduli, 0..n_bytes)], cancel, |bytes| self.precision.decode(bytes))
        })?)
    }
}
