//! Cuts a range of members into batches, and keeps several under way so that no machine waits.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc;
use std::time::Instant;

use crate::cancel::Cancel;
use crate::device::{Device, WORKGROUP_SIZE};
use crate::error::{Error, Result};
use crate::lanes::LANES;

/// Progress is shown, and checkpoints are kept, about this often.
const BATCH_SECONDS: f64 = 0.5;
const MOST_GROWTH: f64 = 16.0;
/// A batch that takes too long is widened all the same, for as long as that gains this much in members a second.
const LEAST_GAIN: f64 = 1.1;
const WIDENING: usize = 4;
const BATCH_BYTES: usize = 16 << 20;
const HARDWARE_BATCH_BYTES: usize = 64 << 20;
/// A card gets up to this much memory for the threads that the largest ones need to be busy.
const CARD_BATCH_BYTES: usize = 512 << 20;
const CARD_THREADS: usize = 1 << 17;
/// Even a small GPU runs this many at once.
pub(super) const LEAST_GPU_THREADS: usize = 1024;

/// The size of the next batch, from the time that the earlier ones took.
pub(super) struct Pace {
    size: usize,
    least: usize,
    pub largest: usize,
    /// Batches under way. While a GPU solves one, the host samples and unpacks another.
    depth: usize,
    /// The members a second of the `least` batch, if that took too long.
    slow_rate: Option<f64>,
    is_full: bool,
}

impl Pace {
    /// The first batch is one member for each lane, so it ends as soon as any could.
    pub fn new(device: Option<&Device>, bytes_per_member: usize) -> Self {
        let n_threads = crate::threads::count();
        let (width, n_bytes) = match device {
            None => (n_threads * LANES, BATCH_BYTES),
            Some(device) if !device.is_hardware => (n_threads * WORKGROUP_SIZE, BATCH_BYTES),
            Some(device) if !device.is_card => (LEAST_GPU_THREADS, HARDWARE_BATCH_BYTES),
            Some(_) => (
                LEAST_GPU_THREADS,
                (CARD_THREADS * bytes_per_member).clamp(HARDWARE_BATCH_BYTES, CARD_BATCH_BYTES),
            ),
        };
        let largest = (n_bytes / bytes_per_member).max(1);
        let depth = 1 + usize::from(device.is_some());
        Self { size: width.min(largest), least: width, largest, depth, slow_rate: None, is_full: false }
    }

    fn note(&mut self, count: usize, seconds: f64) {
        let rate = count as f64 / seconds;
        let mut size = (rate * BATCH_SECONDS).min(MOST_GROWTH * count as f64) as usize;
        // On a machine with idle lanes, a smaller batch would take just as long.
        if seconds > BATCH_SECONDS && !self.is_full {
            match self.slow_rate {
                Some(_) if count < 2 * self.least => {}
                Some(slow_rate) if rate < LEAST_GAIN * slow_rate => self.is_full = true,
                _ => (self.least, self.slow_rate) = (count, Some(rate)),
            }
            size = if self.is_full { size } else { WIDENING * self.least };
        }
        self.size = size.max(self.least).min(self.largest);
    }

    fn take(&self, members: &mut Range<u64>, group: usize, cut: impl Fn(Range<u64>) -> u64) -> Range<u64> {
        // A remnant would leave most lanes idle.
        let remaining = members.end - members.start;
        let is_last = remaining <= (2 * self.size).min(self.largest) as u64;
        let first = members.start;
        let size = if is_last { remaining } else { remaining.min(self.size.next_multiple_of(group) as u64) };
        members.start = cut(first..first + size);
        first..members.start
    }

