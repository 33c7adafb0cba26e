//! Runs postfix code, which builds the graph. Names and calls have frames on an explicit stack, so that a
//! long chain of them cannot overflow the real one.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::builtins;
use super::parser::{Expression, INITIAL, Instruction, Name};
use super::rates::RATE;
use super::scope::{Scope, too_large};
use super::symbols::{Kind, Progress};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::ENDLESS;
use crate::model::graph::{Id, ONE, ZERO};
use crate::operation::Binary;

/// An element that does not exist is only an error if it is used, and not in `if(i > 1, c[i - 1], 0)`.
type Value = std::result::Result<Id, Rc<Missing>>;

struct Missing {
    message: String,
    expression: Rc<Expression>,
    offset: usize,
}

struct Loop {
    remaining: RangeInclusive<i64>,
    op: Binary,
    so_far: Option<Value>,
    first_instruction: usize,
}

struct Frame {
    expression: Rc<Expression>,
    next: usize,
    /// A function's arguments, then indices.
    locals: Vec<(Name, Value)>,
    n_arguments: usize,
    loops: Vec<Loop>,
    stack: Vec<Value>,
    /// The element whose text this is, or has called it.
    owner: Option<usize>,
    role: Role,
    /// Within how many calls of `initial` it is, counting one if it began in any.
    n_rewinds: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Outermost,
    Definition,
    Call,
}

enum Effect {
    Value(Value),
    Enter(Frame),
    Jumped,
}

/// A message that still needs its place, or an error that has one.
enum Fault {
    Here(String),
    Placed(Error),
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self::Here(message)
    }
}

impl Frame {
    fn new(expression: &Rc<Expression>, bindings: &[(Name, Id)], owner: Option<usize>, role: Role) -> Self {
        Self {
            expression: expression.clone(),
            next: 0,
            locals: bindings.iter().map(|(name, id)| (name.clone(), Ok(*id))).collect(),
            n_arguments: 0,
            loops: Vec::new(),
            stack: Vec::new(),
            owner,
            role,
            n_rewinds: 0,
        }
    }
}

fn used(value: Value) -> Result<Id> {
    value.map_err(|missing| missing.expression.text.error_at(missing.offset, missing.message.clone()))
}

impl Scope {
    /// The values that the code leaves: one, the ends of a range, or the arguments of a call that was
    /// taken off.
    pub(super) fn run(
        &mut self,
        expression: &Rc<Expression>,
        bindings: &[(Name, Id)],
        owner: Option<usize>,
    ) -> Result<Vec<Id>> {
        let (mut frame, mut callers) = (Frame::new(expression, bindings, owner, Role::Outermost), Vec::new());
        loop {
            let expression = frame.expression.clone();
            let Some((instruction, offset)) = expression.code.get(frame.next) else {
                let Some(caller) = callers.pop() else { return frame.stack.into_iter().map(used).collect() };
                let mut finished = std::mem::replace(&mut frame, caller);
                if let (Role::Definition, Some(element)) = (finished.role, finished.owner) {
                    let value = self.as_given(element, used(finished.stack[0].clone())?);
                    *self.elements[element].progress(finished.n_rewinds > 0) = Progress::Done(value);
                    finished.stack[0] = Ok(value);
                }
                frame.stack.append(&mut finished.stack);
                continue;
            };
            frame.next += 1;
            match self.execute(instruction, &mut frame, &callers) {
                Ok(Effect::Value(value)) => frame.stack.push(value),
                Ok(Effect::Enter(callee)) => callers.push(std::mem::replace(&mut frame, callee)),
                Ok(Effect::Jumped) => {}
                Err(Fault::Placed(error)) => return Err(error),
                Err(Fault::Here(message)) => {
                    return Err(expression
                        .text
                        .error_at(*offset, message + &self.indices_in(&frame, &callers)));
                }
            }
        }
    }

    /// The end of a message, such as ` (where i = 3)`.
    fn indices_in(&self, frame: &Frame, callers: &[Frame]) -> String {
        let n_calls =
            [frame].into_iter().chain(callers.iter().rev()).take_while(|f| f.role == Role::Call).count();
        let frames = callers[callers.len() - n_calls..].iter().chain([frame]);
        let written = |(name, value): &(Name, Value)| {
            Some(format!("{name} = {}", self.graph.value(value.clone().ok()?)?))
        };
        let all: Vec<String> =
            frames.flat_map(|frame| &frame.locals[frame.n_arguments..]).filter_map(written).collect();
        if all.is_empty() { String::new() } else { format!(" (where {})", all.join(", ")) }
    }

