//! Elapsed time as the sum of two numbers, so that tiny steps still move it.
//! Twin of `shaders/clock.wgsl`.

use crate::lanes::{Lanes, Mask};

#[derive(Default)]
pub(super) struct Clock {
    pub high: Lanes,
    pub low: Lanes,
}

impl Clock {
    #[inline(always)]
    pub fn until(&self, time: Lanes) -> Lanes {
        (time - self.high) - self.low
    }

    /// Exact while the step is shorter than the elapsed time, and harmless otherwise.
    #[inline(always)]
    pub fn advance(&mut self, lanes: Mask, h: Lanes) {
        let step = h + self.low;
        let high = self.high + step;
        self.low.set(lanes, step - (high - self.high));
        self.high.set(lanes, high);
    }
}
