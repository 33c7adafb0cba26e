//! A kernel in each driver's own language, translated with the options that wgpu uses.

use naga::back::{hlsl, msl, spv};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{AddressSpace, Module, ResourceBinding, ShaderStage, StorageAccess};

use super::gpu::ENTRY_POINT;
use crate::choice::choices;
use crate::error::{Error, Result};

choices! {
    /// What a kernel is written in.
    Language {
        /// The source, which wgpu translates into the others.
        Wgsl = "wgsl",
        /// SPIR-V 1.6, for Vulkan 1.3. It is binary.
        Spirv = "spirv",
        /// The Metal Shading Language.
        Msl = "msl",
        /// HLSL for DirectX 12, from shader model 5.1 on.
        Hlsl = "hlsl",
    }
}

impl Language {
    pub(crate) fn has_f64(self) -> bool {
        matches!(self, Self::Wgsl | Self::Spirv)
    }

    pub(crate) fn translate(self, wgsl: &str) -> Result<Vec<u8>> {
        let (module, info) = parse(wgsl)?;
        match self {
            Self::Wgsl => Ok(wgsl.into()),
            Self::Spirv => to_spirv(&module, &info),
            Self::Msl => to_msl(&module, &info).map(String::into_bytes),
            Self::Hlsl => to_hlsl(&module, &info).map(String::into_bytes),
        }
    }
}

fn rejected(reason: impl std::fmt::Display) -> Error {
    Error::Device(format!("the kernel was rejected: {reason}"))
}

pub(crate) fn parse(wgsl: &str) -> Result<(Module, ModuleInfo)> {
    let module = naga::front::wgsl::parse_str(wgsl).map_err(|error| rejected(error.emit_to_string(wgsl)))?;
    let capabilities = Capabilities::default() | Capabilities::FLOAT64 | Capabilities::SHADER_INT64;
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    Ok((module, info.map_err(|error| rejected(error.emit_to_string(wgsl)))?))
}

/// Each buffer with its address space, in the order of the bindings.
fn buffers(module: &Module) -> impl Iterator<Item = (ResourceBinding, AddressSpace)> {
    module.global_variables.iter().filter_map(|(_, variable)| Some((variable.binding?, variable.space)))
}

fn is_written(space: AddressSpace) -> bool {
    matches!(space, AddressSpace::Storage { access } if access.contains(StorageAccess::STORE))
}

fn to_spirv(module: &Module, info: &ModuleInfo) -> Result<Vec<u8>> {
    let options = spv::Options {
        lang_version: (1, 6),
        flags: spv::WriterFlags::LABEL_VARYINGS | spv::WriterFlags::FORCE_POINT_SIZE,
        // Current Vulkan drivers check the buffers' bounds themselves.
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            ..BoundsCheckPolicies::default()
        },
        ..spv::Options::default()
    };
    let entry =
        spv::PipelineOptions { shader_stage: ShaderStage::Compute, entry_point: ENTRY_POINT.to_owned() };
    let words = spv::write_vec(module, info, &options, Some(&entry)).map_err(rejected)?;
    Ok(words.into_iter().flat_map(u32::to_le_bytes).collect())
}

fn to_msl(module: &Module, info: &ModuleInfo) -> Result<String> {
    let slot = |(binding, space): (ResourceBinding, AddressSpace)| {
        let buffer = Some(binding.binding as u8);
        (binding, msl::BindTarget { buffer, mutable: is_written(space), ..Default::default() })
    };
    let resources = msl::EntryPointResources {
        resources: buffers(module).map(slot).collect(),
        immediates_buffer: None,
        sizes_buffer: Some(buffers(module).count() as u8),
    };
    let options = msl::Options {
        lang_version: (2, 3),
        per_entry_point_map: [(ENTRY_POINT.to_owned(), resources)].into(),
        fake_missing_bindings: false,
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            buffer: BoundsCheckPolicy::Restrict,
            ..BoundsCheckPolicies::default()
        },
        ..msl::Options::default()
    };
    Ok(msl::write_string(module, info, &options, &Default::default()).map_err(rejected)?.0)
}

fn to_hlsl(module: &Module, info: &ModuleInfo) -> Result<String> {
    // Constant, read-only and writable buffers each count their own registers.
    let mut n_registers = [0; 3];
    let register = |(binding, space): (ResourceBinding, AddressSpace)| {
        let kind = usize::from(space != AddressSpace::Uniform) + usize::from(is_written(space));
        n_registers[kind] += 1;
        (binding, hlsl::BindTarget { register: n_registers[kind] - 1, ..Default::default() })
    };
    let options = hlsl::Options {
        binding_map: buffers(module).map(register).collect(),
        fake_missing_bindings: false,
        ..hlsl::Options::default()
    };
    let mut text = String::new();
    hlsl::Writer::new(&mut text, &options, &Default::default())
        .write(module, info, None)
        .map_err(rejected)?;
    Ok(text)
}
