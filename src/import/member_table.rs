//! The table with a row for each member or subject: which columns the model takes, and which are carried.

use std::sync::Arc;

use super::total_rows;
use crate::error::{Result, nearest, suggestion};
use crate::formats::{Body, InputTable, Node, Role, Value, folded, is_row_heading, without_unit};
use crate::model::Outline;
use crate::pattern::without_initial_mark;
use crate::text::Text;

/// A heading, and a cell for each row.
pub(crate) type TextColumn = (String, Vec<String>);

#[derive(Default)]
pub(crate) struct MemberTable {
    /// Zero if there is none.
    pub n_rows: usize,
    pub columns: Vec<(String, Arc<[f64]>)>,
    pub labels: Option<TextColumn>,
    pub carried: Vec<TextColumn>,
}

/// The parameters and states that may be varied.
pub(crate) struct Variables<'a> {
    names: Vec<&'a str>,
    /// The search for a header compares hundreds of cells with each.
    folded: Vec<String>,
    /// A model's ids that are reserved words, each with its name here.
    ids: &'a [[String; 2]],
}

impl<'a> Variables<'a> {
    pub fn of(outline: &'a Outline) -> Self {
        let names: Vec<&str> = outline.variables.iter().map(|variable| &variable.name[..]).collect();
        Self { folded: names.iter().map(|name| folded(name)).collect(), names, ids: &[] }
    }

    pub fn with_ids(self, ids: &'a [[String; 2]]) -> Self {
        Self { ids, ..self }
    }

    /// The name meant by a table's heading: the exact one, or the only one in another letter case.
    pub fn meant_by(&self, heading: &str) -> Option<&'a str> {
        let named = |written: &str| {
            let name = without_initial_mark(written);
            let name = self.ids.iter().find(|[id, _]| id == name).map_or(name, |[_, own]| own);
            let (sought, known) = (folded(name), self.names.iter().zip(&self.folded));
            let alike: Vec<&str> = known.filter(|(_, key)| **key == sought).map(|(&name, _)| name).collect();
            alike.iter().copied().find(|&known| known == name || alike.len() == 1)
        };
        named(heading).or_else(|| named(without_unit(&heading.replacen("(0) ", " ", 1))))
    }

    pub fn unknown(&self, name: &str) -> String {
        format!("`{name}` is not a parameter or a state{}", suggestion(name, self.names.iter().copied()))
    }
}

/// Which of the columns that the model does not use go into the results.
pub(crate) enum Carry {
    All,
    Named(Vec<Text>),
}

impl Carry {
    pub fn read(node: Option<&Node>) -> Result<Self> {
        Ok(match node.map(|node| (node, &node.value)) {
            None | Some((_, Value::Bool(false))) => Self::Named(Vec::new()),
            Some((_, Value::Bool(true))) => Self::All,
            Some((node, _)) => {
                let names = node.list().unwrap_or_else(|_| vec![node.clone()]);
                Self::Named(names.iter().map(Node::text).collect::<Result<_>>()?)
            }
        })
    }

    pub fn wants(&self, heading: &str) -> bool {
        match self {
            Self::All => !heading.is_empty(),
            Self::Named(names) => names.iter().any(|name| folded(&name.text) == folded(heading)),
        }
    }

    /// The first name that none of the `tables` has. `covariates` are the parameters that the records have besides.
    pub fn missing(
        &self,
        tables: &[&MemberTable],
        variables: &Variables,
        covariates: &[&String],
    ) -> Option<&Text> {
        let Self::Named(names) = self else { return None };
        let is_found = |name: &&Text| {
            let mut texts = tables.iter().flat_map(|table| table.labels.iter().chain(&table.carried));
            let columns = tables.iter().flat_map(|table| &table.columns).map(|(column, _)| column);
            texts.any(|(heading, _)| folded(heading) == folded(&name.text))
                || columns
                    .chain(covariates.iter().copied())
                    .any(|column| Some(&column[..]) == variables.meant_by(&name.text))
        };
        names.iter().find(|name| !is_found(name))
    }
}

/// What a study says about its table's headings.
pub(crate) struct Reader<'a> {
    pub variables: &'a Variables<'a>,
    pub carry: &'a Carry,
    pub label: Option<Text>,
    pub has_records: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Use<'a> {
    Variable(&'a str),
    Label,
    /// The rows' numbers or names.
    Rows,
    Carried,
    Unused,
    Blank,
}

