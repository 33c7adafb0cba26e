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
}

pub(super) const STATISTICS: [(&str, Statistic); 7] = [
    ("peak", Statistic::Peak),
    ("trough", Statistic::Trough),
    ("peak_time", Statistic::PeakTime),
    ("integral", Statistic::Integral),
    ("final", Statistic::Final),
    ("first_time", Statistic::FirstTime),
    ("at", Statistic::At),
];

impl Statistic {
    /// Whether it depends on its subject all along the way.
    pub fn is_followed(self) -> bool {
        !matches!(self, Self::Final | Self::At)
    }
}
