//! What a run gives: the results of a range of members, and the reports and statistics that are made of them.

mod grouping;
mod plot_data;
mod predictive;
mod report;
mod simulated;
mod sobol;
mod spread;
mod summary;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use predictive::{Bin, PERCENTILES, PredictiveCheck};
pub use report::{Audit, Extremes, Failures, Report};
pub use sobol::Sensitivity;
pub(crate) use sobol::SobolPart;
pub(crate) use spread::{Cell, Chart, Field};
pub use summary::Summary;
pub(crate) use summary::quantile_headings;

use crate::formats::folded;
use crate::setup::{Schema, Visit};
use crate::solver::{Outcome, Solved};
use crate::table::{Extent, Table, Values};

/// Headings of our own. A user's name that equals one of them gets a `_` appended in tables.
const RESERVED_HEADINGS: [&str; 6] = ["member", "t", "status", "study", "seed", "format_version"];
const WORK_HEADINGS: [&str; 5] = ["time_reached", "steps", "rejected", "rhs_evals", "rescued"];

/// The results of consecutive members. Arrays are flat, with the member slowest.
#[derive(Clone)]
pub struct Results {
    pub(crate) schema: Arc<Schema>,
    pub(crate) first: u64,
    pub(crate) varied: Vec<f64>,
    /// Without the observations.
    pub(crate) solved: Solved,
    /// By member, by its own observations, and by column.
    pub(crate) observed: Vec<f64>,
}

impl Results {
    /// From a sweep's values and a solver's results, which both hold more where there are records.
    pub(crate) fn of_solved(
        schema: Arc<Schema>,
        first: u64,
        mut varied: Vec<f64>,
        mut solved: Solved,
    ) -> Self {
        let (sweep, mut observed) = (&schema.sweep, Vec::new());
        if sweep.tells_row {
            varied = varied
                .chunks(sweep.width())
                .flat_map(|values| &values[..schema.varied.len()])
                .copied()
                .collect();
        }
        if let Some(visits) =
            schema.observed.as_ref().filter(|visits| visits.most > 0 && !solved.states.is_empty())
        {
            let (n_saved, width) = (schema.values_per_member(), schema.columns.len());
            let mut saves = Vec::with_capacity(solved.outcomes.len() * n_saved);
            for (values, member) in
                solved.states.chunks(solved.states.len() / solved.outcomes.len()).zip(first..)
            {
                saves.extend(&values[..n_saved]);
                observed.extend(&values[n_saved..][..visits.of_member(sweep, member).len() * width]);
            }
            solved.states = saves;
        }
        Self { schema, first, varied, solved, observed }
    }

    /// The members' indices in the whole ensemble.
    pub fn members(&self) -> Range<u64> {
        self.first..self.first + self.solved.outcomes.len() as u64
    }

