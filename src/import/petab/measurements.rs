//! The tables of conditions, observables and measurements.

use super::sheet::{choice, finite, given, is_empty, number, parts};
use super::{FORMULAS, Tables};
use crate::error::Result;
use crate::import::measurements::{Given, Measurement, Measurements};
use crate::model::{Assignment, Token, tokenize};
use crate::table::Values;
use crate::text::Text;

/// How placeholders begin, and the columns that fill them.
const PLACEHOLDERS: [(&str, &str); 2] =
    [("observableParameter", "observableParameters"), ("noiseParameter", "noiseParameters")];

/// The measurements, and what a model needs in order to predict them.
pub(crate) struct Observed {
    pub measurements: Measurements,
    pub outputs: Vec<Assignment>,
    pub noise: Vec<Assignment>,
}

struct Observable {
    is_log: bool,
    /// For each of [`PLACEHOLDERS`]: the place of each that it has, by its number.
    placeholders: [Vec<Option<usize>>; 2],
}

impl Tables {
    /// `is_taken` tells the model's names.
    pub fn observed(&self, is_taken: impl Fn(&str) -> bool) -> Result<Observed> {
        let mut observed =
            Observed { measurements: self.conditions()?, outputs: Vec::new(), noise: Vec::new() };
        let observables = (0..self.observables.column("observableId")?.len())
            .map(|row| self.observable(row, &is_taken, &mut observed));
        let observables = observables.collect::<Result<Vec<_>>>()?;
        for name in self.new_names(&is_taken)? {
            let known = &mut observed.measurements.placeholders;
            known.extend(known.iter().all(|other| other.text != name.text).then_some(name));
        }
        let (conditions, ids) =
            (self.conditions.index("conditionId")?, self.observables.index("observableId")?);
        let [names, simulated, values, times] =
            ["observableId", "simulationConditionId", "measurement", "time"]
                .map(|heading| self.measurements.column(heading));
        let (names, simulated, values, times) = (names?, simulated?, values?, times?);
        for row in 0..names.len() {
            let (observable, rest) =
                (ids.row(&names[row])?, self.measurements.cell("preequilibrationConditionId", row));
            let (time, value) = (number(&times[row])?, finite(&values[row])?);
            if time < 0.0 {
                return Err(times[row].error("this lies before the start, which is 0"));
            } else if value <= 0.0 && observables[observable].is_log {
                return Err(values[row].error("its observable is a logarithm, so it must be above zero"));
            }
            let rest = (!is_empty(&rest)).then(|| conditions.row(&rest)).transpose()?;
            let overrides = self.overrides(
                row,
                &observables[observable],
                (&observed.measurements.placeholders, &is_taken),
            )?;
            observed.measurements.rows.push(Measurement {
                condition: conditions.row(&simulated[row])?,
                rest,
                observable,
                time,
                value,
                overrides,
            });
        }
        if names.is_empty() {
            Err(self.measurements.origin.error("the table has no measurement"))
        } else {
            Ok(observed)
        }
    }

    /// The columns of the conditions that give values.
    pub fn is_given(heading: &Text) -> bool {
        !["conditionId", "conditionName"].contains(&&heading.text[..])
    }

    /// The columns of the conditions that only the formulas read.
    fn new_names(&self, is_taken: impl Fn(&str) -> bool) -> Result<Vec<Text>> {
        let (mut tokens, mut names) = (Vec::new(), Vec::new());
        for heading in FORMULAS {
            for formula in self.observables.column(heading)? {
                tokens.extend(tokenize(formula)?.into_iter().map(|(token, _)| token));
            }
        }
        let is_new = |name: &Text| {
            Self::is_given(name) && !is_taken(&name.text) && tokens.contains(&Token::Name(&name.text))
        };
        for (name, cells) in self.conditions.columns.iter().filter(|column| is_new(&column.0)) {
            if let Some(cell) = cells.iter().find(|cell| is_empty(cell)) {
                return Err(cell.error(format!(
                    "the model has no `{}`, so each condition must give it a value",
                    name.text
                )));
            }
            names.push(name.clone());
        }
        Ok(names)
    }

