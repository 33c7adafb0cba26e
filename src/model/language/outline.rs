//! What a study must know of its model before that is compiled: the names, written out, and their values.

use std::collections::HashMap;

use super::measuring::may_be_missing;
use super::parser::Instruction;
use super::scope::Scope;
use super::symbols::Kind;
use crate::error::Result;
use crate::limits;
use crate::model::definition::{Definition, Span};
use crate::text::Text;

/// A parameter, or a state's initial value.
pub(crate) struct Variable {
    pub name: String,
    pub is_state: bool,
    /// With nothing varied.
    pub value: f64,
    element: usize,
}

impl Variable {
    /// As results name it: `a(0)` for the initial value of state `a`.
    pub fn heading(&self) -> String {
        if self.is_state { format!("{}(0)", self.name) } else { self.name.clone() }
    }
}

pub(crate) struct Outline {
    /// The parameters, then the states.
    pub variables: Vec<Variable>,
    pub outputs: Vec<String>,
    pub measures: Vec<String>,
    /// By measure: whether a sound member may have no value for it.
    pub may_be_missing: Vec<bool>,
    /// With nothing varied.
    pub span: Span,
    /// By element: those whose text names it.
    followers: HashMap<usize, Vec<usize>>,
}

impl Outline {
    /// Of a definition in which nothing is varied yet.
    pub fn of(definition: &Definition) -> Result<Self> {
        let mut scope = Scope::fixed(definition)?;
        let mut variables = Vec::new();
        for kind in [Kind::Parameter, Kind::State] {
            for element in scope.elements_of(kind)? {
                let id = scope.written_value(element)?;
                let (name, value) = (scope.elements[element].instance.name.clone(), scope.graph.value(id));
                variables.push(Variable {
                    name,
                    is_state: kind == Kind::State,
                    value: value.unwrap_or(f64::NAN),
                    element,
                });
            }
        }
        let mut time = |text: &Text| {
            let id = scope.compile(text)?;
            scope
                .graph
                .value(id)
                .filter(|x| x.is_finite())
                .ok_or_else(|| text.error("this is not a finite number"))
        };
        let span = Span {
            start: definition.start.as_ref().map_or(Ok(0.0), &mut time)?,
            end: if definition.span.is_endless() { f64::INFINITY } else { time(&definition.end)? },
        };
        if !span.length().is_finite() {
            return Err(definition.end.error("the time span is too long for double precision"));
        }
        let [outputs, measures] = [scope.elements_of(Kind::Output)?, scope.elements_of(Kind::Measure)?];
        for (places, limit, noun) in
            [(&outputs, limits::OUTPUTS, "outputs"), (&measures, limits::MEASURES, "measures")]
        {
            if let Some(&past) = places.get(limit) {
                return Err(scope.elements[past]
                    .entry
                    .0
                    .text
                    .error(format!("past the limit of {limit} {noun}")));
            }
        }
        let texts = || measures.iter().map(|&place| &scope.elements[place].entry.1);
        let any_may_be_missing = texts().any(|text| may_be_missing(text));
        let names_another =
            |code: &(Instruction, usize)| matches!(code.0, Instruction::Name { is_measure: true, .. });
        let names =
            |places: &[usize]| places.iter().map(|&i| scope.elements[i].instance.name.clone()).collect();
        let mut followers: HashMap<usize, Vec<usize>> = HashMap::new();
        for (place, element) in scope.elements.iter().enumerate() {
            element.follows.iter().for_each(|&leader| followers.entry(leader).or_default().push(place));
        }
        Ok(Self {
            variables,
            outputs: names(&outputs),
            measures: names(&measures),
            may_be_missing: texts()
                .map(|text| {
                    may_be_missing(text) || (any_may_be_missing && text.code.iter().any(names_another))
                })
                .collect(),
            span,
            followers,
        })
    }

    pub fn states(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().filter(|variable| variable.is_state).map(|variable| &variable.name[..])
    }

    pub fn values_of(&self, names: &[String]) -> Vec<f64> {
        let values: HashMap<&String, f64> =
            self.variables.iter().map(|variable| (&variable.name, variable.value)).collect();
        names.iter().map(|name| values.get(name).copied().unwrap_or(f64::NAN)).collect()
    }

    /// The states, then the outputs.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.states().chain(self.outputs.iter().map(String::as_str))
    }

    /// Those of `chosen` that are not derived from others of them.
    pub fn independent<'a>(&self, chosen: Vec<&'a Variable>) -> Vec<&'a Variable> {
        let mut open: Vec<usize> = chosen.iter().map(|variable| variable.element).collect();
        let mut derived = std::collections::HashSet::new();
        while let Some(leader) = open.pop() {
            open.extend(
                self.followers.get(&leader).into_iter().flatten().filter(|&&next| derived.insert(next)),
            );
        }
        chosen.into_iter().filter(|variable| !derived.contains(&variable.element)).collect()
    }
}
