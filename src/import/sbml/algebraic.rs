//! Finds the quantity that each algebraic rule determines, which SBML leaves unsaid.

use std::collections::{BTreeSet, HashMap};

use super::inventory::{Inventory, Kind, Rule};
use crate::error::Result;
use crate::import::matching::claim;
use crate::import::xml::Element;
use crate::limits;

impl<'a> Inventory<'a> {
    /// All that `math` depends on at one instant, through rate laws and assignment rules.
    pub fn needed_by(&self, math: Element<'a>) -> BTreeSet<usize> {
        let (mut open, mut found): (Vec<usize>, _) = (self.named_in(math, None).collect(), BTreeSet::new());
        while let Some(i) = open.pop() {
            match (found.insert(i), self.symbols[i].formula(), self.symbols[i].kind) {
                (true, Some(formula), _) => open.extend(self.named_in(formula, Some(i))),
                (true, _, Kind::Species { compartment, .. }) if self.symbols[i].amount.is_some() => {
                    open.push(compartment)
                }
                _ => {}
            }
        }
        found
    }

    pub(super) fn match_algebraic_rules(&mut self) -> Result<()> {
        let rules = self.model.list("listOfRules").filter(|rule| rule.tag() == "algebraicRule");
        let rules: Vec<Element> = rules.filter_map(Element::math).collect();
        if let Some(past) = rules.get(limits::STATES) {
            return Err(past.error(format!("past the limit of {} states", limits::STATES)));
        }
        let candidates = |&rule: &Element<'a>| {
            let mut needed: Vec<usize> = self.needed_by(rule).into_iter().collect();
            // A concentration also depends on its compartment.
            let compartment = |&i: &usize| match self.symbols[i].kind {
                Kind::Species { compartment, is_amount: false } => Some(compartment),
                _ => None,
            };
            needed.extend(needed.iter().filter_map(compartment).collect::<Vec<_>>());
            needed.retain(|&i| {
                !self.symbols[i].is_constant
                    && self.symbols[i].rule.is_none()
                    && self.symbols[i].fluxes.is_empty()
            });
            needed.sort_by_key(|&i| self.symbols[i].is_set_by_event);
            needed
        };
        let (candidates, mut owners): (Vec<Vec<usize>>, _) =
            (rules.iter().map(candidates).collect(), HashMap::new());
        for (k, rule) in rules.iter().enumerate() {
            if !claim(k, &candidates, &mut owners) {
                return Err(rule.error(
                    "this algebraic rule has nothing left to determine, so the model is overdetermined",
                ));
            }
        }
        owners.into_iter().for_each(|(i, k)| self.symbols[i].rule = Some(Rule::Algebraic(rules[k])));
        Ok(())
    }
}
