//! A TOML or JSON document whose every value knows where it came from.

use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, suggestion};
use crate::model::constant;
use crate::text::{Origin, Text, is_typographic_minus};

pub(crate) type Entries = Vec<(Text, Node)>;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// As written, so that a tableau's decimals stay exact.
    Number(String),
    Text(String),
    Bool(bool),
    List(Vec<Node>),
    /// A list that is known to hold only finite numbers, and may be long.
    Numbers(Arc<[f64]>),
    Table(Entries),
}

impl Value {
    fn as_written(&self) -> &str {
        match self {
            Self::Number(text) | Self::Text(text) => text,
            _ => "...",
        }
    }
}

impl Node {
    pub fn from_toml(origin: &Origin) -> Result<Self> {
        let mut contents = origin.source.contents.clone();
        // A pasted minus sign or no-break space outside a string. Padding keeps every offset.
        const MOST_REPAIRS: usize = 1000;
        for _ in 0..MOST_REPAIRS {
            let error = match DeTable::parse(&contents) {
                Ok(table) => return Self::convert(&DeValue::Table(table.into_inner()), origin),
                Err(error) => error,
            };
            let offset = error.span().map_or(0, |span| span.start);
            match repair_line(&contents, offset) {
                Some(repaired) => contents = repaired,
                None => {
                    return Err(origin.at(offset).error(format!(
                        "{}{}",
                        error.message(),
                        syntax_hint(&contents, offset)
                    )));
                }
            }
        }
        Err(origin.error("too many values are not valid TOML; replace typographic minus signs with `-`"))
    }

