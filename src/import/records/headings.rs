//! What each column of the records is for.

use super::filter::Filter;
use super::manner::Manner;
use crate::error::{Result, suggestion};
use crate::formats::{InputTable, Role, folded, is_row_heading, without_unit};
use crate::import::member_table::{Carry, Variables, warn_of_unused};

pub(super) const HEADINGS: [&str; 11] =
    ["ID", "TIME", "EVID", "AMT", "CMT", "RATE", "II", "ADDL", "DV", "SS", "MDV"];
pub(super) const ID: usize = 0;
pub(super) const TIME: usize = 1;
pub(super) const EVID: usize = 2;
pub(super) const AMT: usize = 3;
pub(super) const CMT: usize = 4;
pub(super) const RATE: usize = 5;
pub(super) const II: usize = 6;
pub(super) const ADDL: usize = 7;
pub(super) const DV: usize = 8;
pub(super) const SS: usize = 9;
pub(super) const MDV: usize = 10;

/// A heading, and what to do about it.
type Refusal = (&'static str, &'static str);

/// Columns that would change what a row means. They may stand there empty or 0.
const UNSUPPORTED: [Refusal; 9] = [
    ("DUR", "give `RATE`, which is the amount over the duration"),
    ("TINF", "give `RATE`, which is the amount over the duration"),
    ("DATE", "give `TIME` as one number"),
    ("DAT1", "give `TIME` as one number"),
    ("DAT2", "give `TIME` as one number"),
    ("DAT3", "give `TIME` as one number"),
    ("CONT", "keep each record to one row"),
    ("CALL", "remove the column"),
    ("PCMT", "remove the column"),
];

const STRAY_MARK: Refusal = ("C", "leave the cell empty, or begin it with `C` to make its row a comment");

/// What a column that is none of the records' own is for.
#[derive(Clone, Copy)]
pub(super) enum Extra<'a> {
    Variable(&'a str),
    Carried,
}

pub(super) struct Columns<'a> {
    headings: Vec<String>,
    /// By heading of our own.
    pub places: [Option<usize>; HEADINGS.len()],
    /// Those that make a subject's key, if they are several.
    pub key: Vec<usize>,
    pub extras: Vec<(usize, Extra<'a>)>,
    pub unsupported: Vec<(usize, Refusal)>,
    /// How each is read, unless it is one of ours or a variable.
    pub roles: Vec<Role>,
}

/// NONMEM gives a column two names, as in `DOSE=AMT`.
fn names(heading: &str) -> impl Iterator<Item = &str> + Clone {
    heading.split('=').map(|name| without_unit(name.trim()))
}

fn is_named(heading: &str, name: &str) -> bool {
    names(heading).any(|own| folded(own) == folded(name))
}

fn is_dropped(heading: &str) -> bool {
    heading.contains('=') && ["DROP", "SKIP"].iter().any(|word| is_named(heading, word))
}

fn own(heading: &str) -> Option<usize> {
    HEADINGS.iter().position(|name| is_named(heading, name)).filter(|_| !is_dropped(heading))
}

/// Whether the heading marks its row as the header.
pub(super) fn is_known(heading: &str, manner: &Manner) -> bool {
    let mut renamed = manner.columns.iter().flat_map(|(_, headings)| headings);
    own(heading).is_some() || renamed.any(|name| heading == name.text || is_named(heading, &name.text))
}

pub(super) fn role_of(kind: usize) -> Role {
    match kind {
        ID | CMT => Role::Texts,
        TIME => Role::Numbers,
        DV => Role::Censored,
        _ => Role::Sparse,
    }
}

impl<'a> Columns<'a> {
    /// The column with that heading in the file, or else with that name of ours.
    pub fn find(&self, name: &str) -> std::result::Result<usize, String> {
        let exact = self.headings.iter().position(|heading| heading == name);
        let alike = || self.headings.iter().position(|heading| is_named(heading, name));
        let is_extra = |(_, extra): &&(usize, Extra)| matches!(extra, Extra::Variable(own) if *own == name);
        let ours =
            || own(name).map_or_else(|| Some(self.extras.iter().find(is_extra)?.0), |kind| self.places[kind]);
        exact.or_else(alike).or_else(ours).ok_or_else(|| {
            format!(
                "the records have no column `{name}`{}",
                suggestion(name, self.headings.iter().map(String::as_str))
            )
        })
    }

    /// With nothing but what `columns` under `[records]` names.
    fn renamed(headings: &[String], manner: &Manner, variables: &Variables<'a>) -> Result<Self> {
        let unnamed = || Self {
            headings: headings.to_vec(),
            places: Default::default(),
            key: Vec::new(),
            extras: Vec::new(),
            unsupported: Vec::new(),
            roles: Vec::new(),
        };
        let (file, mut columns) = (unnamed(), unnamed());
        for (name, headings) in &manner.columns {
            let found = headings
                .iter()
                .map(|heading| file.find(&heading.text).map_err(|problem| heading.error(problem)));
            let found = found.collect::<Result<Vec<usize>>>()?;
            match (own(&name.text), variables.meant_by(&name.text)) {
                (Some(kind), _) if columns.places[kind].replace(found[0]).is_some() => {
                    return Err(name.error(format!("`{}` is given twice", HEADINGS[kind])));
                }
                (Some(_), _) => columns.key.extend(found.iter().filter(|_| found.len() > 1)),
                (_, Some(variable)) => columns.extras.push((found[0], Extra::Variable(variable))),
                _ => {
                    let (name_text, all) = (&name.text, HEADINGS.join(", "));
                    return Err(name.error(format!(
                        "`{name_text}` is not a parameter, a state or one of {all}; write our name first, as in AMT = \"DOSE\""
                    )));
                }
            }
        }
        Ok(columns)
    }