    fn execute(
        &mut self,
        instruction: &Instruction,
        frame: &mut Frame,
        callers: &[Frame],
    ) -> std::result::Result<Effect, Fault> {
        self.n_terms += 1;
        if self.graph.len() > limits::MODEL_OPERATIONS {
            return Err(too_large().into());
        } else if self.n_terms > limits::TERMS {
            return Err(format!(
                "written out, the ranges and calls are past the limit of {} terms",
                limits::TERMS
            )
            .into());
        }
        let values = frame.stack.split_off(frame.stack.len() - instruction.n_operands());
        let has_own_initial = || self.functions.contains_key(INITIAL) || self.is_input(INITIAL);
        match instruction {
            Instruction::Rewind => {
                frame.n_rewinds += usize::from(!has_own_initial());
                return Ok(Effect::Jumped);
            }
            Instruction::Call { name, .. } if &**name == INITIAL && !has_own_initial() => {
                frame.n_rewinds -= 1
            }
            Instruction::Term => return Ok(self.add_term(frame, values[0].clone())),
            Instruction::Call { name, .. } if let Some(function) = self.functions.get(name) => {
                let (n_arguments, n_given) = (function.arguments.len(), values.len());
                if n_given != n_arguments {
                    return Err(format!("`{name}` takes {n_arguments} argument(s), not {n_given}").into());
                }
                let locals = function.arguments.iter().cloned().zip(values).collect();
                let callee = Frame::new(&function.body, &[], frame.owner, Role::Call);
                return Ok(Effect::Enter(Frame {
                    locals,
                    n_arguments,
                    n_rewinds: frame.n_rewinds.min(1),
                    ..callee
                }));
            }
            Instruction::Call { name, .. }
                if &**name == RATE
                    && !self.is_input(name)
                    && (frame.n_rewinds > 0 || self.time.is_none()) =>
            {
                return Err("`rate` has no value before the run, so it cannot stand here".to_owned().into());
            }
            _ => {}
        }
        let operands = match self.live_operands(instruction, values) {
            Ok(operands) => operands,
            Err(missing) if matches!(instruction, Instruction::Range { .. }) => {
                vec![used(Err(missing)).map_err(Fault::Placed)?]
            }
            Err(missing) => return Ok(Effect::Value(Err(missing))),
        };
        let graph = &mut self.graph;
        Ok(Effect::Value(Ok(match instruction {
            Instruction::Number(value) => graph.number(*value),
            Instruction::Prefix("-") => graph.negate(operands[0]),
            Instruction::Prefix("not") => graph.not(operands[0]),
            Instruction::Prefix(_) | Instruction::Term | Instruction::Rewind => operands[0],
            Instruction::Infix(symbol) => builtins::infix(graph, symbol, operands[0], operands[1]),
            Instruction::Call { name, .. } => self.call(name, &operands)?,
            Instruction::Measure { statistic, .. } => {
                self.measure(*statistic, &operands, &frame.expression.text)?
            }
            Instruction::Name { name, is_measure, .. } => {
                return self.look_up(name, *is_measure, &operands, frame, callers);
            }
            Instruction::Range { index, op, end } => {
                let mut remaining = self.range(&operands)?;
                if let Some(first) = remaining.next() {
                    frame.locals.push((index.clone(), Ok(self.graph.number(first as f64))));
                    frame.loops.push(Loop {
                        remaining,
                        op: *op,
                        so_far: None,
                        first_instruction: frame.next,
                    });
                    return Ok(Effect::Jumped);
                }
                frame.next = end + 1;
                match op {
                    Binary::Add => ZERO,
                    Binary::Multiply => ONE,
                    _ => {
                        return Ok(self.missing(
                            "an empty range has no min or max".to_owned(),
                            frame,
                            callers,
                        ));
                    }
                }
            }
        })))
    }

    /// The operands, with 0 for a missing one that a constant condition rules out.
    fn live_operands(
        &self,
        instruction: &Instruction,
        mut values: Vec<Value>,
    ) -> std::result::Result<Vec<Id>, Rc<Missing>> {
        let holds = |value: &Value| Some(self.graph.value(value.clone().ok()?)? != 0.0);
        match instruction {
            Instruction::Infix(symbol @ ("and" | "or")) if holds(&values[0]) == Some(*symbol == "or") => {
                values[1] = Ok(ZERO)
            }
            Instruction::Call { name, .. } if ["if", "piecewise"].contains(&&**name) => {
                for k in (1..values.len()).step_by(2) {
                    match holds(&values[k - 1]) {
                        Some(true) => {
                            values[k + 1..].fill(Ok(ZERO));
                            break;
                        }
                        Some(false) => values[k] = Ok(ZERO),
                        None => {}
                    }
                }
            }
            _ => {}
        }
        values.into_iter().collect()
    }

