//! The text of a study that a model amounts to, with the model's own text made safe to stand in it.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::mathml::Formula;
use crate::error::Result;
use crate::formats::Node;
use crate::text::Origin;

const LONGEST_COMMENT: usize = 160;

/// In the order in which they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Table {
    Parameters,
    Functions,
    States,
    Expressions,
    Equations,
    Constraints,
    Outputs,
}

#[derive(Default)]
pub(super) struct Tables(BTreeMap<Table, String>);

impl Tables {
    pub fn entry(&mut self, table: Table, key: &str, value: &Formula, comment: &str) {
        let line = format!("{key} = {}", quoted(value));
        let _ = writeln!(self.0.entry(table).or_default(), "{}", format!("{line:30}  {comment}").trim_end());
    }

    /// With the parts of its `title` as a comment.
    pub fn text(&self, title: impl IntoIterator<Item = String>) -> String {
        let mut text = comment(title) + "\n";
        for (table, entries) in &self.0 {
            let _ = write!(text, "\n[{}]\n{entries}", format!("{table:?}").to_lowercase());
        }
        text
    }
}

/// The document of the `text` that was written for the model in `source`, which a user's `study` may name.
pub(super) fn document(text: &str, source: &Origin, study: Option<&Node>) -> Result<Node> {
    let name = format!("{}, as `init --from` writes it", source.source.name);
    let root = Node::from_toml(&Origin::start_of(&name, text))?;
    Ok(Node { origin: study.map_or(source, |study| &study.origin).clone(), ..root })
}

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
