//! Users' text that remembers where it stood, so that errors can point at it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Place};

/// A whole file, or the value of one option.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub contents: String,
    /// What paths in it are relative to.
    pub folder: PathBuf,
    provenance: Provenance,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Provenance {
    Document,
    /// Given after the document was read.
    Option,
}

/// A byte position in a [`Source`].
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub source: Arc<Source>,
    pub offset: usize,
}

impl Origin {
    fn new(name: String, contents: String, folder: PathBuf, provenance: Provenance) -> Self {
        Self { source: Arc::new(Source { name, contents, folder, provenance }), offset: 0 }
    }

    pub fn start_of(name: &str, contents: &str) -> Self {
        Self::new(name.to_owned(), contents.to_owned(), PathBuf::new(), Provenance::Document)
    }

    pub fn start_of_file(path: &Path, contents: String) -> Self {
        let folder = path.parent().map(Path::to_owned).unwrap_or_default();
        Self::new(path.display().to_string(), contents, folder, Provenance::Document)
    }

    pub fn start_of_option(name: &str, contents: &str) -> Self {
        Self::new(format!("option {name}"), contents.to_owned(), PathBuf::new(), Provenance::Option)
    }

    pub fn is_option(&self) -> bool {
        self.source.provenance == Provenance::Option
    }

    /// Gives an error that has no place this one.
    pub fn locate(&self, error: Error) -> Error {
        match error {
            Error::Input { message, place: None } => self.error(message),
            other => other,
        }
    }

    pub fn at(&self, offset: usize) -> Self {
        Self { source: self.source.clone(), offset }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        let contents = &self.source.contents;
        let offset = (0..=self.offset.min(contents.len()))
            .rfind(|&offset| contents.is_char_boundary(offset))
            .unwrap_or(0);
        let line_start = contents[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        let place = Place {
            origin: self.source.name.clone(),
            line: contents[..offset].matches('\n').count() + 1,
            column: contents[line_start..offset].chars().count() + 1,
            line_text: contents[line_start..].lines().next().unwrap_or("").to_owned(),
        };
        Error::Input { message: message.into(), place: Some(Box::new(place)) }
    }
}

/// A name or an expression. `origin` is at its opening quote, if it has one.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub text: String,
    pub origin: Origin,
}

impl Text {
    /// Text that did not come from a file.
    pub fn given(by: &str, text: &str) -> Self {
        Self { text: text.to_owned(), origin: Origin::start_of(by, text) }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.error_at(0, message)
    }

    /// The text as a path, relative to the file in which it stands.
    pub fn path(&self) -> PathBuf {
        self.origin.source.folder.join(&self.text)
    }

    /// An error at byte `offset` of the text.
    pub fn error_at(&self, offset: usize, message: impl Into<String>) -> Error {
        let written = self.origin.source.contents.get(self.origin.offset..).unwrap_or("");
        let n_chars = self.text.get(..offset).map_or(0, |before| before.chars().count());
        self.origin.at(self.origin.offset + written_length(written, n_chars)).error(message)
    }
}

/// How many bytes of a TOML string, quotes and escapes included, precede its character `n_chars`.
fn written_length(written: &str, n_chars: usize) -> usize {
    let opening = ["\"\"\"\r\n", "\"\"\"\n", "\"\"\"", "'''\r\n", "'''\n", "'''", "\"", "'"]
        .into_iter()
        .find(|opening| written.starts_with(opening))
        .unwrap_or("");
    let has_escapes = opening.starts_with('"');
    let mut rest = &written[opening.len()..];
    for remaining in (0..=n_chars).rev() {
        while has_escapes && rest.strip_prefix('\\').is_some_and(|r| r.starts_with(char::is_whitespace)) {
            rest = rest[1..].trim_start();
        }
        let length = match rest.as_bytes() {
            _ if remaining == 0 => 0,
            [b'\\', b'U', ..] if has_escapes => 10,
            [b'\\', b'u', ..] if has_escapes => 6,
            [b'\\', b'x', ..] if has_escapes => 4,
            [b'\\', ..] if has_escapes => 2,
            _ => rest.chars().next().map_or(0, char::len_utf8),
        };
        rest = rest.get(length..).unwrap_or("");
    }
    written.len() - rest.len()
}

/// Dashes that word processors and journals put in the place of a minus sign.
pub(crate) fn is_typographic_minus(c: char) -> bool {
    matches!(c, '\u{2010}'..='\u{2014}' | '\u{2212}' | '\u{fe63}' | '\u{ff0d}')
}

/// A number for messages: short, yet never rounded to zero.
pub(crate) fn brief(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}
