//! The GPU back end: feeds batches to `shaders/integrate.wgsl`, a slice at a time.

#[cfg(test)]
mod careless;
mod kernel;
mod layout;
mod program;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use wgpu::BufferUsages;

use super::{Job, Outcome, Solved, Solver, Status};
use crate::cancel::Cancel;
use crate::device::{Fault, Gpu, Precision};
use crate::error::{Error, Result};
pub(crate) use kernel::n_operations;
use kernel::{WORKGROUP_SIZE, longest_slice};
use layout::{COUNTS, DISPATCH, Layout, N_REPORTED};

/// Well inside the two seconds after which Windows resets a driver.
const DISPATCH_SECONDS: f64 = 0.25;
/// Operations per dispatch until the device's speed has been seen.
const FIRST_BUDGET: usize = 1_000_000_000;
/// Unfinished members are packed together after this many steps, so that a few costly ones do not
/// keep whole groups of threads waiting.
const USUAL_SLICE: u32 = 256;
/// Fewer steps than this would mostly load and store.
const SHORTEST_SLICE: u32 = 128;

pub(crate) fn source(job: &Job, precision: Precision) -> Result<String> {
    kernel::source(job, &Layout::new(job, precision), precision)
}

pub(crate) struct GpuSolver {
    gpu: Arc<Gpu>,
    job: Job,
    precision: Precision,
    layout: Layout,
    pipeline: wgpu::ComputePipeline,
    settings: wgpu::Buffer,
    tables: wgpu::Buffer,
    slice: u32,
    /// The most members that fit the device at once. It halves when an allocation fails.
    capacity: AtomicUsize,
    has_shrunk: AtomicBool,
    /// Operations that the device does in `DISPATCH_SECONDS`.
    budget: AtomicUsize,
}

impl GpuSolver {
    pub fn new(gpu: Arc<Gpu>, job: Job, precision: Precision) -> Result<Self> {
        let source = source(&job, precision)?;
        Self::with_source(gpu, job, precision, &source)
    }

    fn with_source(gpu: Arc<Gpu>, job: Job, precision: Precision, source: &str) -> Result<Self> {
        let layout = Layout::new(&job, precision);
        let bytes_per_member = precision.size() * layout.reals.len().max(job.values_per_member());
        let most_threads = gpu.device.limits().max_compute_workgroups_per_dimension as usize * WORKGROUP_SIZE;
        let capacity = (gpu.binding_limit() / bytes_per_member).min(most_threads);
        if capacity == 0 || precision.size() * layout.tables.len() > gpu.binding_limit() {
            return Err(Error::Device(
                "one member's saves or inputs do not fit the device's buffers".to_owned(),
            ));
        }
        let pipeline = gpu.pipeline(source)?;
        let settings: Vec<f64> = layout.settings.iter().map(|setting| setting.1).collect();
        let (settings, tables) = gpu.guarded(|| {
            let settings = gpu.filled(BufferUsages::UNIFORM, &precision.encode(&settings));
            Ok((settings, gpu.filled(BufferUsages::STORAGE, &precision.encode(&layout.tables))))
        })?;
        let slice = longest_slice(&job).min(USUAL_SLICE);
        Ok(Self {
            gpu,
            job,
            precision,
            layout,
            pipeline,
            settings,
            tables,
            slice,
            capacity: capacity.into(),
            has_shrunk: false.into(),
            budget: FIRST_BUDGET.into(),
        })
    }

    pub fn remark(&self) -> Option<String> {
        let capacity = self.capacity.load(Relaxed);
        self.has_shrunk
            .load(Relaxed)
            .then(|| format!("the device ran out of memory, so batches were cut to {capacity} members"))
    }

