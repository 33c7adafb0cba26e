//! The factor between the units of two connected variables.

use std::collections::{BTreeMap, HashMap};

use roxmltree::NodeId;

use super::network::{Declared, Network};
use crate::error::Result;
use crate::import::xml::Element;
use crate::limits;

const PREFIXES: [(&str, i32); 21] = [
    ("yotta", 24),
    ("zetta", 21),
    ("exa", 18),
    ("peta", 15),
    ("tera", 12),
    ("giga", 9),
    ("mega", 6),
    ("kilo", 3),
    ("hecto", 2),
    ("deca", 1),
    ("deka", 1),
    ("deci", -1),
    ("centi", -2),
    ("milli", -3),
    ("micro", -6),
    ("nano", -9),
    ("pico", -12),
    ("femto", -15),
    ("atto", -18),
    ("zepto", -21),
    ("yocto", -24),
];

const BASES: [&str; 7] = ["kilogram", "metre", "second", "ampere", "kelvin", "mole", "candela"];

/// The names of each, its power of ten, and its powers of the first few bases.
const STANDARD: [(&str, i32, &[i32]); 26] = [
    ("dimensionless radian steradian", 0, &[]),
    ("kilogram", 0, &[1]),
    ("gram", -3, &[1]),
    ("metre meter", 0, &[0, 1]),
    ("litre liter", -3, &[0, 3]),
    ("second", 0, &[0, 0, 1]),
    ("hertz becquerel", 0, &[0, 0, -1]),
    ("gray sievert", 0, &[0, 2, -2]),
    ("newton", 0, &[1, 1, -2]),
    ("pascal", 0, &[1, -1, -2]),
    ("joule", 0, &[1, 2, -2]),
    ("watt", 0, &[1, 2, -3]),
    ("ampere", 0, &[0, 0, 0, 1]),
    ("coulomb", 0, &[0, 0, 1, 1]),
    ("volt", 0, &[1, 2, -3, -1]),
    ("farad", 0, &[-1, -2, 4, 2]),
    ("ohm", 0, &[1, 2, -3, -2]),
    ("siemens", 0, &[-1, -2, 3, 2]),
    ("weber", 0, &[1, 2, -2, -1]),
    ("tesla", 0, &[1, 0, -2, -1]),
    ("henry", 0, &[1, 2, -2, -2]),
    ("kelvin celsius", 0, &[0, 0, 0, 0, 1]),
    ("mole", 0, &[0, 0, 0, 0, 0, 1]),
    ("katal", 0, &[0, 0, -1, 0, 0, 1]),
    ("candela lumen", 0, &[0, 0, 0, 0, 0, 0, 1]),
    ("lux", 0, &[0, -2, 0, 0, 0, 0, 1]),
];

/// Powers and factors are the same within this.
const SAME: f64 = 1e-12;

#[derive(Clone)]
struct Unit<'a> {
    multiplier: f64,
    /// Kept apart, so that prefixes stay exact.
    decades: f64,
    powers: BTreeMap<&'a str, f64>,
    /// The sum of those in its definition. It only tells whether two units have the same zero.
    offset: f64,
}

pub(super) struct Units<'a> {
    network: &'a Network<'a>,
    /// By model and definition.
    known: HashMap<(usize, NodeId), Unit<'a>>,
}

impl<'a> Unit<'a> {
    fn of(decades: i32, powers: impl IntoIterator<Item = (&'a str, f64)>) -> Self {
        Self { multiplier: 1.0, decades: decades.into(), powers: powers.into_iter().collect(), offset: 0.0 }
    }

    fn standard(name: &str) -> Option<Self> {
        let (_, decades, powers) =
            STANDARD.into_iter().find(|known| known.0.split(' ').any(|own| own == name))?;
        let unit = Self::of(decades, BASES.into_iter().zip(powers.iter().map(|&power| power.into())));
        Some(Self { offset: if name == "celsius" { -273.15 } else { 0.0 }, ..unit })
    }

    fn multiply(&mut self, other: &Self, exponent: f64) {
        self.multiplier *= other.multiplier.powf(exponent);
        self.decades += other.decades * exponent;
        other
            .powers
            .iter()
            .for_each(|(base, power)| *self.powers.entry(base).or_default() += power * exponent);
    }
}

impl<'a> Units<'a> {
    pub fn new(network: &'a Network<'a>) -> Self {
        Self { network, known: HashMap::new() }
    }

