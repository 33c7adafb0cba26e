//! The name and the units that each quantity has in the study, which are those of the component that defines it.

use std::collections::BTreeMap;

use super::equations::{Equation, Term};
use super::network::{Names, Network};
use super::roles::{Roles, Unknown};
use super::units::Units;
use crate::error::Result;
use crate::import::mathml::Formula;

pub(super) struct Quantities {
    /// By quantity: its defining variable.
    pub homes: BTreeMap<usize, usize>,
    pub names: BTreeMap<Unknown, String>,
    /// By variable: its value over its quantity's.
    factors: Vec<f64>,
}

impl Quantities {
    pub fn of(network: &Network, equations: &[Equation], roles: &Roles) -> Result<Self> {
        let mut is_computed_with = vec![false; network.variables.len()];
        equations
            .iter()
            .flat_map(Equation::terms)
            .flat_map(|term| term.by)
            .for_each(|by| is_computed_with[by] = true);
        let rank = |i: usize| {
            let (quantity, element) = (network.variables[i].quantity, network.variables[i].element);
            let is_received = ["public_interface", "private_interface"]
                .iter()
                .any(|side| element.attribute(side) == Some("in"));
            let determination = [Unknown::rate(quantity), Unknown::value(quantity)]
                .iter()
                .find_map(|own| roles.determined.get(own));
            let is_determined = determination.is_some_and(|own| own.term.variable == i);
            (is_received, !is_determined, roles.initialised.get(&quantity) != Some(&i), is_computed_with[i])
        };
        let mut homes = BTreeMap::new();
        for (i, variable) in network.variables.iter().enumerate() {
            let home = homes.entry(variable.quantity).or_insert(i);
            *home = if rank(i) < rank(*home) { i } else { *home };
        }
        let (mut taken, mut names) = (Names::default(), BTreeMap::new());
        for (&quantity, &home) in &homes {
            let variable = &network.variables[home];
            let name = format!("{}_{}", network.components[variable.component].name, variable.name);
            let name = if name.starts_with(|c: char| c.is_ascii_digit()) { format!("_{name}") } else { name };
            names.insert(
                Unknown::value(quantity),
                if roles.time == Some(quantity) { "t".to_owned() } else { taken.fresh(name) },
            );
        }
        for &state in &roles.states {
            names
                .insert(Unknown::rate(state), taken.fresh(format!("{}_rate", names[&Unknown::value(state)])));
        }
        let mut units = Units::new(network);
        let factors = network
            .variables
            .iter()
            .enumerate()
            .map(|(i, variable)| units.factor(homes[&variable.quantity], i));
        Ok(Self { factors: factors.collect::<Result<_>>()?, homes, names })
    }

    /// A term in its own component's units.
    pub fn written(&self, network: &Network, term: Term) -> Formula {
        scaled(Formula::atom(&self.names[&Unknown::of(network, term)]), self.factor(term))
    }

    /// The value of a term's unknown, if the term has this `value`.
    pub fn converted(&self, value: Formula, term: Term) -> Formula {
        scaled(value, 1.0 / self.factor(term))
    }

    fn factor(&self, term: Term) -> f64 {
        self.factors[term.variable] / term.by.map_or(1.0, |by| self.factors[by])
    }
}

/// The factor loses the last digit, which is only rounding.
fn scaled(value: Formula, factor: f64) -> Formula {
    let factor = format!("{factor:.14e}").parse().unwrap_or(factor);
    if factor == 1.0 { value } else { Formula::number(factor).times(&value) }
}
