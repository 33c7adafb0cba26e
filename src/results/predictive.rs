//! The visual predictive check: percentiles of what was observed, beside those of the same study simulated in each draw.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rayon::prelude::*;

use super::Results;
use super::grouping::Grouping;
use crate::error::{Error, Result};
use crate::limits;
use crate::setup::Schema;
use crate::stats::{quantile_of_sorted, time_bins};
use crate::table::{Extent, Table, Values};
use crate::threads::parallel;

pub(crate) const PERCENTILES: [f64; 3] = [5.0, 50.0, 95.0];
/// The ends of a band and its middle, over the draws.
const BAND: [f64; 3] = [0.05, 0.5, 0.95];

pub(crate) struct PredictiveCheck {
    pub schema: Arc<Schema>,
    pub grouping: Option<Grouping>,
    /// By saved column and group, in the order of time.
    series: BTreeMap<[usize; 2], Vec<Sample>>,
    /// As the table of observations has them.
    simulated: Vec<f64>,
    pub n_failed: u64,
}

/// One observed value.
struct Sample {
    time: f64,
    value: f64,
    /// For each of its subject's points, where the simulations of the first draw begin.
    starts: Arc<[usize]>,
    /// Its place among those, and their number.
    place: usize,
    stride: usize,
}

pub(crate) struct Bin {
    /// The least, the median and the greatest.
    pub times: [f64; 3],
    /// Each observed value with its time.
    pub dots: Vec<[f64; 2]>,
    /// For each of the [`PERCENTILES`]: the observed one, and the band of the simulated ones.
    pub percentiles: [(f64, [f64; 3]); 3],
}

fn quantiles<const N: usize>(values: impl Iterator<Item = f64>, probabilities: [f64; N]) -> [f64; N] {
    let mut values = Vec::from_iter(values.filter(|x| !x.is_nan()));
    values.sort_unstable_by(f64::total_cmp);
    probabilities.map(|probability| quantile_of_sorted(&values, probability))
}

impl PredictiveCheck {
    pub fn new(schema: &Arc<Schema>, by: Option<&str>) -> Result<Self> {
        let (sweep, refuse) =
            (&schema.sweep, |need: &str| Err(Error::input(format!("a predictive check needs {need}"))));
        let grouping = by.map(|names| Grouping::new(schema, names)).transpose()?;
        let Some(observed) = schema.observed.as_ref().filter(|observed| observed.has_values) else {
            return refuse("records with observed values under `DV`");
        };
        let is_named = |&axis: &usize| grouping.iter().flat_map(Grouping::axes).any(|named| named == axis);
        if !observed.has_noise() {
            return refuse("a table [noise], which says how measurements scatter");
        } else if sweep.n_samples < 2 && schema.points.count < 2 {
            return refuse("`samples`, a few hundred, each of which simulates the whole study");
        } else if sweep.has_same_draws {
            return refuse("subjects with draws of their own; remove `same_draws`");
        } else if let Some(axis) = (0..sweep.axes().len()).find(|axis| !is_named(axis)) {
            let name = &schema.varied[sweep.axes()[axis].0];
            return refuse(&format!(
                "one model in each group; add the axis `{name}` to `by`, or give it one value"
            ));
        } else if schema.n_observations(0..sweep.n_members) > limits::MEMORY_BYTES / 8 {
            return refuse(&format!(
                "more than the limit of {} MiB here; draw fewer samples",
                limits::MEMORY_BYTES >> 20
            ));
        }
        // By group and row of the member table: a member, and the starts.
        let (mut subjects, mut ids) = (BTreeMap::<_, (u64, Vec<usize>)>::new(), HashMap::new());
        for member in (0..sweep.n_members).step_by(sweep.n_samples as usize) {
            let (group, row) =
                (grouping.as_ref().map_or(0, |own| own.of_member(member)), sweep.row_of(member));
            let subject = row / schema.points.count;
            if schema
                .labels
                .as_ref()
                .is_some_and(|own| *ids.entry((group, &own.1[row])).or_insert(subject) != subject)
            {
                return refuse(
                    "one row for each subject in each group, and here subjects have several sets of values",
                );
            }
            let (_, starts) = subjects.entry([group, subject]).or_insert((member, Vec::new()));
            starts.push(observed.count_before(sweep, member) as usize);
        }
        let mut series = BTreeMap::<_, Vec<_>>::new();
        for ([group, _], (member, starts)) in subjects {
            let (visits, starts) = (observed.of_member(sweep, member), Arc::<[usize]>::from(starts));
            if starts.len() as u64 * sweep.n_samples < 2 {
                return refuse("many points in each group; remove their columns from `by`");
            }
            for (place, visit) in visits.iter().enumerate().filter(|(_, visit)| !visit.value.is_nan()) {
                let Some(column) = visit.measured.and(visit.column) else { continue };
                let (starts, stride) = (starts.clone(), visits.len());
                let sample = Sample { time: visit.time, value: visit.value, starts, place, stride };
                series.entry([column, group]).or_default().push(sample);
            }
        }
        if series.is_empty() {
            return refuse("observed values of something under [noise]");
        }
        series.values_mut().for_each(|samples| samples.sort_by(|a, b| a.time.total_cmp(&b.time)));
        Ok(Self { schema: schema.clone(), grouping, series, simulated: Vec::new(), n_failed: 0 })
    }

