//! Writes a model as a study that a person can read and edit.

use std::collections::{BTreeSet, HashSet};

use super::equations::{Equation, Term};
use super::network::Network;
use super::quantities::Quantities;
use super::roles::{Determination, Roles, Unknown};
use crate::error::Result;
use crate::formats::Node;
use crate::import::mathml::{Binding, Formula};
use crate::import::overlay::keys;
use crate::import::study_text::{Table, Tables, comment};
use crate::model::UNSET;
use crate::text::Origin;

pub(super) struct Written {
    pub text: String,
    /// The table and the name of each value that the model lacks, with where it is declared.
    pub unset: Vec<(&'static str, String, Origin)>,
}

struct Writer<'a> {
    network: &'a Network<'a>,
    equations: &'a [Equation<'a>],
    roles: &'a Roles,
    quantities: &'a Quantities,
    /// The names that the user's study defines, those that it gives a value, and those that it changes.
    defined: HashSet<String>,
    valued: HashSet<String>,
    changed: HashSet<String>,
    /// What stands in an equation that is not its own.
    used: BTreeSet<Unknown>,
    moving: BTreeSet<Unknown>,
    tables: Tables,
    unset: Vec<(&'static str, String, Origin)>,
}

/// `study` is the user's, which names the model.
pub(super) fn write(
    network: &Network,
    equations: &[Equation],
    (roles, quantities): (&Roles, &Quantities),
    study: Option<&Node>,
) -> Result<Written> {
    let [defined, valued, changed] =
        [["expressions", "inputs"], ["parameters", "states"], ["events", "equations"]]
            .map(|tables| study.iter().flat_map(|study| keys(study, &tables)).collect());
    let (used, moving, tables, unset) = Default::default();
    let mut writer = Writer {
        network,
        equations,
        roles,
        quantities,
        defined,
        valued,
        changed,
        used,
        moving,
        tables,
        unset,
    };
    writer.survey()?;
    let has_states = !roles.states.is_empty() || roles.determined.values().any(|own| own.side.is_none());
    for &unknown in quantities.names.keys().filter(|unknown| roles.time != Some(unknown.quantity())) {
        if writer.unknown(unknown)? && !has_states {
            let name = &quantities.names[&unknown];
            writer.tables.entry(Table::Outputs, name, &Formula::atom(name), "");
        }
    }
    let title = network.models[0].element.attribute("name").unwrap_or("A CellML model").to_owned();
    let time = roles.time.map(|time| format!("t in {}", writer.units(time)));
    Ok(Written { text: writer.tables.text([title].into_iter().chain(time)), unset: writer.unset })
}