    fn conditions(&self) -> Result<Measurements> {
        let ids = self.conditions.column("conditionId")?;
        let columns = || self.conditions.columns.iter().filter(|column| Self::is_given(&column.0));
        Ok(Measurements {
            names: columns().map(|column| column.0.clone()).collect(),
            conditions: (0..ids.len())
                .map(|row| columns().map(|column| given(&column.1[row])).collect())
                .collect::<Result<_>>()?,
            labels: vec![(
                "simulationConditionId".to_owned(),
                Values::Texts(ids.iter().map(|id| id.text.clone()).collect()),
            )],
            ..Measurements::default()
        })
    }

    fn observable(
        &self,
        row: usize,
        is_taken: impl Fn(&str) -> bool,
        observed: &mut Observed,
    ) -> Result<Observable> {
        let cell = |heading| self.observables.cell(heading, row);
        let (id, formulas) = (
            cell("observableId"),
            [&self.observables.column(FORMULAS[0])?[row], &self.observables.column(FORMULAS[1])?[row]],
        );
        let transformation = choice(&cell("observableTransformation"), &["lin", "log", "log10"])?;
        let shape = ["normal", "laplace"][choice(&cell("noiseDistribution"), &["normal", "laplace"])?];
        let mut key = id.clone();
        while is_taken(&key.text) {
            key.text.push('_');
        }
        let [prefix, factor] = [["", ""], ["log", ""], ["log", "*log(10)"]][transformation];
        // The formula is checked where it stands, so that an error has its place.
        observed.outputs.extend([
            (key.clone(), formulas[0].clone()),
            (Text { text: format!("{}_scale_", key.text), ..key.clone() }, formulas[1].clone()),
        ]);
        observed.noise.push((
            key.clone(),
            Text { text: format!("{prefix}{shape}({}_scale_{factor})", key.text), ..formulas[1].clone() },
        ));
        observed.measurements.observables.push(id.text.clone());

        let (mut own, all) = (
            Observable { is_log: transformation > 0, placeholders: Default::default() },
            &mut observed.measurements.placeholders,
        );
        for formula in formulas {
            for (token, offset) in tokenize(formula)? {
                let Token::Name(name) = token else { continue };
                for ((prefix, _), places) in PLACEHOLDERS.into_iter().zip(&mut own.placeholders) {
                    let number = name
                        .strip_prefix(prefix)
                        .and_then(|rest| rest.strip_suffix(&id.text)?.strip_suffix('_')?.parse::<u8>().ok());
                    let Some(number) = number else { continue };
                    let k = usize::from(number)
                        .checked_sub(1)
                        .ok_or_else(|| formula.error_at(offset, "placeholders count from 1"))?;
                    places.resize(places.len().max(k + 1), None);
                    places[k].get_or_insert_with(|| {
                        all.push(Text { text: name.to_owned(), ..formula.clone() });
                        all.len() - 1
                    });
                }
            }
        }
        Ok(own)
    }

    fn overrides(
        &self,
        row: usize,
        observable: &Observable,
        (names, is_taken): (&[Text], impl Fn(&str) -> bool),
    ) -> Result<Vec<(usize, Given)>> {
        let mut overrides = Vec::new();
        for ((_, heading), places) in PLACEHOLDERS.into_iter().zip(&observable.placeholders) {
            let cell = self.measurements.cell(heading, row);
            let written = parts(&cell);
            let have_values =
                written.is_empty() && places.iter().flatten().all(|&place| is_taken(&names[place].text));
            if !have_values && (written.len() != places.len() || written.iter().any(is_empty)) {
                return Err(cell.error(format!(
                    "its observable has {} placeholder(s) for `{heading}`, which must give a value to each",
                    places.len()
                )));
            }
            for (part, place) in written.iter().zip(places) {
                overrides.extend(place.zip(Some(given(part)?)));
            }
        }
        Ok(overrides)
    }
}
