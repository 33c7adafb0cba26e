//! What an SBML model declares, and what changes each of its quantities.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use roxmltree::Document;

use super::structure::{check_children, check_root};
use crate::error::Result;
use crate::formats::Node;
use crate::import::xml::Element;
use crate::model::{is_name, is_reserved_function, is_reserved_name};
use crate::text::Origin;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Function,
    /// A parameter, a compartment, or a species reference.
    Quantity,
    /// Its id means its amount, or else that over its compartment.
    Species {
        compartment: usize,
        is_amount: bool,
    },
    Reaction,
}

#[derive(Clone, Copy)]
pub(super) enum Rule<'a> {
    Assigned(Element<'a>),
    Rate(Element<'a>),
    Algebraic(Element<'a>),
}

/// A species' part in a reaction.
pub(super) struct Flux<'a> {
    pub reaction: usize,
    pub reference: Element<'a>,
    pub is_product: bool,
}

pub(super) struct Symbol<'a> {
    pub element: Element<'a>,
    pub id: &'a str,
    /// In the study.
    pub name: String,
    pub kind: Kind,
    pub is_constant: bool,
    pub initial: Option<Element<'a>>,
    pub rule: Option<Rule<'a>>,
    pub is_set_by_event: bool,
    /// Whether the user's study gives its value at all times.
    pub is_driven: bool,
    pub fluxes: Vec<Flux<'a>>,
    /// A reaction's local parameters, by id.
    pub locals: HashMap<&'a str, usize>,
    /// For a concentration in a compartment that changes: the name under which its amount is kept.
    pub amount: Option<String>,
}

pub(super) struct Inventory<'a> {
    pub model: Element<'a>,
    pub level: u8,
    pub symbols: Vec<Symbol<'a>>,
    pub ids: HashMap<&'a str, usize>,
    taken: RefCell<HashSet<String>>,
}

impl<'a> Inventory<'a> {
    /// `study` is the user's, if one names the model.
    pub fn of(source: &'a Origin, document: &'a Document, study: Option<&Node>) -> Result<Self> {
        let root = Element { node: document.root_element(), source };
        let level = check_root(root)?;
        let model = root.child("model").ok_or_else(|| root.error("the file has no <model>"))?;
        check_children(model)?;
        let ids = model.descendants().filter(|element| !["unitDefinition", "model"].contains(&element.tag()));
        let taken = ids
            .filter_map(|element| element.attribute("id"))
            .map(str::to_owned)
            .collect::<HashSet<_>>()
            .into();
        let mut inventory = Self { model, level, symbols: Vec::new(), ids: HashMap::new(), taken };
        inventory.declare_all()?;
        inventory.read_rules()?;
        inventory.read_fluxes()?;
        inventory.match_algebraic_rules()?;
        study.into_iter().for_each(|study| inventory.heed_drivers(study));
        for i in 0..inventory.symbols.len() {
            if inventory.keeps_amount(i) {
                inventory.symbols[i].amount =
                    Some(inventory.fresh(format!("{}_amount", inventory.symbols[i].id)));
            }
        }
        Ok(inventory)
    }

    /// `wish`, with as many `_` appended as make it new.
    pub fn fresh(&self, mut wish: String) -> String {
        while !self.taken.borrow_mut().insert(wish.clone()) {
            wish.push('_');
        }
        wish
    }

