//! The crate's one error type.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a whole call failed. The failure of one member is a [`Status`](crate::Status) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A study, tableau, table or option is wrong.
    #[error("{message}{}", place.as_ref().map(|place| format!("\n{place}")).unwrap_or_default())]
    #[non_exhaustive]
    Input {
        /// What is wrong, and where possible the remedy.
        message: String,
        /// Where it stands, if it came from text.
        place: Option<Box<Place>>,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The operating system's reason.
        source: std::io::Error,
    },
    /// There is no suitable GPU, or it failed.
    #[error("{0}")]
    Device(String),
    /// No answer could be given that deserves trust.
    #[error("{0}")]
    Untrustworthy(String),
    /// The run was stopped through its [`Cancel`](crate::Cancel) handle.
    #[error("interrupted")]
    Cancelled,
}

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::Input { message: message.into(), place: None }
    }

    /// The failure to read or write `path`.
    pub fn file(path: &Path, source: impl Into<std::io::Error>) -> Self {
        Self::File { path: path.to_owned(), source: source.into() }
    }
}

/// A position in a user's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file, or the option that supplied the text.
    pub origin: String,
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
    pub(crate) line_text: String,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CONTEXT: usize = 60;
        let skipped = self.column.saturating_sub(CONTEXT + 1);
        let excerpt: String = (self.line_text.chars().skip(skipped).take(2 * CONTEXT))
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        writeln!(f, "  --> {}:{}:{}", self.origin, self.line, self.column)?;
        write!(f, "   | {excerpt}\n   | {:>1$}", "^", self.column - skipped)
    }
}

/// The known name that `name` may be a slip for. One letter is no slip for another.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lowered = |name: &str| name.to_lowercase().chars().take(64).collect::<String>();
    let own = lowered(name);
    let scored = |other: &'a str| {
        let lower = lowered(other);
        let distance = strsim::osa_distance(&own, &lower);
        let shares_a_letter = own.chars().any(|c| c.is_alphabetic() && lower.contains(c));
        (shares_a_letter && distance <= own.chars().count().div_ceil(3)).then_some((distance, other))
    };
    known.into_iter().filter_map(scored).min_by_key(|&(distance, _)| distance).map(|(_, other)| other)
}

/// The end of a message about an unknown name: the nearest known one, or all of a few.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 12;
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(name, known.iter().copied()) {
        Some(nearest) => format!("; did you mean `{nearest}`?"),
        None if (1..=LISTED).contains(&known.len()) => format!("; expected one of: {}", known.join(", ")),
        None => String::new(),
    }
}
