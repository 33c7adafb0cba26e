//! What a measure can ask of a trajectory.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::model) enum Statistic {
    Peak,
    Trough,
    PeakTime,
    Integral,
    Final,
    FirstTime,
    At,
    LastTime,
    Count,
    Period,
}

pub(super) const STATISTICS: [(&str, Statistic); 10] = [
    ("peak", Statistic::Peak),
    ("trough", Statistic::Trough),
    ("peak_time", Statistic::PeakTime),
    ("integral", Statistic::Integral),
    ("final", Statistic::Final),
    ("first_time", Statistic::FirstTime),
    ("at", Statistic::At),
    ("last_time", Statistic::LastTime),
    ("count", Statistic::Count),
    ("period", Statistic::Period),
];

impl Statistic {
    pub(super) fn named(name: &str) -> Option<Self> {
        STATISTICS.iter().find(|known| known.0 == name).map(|known| known.1)
    }

    /// Whether a study's own function of that name hides it. Those names are common in models.
    pub(super) fn gives_way(self) -> bool {
        matches!(self, Self::LastTime | Self::Count | Self::Period)
    }

    /// Whether it depends on its subject all along the way.
    pub fn is_followed(self) -> bool {
        !matches!(self, Self::Final | Self::At)
    }

    pub fn is_of_condition(self) -> bool {
        matches!(self, Self::FirstTime | Self::LastTime | Self::Count)
    }

    pub fn is_extreme(self) -> bool {
        matches!(self, Self::Peak | Self::Trough | Self::PeakTime)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::PeakTime | Self::FirstTime | Self::LastTime)
    }

    /// Whether it has the units and the noise of its subject.
    pub fn is_like_subject(self) -> bool {
        !self.is_time() && !matches!(self, Self::Count | Self::Period)
    }
}
