//! Interprets a study for a likelihood: its points, its experiments and its data.

use std::collections::HashMap;
use std::sync::Arc;

use super::members::{self, Members};
use super::{Purpose, Study, data, givens, gradients, model, rows, solver, unknowns};
use crate::error::{Result, suggestion};
use crate::formats::{InputTable, Node, folded, values_of};
use crate::import::measurements::{Given, Measurements};
use crate::model::{Definition, Giving, Influence, Outline};
use crate::pattern::family;
use crate::setup::{Datum, Experiment, Inference, Schema, Source};
use crate::table::Values;
use crate::text::{Text, brief};

/// The names that a point has values for, each with where it is named.
type Free<'a> = &'a [Text];

impl Study {
    pub(crate) fn inference(&self) -> Result<Inference> {
        let (study, mut warnings) = (&self.with_guesses()?.with_points(), self.warnings.clone());
        let (definition, outline) = model::read(study, &mut warnings)?;
        let (mut free, unknowns): (Vec<Text>, Vec<_>) = unknowns::read(study, &outline)?.into_iter().unzip();
        let (of_points, of_subjects) = study.apart();
        if let Some(noisy) = of_points.field("sweep", "noisy") {
            return Err(noisy.error("`noisy` is for a run; a likelihood has the measurements themselves"));
        }
        let Members { names, labels, carried, sweep, is_amended, .. } =
            members::read(&of_points, (&definition, &outline), Purpose::Measures, &mut warnings)?;
        let mut place = |name: &String| {
            free.iter().position(|known| known.text == *name).unwrap_or_else(|| {
                let source =
                    study.field("vary", name).or(of_points.field("sweep", "table")).unwrap_or(&study.root);
                free.push(Text { text: name.clone(), origin: source.origin.clone() });
                free.len() - 1
            })
        };
        let member_places = Vec::from_iter(names.iter().map(&mut place));
        let heading = |name: &String| {
            outline
                .variables
                .iter()
                .find(|variable| variable.name == *name)
                .map_or(name.clone(), |variable| variable.heading())
        };
        let carried_values = carried.iter().map(|(_, cells)| values_of(cells)).collect();
        let members = Schema {
            labels,
            carried,
            carried_values,
            is_amended: is_amended || study.is_option("sweep", "points"),
            ..Schema::bare(definition.span, names.iter().map(heading).collect(), sweep)
        };
        let headings = Vec::from_iter(unknowns.iter().map(|unknown| unknown.heading.clone()));
        let targets = study
            .field("solver", "gradients")
            .map(|node| gradients::chosen(node, &headings, "estimated value"));
        if let Some(step) = study.field("solver", "step") {
            return Err(step.error(
                "a likelihood needs an adaptive step, which can land on the measurements; remove `step`",
            ));
        }
        let mut inference = Inference {
            definition,
            states: outline.states().map(str::to_owned).collect(),
            options: solver::read(study, &outline, u64::MAX)?,
            unknowns,
            nominal: outline.values_of(&Vec::from_iter(free.iter().map(|name| name.text.clone()))),
            members: Arc::new(members),
            member_places,
            targets: targets.transpose()?.into_iter().flatten().map(|found| found.0).collect(),
            rests: Vec::new(),
            experiments: Vec::new(),
            labels: Vec::new(),
            observables: Vec::new(),
            data: Vec::new(),
            warnings,
        };
        match (
            data::read(study, &mut inference.definition, &outline, &mut inference.warnings)?,
            study.field("sweep", "records"),
        ) {
            (Some(measurements), None) => {
                if let Some(name) = measurements.names.iter().find(|name| study.has_set(&name.text)) {
                    return Err(name.error(format!(
                        "the data give `{}` a value for each experiment, so it cannot be set too",
                        name.text
                    )));
                }
                inference.add_table(&measurements, &outline, &free)?
            }
            (None, Some(_)) => inference.add_records(&of_subjects, &outline, &free)?,
            (Some(_), Some(records)) => {
                return Err(records.error("with records, `DV` is the data; remove [data] or the records"));
            }
            (None, None) => {
                return Err(study
                    .root
                    .error("the study has no data; give `table` under [data], or records with `DV`"));
            }
        }
        let definition = &mut inference.definition;
        (definition.columns, definition.measures) = (Vec::new(), Vec::new());
        let mut watched = Definition { columns: (0..inference.states.len()).collect(), ..definition.clone() };
        givens::check_unset(study, &mut watched, &outline)?;
        inference.warnings.extend(inference.idle_unknowns());
        Ok(inference)
    }

