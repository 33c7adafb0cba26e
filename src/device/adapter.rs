//! Finds the machine's adapters.

use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use super::gpu::{F64_FEATURES, Gpu};
use super::visibility;
use crate::error::{Error, Result};
use crate::threads::Owner;

/// An adapter that can run the kernels.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Device {
    /// Its place in [`devices`], by which it can also be chosen.
    pub index: usize,
    /// The driver's name for it.
    pub name: String,
    /// The graphics API that reaches it, such as `vulkan`.
    pub api: String,
    /// The driver and its version, where the API tells them.
    pub driver: String,
    /// False for a driver that runs shaders on the CPU.
    pub is_hardware: bool,
    /// Whether it can compute in double precision.
    pub has_f64: bool,
    /// Whether it has memory of its own.
    #[serde(skip)]
    pub(crate) is_card: bool,
}

struct Entry {
    device: Device,
    adapter: wgpu::Adapter,
    opened: Mutex<Option<Arc<Gpu>>>,
}

static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    DRIVERS.claim();
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    let descriptor = descriptor.with_env();
    let wanted = descriptor.backends;
    let on = |backends| adapters_on(wanted & backends, descriptor.flags);
    let mut adapters = with_opengl(on(wgpu::Backends::PRIMARY), may_have_gpu(), is_hardware, || {
        on(wgpu::Backends::SECONDARY)
    });
    if let Some((_, vendor, list)) = visibility::restriction() {
        let infos: Vec<_> = adapters.iter().map(wgpu::Adapter::get_info).collect();
        let mut is_visible = visibility::visible(&infos, (vendor, &list), visibility::uuid_at).into_iter();
        adapters.retain(|_| is_visible.next() == Some(true));
    }
    adapters.sort_by_key(|adapter| {
        let kind = adapter.get_info().device_type;
        (
            kind == wgpu::DeviceType::Cpu,
            !adapter.features().contains(F64_FEATURES),
            kind != wgpu::DeviceType::DiscreteGpu,
        )
    });
    let entry = |(index, adapter): (usize, wgpu::Adapter)| {
        let info = adapter.get_info();
        let device = Device {
            index,
            name: info.name,
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            api: info.backend.to_string(),
            is_hardware: is_hardware(&adapter),
            has_f64: adapter.features().contains(F64_FEATURES),
            is_card: info.device_type == wgpu::DeviceType::DiscreteGpu,
        };
        Entry { device, adapter, opened: Mutex::default() }
    };
    adapters.into_iter().enumerate().map(entry).collect()
});

static DRIVERS: Owner = Owner::new();

/// A driver's threads and handles do not survive a fork, and using them would hang.
fn check_unforked() -> Result<()> {
    if DRIVERS.is_another() {
        let remedy = "start workers with `spawn` or `forkserver`";
        return Err(Error::Device(format!("a forked process cannot use its parent's GPU drivers; {remedy}")));
    }
    Ok(())
}

fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    adapter.get_info().device_type != wgpu::DeviceType::Cpu
}

/// On Linux a GPU has a device file: a render node, NVIDIA's own, or that of WSL.
fn may_have_gpu() -> bool {
    !cfg!(target_os = "linux")
        || ["/dev/dri", "/dev/nvidiactl", "/dev/dxg"].iter().any(|path| Path::new(path).exists())
}

/// Opening OpenGL is slow and noisy, and mostly finds the same devices again with less to offer. So it is
/// asked only where there is no adapter, or where a GPU may hide behind a software one.
fn with_opengl<T>(
    mut adapters: Vec<T>,
    may_have_gpu: bool,
    is_hardware: fn(&T) -> bool,
    opengl: impl FnOnce() -> Vec<T>,
) -> Vec<T> {
    if adapters.is_empty() {
        adapters = opengl();
    } else if may_have_gpu && !adapters.iter().any(is_hardware) {
        adapters.extend(opengl().into_iter().filter(is_hardware));
    }
    adapters
}

fn adapters_on(backends: wgpu::Backends, flags: wgpu::InstanceFlags) -> Vec<wgpu::Adapter> {
    let descriptor = wgpu::InstanceDescriptor {
        backends,
        flags,
        ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
    };
    let mut adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    adapters.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    adapters
}

/// The adapters that can run the kernels, best first. The environment variable `WGPU_BACKEND`
/// restricts them to one graphics API, and `CUDA_VISIBLE_DEVICES` or its like to some cards.
pub fn devices() -> Vec<Device> {
    ENTRIES.iter().map(|entry| entry.device.clone()).collect()
}

/// The devices with index `wanted`, or with that text in their name; all of them without a wish.
pub(super) fn find(wanted: Option<&str>) -> Result<Vec<Device>> {
    let mut found = devices();
    let Some(wanted) = wanted else { return Ok(found) };
    let listed: Vec<String> =
        found.iter().map(|device| format!("{}: {}", device.index, device.name)).collect();
    found.retain(|device| match wanted.parse::<usize>() {
        Ok(index) => device.index == index,
        Err(_) => device.name.to_lowercase().contains(&wanted.to_lowercase()),
    });
    if found.is_empty() {
        let listed = if listed.is_empty() { "none".to_owned() } else { listed.join("; ") };
        return Err(Error::Device(format!("no device matches `{wanted}`; this machine has {listed}")));
    }
    Ok(found)
}

impl Device {
    #[cfg(test)]
    pub(crate) fn imagined(index: usize, is_hardware: bool, has_f64: bool) -> Self {
        Self {
            index,
            name: "card".to_owned(),
            api: String::new(),
            driver: String::new(),
            is_hardware,
            has_f64,
            is_card: false,
        }
    }

    /// The process keeps each device open, with its compiled kernels, until it is lost.
    pub(crate) fn open(&self) -> Result<Arc<Gpu>> {
        check_unforked()?;
        let entry = &ENTRIES[self.index];
        let mut opened = entry.opened.lock().unwrap_or_else(PoisonError::into_inner);
        match &*opened {
            Some(gpu) if !gpu.is_lost() => Ok(gpu.clone()),
            // Its adapter holds the one DirectX device that the process can have, and would hand that out again.
            Some(_) if entry.adapter.get_info().backend == wgpu::Backend::Dx12 => Err(Error::Device(
                format!("{} was lost, and DirectX gives it back only to a new process", self.name),
            )),
            _ => Ok(opened.insert(self.open_alone()?).clone()),
        }
    }

    pub(crate) fn open_alone(&self) -> Result<Arc<Gpu>> {
        check_unforked()?;
        Gpu::open(&ENTRIES[self.index].adapter, &self.name, self.has_f64).map(Arc::new)
    }
}

#[cfg(test)]
mod tests {
    use super::with_opengl;

    #[test]
    fn a_software_adapter_hides_no_gpu_that_has_only_opengl() {
        let found = |primary: &[&'static str], may_have_gpu| {
            with_opengl(
                primary.to_vec(),
                may_have_gpu,
                |name| name.ends_with("GPU"),
                || vec!["llvmpipe", "old GPU"],
            )
        };
        assert_eq!(found(&["lavapipe"], true), ["lavapipe", "old GPU"]);
        assert_eq!(found(&["lavapipe"], false), ["lavapipe"]);
        assert_eq!(found(&["lavapipe", "new GPU"], true), ["lavapipe", "new GPU"]);
        assert_eq!(found(&[], false), ["llvmpipe", "old GPU"]);
    }
}