    /// Each member's status and work.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.solved.outcomes
    }

    /// By member and varied name.
    pub fn varied(&self) -> &[f64] {
        &self.varied
    }

    /// By member, save time and column, which is a state or an output. NaN at times that a member did not reach.
    pub fn states(&self) -> &[f64] {
        &self.solved.states
    }

    /// [`states`](Self::states), without a copy.
    pub fn into_states(self) -> Vec<f64> {
        self.solved.states
    }

    /// By member and measure. NaN for a failed member, or a `first_time` that never came.
    pub fn measures(&self) -> &[f64] {
        &self.solved.memory
    }

    /// The saved states of the `i`-th member here, by save time and state.
    ///
    /// # Panics
    /// If there are not that many members.
    pub fn trajectory(&self, i: usize) -> &[f64] {
        let width = self.schema.values_per_member();
        &self.solved.states[i * width..][..width]
    }

    /// Each member's label, if the member table has a label column.
    pub fn labels(&self) -> Option<Vec<String>> {
        let (_, labels) = self.schema.labels.as_ref()?;
        Some((0..self.outcomes().len()).map(|i| labels[self.row_of(i)].clone()).collect())
    }

    /// The member table's carried columns, with a row for each member.
    pub fn carried(&self) -> Table {
        let mut table = Table::new(self.outcomes().len(), 1);
        for ((heading, _), values) in self.schema.carried.iter().zip(&self.schema.carried_values) {
            table.push(heading, Extent::Outer, values.picked((0..table.n_outer).map(|i| self.row_of(i))));
        }
        table
    }

    /// A row for each member and each of its observations in the records, as `--observations` writes them.
    /// `None` without records.
    pub fn observations(&self) -> Option<Table> {
        self.schema.observed.is_some().then(|| self.observation_table(0..self.outcomes().len()))
    }

    /// The member table's row for the `i`-th member here.
    fn row_of(&self, i: usize) -> usize {
        self.schema.sweep.row_of(self.first + i as u64)
    }

    /// With only the last save, for a `schema` that has no other.
    pub(crate) fn at_last_save(&self, schema: &Arc<Schema>) -> Self {
        let (width, kept) = (self.schema.values_per_member(), schema.values_per_member());
        let states =
            self.solved.states.chunks(width).flat_map(|values| &values[width - kept..]).copied().collect();
        let solved =
            Solved { states, memory: self.solved.memory.clone(), outcomes: self.solved.outcomes.clone() };
        Self {
            schema: schema.clone(),
            first: self.first,
            varied: self.varied.clone(),
            solved,
            observed: self.observed.clone(),
        }
    }

    pub(crate) fn append(&mut self, mut next: Self) {
        self.varied.append(&mut next.varied);
        self.observed.append(&mut next.observed);
        self.solved.append(next.solved);
    }

    /// Like the other tables, this is of `some` of the members here, counted from the first.
    pub(crate) fn trajectory_table(&self, some: Range<usize>) -> Table {
        let states = rows(&self.solved.states, self.schema.values_per_member(), &some);
        self.table(some.clone(), self.schema.times.len(), &[], |table, headings| {
            if self.schema.times.iter().any(|t| t.is_nan()) {
                let ends = self.outcomes()[some].iter().map(|outcome| outcome.time_reached);
                table.push("t", Extent::Cell, Values::Reals(ends.collect()));
            } else {
                table.push("t", Extent::Inner, Values::Reals(self.schema.times.clone()));
            }
            table.push_interleaved(&headings.claim_all(&self.schema.columns), Extent::Cell, states);
        })
    }

    pub(crate) fn observation_table(&self, some: Range<usize>) -> Table {
        let (schema, observed) = (&self.schema, self.schema.observed.as_ref());
        let visits = |i: usize| {
            observed.map_or(&[][..], |observed| observed.of_member(&schema.sweep, self.first + i as u64))
        };
        let members: Vec<usize> =
            some.clone().flat_map(|i| std::iter::repeat_n(i, visits(i).len())).collect();
        let first = schema.n_observations(self.first..self.first + some.start as u64) as usize;
        let has_values = observed.is_some_and(|observed| observed.has_values);
        let own_columns = observed.map_or(&[][..], |observed| &observed.own_columns);
        let picked = |values: &Values| values.picked(some.clone().flat_map(visits).map(|visit| visit.place));
        let carried_place =
            |heading: &str| schema.carried.iter().position(|known| folded(&known.0) == folded(heading));
        let mut table =
            self.table(members.iter().copied(), 1, &["DV"][..usize::from(has_values)], |table, headings| {
                let column =
                    |of: fn(&Visit) -> f64| Values::Reals(some.clone().flat_map(visits).map(of).collect());
                table.push("t", Extent::Outer, column(|visit| visit.time));
                if has_values {
                    table.push("DV", Extent::Outer, column(|visit| visit.value));
                }
                let values = rows(&self.observed, schema.columns.len(), &(first..first + members.len()));
                table.push_interleaved(&headings.claim_all(&schema.columns), Extent::Outer, values);
                if let Some(simulated) = self.simulated(some.clone()) {
                    table.push(&headings.claim("simulated"), Extent::Outer, Values::Reals(simulated));
                    let draws = members.iter().map(|&i| schema.draw_of(self.first + i as u64));
                    table.push(&headings.claim("draw"), Extent::Outer, Values::Counts(draws.collect()));
                }
                for (heading, values) in
                    own_columns.iter().filter(|(heading, _)| carried_place(heading).is_none())
                {
                    table.push(&headings.claim(heading), Extent::Outer, picked(values));
                }
            });
        let n_leading = 1 + usize::from(schema.labels.is_some());
        for (place, values) in
            own_columns.iter().filter_map(|(heading, values)| Some((carried_place(heading)?, values)))
        {
            table.columns[n_leading + place].values = picked(values);
        }
        for (k, values) in observed.iter().flat_map(|observed| &observed.covariates) {
            let own = some.clone().flat_map(visits).map(|visit| values[visit.place]);
            table.columns[n_leading + schema.carried.len() + k].values = Values::Reals(own.collect());
        }
        table
    }

    pub(crate) fn measure_table(&self, some: Range<usize>) -> Table {
        let measures = rows(&self.solved.memory, self.schema.measures.len(), &some);
        self.table(some, 1, &[], |table, headings| {
            table.push_interleaved(&headings.claim_all(&self.schema.measures), Extent::Outer, measures);
        })
    }

    pub(crate) fn work_table(&self, some: Range<usize>) -> Table {
        let outcomes = || self.solved.outcomes[some.clone()].iter();
        self.table(some.clone(), 1, &WORK_HEADINGS, |table, headings| {
            let times = outcomes().map(|outcome| outcome.time_reached).collect();
            table.push(WORK_HEADINGS[0], Extent::Outer, Values::Reals(times));
            for (i, heading) in WORK_HEADINGS[1..].iter().enumerate() {
                let count = |o: &Outcome| u64::from([o.steps, o.rejected, o.rhs_evals, o.rescued.into()][i]);
                table.push(heading, Extent::Outer, Values::Counts(outcomes().map(count).collect()));
            }
            // Claimed last, so that a user's value of this name keeps its heading.
            let errors = outcomes().map(|outcome| outcome.error.unwrap_or(f64::NAN)).collect();
            table.push(&headings.claim("error"), Extent::Outer, Values::Reals(errors));
        })
    }

    /// For each of `some` members here: `member`, the label, the carried and varied values, what `middle` adds, and `status`.
    fn table(
        &self,
        some: impl ExactSizeIterator<Item = usize> + Clone,
        n_inner: usize,
        reserved: &[&str],
        middle: impl FnOnce(&mut Table, &mut Headings),
    ) -> Table {
        let (schema, mut table) = (&self.schema, Table::new(some.len(), n_inner));
        let mut headings =
            Headings(RESERVED_HEADINGS.iter().chain(reserved).map(|heading| heading.to_string()).collect());
        table.push(
            "member",
            Extent::Outer,
            Values::Counts(some.clone().map(|i| self.first + i as u64).collect()),
        );
        let table_rows = || some.clone().map(|i| self.row_of(i));
        if let Some((heading, labels)) = &schema.labels {
            table.push(
                &headings.claim(heading),
                Extent::Outer,
                Values::Texts(table_rows().map(|row| labels[row].clone()).collect()),
            );
        }
        let n_leading = table.columns.len();
        for (k, heading) in headings.claim_all(&schema.varied).iter().enumerate() {
            let values = some.clone().map(|i| self.varied[i * schema.varied.len() + k]);
            table.push(heading, Extent::Outer, Values::Reals(values.collect()));
        }
        middle(&mut table, &mut headings);
        // Claimed last, so that the model's names keep their headings.
        for ((heading, _), values) in schema.carried.iter().zip(&schema.carried_values) {
            table.push(&headings.claim(heading), Extent::Outer, values.picked(table_rows()));
        }
        table.columns[n_leading..].rotate_right(schema.carried.len());
        let statuses = some.map(|i| self.outcomes()[i].status.name().to_owned()).collect();
        table.push("status", Extent::Outer, Values::Texts(statuses));
        table
    }
}

fn rows<'a>(values: &'a [f64], width: usize, some: &Range<usize>) -> &'a [f64] {
    &values[width * some.start..width * some.end]
}

impl std::fmt::Debug for Results {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Results").field("members", &self.members()).finish_non_exhaustive()
    }
}

struct Headings(HashSet<String>);

impl Headings {
    fn claim(&mut self, name: &str) -> String {
        let mut heading = name.to_owned();
        while !self.0.insert(heading.clone()) {
            heading.push('_');
        }
        heading
    }

    fn claim_all(&mut self, names: &[String]) -> Vec<String> {
        names.iter().map(|name| self.claim(name)).collect()
    }
}
