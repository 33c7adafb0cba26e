//! The GPU back end: feeds batches to `shaders/integrate.wgsl`, a slice at a time.
//!
//! Several threads may solve at once. They take turns on the device, and pack and unpack meanwhile.

mod buffers;
#[cfg(test)]
mod careless;
mod form;
mod functions;
mod kernel;
mod layout;
mod packing;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::{Job, Solved, Solver};
use crate::cancel::Cancel;
use crate::device::{Allowance, Fault, Gpu, Precision, Ticket, WORKGROUP_SIZE};
use crate::error::{Error, Result};
use buffers::{Common, Resident, Staging};
pub(crate) use form::{Form, n_compiled, n_operations};
use kernel::Kernel;
use layout::{Layout, REVIEW_ATTEMPTS};
use packing::Packing;

/// Unfinished members are packed together after this many steps, so that a few costly ones do not
/// keep whole groups of threads waiting. Later slices may be as long as all before them.
const USUAL_SLICE: usize = 256;
/// Fewer steps than this would mostly load and store an unrolled kernel's variables.
const SHORTEST_SLICE: usize = 32;

pub(crate) fn source(job: &Job, precision: Precision, form: Form) -> Result<String> {
    Ok(Kernel::new(job, precision, form)?.source)
}

pub(crate) struct GpuSolver {
    gpu: Arc<Gpu>,
    job: Job,
    precision: Precision,
    layout: Layout,
    pipeline: wgpu::ComputePipeline,
    common: Common,
    save_times: usize,
    shortest_slice: usize,
    longest_slice: usize,
    /// The most members that fit the device at once. It halves when an allocation fails.
    capacity: AtomicUsize,
    has_shrunk: AtomicBool,
    /// In attempts at a step.
    allowance: Mutex<Allowance>,
    /// Whoever holds this has the device.
    resident: Mutex<Option<Resident>>,
    idle: Mutex<Vec<Staging>>,
}