    /// Whether an option's table beside records has points, and not the subjects. A pipe cannot be looked at.
    fn gives_points(&self) -> bool {
        let label = self.field("sweep", "label").and_then(|label| label.text().ok());
        let is_id = |heading: &str| folded(heading) == folded(label.as_ref().map_or("ID", |own| &own.text));
        let has_ids = |table: &Node| {
            table.text().ok().is_none_or(|name| name.path().is_file())
                && InputTable::open(table, is_id, &mut Vec::new())
                    .is_ok_and(|table| table.headings.iter().any(|heading| is_id(heading)))
        };
        let table = self.field("sweep", "table").filter(|table| table.origin.is_option());
        self.field("sweep", "records").is_some()
            && !self.is_option("sweep", "points")
            && table.is_some_and(|table| !has_ids(table))
    }

    /// With such a table under `points`, and the study's own back in its place.
    pub(crate) fn with_points(mut self) -> Self {
        if let Some(points) = self.field("sweep", "table").filter(|_| self.gives_points()).cloned() {
            *self.root.at_mut(&["sweep", "points"], "points") = points;
            self.root.remove("sweep", "table");
            if let Some(table) = self.replaced_table.take() {
                *self.root.at_mut(&["sweep", "table"], "table") = table;
            }
        }
        self
    }

    /// The study of the points, and that of the subjects.
    fn apart(&self) -> (Self, Self) {
        let (mut points, mut subjects) = (self.clone(), self.clone());
        // What a study says about simulated measurements is for its runs.
        if !self.is_option("sweep", "noisy") {
            points.root.remove("sweep", "noisy");
        }
        points.drop_unused_design();
        if self.field("sweep", "records").is_none() {
            return (points, subjects);
        }
        for key in members::KEYS.into_iter().filter(|&key| key != "carry") {
            let is_of_subjects = ["records", "table", "label"].contains(&key);
            if is_of_subjects { &mut points } else { &mut subjects }.root.remove("sweep", key);
        }
        if let Some(own) = self.field("sweep", "points") {
            points.root.remove("sweep", "points");
            *points.root.at_mut(&["sweep", "table"], "table") = own.clone();
        }
        (points.is_half, subjects.is_half) = (true, self.field("sweep", "points").is_some());
        ["records", "doses"].into_iter().for_each(|table| points.root.take(table));
        subjects.root.take("vary");
        subjects.root.remove("solver", "gradients");
        subjects.root.remove("time", "columns");
        subjects.columns.clear();
        (points, subjects)
    }
}

impl Inference {
    /// Adds the names of a point to the varied values, and returns their sources.
    fn add_free(&mut self, free: Free) -> Result<Vec<Source>> {
        if let Some(name) = free.iter().find(|name| self.definition.varied.contains(&name.text)) {
            return Err(name.error(format!(
                "the data give `{}` a value for each experiment, so it cannot be estimated or varied too",
                name.text
            )));
        }
        for (name, &value) in free.iter().zip(&self.nominal) {
            self.definition.give(&name.text, Giving::Replaces, value);
        }
        Ok((0..free.len()).map(Source::Point).collect())
    }

