//! A study's own functions. Each call is written out in the graph, so none may reach itself.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::parser::{Expression, Instruction, Name, signature};
use crate::error::Result;
use crate::model::definition::Assignment;

pub(super) struct Function {
    pub arguments: Vec<Name>,
    pub body: Rc<Expression>,
}

impl Function {
    fn calls(&self) -> impl Iterator<Item = (&Name, usize)> {
        self.body.code.iter().filter_map(|(instruction, offset)| match instruction {
            Instruction::Call { name, .. } => Some((name, *offset)),
            _ => None,
        })
    }
}

pub(super) fn read(written: &[Assignment]) -> Result<BTreeMap<Name, Function>> {
    let mut functions = BTreeMap::new();
    for (key, body) in written {
        let (name, arguments) = signature(key)?;
        if functions
            .insert(name.clone(), Function { arguments, body: Expression::parse(body)?.into() })
            .is_some()
        {
            return Err(key.error(format!("the function `{name}` is defined twice")));
        }
    }
    refuse_recursion(&functions).map(|()| functions)
}

/// A depth-first walk with an explicit stack.
fn refuse_recursion(functions: &BTreeMap<Name, Function>) -> Result<()> {
    let (mut entered, mut finished) = (BTreeSet::new(), BTreeSet::new());
    for (root, function) in functions {
        let mut path = vec![(root, function.calls())];
        while let Some((current, calls)) = path.last_mut() {
            let current = *current;
            entered.insert(current);
            match calls.find(|(name, _)| functions.contains_key(*name) && !finished.contains(name)) {
                Some((next, offset)) if entered.contains(next) => {
                    let cycle = path.iter().map(|step| &**step.0).skip_while(|&name| name != &**next);
                    let cycle: Vec<&str> = cycle.take(8).chain([&**next]).collect();
                    let message = format!("the function `{next}` calls itself: {}", cycle.join(" -> "));
                    return Err(functions[current].body.text.error_at(offset, message));
                }
                Some((next, _)) => path.push((next, functions[next].calls())),
                None => {
                    finished.insert(current);
                    path.pop();
                }
            }
        }
    }
    Ok(())
}
