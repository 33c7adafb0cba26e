//! What a study must remember of the model that it was made from.

use super::amounts::SteadyAmount;
use super::inventory::{Inventory, Kind, Rule, Symbol};
use crate::formats::Node;
use crate::model::is_reserved_name;

#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// Each id that is a reserved word, with its name in the study.
    pub renamed: Vec<[String; 2]>,
    /// Each species that is a concentration, with its compartment.
    pub concentrations: Vec<[String; 2]>,
    /// The parameters and compartments that are states, but hold nothing that a dose could add to.
    pub undosable: Vec<String>,
    /// The first species that is no state, if one that is comes after it.
    pub uncounted: Option<String>,
    /// The names to which the user's study gives a value.
    pub supplied: Vec<String>,
    pub steady_amounts: Vec<SteadyAmount>,
}

impl Remarks {
    pub(super) fn of(inventory: &Inventory, supplied: Vec<String>) -> Self {
        let symbols = &inventory.symbols;
        let renamed =
            symbols.iter().filter(|symbol| is_reserved_name(symbol.id) && symbol.name.starts_with(symbol.id));
        let concentration = |symbol: &Symbol| match symbol.kind {
            Kind::Species { compartment, is_amount: false } => {
                Some([symbol.name.clone(), symbols[compartment].name.clone()])
            }
            _ => None,
        };
        let species =
            Vec::from_iter(symbols.iter().filter(|symbol| matches!(symbol.kind, Kind::Species { .. })));
        let last_state = species.iter().rposition(|species| species.is_state());
        // A model without species has its amounts in parameters with rate rules.
        let is_amount = |symbol: &Symbol| {
            last_state.is_none()
                && symbol.element.tag() == "parameter"
                && matches!(symbol.rule, Some(Rule::Rate(_)))
        };
        let undosable = symbols.iter().filter(|symbol| symbol.kind == Kind::Quantity && !is_amount(symbol));
        let uncounted = species[..last_state.unwrap_or(0)].iter().find(|species| !species.is_state());
        Self {
            renamed: renamed.map(|symbol| [symbol.id.to_owned(), symbol.name.clone()]).collect(),
            concentrations: symbols.iter().filter_map(concentration).collect(),
            undosable: undosable
                .filter(|symbol| symbol.is_state())
                .map(|symbol| symbol.name.clone())
                .collect(),
            uncounted: uncounted.map(|species| species.name.clone()),
            supplied,
            steady_amounts: inventory.steady_amounts(),
        }
    }

    /// Makes it possible to give a value to the concentrations that are `wanted`, where it can be.
    pub fn keep_concentrations(&mut self, root: &mut Node, wanted: impl Fn(&str) -> bool) {
        self.steady_amounts
            .extract_if(.., |kept| wanted(&kept.species))
            .for_each(|kept| kept.keep_concentration(root));
    }
}
