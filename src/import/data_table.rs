//! A laboratory's table: the time, a column for each measured name, and one for each value that differs between experiments.

use std::collections::HashMap;

use serde_json::json;

use super::measurements::{Given, Measurement, Measurements};
use super::member_table::Variables;
use crate::error::{Result, suggestion};
use crate::formats::{Body, InputTable, Node, Role, folded, is_row_heading, without_unit};
use crate::model::{Outline, Scatter, Span};
use crate::table::Values;
use crate::text::{Text, brief};

pub(crate) struct Reader<'a> {
    pub outline: &'a Outline,
    pub variables: &'a Variables<'a>,
    /// The names under `[noise]`.
    pub measured: &'a [(String, Scatter)],
    /// Its end is NaN if the study gives none.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
enum Use<'a> {
    Time,
    Measured(usize),
    Condition(&'a str),
    Unused,
}

impl<'a> Reader<'a> {
    fn is_state(&self, name: &str) -> bool {
        self.outline.states().any(|state| state == name)
    }

    fn heading(&self, name: &str) -> String {
        if self.is_state(name) { format!("{name}(0)") } else { name.to_owned() }
    }

    fn use_of(&self, heading: &str) -> Use<'a> {
        let (bare, is_initial) = (without_unit(heading), heading.replace(' ', "").contains("(0)"));
        let alike = || (0..self.measured.len()).filter(|&k| folded(&self.measured[k].0) == folded(bare));
        let exact = alike().find(|&k| self.measured[k].0 == bare);
        let is_another = self.outline.variables.iter().any(|variable| variable.name == bare);
        match (
            exact.or(alike().next().filter(|_| alike().count() == 1 && !is_another)),
            self.variables.meant_by(heading),
        ) {
            (Some(k), _) if !is_initial => Use::Measured(k),
            _ if ["time", "t"].contains(&&folded(bare)[..]) && !is_another => Use::Time,
            // Without its mark, a state's column holds measurements.
            (_, Some(name)) if is_initial || !self.is_state(name) => Use::Condition(name),
            _ => Use::Unused,
        }
    }

    pub fn read(&self, node: &Node, warnings: &mut Vec<String>) -> Result<Measurements> {
        let mut table = InputTable::open(node, |heading| self.use_of(heading) != Use::Unused, warnings)?;
        table.has_expressions = false;
        let uses = Vec::from_iter(table.headings.iter().map(|heading| self.use_of(heading)));
        self.check_headings(&table, &uses, warnings)?;
        let role = |meant: &Use| match meant {
            Use::Measured(_) => Role::Sparse,
            Use::Unused => Role::Ignored,
            _ => Role::Numbers,
        };
        let body = table.read(&Vec::from_iter(uses.iter().map(role)), warnings)?;
        let given = uses.iter().enumerate().filter_map(|(column, meant)| {
            if let Use::Condition(name) = *meant { Some((column, name)) } else { None }
        });
        let (columns, names): (Vec<usize>, Vec<&str>) = given.unzip();
        let mut all = Measurements {
            names: names
                .iter()
                .map(|&name| Text { text: name.to_owned(), origin: node.origin.clone() })
                .collect(),
            observables: self.measured.iter().map(|(name, _)| name.clone()).collect(),
            ..Measurements::default()
        };
        let (mut known, mut first_rows) = (HashMap::new(), Vec::new());
        for row in 0..body.n_rows() {
            let values = || columns.iter().map(|&column| body.numbers[column][row] + 0.0);
            let condition = *known.entry(Vec::from_iter(values().map(f64::to_bits))).or_insert_with(|| {
                all.conditions.push(values().map(Given::Number).collect());
                first_rows.push(row);
                first_rows.len() - 1
            });
            let time = self.time(&table, &body, row, uses.iter().position(|meant| *meant == Use::Time))?;
            for (column, meant) in uses.iter().enumerate() {
                let &Use::Measured(observable) = meant else { continue };
                let value = body.numbers[column][row];
                if value <= 0.0 && self.measured[observable].1.is_of_logarithm() {
                    return Err(table.cell_error(
                        &body,
                        row,
                        column,
                        "its noise is that of a logarithm, so it must be above zero",
                    ));
                }
                all.rows.extend((!value.is_nan()).then_some(Measurement {
                    condition,
                    rest: None,
                    observable,
                    time,
                    value,
                    overrides: Vec::new(),
                }));
            }
        }
        let label = |(&column, name): (&usize, &&str)| {
            (
                self.heading(name),
                Values::Reals(first_rows.iter().map(|&row| body.numbers[column][row]).collect()),
            )
        };
        all.labels = columns.iter().zip(&names).map(label).collect();
        if all.rows.is_empty() { Err(node.error("the data have no measurement")) } else { Ok(all) }
    }

    fn check_headings(&self, table: &InputTable, uses: &[Use], warnings: &mut Vec<String>) -> Result<()> {
        if let Some(column) =
            (0..uses.len()).find(|&i| uses[i] != Use::Unused && uses[..i].contains(&uses[i]))
        {
            return Err(table.repeated(column));
        }
        let unused = || {
            table
                .headings
                .iter()
                .zip(uses)
                .filter(|pair| *pair.1 == Use::Unused && !is_row_heading(pair.0))
                .map(|pair| &pair.0[..])
        };
        let missing = Vec::from_iter(
            (0..self.measured.len())
                .filter(|&k| !uses.contains(&Use::Measured(k)))
                .map(|k| &self.measured[k].0[..]),
        );
        if !uses.contains(&Use::Time) && !self.span.is_endless() {
            return Err(table.header_error(
                0,
                "the data need a column `time` or `t`; steady states need `end = inf` in its place",
            ));
        } else if let Some(name) = missing.first().filter(|_| missing.len() == self.measured.len()) {
            let hint = suggestion(name, unused());
            return Err(table.header_error(
                0,
                &format!("the data have no column for any name under [noise], such as `{name}`{hint}"),
            ));
        }
        let listed = |names: &mut dyn Iterator<Item = &str>| {
            Vec::from_iter(names.take(12).map(|name| format!("`{name}`"))).join(", ")
        };
        for (names, remark) in [
            (listed(&mut missing.into_iter()), "the data have no column for these names under [noise]"),
            (
                listed(&mut unused()),
                "these columns of the data are neither under [noise] nor a parameter or an initial value such as `a(0)`, and are not used",
            ),
        ] {
            warnings.extend((!names.is_empty()).then(|| format!("{remark}: {names}")));
        }
        Ok(())
    }

    fn time(&self, table: &InputTable, body: &Body, row: usize, column: Option<usize>) -> Result<f64> {
        let Some(column) = column else { return Ok(f64::INFINITY) };
        let (time, Span { start, end }) = (body.numbers[column][row], self.span);
        let problem = match () {
            _ if time < start => {
                format!("this lies before the start, which is {}; give `start` under [time]", brief(start))
            }
            _ if time > end => format!(
                "this lies past the end, which is {}; remove `end`, which is then the last measurement",
                brief(end)
            ),
            _ => return Ok(time),
        };
        Err(table.cell_error(body, row, column, &problem))
    }
}

/// As columns that [`Reader::read`] takes, with a row for each measurement.
pub(crate) fn to_json(all: &Measurements) -> serde_json::Value {
    let mut columns = serde_json::Map::new();
    if all.last_time().is_finite() {
        columns.insert("t".to_owned(), all.rows.iter().map(|row| row.time).collect());
    }
    for (heading, values) in &all.labels {
        let Values::Reals(values) = values else { continue };
        columns.insert(heading.clone(), all.rows.iter().map(|row| values[row.condition]).collect());
    }
    for (k, name) in
        all.observables.iter().enumerate().filter(|&(k, _)| all.rows.iter().any(|row| row.observable == k))
    {
        columns.insert(
            name.clone(),
            all.rows.iter().map(|row| json!((row.observable == k).then_some(row.value))).collect(),
        );
    }
    columns.into()
}
