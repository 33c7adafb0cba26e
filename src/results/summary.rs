//! Statistics of every output over the members that succeeded.

use std::sync::Arc;

use rayon::prelude::*;

use super::Results;
use super::grouping::Grouping;
use super::plot_data::PlotData;
use super::spread::Spread;
use crate::error::{Error, Result};
use crate::limits;
use crate::setup::Schema;
use crate::stats::{Ranked, Sketch};
use crate::table::{Extent, Table, Values};
use crate::threads::parallel;

/// The most means that are kept for drawing outputs over a sweep's axes.
const MAP_CELLS: u64 = 1 << 22;

/// Streaming statistics of each state at each save time, and of each measure. Its memory grows only
/// with the logarithm of the number of members.
#[derive(Clone)]
pub struct Summary {
    pub(crate) schema: Arc<Schema>,
    state: State,
    pub(crate) plot_data: PlotData,
    pub(super) spread: Spread,
    /// One summary for each group, if it is split.
    pub(crate) groups: Vec<Summary>,
    /// Which group it is, if it is one.
    pub(crate) group: Option<(Arc<Grouping>, usize)>,
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct State {
    sketches: Vec<Sketch>,
    /// For a sweep over one or two axes, by grid point and scalar output: a sum and a count.
    maps: Vec<[f64; 2]>,
}

/// What a summary is split by, and the bytes of each group.
type Groups = (Option<String>, Vec<Vec<u8>>);

impl Summary {
    /// The quantiles that are reported unless others are asked for.
    pub const QUANTILES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    pub(crate) fn new(schema: Arc<Schema>) -> Result<Self> {
        let sweep = &schema.sweep;
        check_memory(&schema, 0)?;
        let n_cells = sweep.n_members / sweep.members_per_point * schema.scalar_outputs().len() as u64;
        let has_maps = (1..=2).contains(&sweep.axes().len())
            && sweep.members_per_row == sweep.n_members
            && n_cells <= MAP_CELLS;
        let maps = vec![[0.0; 2]; if has_maps { n_cells as usize } else { 0 }];
        let n_points = if maps.is_empty() { 0 } else { (sweep.n_members / sweep.members_per_point) as usize };
        let plot_data = PlotData { by_point: vec![[0; 2]; n_points], ..PlotData::default() };
        Ok(Self {
            spread: Spread::new(&schema, None, !maps.is_empty()),
            state: State { sketches: vec![Sketch::default(); schema.n_outputs()], maps },
            plot_data,
            schema,
            groups: Vec::new(),
            group: None,
        })
    }

    /// An empty summary that keeps apart the members with each value of `name`: an axis, or a column of the
    /// member table. Its table begins with that column, and its plot has a panel or a curve for each value. Several names
    /// have commas between them.
    pub fn by(&self, name: &str) -> Result<Self> {
        let grouping = Arc::new(Grouping::new(&self.schema, name)?);
        check_memory(&self.schema, grouping.n_groups() as u64)?;
        let group = |index: usize| Self {
            schema: self.schema.clone(),
            state: State { sketches: vec![Sketch::default(); self.schema.n_outputs()], maps: Vec::new() },
            plot_data: PlotData::default(),
            spread: Spread::default(),
            groups: Vec::new(),
            group: Some((grouping.clone(), index)),
        };
        let whole = Self::new(self.schema.clone())?;
        let spread = Spread::new(&self.schema, Some(&grouping), whole.has_means());
        Ok(Self { groups: (0..grouping.n_groups()).map(group).collect(), spread, ..whole })
    }

    pub(crate) fn grouping(&self) -> Option<Arc<Grouping>> {
        self.groups.first()?.group.as_ref().map(|(grouping, _)| grouping.clone())
    }

    /// Adds the members that succeeded or are unverified. A value that was not computed is not counted.
    ///
    /// # Panics
    /// If the results are of an ensemble with other outputs.
    pub fn add(&mut self, results: &Results) {
        assert_eq!(results.schema.n_outputs(), self.schema.n_outputs(), "results of another ensemble");
        self.add_chosen(results, &Vec::from_iter(0..results.outcomes().len()));
        let grouping = self.grouping();
        self.spread.add(results, grouping.as_deref());
        if let Some(grouping) = grouping {
            let mut chosen = vec![Vec::new(); self.groups.len()];
            let mut group = grouping.of_member(results.first);
            for (i, member) in results.members().enumerate() {
                if member % grouping.stride == 0 {
                    group = grouping.of_member(member);
                }
                chosen[group].push(i);
            }
            let filled = self.groups.iter_mut().zip(chosen).filter(|(_, chosen)| !chosen.is_empty());
            filled.for_each(|(group, chosen)| group.add_chosen(results, &chosen));
        }
    }

