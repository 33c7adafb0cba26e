//! One of a problem's tables, whose cells remember where they stood.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Result, suggestion};
use crate::formats::{Node, Value, read_text};
use crate::import::measurements::Given;
use crate::limits;
use crate::text::{Origin, Text};

pub(crate) struct Sheet {
    pub origin: Origin,
    /// All have one length.
    pub columns: Vec<(Text, Vec<Text>)>,
}

/// The cells of a line, which are separated by tabs and may stand in quotes.
fn cells(line: &str, origin: &Origin) -> Vec<Text> {
    let mut offset = origin.offset;
    let cell = |written: &str| {
        let text = written.trim();
        let own = Text {
            text: text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text).to_owned(),
            origin: origin.at(offset),
        };
        offset += written.len() + 1;
        own
    };
    line.split('\t').map(cell).collect()
}

pub(super) fn is_empty(cell: &Text) -> bool {
    cell.text.is_empty() || cell.text.eq_ignore_ascii_case("nan")
}

pub(super) fn number(cell: &Text) -> Result<f64> {
    let parsed = cell.text.parse().ok().filter(|x: &f64| !x.is_nan());
    parsed.ok_or_else(|| {
        cell.error(if is_empty(cell) {
            "this cell needs a number".to_owned()
        } else {
            format!("`{}` is not a number", cell.text)
        })
    })
}

pub(super) fn finite(cell: &Text) -> Result<f64> {
    Some(number(cell)?).filter(|x| x.is_finite()).ok_or_else(|| cell.error("this is not a finite number"))
}

pub(super) fn given(cell: &Text) -> Result<Given> {
    Ok(match cell.text.parse::<f64>() {
        _ if is_empty(cell) => Given::Number(f64::NAN),
        Ok(_) => Given::Number(finite(cell)?),
        Err(_) => Given::Parameter(cell.clone()),
    })
}

/// What stands between the semicolons of a cell.
pub(super) fn parts(cell: &Text) -> Vec<Text> {
    let part = |part: &str| Text { text: part.trim().to_owned(), origin: cell.origin.clone() };
    if is_empty(cell) { Vec::new() } else { cell.text.split(';').map(part).collect() }
}

/// The place among `known` of the word in a cell. An empty one means the first.
pub(super) fn choice(cell: &Text, known: &[&str]) -> Result<usize> {
    let place = if is_empty(cell) { Some(0) } else { known.iter().position(|&word| word == cell.text) };
    place.ok_or_else(|| cell.error(format!("`{}` is none of {}", cell.text, known.join(", "))))
}

/// The rows of a table by their ids.
pub(super) struct Index<'a>(HashMap<&'a str, usize>, &'static str);

impl Index<'_> {
    pub fn row(&self, id: &Text) -> Result<usize> {
        self.0.get(&id.text[..]).copied().ok_or_else(|| {
            let known = std::collections::BTreeSet::from_iter(self.0.keys().copied());
            id.error(format!("no row has the {} `{}`{}", self.1, id.text, suggestion(&id.text, known)))
        })
    }
}

impl Sheet {
    /// The rows of several files together.
    pub(super) fn read(
        paths: &[impl AsRef<Path>],
        origin: &Origin,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut sheet = Self { origin: origin.clone(), columns: Vec::new() };
        for path in paths {
            let (file, mut offset) = (read_text(path.as_ref(), limits::TABLE_BYTES, warnings)?, 0);
            let mut lines = file.source.contents.split('\n').filter_map(|line| {
                let origin = file.at(offset);
                offset += line.len() + 1;
                (!line.trim().is_empty()).then(|| cells(line, &origin))
            });
            let places = sheet.join(lines.next().ok_or_else(|| file.error("the table is empty"))?)?;
            for row in lines {
                let blank = Text { text: String::new(), origin: row[0].origin.clone() };
                sheet.columns.iter_mut().for_each(|(_, column)| column.push(blank.clone()));
                for (k, cell) in row.into_iter().enumerate() {
                    match places.get(k).copied().flatten().and_then(|place| sheet.columns[place].1.last_mut())
                    {
                        Some(place) => *place = cell,
                        None if cell.text.is_empty() => {}
                        None => return Err(cell.error("this cell has no heading above it")),
                    }
                }
            }
            sheet.origin = file;
        }
        Ok(sheet)
    }

    /// The place of each of a file's `headings`, which is added if it is new.
    fn join(&mut self, headings: Vec<Text>) -> Result<Vec<Option<usize>>> {
        let (mut places, n_rows) = (Vec::new(), self.n_rows());
        for heading in headings {
            let place = self.columns.iter().position(|known| known.0.text == heading.text);
            if place.is_some() && places.contains(&place) {
                return Err(heading.error(format!("`{}` repeats an earlier column", heading.text)));
            }
            places.push((!heading.text.is_empty()).then_some(place.unwrap_or(self.columns.len())));
            let blank = Text { text: String::new(), origin: heading.origin.clone() };
            self.columns.extend(
                (place.is_none() && !heading.text.is_empty()).then(|| (heading, vec![blank; n_rows])),
            );
        }
        Ok(places)
    }

    pub(super) fn of(node: &Node) -> Result<Self> {
        let column = |(heading, cells): &(Text, Node)| {
            Ok((heading.clone(), cells.list()?.iter().map(Node::text).collect::<Result<_>>()?))
        };
        let sheet = Self {
            origin: node.origin.clone(),
            columns: node.entries()?.iter().map(column).collect::<Result<_>>()?,
        };
        let is_even = sheet.columns.iter().all(|(_, cells)| cells.len() == sheet.n_rows());
        if is_even { Ok(sheet) } else { Err(node.error("the table needs columns of one length")) }
    }

    pub(super) fn into_node(self) -> Node {
        let column = |(heading, cells): (Text, Vec<Text>)| {
            let list = Node {
                value: Value::List(cells.into_iter().map(Node::of_text).collect()),
                origin: heading.origin.clone(),
            };
            (heading, list)
        };
        Node { value: Value::Table(self.columns.into_iter().map(column).collect()), origin: self.origin }
    }

    pub fn n_rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, cells)| cells.len())
    }

    pub fn column(&self, heading: &str) -> Result<&[Text]> {
        let found = self.columns.iter().find(|known| known.0.text == heading).map(|known| &known.1[..]);
        found.ok_or_else(|| {
            self.origin.error(format!("the table needs a column `{heading}`, and tabs between its columns"))
        })
    }

    /// It is empty if its column is missing.
    pub(super) fn cell(&self, heading: &str, row: usize) -> Text {
        let found = self.columns.iter().find(|known| known.0.text == heading);
        found.map_or_else(
            || Text { text: String::new(), origin: self.columns[0].1[row].origin.clone() },
            |known| known.1[row].clone(),
        )
    }

    pub(super) fn index(&self, heading: &'static str) -> Result<Index<'_>> {
        let mut rows = HashMap::new();
        for (row, id) in self.column(heading)?.iter().enumerate() {
            if !crate::model::is_name(&id.text) {
                return Err(id.error(format!("`{}` is no valid {heading}", id.text)));
            } else if rows.insert(&id.text[..], row).is_some() {
                return Err(id.error(format!("`{}` is defined twice", id.text)));
            }
        }
        Ok(Index(rows, heading))
    }
}
