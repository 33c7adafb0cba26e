//! Reads a list of numbers in any of its forms.

use crate::error::{Result, suggestion};
use crate::formats::{Node, Value};
use crate::model::{AXES, Constants, axis, axis_remedy};

/// A list, an axis such as `linspace(0, 1, 5)`, or one number.
pub(super) fn points(node: &Node, constants: &mut Constants) -> Result<Vec<f64>> {
    let text = match &node.value {
        Value::Numbers(numbers) => return Ok(numbers.to_vec()),
        Value::List(items) => return items.iter().map(|item| number(item, constants)).collect(),
        _ => node.text()?,
    };
    match constants.call(&text)? {
        Some((name, arguments)) if AXES.contains(&&name[..]) => axis(&name, &arguments, &text),
        Some((name, arguments)) if arguments.len() > 1 && constants.number(&text).is_err() => {
            let hint = axis_remedy(&name).unwrap_or_else(|| suggestion(&name, AXES));
            Err(text.error(format!("unknown axis `{name}`{hint}")))
        }
        _ => Ok(vec![constants.number(&text)?]),
    }
}

/// A long list of plain numbers must not fill the graph.
fn number(item: &Node, constants: &mut Constants) -> Result<f64> {
    if let Value::Number(_) = item.value { item.number() } else { constants.number(&item.text()?) }
}
