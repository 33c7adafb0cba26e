//! Sobol indices of one output, streamed: Saltelli's (2010) estimator for the first order and
//! Jansen's (1999) for the total, with intervals from a jackknife over consecutive groups of draws.

pub(crate) const GROUPS: usize = 32;
/// Student's t for 95% and `GROUPS - 1` degrees of freedom.
const STUDENT_T: f64 = 2.0395;
/// Each group's sums begin with the count, Σ(a + b) and Σ(a² + b²).
const SHARED_SUMS: usize = 3;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct SobolSums {
    /// The first value seen. Subtracting it keeps the sums' digits.
    origin: Option<f64>,
    /// By group. After the shared sums, with Δ = ab - a for each parameter: ΣΔ, ΣbΔ and ΣΔ².
    sums: Vec<Vec<f64>>,
}

impl SobolSums {
    pub fn new(n_parameters: usize) -> Self {
        Self { origin: None, sums: vec![vec![0.0; SHARED_SUMS + 3 * n_parameters]; GROUPS] }
    }

    /// One draw's outputs: at A, at B, and at A with each parameter from B.
    pub fn push(&mut self, group: usize, a: f64, b: f64, mixed: impl Iterator<Item = f64>) {
        let origin = *self.origin.get_or_insert(a);
        let (shared, own) = self.sums[group].split_at_mut(SHARED_SUMS);
        let (shifted_a, shifted_b) = (a - origin, b - origin);
        add(shared, &[1.0, shifted_a + shifted_b, shifted_a * shifted_a + shifted_b * shifted_b]);
        for (sums, change) in own.chunks_mut(3).zip(mixed.map(|value| value - a)) {
            add(sums, &[change, shifted_b * change, change * change]);
        }
    }

    /// Adds other draws of the same output, whose sums are first moved to our origin.
    pub fn merge(&mut self, other: Self) {
        let Some(theirs) = other.origin else { return };
        let shift = theirs - *self.origin.get_or_insert(theirs);
        for (sums, mut terms) in self.sums.iter_mut().zip(other.sums) {
            let n_values = 2.0 * terms[0];
            terms[2] += shift * (2.0 * terms[1] + n_values * shift);
            terms[1] += n_values * shift;
            terms[SHARED_SUMS..].chunks_mut(3).for_each(|own| own[1] += shift * own[0]);
            add(sums, &terms);
        }
    }

    fn total_without(&self, left_out: Option<usize>) -> Vec<f64> {
        let mut total = vec![0.0; self.sums[0].len()];
        self.sums
            .iter()
            .enumerate()
            .filter(|&(group, _)| Some(group) != left_out)
            .for_each(|(_, sums)| add(&mut total, sums));
        total
    }

    /// The mean and the standard deviation. NaN if any value was.
    pub fn spread(&self) -> [f64; 2] {
        let total = self.total_without(None);
        let [mean, variance] = mean_and_variance(&total);
        if total.iter().all(|sum| sum.is_finite()) {
            [mean + self.origin.unwrap_or(0.0), variance.sqrt()]
        } else {
            [f64::NAN; 2]
        }
    }

    /// By parameter: the first-order index, its interval's ends, and the same for the total one.
    pub fn indices(&self) -> Vec<[f64; 6]> {
        let all = estimates(&self.total_without(None));
        let partial: Vec<_> = (0..GROUPS).map(|group| estimates(&self.total_without(Some(group)))).collect();
        let interval = |parameter: usize, kind: usize| {
            let values = || partial.iter().map(|estimates| estimates[parameter][kind]);
            let mean = values().sum::<f64>() / GROUPS as f64;
            let variance =
                values().map(|x| (x - mean).powi(2)).sum::<f64>() * (GROUPS - 1) as f64 / GROUPS as f64;
            let (value, radius) = (all[parameter][kind], STUDENT_T * variance.sqrt());
            [value, value - radius, value + radius]
        };
        (0..all.len()).map(|parameter| std::array::from_fn(|i| interval(parameter, i / 3)[i % 3])).collect()
    }
}

fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

fn mean_and_variance(sums: &[f64]) -> [f64; 2] {
    let mean = sums[1] / (2.0 * sums[0]);
    [mean, (sums[2] / (2.0 * sums[0]) - mean * mean).max(f64::MIN_POSITIVE)]
}

fn estimates(sums: &[f64]) -> Vec<[f64; 2]> {
    let [mean, variance] = mean_and_variance(sums);
    let scale = sums[0] * variance;
    sums[SHARED_SUMS..]
        .chunks(3)
        .map(|own| [(own[1] - mean * own[0]) / scale, 0.5 * own[2] / scale])
        .collect()
}
