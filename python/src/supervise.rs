//! Runs long work without the GIL, while Ctrl-C and progress reports still reach Python.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use stiffsweep::Cancel;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Members done, and members in all.
#[derive(Default)]
pub struct Counter([AtomicU64; 2]);

impl Counter {
    pub fn set(&self, done: u64, total: u64) {
        self.0[1].store(total, Relaxed);
        self.0[0].store(done, Relaxed);
    }
}

/// `work` must obey `cancel`. An interruption does not wait for it, since a driver may be compiling.
pub fn supervise<T: Send + 'static>(
    py: Python<'_>,
    cancel: &Cancel,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Counter) -> stiffsweep::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (counter, (sender, receiver)) = (Arc::new(Counter::default()), mpsc::channel());
    let (shared, receiver) = (counter.clone(), Mutex::new(receiver));
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || drop(sender.send(work(&shared))))?;
    loop {
        let received =
            py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(POLL_INTERVAL));
        let [done, total] = counter.0.each_ref().map(|count| count.load(Relaxed));
        let report = |progress: &Bound<'_, PyAny>| progress.call1((done, total)).map(drop);
        py.check_signals()
            .and_then(|()| progress.filter(|_| total > 0).map_or(Ok(()), report))
            .inspect_err(|_| cancel.cancel())?;
        match received {
            Ok(result) => return result.map_err(crate::convert::exception),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("the solver's thread panicked"));
            }
        }
    }
}