/// A panic while one was held came from a lost device, whose buffers no longer matter.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl GpuSolver {
    pub fn new(gpu: Arc<Gpu>, job: Job, precision: Precision) -> Result<Self> {
        let kernel = Kernel::new(&job, precision, Form::of(&job)?)?;
        Self::with_kernel(gpu, job, precision, kernel)
    }

    fn with_kernel(gpu: Arc<Gpu>, job: Job, precision: Precision, kernel: Kernel) -> Result<Self> {
        let bytes_per_member = precision.size() * kernel.layout.n_reals().max(job.values_per_member());
        let most_threads = gpu.device.limits().max_compute_workgroups_per_dimension as usize * WORKGROUP_SIZE;
        let room = gpu.binding_limit().saturating_sub(precision.size() * kernel.tables.data);
        let capacity = (room / bytes_per_member).min(most_threads);
        if capacity == 0 || precision.size() * kernel.tables.values.len() > gpu.binding_limit() {
            return Err(Error::Device(
                "one member's saves or inputs do not fit the device's buffers".to_owned(),
            ));
        }
        let pipeline = gpu.pipeline(&kernel.source)?;
        let within_limit = if gpu.limits_loops { kernel.steps_within_loop_limit } else { usize::MAX };
        Ok(Self {
            common: gpu.guarded(|| Common::new(&gpu, &kernel, precision))?,
            save_times: kernel.tables.save_times,
            shortest_slice: if kernel.form == Form::Compact { 1 } else { SHORTEST_SLICE },
            longest_slice: within_limit.min(REVIEW_ATTEMPTS as usize),
            capacity: capacity.into(),
            has_shrunk: false.into(),
            allowance: Allowance::new(kernel.step_cost).into(),
            resident: Mutex::default(),
            idle: Mutex::default(),
            gpu,
            job,
            precision,
            layout: kernel.layout,
            pipeline,
        })
    }

    pub fn device(&self) -> (Arc<Gpu>, Precision) {
        (self.gpu.clone(), self.precision)
    }

    pub fn remark(&self) -> Option<String> {
        let capacity = self.capacity.load(Relaxed);
        self.has_shrunk
            .load(Relaxed)
            .then(|| format!("the device ran out of memory, so batches were cut to {capacity} members"))
    }

    fn solve_at_once(&self, inputs: &[f64], cancel: &Cancel) -> std::result::Result<Solved, Fault> {
        let (gpu, n_members) = (&*self.gpu, inputs.len() / self.job.input_width());
        let packing = Packing { job: &self.job, layout: &self.layout, precision: self.precision, n_members };
        let kept = locked(&self.idle).pop().filter(|staging| staging.capacity >= n_members);
        let staging = kept.map_or_else(|| gpu.guarded(|| Ok(Staging::new(gpu, packing))), Ok)?;
        let solved = gpu.guarded(|| {
            gpu.write(&staging.inputs, &packing.pack(inputs), cancel)?;
            let copy = self.take_turn(&staging, packing, cancel)?;
            gpu.read(&staging.results, copy, cancel, |bytes| packing.unpack(bytes))
        })?;
        locked(&self.idle).push(staging);
        Ok(solved)
    }

    /// All that the device must wait for is in here.
    fn take_turn(
        &self,
        staging: &Staging,
        packing: Packing,
        cancel: &Cancel,
    ) -> std::result::Result<Ticket, Fault> {
        let (gpu, job, n_members) = (&*self.gpu, &self.job, packing.n_members);
        let mut turn = locked(&self.resident);
        // After a fault they are not put back, since a wait on them may have been left unfinished.
        let kept = turn.take().filter(|resident| resident.capacity >= n_members);
        let allocate = || Ok(Resident::new(gpu, &self.pipeline, &self.common, packing));
        let mut resident = kept.map_or_else(|| gpu.guarded(allocate), Ok)?;
        resident.load(gpu, &self.common, staging, packing);
        let (mut n_queued, mut depth) = (n_members, 0);
        while n_queued > 0 {
            cancel.check().map_err(|_| Fault::Cancelled)?;
            // The kernel counts a slice's attempts in 32 bits.
            let longest = self.longest_slice.min(depth.max(USUAL_SLICE)).min(u32::MAX as usize / n_queued);
            let slice = locked(&self.allowance).depth_for(n_queued).min(longest);
            let orders = [
                0,
                n_members,
                n_queued,
                slice,
                job.max_steps as usize,
                job.saves.len(),
                job.n_times(),
                self.save_times,
            ];
            let started = Instant::now();
            let (n_left, work) =
                resident.run_slice(gpu, orders.map(|value| value as u32), n_queued, cancel)?;
            locked(&self.allowance).note(work, started.elapsed().as_secs_f64());
            (n_queued, depth) = (n_left, depth + slice);
        }
        Ok(turn.insert(resident).unload(gpu, staging, packing))
    }

    fn shrink_to(&self, capacity: usize) {
        self.capacity.fetch_min(capacity, Relaxed);
        self.has_shrunk.store(true, Relaxed);
        locked(&self.idle).clear();
        *locked(&self.resident) = None;
    }
}

impl Solver for GpuSolver {
    fn place(&self) -> String {
        format!("gpu in {}", self.precision)
    }

    fn least_batch(&self) -> usize {
        1 << 14
    }

    fn solve(&self, mut inputs: &[f64], cancel: &Cancel) -> Result<Solved> {
        let (width, mut solved) = (self.job.input_width(), Solved::default());
        while !inputs.is_empty() {
            let affordable = locked(&self.allowance).threads_for(self.shortest_slice);
            let n_members = (inputs.len() / width).min(self.capacity.load(Relaxed)).min(affordable);
            let (part, rest) = inputs.split_at(n_members * width);
            cancel.count_solves(n_members);
            match self.solve_at_once(part, cancel) {
                Err(Fault::OutOfMemory) if n_members > 1 => self.shrink_to(n_members / 2),
                result => {
                    solved.append(result?);
                    inputs = rest;
                }
            }
        }
        Ok(solved)
    }
}
