//! The doses and observation times that records give to each member.

/// What happens to the members of each row of the member table. Times are elapsed times.
#[derive(Clone, Default)]
pub(crate) struct Regimens {
    /// The states that get any dose.
    pub targets: Vec<Target>,
    /// Of every subject's changes, one subject after another. [`END`] follows each subject's.
    pub times: Vec<f64>,
    /// Likewise, with [`END`] as the time after each subject's.
    pub observations: Vec<ObservationTime>,
    /// By row: where its subject's changes and observations begin.
    pub starts: Vec<[usize; 2]>,
}

/// Later than anything.
pub(crate) const END: f64 = f64::MAX;

#[derive(Clone, Default)]
pub(crate) struct Target {
    pub state: usize,
    /// The least amount that a dose gives it, which sets its scale.
    pub least_amount: f64,
    /// By change: what is added at once, and the rate of infusion from then on.
    pub amounts: Vec<f64>,
    pub rates: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct ObservationTime {
    pub time: f64,
    /// If a dose follows at the same time: the cursor at which the observation is due, between two restarts.
    pub gate: Option<usize>,
}
