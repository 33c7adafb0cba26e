//! wgpu adapters, shader assembly, buffers, and their failures as errors.

mod adapter;
mod arithmetic;
mod gpu;
mod placement;
mod shader;
#[cfg(test)]
pub(crate) mod skipping;
mod transfer;
mod translation;
#[cfg(test)]
mod validity;
mod visibility;
mod watchdog;

pub use adapter::{Device, devices};
pub(crate) use arithmetic::ALLOWED_ROUNDINGS;
pub(crate) use gpu::{Bound, Fault, Gpu, Ticket, WORKGROUP_SIZE};
pub(crate) use placement::{Fitness, Placement, Wish};
pub(crate) use shader::{literal, render};
pub use translation::Language;
pub(crate) use watchdog::{Allowance, Work};
#[cfg(test)]
pub(crate) use {translation::parse, validity::clang};

use std::borrow::Cow;

use rayon::prelude::*;

use crate::choice::choices;
use crate::threads::parallel;

choices! {
    /// The floating-point format that the GPU computes in. The CPU always uses f64.
    Precision {
        /// f64 wherever the device has it.
        Auto = "auto",
        /// Single precision.
        F32 = "f32",
        /// Double precision.
        F64 = "f64",
    }
}

choices! {
    /// Where the work is done.
    Backend {
        /// A hardware GPU if one suits the work and is the faster machine, otherwise the CPU.
        Auto = "auto",
        /// The WGSL kernels on a wgpu adapter, even a software one.
        Gpu = "gpu",
        /// The kernels' twins in Rust.
        Cpu = "cpu",
    }
}

impl Precision {
    pub(crate) fn size(self) -> usize {
        if self == Self::F32 { 4 } else { 8 }
    }

    pub(crate) fn encode(self, values: &[f64]) -> Cow<'_, [u8]> {
        match self {
            Self::F32 => values.iter().flat_map(|&x| (x as f32).to_ne_bytes()).collect(),
            _ => bytemuck::cast_slice(values).into(),
        }
    }

    pub(crate) fn decode(self, bytes: &[u8]) -> Vec<f64> {
        const VALUES_PER_TASK: usize = 1 << 18;
        let mut values = vec![0.0; bytes.len() / self.size()];
        let tasks =
            values.par_chunks_mut(VALUES_PER_TASK).zip(bytes.par_chunks(self.size() * VALUES_PER_TASK));
        parallel(|| {
            tasks.for_each(|(values, bytes)| match self {
                Self::F32 => {
                    let singles = bytes.as_chunks().0.iter().map(|&x| f32::from_ne_bytes(x));
                    values.iter_mut().zip(singles).for_each(|(value, single)| *value = single.into());
                }
                _ => bytemuck::cast_slice_mut(values).copy_from_slice(bytes),
            })
        });
        values
    }
}
