//! Sobol indices of every output, from an ensemble in Saltelli's arrangement.

use std::sync::Arc;

use rayon::prelude::*;

use super::summary::output_table;
use super::{Report, Results};
use crate::error::{Error, Result};
use crate::limits;
use crate::setup::Schema;
use crate::stats::{GROUPS, SobolSums};
use crate::table::{Extent, Table, Values};
use crate::threads::parallel;

/// First-order and total Sobol indices, with 95% intervals.
#[derive(Clone)]
pub struct Sensitivity {
    pub(crate) schema: Arc<Schema>,
    /// By output and parameter. `None` for an output that has no indices; a warning says why.
    pub(crate) indices: Vec<Option<Vec<[f64; 6]>>>,
    pub(crate) report: Report,
}

/// What some of the draws add to an analysis.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct SobolPart {
    /// By output.
    sums: Vec<SobolSums>,
    /// With these, the solver's noise is told from variance.
    rtol: f64,
    resolutions: Vec<f64>,
}

impl SobolPart {
    pub fn check_size(schema: &Schema) -> Result<()> {
        if (schema.n_outputs() * GROUPS * 24 * (schema.varied.len() + 2)) as u64 > limits::MEMORY_BYTES {
            return Err(Error::input(
                "so many outputs and parameters are past the limit on memory; save fewer times",
            ));
        }
        Ok(())
    }

    /// Of no draws yet, by a solver with this `rtol`.
    pub fn new(schema: &Schema, rtol: f64) -> Self {
        let sums = vec![SobolSums::new(schema.varied.len()); schema.n_outputs()];
        Self { sums, rtol, resolutions: schema.resolutions.get().cloned().unwrap_or_default() }
    }

    /// `results` are those of whole draws.
    pub fn add(&mut self, results: &Results) {
        accumulate(&mut self.sums, results);
    }

    pub fn merge(&mut self, other: Self) {
        self.sums.iter_mut().zip(other.sums).for_each(|(sums, other)| sums.merge(other));
    }
}

impl Sensitivity {
    pub(crate) fn of_whole(schema: Arc<Schema>, whole: &SobolPart, mut report: Report) -> Result<Self> {
        let n_members = schema.sweep.n_members;
        if report.failed > 0 {
            let causes: Vec<String> = report.failures.iter().map(ToString::to_string).collect();
            return Err(Error::Untrustworthy(format!(
                "{} of {n_members} members ({:.1}%) failed, and Sobol indices need them all; narrow the ranges or mend the cause\n{}",
                report.failed,
                100.0 * report.failed as f64 / n_members as f64,
                causes.join("\n")
            )));
        }
        let (mut constant, mut incomplete) = (Vec::new(), Vec::new());
        let indices = |(output, sums): (usize, &SobolSums)| {
            let [mean, std] = sums.spread();
            let atol = if output < schema.values_per_member() {
                whole.resolutions.get(output % schema.columns.len()).copied().unwrap_or(0.0)
            } else {
                0.0
            };
            // Below the solver's own error, differences between members are noise.
            if std > atol + whole.rtol * mean.abs() + f64::MIN_POSITIVE.sqrt() {
                return Some(sums.indices());
            }
            if std.is_nan() { &mut incomplete } else { &mut constant }.push(output);
            None
        };
        let indices = whole.sums.iter().enumerate().map(indices).collect();
        for (outputs, cause) in
            [(constant, "no variance above the solver's tolerance"), (incomplete, "no value in some members")]
        {
            if !outputs.is_empty() {
                report.warn(format!("no indices for outputs with {cause}: {}", listed(&schema, &outputs)));
            }
        }
        Ok(Self { schema, indices, report })
    }

    /// The account of the run behind it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The columns `name`, `t`, `parameter`, `S1`, `S1_low`, `S1_high`, `ST`, `ST_low` and `ST_high`.
    /// An output without indices has no rows, and a warning in the report.
    pub fn table(&self) -> Table {
        let (mut outputs, mut parameters, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for output in self.schema.listed_outputs() {
            for (parameter, indices) in self.schema.varied.iter().zip(self.indices[output].iter().flatten()) {
                outputs.push(output);
                parameters.push(parameter.clone());
                rows.extend(indices);
            }
        }
        let mut table = output_table(&self.schema, &outputs);
        table.push("parameter", Extent::Outer, Values::Texts(parameters));
        table.push_interleaved(&["S1", "S1_low", "S1_high", "ST", "ST_low", "ST_high"], Extent::Outer, &rows);
        table
    }
}

fn accumulate(sums: &mut [SobolSums], results: &Results) {
    let (sweep, size) = (&results.schema.sweep, results.schema.varied.len() + 2);
    parallel(|| {
        sums.par_iter_mut().enumerate().for_each(|(output, sums)| {
            for first in (0..results.outcomes().len()).step_by(size) {
                let sample = (results.first + first as u64) / size as u64;
                let value = |role: usize| results.solved.output(first + role, output);
                sums.push(
                    (sample * GROUPS as u64 / sweep.n_samples) as usize,
                    value(0),
                    value(1),
                    (2..size).map(value),
                );
            }
        })
    });
}

fn listed(schema: &Schema, outputs: &[usize]) -> String {
    const SHOWN: usize = 6;
    let names: Vec<String> = outputs.iter().take(SHOWN).map(|&output| schema.describe(output)).collect();
    let rest =
        if outputs.len() > SHOWN { format!(", and {} more", outputs.len() - SHOWN) } else { String::new() };
    names.join(", ") + &rest
}
