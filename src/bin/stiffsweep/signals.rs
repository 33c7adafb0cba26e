//! Ctrl-C, and the SIGTERM that Slurm and other schedulers send. Both end a run tidily.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use stiffsweep::Cancel;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// After this, work that cannot be stopped, such as a driver's compiler, is left behind.
const GRACE: Duration = Duration::from_millis(800);

/// The number of the signal that came, or zero.
#[derive(Clone, Default)]
pub struct Interruption(Arc<AtomicUsize>);

impl Interruption {
    pub fn watch(cancel: &Cancel) -> Self {
        let interruption = Self::default();
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal still ends the process, only less tidily.
            let _ = signal_hook::flag::register_usize(signal, interruption.0.clone(), signal as usize);
        }
        let (watched, cancel) = (interruption.clone(), cancel.clone());
        std::thread::spawn(move || {
            while watched.0.load(Relaxed) == 0 {
                std::thread::sleep(POLL_INTERVAL);
            }
            cancel.cancel();
            std::thread::sleep(GRACE);
            watched.exit()
        });
        interruption
    }

    /// With the status that a shell reports for a process ended by that signal.
    pub fn exit(&self) -> ! {
        crate::console::exit_now(128 + self.0.load(Relaxed) as u8)
    }
}