    pub fn of(
        table: &InputTable,
        manner: &Manner,
        (variables, carry): (&Variables<'a>, &Carry),
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Option<Filter>)> {
        let mut columns = Self::renamed(&table.headings, manner, variables)?;
        let (given, mut unused) = (columns.places, Vec::new());
        let renamed_extras = columns.extras.clone();
        for (column, heading) in table.headings.iter().enumerate() {
            if !heading.is_empty() && !is_dropped(heading) && table.headings[..column].contains(heading) {
                return Err(table.repeated(column));
            }
            let stands_for_ours = given.contains(&Some(column)) && !columns.key.contains(&column);
            let is_renamed = stands_for_ours || renamed_extras.iter().any(|extra| extra.0 == column);
            let refusal =
                UNSUPPORTED.iter().find(|(name, _)| is_named(heading, name)).filter(|_| !is_renamed);
            let variable = variables
                .meant_by(heading)
                .or_else(|| names(heading).find_map(|name| variables.meant_by(name)));
            let is_taken = |name: &str| {
                renamed_extras.iter().any(|extra| matches!(extra.1, Extra::Variable(own) if own == name))
            };
            let is_first = table.headings[..column].iter().all(|other| is_row_heading(other));
            let role = match (own(heading), refusal, variable) {
                _ if is_dropped(heading) => Role::Ignored,
                (Some(kind), ..) if given[kind].is_some() || stands_for_ours => Role::Ignored,
                (Some(kind), ..) if columns.places[kind].replace(column).is_some() => {
                    return Err(table.repeated(column));
                }
                (Some(_), ..) => Role::Ignored,
                (_, Some(&refusal), _) => {
                    columns.unsupported.push((column, refusal));
                    Role::Texts
                }
                _ if heading == "C" && is_first && !is_renamed => {
                    columns.unsupported.push((column, STRAY_MARK));
                    Role::Marks
                }
                (.., Some(name)) => {
                    columns.extras.extend((!is_taken(name)).then_some((column, Extra::Variable(name))));
                    Role::Ignored
                }
                _ if heading.is_empty() && column > 0 => Role::Blank,
                _ if is_row_heading(heading) => Role::Ignored,
                _ if carry.wants(heading) && !(is_renamed && matches!(carry, Carry::All)) => {
                    columns.extras.push((column, Extra::Carried));
                    Role::Texts
                }
                _ => {
                    unused.extend((!is_renamed && !columns.key.contains(&column)).then_some(column));
                    Role::Ignored
                }
            };
            columns.roles.push(role);
        }
        if let Some(kind) = [ID, TIME].into_iter().find(|&kind| columns.places[kind].is_none()) {
            let name = HEADINGS[kind];
            let problem = format!(
                "the records have no column `{name}`; name it with `columns = {{ {name} = \"...\" }}` under [records]"
            );
            return Err(table.header_error(0, &problem));
        }
        let filter = manner.keep.as_ref().map(|condition| Filter::new(condition, &columns)).transpose()?;
        unused.retain(|column| filter.iter().all(|filter| !filter.columns.contains(column)));
        warnings.extend(columns.remark_on_amounts(&unused));
        let censoring =
            table.headings.iter().position(|heading| is_named(heading, "CENS") && !is_dropped(heading));
        if censoring.is_some_and(|column| filter.iter().all(|filter| !filter.columns.contains(&column))) {
            warnings.push(
                "`CENS` is not read, so a censored `DV` counts as measured; `keep = \"CENS == 0\"` under [records] leaves such rows out".to_owned(),
            );
        }
        warn_of_unused(
            "records",
            unused.iter().map(|&column| &table.headings[column][..]),
            variables,
            warnings,
        );
        Ok((columns, filter))
    }

    fn remark_on_amounts(&self, unused: &[usize]) -> Option<String> {
        let carried =
            self.extras.iter().filter(|(_, extra)| matches!(extra, Extra::Carried)).map(|(column, _)| column);
        let mut idle = unused.iter().chain(carried).map(|&column| &self.headings[column]);
        let likely =
            idle.find(|heading| ["dos", "am"].iter().any(|start| heading.to_lowercase().starts_with(start)));
        (self.places[AMT].is_none() && (likely.is_some() || !unused.is_empty())).then(|| {
            let (which, heading) = likely.map_or(("one".to_owned(), "..."), |heading| (format!("`{heading}`"), heading));
            format!(
                "the records have no doses, since no column is headed `AMT`; if {which} holds the amounts, head it so, \
                 or give `columns = {{ AMT = \"{heading}\" }}` under [records]"
            )
        })
    }
}
