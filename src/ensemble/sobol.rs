//! Solves the draws of an analysis by Sobol indices.

use std::ops::Range;

use super::Ensemble;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::results::{Report, Sensitivity, SobolPart};
use crate::setup::Setup;

impl SobolPart {
    /// `members` are those of whole draws. `progress` is told the end of each batch.
    pub fn of(
        ensemble: &Ensemble,
        members: Range<u64>,
        mut progress: impl FnMut(u64),
    ) -> Result<(Self, Report)> {
        let mut part = Self::new(&ensemble.schema, ensemble.engine.job.tolerances.rtol);
        let report = ensemble.run_in_groups(members, ensemble.schema.varied.len() + 2, |results| {
            part.add(&results);
            progress(results.members().end);
            Ok(())
        })?;
        Ok((part, report))
    }
}

impl Sensitivity {
    pub(crate) fn of(setup: Setup, cancel: &Cancel, mut progress: impl FnMut(u64, u64)) -> Result<Self> {
        let schema = setup.schema.clone();
        let n_members = schema.sweep.n_members;
        SobolPart::check_size(&schema)?;
        let ensemble = Ensemble::from_setup(setup, cancel)?;
        let (whole, report) = SobolPart::of(&ensemble, 0..n_members, |done| progress(done, n_members))?;
        Self::of_whole(schema, &whole, report)
    }
}
