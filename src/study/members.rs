//! Reads what a study varies: `[vary]`, `[sweep]` and the member table.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Purpose, Study, correlation};
use crate::ensemble::Setup;
use crate::error::{Result, suggestion};
use crate::formats::{Entries, Node, Role, Sheet, Value, folded, is_unnamed};
use crate::limits;
use crate::model::{AXES, Constants, Outline, Variable, axis, axis_remedy};
use crate::pattern::matches;
use crate::stats::GROUPS;
use crate::sweep::{DISTRIBUTIONS, Design, Distribution, Factor, Sweep};
use crate::text::Text;

pub(super) const KEYS: [&str; 6] = ["design", "samples", "seed", "correlation", "table", "label"];
const DEFAULT_SAMPLES: u64 = 1024;

pub(super) struct Members {
    pub names: Vec<String>,
    pub labels: Option<(String, Vec<String>)>,
    pub sweep: Sweep,
}

#[derive(Default)]
struct MemberTable {
    columns: Vec<(String, Arc<[f64]>)>,
    labels: Option<(String, Vec<String>)>,
}

/// The parameters and states that may be varied.
struct Variables<'a>(Vec<&'a str>);

impl Variables<'_> {
    /// The name meant by a table's heading: the exact one, or the only one in another letter case.
    fn meant_by(&self, heading: &str) -> Option<&str> {
        let name = heading.strip_suffix("(0)").unwrap_or(heading);
        let alike: Vec<&str> = self.0.iter().copied().filter(|known| folded(known) == folded(name)).collect();
        alike.iter().copied().find(|&known| known == name || alike.len() == 1)
    }

    fn unknown(&self, name: &str) -> String {
        format!("`{name}` is not a parameter or a state{}", suggestion(name, self.0.iter().copied()))
    }
}

