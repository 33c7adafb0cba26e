//! wgpu adapters, shader assembly, buffers, and their failures as errors.

mod adapter;
mod gpu;
mod placement;
mod quiet;
mod shader;
#[cfg(test)]
pub(crate) mod skipping;
mod translation;
#[cfg(test)]
mod validity;

pub use adapter::{Device, devices};
pub(crate) use gpu::{Fault, Gpu};
pub(crate) use placement::{Fitness, Placement, Wish};
pub(crate) use shader::{literal, render};
pub use translation::Language;
#[cfg(test)]
pub(crate) use {translation::parse, validity::clang};

use std::borrow::Cow;

use crate::choice::choices;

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
        /// A hardware GPU if one suits the work, otherwise the CPU.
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
        match self {
            Self::F32 => bytes.as_chunks().0.iter().map(|&x| f64::from(f32::from_ne_bytes(x))).collect(),
            _ => bytes.as_chunks().0.iter().map(|&x| f64::from_ne_bytes(x)).collect(),
        }
    }
}
