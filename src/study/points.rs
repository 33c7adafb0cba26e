//! Reads a list of numbers in any of its forms.

use crate::error::Result;
use crate::formats::Node;
use crate::model::{AXES, axis, constant_call};

/// A list, an axis such as `linspace(0, 1, 5)`, or one number.
pub(super) fn points(node: &Node) -> Result<Vec<f64>> {
    let Ok(text) = node.text() else { return Ok(node.numbers()?.to_vec()) };
    match constant_call(&text)? {
        Some((name, arguments)) if AXES.contains(&name) => axis(name, &arguments, &text),
        Some((name, arguments)) if arguments.len() > 1 && node.number().is_err() => {
            Err(text.error(format!("unknown axis `{name}`{}", crate::error::suggestion(name, AXES))))
        }
        _ => Ok(vec![node.number()?]),
    }
}
