//! The XML beneath SBML and CellML: parsing within limits, and elements that know their place.

use roxmltree::{Document, Node};

use crate::error::{Error, Result};
use crate::limits;
use crate::text::Origin;

pub(super) fn parse(source: &Origin) -> Result<Document<'_>> {
    let text = &source.source.contents;
    if let Some(offset) = too_deep(text) {
        return Err(source
            .at(offset)
            .error(format!("elements are nested past the limit of {}", limits::XML_DEPTH)));
    }
    Document::parse(text).map_err(|error| {
        if error == roxmltree::Error::DtdDetected {
            let place = source.at(text.find("<!DOCTYPE").unwrap_or(0));
            return place.error("a model has no DOCTYPE, and entities are not expanded; remove it");
        }
        let (position, is_cut) = (
            error.pos(),
            matches!(error, roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream),
        );
        let line: usize = text.split_inclusive('\n').take(position.row as usize - 1).map(str::len).sum();
        let column: usize = text[line..].chars().take(position.col as usize - 1).map(char::len_utf8).sum();
        source
            .at(if is_cut { text.trim_end().len() } else { line + column })
            .error(format!("the XML is malformed: {error}"))
    })
}

/// Where elements first nest too deep. The parser recurses, so this is asked beforehand.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut next) = (0usize, 0);
    loop {
        let start = next + text[next..].find('<')?;
        let rest = &text[start..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|pair| rest.starts_with(pair.0));
        if let Some((opening, closing)) = skipped {
            next = start + opening.len() + rest[opening.len()..].find(closing)?;
            continue;
        }
        let mut quote = None;
        let is_end = |c: char| {
            quote = if quote == Some(c) { None } else { quote.or(matches!(c, '"' | '\'').then_some(c)) };
            quote.is_none() && c == '>'
        };
        let tag = &rest[..rest.find(is_end)?];
        depth = if tag.starts_with("</") {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!tag.ends_with('/'))
        };
        if depth > limits::XML_DEPTH {
            return Some(start);
        }
        next = start + tag.len();
    }
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub node: Node<'a, 'a>,
    pub source: &'a Origin,
}

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn origin(self) -> Origin {
        self.source.at(self.node.range().start)
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        self.origin().error(message)
    }

    /// Those of its own format, and MathML. Notes, annotations and optional packages do not change the mathematics.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let own = self.node.tag_name().namespace();
        let counts = move |node: &Node| {
            let name = node.tag_name();
            node.is_element()
                && (name.namespace() == own || name.name() == "math")
                && !["notes", "annotation"].contains(&name.name())
        };
        self.node.children().filter(counts).map(move |node| Self { node, ..self })
    }

    pub fn child(self, tag: &str) -> Option<Self> {
        self.children().find(|child| child.tag() == tag)
    }

    pub fn named(self, tag: &'static str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag() == tag)
    }

    /// The items of the lists with that tag.
    pub fn list(self, tag: &'static str) -> impl Iterator<Item = Self> {
        self.named(tag).flat_map(Self::children)
    }

    /// The expression in its `<math>`. Level 3 may leave that out.
    pub fn math(self) -> Option<Self> {
        self.child("math")?.children().next()
    }

    /// Itself, and all below it.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn text(self) -> String {
        self.node
            .children()
            .filter(Node::is_text)
            .filter_map(|node| node.text())
            .collect::<String>()
            .trim()
            .to_owned()
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let is_it =
            |attribute: &roxmltree::Attribute| attribute.name() == name && attribute.namespace().is_none();
        self.node.attributes().find(is_it).map(|attribute| attribute.value().trim())
    }

    pub fn required(self, name: &str) -> Result<&'a str> {
        self.attribute(name)
            .ok_or_else(|| self.error(format!("this <{}> needs the attribute `{name}`", self.tag())))
    }

    pub fn flag(self, name: &str, default: bool) -> Result<bool> {
        match self.attribute(name) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(other) => Err(self.error(format!("`{name}` must be true or false, not {other:?}"))),
        }
    }

    pub fn number(self, name: &str) -> Result<Option<f64>> {
        let parsed = |text: &str| {
            text.parse().map_err(|_| self.error(format!("`{name}` must be a number, not {text:?}")))
        };
        self.attribute(name).map(parsed).transpose()
    }
}