    /// What the value of the variable `from` is multiplied by, to give that of `to`.
    pub fn factor(&mut self, from: usize, to: usize) -> Result<f64> {
        let network = self.network;
        let [source, target] = [from, to].map(|i| &network.variables[i]);
        let [own, other] = [source, target].map(|variable| &network.components[variable.component]);
        let names = [source.element.required("units")?, target.element.required("units")?];
        let is_local = [own, other].iter().any(|component| component.units.contains_key(names[0]));
        if from == to || (names[0] == names[1] && own.model == other.model && !is_local) {
            return Ok(1.0);
        }
        let mut ratio = self.unit(names[0], (own.model, Some(source.component)), source.element, 0)?;
        let divisor = self.unit(names[1], (other.model, Some(target.component)), target.element, 0)?;
        ratio.multiply(&divisor, -1.0);
        let factor = ratio.multiplier
            * format!("1e{}", ratio.decades).parse().unwrap_or_else(|_| libm::exp10(ratio.decades));
        let factor = if (factor - 1.0).abs() <= SAME { 1.0 } else { factor };
        let problem = match () {
            _ if ratio.powers.values().any(|power| power.abs() > SAME) => "they measure different things",
            _ if ratio.offset != divisor.offset || (ratio.offset != 0.0 && factor != 1.0) => {
                "units with an offset are not converted"
            }
            _ if !factor.is_normal() => "the factor between them is not a finite, nonzero number",
            _ => return Ok(factor),
        };
        Err(target.element.error(format!(
            "`{}` is in {:?}, and is connected with `{}` of `{}`, in {:?}; {problem}",
            target.name, names[1], source.name, own.name, names[0]
        )))
    }

    /// As `user` names it, within a model and perhaps a component.
    fn unit(
        &mut self,
        name: &'a str,
        (model, component): (usize, Option<usize>),
        user: Element,
        depth: usize,
    ) -> Result<Unit<'a>> {
        let network = self.network;
        let local = component.and_then(|component| network.components[component].units.get(name));
        let Some(&Declared { element, import }) = local.or(network.models[model].units.get(name)) else {
            return Unit::standard(name)
                .ok_or_else(|| user.error(format!("the units {name:?} are not defined")));
        };
        if let Some(unit) = self.known.get(&(model, element.node.id())) {
            return Ok(unit.clone());
        } else if depth > limits::NESTING {
            let limit = limits::NESTING;
            return Err(element.error(format!(
                "the units `{name}` are defined by themselves, or through more than {limit} others"
            )));
        }
        let unit = match import {
            Some(file) => self.unit(element.required("units_ref")?, (file, None), element, depth + 1)?,
            None => self.defined(name, element, (model, component.filter(|_| local.is_some())), depth + 1)?,
        };
        self.known.insert((model, element.node.id()), unit.clone());
        Ok(unit)
    }

    fn defined(
        &mut self,
        name: &'a str,
        element: Element<'a>,
        scope: (usize, Option<usize>),
        depth: usize,
    ) -> Result<Unit<'a>> {
        let n_parts = element.named("unit").count();
        let mut unit = Unit::of(0, (n_parts == 0).then_some((name, 1.0)));
        for part in element.named("unit") {
            let mut inner = self.unit(part.required("units")?, scope, part, depth)?;
            let exponent = part.number("exponent")?.unwrap_or(1.0);
            inner.decades += prefix(part)?;
            unit.multiply(&inner, exponent);
            unit.multiplier *= part.number("multiplier")?.unwrap_or(1.0);
            // In a product or a power only differences count.
            if n_parts == 1 && exponent == 1.0 {
                unit.offset = inner.offset + part.number("offset")?.unwrap_or(0.0);
            }
        }
        if unit.powers.len() > limits::NESTING {
            return Err(
                element.error(format!("these units are made of more than {} base units", limits::NESTING))
            );
        }
        Ok(unit)
    }
}

fn prefix(part: Element) -> Result<f64> {
    let text = part.attribute("prefix").unwrap_or("0");
    let decades = PREFIXES.iter().find(|known| known.0 == text).map(|known| known.1).or(text.parse().ok());
    decades.map(f64::from).ok_or_else(|| part.error(format!("the prefix {text:?} is not known")))
}