    fn add_table(&mut self, all: &Measurements, outline: &Outline, free: Free) -> Result<()> {
        let values = HashMap::<&str, f64>::from_iter(
            outline.variables.iter().map(|variable| (&variable.name[..], variable.value)),
        );
        let places = HashMap::<&str, usize>::from_iter(free.iter().map(|name| &name.text[..]).zip(0..));
        let value_of = |name: &Text| {
            let known = outline.variables.iter().map(|variable| &variable.name[..]);
            let unknown = || {
                name.error(format!(
                    "`{}` is not a parameter or a state{}",
                    name.text,
                    suggestion(&name.text, known)
                ))
            };
            values.get(&name.text[..]).copied().ok_or_else(unknown)
        };
        let source = |given: &Given| match given {
            &Given::Number(value) => Ok(Source::Value(value)),
            Given::Parameter(name) if let Some(&place) = places.get(&name.text[..]) => {
                Ok(Source::Point(place))
            }
            Given::Parameter(name) => value_of(name).map(Source::Value),
        };
        let is_open = |given: &Given| matches!(given, Given::Number(value) if value.is_nan());
        for (k, name) in all.names.iter().enumerate() {
            let giving = if all.conditions.iter().any(|row| is_open(&row[k])) {
                Giving::UnlessNan
            } else {
                Giving::Replaces
            };
            let is_placeholder = all.placeholders.iter().any(|other| other.text == name.text);
            self.definition.give(&name.text, giving, if is_placeholder { 1.0 } else { value_of(name)? });
        }
        let mut shared = self.add_free(free)?;
        let mut placeholders = Vec::new();
        for name in &all.placeholders {
            let known = self.definition.varied.iter().position(|varied| *varied == name.text);
            placeholders.push(known.unwrap_or_else(|| {
                shared.push(Source::Value(f64::NAN));
                self.definition.give(&name.text, Giving::UnlessNan, 1.0)
            }));
        }
        let sources = |condition: usize| {
            all.conditions[condition]
                .iter()
                .map(source)
                .chain(shared.iter().copied().map(Ok))
                .collect::<Result<Vec<_>>>()
        };

        let (mut experiments, mut keys, mut rests) = (HashMap::new(), Vec::new(), Vec::new());
        for row in &all.rows {
            let experiment = *experiments.entry((row.condition, row.rest)).or_insert(keys.len());
            if experiment == keys.len() {
                keys.push((row.condition, row.rest));
                rests.extend(row.rest.filter(|rest| !rests.contains(rest)));
                let set =
                    all.names.iter().zip(&all.conditions[row.condition]).filter(|pair| !is_open(pair.1));
                self.experiments.push(Experiment {
                    sources: sources(row.condition)?,
                    rest: rests.iter().position(|&rest| Some(rest) == row.rest),
                    resets: set
                        .filter_map(|(name, _)| self.states.iter().position(|state| *state == name.text))
                        .collect(),
                    times: Vec::new(),
                });
            }
            self.experiments[experiment].times.push(row.time);
            let overrides = row
                .overrides
                .iter()
                .map(|(k, given)| Ok((placeholders[*k], source(given)?)))
                .collect::<Result<_>>()?;
            self.data.push(Datum {
                experiment,
                observation: 0,
                observable: row.observable,
                value: row.value,
                overrides,
            });
        }
        for Experiment { times, .. } in &mut self.experiments {
            times.sort_by(f64::total_cmp);
            times.dedup();
        }
        for (datum, row) in self.data.iter_mut().zip(&all.rows) {
            datum.observation =
                self.experiments[datum.experiment].times.partition_point(|&time| time < row.time);
        }
        self.rests = rests.into_iter().map(sources).collect::<Result<_>>()?;
        if let Some((_, Values::Texts(ids))) = all.labels.first().filter(|_| !self.rests.is_empty()) {
            let before = keys.iter().map(|key| key.1.map_or(String::new(), |rest| ids[rest].clone()));
            self.labels.push(("preequilibrationConditionId".to_owned(), Values::Texts(before.collect())));
        }
        self.labels.extend(
            all.labels
                .iter()
                .map(|(heading, values)| (heading.clone(), values.picked(keys.iter().map(|key| key.0)))),
        );
        self.observables.clone_from(&all.observables);
        self.definition.end_at(all.last_time());
        Ok(())
    }