impl<'a> Reader<'a> {
    /// The heading that the results get, if this one is the label's.
    fn as_label(&self, heading: &str) -> Option<&str> {
        let usual = ["label", "ID"].into_iter().take(1 + usize::from(self.has_records));
        let usual = usual.filter(|_| self.label.is_none() && self.variables.meant_by(heading).is_none());
        self.label
            .iter()
            .map(|label| &label.text[..])
            .chain(usual)
            .find(|label| folded(label) == folded(heading))
    }

    /// Bare names of rows are IDs, unless the table has what is `estimated`, as thinned draws do.
    pub fn has_subjects(&self, table: &InputTable, estimated: &[String]) -> bool {
        let headings = || table.headings.iter();
        let has_draws = headings()
            .filter_map(|heading| self.variables.meant_by(heading))
            .any(|name| estimated.iter().any(|own| own == name));
        headings().any(|heading| self.as_label(heading).is_some() || (is_row_heading(heading) && !has_draws))
    }

    fn uses(&self, table: &InputTable) -> Result<Vec<Use<'a>>> {
        let (mut uses, headings) = (Vec::new(), &table.headings);
        // Beside records, `ID` goes before a column `label`, which is then carried.
        let label = (0..headings.len())
            .filter(|&i| self.as_label(&headings[i]).is_some())
            .min_by_key(|&i| self.as_label(&headings[i]));
        for (column, heading) in headings.iter().enumerate() {
            let meant = match self.variables.meant_by(heading) {
                _ if Some(column) == label => Use::Label,
                _ if self.as_label(heading).is_some() => Use::Carried,
                Some(name) => Use::Variable(name),
                None if heading.is_empty() && column > 0 => Use::Blank,
                None if is_row_heading(heading) => Use::Rows,
                None if self.carry.wants(heading) => Use::Carried,
                None => Use::Unused,
            };
            let is_repeated = match meant {
                Use::Variable(_) => uses.contains(&meant),
                Use::Label | Use::Carried => {
                    headings[..column].iter().any(|earlier| folded(earlier) == folded(heading))
                }
                _ => false,
            };
            if is_repeated {
                return Err(table.repeated(column));
            }
            uses.push(meant);
        }
        Ok(uses)
    }

    /// A pipe can be opened only once.
    pub fn open<'n>(&self, node: &'n Node, warnings: &mut Vec<String>) -> Result<InputTable<'n>> {
        let is_known =
            |heading: &str| self.as_label(heading).is_some() || self.variables.meant_by(heading).is_some();
        InputTable::open(node, is_known, warnings)
    }

    pub fn read(&self, table: InputTable, warnings: &mut Vec<String>) -> Result<MemberTable> {
        let (uses, headings) = (self.uses(&table)?, &table.headings);
        let unused = || (0..uses.len()).filter(|&i| uses[i] == Use::Unused);
        if !uses.iter().any(|meant| {
            matches!(meant, Use::Variable(_) | Use::Carried) || (*meant == Use::Label && self.has_records)
        }) {
            return Err(match unused().next() {
                Some(i) => table
                    .header_error(i, &format!("unknown column: {}", self.variables.unknown(&headings[i]))),
                None => table.header_error(0, "the member table needs a column for a parameter or a state"),
            });
        } else if let Some(label) = self.label.as_ref().filter(|_| !uses.contains(&Use::Label)) {
            return Err(label.error(format!("the member table has no column `{}`", label.text)));
        }
        warn_of_unused("member table", unused().map(|i| &headings[i][..]), self.variables, warnings);
        let role = |(column, meant): (usize, &Use)| match meant {
            Use::Variable(_) => Role::Numbers,
            Use::Label => Role::Labels,
            Use::Blank => Role::Blank,
            // A row of totals is named there.
            Use::Unused if column > 0 => Role::Ignored,
            _ => Role::Texts,
        };
        let body = table.read(&uses.iter().enumerate().map(role).collect::<Vec<_>>(), warnings)?;
        let naming = (0..uses.len()).filter(|&i| i == 0 || matches!(uses[i], Use::Label | Use::Rows));
        naming.into_iter().try_for_each(|column| total_rows::check(&table, &body, column, warnings))?;
        Ok(self.gather(&table, &uses, body))
    }

    fn gather(&self, table: &InputTable, uses: &[Use], body: Body) -> MemberTable {
        let mut members = MemberTable { n_rows: body.n_rows(), ..MemberTable::default() };
        let cells = body.numbers.into_iter().zip(body.texts);
        for ((meant, heading), (numbers, texts)) in uses.iter().zip(&table.headings).zip(cells) {
            match meant {
                Use::Variable(name) => members.columns.push(((*name).to_owned(), numbers.into())),
                Use::Label => {
                    let own = self.as_label(heading).filter(|_| !table.is_inline());
                    members.labels = Some((own.unwrap_or(heading).to_owned(), texts));
                }
                Use::Rows if only_counts(heading, &texts) => {}
                Use::Rows if members.labels.is_none() && !uses.contains(&Use::Label) => {
                    let own = if folded(heading) == "member" { heading } else { "label" };
                    members.labels = Some((own.to_owned(), texts));
                }
                Use::Rows => members
                    .carried
                    .push((if folded(heading) == "member" { heading } else { "index" }.to_owned(), texts)),
                Use::Carried => members.carried.push((heading.clone(), texts)),
                Use::Unused | Use::Blank => {}
            }
        }
        members
    }
}

