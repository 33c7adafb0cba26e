//! What a sampler needs of a fit: plain likelihoods, and the places where descents end.

use super::descent::Phase;
use super::evaluation::Want;
use super::multistart::{Fitter, sort};
use super::result::SAME_OBJECTIVE;
use super::stage::USUAL;
use crate::error::Result;
use crate::solver::Outcome;

const MOST_MODES: usize = 12;
/// Two ends are one mode if the model at the better foretells a rise of less than this at the other.
const SAME_MODE: f64 = 2.0;
/// The most of them that have the same objective, as on a flat ridge.
const MOST_ALIKE: usize = 4;

/// In coordinates.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Mode {
    pub point: Vec<f64>,
    pub objective: f64,
    /// A symmetric matrix.
    pub curvature: Vec<f64>,
}

impl Mode {
    fn rise_at(&self, point: &[f64]) -> f64 {
        let offsets = Vec::from_iter(point.iter().zip(&self.point).map(|(x, own)| x - own));
        let row = |(entries, offset): (&[f64], &f64)| {
            offset * entries.iter().zip(&offsets).map(|(entry, other)| entry * other).sum::<f64>()
        };
        0.5 * self.curvature.chunks(point.len()).zip(&offsets).map(row).sum::<f64>()
    }
}

impl Fitter {
    /// From the values of the unknowns at many points: each one's `nllh` and outcome.
    pub fn likelihoods(&self, values: &[Vec<f64>], is_tighter: bool) -> Result<Vec<(f64, Outcome)>> {
        let points = Vec::from_iter(values.iter().map(|own| self.problem().point(own.iter().copied())));
        let found = self.problem().assess(&points, Want::VALUE, USUAL + usize::from(is_tighter))?;
        Ok(found.into_iter().map(|own| (own.nllh, own.outcome)).collect())
    }

    /// The best of the distinct places where so many descents end.
    pub fn modes(&self, n_starts: u64) -> Result<Vec<Mode>> {
        let (mut starts, mut modes) = (Vec::new(), Vec::<Mode>::new());
        self.run(0..n_starts, |mut ended| {
            starts.append(&mut ended);
            Ok(())
        })?;
        sort(&mut starts);
        let mut ends = Vec::from_iter(
            starts.iter().filter(|start| start.found.is_some()).map(|start| self.descent_from(start, USUAL)),
        );
        // One round gives each its model.
        self.landscape.advance(&mut Vec::from_iter(&mut ends))?;
        for end in ends.iter().filter(|end| !matches!(end.phase, Phase::Failed(_))) {
            let point = end.point.as_slice();
            let n_alike = modes.iter().filter(|mode| end.objective - mode.objective < SAME_OBJECTIVE).count();
            if modes.len() < MOST_MODES
                && n_alike < MOST_ALIKE
                && modes.iter().all(|mode| mode.rise_at(point) > SAME_MODE)
            {
                let curvature = end.model.iter().flat_map(|model| model.curvature.iter().copied()).collect();
                modes.push(Mode { point: point.to_vec(), objective: end.objective, curvature });
            }
        }
        Ok(modes)
    }
}