impl Writer<'_> {
    fn units(&self, quantity: usize) -> String {
        self.network.variables[self.quantities.homes[&quantity]]
            .element
            .attribute("units")
            .unwrap_or("")
            .to_owned()
    }

    fn survey(&mut self) -> Result<()> {
        let (network, roles) = (self.network, self.roles);
        for (&unknown, name) in &self.quantities.names {
            let quantity = unknown.quantity();
            let is_driven = self.defined.contains(name) || self.changed.contains(name);
            if is_driven || roles.time == Some(quantity) || roles.states.contains(&quantity) {
                self.moving.insert(unknown);
            }
        }
        for &unknown in &roles.order {
            let own = roles.determined[&unknown];
            let others = self.equations[own.equation].terms().map(|term| Unknown::of(network, term));
            let others = Vec::from_iter(others.filter(|&other| other != unknown));
            if own.side.is_none() || others.iter().any(|other| self.moves(*other)) {
                self.moving.insert(unknown);
            }
            self.used.extend(others);
        }
        for &variable in roles.initialised.values() {
            self.used.extend(self.named_initial(variable)?.map(|term| Unknown::of(network, term)));
        }
        Ok(())
    }

    fn moves(&self, unknown: Unknown) -> bool {
        self.moving.contains(&unknown)
            || self.roles.determined.get(&unknown).is_some_and(|own| own.side.is_none())
    }

    /// The variable that an `initial_value` names, unless that is a number.
    fn named_initial(&self, variable: usize) -> Result<Option<Term>> {
        let own = &self.network.variables[variable];
        let text = own.element.required("initial_value")?;
        if text.parse().is_ok_and(f64::is_finite) {
            return Ok(None);
        }
        Ok(Some(Term { variable: self.network.variable(own.component, text, own.element)?, by: None }))
    }

    fn initial(&self, quantity: usize) -> Result<Option<Formula>> {
        let Some(&variable) = self.roles.initialised.get(&quantity) else { return Ok(None) };
        let value = match self.named_initial(variable)? {
            Some(term) => {
                Formula::atom(format!("initial({})", self.quantities.written(self.network, term).text))
            }
            None => Formula::number(
                self.network.variables[variable].element.number("initial_value")?.unwrap_or(0.0),
            ),
        };
        Ok(Some(self.quantities.converted(value, Term { variable, by: None })))
    }

    fn side(&self, own: Determination, side: usize) -> Result<Formula> {
        self.equations[own.equation].sides[side]
            .formula(self.network, &|term| self.quantities.written(self.network, term))
    }

    /// Returns whether the study now has its name.
    fn unknown(&mut self, unknown: Unknown) -> Result<bool> {
        let (quantity, names) = (unknown.quantity(), &self.quantities.names);
        let (name, state) = (&names[&unknown], &names[&Unknown::value(quantity)]);
        let note =
            comment([if unknown.is_rate() { format!("the rate of {state}") } else { self.units(quantity) }]);
        let own = self.roles.determined.get(&unknown).copied();
        let value = own
            .and_then(|own| {
                Some(self.side(own, own.side?).map(|value| self.quantities.converted(value, own.term)))
            })
            .transpose()?;
        if unknown.is_rate() {
            let inline = value.as_ref().filter(|_| !self.used.contains(&unknown));
            if !self.defined.contains(state) {
                self.tables.entry(Table::Equations, state, inline.unwrap_or(&Formula::atom(name)), "");
            }
            if inline.is_some() {
                return Ok(false);
            }
        }
        let is_changed = self.changed.contains(name) && !self.roles.states.contains(&quantity);
        match (own, value) {
            _ if self.defined.contains(name) => {}
            (_, Some(_)) if self.valued.contains(name) && !is_changed => {}
            (_, Some(value)) if !is_changed => {
                let table = if self.moves(unknown) { Table::Expressions } else { Table::Parameters };
                self.tables.entry(table, name, &value, &note);
            }
            (_, Some(value)) => {
                self.constant_state(name, &Formula::atom(format!("initial({})", value.text)), &note)
            }
            (Some(own), None) => {
                let guess =
                    self.initial(quantity)?.filter(|_| !unknown.is_rate()).unwrap_or(Formula::atom("1"));
                let residual = format!(
                    "{} - {}",
                    self.side(own, 0)?.within(Binding::Sum),
                    self.side(own, 1)?.within(Binding::Product)
                );
                self.tables.entry(Table::States, name, &guess, &note);
                self.tables.entry(Table::Constraints, name, &Formula::new(residual, Binding::Sum), "");
            }
            (None, None) => return self.given(quantity, is_changed, &note),
        }
        Ok(true)
    }

    /// A state, or a quantity that no equation determines.
    fn given(&mut self, quantity: usize, is_changed: bool, note: &str) -> Result<bool> {
        let (name, initial) = (&self.quantities.names[&Unknown::value(quantity)], self.initial(quantity)?);
        let is_state = is_changed || self.roles.states.contains(&quantity);
        if initial.is_none() {
            if !is_state && !self.used.contains(&Unknown::value(quantity)) {
                return Ok(false);
            }
            let origin = self.network.variables[self.quantities.homes[&quantity]].element.origin();
            self.unset.push((if is_state { "states" } else { "parameters" }, name.clone(), origin));
        }
        let value = initial.unwrap_or(Formula::atom(UNSET));
        if is_changed {
            self.constant_state(name, &value, note);
        } else {
            self.tables.entry(if is_state { Table::States } else { Table::Parameters }, name, &value, note);
        }
        Ok(true)
    }

    /// One that only the user's study changes.
    fn constant_state(&mut self, name: &str, initial: &Formula, note: &str) {
        self.tables.entry(Table::States, name, initial, note);
        self.tables.entry(Table::Equations, name, &Formula::atom("0"), "");
    }
}
