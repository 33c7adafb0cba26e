//! The doses, covariates and observation times that records give to each member.

/// What happens to the members of each row of the member table. Times are elapsed times.
#[derive(Clone, Debug, Default)]
pub(crate) struct Regimens {
    /// The states that get any dose.
    pub targets: Vec<Target>,
    /// Those of every leg, one leg after another. One at [`END`] follows each leg's.
    pub changes: Vec<Change>,
    /// Likewise.
    pub observations: Vec<ObservationTime>,
    /// The first leg of each row, then all others.
    pub legs: Vec<Leg>,
    /// The parameters that change within a subject: each one's place among the varied values, and its value in each setting.
    pub covariates: Vec<(usize, Vec<f64>)>,
}

/// Later than anything.
pub(crate) const END: f64 = f64::MAX;

/// What stands under `RATE` for a rate, and for a duration, that the model gives.
pub(crate) const MODELLED_RATE: f64 = -1.0;
pub(crate) const MODELLED_DURATION: f64 = -2.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Target {
    pub state: usize,
    /// The least amount that a dose gives it, which sets its scale.
    pub least_amount: f64,
    /// Whether each member works out its doses for itself.
    pub is_course: bool,
    /// No subject has more under way at once.
    pub most_doses: u64,
    /// By change: what is added at once, and the rate of infusion from then on. For a course, the `AMT` and
    /// `RATE` of the dose that is given there.
    pub amounts: Vec<f64>,
    pub rates: Vec<f64>,
}

impl Target {
    pub fn is_infused(&self) -> bool {
        self.rates.iter().any(|&rate| rate != 0.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub time: f64,
    /// The covariates from then on.
    pub setting: usize,
    /// Those of the record that gives its dose.
    pub dose_setting: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ObservationTime {
    pub time: f64,
    /// If a change follows at the same time: the cursor at which the observation is due, between two restarts.
    pub gate: Option<usize>,
    pub setting: usize,
}

/// A part of a subject's records that is one solve. A reset or a steady-state dose begins a new one.
#[derive(Clone, Debug)]
pub(crate) struct Leg {
    pub begin: f64,
    pub end: f64,
    pub first_change: usize,
    pub observations: std::ops::Range<usize>,
    /// The covariates at its beginning.
    pub setting: usize,
    pub role: Role,
    /// Whether it goes on where the leg before ends, with the same measures and events.
    pub follows: bool,
    pub steady: Option<Steady>,
    pub next: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// It gives saves and measures too.
    Main,
    /// Time has gone back, so it gives only observations.
    Encore,
    /// One interval of a steady-state dose.
    Cycle,
}

/// The steady state in which a leg begins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Steady {
    /// The leg whose repeats lead there.
    pub cycle: usize,
    /// Whether it is added to what the leg before has left.
    pub adds: bool,
    /// Whether it is that of an infusion without end, for which a cycle may have any length.
    pub is_constant: bool,
}

impl Regimens {
    /// Whether any member is more than one solve over the study's span.
    pub fn has_legs(&self) -> bool {
        self.legs.iter().any(|leg| leg.begin > 0.0 || leg.next.is_some() || leg.steady.is_some())
    }

    pub fn has_steady_doses(&self) -> bool {
        self.legs.iter().any(|leg| leg.steady.is_some())
    }

    fn legs_of(&self, row: usize) -> impl Iterator<Item = &Leg> {
        std::iter::successors(self.legs.get(row), |leg| self.legs.get(leg.next?))
    }

    /// The time and the setting of each of the ascending `saves` of a row's members, and then of their observations.
    pub fn points(&self, row: usize, saves: &[f64]) -> Vec<(f64, usize)> {
        let main = self.legs_of(row).filter(|leg| leg.role == Role::Main);
        let settings = main.flat_map(|leg| {
            let changes = self.changes[leg.first_change..].iter().take_while(|change| change.time != END);
            [(leg.begin, leg.setting)].into_iter().chain(changes.map(|change| (change.time, change.setting)))
        });
        let (mut settings, mut setting) = (settings.peekable(), self.legs[row].setting);
        let at_save = |&time: &f64| {
            while let Some((_, new)) = settings.next_if(|&(from, _)| has_come(from, time)) {
                setting = new;
            }
            (time, setting)
        };
        let observations = self.legs_of(row).flat_map(|leg| &self.observations[leg.observations.clone()]);
        saves.iter().map(at_save).chain(observations.map(|at| (at.time, at.setting))).collect()
    }
}

/// Whether a value that is saved at `now` is the one after what happens at `time`.
pub(crate) fn has_come(time: f64, now: f64) -> bool {
    time * (1.0 - 2.0 * f64::EPSILON) <= now
}
