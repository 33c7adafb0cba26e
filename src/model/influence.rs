//! Which names can affect a result.

use std::collections::{HashMap, HashSet};

use super::definition::{Assignment, Definition, Trigger};
use super::equations::Equations;
use super::graph::{Graph, Id, Input, Node, ZERO};
use super::language::{Kind, Token, tokenize};
use super::{Jumps, reading};
use crate::error::Result;
use crate::operation::{Binary, Unary};
use crate::pattern::family;
use crate::text::Text;

/// Stands for all constraints together, since each may determine any of their states.
const CONSTRAINTS: &str = "";

/// What each name's texts mention. The elements of an indexed name count as one.
pub(crate) struct Influence<'a> {
    /// Through its value, or for a state through all that changes it.
    needs: HashMap<&'a str, Vec<&'a str>>,
    states: HashSet<&'a str>,
    /// What the measures, the times and the stopping events mention, and what any event does.
    watched: Vec<&'a str>,
    in_events: Vec<&'a str>,
}

fn name_of(key: &Text) -> &str {
    family(key.text.split('(').next().unwrap_or_default()).trim()
}

fn mentioned<'a>(texts: impl IntoIterator<Item = &'a Text>) -> Vec<&'a str> {
    let tokens = texts.into_iter().flat_map(|text| tokenize(text).unwrap_or_default());
    tokens.filter_map(|(token, _)| if let Token::Name(name) = token { Some(name) } else { None }).collect()
}

impl<'a> Influence<'a> {
    pub fn of(definition: &'a Definition) -> Self {
        let Definition {
            parameters, functions, states, expressions, equations, constraints, outputs, ..
        } = definition;
        let (mut needs, varied) =
            (HashMap::<_, Vec<_>>::new(), HashSet::<&String>::from_iter(&definition.varied));
        let values = parameters.iter().chain(states).filter(|(key, _)| !varied.contains(&key.text));
        for (key, text) in values.chain([functions, expressions, equations, outputs].into_iter().flatten()) {
            needs.entry(name_of(key)).or_default().extend(mentioned([key, text]));
        }
        for (key, text) in constraints {
            needs.entry(name_of(key)).or_default().push(CONSTRAINTS);
            needs.entry(CONSTRAINTS).or_default().extend(mentioned([key, text]));
        }
        let both = |(key, text): &'a Assignment| [key, text];
        for assignment in definition.doses.iter().flatten() {
            needs.entry(name_of(&assignment.0)).or_default().extend(mentioned(both(assignment)));
        }
        let mut watched =
            mentioned(definition.measures.iter().map(|(_, text)| text).chain(&definition.start));
        watched.extend(mentioned(definition.noise.iter().map(|(_, text)| text).chain([&definition.end])));
        if let Some(settle) = &definition.settle {
            watched.extend(mentioned(settle.period.iter().map(|(text, _)| text)));
            for assignment in &settle.set {
                needs.entry(name_of(&assignment.0)).or_default().extend(mentioned(both(assignment)));
            }
        }
        // A measure's own name is no mention, but the range of its index is.
        watched.extend(definition.measures.iter().flat_map(|(key, _)| mentioned([key]).into_iter().skip(1)));
        let mut in_events = Vec::new();
        for event in &definition.events {
            let trigger = match &event.trigger {
                Trigger::At(times) => &times[..],
                Trigger::When(condition) => std::slice::from_ref(condition),
            };
            let timing = mentioned(trigger.iter().chain(&event.delay).chain(&event.priority));
            for assignment in &event.set {
                let names = mentioned(both(assignment));
                needs.entry(name_of(&assignment.0)).or_default().extend(names.iter().chain(&timing));
                in_events.extend(names);
            }
            watched.extend(timing.iter().filter(|_| event.stops));
            in_events.extend(timing);
        }
        Self { needs, states: states.iter().map(|(key, _)| name_of(key)).collect(), watched, in_events }
    }

    fn reached(&self, mut open: Vec<&'a str>, passes: impl Fn(&str) -> bool) -> HashSet<&'a str> {
        let mut found = HashSet::new();
        while let Some(name) = open.pop() {
            if found.insert(name) && passes(name) {
                open.extend(self.needs.get(name).into_iter().flatten());
            }
        }
        found
    }

    /// The names on which the `saved` columns, the measures or the times may depend.
    pub fn live(&self, saved: impl Iterator<Item = &'a str>) -> HashSet<&'a str> {
        self.reached(saved.map(family).chain(self.watched.iter().copied()).collect(), |_| true)
    }

    /// Those that events use, other than through states.
    pub(super) fn used_by_events(&self) -> HashSet<&'a str> {
        self.reached(self.in_events.clone(), |name| !self.states.contains(name))
    }

    /// Those that events, measures or times use, other than through states.
    pub fn used_besides_equations(&self) -> HashSet<&'a str> {
        self.reached([&self.watched[..], &self.in_events].concat(), |name| !self.states.contains(name))
    }
}

/// By varied value: whether it cancels from all initial values, equations and saved outputs, as a compartment's
/// size does from `V*k*S/V`.
pub(crate) fn cancelling(definition: &Definition) -> Result<Vec<bool>> {
    let (mut scope, Equations { initial, rhs, .. }) = reading::read(definition, Jumps::Live)?;
    let outputs = scope.defined(Kind::Output)?;
    let saved =
        definition.columns.iter().filter_map(|column| Some(outputs[column.checked_sub(rhs.len())?].value));
    let roots = [saved.collect(), initial, rhs].concat();
    Ok((0..definition.varied.len()).map(|k| cancels(&scope.graph, &roots, Input::Varied(k))).collect())
}

fn cancels(graph: &Graph, roots: &[Id], input: Input) -> bool {
    // The power of the input to which each node is proportional, or NaN.
    let mut powers = vec![0.0; graph.len()];
    for id in graph.reachable(roots) {
        let common = |a: Id, b: Id| match () {
            _ if a == ZERO => powers[b],
            _ if b == ZERO || powers[a] == powers[b] => powers[a],
            _ => f64::NAN,
        };
        powers[id] = match graph.node(id) {
            Node::Input(own) => f64::from(own == input),
            Node::Unary(Unary::Negate, a) | Node::Binary(Binary::Snap, a, _) => powers[a],
            Node::Binary(Binary::Multiply, a, b) => powers[a] + powers[b],
            Node::Binary(Binary::Divide, a, b) => powers[a] - powers[b],
            Node::Binary(Binary::Add | Binary::Subtract, a, b) => common(a, b),
            Node::Select(condition, a, b) if powers[condition] == 0.0 => common(a, b),
            node if node.operands().all(|operand| powers[operand] == 0.0) => 0.0,
            _ => f64::NAN,
        };
    }
    roots.iter().all(|&root| powers[root] == 0.0)
}
