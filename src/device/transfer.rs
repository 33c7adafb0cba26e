//! Buffers, and bytes to and from them. These pass through buffers of our own: wgpu gives up the whole
//! device when it has no memory for one of its own.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use wgpu::{Buffer, BufferUsages, MapMode, PollType};

use super::gpu::{Fault, Gpu, Ticket};
use crate::cancel::Cancel;

/// How often a wait looks whether it has been cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Another thread's poll may be just about to report our buffer.
const HANDOVER: Duration = Duration::from_millis(1);

fn failed(error: impl std::fmt::Display) -> Fault {
    Fault::Failed(format!("data could not be exchanged with the device: {error}"))
}

impl Gpu {
    /// A buffer of zeros.
    fn buffer(&self, usage: BufferUsages, n_bytes: usize) -> Buffer {
        #[cfg(test)]
        if self.faults.largest_buffer.is_some_and(|largest| n_bytes > largest) {
            super::gpu::IS_EXHAUSTED.set(true);
        }
        let size = (n_bytes as u64).next_multiple_of(16).max(16);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    pub fn storage(&self, n_bytes: usize) -> Buffer {
        self.buffer(BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST, n_bytes)
    }

    pub fn uniform(&self, n_bytes: usize) -> Buffer {
        self.buffer(BufferUsages::UNIFORM | BufferUsages::COPY_DST, n_bytes)
    }

    /// For [`write`](Self::write).
    pub fn outbox(&self, n_bytes: usize) -> Buffer {
        self.buffer(BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC, n_bytes)
    }

    /// For [`read`](Self::read).
    pub fn inbox(&self, n_bytes: usize) -> Buffer {
        self.buffer(BufferUsages::MAP_READ | BufferUsages::COPY_DST, n_bytes)
    }

    /// Puts `bytes` in an outbox that the device is done with.
    pub fn write(&self, outbox: &Buffer, bytes: &[u8], cancel: &Cancel) -> Result<(), Fault> {
        self.map(outbox, MapMode::Write, PollType::Poll, cancel)?;
        outbox.get_mapped_range_mut(..).map_err(failed)?.slice(..bytes.len()).copy_from_slice(bytes);
        outbox.unmap();
        Ok(())
    }

    /// Waits for the work that fills `inbox`, and hands its contents to `use_bytes`.
    pub fn read<T>(
        &self,
        inbox: &Buffer,
        work: Ticket,
        cancel: &Cancel,
        use_bytes: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Fault> {
        let wait = PollType::Wait { submission_index: work, timeout: Some(POLL_INTERVAL) };
        self.map(inbox, MapMode::Read, wait, cancel)?;
        let result = use_bytes(&inbox.get_mapped_range(..).map_err(failed)?);
        inbox.unmap();
        Ok(result)
    }

    fn map(&self, buffer: &Buffer, mode: MapMode, poll: PollType, cancel: &Cancel) -> Result<(), Fault> {
        let (sender, mapped) = mpsc::channel();
        buffer.map_async(mode, .., move |result| drop(sender.send(result)));
        loop {
            let patience = match self.device.poll(poll.clone()) {
                Ok(_) => HANDOVER,
                Err(wgpu::PollError::Timeout) => Duration::ZERO,
                Err(error) => return Err(failed(error)),
            };
            match mapped.recv_timeout(patience) {
                Ok(result) => return result.map_err(failed),
                Err(RecvTimeoutError::Timeout) if !self.is_lost() => {
                    cancel.check().map_err(|_| Fault::Cancelled)?
                }
                Err(error) => return Err(failed(error)),
            }
        }
    }

    /// A buffer from `create` that holds `bytes`. For what is sent once.
    pub fn filled(&self, create: fn(&Self, usize) -> Buffer, bytes: &[u8]) -> Result<Buffer, Fault> {
        let (outbox, buffer) = (self.outbox(bytes.len()), create(self, bytes.len()));
        self.write(&outbox, bytes, &Cancel::default())?;
        self.submit(|encoder| encoder.copy_buffer_to_buffer(&outbox, 0, &buffer, 0, outbox.size()));
        Ok(buffer)
    }

    /// Waits for the work so far, and hands `use_bytes` the range of `buffer`. For what is read once.
    pub fn fetch<T>(
        &self,
        buffer: &Buffer,
        range: std::ops::Range<usize>,
        cancel: &Cancel,
        use_bytes: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Fault> {
        let inbox = self.inbox(range.len());
        let copy = self.submit(|encoder| {
            encoder.copy_buffer_to_buffer(buffer, range.start as u64, &inbox, 0, range.len() as u64)
        });
        self.read(&inbox, copy, cancel, |bytes| use_bytes(&bytes[..range.len()]))
    }
}
