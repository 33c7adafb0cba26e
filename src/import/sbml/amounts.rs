//! A species is kept as an amount if a rule gives its compartment. Where that rule is of constants alone, its
//! concentration can take the amount's place, and does once the user names it.

use super::inventory::{Inventory, Kind};
use crate::formats::{Node, Value};
use crate::import::xml::Element;

#[derive(Clone, Debug)]
pub(crate) struct SteadyAmount {
    pub species: String,
    amount: String,
    compartment: String,
}

impl Inventory<'_> {
    /// The compartment of a species that is kept as an amount, if it never changes.
    pub(super) fn steady_compartment(&self, species: usize) -> Option<usize> {
        let Kind::Species { compartment, .. } = self.symbols[species].kind else { return None };
        let math = self.symbols[species].amount.as_ref().and(self.symbols[compartment].formula())?;
        let has_time = |math: Element| math.descendants().any(|element| element.tag() == "csymbol");
        let changes = |i: usize| match self.symbols[i].formula().or(self.symbols[i].element.math()) {
            Some(math) => has_time(math),
            None => self.moves(i),
        };
        (!has_time(math) && !self.needed_by(math).into_iter().any(changes)).then_some(compartment)
    }

    pub(super) fn steady_amounts(&self) -> Vec<SteadyAmount> {
        let of = |i: usize| {
            Some(SteadyAmount {
                compartment: self.symbols[self.steady_compartment(i)?].name.clone(),
                species: self.symbols[i].name.clone(),
                amount: self.symbols[i].amount.clone()?,
            })
        };
        (0..self.symbols.len()).filter_map(of).collect()
    }
}

impl SteadyAmount {
    /// Rewrites the study's tables so that they keep the concentration, and the amount is an output.
    pub fn keep_concentration(&self, root: &mut Node) {
        let Self { species, amount, compartment } = self;
        let is_state = root.get("states").is_some_and(|states| states.get(amount).is_some());
        let Value::Table(tables) = &mut root.value else { return };
        for (name, table) in tables {
            match (&name.text[..], &mut table.value) {
                ("parameters" | "states", _) => self.divide(table, "initial"),
                ("equations", _) => self.divide(table, ""),
                ("events", Value::List(events)) => {
                    let sets = events.iter_mut().filter(|event| event.get("set").is_some());
                    sets.for_each(|event| self.divide(event.at_mut(&["set"], species), ""));
                }
                ("outputs", Value::Table(outputs)) => {
                    let Some(own) = outputs.iter_mut().find(|(key, _)| key.text == *species) else {
                        continue;
                    };
                    let (mut key, mut node) = own.clone();
                    own.1.value = Value::Text(species.clone());
                    key.text.clone_from(amount);
                    node.value = Value::Text(format!("{species}*{compartment}"));
                    outputs.push((key, node));
                }
                _ => {}
            }
        }
        if is_state {
            root.remove("outputs", species);
        }
    }

    /// Turns the amount's entry in `table` into the concentration's, within a call of `function`.
    fn divide(&self, table: &mut Node, function: &str) {
        let Value::Table(entries) = &mut table.value else { return };
        for (key, node) in entries.iter_mut().filter(|(key, _)| key.text == self.amount) {
            key.text.clone_from(&self.species);
            if let Some(old) = node.text().ok().filter(|old| old.text != crate::model::UNSET) {
                node.value = Value::Text(format!("{function}(({})/{})", old.text, self.compartment));
            }
        }
    }
}