    /// Hands `sink` the batches in order, while the next are solved. Each is a multiple of `group` members.
    /// `cut` may end one sooner.
    pub fn stream<T: Send>(
        mut self,
        mut members: Range<u64>,
        group: usize,
        cut: impl Fn(Range<u64>) -> u64,
        cancel: &Cancel,
        solve: impl Fn(Range<u64>, &Cancel) -> Result<T> + Sync,
        mut sink: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let (cancel, solve) = (&cancel.child(), &solve);
        std::thread::scope(|scope| {
            let hire = |_| {
                let ((orders, inbox), (outbox, answers)) = (mpsc::channel::<Range<u64>>(), mpsc::channel());
                scope.spawn(move || {
                    for batch in inbox {
                        let (started, count) = (Instant::now(), (batch.end - batch.start) as usize);
                        let solved = cancel.check().and_then(|()| solve(batch, cancel));
                        drop(outbox.send((solved, count, started..Instant::now())));
                    }
                });
                (orders, answers)
            };
            let (mut idle, mut busy): (Vec<_>, _) = ((0..self.depth).map(hire).collect(), VecDeque::new());
            let (mut finished, mut last_end) = (None, Instant::now());
            let mut deliver_all = || loop {
                // The first batch runs alone, since it sets the size of the others.
                while !members.is_empty()
                    && (busy.is_empty() || finished.is_some())
                    && let Some(worker) = idle.pop()
                {
                    drop(worker.0.send(self.take(&mut members, group, &cut)));
                    busy.push_back(worker);
                }
                finished.take().map_or(Ok(()), &mut sink)?;
                let Some(worker) = busy.pop_front() else { return Ok(()) };
                // A worker only hangs up by a panic, which the scope passes on.
                let (solved, count, span) = worker.1.recv().map_err(|_| Error::Cancelled)?;
                idle.push(worker);
                finished = Some(solved?);
                // Time spent waiting for the batch ahead is not this one's.
                let own =
                    (span.end - span.start.max(last_end)).max((span.end - span.start) / self.depth as u32);
                self.note(count, own.as_secs_f64());
                last_end = span.end;
            };
            deliver_all().inspect_err(|_| cancel.cancel())
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::time::Duration;

    use super::*;

    fn card() -> Device {
        Device { is_card: true, ..Device::imagined(0, true, true) }
    }

    /// The sizes of the batches on a machine that solves `width` members at once, in `seconds`.
    fn sizes(mut pace: Pace, width: usize, seconds: f64) -> Vec<usize> {
        let next = |_| {
            let size = pace.size;
            pace.note(size, seconds * size.div_ceil(width) as f64);
            size
        };
        (0..12).map(next).collect()
    }

    #[test]
    fn costly_members_come_in_small_batches_and_cheap_ones_in_large() {
        let width = crate::threads::count() * LANES;
        let costly = sizes(Pace::new(None, 100), width, 5.0);
        assert_eq!((costly[0], costly[11], costly.iter().max()), (width, width, Some(&(WIDENING * width))));
        assert_eq!(sizes(Pace::new(None, 100), width, 1e-6)[5], BATCH_BYTES / 100);
    }

    #[test]
    fn a_large_card_is_filled_however_costly_the_members() {
        // POLLU with 100 saves.
        let bytes_per_member = 8 * 20 * 101;
        for seconds in [0.01, 20.0] {
            assert!(sizes(Pace::new(Some(&card()), bytes_per_member), 16_384, seconds)[11] >= 16_384);
        }
        assert!(Pace::new(Some(&card()), bytes_per_member).largest > 30_000);
    }

    #[test]
    fn a_gpus_batches_overlap_and_still_arrive_in_order() {
        let (n_started, mut next) = (AtomicUsize::new(0), 0);
        let solve = |batch: Range<u64>, _: &Cancel| {
            // The second batch to start cannot end until the third has begun.
            let is_second = n_started.fetch_add(1, SeqCst) == 1;
            let deadline = Instant::now() + Duration::from_secs(60);
            while is_second && n_started.load(SeqCst) < 3 {
                assert!(Instant::now() < deadline, "no other batch was under way");
                std::thread::yield_now();
            }
            Ok(batch)
        };
        let sink = |batch: Range<u64>| {
            assert!(std::mem::replace(&mut next, batch.end) == batch.start && batch.end.is_multiple_of(7));
            Ok(())
        };
        Pace::new(Some(&card()), 100)
            .stream(0..7_000_000, 7, |batch| batch.end, &Cancel::default(), solve, sink)
            .unwrap();
        assert_eq!(next, 7_000_000);
    }
}
