//! PEtab's formulas in our language.

use crate::error::Result;
use crate::model::{Token, tokenize};
use crate::text::Text;

/// Its names, and SymPy's, for what we call otherwise.
const SYNONYMS: [(&str, &str); 6] = [
    ("time", "t"),
    ("ln", "log"),
    ("Abs", "abs"),
    ("Min", "min"),
    ("Max", "max"),
    ("Heaviside", "heaviside"),
];

/// `is_own` tells the model's names, which keep their meaning.
pub(crate) fn translated(formula: &Text, is_own: impl Fn(&str) -> bool) -> Result<String> {
    let mut text = formula.text.clone();
    // From the right, so that the offsets to come still hold.
    for (token, offset) in tokenize(formula)?.into_iter().rev() {
        let Token::Name(name) = token else { continue };
        let end = offset + name.len();
        let change = match name {
            _ if is_own(name) => None,
            "piecewise" => arguments(&text[end..]).map(|(mut parts, length)| {
                // Each value stands before its condition.
                parts.chunks_exact_mut(2).for_each(<[_]>::reverse);
                (format!("piecewise({})", parts.join(",")), length)
            }),
            "log" => arguments(&text[end..])
                .filter(|(parts, _)| parts.len() == 2)
                .map(|(parts, length)| (format!("(log({})/log({}))", parts[0], parts[1]), length)),
            _ => SYNONYMS.iter().find(|pair| pair.0 == name).map(|pair| (pair.1.to_owned(), 0)),
        };
        if let Some((ours, length)) = change {
            text.replace_range(offset..end + length, &ours);
        }
    }
    Ok(text)
}

/// Those in the parentheses with which `text` begins, and the length of all that.
fn arguments(text: &str) -> Option<(Vec<&str>, usize)> {
    let (mut parts, mut depth) = (Vec::new(), 0);
    let inside = text.len() - text.trim_start().strip_prefix('(')?.len();
    let mut start = inside;
    for (i, byte) in text.bytes().enumerate().skip(inside) {
        match byte {
            b',' | b')' if depth == 0 => {
                parts.push(&text[std::mem::replace(&mut start, i + 1)..i]);
                if byte == b')' {
                    return Some((parts, start));
                }
            }
            b'(' => depth += 1,
            b')' => depth -= 1,
            _ => {}
        }
    }
    None
}
