//! The buffers of a batch. They are kept for the next, and replaced only when that is larger.

use wgpu::Buffer;

use super::kernel::Kernel;
use super::layout::{DISPATCH, QUEUE_HEAD};
use super::packing::Packing;
use crate::cancel::Cancel;
use crate::device::{Bound, Fault, Gpu, Precision, Ticket, Work};

/// What serves all batches.
pub(super) struct Common {
    settings: Buffer,
    tables: Buffer,
    /// With the bytes of the tables that it reads, which follow the members' fields so that one load reaches both.
    tape: Option<(Buffer, usize)>,
}

impl Common {
    pub fn new(gpu: &Gpu, kernel: &Kernel, precision: Precision) -> Result<Self, Fault> {
        let settings = Vec::from_iter(kernel.tables.settings.iter().map(|setting| setting.1));
        let tape =
            (!kernel.tape.is_empty()).then(|| gpu.filled(Gpu::storage, bytemuck::cast_slice(&kernel.tape)));
        Ok(Self {
            settings: gpu.filled(Gpu::uniform, &precision.encode(&settings))?,
            tables: gpu.filled(Gpu::storage, &precision.encode(&kernel.tables.values))?,
            tape: tape.transpose()?.map(|tape| (tape, precision.size() * kernel.tables.data)),
        })
    }

    fn shared_bytes(&self) -> usize {
        self.tape.as_ref().map_or(0, |tape| tape.1)
    }
}

/// The host's side. Each batch under way has its own, to fill or to empty while another is solved.
pub(super) struct Staging {
    pub capacity: usize,
    pub inputs: Buffer,
    pub results: Buffer,
}

impl Staging {
    pub fn new(gpu: &Gpu, packing: Packing) -> Self {
        Self {
            capacity: packing.n_members,
            inputs: gpu.outbox(packing.input_bytes()),
            results: gpu.inbox(packing.results().iter().map(|part| part.len()).sum()),
        }
    }
}

/// The device's side, which the batches use in turn.
pub(super) struct Resident {
    pub capacity: usize,
    reals: Buffer,
    counts: Buffer,
    saves: Buffer,
    dispatch: Buffer,
    /// Slices alternate between two queues, one to take members from and one to fill.
    sides: [(Bound, Buffer); 2],
    orders: Buffer,
    queue_head: Buffer,
}

impl Resident {
    pub fn new(gpu: &Gpu, pipeline: &wgpu::ComputePipeline, common: &Common, packing: Packing) -> Self {
        let n_members = packing.n_members;
        let reals = gpu.storage(packing.fields(0, packing.layout.n_reals()).len() + common.shared_bytes());
        let counts = gpu.storage(4 * n_members * packing.layout.counts.len());
        let saves = gpu.storage(packing.fields(0, packing.job.values_per_member()).len());
        let dispatch = gpu.uniform(4 * DISPATCH.len());
        let [a, b] = [(); 2].map(|()| gpu.storage(4 * (QUEUE_HEAD + n_members)));
        let sides = [(&a, &b), (&b, &a)].map(|(taken, filled)| {
            let mut bindings =
                vec![&dispatch, &common.settings, &common.tables, &reals, &counts, &saves, taken, filled];
            bindings.extend(common.tape.iter().map(|tape| &tape.0));
            (gpu.bind(pipeline, &bindings), filled.clone())
        });
        let (orders, queue_head) = (gpu.outbox(4 * DISPATCH.len()), gpu.inbox(4 * QUEUE_HEAD));
        Self { capacity: n_members, reals, counts, saves, dispatch, sides, orders, queue_head }
    }

    /// All that is not an input starts as zero.
    pub fn load(&self, gpu: &Gpu, common: &Common, staging: &Staging, packing: Packing) {
        gpu.submit(|encoder| {
            let n_bytes = packing.input_bytes() as u64;
            let rest = packing.fields(0, packing.layout.n_reals()).end as u64 - n_bytes;
            encoder.copy_buffer_to_buffer(&staging.inputs, 0, &self.reals, 0, n_bytes);
            encoder.clear_buffer(&self.reals, n_bytes, Some(rest));
            if common.shared_bytes() > 0 {
                encoder.copy_buffer_to_buffer(
                    &common.tables,
                    0,
                    &self.reals,
                    n_bytes + rest,
                    common.shared_bytes() as u64,
                );
            }
            encoder.clear_buffer(
                &self.counts,
                0,
                Some((4 * packing.n_members * packing.layout.counts.len()) as u64),
            );
        });
    }

    /// Runs a slice, and waits for it. Returns the members left, and the attempts made.
    pub fn run_slice(
        &mut self,
        gpu: &Gpu,
        orders: [u32; DISPATCH.len()],
        n_queued: usize,
        cancel: &Cancel,
    ) -> Result<(usize, Work), Fault> {
        const HEAD_BYTES: u64 = 4 * QUEUE_HEAD as u64;
        gpu.write(&self.orders, bytemuck::cast_slice(&orders), cancel)?;
        self.sides.swap(0, 1);
        let (kernel, filled) = &self.sides[0];
        let work = gpu.submit(|encoder| {
            encoder.copy_buffer_to_buffer(&self.orders, 0, &self.dispatch, 0, self.orders.size());
            encoder.clear_buffer(filled, 0, Some(HEAD_BYTES));
            kernel.dispatch(encoder, n_queued);
            encoder.copy_buffer_to_buffer(filled, 0, &self.queue_head, 0, HEAD_BYTES);
        });
        let [n_left, attempts, most_attempts]: [u32; QUEUE_HEAD] =
            gpu.read(&self.queue_head, work, cancel, |bytes| {
                bytemuck::pod_read_unaligned(&bytes[..HEAD_BYTES as usize])
            })?;
        Ok((n_queued.min(n_left as usize), Work { total: attempts.into(), deepest: most_attempts.into() }))
    }

    /// Starts to copy the results out.
    pub fn unload(&self, gpu: &Gpu, staging: &Staging, packing: Packing) -> Ticket {
        gpu.submit(|encoder| {
            let mut offset = 0;
            for (source, part) in
                [&self.saves, &self.reals, &self.reals, &self.counts].into_iter().zip(packing.results())
            {
                if !part.is_empty() {
                    encoder.copy_buffer_to_buffer(
                        source,
                        part.start as u64,
                        &staging.results,
                        offset,
                        part.len() as u64,
                    );
                }
                offset += part.len() as u64;
            }
        })
    }
}