    fn convert(value: &DeValue, origin: &Origin) -> Result<Self> {
        let child =
            |item: &toml::Spanned<DeValue>| Self::convert(item.get_ref(), &origin.at(item.span().start));
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(whole) if whole.radix() == 10 => Value::Number(whole.as_str().to_owned()),
            DeValue::Integer(_) => return Err(origin.error("write this number in decimal")),
            DeValue::Float(real) if real.as_str().parse().is_ok_and(f64::is_finite) => {
                Value::Number(real.as_str().to_owned())
            }
            DeValue::Float(_) => return Err(origin.error("this is not a finite number")),
            DeValue::Boolean(flag) => Value::Bool(*flag),
            DeValue::Datetime(_) => return Err(origin.error("a date cannot be used here; write a number")),
            DeValue::Array(items) => Value::List(items.iter().map(child).collect::<Result<_>>()?),
            DeValue::Table(table) => {
                let entry = |(key, item): (&toml::Spanned<toml::de::DeString>, &toml::Spanned<DeValue>)| {
                    let name = Text { text: key.get_ref().to_string(), origin: origin.at(key.span().start) };
                    let node = match item.get_ref() {
                        DeValue::Float(real) if name.text == "end" && real.as_str() == "inf" => Self {
                            value: Value::Text("inf".to_owned()),
                            origin: origin.at(item.span().start),
                        },
                        _ => child(item)?,
                    };
                    Ok((name, node))
                };
                Value::Table(table.iter().map(entry).collect::<Result<_>>()?)
            }
        };
        Ok(Self { value, origin: origin.clone() })
    }

    /// `path` names the value in errors. A null is the same as a missing key.
    pub fn from_json(json: &serde_json::Value, path: &str) -> Self {
        use serde_json::Value as Json;
        let value = match json {
            Json::Array(items) => match items.iter().map(exact_number).collect::<Option<Arc<[f64]>>>() {
                Some(numbers) => Value::Numbers(numbers),
                None => Value::List(
                    items
                        .iter()
                        .enumerate()
                        .map(|(i, item)| Self::from_json(item, &format!("{path}[{i}]")))
                        .collect(),
                ),
            },
            Json::Object(entries) => {
                let entry = |(key, item): (&String, &Json)| {
                    (Text::given(path, key), Self::from_json(item, &format!("{path}.{key}")))
                };
                Value::Table(entries.iter().filter(|(_, item)| !item.is_null()).map(entry).collect())
            }
            Json::String(text) => Value::Text(text.clone()),
            Json::Bool(flag) => Value::Bool(*flag),
            Json::Number(_) | Json::Null => Value::Number(json.to_string()),
        };
        Self::given(path, value)
    }

    pub fn given(by: &str, value: Value) -> Self {
        Self { origin: Origin::start_of(by, value.as_written()), value }
    }

    pub fn table<'a>(origin: &Origin, entries: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        let entry =
            |(key, node): (&str, Self)| (Text { text: key.to_owned(), origin: node.origin.clone() }, node);
        Self { value: Value::Table(entries.into_iter().map(entry).collect()), origin: origin.clone() }
    }

    pub fn of_text(Text { text, origin }: Text) -> Self {
        Self { value: Value::Text(text), origin }
    }

    pub fn of_option(option: &str, value: Value) -> Self {
        Self { origin: Origin::start_of_option(option, value.as_written()), value }
    }

    pub fn to_json(&self) -> serde_json::Value {
        match &self.value {
            Value::Number(text) => match (text.parse::<u64>(), text.parse::<i64>(), text.parse::<f64>()) {
                (Ok(whole), ..) => whole.into(),
                (_, Ok(whole), _) => whole.into(),
                (.., real) => real.ok().into(),
            },
            Value::Text(text) => text.as_str().into(),
            Value::Bool(flag) => (*flag).into(),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Numbers(numbers) => numbers.iter().copied().collect(),
            Value::Table(entries) => {
                entries.iter().map(|(key, node)| (key.text.clone(), node.to_json())).collect()
            }
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.origin.error(message)
    }

    /// A number or a string.
    pub fn text(&self) -> Result<Text> {
        match &self.value {
            Value::Number(text) | Value::Text(text) => {
                Ok(Text { text: text.clone(), origin: self.origin.clone() })
            }
            _ => Err(self.error("expected a number, or an expression in quotes")),
        }
    }

    pub fn number(&self) -> Result<f64> {
        constant(&self.text()?)
    }

    pub fn positive(&self, what: &str) -> Result<f64> {
        Some(self.number()?)
            .filter(|&x| x > 0.0)
            .ok_or_else(|| self.error(format!("{what} must be greater than zero")))
    }

    pub fn whole(&self, what: &str, range: std::ops::RangeInclusive<u64>) -> Result<u64> {
        let exact = self.text()?.text.parse().ok();
        let rounded =
            self.number().map(|x| (x.fract() == 0.0 && (0.0..=9e15).contains(&x)).then_some(x as u64))?;
        let problem = || {
            self.error(format!(
                "{what} must be a whole number from {} to the limit of {}",
                range.start(),
                range.end()
            ))
        };
        exact.or(rounded).filter(|n| range.contains(n)).ok_or_else(problem)
    }

    pub fn flag(&self) -> Result<bool> {
        match &self.value {
            Value::Bool(flag) => Ok(*flag),
            _ => Err(self.error("expected true or false")),
        }
    }

    pub fn choice<T: std::str::FromStr<Err = Error>>(&self) -> Result<T> {
        self.text()?.text.parse().map_err(|error| self.origin.locate(error))
    }

    pub fn list(&self) -> Result<Vec<Node>> {
        match &self.value {
            Value::List(items) => Ok(items.clone()),
            Value::Numbers(numbers) => Ok(numbers
                .iter()
                .map(|x| Self { value: Value::Number(format!("{x:?}")), origin: self.origin.clone() })
                .collect()),
            _ => Err(self.error("expected a list, in square brackets")),
        }
    }

    pub fn numbers(&self) -> Result<Arc<[f64]>> {
        match &self.value {
            Value::Numbers(numbers) => Ok(numbers.clone()),
            _ => self.list()?.iter().map(Self::number).collect(),
        }
    }

    pub fn entries(&self) -> Result<&Entries> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.error("expected a table")),
        }
    }

    /// The entries for `known`, in that order. Any other key is an error.
    pub fn fields<const N: usize>(&self, known: [&str; N]) -> Result<[Option<&Node>; N]> {
        if let Some((key, _)) = self.entries()?.iter().find(|(key, _)| !known.contains(&key.text.as_str())) {
            return Err(key.error(format!("unknown key `{}`{}", key.text, suggestion(&key.text, known))));
        }
        Ok(known.map(|key| self.get(key)))
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().ok()?.iter().find(|entry| entry.0.text == key).map(|entry| &entry.1)
    }

    /// The node at `path`, which is made where it is missing. A value in the way is replaced.
    pub fn at_mut(&mut self, path: &[&str], option: &str) -> &mut Node {
        let Some((&key, rest)) = path.split_first() else { return self };
        if !matches!(self.value, Value::Table(_)) {
            *self = Self::of_option(option, Value::Table(Vec::new()));
        }
        match self {
            Self { value: Value::Table(entries), .. } => {
                let index = entries.iter().position(|entry| entry.0.text == key).unwrap_or_else(|| {
                    entries.push((
                        Text { text: key.to_owned(), origin: Origin::start_of_option(option, key) },
                        Self::of_option(option, Value::Table(Vec::new())),
                    ));
                    entries.len() - 1
                });
                entries[index].1.at_mut(rest, option)
            }
            other => other,
        }
    }

    /// Removes one of its own keys.
    pub fn take(&mut self, key: &str) {
        if let Value::Table(entries) = &mut self.value {
            entries.retain(|entry| entry.0.text != key);
        }
    }

    /// Removes `key` from the table `table`, and tells whether it was there.
    pub fn remove(&mut self, table: &str, key: &str) -> bool {
        let is_there = self.get(table).and_then(|table| table.get(key)).is_some();
        if is_there {
            self.at_mut(&[table], "").take(key);
        }
        is_there
    }
}

