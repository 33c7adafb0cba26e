//! Parallel work that survives a fork, which copies a pool but none of its threads.

use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Remembers which process first used something that a forked one cannot.
pub(crate) struct Owner(OnceLock<u32>);

impl Owner {
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// Whether it is this process's, as it is from now on if it was nobody's.
    pub fn claim(&self) -> bool {
        let own = std::process::id();
        *self.0.get_or_init(|| own) == own
    }

    pub fn is_another(&self) -> bool {
        self.0.get().is_some_and(|&owner| owner != std::process::id())
    }
}

/// Every use of rayon goes through this.
pub(crate) fn parallel<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static GLOBAL_POOL: Owner = Owner::new();
    static FORKED_POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    if GLOBAL_POOL.claim() {
        return work();
    }
    let mut kept = FORKED_POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    let pool = kept.filter(|&(owner, _)| owner == process).map_or_else(new_pool, |(_, pool)| pool);
    *kept = Some((process, pool));
    drop(kept);
    pool.install(work)
}

/// It is never dropped, since a further fork would wait for its threads.
fn new_pool() -> &'static ThreadPool {
    let pool = ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
    Box::leak(Box::new(pool.expect("threads can be started")))
}

/// How many threads `parallel` has. Asking rayon starts them, which a fork must know of.
pub(crate) fn count() -> usize {
    parallel(rayon::current_num_threads)
}
