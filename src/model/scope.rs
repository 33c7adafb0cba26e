//! Gives names their meaning and turns expressions into graph nodes.

use std::collections::HashMap;

use super::definition::{Assignment, Definition, MeasuredInput};
use super::graph::{Graph, Id, Input, ZERO, uses};
use super::lexer::is_name;
use super::operation::{Binary, Unary};
use super::parser::{Expression, Instruction};
use crate::error::{Result, suggestion};
use crate::limits;
use crate::text::Text;

const RESERVED: [&str; 5] = ["t", "pi", "and", "or", "not"];

/// Functions that are not a single unary operation, with their numbers of arguments.
const COMPOSITES: [(&str, usize); 6] =
    [("sign", 1), ("pow", 2), ("mod", 2), ("min", 2), ("max", 2), ("if", 3)];

/// The tables of a measured input: on each segment it is `value + slope * (t - time)`.
#[derive(Clone, Copy)]
struct Signal {
    segment: Unary,
    time: Unary,
    value: Unary,
    slope: Option<Unary>,
}

pub(super) struct Scope<'a> {
    pub graph: Graph,
    /// By state, once the equations are known: whether only events change it.
    pub is_frozen: Vec<bool>,
    /// In order of definition, so that suggestions are repeatable.
    names: Vec<&'a str>,
    values: HashMap<&'a str, Id>,
    signals: HashMap<&'a str, Signal>,
}

impl<'a> Scope<'a> {
    /// A scope that knows only `pi`.
    pub fn empty() -> Self {
        let mut graph = Graph::new();
        let values = HashMap::from([("pi", graph.number(std::f64::consts::PI))]);
        Self { graph, is_frozen: Vec::new(), names: vec!["pi"], values, signals: HashMap::new() }
    }

    pub fn of(definition: &'a Definition) -> Result<Self> {
        check_names(definition)?;
        let mut scope = Self::empty();
        let graph = &mut scope.graph;
        let (start, elapsed) = (graph.number(definition.span.start), graph.input(Input::Elapsed));
        let signed = graph.scale(definition.span.direction(), elapsed);
        let t = graph.add(start, signed);
        scope.define("t", t);
        for (name, value) in &definition.parameters {
            let id = match definition.varied.iter().position(|varied| *varied == name.text) {
                Some(i) => scope.graph.input(Input::Varied(i)),
                None => scope.graph.number(*value),
            };
            scope.define(&name.text, id);
        }
        for (i, (name, _)) in definition.states.iter().enumerate() {
            let id = scope.graph.input(Input::State(i));
            scope.define(&name.text, id);
        }
        for input in &definition.inputs {
            let signal = scope.signal(input);
            scope.signals.insert(&input.name.text, signal);
            let id = scope.sample(signal, t);
            scope.define(&input.name.text, id);
        }
        scope.define_expressions(&definition.expressions)?;
        Ok(scope)
    }

    fn define(&mut self, name: &'a str, id: Id) {
        self.names.push(name);
        self.values.insert(name, id);
    }

