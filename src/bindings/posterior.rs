//! A posterior whose likelihoods a cluster computes, and one as bytes.

use super::{Picture, decoded, encoded, foreign};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::posterior::{Posterior, PosteriorOptions, Sampler};
use crate::solver::{Outcome, Status};
use crate::study::Study;

/// A point's `nllh`, status, work and time reached.
type Found = (f64, Status, [u32; 3], f64);

pub struct PosteriorWorker(Sampler);

impl PosteriorWorker {
    pub fn new(study: &Study, options: &PosteriorOptions, cancel: &Cancel) -> Result<Self> {
        Sampler::new(study, options, cancel).map(Self)
    }

    /// For one of the parts that `run` hands out.
    pub fn solve(&self, part: &[u8]) -> Result<Vec<u8>> {
        let found = self.0.fitter.likelihoods(&decoded::<Vec<Vec<f64>>>(part)?, false)?;
        let stored = |(nllh, own): (f64, Outcome)| {
            (nllh, own.status, [own.steps, own.rejected, own.rhs_evals], own.time_reached)
        };
        Ok(encoded(&found.into_iter().map(stored).collect::<Vec<Found>>()))
    }

    /// Each generation is cut into so many parts, and `solve_all` has workers solve them.
    pub fn run(
        self,
        n_parts: usize,
        mut solve_all: impl FnMut(Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>>,
        mut progress: impl FnMut(u64),
    ) -> Result<Posterior> {
        let mut evaluate = |points: &[Vec<f64>]| {
            let parts = solve_all(
                points.chunks(points.len().div_ceil(n_parts).max(1)).map(|part| encoded(&part)).collect(),
            )?;
            let found =
                parts.iter().map(|part| decoded::<Vec<Found>>(part)).collect::<Result<Vec<_>>>()?.concat();
            let restored = |(nllh, status, [steps, rejected, rhs_evals], time_reached): Found| {
                (nllh, Outcome { status, steps, rejected, rhs_evals, time_reached, ..Outcome::UNSOLVED })
            };
            (found.len() == points.len())
                .then(|| found.into_iter().map(restored).collect())
                .ok_or_else(foreign)
        };
        self.0.run(Some(&mut evaluate), |sampler| {
            progress(sampler.tally.members);
            Ok(())
        })
    }
}

/// With a warning if some names are left out.
pub fn posterior_picture(posterior: &Posterior) -> (Picture, Option<String>) {
    let (figure, remark) = posterior.figure();
    (Picture(figure), remark)
}

/// Without its report.
pub fn posterior_to_bytes(posterior: &Posterior) -> Vec<u8> {
    encoded(posterior)
}

pub fn posterior_from_bytes(bytes: &[u8]) -> Result<Posterior> {
    decoded(bytes)
}
