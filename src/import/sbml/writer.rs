//! Writes a model as a study that a person can read and edit.

use std::collections::BTreeSet;

use super::events::NOT_GIVEN;
use super::first_values::{conversion, late, written_value};
use super::inventory::{Flux, Inventory, Kind, Rule, Symbol, references};
use super::math::{Context, Translator};
use crate::error::Result;
use crate::import::mathml::{Binding, Formula};
use crate::import::study_text::{Table, Tables, comment};
use crate::import::xml::Element;
use crate::model::UNSET;

struct Writer<'a> {
    translator: Translator<'a>,
    inventory: &'a Inventory<'a>,
    tables: Tables,
    /// Those whose first value needs an algebraic rule, and is therefore set by an event at the start.
    late: Vec<usize>,
    /// The reactions that have no rate law, which matters only if they are used.
    unset: Vec<usize>,
}

/// `is_supplied` tells the names to which the user's study gives a value.
pub(super) fn write(inventory: &Inventory, is_supplied: &dyn Fn(&str) -> bool) -> Result<String> {
    let translator = Translator { inventory, used: Default::default(), rates: Default::default() };
    let mut writer = Writer {
        translator,
        inventory,
        tables: Tables::default(),
        late: late(inventory)?,
        unset: Vec::new(),
    };
    let symbols = &inventory.symbols;
    let is_column = |i: usize| {
        symbols[i].is_state() || (inventory.moves(i) && matches!(symbols[i].kind, Kind::Species { .. }))
    };
    let has_columns = (0..symbols.len()).any(is_column);
    for (i, symbol) in symbols.iter().enumerate() {
        writer.symbol(i, !has_columns || is_column(i), is_supplied(symbol.stored_name()))?;
    }
    let mut firsts = Vec::new();
    for &i in &writer.late {
        firsts.extend(writer.first_value(i)?.map(|value| (i, value)));
    }
    let events = super::events::write(&writer.translator, &firsts)?;
    writer.rates()?;
    if let Some(&i) = writer.unset.iter().find(|i| writer.translator.used.borrow().contains(i)) {
        return Err(symbols[i].element.error(format!("the reaction `{}` has no rate law", symbols[i].id)));
    }
    let model = inventory.model;
    let units =
        |name: &str| model.attribute(&format!("{name}Units")).map(|units| format!("{name} in {units}"));
    let title = model.attribute("name").or(model.attribute("id")).unwrap_or("An SBML model").to_owned();
    let title = [title].into_iter().chain(["time", "substance", "volume"].into_iter().filter_map(units));
    Ok(writer.tables.text(title) + &events)
}