    fn declare_all(&mut self) -> Result<()> {
        let model = self.model;
        for function in model.list("listOfFunctionDefinitions") {
            self.declare(function, Kind::Function, true)?;
        }
        for quantity in model.list("listOfCompartments").chain(model.list("listOfParameters")) {
            self.declare(quantity, Kind::Quantity, quantity.flag("constant", self.level == 2)?)?;
        }
        for species in model.list("listOfSpecies") {
            let compartment = self.named_by(species, "compartment")?;
            let holder = self.symbols[compartment].element;
            // Level 3 dropped the rule that a point holds only amounts, but one with no size can hold nothing else.
            let is_point = holder.number("spatialDimensions")? == Some(0.0)
                && (self.level == 2 || holder.attribute("size").is_none());
            let is_amount = species.flag("hasOnlySubstanceUnits", false)? || is_point;
            self.declare(
                species,
                Kind::Species { compartment, is_amount },
                species.flag("constant", false)?,
            )?;
        }
        for reaction in model.list("listOfReactions") {
            let place = self.declare(reaction, Kind::Reaction, true)?;
            let id = self.symbols[place].id;
            if reaction.flag("fast", false)? {
                return Err(reaction
                    .error(format!("the reaction `{id}` is fast, and fast reactions are not supported")));
            }
            for (reference, _) in
                references(reaction).filter(|(reference, _)| reference.attribute("id").is_some())
            {
                self.declare(reference, Kind::Quantity, reference.flag("constant", self.level == 2)?)?;
            }
            let law = reaction.child("kineticLaw");
            for local in law
                .into_iter()
                .flat_map(|law| law.list("listOfParameters").chain(law.list("listOfLocalParameters")))
            {
                let own = checked_id(local)?;
                let parameter =
                    self.push(local, own, self.fresh(format!("{id}_{own}")), Kind::Quantity, true);
                if self.symbols[place].locals.insert(own, parameter).is_some() {
                    return Err(local.error(format!("the id `{own}` is used twice")));
                }
            }
        }
        Ok(())
    }

    fn declare(&mut self, element: Element<'a>, kind: Kind, is_constant: bool) -> Result<usize> {
        let id = checked_id(element)?;
        let collides = is_reserved_name(id) || (kind == Kind::Function && is_reserved_function(id));
        let name = if collides { self.fresh(id.to_owned()) } else { id.to_owned() };
        if self.ids.insert(id, self.symbols.len()).is_some() {
            return Err(element.error(format!("the id `{id}` is used twice")));
        }
        Ok(self.push(element, id, name, kind, is_constant))
    }

    fn push(
        &mut self,
        element: Element<'a>,
        id: &'a str,
        name: String,
        kind: Kind,
        is_constant: bool,
    ) -> usize {
        let (fluxes, locals) = Default::default();
        self.symbols.push(Symbol {
            element,
            id,
            name,
            kind,
            is_constant,
            initial: None,
            rule: None,
            is_set_by_event: false,
            is_driven: false,
            fluxes,
            locals,
            amount: None,
        });
        self.symbols.len() - 1
    }

    /// The quantity or species whose id is that attribute.
    pub fn named_by(&self, element: Element, attribute: &str) -> Result<usize> {
        let id = element.required(attribute)?;
        let has_value = |&i: &usize| !matches!(self.symbols[i].kind, Kind::Function | Kind::Reaction);
        let unknown =
            || element.error(format!("`{id}` is no species, compartment or parameter of the model"));
        self.ids.get(id).copied().filter(has_value).ok_or_else(unknown)
    }