    fn add_records(&mut self, subjects: &Study, outline: &Outline, free: Free) -> Result<()> {
        let (setup, records) = subjects.interpret_with_records(Purpose::Everything)?;
        let (schema, origin) =
            (&setup.schema, records.map_or(subjects.root.origin.clone(), |records| records.origin));
        if !schema.points.names.is_empty() {
            return Err(origin.error(rows::POINTS_TWICE));
        }
        let observed =
            schema.observed.as_ref().filter(|observed| observed.has_values && observed.has_noise());
        let observed = observed
            .ok_or_else(|| origin.error("a likelihood needs `DV` in the records, and a table [noise]"))?;
        let new =
            Vec::from_iter(setup.warnings.into_iter().filter(|warning| !self.warnings.contains(warning)));
        self.warnings.extend(new);
        Arc::make_mut(&mut self.members).is_amended |= schema.is_amended;
        self.definition = setup.definition;
        let (shared, measured) = (self.add_free(free)?, data::measured(&self.definition, outline)?);
        let (n_rows, width) = (observed.by_row.len(), schema.sweep.width());
        let values = schema.sweep.values(n_rows, |row| row as u64);
        for (experiment, visits) in observed.by_row.iter().enumerate() {
            let own = values[experiment * width..][..schema.varied.len()].iter().copied().map(Source::Value);
            let (sources, times) = (
                own.chain(shared.iter().copied()).collect(),
                visits.iter().map(|visit| visit.time).collect(),
            );
            self.experiments.push(Experiment { sources, rest: None, resets: Vec::new(), times });
            for (observation, visit) in visits.iter().enumerate().filter(|(_, visit)| visit.value.is_finite())
            {
                let Some(observable) = visit.measured else { continue };
                let problem = match () {
                    _ if visit.value <= 0.0 && measured[observable].1.is_of_logarithm() => {
                        "is not above zero, and its noise is that of a logarithm"
                    }
                    _ if visit.time > self.definition.span.end => "lies past the end; remove `end`",
                    _ => "",
                };
                if !problem.is_empty() {
                    let id = schema.labels.as_ref().map_or("", |(_, ids)| &ids[experiment]);
                    return Err(
                        origin.error(format!("the `DV` of ID {id} at {} {problem}", brief(visit.time)))
                    );
                }
                let overrides = observed
                    .covariates
                    .iter()
                    .map(|(varied, values)| (*varied, Source::Value(values[visit.place])))
                    .collect();
                self.data.push(Datum { experiment, observation, observable, value: visit.value, overrides });
            }
        }
        self.labels.extend(schema.labels.iter().map(|(heading, ids)| (heading.clone(), values_of(ids))));
        self.observables = measured.into_iter().map(|(name, _)| name).collect();
        if self.data.is_empty() { Err(origin.error("no `DV` is of a name under [noise]")) } else { Ok(()) }
    }

    fn idle_unknowns(&self) -> Option<String> {
        let influence = Influence::of(&self.definition);
        let live = influence.live(
            self.definition
                .noise
                .iter()
                .map(|(key, _)| &key.text[..])
                .chain(self.observables.iter().map(String::as_str)),
        );
        let mut is_used = vec![false; self.nominal.len()];
        let of_experiments = self
            .experiments
            .iter()
            .map(|experiment| &experiment.sources)
            .chain(&self.rests)
            .flat_map(|sources| sources.iter().copied().enumerate());
        for (varied, source) in
            of_experiments.chain(self.data.iter().flat_map(|datum| datum.overrides.iter().copied()))
        {
            if let Source::Point(place) = source {
                is_used[place] |= live.contains(family(&self.definition.varied[varied]));
            }
        }
        let idle = Vec::from_iter(
            self.unknowns
                .iter()
                .zip(is_used)
                .filter(|pair| !pair.1)
                .map(|pair| format!("`{}`", pair.0.heading)),
        );
        (!idle.is_empty()).then(|| format!("no measured value depends on {}", idle.join(", ")))
    }
}
