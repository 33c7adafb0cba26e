//! A fit in parts, for a cluster, and as bytes.

use std::ops::Range;
use std::time::Instant;

use super::{Picture, decoded, encoded, foreign};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::fit::{Fit, FitOptions, Fitter, Start};
use crate::results::Report;
use crate::study::Study;
use crate::table::{Column, Extent, Table};

pub struct FitWorker(Fitter, FitOptions, Instant);

impl FitWorker {
    pub fn new(study: &Study, options: &FitOptions, cancel: &Cancel) -> Result<Self> {
        options.check()?;
        Ok(Self(Fitter::new(study, options.seed, options.starts, cancel)?, options.clone(), Instant::now()))
    }

    pub fn descend(&self, starts: Range<u64>) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        self.0.run(starts, |mut ended| {
            all.append(&mut ended);
            Ok(())
        })?;
        Ok(encoded(&all))
    }

    /// From the `parts` that together have all starts.
    pub fn conclude(&self, parts: &[Vec<u8>], progress: impl FnMut(u64, u64)) -> Result<Fit> {
        let starts =
            parts.iter().map(|part| decoded::<Vec<Start>>(part)).collect::<Result<Vec<_>>>()?.concat();
        (starts.len() as u64 == self.1.starts).then_some(()).ok_or_else(foreign)?;
        self.0.conclude(starts, self.1.profiles, self.2, progress)
    }
}

/// With a warning if some panels are left out.
pub fn fit_picture(fit: &Fit) -> (Picture, Option<String>) {
    let (figure, remark) = fit.figure();
    (Picture(figure), remark)
}

/// Without its report.
pub fn fit_to_bytes(fit: &Fit) -> Vec<u8> {
    encoded(&(&fit.starts, &fit.profiles, &fit.predictions))
}

pub fn fit_from_bytes(study: &Study, bytes: &[u8]) -> Result<Fit> {
    let (starts, profiles, predictions) = decoded(bytes)?;
    let fit = Fit {
        inference: study.inference()?.into(),
        starts,
        profiles,
        predictions,
        report: Report::default(),
    };
    let fits = fit.starts.first().is_some_and(|best| best.values.len() == fit.inference.unknowns.len());
    (fits && fit.predictions.len() == fit.inference.data.len()).then_some(fit).ok_or_else(foreign)
}

/// With a value in each column for each row.
pub fn flat(table: &Table) -> Table {
    let n_rows = table.n_outer * table.n_inner;
    let column = |column: &Column| Column {
        name: column.name.clone(),
        extent: Extent::Outer,
        values: column.values.picked((0..n_rows).map(|row| table.index(column, row))),
    };
    Table { n_outer: n_rows, n_inner: 1, columns: table.columns.iter().map(column).collect() }
}
