//! How a model gives its first values, and which of them must wait for an algebraic rule.

use std::collections::BTreeSet;

use super::inventory::{Inventory, Kind, Rule, Symbol};
use crate::error::Result;

/// Those whose first value needs an algebraic rule, in an order in which they can be set.
pub(super) fn late(inventory: &Inventory) -> Result<Vec<usize>> {
    let symbols = &inventory.symbols;
    let is_algebraic = |i: usize| matches!(symbols[i].rule, Some(Rule::Algebraic(_)));
    let mut late: Vec<usize> = Vec::new();
    if !(0..symbols.len()).any(is_algebraic) {
        return Ok(late);
    }
    let needs = |(i, symbol): (usize, &Symbol)| {
        let mut needs = symbols[i].initial.map(|math| inventory.needed_by(math)).unwrap_or_default();
        if let Some((compartment, _)) = conversion(symbol) {
            needs.insert(compartment);
            needs.extend(
                symbols[compartment].formula().into_iter().flat_map(|math| inventory.needed_by(math)),
            );
        }
        if is_algebraic(i) || symbol.formula().is_some() { BTreeSet::new() } else { needs }
    };
    let needs: Vec<BTreeSet<usize>> = symbols.iter().enumerate().map(needs).collect();
    while let Some(i) = (0..symbols.len())
        .find(|i| !late.contains(i) && needs[*i].iter().any(|j| is_algebraic(*j) || late.contains(j)))
    {
        late.push(i);
    }
    // The events at the start set them once, in order, and before anything else may look at them.
    let triggers = inventory.model.list("listOfEvents").filter_map(|event| event.child("trigger")?.math());
    let rules = symbols
        .iter()
        .filter_map(|symbol| if let Some(Rule::Algebraic(math)) = symbol.rule { Some(math) } else { None });
    let early = late
        .iter()
        .enumerate()
        .flat_map(|(k, i)| late[k..].iter().copied().filter(|j| needs[*i].contains(j)));
    match rules.chain(triggers).flat_map(|math| inventory.needed_by(math)).chain(early).find(|i| late.contains(i)) {
        Some(i) => Err(symbols[i].element.error(format!(
            "the first value of `{}` needs an algebraic rule, and is needed by a rule or trigger in turn; that is not supported",
            symbols[i].id
        ))),
        None => Ok(late),
    }
}

pub(super) fn written_value(symbol: &Symbol) -> Result<Option<f64>> {
    let attributes = ["value", "size", "stoichiometry", "initialAmount", "initialConcentration"];
    attributes.into_iter().find_map(|name| symbol.element.number(name).transpose()).transpose()
}

/// For a species whose first value is not given in the form that the study keeps: its compartment, and whether
/// that value is an amount. An initial assignment gives what its id means.
pub(super) fn conversion(symbol: &Symbol) -> Option<(usize, bool)> {
    let Kind::Species { compartment, is_amount } = symbol.kind else { return None };
    let is_given_as_amount = if symbol.initial.is_some() {
        is_amount
    } else {
        symbol.element.attribute("initialAmount").is_some()
    };
    let is_kept_as_amount = is_amount || symbol.amount.is_some();
    (is_given_as_amount != is_kept_as_amount).then_some((compartment, is_given_as_amount))
}
