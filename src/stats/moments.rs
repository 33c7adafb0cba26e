//! Count, mean, variance and extremes, merged by the update of Chan, Golub and LeVeque.

#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Moments {
    pub count: u64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
    pub min: f64,
    pub max: f64,
}

impl Moments {
    /// Of ascending values.
    pub fn of_sorted(values: &[f64]) -> Self {
        let (Some(&min), Some(&max)) = (values.first(), values.last()) else { return Self::default() };
        // Deviations from the median keep their digits however large the mean is.
        let median = values[values.len() / 2];
        // Several sums at once, so that the loop is vectorised.
        let (mut sums, mut squares) = ([0.0; 4], [0.0; 4]);
        let (groups, rest) = values.as_chunks::<4>();
        let last = std::array::from_fn(|i| rest.get(i).copied().unwrap_or(median));
        for group in groups.iter().chain([&last]) {
            sums = std::array::from_fn(|i| sums[i] + (group[i] - median));
            squares = std::array::from_fn(|i| squares[i] + (group[i] - median).powi(2));
        }
        let [sum, squares]: [f64; 2] = [sums, squares].map(|parts| parts.iter().sum());
        let shift = sum / values.len() as f64;
        Self {
            count: values.len() as u64,
            mean: median + shift,
            squares: (squares - sum * shift).max(0.0),
            min,
            max,
        }
    }

    pub fn merged(self, other: Self) -> Self {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let (count, gap) = (self.count + other.count, other.mean - self.mean);
        let share = other.count as f64 / count as f64;
        Self {
            count,
            mean: self.mean + gap * share,
            squares: self.squares + other.squares + gap * gap * share * self.count as f64,
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The sample standard deviation; NaN for fewer than two values.
    pub fn std(self) -> f64 {
        if self.count < 2 { f64::NAN } else { (self.squares / (self.count - 1) as f64).sqrt() }
    }
}
