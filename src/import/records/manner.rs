//! How the records are to be read: a study's `[records]`.

use crate::error::Result;
use crate::formats::Node;
use crate::text::Text;

const KEYS: [&str; 5] = ["columns", "keep", "sort", "start", "covariates"];
/// Those that are spent once the records are read.
pub(crate) const READING_KEYS: [&str; 3] = [KEYS[0], KEYS[1], KEYS[2]];

#[derive(Default)]
pub(crate) struct Manner {
    /// Our names, each with the file's headings.
    pub(super) columns: Vec<(Text, Vec<Text>)>,
    pub(super) keep: Option<Text>,
    pub(super) sorts: bool,
    pub(super) starts_at_first: bool,
    /// Whether a record's covariates hold from then on, and not up to then.
    pub(super) carries_forward: bool,
}

/// Whether `node` is the second of two words.
fn is_second(node: &Node, words: [&str; 2]) -> Result<bool> {
    let word = node.text()?.text;
    let found = words.iter().position(|known| known.eq_ignore_ascii_case(word.trim()));
    Ok(found.ok_or_else(|| node.error(format!("expected \"{}\" or \"{}\"", words[0], words[1])))? == 1)
}

impl Manner {
    pub fn read(table: Option<&Node>) -> Result<Self> {
        let Some(table) = table else { return Ok(Self::default()) };
        let [columns, keep, sort, start, covariates] = table.fields(KEYS)?;
        let renaming = |(name, node): &(Text, Node)| {
            let headings = node.list().unwrap_or_else(|_| vec![node.clone()]);
            if headings.is_empty() || (headings.len() > 1 && !name.text.eq_ignore_ascii_case("ID")) {
                return Err(node.error("give one heading; only `ID` may be made of several"));
            }
            Ok((name.clone(), headings.iter().map(Node::text).collect::<Result<_>>()?))
        };
        Ok(Self {
            columns: columns.map_or(Ok(Vec::new()), |node| node.entries()?.iter().map(renaming).collect())?,
            keep: keep.map(Node::text).transpose()?,
            sorts: sort.map_or(Ok(false), Node::flag)?,
            starts_at_first: start.map_or(Ok(false), |node| is_second(node, ["study", "first"]))?,
            carries_forward: covariates.map_or(Ok(false), |node| is_second(node, ["next", "previous"]))?,
        })
    }
}
