//! Decides between the CPU and the adapters, for any kind of work.

use std::sync::Arc;

use super::adapter::find;
use super::visibility::restriction;
use super::{ALLOWED_ROUNDINGS, Backend, Device, Gpu, Precision};
use crate::cancel::Cancel;
use crate::error::{Error, Result};

/// What the user asked for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wish {
    pub backend: Backend,
    pub precision: Precision,
    pub device: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Placement {
    /// `None` for the CPU back end.
    pub device: Option<Device>,
    pub precision: Precision,
    pub reason: String,
}

impl Placement {
    pub fn cpu(reason: &str) -> Self {
        Self { device: None, precision: Precision::F64, reason: reason.to_owned() }
    }

    pub fn device_name(&self) -> String {
        self.device.as_ref().map_or("cpu", |device| &device.name).to_owned()
    }
}

/// The precision in which a device would do the work, or why it cannot.
pub(crate) type Fitness = std::result::Result<Precision, String>;

impl Wish {
    pub fn allows_cpu(&self) -> bool {
        self.backend != Backend::Gpu && self.precision != Precision::F32 && self.device.is_none()
    }

    pub fn place(&self, fitness: impl Fn(&Device) -> Fitness) -> Result<Placement> {
        match (self.backend, self.precision, &self.device) {
            (Backend::Cpu, Precision::F32, _) => {
                Err(Error::input("the CPU back end computes in f64 only; use backend gpu for f32"))
            }
            (Backend::Cpu, _, Some(_)) => Err(Error::input("a device was named, but the back end is cpu")),
            (Backend::Cpu, ..) => Ok(Placement::cpu("as requested")),
            _ => self.choose(&find(self.device.as_deref())?, fitness),
        }
    }

    /// A software adapter is slower to start than the CPU back end, so it must be asked for.
    pub fn choose(&self, devices: &[Device], fitness: impl Fn(&Device) -> Fitness) -> Result<Placement> {
        let mut obstacle = None;
        for device in devices.iter().filter(|device| device.is_hardware || !self.allows_cpu()) {
            match fitness(device) {
                Ok(precision) => {
                    let reason = if self.allows_cpu() {
                        "a hardware GPU that can meet the tolerance"
                    } else {
                        "as requested"
                    };
                    return Ok(Placement {
                        device: Some(device.clone()),
                        precision,
                        reason: reason.to_owned(),
                    });
                }
                Err(reason) => obstacle = obstacle.or(Some(reason)),
            }
        }
        let hint = restriction().map(|(name, ..)| format!(" within {name}")).unwrap_or_default();
        if self.allows_cpu() {
            return Ok(Placement::cpu(&obstacle.unwrap_or(format!("no hardware GPU was found{hint}"))));
        }
        let obstacle = obstacle.unwrap_or(format!(
            "no GPU adapter was found{hint}; install a Vulkan, Metal or DirectX 12 driver"
        ));
        Err(Error::Device(format!("{obstacle} (backend cpu can run this, in f64)")))
    }

    /// A device that the user did not ask for must first show that it can compute.
    pub fn trust(&self, opened: Result<Arc<Gpu>>, precision: Precision, cancel: &Cancel) -> Result<Arc<Gpu>> {
        let gpu = opened?;
        let worst = self.allows_cpu().then(|| gpu.try_arithmetic(precision, cancel)).transpose()?;
        match worst.filter(|worst| worst.roundings > ALLOWED_ROUNDINGS) {
            Some(worst) => Err(Error::Device(format!(
                "the GPU gets {} wrong in {precision} (see `stiffsweep devices --check`)",
                worst.name
            ))),
            None => Ok(gpu),
        }
    }

    /// The reason for a device's failure if the CPU may take over, and otherwise the error.
    pub fn excuse(&self, error: Error) -> Result<String> {
        match error {
            Error::Device(reason) if self.allows_cpu() => Ok(reason),
            Error::Device(reason) => {
                Err(Error::Device(format!("{reason}; with backend auto the CPU would take over")))
            }
            other => Err(other),
        }
    }
}
