//! Reads what a study varies: `[vary]`, `[sweep]` and the member table.

use std::collections::HashSet;

use super::correlation;
use super::{Purpose, Study};
use crate::error::{Result, suggestion};
use crate::formats::{Entries, Node, Value};
use crate::import::member_table::{Carry, MemberTable, Reader, TextColumn, Variables};
use crate::import::records::{Compartments, Manner, Records};
use crate::limits;
use crate::model::{AXES, Constants, Definition, Outline, Variable, axis, axis_remedy, dose_keys};
use crate::pattern::{matches, without_initial_mark};
use crate::setup::Setup;
use crate::stats::GROUPS;
use crate::sweep::{DISTRIBUTIONS, Design, Distribution, Factor, Sweep};
use crate::text::Text;

pub(super) const KEYS: [&str; 10] =
    ["design", "samples", "seed", "correlation", "table", "label", "carry", "records", "same_draws", "noisy"];
const DEFAULT_SAMPLES: u64 = 1024;

pub(super) struct Members {
    pub names: Vec<String>,
    pub labels: Option<TextColumn>,
    pub carried: Vec<TextColumn>,
    pub records: Option<Records>,
    pub sweep: Sweep,
    pub is_noisy: bool,
}

pub(super) fn read(
    study: &Study,
    (definition, outline): (&Definition, &Outline),
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Members> {
    let [design, samples, seed, correlation, table, label, carry, records, same_draws, noisy] =
        study.fields("sweep", KEYS)?;
    let (variables, carry) = (&Variables::of(outline).with_ids(&study.remarks.renamed), &Carry::read(carry)?);
    let reader = Reader {
        variables,
        carry,
        label: label.map(Node::text).transpose()?,
        has_records: records.is_some(),
    };
    // Beside records, an option's table with no IDs has points, and each subject gets them all.
    let may_have_points = records.is_some() && table.is_some_and(|table| table.origin.is_option());
    let mut opened = table.map(|node| reader.open(node, warnings)).transpose()?;
    let points = opened.take_if(|table| may_have_points && !reader.has_labels(table));
    if points.is_some() {
        opened = study.replaced_table.as_ref().map(|node| reader.open(node, warnings)).transpose()?;
    }
    let mut rows = match (opened, label) {
        (Some(table), _) => reader.read(table, warnings)?,
        (None, Some(label)) if !(records.is_some() && label.text()?.text.eq_ignore_ascii_case("ID")) => {
            return Err(label.error("`label` names a column of the member table, and there is none"));
        }
        (None, _) => MemberTable::default(),
    };
    let source = table.or(records).unwrap_or(&study.root);
    let manner = Manner::read(study.root.get("records"))?;
    let compartments =
        Compartments::of(outline, &study.remarks, dose_keys(definition, outline.states().count())?);
    let mut records = records
        .map(|node| Records::read((node, &manner), &compartments, (variables, carry), &mut rows, warnings))
        .transpose()?;
    carry.check_found(&rows, variables, &Vec::from_iter(records.iter().flat_map(Records::covariates)))?;
    for table in
        ["records", "doses"].into_iter().filter(|table| records.is_none() && study.root.get(table).is_some())
    {
        warnings.push(format!("[{table}] has no effect without `records` under [sweep], or --records"));
    }
    let mut given = study.columns.clone();
    let has_points = points.is_some();
    if let Some(points) = points {
        let plain = Reader { variables, carry: &Carry::read(None)?, label: None, has_records: false };
        given.splice(..0, plain.read(points, warnings)?.columns);
    }
    if let (Some(records), Some(length)) = (&mut records, given.first().map(|(_, column)| column.len()))
        && (length != rows.n_rows || has_points)
        && given.iter().all(|(_, column)| column.len() == length && length > 0)
    {
        let n_rows = rows.n_rows;
        if n_rows.saturating_mul(length) > limits::POINTS {
            let problem =
                format!("the arrays crossed with the records are past the limit of {} rows", limits::POINTS);
            return Err(records.origin.error(problem));
        } else if n_rows > 1 && !has_points {
            warnings.push(format!(
                "the arrays have {length} value(s) and the records are for {n_rows} rows, so each row gets every value"
            ));
        }
        records.repeat_rows(length);
        rows.repeat_rows(length);
        given.iter_mut().for_each(|(_, column)| *column = column.repeat(n_rows).into());
    }
    rows.join(&given, variables, warnings)?;
    records.iter_mut().for_each(|records| records.add_covariates(&mut rows));
    let MemberTable { n_rows, columns, labels, carried } = rows;
    if let Some((name, _)) = columns
        .iter()
        .find(|(name, _)| ["parameters", "states"].iter().any(|table| study.is_option(table, name)))
    {
        let problem = format!(
            "`{name}` was set to one value, but it is a column of this table, or of the records; remove that column"
        );
        return Err(source.error(problem));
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
    let is_noisy = noisy.map_or(Ok(false), Node::flag)?;
    match noisy.filter(|_| is_noisy) {
        Some(node) if definition.noise.is_empty() => {
            return Err(node.error("noisy saves need a table [noise]"));
        }
        Some(node) if purpose == Purpose::Sensitivity => {
            return Err(node.error("Sobol indices are those of the model; remove `noisy`"));
        }
        _ => {}
    }
    let has_draws = n_random > 0 || is_noisy || (records.is_some() && !definition.noise.is_empty());
    let n_samples = match samples.map(|samples| samples.whole("samples", 1..=limits::MEMBERS)).transpose()? {
        Some(2..) if !has_draws => {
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
    if (n_random == 0 && design.is_some()) || (!has_draws && seed.is_some()) {
        warnings
            .push("the seed and the design have no effect, because [vary] has no distribution".to_owned());
    }
    let mut chosen = design.map_or(Ok(Design::default()), Node::choice)?;
    if purpose == Purpose::Sensitivity {
        if n_random == 0 || n_random < factors.len() || n_rows > 1 {
            let place = if n_rows > 0 { source } else { study.root.get("vary").unwrap_or(&study.root) };
            let besides =
                if records.is_some() { "; records may have one subject, and no parameters" } else { "" };
            return Err(place.error(format!(
                "Sobol indices need distributions under [vary], and no axes or member table{besides}"
            )));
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
    let mut sweep =
        Sweep::new(factors, n_rows.max(1) as u64, chosen, n_samples, seed, purpose == Purpose::Sensitivity)?;
    sweep.tells_row = records.is_some();
    sweep.has_same_draws = same_draws.map_or(Ok(false), Node::flag)?;
    if sweep.has_same_draws && n_random == 0 {
        warnings.push("`same_draws` has no effect, because [vary] has no distribution".to_owned());
    }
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
    Ok(Members { names, labels, carried, records, sweep, is_noisy })
}

/// The entries of `[vary]`, with one for each name that a pattern matches. A pattern leaves out the table's
/// `columns`, the names that have an entry of their own, those that are derived from other matches, and
/// under `fold` those that are 0.
pub(super) fn written_out(entries: &Entries, outline: &Outline, columns: &[String]) -> Result<Entries> {
    let variables = Variables::of(outline);
    let keys = entries.iter().map(|(key, _)| key.text.replace(' ', ""));
    let (mut all, mut taken) = (Entries::new(), keys.chain(columns.iter().cloned()).collect::<HashSet<_>>());
    for (key, node) in entries {
        let matched: Vec<&Variable> =
            outline.variables.iter().filter(|variable| matches(&key.text, &variable.name)).collect();
        let is_fold = node.text().is_ok_and(|text| text.text.trim_start().starts_with("fold"));
        let chosen = match matched[..] {
            [] if key.text.contains('*') => {
                return Err(
                    key.error(format!("nothing matches the pattern; {}", variables.unknown(&key.text)))
                );
            }
            [] => return Err(key.error(variables.unknown(&key.text))),
            [only] if columns.contains(&only.name) => {
                return Err(key.error(format!(
                    "`{}` is also a column of the member table, or of the records; remove one of the two",
                    only.name
                )));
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
        key.text.truncate(without_initial_mark(&key.text).len());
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

pub(super) fn factor(node: &Node, value: f64) -> Result<Factor> {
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

/// Writes the member table into the study's JSON.
pub(super) fn include_table(setup: &Setup, study: &mut serde_json::Value) {
    let mut table = serde_json::Map::new();
    let covariates = || setup.definition.regimens.iter().flat_map(|(_, regimens)| &regimens.covariates);
    for (k, (name, factor)) in setup.definition.varied.iter().zip(&setup.schema.sweep.factors).enumerate() {
        if let Factor::Column(column) = factor
            && covariates().all(|covariate| covariate.0 != k)
        {
            table.insert(name.clone(), column[..].into());
        }
    }
    let texts = || setup.schema.labels.iter().chain(&setup.schema.carried);
    table.extend(texts().map(|(heading, rows)| (heading.clone(), rows[..].into())));
    if !table.is_empty() {
        study["sweep"]["table"] = table.into();
    }
    // Arrays have replaced the table that these were about.
    if let Some(sweep) =
        study.get_mut("sweep").and_then(|sweep| sweep.as_object_mut()).filter(|_| texts().next().is_none())
    {
        sweep.retain(|key, _| key != "label" && key != "carry");
    }
}
