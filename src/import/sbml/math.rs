//! What SBML adds to MathML: its ids, symbols and functions.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use super::inventory::{Inventory, Kind};
use crate::error::Result;
use crate::import::mathml::{self, Formula, call, inside};
use crate::import::xml::Element;
use crate::model::{is_name, is_reserved_name};

/// The value that Level 3 fixes for it.
const AVOGADRO: f64 = 6.02214179e23;

/// Where an expression stands, which decides what its names mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Context<'c> {
    pub reaction: Option<usize>,
    /// A function's arguments by id: the text for each, and the symbol that it is.
    pub arguments: &'c [(String, Formula, Option<usize>)],
    /// Whether a function is being written out, which it is if it asks for the rate of an argument.
    pub is_inlined: bool,
}

pub(super) struct Translator<'a> {
    pub inventory: &'a Inventory<'a>,
    /// The symbols that any text has named so far, and the names of the rates that any has.
    pub used: RefCell<BTreeSet<usize>>,
    pub rates: RefCell<BTreeMap<usize, String>>,
}

impl<'a> Translator<'a> {
    pub fn name(&self, symbol: usize) -> Formula {
        self.used.borrow_mut().insert(symbol);
        Formula::atom(&self.inventory.symbols[symbol].name)
    }

    pub fn rate(&self, symbol: usize) -> Formula {
        let fresh = || self.inventory.fresh(format!("{}_rate", self.inventory.symbols[symbol].id));
        Formula::atom(self.rates.borrow_mut().entry(symbol).or_insert_with(fresh).clone())
    }

    pub fn global(&self, math: Element) -> Result<Formula> {
        self.formula(math, Context::default())
    }

    pub fn formula(&self, math: Element, context: Context) -> Result<Formula> {
        Ok(match math.tag() {
            "ci" => match context.arguments.iter().find(|argument| argument.0 == math.text()) {
                Some(argument) => argument.1.clone(),
                None => self.name(self.symbol(math, context, false)?),
            },
            "csymbol" if meaning(math) == "time" => Formula::atom("t"),
            "csymbol" if meaning(math) == "avogadro" => Formula::number(AVOGADRO),
            "csymbol" => return Err(unsupported(math)),
            "apply" if ["ci", "csymbol"].contains(&inside(math)?.tag()) => self.application(math, context)?,
            _ => mathml::translate(math, "SBML", &|part| self.formula(part, context))?,
        })
    }

    fn symbol(&self, ci: Element, context: Context, is_called: bool) -> Result<usize> {
        let (id, what) = (ci.text(), if is_called { "function" } else { "value" });
        let fits = |&i: &usize| (self.inventory.symbols[i].kind == Kind::Function) == is_called;
        let found = self.inventory.resolve(&id, context.reaction.filter(|_| !is_called)).filter(fits);
        found.ok_or_else(|| ci.error(format!("the model has no {what} with the id {id:?}")))
    }

    fn is_rate_of(&self, operator: Element) -> bool {
        let called =
            (operator.tag() == "ci").then(|| self.inventory.resolve(&operator.text(), None)).flatten();
        meaning(operator) == "rateOf" || called.is_some_and(|i| self.inventory.symbols[i].is_rate_of())
    }

    fn asks_for_rate(&self, math: Element) -> bool {
        math.descendants().any(|element| self.is_rate_of(element))
    }

    /// The symbol that an operand is, if it is one.
    fn plain(&self, operand: Element, context: Context) -> Option<usize> {
        (operand.tag() == "ci").then_some(())?;
        let argument = context.arguments.iter().find(|argument| argument.0 == operand.text());
        argument.map_or_else(|| self.symbol(operand, context, false).ok(), |argument| argument.2)
    }

    fn application(&self, math: Element, context: Context) -> Result<Formula> {
        let operator = inside(math)?;
        let operands = Vec::from_iter(math.children().skip(1));
        match (self.is_rate_of(operator), &operands[..]) {
            (true, &[operand]) if let Some(symbol) = self.plain(operand, context) => {
                return Ok(self.rate(symbol));
            }
            (true, _) => return Err(math.error("rateOf takes one id")),
            _ if operator.tag() == "csymbol" => return Err(unsupported(operator)),
            _ => {}
        }
        let arguments = mathml::arguments(math, &operands, &|part| self.formula(part, context))?;
        let function = self.symbol(operator, context, true)?;
        let Lambda { ids, body } = Lambda::of(self.inventory.symbols[function].element)?;
        if ids.len() != arguments.len() {
            return Err(math.error(format!(
                "`{}` takes {} argument(s), not {}",
                operator.text(),
                ids.len(),
                arguments.len()
            )));
        } else if !self.asks_for_rate(body) {
            return Ok(call(&self.name(function).text, &arguments));
        } else if context.is_inlined {
            return Err(math.error("a function with rateOf cannot call another such"));
        }
        let bound = ids.into_iter().zip(arguments).zip(operands);
        let arguments: Vec<_> =
            bound.map(|((id, text), operand)| (id, text, self.plain(operand, context))).collect();
        self.formula(body, Context { reaction: None, arguments: &arguments, is_inlined: true })
    }

    /// The key and the body of a function, unless it is written out wherever it is called.
    pub fn function(&self, symbol: usize) -> Result<Option<(String, Formula)>> {
        let function = &self.inventory.symbols[symbol];
        if function.element.math().is_none() || function.is_rate_of() {
            return Ok(None);
        }
        let Lambda { ids, body } = Lambda::of(function.element)?;
        let renamed = |id: &String| {
            Formula::atom(if is_reserved_name(id) {
                self.inventory.fresh(format!("{id}_"))
            } else {
                id.clone()
            })
        };
        let names: Vec<Formula> = ids.iter().map(renamed).collect();
        let arguments: Vec<_> =
            ids.into_iter().zip(names.clone()).map(|(id, name)| (id, name, None)).collect();
        let body = (!self.asks_for_rate(body))
            .then(|| self.formula(body, Context { arguments: &arguments, ..Context::default() }));
        Ok(body.transpose()?.map(|body| (call(&function.name, &names).text, body)))
    }
}

struct Lambda<'a> {
    ids: Vec<String>,
    body: Element<'a>,
}

impl<'a> Lambda<'a> {
    fn of(function: Element<'a>) -> Result<Self> {
        let lambda =
            function.math().and_then(|math| math.descendants().find(|element| element.tag() == "lambda"));
        let body = lambda.and_then(|lambda| lambda.children().find(|child| child.tag() != "bvar"));
        let (Some(lambda), Some(body)) = (lambda, body) else {
            return Err(function.error("this function has no body"));
        };
        let id = |bvar: Element| {
            Some(inside(bvar)?.text())
                .filter(|id| is_name(id))
                .ok_or_else(|| bvar.error("this argument has no valid id"))
        };
        Ok(Self {
            ids: lambda.children().filter(|child| child.tag() == "bvar").map(id).collect::<Result<_>>()?,
            body,
        })
    }
}

/// The last part of a `<csymbol>`'s address.
fn meaning(csymbol: Element<'_>) -> &str {
    csymbol.attribute("definitionURL").and_then(|address| address.rsplit('/').next()).unwrap_or("")
}

fn unsupported(csymbol: Element) -> crate::Error {
    csymbol.error(match meaning(csymbol) {
        "delay" => "delay() makes a delay equation, which is not supported".to_owned(),
        name => format!("the symbol {name:?} is not supported here"),
    })
}
