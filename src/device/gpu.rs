//! An open device. wgpu panics on errors that nobody asks for, so all work goes through `guarded`.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use wgpu::BufferUsages;

use super::Device;
use super::adapter::F64_FEATURES;
use crate::cancel::Cancel;
use crate::error::{Error, Result};

/// How often a wait looks whether it has been cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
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
    pub queue: wgpu::Queue,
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
    pub shader_suffix: &'static str,
    is_exhausted: std::sync::atomic::AtomicBool,
}

impl Gpu {
    pub(super) fn open(adapter: &wgpu::Adapter, info: &Device) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if info.has_f64 { F64_FEATURES } else { wgpu::Features::empty() },
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::Device(format!("{} could not be opened: {error}", info.name)))?;
        let lost = Arc::new(OnceLock::new());
        let on_loss = lost.clone();
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("{reason:?} {message}")))
        });
        Ok(Self {
            device,
            queue,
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
        let result = super::quiet::caught(work);
        let errors: Vec<wgpu::Error> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        #[cfg(test)]
        let errors = if self.faults.is_exhausted.swap(false, std::sync::atomic::Ordering::Relaxed) {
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
        let source = &*format!("{source}{}", self.faults.shader_suffix);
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

    /// A buffer of zeros.
    pub fn buffer(&self, usage: BufferUsages, n_bytes: usize) -> wgpu::Buffer {
        #[cfg(test)]
        if self.faults.largest_buffer.is_some_and(|largest| n_bytes > largest) {
            self.faults.is_exhausted.store(true, std::sync::atomic::Ordering::Relaxed);
        }
        let size = (n_bytes as u64).next_multiple_of(16).max(16);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    pub fn storage(&self, n_bytes: usize) -> wgpu::Buffer {
        self.buffer(BufferUsages::STORAGE | BufferUsages::COPY_SRC, n_bytes)
    }

    pub fn filled(&self, usage: BufferUsages, bytes: &[u8]) -> wgpu::Buffer {
        let buffer = self.buffer(usage, bytes.len());
        self.queue.write_buffer(&buffer, 0, bytes);
        buffer
    }

    /// Runs `pipeline` with `buffers` as its bindings, in order.
    pub fn dispatch(&self, pipeline: &wgpu::ComputePipeline, buffers: &[&wgpu::Buffer], n_workgroups: usize) {
        let entry = |(binding, buffer): (u32, &&'_ wgpu::Buffer)| (binding, (*buffer).clone());
        let bound: Vec<_> = (0..).zip(buffers).map(entry).collect();
        let entries: Vec<_> = bound
            .iter()
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding: *binding,
                resource: buffer.as_entire_binding(),
            })
            .collect();
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(n_workgroups as u32, 1, 1);
        drop(pass);
        self.queue.submit([encoder.finish()]);
    }

    /// Waits for the work so far, and hands `use_bytes` the byte ranges `parts`, one after another.
    pub fn read<T>(
        &self,
        parts: &[(&wgpu::Buffer, std::ops::Range<usize>)],
        cancel: &Cancel,
        use_bytes: impl FnOnce(&[u8]) -> T,
    ) -> std::result::Result<T, Fault> {
        let staging = self.buffer(BufferUsages::MAP_READ, parts.iter().map(|(_, range)| range.len()).sum());
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut offset = 0;
        for (buffer, range) in parts.iter().filter(|(_, range)| !range.is_empty()) {
            encoder.copy_buffer_to_buffer(
                buffer,
                range.start as u64,
                &staging,
                offset as u64,
                range.len() as u64,
            );
            offset += range.len();
        }
        let submission = self.queue.submit([encoder.finish()]);
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        let failed = |error: &dyn std::fmt::Display| {
            Fault::Failed(format!("results could not be read from the device: {error}"))
        };
        loop {
            match self.device.poll(wgpu::PollType::Wait {
                submission_index: submission.clone(),
                timeout: Some(POLL_INTERVAL),
            }) {
                Ok(_) | Err(wgpu::PollError::Timeout) => {}
                Err(error) => return Err(failed(&error)),
            }
            match mapped.try_recv() {
                Ok(result) => break result.map_err(|error| failed(&error))?,
                Err(mpsc::TryRecvError::Empty) if !self.is_lost() => {
                    cancel.check().map_err(|_| Fault::Cancelled)?
                }
                Err(error) => return Err(failed(&error)),
            }
        }
        let bytes = staging.get_mapped_range(..).map_err(|error| failed(&error))?;
        Ok(use_bytes(&bytes[..offset]))
    }
}
