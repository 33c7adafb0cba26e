//! The calls of which measures are made, such as `peak(y, 1, 2)`.

use std::collections::HashSet;

use super::parser::{Expression, Instruction};
use super::scope::Scope;
use super::statistic::{STATISTICS, Statistic};
use crate::limits;
use crate::model::definition::{Definition, ENDLESS};
use crate::model::graph::{Id, Input, Node, ONE, uses};
use crate::operation::Binary;
use crate::pattern::family;
use crate::text::Text;

/// The height at which cycles are marked. At the very middle, the unlike halves of a cycle can look alike.
const LEVEL: f64 = 0.618;

/// One such call. The k-th stands in its measures as `Input::Memory(k)`, and in other calls as `Input::Earlier(k)`.
pub(in crate::model) struct Measured {
    pub statistic: Statistic,
    pub subject: Id,
    /// The first and last `t`, which for `at` are the same.
    pub window: Option<[Id; 2]>,
    /// For a period: the level whose crossings mark the cycles, and the `t` at which the window's second half begins.
    pub section: Option<[Id; 2]>,
    pub text: Text,
}

/// The names that decide what a word in a measure means.
pub(super) struct Vocabulary<'a> {
    /// The measures that may be named outside calls, and those that may be inside, where the model's names come first.
    measures: [HashSet<&'a str>; 2],
    functions: HashSet<&'a str>,
}

impl<'a> Vocabulary<'a> {
    pub fn of(definition: &'a Definition) -> Self {
        let name = |key: &'a Text| family(key.text.split('(').next().unwrap_or_default()).trim();
        let Definition { measures, parameters, functions, states, expressions, outputs, .. } = definition;
        let [measures, parameters, functions, states, expressions, outputs] =
            [measures, parameters, functions, states, expressions, outputs]
                .map(|table| HashSet::from_iter(table.iter().map(|(key, _)| name(key))));
        let inputs = HashSet::from_iter(definition.inputs.iter().map(|input| name(&input.name)));
        let outside = &measures - &parameters;
        let inside = [&states, &expressions, &outputs, &inputs]
            .into_iter()
            .fold(outside.clone(), |left, own| &left - own);
        Self { measures: [outside, inside], functions: &functions | &inputs }
    }

    /// Marks the calls of statistics, and the names of measures.
    pub fn mark(&self, expression: &mut Expression) {
        let mut outside_until = expression.code.len();
        for (place, (instruction, _)) in expression.code.iter_mut().enumerate().rev() {
            let is_inside = place >= outside_until;
            match instruction {
                Instruction::Name { name, is_measure, .. } => {
                    *is_measure = self.measures[usize::from(is_inside)].contains(&**name)
                }
                Instruction::Call { name, n_arguments, first }
                    if let Some(statistic) = Statistic::named(name)
                        && !(self.functions.contains(&**name) && (is_inside || statistic.gives_way())) =>
                {
                    outside_until = outside_until.min(*first);
                    *instruction = Instruction::Measure { statistic, n_arguments: *n_arguments };
                }
                _ => {}
            }
        }
    }
}

/// Whether a sound member may have no value for it: a time that never comes, or one that it does not reach.
pub(super) fn may_be_missing(expression: &Expression) -> bool {
    use Statistic::*;
    expression.code.iter().any(|(instruction, _)| match *instruction {
        Instruction::Measure { statistic, n_arguments } => {
            matches!(statistic, FirstTime | LastTime | Period) || n_arguments > 1
        }
        _ => false,
    })
}

impl Scope {
    pub(super) fn measure(
        &mut self,
        statistic: Statistic,
        arguments: &[Id],
        text: &Text,
    ) -> Result<Id, String> {
        use Statistic::*;
        let name = STATISTICS.iter().find(|known| known.1 == statistic).map_or("", |known| known.0);
        let (subject, window) = match (statistic, &self.as_constants(arguments)[..]) {
            (At, &[subject, time]) => (subject, Some([time; 2])),
            (At, _) => return Err("`at` takes a value and a time".to_owned()),
            (_, &[subject]) => (subject, None),
            (Final, _) => return Err(format!("`{name}` takes one argument")),
            (_, &[subject, from, to]) => (subject, Some([from, to])),
            _ => {
                return Err(format!(
                    "`{name}` takes one argument, or that and a window's first and last time"
                ));
            }
        };
        if window.iter().flatten().any(|&time| self.graph.uses(time, uses::MOVING)) {
            return Err(format!("a time in `{name}` may use parameters and measures, but not states or `t`"));
        }
        let is_open = |[_, last]: [Id; 2]| self.graph.value(last).is_some_and(|last| last >= ENDLESS);
        if self.is_endless && window.is_none_or(is_open) {
            if statistic == Period {
                return Err(
                    "`period` needs a finite end or window, and a member that settles has none".to_owned()
                );
            } else if statistic != Integral && self.graph.uses(subject, uses::TIME) {
                return Err(format!(
                    "the time goes on after a member has settled, so `{name}` of what depends on `t` needs a finite end or window"
                ));
            }
        }
        let section = (statistic == Period).then(|| self.section(subject, window, text)).transpose()?;
        let is_same =
            |known: &Measured| (known.statistic, known.subject, known.window) == (statistic, subject, window);
        let place = self.measured.iter().position(is_same).unwrap_or(self.measured.len());
        if place == limits::MEASURES {
            return Err(format!("past the limit of {} measures, counting each call", limits::MEASURES));
        } else if place == self.measured.len() {
            self.measured.push(Measured { statistic, subject, window, section, text: text.clone() });
        }
        Ok(self.graph.input(Input::Memory(place)))
    }

    /// `values` with each statistic as an earlier solve has found it. A number stands in for one that is missing,
    /// since no back end may be handed NaN.
    fn as_constants(&mut self, values: &[Id]) -> Vec<Id> {
        self.graph.rewrite(values, |graph, node| {
            let Node::Input(Input::Memory(k)) = node else { return None };
            let found = graph.input(Input::Earlier(k));
            Some(graph.finite_or(found, ONE))
        })
    }

    /// Between the extremes of the window's second half, when transients have had time to pass.
    fn section(&mut self, subject: Id, window: Option<[Id; 2]>, text: &Text) -> Result<[Id; 2], String> {
        let (direction, whole) = self.span.ok_or("`period` serves only under [measures]")?;
        let ([first, last], graph) = (window.unwrap_or(whole), &mut self.graph);
        let last = if direction < 0.0 { graph.binary(Binary::Min, first, last) } else { last };
        let sum = graph.add(first, window.unwrap_or(whole)[1]);
        let middle = graph.scale(0.5, sum);
        let high = self.measure(Statistic::Peak, &[subject, middle, last], text)?;
        let low = self.measure(Statistic::Trough, &[subject, middle, last], text)?;
        let range = self.graph.sub(high, low);
        let rise = self.graph.scale(LEVEL, range);
        let level = self.graph.add(low, rise);
        Ok([self.as_constants(&[level])[0], middle])
    }
}