    /// The members must come in order, from the first. Those that failed count for nothing.
    pub fn add(&mut self, results: &Results) {
        let mut simulated = results.simulated(0..results.outcomes().len()).unwrap_or_default().into_iter();
        for (member, outcome) in results.members().zip(results.outcomes()) {
            let own = simulated.by_ref().take(self.schema.n_observations(member..member + 1) as usize);
            self.simulated
                .extend(own.map(|value| if outcome.status.is_complete() { value } else { f64::NAN }));
            self.n_failed += u64::from(!outcome.status.is_complete());
        }
    }

    pub fn n_series(&self) -> usize {
        self.series.len()
    }

    /// With the saved column and the group of each series.
    pub fn bins(&self) -> Vec<([usize; 2], Vec<Bin>)> {
        let of_series = |(&key, samples): (&[usize; 2], &Vec<Sample>)| {
            let bins = time_bins(&Vec::from_iter(samples.iter().map(|sample| sample.time)));
            (key, bins.into_iter().map(|range| self.bin(&samples[range])).collect())
        };
        self.series.iter().map(of_series).collect()
    }

    fn bin(&self, samples: &[Sample]) -> Bin {
        let probabilities = PERCENTILES.map(|percent| percent / 100.0);
        let n_samples = self.schema.sweep.n_samples as usize;
        let of_draw = |draw: usize| {
            let place =
                |own: &Sample| own.starts[draw / n_samples] + draw % n_samples * own.stride + own.place;
            quantiles(samples.iter().map(|sample| self.simulated[place(sample)]), probabilities)
        };
        // Within a group, all subjects have the same points.
        let n_draws = samples[0].starts.len() * n_samples;
        let draws: Vec<[f64; 3]> = parallel(|| (0..n_draws).into_par_iter().map(of_draw).collect());
        let observed = quantiles(samples.iter().map(|sample| sample.value), probabilities);
        Bin {
            times: quantiles(samples.iter().map(|sample| sample.time), [0.0, 0.5, 1.0]),
            dots: samples.iter().map(|sample| [sample.time, sample.value]).collect(),
            percentiles: std::array::from_fn(|k| {
                (observed[k], quantiles(draws.iter().map(|draw| draw[k]), BAND))
            }),
        }
    }

    /// A row for each name, group, bin and percentile.
    pub fn table(&self) -> Table {
        let all = self.bins();
        let bins = all.iter().flat_map(|(key, bins)| bins.iter().map(move |bin| (key, bin)));
        let rows =
            Vec::from_iter(bins.flat_map(|(key, bin)| (0..PERCENTILES.len()).map(move |k| (key, bin, k))));
        let mut table = Table::new(rows.len(), 1);
        let names = rows.iter().map(|(key, ..)| self.schema.columns[key[0]].clone());
        table.push("name", Extent::Outer, Values::Texts(names.collect()));
        let times = rows.iter().flat_map(|(_, bin, _)| [1, 0, 2].map(|k| bin.times[k]));
        table.push_interleaved(&["t", "first", "last"], Extent::Outer, &Vec::from_iter(times));
        table.push(
            "count",
            Extent::Outer,
            Values::Counts(rows.iter().map(|(_, bin, _)| bin.dots.len() as u64).collect()),
        );
        let values = rows.iter().flat_map(|&(_, bin, k)| {
            [PERCENTILES[k], bin.percentiles[k].0].into_iter().chain(bin.percentiles[k].1)
        });
        table.push_interleaved(
            &["percentile", "observed", "low", "median", "high"],
            Extent::Outer,
            &Vec::from_iter(values),
        );
        self.grouping
            .iter()
            .for_each(|grouping| grouping.lead(&mut table, rows.iter().map(|(key, ..)| key[1])));
        table
    }
}
