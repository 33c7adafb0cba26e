//! A model's own text, made safe to stand in a study file.

use super::formula::Formula;

const LONGEST_COMMENT: usize = 160;

/// The model's text on one line, where it can be nothing but a comment.
pub(super) fn comment(parts: impl IntoIterator<Item = String>) -> String {
    let joined = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ");
    let is_plain = |c: char| {
        !c.is_control()
            && !c.is_whitespace()
            && !('\u{202a}'..='\u{202e}').contains(&c)
            && !('\u{2066}'..='\u{2069}').contains(&c)
    };
    let text: String =
        joined.chars().map(|c| if is_plain(c) { c } else { ' ' }).take(LONGEST_COMMENT).collect();
    if text.is_empty() { text } else { format!("# {}", text.trim_end()) }
}

/// As a value of TOML. Formulas hold only checked ids, numbers and operators.
pub(super) fn quoted(formula: &Formula) -> String {
    let is_number = formula.text.parse::<f64>().is_ok() && !formula.text.contains(['n', 'N']);
    if is_number { formula.text.clone() } else { format!("\"{}\"", formula.text) }
}