    fn add_chosen(&mut self, results: &Results, chosen: &[usize]) {
        /// Rows are turned into columns this many at a time. A power of two would crowd the cache's sets.
        const MEMBERS_AT_ONCE: usize = 56;
        const OUTPUTS_PER_TASK: [usize; 2] = [8, 128];
        self.plot_data.add(results, chosen);
        let succeeded: Vec<usize> =
            chosen.iter().copied().filter(|&i| results.outcomes()[i].status.is_complete()).collect();
        let (of_states, of_measures) = self.state.sketches.split_at_mut(self.schema.values_per_member());
        for (sketches, rows) in [(of_states, results.states()), (of_measures, results.measures())] {
            let width = sketches.len();
            let per_task =
                width.div_ceil(crate::threads::count()).clamp(OUTPUTS_PER_TASK[0], OUTPUTS_PER_TASK[1]);
            parallel(|| {
                sketches.par_chunks_mut(per_task).enumerate().for_each(|(task, sketches)| {
                    let mut columns = vec![[0.0; MEMBERS_AT_ONCE]; sketches.len()];
                    for members in succeeded.chunks(MEMBERS_AT_ONCE) {
                        for (place, i) in members.iter().enumerate() {
                            let row = &rows[i * width + task * per_task..];
                            columns.iter_mut().zip(row).for_each(|(column, &value)| column[place] = value);
                        }
                        sketches
                            .iter_mut()
                            .zip(&columns)
                            .for_each(|(sketch, column)| sketch.extend(&column[..members.len()]));
                    }
                })
            });
        }
        let scalars = self.schema.scalar_outputs();
        let mapped = if self.state.maps.is_empty() { &[] } else { &succeeded[..] };
        for &i in mapped {
            let point = ((results.first + i as u64) / self.schema.sweep.members_per_point) as usize;
            for (cell, output) in self.state.maps[point * scalars.len()..].iter_mut().zip(scalars.clone()) {
                let value = results.solved.output(i, output);
                if !value.is_nan() {
                    *cell = [cell[0] + value, cell[1] + 1.0];
                }
            }
        }
    }

    /// Its state, for another process with the same study. It is not a stable file format.
    pub fn to_bytes(&self) -> Vec<u8> {
        let groups: Groups = (
            self.grouping().map(|grouping| grouping.name.clone()),
            self.groups.iter().map(Self::to_bytes).collect(),
        );
        postcard::to_stdvec(&(&self.state, &self.plot_data, groups, &self.spread)).unwrap_or_default()
    }

    /// Adds the members of the summary that [`to_bytes`](Self::to_bytes) was called on.
    pub fn merge_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        let (grouping, own) = (self.grouping(), &mut self.state);
        // The first release wrote only the state, and the second no spread.
        let read = |(state, rest): (State, &[u8])| {
            let ((plot_data, groups), rest) =
                if rest.is_empty() { Default::default() } else { postcard::take_from_bytes(rest).ok()? };
            let spread = if rest.is_empty() { Spread::default() } else { postcard::from_bytes(rest).ok()? };
            Some((state, plot_data, groups, spread))
        };
        let n_values = self.schema.values_per_member();
        let fits = |(other, plot_data, ..): &(State, PlotData, Groups, Spread)| {
            other.sketches.len() == own.sketches.len()
                && other.maps.len() == own.maps.len()
                && other.sketches.iter().all(Sketch::is_sound)
                && plot_data.members.iter().all(|member| {
                    member.values.len() == n_values && member.index < self.schema.sweep.n_members
                })
        };
        let (other, plot_data, (name, groups), spread) = postcard::take_from_bytes(bytes)
            .ok()
            .and_then(read)
            .filter(fits)
            .ok_or_else(|| Error::input("the summary is damaged, or of another study"))?;
        if let Some(grouping) = grouping {
            if name.as_ref() != Some(&grouping.name) || groups.len() != self.groups.len() {
                return Err(Error::input(format!(
                    "a part was summarised without `--by {}`, and cannot be split now",
                    grouping.name
                )));
            }
            self.groups.iter_mut().zip(groups).try_for_each(|(group, bytes)| group.merge_bytes(&bytes))?;
        }
        self.plot_data.merge(plot_data);
        self.spread.merge(spread);
        own.sketches.iter_mut().zip(other.sketches).for_each(|(sketch, other)| sketch.merge(other));
        own.maps
            .iter_mut()
            .zip(other.maps)
            .for_each(|(cell, other)| *cell = [cell[0] + other[0], cell[1] + other[1]]);
        Ok(())
    }

