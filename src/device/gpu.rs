//! An open device. wgpu panics on errors that nobody asks for, so all work goes through `guarded`.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::error::{Error, Result};

/// The kernels test exponent bits, so f64 is of use only with 64-bit integers.
pub(super) const F64_FEATURES: wgpu::Features =
    wgpu::Features::SHADER_F64.union(wgpu::Features::SHADER_INT64);
/// Threads in a workgroup, in every kernel.
pub(crate) const WORKGROUP_SIZE: usize = 64;
/// Small buffers share blocks of this size. Larger ones get their own, so halving a batch halves its memory.
const BLOCK_BYTES: u64 = 4 << 20;
const KEPT_PIPELINES: usize = 16;
pub(super) const ENTRY_POINT: &str = "main";

/// Why work on the device failed.
#[derive(Debug)]
pub(crate) enum Fault {
    /// A smaller batch may succeed.
    OutOfMemory,
    Failed(String),
    Cancelled,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::OutOfMemory => Self::Device("the device is out of memory".to_owned()),
            Fault::Failed(reason) => Self::Device(reason),
            Fault::Cancelled => Self::Cancelled,
        }
    }
}

pub(crate) struct Gpu {
    pub device: wgpu::Device,
    queue: wgpu::Queue,
    /// Lavapipe ends all loops after 65,535 trips in one invocation.
    pub limits_loops: bool,
    lost: Arc<OnceLock<String>>,
    pipelines: Mutex<VecDeque<(String, wgpu::ComputePipeline)>>,
    #[cfg(test)]
    pub faults: InjectedFaults,
}

/// A software adapter has all the machine's memory and accepts our shaders, so tests provoke these.
#[cfg(test)]
#[derive(Default)]
pub(crate) struct InjectedFaults {
    pub largest_buffer: Option<usize>,
    pub rewrite: Option<fn(&str) -> String>,
}

#[cfg(test)]
thread_local! {
    pub(super) static IS_EXHAUSTED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

impl Gpu {
    pub(super) fn open(adapter: &wgpu::Adapter, name: &str, has_f64: bool) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if has_f64 { F64_FEATURES } else { wgpu::Features::empty() },
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::Manual {
                suballocated_device_memory_block_size: BLOCK_BYTES..BLOCK_BYTES,
            },
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::Device(format!("{name} could not be opened: {error}")))?;
        let lost = Arc::new(OnceLock::new());
        let on_loss = lost.clone();
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("{reason:?} {message}")))
        });
        Ok(Self {
            device,
            queue,
            limits_loops: name.contains("llvmpipe"),
            lost,
            pipelines: Mutex::default(),
            #[cfg(test)]
            faults: InjectedFaults::default(),
        })
    }

    pub fn is_lost(&self) -> bool {
        self.lost.get().is_some()
    }

    /// The most bytes that one storage buffer may hold.
    pub fn binding_limit(&self) -> usize {
        let limits = self.device.limits();
        // Kernels index with 32 bits.
        limits.max_buffer_size.min(limits.max_storage_buffer_binding_size).min(1 << 31) as usize
    }

    pub fn guarded<T>(
        &self,
        work: impl FnOnce() -> std::result::Result<T, Fault>,
    ) -> std::result::Result<T, Fault> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [Internal, Validation, OutOfMemory].map(|filter| self.device.push_error_scope(filter));
        let result = crate::quiet::caught(work);
        let errors: Vec<wgpu::Error> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        #[cfg(test)]
        let errors = if IS_EXHAUSTED.take() {
            vec![wgpu::Error::OutOfMemory { source: Box::new(std::fmt::Error) }]
        } else {
            errors
        };
        match (self.lost.get(), errors.first()) {
            (Some(reason), _) => Err(Fault::Failed(format!("the device was lost ({})", reason.trim()))),
            (_, Some(wgpu::Error::OutOfMemory { .. })) => Err(Fault::OutOfMemory),
            (_, Some(error)) => Err(Fault::Failed(format!("the device refused the work: {error}"))),
            _ => result.unwrap_or_else(|message| Err(Fault::Failed(format!("the driver failed: {message}")))),
        }
    }

    /// The pipeline for `source`'s `main`.
    pub fn pipeline(&self, source: &str) -> Result<wgpu::ComputePipeline> {
        #[cfg(test)]
        let source = &*self.faults.rewrite.map_or_else(|| source.to_owned(), |rewrite| rewrite(source));
        let pipelines = || self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pipeline)) = pipelines().iter().find(|(known, _)| known == source) {
            return Ok(pipeline.clone());
        }
        let mut rejection = None;
        let pipeline = self.guarded(|| {
            let module =
                wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
            let module = self.device.create_shader_module(module);
            let messages = pollster::block_on(module.get_compilation_info()).messages;
            if let Some(fault) =
                messages.iter().find(|message| message.message_type == wgpu::CompilationMessageType::Error)
            {
                rejection = Some(fault.message.clone());
            }
            Ok(self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: None,
                module: &module,
                entry_point: Some(ENTRY_POINT),
                compilation_options: Default::default(),
                cache: None,
            }))
        });
        let pipeline = rejection.map_or(pipeline, |reason| {
            Err(Fault::Failed(format!("the kernel was rejected: {}", reason.trim())))
        })?;
        let mut pipelines = pipelines();
        pipelines.truncate(KEPT_PIPELINES - 1);
        pipelines.push_front((source.to_owned(), pipeline.clone()));
        Ok(pipeline)
    }

    /// `buffers` as the bindings of `pipeline`, in order.
    pub fn bind(&self, pipeline: &wgpu::ComputePipeline, buffers: &[&wgpu::Buffer]) -> Bound {
        let entries: Vec<_> = (0..)
            .zip(buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let layout = &pipeline.get_bind_group_layout(0);
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        });
        Bound { pipeline: pipeline.clone(), group }
    }

    pub fn submit(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Ticket {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder);
        self.queue.submit([encoder.finish()])
    }
}

/// Stands for submitted work, which can be waited for.
pub(crate) type Ticket = Option<wgpu::SubmissionIndex>;

/// A kernel with its buffers.
pub(crate) struct Bound {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
}

impl Bound {
    pub fn dispatch(&self, encoder: &mut wgpu::CommandEncoder, n_threads: usize) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.dispatch_workgroups(n_threads.div_ceil(WORKGROUP_SIZE) as u32, 1, 1);
    }
}
