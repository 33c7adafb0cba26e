//! A sensitivity analysis whose draws are solved elsewhere.

use std::ops::Range;
use std::sync::Arc;

use super::decoded;
use super::encoded;
use super::foreign;
use crate::cancel::Cancel;
use crate::ensemble::Ensemble;
use crate::error::Result;
use crate::results::{Report, Sensitivity, SobolPart};
use crate::setup::Schema;
use crate::study::{Purpose, Study};

/// The side that gathers the parts.
pub struct SobolAnalysis(Arc<Schema>);

impl SobolAnalysis {
    pub fn new(study: &Study) -> Result<Self> {
        let schema = study.interpret(Purpose::Sensitivity)?.schema;
        SobolPart::check_size(&schema).map(|()| Self(schema))
    }

    /// The number of draws, and of members in each.
    pub fn shape(&self) -> [u64; 2] {
        [self.0.sweep.n_samples, self.0.varied.len() as u64 + 2]
    }

    pub fn merge(parts: &[impl AsRef<[u8]>]) -> Result<Vec<u8>> {
        let (first, others) = parts.split_first().ok_or_else(foreign)?;
        let mut merged: SobolPart = decoded(first.as_ref())?;
        others.iter().try_for_each(|part| decoded(part.as_ref()).map(|part| merged.merge(part)))?;
        Ok(encoded(&merged))
    }

    pub fn finish(&self, whole: &[u8], report: Report) -> Result<Sensitivity> {
        Sensitivity::of_whole(self.0.clone(), &decoded(whole)?, report)
    }
}

/// The side that solves them.
pub struct SobolWorker(Ensemble);

impl SobolWorker {
    pub fn new(study: &Study, cancel: &Cancel) -> Result<Self> {
        Ensemble::from_setup(study.interpret(Purpose::Sensitivity)?, cancel).map(Self)
    }

    /// `members` are those of whole draws.
    pub fn solve(&self, members: Range<u64>) -> Result<(Vec<u8>, Report)> {
        SobolPart::of(&self.0, members, |_| ()).map(|(part, report)| (encoded(&part), report))
    }
}

/// Without the report.
pub fn sensitivity_to_bytes(sensitivity: &Sensitivity) -> Vec<u8> {
    encoded(&sensitivity.indices)
}

pub fn sensitivity_from_bytes(study: &Study, bytes: &[u8]) -> Result<Sensitivity> {
    let schema = study.interpret(Purpose::Sensitivity)?.schema;
    let found = Sensitivity { schema, indices: decoded(bytes)?, report: Report::default() };
    (found.indices.len() == found.schema.n_outputs()).then_some(found).ok_or_else(foreign)
}
