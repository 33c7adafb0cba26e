//! Elapsed time as the sum of two numbers, so that tiny steps still move it.
//! Twin of `shaders/clock.wgsl`.

#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    pub high: f64,
    low: f64,
}

impl Clock {
    pub fn at(time: f64) -> Self {
        Self { high: time, low: 0.0 }
    }

    #[inline(always)]
    pub fn until(self, time: f64) -> f64 {
        (time - self.high) - self.low
    }

    /// Exact while the step is shorter than the elapsed time, and harmless otherwise.
    #[inline(always)]
    pub fn advance(&mut self, h: f64) {
        let step = h + self.low;
        let high = self.high + step;
        *self = Self { high, low: step - (high - self.high) };
    }
}