    /// Defines each after those it uses, by a depth-first walk with an explicit stack.
    fn define_expressions(&mut self, assignments: &'a [Assignment]) -> Result<()> {
        let parsed: Vec<_> =
            assignments.iter().map(|(_, text)| Expression::parse(text)).collect::<Result<_>>()?;
        let name = |i: usize| assignments[i].0.text.as_str();
        let index: HashMap<&str, usize> = (0..parsed.len()).map(|i| (name(i), i)).collect();
        self.names.extend((0..parsed.len()).map(name));
        let mut entered = vec![false; parsed.len()];
        for root in 0..parsed.len() {
            let mut path = vec![(root, parsed[root].names())];
            while let Some((current, used)) = path.last_mut() {
                let current = *current;
                entered[current] = true;
                let mut undefined = used.filter(|used| !self.values.contains_key(used));
                match undefined.find_map(|used| index.get(used)) {
                    Some(&next) if entered[next] => {
                        let cycle = path.iter().map(|&(i, _)| i).skip_while(|&i| i != next);
                        let cycle: Vec<_> = cycle.take(8).chain([next]).map(name).collect();
                        let message = format!("`{}` depends on itself: {}", name(next), cycle.join(" -> "));
                        return Err(assignments[next].0.error(message));
                    }
                    Some(&next) => path.push((next, parsed[next].names())),
                    None => {
                        let id = self.evaluate(&parsed[current])?[0];
                        self.values.insert(name(current), id);
                        path.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn signal(&mut self, input: &MeasuredInput) -> Signal {
        let (times, values) = (&input.times, &input.values);
        let slope = |i: usize| match times.get(i) {
            Some(&end) if i > 0 && end > times[i - 1] => (values[i] - values[i - 1]) / (end - times[i - 1]),
            _ => 0.0,
        };
        Signal {
            segment: self.graph.knots(times),
            time: self.graph.table(times[..1].iter().chain(times).copied()),
            value: self.graph.table(values[..1].iter().chain(values).copied()),
            slope: (!input.is_held).then(|| self.graph.table((0..=times.len()).map(slope))),
        }
    }

    fn sample(&mut self, signal: Signal, t: Id) -> Id {
        let graph = &mut self.graph;
        let segment = graph.unary(signal.segment, t);
        let [time, value] = [signal.time, signal.value].map(|table| graph.unary(table, segment));
        let slope = signal.slope.map_or(ZERO, |table| graph.unary(table, segment));
        let offset = graph.sub(t, time);
        let rise = graph.mul(slope, offset);
        graph.add(value, rise)
    }

    pub fn compile(&mut self, text: &Text) -> Result<Id> {
        Ok(self.evaluate(&Expression::parse(text)?)?[0])
    }

    pub fn require_fixed(&self, id: Id, text: &Text, what: &str) -> Result<Id> {
        if self.graph.uses(id, uses::MOVING) {
            return Err(text.error(format!("{what} may use parameters, but not states or `t`")));
        }
        match self.graph.value(id) {
            Some(x) if !x.is_finite() => Err(text.error(format!("{what} is {x}"))),
            _ => Ok(id),
        }
    }

    /// The values that the code leaves: one, or the arguments of a call that was taken off.
    pub fn evaluate(&mut self, expression: &Expression) -> Result<Vec<Id>> {
        let mut stack: Vec<Id> = Vec::new();
        for &(instruction, offset) in &expression.code {
            let n_operands = match instruction {
                Instruction::Number(_) | Instruction::Name(_) => 0,
                Instruction::Prefix(_) => 1,
                Instruction::Infix(_) => 2,
                Instruction::Call { n_arguments, .. } => n_arguments,
            };
            let operands = stack.split_off(stack.len() - n_operands);
            let result = match instruction {
                _ if self.graph.len() > limits::MODEL_OPERATIONS => Err(too_large()),
                Instruction::Number(value) => Ok(self.graph.number(value)),
                Instruction::Name(name) => self.look_up(name),
                Instruction::Prefix("-") => Ok(self.graph.negate(operands[0])),
                Instruction::Prefix("not") => Ok(self.graph.not(operands[0])),
                Instruction::Prefix(_) => Ok(operands[0]),
                Instruction::Infix(symbol) => Ok(self.infix(symbol, operands[0], operands[1])),
                Instruction::Call { name, .. } => self.call(name, &operands),
            };
            stack.push(result.map_err(|message| expression.text.error_at(offset, message))?);
        }
        Ok(stack)
    }

    fn look_up(&self, name: &str) -> std::result::Result<Id, String> {
        self.values.get(name).copied().ok_or_else(|| {
            let hint = match name {
                _ if functions().any(|function| function == name) => format!("; write {name}(...)"),
                "e" => "; write exp(x) for e^x".to_owned(),
                _ if self.names.len() == 1 => "; only numbers may stand here".to_owned(),
                _ => suggestion(name, self.names.iter().rev().copied()),
            };
            format!("unknown name `{name}`{hint}")
        })
    }

    fn infix(&mut self, symbol: &str, a: Id, b: Id) -> Id {
        let graph = &mut self.graph;
        match symbol {
            "+" => graph.add(a, b),
            "-" => graph.sub(a, b),
            "*" => graph.mul(a, b),
            "/" => graph.quotient(a, b),
            "^" => {
                let base = if graph.is_whole(b) { a } else { graph.radicand(a) };
                graph.binary(Binary::Power, base, b)
            }
            "<" => graph.less(a, b),
            ">" => graph.less(b, a),
            "<=" => graph.binary(Binary::LessEqual, a, b),
            ">=" => graph.binary(Binary::LessEqual, b, a),
            "and" => graph.and(a, b),
            "or" => graph.or(a, b),
            _ => {
                let equal = graph.binary(Binary::Equal, a, b);
                if symbol == "==" { equal } else { graph.not(equal) }
            }
        }
    }

    fn call(&mut self, name: &str, arguments: &[Id]) -> std::result::Result<Id, String> {
        let (unary, signal) = (Unary::named(name), self.signals.get(name).copied());
        let graph = &mut self.graph;
        Ok(match (name, arguments) {
            (_, &[t]) if let Some(signal) = signal => self.sample(signal, t),
            (_, &[a]) if let Some(op) = unary => {
                let argument = match op {
                    Unary::Sqrt => graph.radicand(a),
                    Unary::Log | Unary::Log10 => graph.logarithmand(a),
                    _ => a,
                };
                graph.unary(op, argument)
            }
            ("sign", &[a]) => graph.sign(a),
            ("pow", &[a, b]) => self.infix("^", a, b),
            ("if", &[condition, a, b]) => graph.select(condition, a, b),
            ("min" | "max", &[first, ref rest @ ..]) if !rest.is_empty() => {
                let op = if name == "min" { Binary::Min } else { Binary::Max };
                rest.iter().fold(first, |a, &b| graph.binary(op, a, b))
            }
            ("mod", &[a, b]) => graph.modulo(a, b),
            _ if signal.is_some() || functions().any(|function| function == name) => {
                let expected = COMPOSITES.iter().find(|known| known.0 == name).map_or(1, |known| known.1);
                return Err(format!("`{name}` takes {expected} argument(s), not {}", arguments.len()));
            }
            _ if self.values.contains_key(name) => {
                return Err(format!("`{name}` is not a function; a product needs `*`"));
            }
            ("ln", _) => return Err("unknown function `ln`; did you mean `log`?".to_owned()),
            _ => return Err(format!("unknown function `{name}`{}", suggestion(name, functions()))),
        })
    }
}

fn functions() -> impl Iterator<Item = &'static str> {
    Unary::FUNCTIONS.iter().map(|known| known.0).chain(COMPOSITES.iter().map(|known| known.0))
}

pub(super) fn too_large() -> String {
    format!("the model and its derivatives exceed the limit of {} operations", limits::MODEL_OPERATIONS)
}

pub(super) fn check_name(name: &Text) -> Result<()> {
    if is_name(&name.text) {
        return Ok(());
    }
    Err(name
        .error(format!("{:?} is not a name: use letters, digits and `_`, with no digit first", name.text)))
}

fn check_names(definition: &Definition) -> Result<()> {
    let parameters = definition.parameters.iter().map(|(name, _)| (name, "a parameter"));
    let states = definition.states.iter().map(|(name, _)| (name, "a state"));
    let inputs = definition.inputs.iter().map(|input| (&input.name, "an input"));
    let expressions = definition.expressions.iter().map(|(name, _)| (name, "an expression"));
    let mut kinds: HashMap<&str, &str> = RESERVED.map(|name| (name, "a reserved word")).into();
    for (name, kind) in parameters.chain(states).chain(inputs).chain(expressions) {
        check_name(name)?;
        if let Some(earlier) = kinds.insert(&name.text, kind) {
            return Err(name.error(format!("`{}` is already {earlier}; give it another name", name.text)));
        }
    }
    Ok(())
}