    /// The columns `name`, `t`, `count`, `mean`, `std`, `sem` and `min`, one for each of `quantiles`,
    /// and `max`. `sem` is NaN unless the members are independent draws. One that is split [`by`](Self::by) a name
    /// has that column first.
    pub fn table(&self, quantiles: &[f64]) -> Result<Table> {
        let mut headings: Vec<String> = ["mean", "std", "sem", "min"].map(str::to_owned).into();
        headings.extend(quantile_headings(quantiles)?);
        headings.push("max".to_owned());
        let row = |&(part, output): &(&Self, usize)| {
            let ranked = part.ranked(output);
            let moments = ranked.moments;
            let sem =
                if part.is_independent() { moments.std() / (moments.count as f64).sqrt() } else { f64::NAN };
            let mut row = vec![moments.mean, moments.std(), sem, moments.min];
            row.extend(
                quantiles.iter().map(|&probability| ranked.quantile(probability)).chain([moments.max]),
            );
            (moments.count, if moments.count == 0 { vec![f64::NAN; row.len()] } else { row })
        };
        let listed = self.schema.listed_outputs();
        let places: Vec<(&Self, usize)> =
            self.parts().iter().flat_map(|part| listed.iter().map(move |&output| (part, output))).collect();
        let (counts, rows): (Vec<u64>, Vec<Vec<f64>>) = parallel(|| places.par_iter().map(row).unzip());
        let mut table = output_table(&self.schema, &listed.repeat(self.parts().len()));
        table.push("count", Extent::Outer, Values::Counts(counts));
        table.push_interleaved(&headings, Extent::Outer, &rows.concat());
        if let Some(grouping) = self.grouping() {
            grouping.lead(&mut table, (0..places.len()).map(|row| row / listed.len()));
        }
        Ok(table)
    }

    /// Its groups, or else itself.
    pub(crate) fn parts(&self) -> &[Self] {
        if self.groups.is_empty() { std::slice::from_ref(self) } else { &self.groups }
    }

    /// Whether its members are independent and identically distributed, as a standard error assumes.
    fn is_independent(&self) -> bool {
        let n_groups = self.group.as_ref().map_or(1, |(grouping, _)| grouping.n_groups());
        self.schema.sweep.is_random_at(n_groups as u64)
    }

    pub(crate) fn ranked(&self, output: usize) -> Ranked {
        self.state.sketches[output].ranked()
    }

    /// Below this an output is the solver's noise. Zero if that is not known.
    pub(crate) fn resolution(&self, output: usize) -> f64 {
        let width = self.schema.columns.len();
        let place =
            output.checked_sub(self.schema.values_per_member()).map_or_else(|| output % width, |k| width + k);
        self.schema
            .resolutions
            .get()
            .unwrap_or(&self.plot_data.resolutions)
            .get(place)
            .copied()
            .unwrap_or(0.0)
    }

    pub(super) fn has_means(&self) -> bool {
        !self.state.maps.is_empty()
    }

    /// A scalar output's sum and count at each point of the sweep's one or two axes, the last fastest.
    pub(super) fn sums(&self, output: usize) -> impl Iterator<Item = &[f64; 2]> {
        let scalars = self.schema.scalar_outputs();
        self.state.maps.iter().skip(output - scalars.start).step_by(scalars.len())
    }
}

fn check_memory(schema: &Schema, n_groups: u64) -> Result<()> {
    let n_members = schema.sweep.n_members;
    let per_output = Sketch::bytes_for(n_members) + n_groups * Sketch::bytes_for(n_members / n_groups.max(1));
    let n_bytes = per_output.saturating_mul(schema.n_outputs() as u64);
    if n_bytes > limits::MEMORY_BYTES {
        return Err(Error::input(format!(
            "summarising {} outputs needs {} MiB, past the limit of {} MiB; save fewer times",
            schema.n_outputs() as u64 * n_groups.max(1),
            n_bytes >> 20,
            limits::MEMORY_BYTES >> 20
        )));
    }
    Ok(())
}

/// A table with the `name` and `t` of each of `outputs`.
pub(super) fn output_table(schema: &Schema, outputs: &[usize]) -> Table {
    let (names, times) = outputs
        .iter()
        .map(|&output| schema.output(output))
        .map(|(name, t)| (name.to_owned(), t.unwrap_or(f64::NAN)))
        .unzip();
    let mut table = Table::new(outputs.len(), 1);
    table.push("name", Extent::Outer, Values::Texts(names));
    table.push("t", Extent::Outer, Values::Reals(times));
    table
}

/// `q05` for 0.05, and `q97.5` for 0.975.
pub(crate) fn quantile_headings(quantiles: &[f64]) -> Result<Vec<String>> {
    let mut headings = Vec::new();
    for &probability in quantiles {
        let percent = (probability * 1e12).round() / 1e10;
        let heading = format!("q{}{percent}", if percent < 10.0 { "0" } else { "" });
        if !(0.0..=1.0).contains(&probability) || headings.contains(&heading) {
            return Err(Error::input(format!(
                "quantiles must be distinct, and between 0 and 1; {probability} is not"
            )));
        }
        headings.push(heading);
    }
    Ok(headings)
}