/// Whether a column of rows says nothing that `member` in the results will not.
fn only_counts(heading: &str, cells: &[String]) -> bool {
    let counts_from = |first: usize| cells.iter().zip(first..).all(|(cell, count)| cell.parse() == Ok(count));
    // R counts from 1.
    cells.iter().all(String::is_empty) || counts_from(0) || (folded(heading) != "member" && counts_from(1))
}

pub(super) fn warn_of_unused<'a>(
    table: &str,
    headings: impl Iterator<Item = &'a str>,
    variables: &Variables,
    warnings: &mut Vec<String>,
) {
    const LISTED: usize = 12;
    let with_hint = |heading: &str| match nearest(heading, variables.names.iter().copied()) {
        Some(other) => format!("`{heading}` (did you mean `{other}`?)"),
        None => format!("`{heading}`"),
    };
    let mut listed: Vec<String> = headings.take(LISTED + 1).map(with_hint).collect();
    listed.iter_mut().skip(LISTED).for_each(|last| *last = "and more".to_owned());
    if !listed.is_empty() {
        warnings.push(format!(
            "the model does not use these columns of the {table}: {}; `carry` under [sweep] puts them in the results",
            listed.join(", ")
        ));
    }
}

/// Each of `items` so many times in a row.
pub(super) fn repeated<T: Clone>(items: &[T], times: usize) -> Vec<T> {
    items.iter().flat_map(|item| std::iter::repeat_n(item.clone(), times)).collect()
}

impl MemberTable {
    pub fn repeat_rows(&mut self, times: usize) {
        self.n_rows *= times;
        self.columns.iter_mut().for_each(|(_, column)| *column = repeated(column, times).into());
        self.labels
            .iter_mut()
            .chain(&mut self.carried)
            .for_each(|(_, cells)| *cells = repeated(cells, times));
    }

    /// Refuses arrays that could not be further columns of the points at `source`.
    pub fn check_fit(&self, arrays: &[(String, Arc<[f64]>)], source: &Node) -> Result<()> {
        arrays.iter().find(|(_, array)| array.len() != self.n_rows).map_or(Ok(()), |(name, array)| {
            Err(source.error(format!(
                "there are {} points, and `{name}` has {} value(s); to give each point all of them, write \"values(...)\"",
                self.n_rows,
                array.len()
            )))
        })
    }

    /// Adds columns that were given after the study was read. They replace the table if they are of another length.
    pub fn join(
        &mut self,
        given: &[(String, Arc<[f64]>)],
        variables: &Variables,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        if let Some((name, _)) = given.iter().find(|(name, _)| !variables.names.contains(&&name[..])) {
            return Err(crate::Error::input(variables.unknown(name)));
        }
        let lengths: Vec<usize> = given.iter().map(|(_, column)| column.len()).collect();
        let Some(&n_rows) = lengths.first() else { return Ok(()) };
        if lengths.iter().any(|&length| length == 0 || length != n_rows) {
            return Err(crate::Error::input(format!(
                "the member table needs columns of numbers with one nonzero length; their lengths are {lengths:?}"
            )));
        } else if ![0, n_rows].contains(&self.n_rows) {
            warnings.push(format!(
                "the arrays have {n_rows} value(s) and the study's table has {} row(s), so they replace it, and none of its columns is used; to give each row all of them, write \"values(...)\"",
                self.n_rows
            ));
            *self = Self::default();
        }
        self.n_rows = n_rows;
        for (name, column) in given {
            match self.columns.iter_mut().find(|known| known.0 == *name) {
                Some(known) => known.1 = column.clone(),
                None => self.columns.push((name.clone(), column.clone())),
            }
        }
        Ok(())
    }
}