pub(super) fn read(
    study: &Study,
    outline: &Outline,
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Members> {
    let [design, samples, seed, correlation, table, label] = study.fields("sweep", KEYS)?;
    let variables = Variables(outline.variables.iter().map(|variable| &variable.name[..]).collect());
    let MemberTable { columns, labels } = match (table, label) {
        (Some(table), _) => read_table(table, label, &variables, warnings)?,
        (None, Some(label)) => {
            return Err(label.error("`label` names a column of the member table, and there is none"));
        }
        (None, None) => MemberTable::default(),
    };
    if let Some((name, _)) = columns
        .iter()
        .find(|(name, _)| ["parameters", "states"].iter().any(|table| study.is_option(table, name)))
    {
        return Err(table
            .unwrap_or(&study.root)
            .error(format!("`{name}` was set to one value, but it is a column of this table")));
    }
    let (mut names, mut factors): (Vec<String>, Vec<Factor>) =
        columns.into_iter().map(|(name, column)| (name, Factor::Column(column))).unzip();
    let mut n_points = 1u64;
    let entries = written_out(study.entries("vary")?, outline, &names)?;
    let values = outline.values_of(&entries.iter().map(|entry| entry.0.text.clone()).collect::<Vec<_>>());
    for ((name, node), value) in entries.iter().zip(values) {
        names.push(name.text.clone());
        factors.push(factor(node, value)?);
        // Checked as we go, so that many long axes are not all built first.
        n_points = n_points.saturating_mul(if let Some(Factor::Axis(points)) = factors.last() {
            points.len() as u64
        } else {
            1
        });
        if n_points > limits::MEMBERS {
            return Err(node.error(format!("the sweep is past the limit of {} members", limits::MEMBERS)));
        }
    }

    let n_random = factors.iter().filter(|factor| matches!(factor, Factor::Random(_))).count();
    let n_samples = match samples.map(|samples| samples.whole("samples", 1..=limits::MEMBERS)).transpose()? {
        Some(2..) if n_random == 0 => {
            return Err(samples
                .unwrap_or(&study.root)
                .error("samples are drawn from distributions, and [vary] has none"));
        }
        Some(n_samples) => n_samples,
        None if n_random == 0 => 1,
        None => {
            warnings.push(format!("`samples` is not set, so {DEFAULT_SAMPLES} are drawn"));
            DEFAULT_SAMPLES
        }
    };
    if n_random == 0 && (design.is_some() || seed.is_some()) {
        warnings
            .push("the seed and the design have no effect, because [vary] has no distribution".to_owned());
    }
    let mut chosen = design.map_or(Ok(Design::default()), Node::choice)?;
    if purpose == Purpose::Sensitivity {
        if n_random == 0 || n_random < factors.len() {
            let place = table.or(study.root.get("vary")).unwrap_or(&study.root);
            return Err(
                place.error("Sobol indices need distributions under [vary], and no axes or member table")
            );
        } else if n_samples < 2 * GROUPS as u64 {
            return Err(samples
                .unwrap_or(&study.root)
                .error(format!("Sobol indices need at least {} samples", 2 * GROUPS)));
        } else if design.is_some() && chosen != Design::Sobol {
            warnings.push(format!("Sobol indices always use the sobol design, not {chosen}"));
        }
        chosen = Design::Sobol;
    }
    let seed = seed.map_or(Ok(0), |seed| seed.whole("seed", 0..=u64::MAX))?;
    let mut sweep = Sweep::new(factors, chosen, n_samples, seed, purpose == Purpose::Sensitivity)?;
    if let Some(node) = correlation {
        let drawn =
            names.iter().zip(&sweep.factors).filter(|(_, factor)| matches!(factor, Factor::Random(_)));
        sweep.copula = correlation::read(node, &drawn.map(|(name, _)| &name[..]).collect::<Vec<_>>())?;
        if purpose == Purpose::Sensitivity && !sweep.copula.is_empty() {
            return Err(node.error(
                "Sobol indices split the variance among independent inputs, and mean nothing for correlated ones; \
                 remove `correlation`, or vary independent parameters from which the correlated ones are derived",
            ));
        }
    }
    Ok(Members { names, labels, sweep })
}

/// The entries of `[vary]`, with one for each name that a pattern matches. A pattern leaves out the table's
/// `columns`, the names that have an entry of their own, those that are derived from other matches, and
/// under `fold` those that are 0.
pub(super) fn written_out(entries: &Entries, outline: &Outline, columns: &[String]) -> Result<Entries> {
    let variables = Variables(outline.variables.iter().map(|variable| &variable.name[..]).collect());
    let keys = entries.iter().map(|(key, _)| key.text.replace(' ', ""));
    let (mut all, mut taken) = (Entries::new(), keys.chain(columns.iter().cloned()).collect::<HashSet<_>>());
    for (key, node) in entries {
        let matched: Vec<&Variable> =
            outline.variables.iter().filter(|variable| matches(&key.text, &variable.name)).collect();
        let is_fold = node.text().is_ok_and(|text| text.text.trim_start().starts_with("fold"));
        let chosen = match matched[..] {
            [] => return Err(key.error(variables.unknown(&key.text))),
            [only] if columns.contains(&only.name) => {
                return Err(key.error(format!("`{}` is also a column of the member table", only.name)));
            }
            [only] if only.name == key.text.replace(' ', "") => matched,
            _ => outline
                .independent(matched)
                .into_iter()
                .filter(|variable| !(is_fold && variable.value == 0.0) && taken.insert(variable.name.clone()))
                .collect(),
        };
        if chosen.is_empty() {
            return Err(key.error(format!(
                "all that `{}` matches is varied by other entries, or is 0 under `fold`",
                key.text
            )));
        }
        all.extend(
            chosen
                .into_iter()
                .map(|variable| (Text { text: variable.name.clone(), ..key.clone() }, node.clone())),
        );
    }
    Ok(all)
}

/// Turns the keys such as `y(0)` under `[vary]`, which is how results name an initial value, into `y`.
pub(super) fn drop_initial_marks(root: &mut Node) -> Result<()> {
    let Some(Ok(mut entries)) = root.get("vary").map(|vary| vary.entries().cloned()) else { return Ok(()) };
    let mut seen = HashSet::new();
    for (key, _) in &mut entries {
        key.text.truncate(key.text.strip_suffix("(0)").unwrap_or(&key.text).len());
        if !seen.insert(key.text.clone()) {
            return Err(key.error(format!("`{}` is varied twice", key.text)));
        }
    }
    root.at_mut(&["vary"], "vary").value = Value::Table(entries);
    Ok(())
}

pub(super) fn is_distribution(node: &Node) -> bool {
    node.text().is_ok_and(|text| !AXES.iter().any(|axis| text.text.trim_start().starts_with(axis)))
}

fn factor(node: &Node, value: f64) -> Result<Factor> {
    if let Value::List(_) | Value::Numbers(_) = node.value {
        return Some(node.numbers()?)
            .filter(|points| !points.is_empty())
            .map(Factor::Axis)
            .ok_or_else(|| node.error("the list is empty"));
    }
    let text = node.text()?;
    let (name, arguments) = Constants::default().call(&text)?.unwrap_or_default();
    let name = &name[..];
    if AXES.contains(&name) {
        return Ok(Factor::Axis(axis(name, &arguments, &text)?.into()));
    }
    Distribution::new(name, &arguments, value).map(Factor::Random).ok_or_else(|| {
        match DISTRIBUTIONS.iter().find(|known| known.0 == name) {
            Some((name, usage)) => text.error(format!("write {name}{usage}")),
            None => text.error(format!(
                "expected an axis or a distribution{}",
                axis_remedy(name).unwrap_or_else(|| suggestion(
                    name,
                    AXES.into_iter().chain(DISTRIBUTIONS.map(|known| known.0))
                ))
            )),
        }
    })
}

fn read_table(
    table: &Node,
    label: Option<&Node>,
    variables: &Variables,
    warnings: &mut Vec<String>,
) -> Result<MemberTable> {
    let label_heading =
        label.map_or(Ok("label".to_owned()), |label| Ok::<_, crate::Error>(label.text()?.text))?;
    let is_label = |heading: &str| {
        folded(heading) == folded(&label_heading)
            && (label.is_some() || variables.meant_by(heading).is_none())
    };
    let members = match &table.value {
        Value::Table(entries) => inline_table(entries, is_label, variables)?,
        _ => {
            let sheet = Sheet::open(
                &table.text()?.path(),
                |heading| is_label(heading) || variables.meant_by(heading).is_some(),
                warnings,
            )?;
            sheet_table(&sheet, is_label, &label_heading, variables)?
        }
    };
    let lengths: Vec<usize> = members
        .columns
        .iter()
        .map(|(_, column)| column.len())
        .chain(members.labels.iter().map(|(_, rows)| rows.len()))
        .collect();
    if members.columns.is_empty() || lengths.iter().any(|&length| length == 0 || length != lengths[0]) {
        return Err(table.error(format!(
            "the member table needs columns of numbers with one nonzero length; their lengths are {lengths:?}"
        )));
    }
    match label {
        Some(label) if members.labels.is_none() => {
            Err(label.error(format!("the member table has no column `{label_heading}`")))
        }
        _ => Ok(members),
    }
}

fn inline_table(
    entries: &Entries,
    is_label: impl Fn(&str) -> bool,
    variables: &Variables,
) -> Result<MemberTable> {
    let mut table = MemberTable::default();
    for (name, node) in entries {
        if is_label(&name.text) {
            table.labels = Some((
                name.text.clone(),
                node.list()?.iter().map(|label| Ok(label.text()?.text)).collect::<Result<_>>()?,
            ));
        } else if variables.0.contains(&name.text.as_str()) {
            table.columns.push((name.text.clone(), node.numbers()?));
        } else {
            return Err(name.error(variables.unknown(&name.text)));
        }
    }
    Ok(table)
}

fn sheet_table(
    sheet: &Sheet,
    is_label: impl Fn(&str) -> bool,
    label_heading: &str,
    variables: &Variables,
) -> Result<MemberTable> {
    let (mut roles, mut names) = (Vec::new(), Vec::new());
    for (column, heading) in sheet.headings.iter().enumerate() {
        let repeated = || Err(sheet.header_error(column, &format!("`{heading}` repeats an earlier column")));
        roles.push(match variables.meant_by(heading) {
            _ if is_label(heading) && roles.contains(&Role::Labels) => return repeated(),
            _ if is_label(heading) => Role::Labels,
            Some(name) if names.contains(&name) => return repeated(),
            Some(name) => {
                names.push(name);
                Role::Numbers
            }
            None if is_unnamed(heading) => Role::Unnamed,
            None => {
                let problem = format!(
                    "unknown column: {} (to carry it through, put label = {heading:?} under [sweep])",
                    variables.unknown(heading)
                );
                return Err(sheet.header_error(column, &problem));
            }
        });
    }
    let (columns, labels) = sheet.read(&roles)?;
    Ok(MemberTable {
        columns: names
            .into_iter()
            .zip(columns)
            .map(|(name, column)| (name.to_owned(), column.into()))
            .collect(),
        labels: roles.contains(&Role::Labels).then(|| (label_heading.to_owned(), labels)),
    })
}

/// Writes the member table into the study's JSON.
pub(super) fn include_table(setup: &Setup, study: &mut serde_json::Value) {
    let mut table = serde_json::Map::new();
    for (name, factor) in setup.definition.varied.iter().zip(&setup.schema.sweep.factors) {
        if let Factor::Column(column) = factor {
            table.insert(name.clone(), column[..].into());
        }
    }
    table.extend(setup.schema.labels.iter().map(|(heading, rows)| (heading.clone(), rows[..].into())));
    if !table.is_empty() {
        study["sweep"]["table"] = table.into();
    }
}