    /// The symbol that a rule or an event assignment changes.
    fn variable_of(&mut self, element: Element) -> Result<&mut Symbol<'a>> {
        let place = self.named_by(element, "variable")?;
        let symbol = &mut self.symbols[place];
        if symbol.is_constant {
            return Err(
                element.error(format!("`{}` is declared constant, so this cannot change it", symbol.id))
            );
        }
        Ok(symbol)
    }

    fn read_rules(&mut self) -> Result<()> {
        let model = self.model;
        let with_math = |element: Element<'a>| Some((element, element.math()?));
        for (assignment, math) in model.list("listOfInitialAssignments").filter_map(with_math) {
            let place = self.named_by(assignment, "symbol")?;
            if self.symbols[place].initial.replace(math).is_some() {
                return Err(
                    assignment.error(format!("`{}` has two initial assignments", self.symbols[place].id))
                );
            }
        }
        for (element, math) in model.list("listOfRules").filter_map(with_math) {
            let rule = match element.tag() {
                "assignmentRule" => Rule::Assigned(math),
                "rateRule" => Rule::Rate(math),
                _ => continue,
            };
            let symbol = self.variable_of(element)?;
            if symbol.rule.replace(rule).is_some() {
                return Err(element.error(format!("`{}` has two rules", symbol.id)));
            }
        }
        let assignments = model.list("listOfEvents").flat_map(|event| event.list("listOfEventAssignments"));
        for (assignment, _) in assignments.filter_map(with_math) {
            let symbol = self.variable_of(assignment)?;
            if matches!(symbol.rule, Some(Rule::Assigned(_))) {
                return Err(assignment
                    .error(format!("`{}` has an assignment rule, so no event can set it", symbol.id)));
            }
            symbol.is_set_by_event = true;
        }
        Ok(())
    }

    fn read_fluxes(&mut self) -> Result<()> {
        for reaction in 0..self.symbols.len() {
            for (reference, is_product) in references(self.symbols[reaction].element) {
                let place = self.named_by(reference, "species")?;
                let species = &mut self.symbols[place];
                if !matches!(species.kind, Kind::Species { .. }) {
                    return Err(reference.error(format!("`{}` is not a species", species.id)));
                } else if species.is_constant || species.element.flag("boundaryCondition", false)? {
                    continue;
                } else if species.rule.is_some() {
                    return Err(reference.error(format!(
                        "`{}` has a rule, so it must be a boundary species to react",
                        species.id
                    )));
                }
                species.fluxes.push(Flux { reaction, reference, is_product });
            }
        }
        Ok(())
    }

    /// A rule that gives a concentration, or its rate, holds whatever the compartment does between events.
    fn keeps_amount(&self, i: usize) -> bool {
        let Kind::Species { compartment, is_amount: false } = self.symbols[i].kind else { return false };
        match self.symbols[i].rule {
            None => self.moves(compartment) && !self.symbols[i].is_driven,
            Some(Rule::Rate(_)) => self.symbols[compartment].is_set_by_event,
            Some(_) => false,
        }
    }

    /// Whether it may change with time.
    pub fn moves(&self, i: usize) -> bool {
        let symbol = &self.symbols[i];
        symbol.is_state()
            || symbol.is_driven
            || symbol.rule.is_some()
            || symbol.amount.is_some()
            || symbol.kind == Kind::Reaction
    }

    /// The symbol that a `<ci>` names, within the law of `reaction` if it is in one.
    pub fn resolve(&self, id: &str, reaction: Option<usize>) -> Option<usize> {
        reaction.and_then(|reaction| self.symbols[reaction].locals.get(id)).or(self.ids.get(id)).copied()
    }

    /// The symbols that `math` names.
    pub fn named_in(&self, math: Element<'a>, reaction: Option<usize>) -> impl Iterator<Item = usize> {
        math.descendants()
            .filter(|element| element.tag() == "ci")
            .filter_map(move |ci| self.resolve(&ci.text(), reaction))
    }
}

impl<'a> Symbol<'a> {
    pub fn is_state(&self) -> bool {
        self.is_set_by_event
            || !self.fluxes.is_empty()
            || matches!(self.rule, Some(Rule::Rate(_) | Rule::Algebraic(_)))
    }

    /// The math that gives its value at all times.
    pub fn formula(&self) -> Option<Element<'a>> {
        match self.rule {
            Some(Rule::Assigned(math)) => Some(math),
            _ => self.element.child("kineticLaw")?.math(),
        }
    }

    /// What an annotation, as COPASI and others write for Level 2, says that a function stands for.
    pub fn annotated_as(&self, kind: &str) -> Option<&'a str> {
        (self.kind == Kind::Function).then_some(())?;
        let mark = self.element.descendants().find(|element| element.tag() == kind)?;
        mark.attribute("definition")?.rsplit('/').next()
    }

    pub fn is_rate_of(&self) -> bool {
        self.annotated_as("symbols") == Some("Derivative")
    }

    /// Of the number that the study keeps for it.
    pub fn stored_name(&self) -> &str {
        self.amount.as_ref().unwrap_or(&self.name)
    }
}

/// A reaction's species references, each with whether it is a product.
pub(super) fn references(reaction: Element<'_>) -> impl Iterator<Item = (Element<'_>, bool)> {
    let reactants = reaction.list("listOfReactants").map(|reference| (reference, false));
    reactants.chain(reaction.list("listOfProducts").map(|reference| (reference, true)))
}

fn checked_id(element: Element<'_>) -> Result<&str> {
    let id = element.required("id")?;
    if is_name(id) && id.is_ascii() {
        Ok(id)
    } else {
        Err(element.error(format!("{id:?} is not a valid SBML id")))
    }
}