impl Writer<'_> {
    fn description(&self, symbol: &Symbol) -> String {
        let element = symbol.element;
        let name = element.attribute("name").filter(|&name| name != symbol.id).unwrap_or("").to_owned();
        let units =
            element.attribute("units").or(element.attribute("substanceUnits")).unwrap_or("").to_owned();
        let side = |is_product: bool| {
            let written = |(reference, _): (Element, bool)| {
                let count = reference.number("stoichiometry").ok().flatten().filter(|&count| count != 1.0);
                count.map(|count| format!("{count} ")).unwrap_or_default()
                    + reference.attribute("species").unwrap_or("")
            };
            references(element)
                .filter(|pair| pair.1 == is_product)
                .map(written)
                .collect::<Vec<_>>()
                .join(" + ")
        };
        let role = match symbol.kind {
            Kind::Species { compartment, is_amount } => {
                format!(
                    "{} in {}",
                    if is_amount { "amount" } else { "concentration" },
                    self.inventory.symbols[compartment].name
                )
            }
            Kind::Reaction => format!("{} -> {}", side(false), side(true)).trim().to_owned(),
            _ if element.tag() == "compartment" => "compartment".to_owned(),
            _ => String::new(),
        };
        comment([name, role, units])
    }

    fn symbol(&mut self, i: usize, is_column: bool, is_supplied: bool) -> Result<()> {
        let symbol = &self.inventory.symbols[i];
        let (name, description) = (symbol.stored_name(), self.description(symbol));
        if symbol.kind == Kind::Function {
            if let Some((key, body)) = self.translator.function(i)? {
                self.tables.entry(Table::Functions, &format!("\"{key}\""), &body, &description);
            }
            return Ok(());
        } else if symbol.is_driven {
            return Ok(());
        } else if let Some(math) = symbol.formula() {
            let value = self.translator.formula(math, Context { reaction: Some(i), ..Context::default() })?;
            self.tables.entry(
                if is_column { Table::Outputs } else { Table::Expressions },
                name,
                &value,
                &description,
            );
            return Ok(());
        }
        let is_algebraic = matches!(symbol.rule, Some(Rule::Algebraic(_)));
        let is_state = symbol.is_state() || self.late.contains(&i);
        // A guess may be anything, and a value that the user supplies replaces this one.
        let is_replaced = is_supplied || (is_algebraic && self.moves_at_start(i));
        let first = match () {
            _ if self.late.contains(&i) => Formula::atom(NOT_GIVEN),
            _ if is_replaced => Formula::atom("1"),
            _ => match self.first_value(i)? {
                Some(first) if self.moves_at_start(i) => Formula::atom(format!("initial({})", first.text)),
                Some(first) => first,
                None if symbol.kind == Kind::Reaction => {
                    self.unset.push(i);
                    return Ok(());
                }
                None => Formula::atom(if is_algebraic { "1" } else { UNSET }),
            },
        };
        let mut stored = description.clone();
        if let (Some(amount), Kind::Species { compartment, .. }) = (&symbol.amount, symbol.kind) {
            let concentration = Formula::atom(amount).over(&self.translator.name(compartment));
            self.tables.entry(Table::Outputs, &symbol.name, &concentration, &description);
            stored =
                format!("# kept as an amount, because {} changes", self.inventory.symbols[compartment].name);
        }
        if !is_state {
            // A parameter must be finite.
            let is_endless = |math: Element| {
                math.descendants().any(|part| ["infinity", "notanumber"].contains(&part.tag()))
            };
            let is_odd = match symbol.initial {
                Some(math) => !is_supplied && is_endless(math),
                None => !is_supplied && written_value(symbol)?.is_some_and(|x| !x.is_finite()),
            };
            self.tables.entry(
                if is_odd { Table::Expressions } else { Table::Parameters },
                name,
                &first,
                &stored,
            );
            return Ok(());
        }
        self.tables.entry(Table::States, name, &first, &stored);
        match symbol.rule {
            Some(Rule::Algebraic(math)) => {
                self.tables.entry(Table::Constraints, name, &self.translator.global(math)?, "")
            }
            _ => self.tables.entry(Table::Equations, name, &self.derivative(i)?, ""),
        }
        Ok(())
    }

    /// Whether its first value names anything that moves later on.
    fn moves_at_start(&self, i: usize) -> bool {
        let (inventory, symbol) = (self.inventory, &self.inventory.symbols[i]);
        let has_time = |math: Element| math.descendants().any(|element| element.tag() == "csymbol");
        let moves = |j: usize| {
            inventory.moves(j)
                || self.late.contains(&j)
                || inventory.symbols[j].element.math().is_some_and(has_time)
        };
        conversion(symbol).is_some_and(|(compartment, _)| moves(compartment))
            || symbol.initial.is_some_and(|math| has_time(math) || inventory.named_in(math, None).any(moves))
    }

    /// Of the number that the study keeps.
    fn first_value(&self, i: usize) -> Result<Option<Formula>> {
        let symbol = &self.inventory.symbols[i];
        let written = written_value(symbol)?;
        let default =
            (symbol.element.tag() == "speciesReference" && self.inventory.level == 2).then_some(1.0);
        let given = symbol.initial.map(|math| self.translator.global(math)).transpose()?;
        let given = given.or(written.or(default).map(Formula::number));
        Ok(given.map(|given| match conversion(symbol).filter(|_| given.text != "0") {
            Some((compartment, true)) => given.over(&self.translator.name(compartment)),
            Some((compartment, false)) => given.times(&self.translator.name(compartment)),
            None => given,
        }))
    }

    /// Of the number that the study keeps.
    fn derivative(&self, i: usize) -> Result<Formula> {
        let (translator, symbol) = (&self.translator, &self.inventory.symbols[i]);
        let compartment = if let Kind::Species { compartment, is_amount: false } = symbol.kind {
            Some(compartment)
        } else {
            None
        };
        if let Some(Rule::Rate(math)) = symbol.rule {
            let rate = translator.global(math)?;
            let Some(compartment) = compartment.filter(|_| symbol.amount.is_some()) else { return Ok(rate) };
            let [own, dilution] = [
                rate.times(&translator.name(compartment)),
                translator.name(i).times(&translator.rate(compartment)),
            ];
            return Ok(Formula::new(format!("{} + {}", own.text, dilution.text), Binding::Sum));
        } else if symbol.fluxes.is_empty() {
            return Ok(Formula::atom("0"));
        }
        let mut sum = String::new();
        for flux in &symbol.fluxes {
            let sign =
                [["-", ""], [" - ", " + "]][usize::from(!sum.is_empty())][usize::from(flux.is_product)];
            sum = sum + sign + &self.term(flux)?.within(Binding::Product);
        }
        let is_single = symbol.fluxes.len() == 1;
        let mut rate = Formula::new(sum, if is_single { Binding::Product } else { Binding::Sum });
        if let Some(holder) = [symbol.element, self.inventory.model]
            .into_iter()
            .find(|element| element.attribute("conversionFactor").is_some())
        {
            rate = rate.times(&translator.name(self.inventory.named_by(holder, "conversionFactor")?));
        }
        Ok(compartment
            .filter(|_| symbol.amount.is_none())
            .map_or(rate.clone(), |compartment| rate.over(&translator.name(compartment))))
    }

    /// A reaction's rate times a species' stoichiometry in it.
    fn term(&self, &Flux { reaction, reference, .. }: &Flux) -> Result<Formula> {
        let math = reference.child("stoichiometryMath").and_then(Element::math);
        let count = match (math, reference.attribute("id"), reference.number("stoichiometry")?) {
            (Some(math), ..) => self.translator.global(math)?,
            (_, Some(_), _) => self.translator.name(self.inventory.named_by(reference, "id")?),
            (.., Some(count)) => Formula::number(count),
            _ if self.inventory.level == 2 => Formula::atom("1"),
            _ => return Err(reference.error("nothing sets this stoichiometry, and Level 3 has no default")),
        };
        let rate = self.translator.name(reaction);
        Ok(if count.text == "1" { rate } else { count.times(&rate) })
    }

    /// Defines each rate that `rateOf` has asked for, and those that they ask for in turn.
    fn rates(&mut self) -> Result<()> {
        let mut written = BTreeSet::new();
        loop {
            let next = self.translator.rates.borrow().keys().copied().find(|&i| written.insert(i));
            let Some(i) = next else { return Ok(()) };
            let (translator, symbol) = (&self.translator, &self.inventory.symbols[i]);
            let rate = match (symbol.rule, symbol.kind) {
                (Some(Rule::Assigned(_) | Rule::Algebraic(_)), _) | (_, Kind::Reaction) => {
                    let problem = format!(
                        "rateOf needs the rate of `{}`, which SBML does not define for a value that a formula gives",
                        symbol.id
                    );
                    return Err(symbol.element.error(problem));
                }
                (Some(Rule::Rate(math)), _) => translator.global(math)?,
                (_, Kind::Species { compartment, .. }) if symbol.amount.is_some() => {
                    let dilution = translator.name(i).times(&translator.rate(compartment));
                    Formula::new(format!("{} - {}", self.derivative(i)?.text, dilution.text), Binding::Sum)
                        .over(&translator.name(compartment))
                }
                _ => self.derivative(i)?,
            };
            self.tables.entry(
                Table::Expressions,
                &self.translator.rate(i).text,
                &rate,
                &format!("# rateOf({})", symbol.id),
            );
        }
    }
}
