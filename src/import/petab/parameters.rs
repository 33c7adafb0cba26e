//! The table of parameters: their values, and the bounds and priors of those that are estimated.

use std::f64::consts::LN_10;

use super::Tables;
use super::sheet::{choice, finite, is_empty, parts};
use crate::error::Result;
use crate::sweep::{Distribution, Law, Prior, Unknown};
use crate::text::Text;

const SCALES: [&str; 3] = ["lin", "log", "log10"];
/// The natural logarithms of their bases.
const BASES: [Option<f64>; 3] = [None, Some(1.0), Some(LN_10)];
const PRIORS: [&str; 8] = [
    "parameterScaleUniform",
    "parameterScaleNormal",
    "parameterScaleLaplace",
    "uniform",
    "normal",
    "laplace",
    "logNormal",
    "logLaplace",
];

impl Tables {
    /// Each parameter with its nominal value.
    pub fn values(&self, warnings: &mut Vec<String>) -> Result<Vec<(Text, f64)>> {
        self.parameters.index("parameterId")?;
        let mut unwritten = Vec::new();
        let value = |(row, id): (usize, &Text)| {
            let nominal = self.parameters.cell("nominalValue", row);
            let middle =
                if is_empty(&nominal) { self.unknown(row)?.map(|unknown| unknown.start(0.5)) } else { None };
            unwritten.extend(middle.map(|_| id.text.clone()));
            Ok((id.clone(), middle.map_or_else(|| finite(&nominal), Ok)?))
        };
        let values = self.parameters.column("parameterId")?.iter().enumerate().map(value).collect();
        if let [first, ..] = &unwritten[..] {
            warnings.push(format!("{} estimated parameter(s) have no nominalValue, first `{first}`; the middle of their starts stands for it", unwritten.len()));
        }
        values
    }

    /// Each with its id.
    pub fn unknowns(&self) -> Result<Vec<(Text, Unknown)>> {
        let own = |(row, id): (usize, &Text)| Ok(self.unknown(row)?.map(|unknown| (id.clone(), unknown)));
        self.parameters
            .column("parameterId")?
            .iter()
            .enumerate()
            .map(own)
            .filter_map(Result::transpose)
            .collect()
    }

    fn unknown(&self, row: usize) -> Result<Option<Unknown>> {
        let (cell, estimate) =
            (|heading| self.parameters.cell(heading, row), &self.parameters.column("estimate")?[row]);
        match finite(estimate)? {
            0.0 => return Ok(None),
            1.0 => {}
            _ => return Err(estimate.error("`estimate` must be 0 or 1")),
        }
        let (base, lower) = (BASES[choice(&cell("parameterScale"), &SCALES)?], cell("lowerBound"));
        let mut bounds = [finite(&lower)?, finite(&cell("upperBound"))?];
        let prior = self.prior(row, "objectivePrior", base)?;
        if let Some(Prior { law: Law::Of(Distribution::Uniform(ends)), base, .. }) = prior {
            let [a, b] = ends.map(|end| base.map_or(end, |base| libm::exp(base * end)));
            bounds = [bounds[0].max(a), bounds[1].min(b)];
        }
        if bounds[0] > bounds[1] || (base.is_some() && bounds[0] <= 0.0) {
            return Err(lower.error("the lower bound must not exceed the upper one, and on a logarithmic scale it must be above zero"));
        } else if bounds[0] == bounds[1] {
            return Err(lower.error("the bounds leave nothing to estimate; give `estimate` as 0"));
        }
        let mut unknown = Unknown::within(&cell("parameterId").text, bounds, base.is_some());
        unknown.prior = prior.filter(|_| cell("objectivePriorType").text != PRIORS[0]);
        unknown.spread = self.prior(row, "initializationPrior", base)?.unwrap_or(unknown.spread);
        Ok(Some(unknown))
    }

    /// From the two columns that begin with `prefix`. `own_base` is that of the parameter's scale.
    fn prior(&self, row: usize, prefix: &str, own_base: Option<f64>) -> Result<Option<Prior>> {
        let [kind, arguments] =
            ["Type", "Parameters"].map(|rest| self.parameters.cell(&format!("{prefix}{rest}"), row));
        let name = PRIORS[choice(&kind, &PRIORS)?];
        if is_empty(&arguments) && name.ends_with("niform") {
            return Ok(None);
        }
        let numbers = parts(&arguments).iter().map(finite).collect::<Result<Vec<_>>>()?;
        let law = match numbers[..] {
            [a, b] if name.ends_with("niform") && a < b => Law::Of(Distribution::Uniform([a, b])),
            [mean, sd] if name.ends_with("ormal") && sd > 0.0 => Law::Of(Distribution::Normal { mean, sd }),
            [centre, scale] if name.ends_with("aplace") && scale > 0.0 => Law::Laplace { centre, scale },
            _ => return Err(arguments.error(format!("`{name}` needs two numbers with `;` between: ascending ends, or a centre and a scale above zero"))),
        };
        let is_scaled = name.starts_with("parameterScale");
        let base = if is_scaled { own_base } else { name.starts_with("log").then_some(1.0) };
        Ok(Some(Prior { law, base, is_of_value: !is_scaled }))
    }
}