/// A long whole number may be a label, which needs all its digits.
fn exact_number(json: &serde_json::Value) -> Option<f64> {
    json.as_f64().filter(|x| json.is_f64() || x.abs() < (1u64 << f64::MANTISSA_DIGITS) as f64)
}

fn line_around(contents: &str, offset: usize) -> Option<std::ops::Range<usize>> {
    let start = contents.get(..offset)?.rfind('\n').map_or(0, |newline| newline + 1);
    Some(start..contents[offset..].find('\n').map_or(contents.len(), |length| offset + length))
}

/// `contents` with the line at `offset` rid of what word processors and Fortran put into numbers.
fn repair_line(contents: &str, offset: usize) -> Option<String> {
    let line = line_around(contents, offset)?;
    let (mut repaired, mut word, mut is_quoted) = (String::new(), String::new(), false);
    for c in contents[line.clone()].chars().chain(['\n']) {
        is_quoted ^= c == '"';
        if !is_quoted && !c.is_whitespace() && !"=,[]{}\"".contains(c) {
            word.push(c);
            continue;
        }
        let plain = word.replace(is_typographic_minus, "-").replace(['d', 'D'], "e");
        let is_number = plain.parse::<f64>().is_ok() && c != '=';
        repaired += &if is_number { format!("{plain:>0$}", word.len()) } else { word.clone() };
        repaired +=
            &if c.is_whitespace() && !c.is_ascii() { " ".repeat(c.len_utf8()) } else { c.to_string() };
        word.clear();
    }
    repaired.pop();
    (repaired != contents[line.clone()])
        .then(|| [&contents[..line.start], &repaired, &contents[line.end..]].concat())
}

fn has_bare_point(word: &str) -> bool {
    let digits = |part: &str| part.contains(|c: char| c.is_ascii_digit());
    let mantissa = word.trim().split(['e', 'E']).next().and_then(|mantissa| mantissa.split_once('.'));
    word.trim().parse::<f64>().is_ok()
        && mantissa.is_some_and(|(before, after)| !digits(before) || !digits(after))
}

fn syntax_hint(contents: &str, offset: usize) -> &'static str {
    let line = line_around(contents, offset).map_or("", |line| &contents[line]);
    let Some((key, value)) = line.split('#').next().and_then(|code| code.split_once('=')) else { return "" };
    match () {
        _ if line.contains(['“', '”', '‘', '’']) => "; use straight quotes",
        _ if !key.is_ascii() && !key.contains(['"', '\'']) => {
            "; put a name that is not ASCII in quotes, as in \"μ\" = 1"
        }
        _ if key.contains(['[', '(', '*']) && !key.contains(['"', '\'']) => {
            "; put a key with an index, arguments or `*` in quotes, as in \"c[i in 1..N]\" = 0"
        }
        _ if value.split(['[', ']', '{', '}', ',', '=']).any(has_bare_point) => {
            "; TOML needs a digit on both sides of a point, so write 0.5 for .5, and 5.0 for 5."
        }
        _ if value.contains(['"', '\'', '[', '{']) || value.trim().is_empty() => "",
        _ if value.trim().replace(',', ".").parse::<f64>().is_ok() && value.contains(',') => {
            "; decimals are written with a point"
        }
        _ => "; an expression needs quotes",
    }
}
