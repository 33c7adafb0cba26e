//! Expressions that are one number for all members, and the axes that are written with them.

use super::parser::Expression;
use super::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::model::definition::Definition;
use crate::model::graph::{Id, Input, Program, whole_program};
use crate::text::Text;

pub(crate) const AXES: [&str; 3] = ["linspace", "geomspace", "values"];

/// Evaluates such expressions. By default they may have no names but `pi`.
#[derive(Default)]
pub(crate) struct Constants(Scope);

impl Constants {
    /// With the parameters that are not varied.
    pub fn of(definition: &Definition) -> Result<Self> {
        Scope::fixed(definition).map(Self)
    }

    pub fn number(&mut self, text: &Text) -> Result<f64> {
        Ok(self.numbers(Expression::parse(text)?, text)?[0])
    }

    /// The name and argument values of text such as `uniform(0, 2*pi)`, if it is a call.
    pub fn call(&mut self, text: &Text) -> Result<Option<(String, Vec<f64>)>> {
        let mut expression = Expression::parse(text)?;
        expression.take_outer_call().map(|name| Ok((name, self.numbers(expression, text)?))).transpose()
    }

    pub fn is_varied(&mut self, text: &Text) -> Result<bool> {
        self.0.compile(text).map(|id| self.0.graph.value(id).is_none())
    }

    fn numbers(&mut self, expression: Expression, text: &Text) -> Result<Vec<f64>> {
        self.0.n_terms = 0;
        let ids = self.0.evaluate(expression)?;
        let finite = |id: Id| match self.0.graph.value(id) {
            Some(x) if x.is_finite() => Ok(x),
            Some(_) => Err(text.error("this is not a finite number")),
            None => {
                Err(text.error("this is the same for all members, so it cannot depend on a varied value"))
            }
        };
        ids.into_iter().map(finite).collect()
    }
}

/// The value of text such as `2*pi`.
pub(crate) fn constant(text: &Text) -> Result<f64> {
    Constants::default().number(text)
}

/// The program of a condition whose `names` stand for the varied values.
pub(crate) fn condition_on(text: &Text, names: &[&str]) -> Result<Program> {
    let mut scope = Scope::default();
    let binding = |(i, &name): (usize, &&str)| (name.into(), scope.graph.input(Input::Varied(i)));
    let bindings = Vec::from_iter(names.iter().enumerate().map(binding));
    let value = scope.run(&Expression::parse(text)?.into(), &bindings, None)?[0];
    if !scope.graph.is_condition(value) {
        return Err(text.error("expected a condition, such as `FLAG == 0`"));
    }
    Ok(whole_program(&scope.graph, &[value]))
}

/// The points of one of the [`AXES`]. Both ends are exact.
pub(crate) fn axis(name: &str, arguments: &[f64], text: &Text) -> Result<Vec<f64>> {
    let (a, b, n) = match (name, arguments) {
        ("values", []) => return Err(text.error("`values` needs at least one number")),
        ("values", _) => return Ok(arguments.to_vec()),
        (_, &[a, b, n]) => (a, b, point_count(n, limits::POINTS, text)?),
        _ => return Err(text.error(format!("write {name}(first, last, count)"))),
    };
    if name == "geomspace" && (a == 0.0 || b == 0.0 || (a < 0.0) != (b < 0.0)) {
        return Err(text.error("the ends of `geomspace` must be nonzero and of one sign"));
    }
    if !(b - a).is_finite() {
        return Err(text.error("the ends are too far apart"));
    }
    let between = |a: f64, b: f64, i: usize| a + (b - a) * i as f64 / (n - 1) as f64;
    let point = |i: usize| match i {
        0 => a,
        _ if i == n - 1 => b,
        _ if name == "linspace" => between(a, b, i),
        _ => 10f64.powf(between(a.abs().log10(), b.abs().log10(), i)).copysign(a),
    };
    Ok((0..n).map(point).collect())
}

pub(in crate::model) fn point_count(n: f64, limit: usize, text: &Text) -> Result<usize> {
    if n.fract() == 0.0 && (1.0..=limit as f64).contains(&n) {
        Ok(n as usize)
    } else {
        Err(text.error(format!("the count must be a whole number from 1 to the limit of {limit}, not {n}")))
    }
}