    fn solve_resident(&self, inputs: &[f64], cancel: &Cancel) -> std::result::Result<Solved, Fault> {
        let (gpu, job, size) = (&*self.gpu, &self.job, self.precision.size());
        let width = job.input_width();
        let n_members = inputs.len() / width;
        let by_field: Vec<f64> =
            (0..width).flat_map(|field| inputs[field..].iter().step_by(width).copied()).collect();
        let reals = gpu.storage(size * n_members * self.layout.reals.len());
        gpu.queue.write_buffer(&reals, 0, &self.precision.encode(&by_field));
        let counts = gpu.storage(4 * n_members * COUNTS.len());
        let saves = gpu.storage(size * n_members * job.values_per_member());
        let mut queues = [(); 2].map(|()| gpu.storage(4 * (1 + n_members)));
        let dispatch = gpu.buffer(BufferUsages::UNIFORM, 4 * DISPATCH.len());

        let (mut n_queued, operations) = (n_members, n_operations(job));
        while n_queued > 0 {
            let slice = (self.budget.load(Relaxed) / (n_queued * operations)).clamp(1, self.slice as usize);
            let values: [usize; DISPATCH.len()] = [
                0,
                n_members,
                n_queued,
                slice,
                job.max_steps as usize,
                job.saves.len(),
                self.layout.save_times,
            ];
            gpu.queue.write_buffer(&dispatch, 0, bytemuck::cast_slice(&values.map(|value| value as u32)));
            gpu.queue.write_buffer(&queues[1], 0, &[0; 4]);
            let started = Instant::now();
            let buffers =
                [&dispatch, &self.settings, &self.tables, &reals, &counts, &saves, &queues[0], &queues[1]];
            gpu.dispatch(&self.pipeline, &buffers, n_queued.div_ceil(WORKGROUP_SIZE));
            let n_left =
                gpu.read(&[(&queues[1], 0..4)], cancel, bytemuck::pod_read_unaligned::<u32>)? as usize;
            self.note_speed(n_queued * operations * slice, started.elapsed().as_secs_f64());
            cancel.check().map_err(|_| Fault::Cancelled)?;
            n_queued = n_left.min(n_queued);
            queues.swap(0, 1);
        }

        let fields =
            |first: usize, count: usize| size * n_members * first..size * n_members * (first + count);
        let parts = [
            (&saves, fields(0, job.values_per_member())),
            (&reals, fields(job.model.n_constants, job.n_kept)),
            (&reals, fields(self.layout.clock, 2)),
            (&counts, 0..4 * n_members * N_REPORTED),
        ];
        gpu.read(&parts, cancel, |mut bytes| {
            let [states, memory, clocks] = [0, 1, 2]
                .map(|part| self.precision.decode(bytes.split_off(..parts[part].1.len()).unwrap_or(&[])));
            self.gather(states, &memory, &clocks, &bytemuck::pod_collect_to_vec(bytes))
        })
    }

    /// Only dispatches near the budget say anything: in small ones the device is mostly idle.
    fn note_speed(&self, operations: usize, seconds: f64) {
        let budget = self.budget.load(Relaxed);
        if 4 * operations >= budget {
            let measured = (operations as f64 * DISPATCH_SECONDS / seconds) as usize;
            self.budget.store(measured.clamp(budget / 4 + 1, budget.saturating_mul(2)), Relaxed);
        }
    }

    /// All but `states` come a field at a time.
    fn gather(&self, mut states: Vec<f64>, memory: &[f64], clocks: &[f64], counts: &[u32]) -> Solved {
        let (job, n_members) = (&self.job, counts.len() / N_REPORTED);
        let outcome = |member: usize| {
            let [code, steps, rejected, rhs_evals, n_saved] =
                std::array::from_fn(|field| counts[field * n_members + member]);
            let status = Status::from_code(code);
            let n_written = status.map_or(0, |_| job.saves.len().min(n_saved as usize)) * job.n_saved;
            states[member * job.values_per_member()..][n_written..job.values_per_member()].fill(f64::NAN);
            let elapsed = if status == Some(Status::Ok) {
                job.end
            } else {
                clocks[member] + clocks[n_members + member]
            };
            let time_reached = job.model.span.time(elapsed);
            status.map_or(Outcome::UNSOLVED, |status| Outcome {
                status,
                rescued: false,
                steps,
                rejected,
                rhs_evals,
                time_reached,
            })
        };
        let outcomes = (0..n_members).map(outcome).collect();
        let memory = (0..n_members)
            .flat_map(|member| memory.iter().skip(member).step_by(n_members).copied())
            .collect();
        Solved { states, memory, outcomes }
    }
}

impl Solver for GpuSolver {
    fn solve(&self, mut inputs: &[f64], cancel: &Cancel) -> Result<Solved> {
        let (width, mut solved) = (self.job.input_width(), Solved::default());
        while !inputs.is_empty() {
            let affordable = self.budget.load(Relaxed) / (n_operations(&self.job) * SHORTEST_SLICE as usize);
            let n_members = (inputs.len() / width)
                .min(self.capacity.load(Relaxed))
                .min(affordable.max(WORKGROUP_SIZE).next_power_of_two());
            let (resident, rest) = inputs.split_at(n_members * width);
            match self.gpu.guarded(|| self.solve_resident(resident, cancel)) {
                Err(Fault::OutOfMemory) if n_members > 1 => {
                    self.capacity.store(n_members / 2, Relaxed);
                    self.has_shrunk.store(true, Relaxed);
                }
                result => {
                    solved.append(result?);
                    inputs = rest;
                }
            }
        }
        Ok(solved)
    }
}