    fn missing(&self, message: String, frame: &Frame, callers: &[Frame]) -> Effect {
        let (message, expression) = (message + &self.indices_in(frame, callers), frame.expression.clone());
        Effect::Value(Err(Missing { message, offset: expression.code[frame.next - 1].1, expression }.into()))
    }

    fn add_term(&mut self, frame: &mut Frame, term: Value) -> Effect {
        let (Some(mut current), Some((index, _))) = (frame.loops.pop(), frame.locals.pop()) else {
            return Effect::Value(term);
        };
        let so_far = match current.so_far.take() {
            Some(so_far) => so_far.and_then(|a| Ok(self.graph.binary(current.op, a, term?))),
            None => term,
        };
        let Some(next) = current.remaining.next() else { return Effect::Value(so_far) };
        frame.next = current.first_instruction;
        frame.locals.push((index, Ok(self.graph.number(next as f64))));
        frame.loops.push(Loop { so_far: Some(so_far), ..current });
        Effect::Jumped
    }

    fn look_up(
        &mut self,
        name: &str,
        is_measure: bool,
        indices: &[Id],
        frame: &Frame,
        callers: &[Frame],
    ) -> std::result::Result<Effect, Fault> {
        let plain = match (frame.locals.iter().rfind(|local| &*local.0 == name), name) {
            (Some(local), _) => Some(local.1.clone()),
            (_, "pi") => Some(Ok(self.graph.number(std::f64::consts::PI))),
            (_, "inf") if self.is_endless && self.symbol(name, is_measure).is_err() => {
                Some(Ok(self.graph.number(ENDLESS)))
            }
            (_, "t") if frame.n_rewinds > 0 && indices.is_empty() => {
                if callers
                    .iter()
                    .chain([frame])
                    .any(|frame| self.start.iter().any(|start| Rc::ptr_eq(start, &frame.expression)))
                {
                    return Err("the start depends on itself".to_owned().into());
                }
                let start = self.start.clone().map(|start| Frame::new(&start, &[], frame.owner, Role::Call));
                return Ok(start.map_or(Effect::Value(Ok(ZERO)), Effect::Enter));
            }
            (_, "t") => Some(Ok(self.time.ok_or_else(|| self.too_early(name))?)),
            _ => None,
        };
        match plain {
            Some(value) if indices.is_empty() => return Ok(Effect::Value(value)),
            Some(_) => return Err(format!("`{name}` takes no index").into()),
            None => {}
        }
        let symbol = self.symbol(name, is_measure)?;
        let kind = self.symbols[symbol].kind;
        let is_rewound = frame.n_rewinds > 0 && !matches!(kind, Kind::Parameter | Kind::Measure);
        if !is_rewound && self.time.is_none() && matches!(kind, Kind::State | Kind::Input) {
            return Err(self.too_early(name).into());
        }
        self.lay_out(symbol).map_err(Fault::Placed)?;
        let indices: Vec<i64> =
            indices.iter().map(|&id| self.index(id)).collect::<std::result::Result<_, _>>()?;
        let place = match self.element(symbol, &indices) {
            Ok(place) => place,
            Err(message) => return Ok(self.missing(message, frame, callers)),
        };
        if let Some(owner) = frame.owner {
            self.elements[owner].follows.push(place);
        }
        let element = &mut self.elements[place];
        if is_rewound && self.constrained.contains(&element.instance.name) {
            let remedy = "keep it in a state, by an event at the start";
            return Err(format!(
                "`{name}` has a constraint, so `initial` cannot know its first value; {remedy}"
            )
            .into());
        }
        match *element.progress(is_rewound) {
            Progress::Done(id) => Ok(Effect::Value(Ok(id))),
            Progress::Pending => {
                *element.progress(is_rewound) = Progress::Busy;
                let definition =
                    Frame::new(&element.entry.1, &element.instance.bindings, Some(place), Role::Definition);
                Ok(Effect::Enter(Frame { n_rewinds: is_rewound.into(), ..definition }))
            }
            Progress::Busy => {
                let path = callers.iter().chain([frame]).filter(|frame| frame.role != Role::Call);
                let cycle = path.filter_map(|frame| frame.owner).skip_while(|&owner| owner != place);
                let cycle: Vec<&str> =
                    cycle.take(8).chain([place]).map(|i| &self.elements[i].instance.name[..]).collect();
                let message =
                    format!("`{}` depends on itself: {}", cycle[cycle.len() - 1], cycle.join(" -> "));
                Err(Fault::Placed(self.elements[place].entry.0.text.error(message)))
            }
        }
    }
}
