//! Sizes dispatches by the device's measured speed, so that none nears an operating system's watchdog.
//!
//! A dispatch takes at most k times as long as an earlier one if it has at most k times the work, both
//! in all and in its busiest thread. So each dispatch gives an allowance that is safe for the next.

/// Well inside the two seconds after which Windows resets a driver.
const DISPATCH_SECONDS: f64 = 0.2;
/// The operations that a very slow device does in that time, in all and in one thread.
const FIRST_ALLOWANCE: Work = Work { total: 5e8, deepest: 5e6 };

/// In the kernel's own unit, such as steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Work {
    pub total: f64,
    /// That of the busiest thread.
    pub deepest: f64,
}

impl Work {
    fn scaled(self, factor: f64) -> Self {
        Self { total: factor * self.total, deepest: factor * self.deepest }
    }
}

#[derive(Debug)]
pub(crate) struct Allowance {
    latest: Work,
    /// From a dispatch with many threads, since the last few of a batch leave the device mostly idle.
    wide: Work,
    /// What that dispatch did.
    wide_total: f64,
}

impl Allowance {
    pub fn new(operations_per_unit: usize) -> Self {
        let first = FIRST_ALLOWANCE.scaled(1.0 / operations_per_unit as f64);
        Self { latest: first, wide: first, wide_total: 0.0 }
    }

    /// `done` is the work that was really done, and not what was allowed.
    pub fn note(&mut self, done: Work, seconds: f64) {
        if done.total > 0.0 {
            self.latest = done.scaled(DISPATCH_SECONDS / seconds.max(1e-5));
            if 2.0 * done.total >= self.wide_total || self.latest.total > self.wide.total {
                (self.wide, self.wide_total) = (self.latest, done.total);
            }
        }
    }

    /// The work that each of `n_threads` may do. It is at least 1.
    pub fn depth_for(&self, n_threads: usize) -> usize {
        let depth = |allowed: Work| allowed.deepest.min(allowed.total / n_threads as f64);
        depth(self.latest).max(depth(self.wide)).max(1.0) as usize
    }

    /// The threads that may each do `depth`. They are at least a workgroup.
    pub fn threads_for(&self, depth: usize) -> usize {
        ((self.wide.total / depth as f64) as usize).max(super::WORKGROUP_SIZE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A device that runs `width` threads at once, each a step in 10 µs.
    fn seconds(work: Work, width: f64) -> f64 {
        1e-4 + 1e-5 * work.deepest.max(work.total / width)
    }

    #[test]
    fn no_dispatch_is_long_whatever_came_before_and_none_stays_short() {
        for width in [64.0, 30_000.0] {
            let mut allowance = Allowance::new(1000);
            // Threads, and the steps that each needs: cheap members, costly ones, one alone, many again.
            for (n_threads, needed) in
                [(4096, 3), (200_000, 3), (200_000, 9999), (1, 999_999), (50_000, 9999)]
            {
                let mut last = 0.0;
                for _ in 0..4 {
                    let deepest = allowance.depth_for(n_threads).min(needed) as f64;
                    let work = Work { total: n_threads as f64 * deepest, deepest };
                    last = seconds(work, width);
                    assert!(last < 1.01 * DISPATCH_SECONDS, "{last} s for {n_threads} threads on {width}");
                    allowance.note(work, last);
                }
                assert!(needed == 3 || last > 0.8 * DISPATCH_SECONDS, "{last} s for {n_threads} on {width}");
            }
        }
    }
}
