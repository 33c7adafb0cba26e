//! The components' equations, and what stands in them.

use std::cell::RefCell;

use super::network::Network;
use crate::error::Result;
use crate::import::mathml::{self, Formula, inside};
use crate::import::xml::Element;

/// A variable, or its derivative by another.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub variable: usize,
    pub by: Option<usize>,
}

pub(super) struct Equation<'a> {
    pub element: Element<'a>,
    pub sides: [Side<'a>; 2],
}

pub(super) struct Side<'a> {
    component: usize,
    math: Element<'a>,
    pub terms: Vec<Term>,
    /// Whether it is its one term and nothing else.
    pub is_plain: bool,
}

pub(super) fn read<'a>(network: &Network<'a>) -> Result<Vec<Equation<'a>>> {
    let mut equations = Vec::new();
    for (place, component) in network.components.iter().enumerate() {
        for element in component.element.list("math") {
            let element = bare(element)?;
            match Vec::from_iter(element.children())[..] {
                [operator, left, right] if (element.tag(), operator.tag()) == ("apply", "eq") => {
                    let [left, right] = [left, right].map(|math| Side::of(network, place, math));
                    equations.push(Equation { element, sides: [left?, right?] });
                }
                _ => {
                    return Err(
                        element.error("expected an equation, which is an <apply> of <eq/> to two sides")
                    );
                }
            }
        }
    }
    Ok(equations)
}

fn bare(math: Element<'_>) -> Result<Element<'_>> {
    if math.tag() == "semantics" { bare(inside(math)?) } else { Ok(math) }
}

impl Equation<'_> {
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.sides.iter().flat_map(|side| side.terms.iter().copied())
    }
}

impl<'a> Side<'a> {
    fn of(network: &Network, component: usize, math: Element<'a>) -> Result<Self> {
        let mut side = Self { component, math: bare(math)?, terms: Vec::new(), is_plain: false };
        let terms = RefCell::new(Vec::new());
        side.formula(network, &|term| {
            terms.borrow_mut().push(term);
            Formula::atom("x")
        })?;
        (side.terms, side.is_plain) = (terms.into_inner(), side.term(network, side.math)?.is_some());
        Ok(side)
    }

    /// `written` gives the text of each term.
    pub fn formula(&self, network: &Network, written: &dyn Fn(Term) -> Formula) -> Result<Formula> {
        self.part(network, self.math, written)
    }

    fn part(&self, network: &Network, math: Element, written: &dyn Fn(Term) -> Formula) -> Result<Formula> {
        match self.term(network, math)? {
            Some(term) => Ok(written(term)),
            None => mathml::translate(math, "CellML", &|part| self.part(network, part, written)),
        }
    }

    fn term(&self, network: &Network, math: Element) -> Result<Option<Term>> {
        let variable = |ci: Element| network.variable(self.component, &ci.text(), ci);
        if math.tag() == "ci" {
            return Ok(Some(Term { variable: variable(math)?, by: None }));
        } else if math.tag() != "apply" || inside(math)?.tag() != "diff" {
            return Ok(None);
        }
        for degree in math.list("bvar").chain(math.children()).filter(|part| part.tag() == "degree") {
            if inside(degree)?.text().parse() != Ok(1.0) {
                return Err(degree.error("a <diff> of a higher degree than 1 is not supported; give the first derivative a variable"));
            }
        }
        let operands = math.children().skip(1).filter(|part| !["bvar", "degree"].contains(&part.tag()));
        match (
            &Vec::from_iter(math.list("bvar").filter(|part| part.tag() != "degree"))[..],
            &Vec::from_iter(operands)[..],
        ) {
            (&[by], &[of]) if by.tag() == "ci" && of.tag() == "ci" => {
                Ok(Some(Term { variable: variable(of)?, by: Some(variable(by)?) }))
            }
            _ => Err(math.error("a <diff> takes one <bvar> and one variable")),
        }
    }
}
