//! Reads what a study varies: its rows, `[vary]`, and the design under `[sweep]`.

use std::collections::HashSet;

use super::rows::{self, Rows};
use super::{Purpose, Study, correlation};
use crate::error::{Result, suggestion};
use crate::formats::{Entries, Node, Value};
use crate::import::member_table::{MemberTable, TextColumn, Variables};
use crate::import::records::Records;
use crate::limits;
use crate::model::{AXES, Constants, Definition, Outline, Variable, axis, axis_remedy};
use crate::pattern::{matches, without_initial_mark};
use crate::setup::Points;
use crate::stats::GROUPS;
use crate::sweep::{DISTRIBUTIONS, Design, Distribution, Factor, Sweep};
use crate::text::Text;

pub(super) const KEYS: [&str; 11] = [
    "design",
    "samples",
    "seed",
    "correlation",
    "same_draws",
    "noisy",
    "table",
    "points",
    "label",
    "carry",
    "records",
];
const DEFAULT_SAMPLES: u64 = 1024;

pub(super) struct Members {
    pub names: Vec<String>,
    pub labels: Option<TextColumn>,
    pub carried: Vec<TextColumn>,
    pub records: Option<Records>,
    pub sweep: Sweep,
    pub is_noisy: bool,
    pub points: Points,
    /// Whether options have replaced entries or columns that the study's keys still name.
    pub is_amended: bool,
}

pub(super) fn read(
    study: &Study,
    (definition, outline): (&Definition, &Outline),
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Members> {
    study.fields("sweep", KEYS)?;
    let Rows { table, records, points, given, is_amended } =
        rows::read(study, (definition, outline), warnings)?;
    let MemberTable { n_rows, columns, labels, carried } = table;
    let yielded = study.yielding_to(&given, outline)?;
    let (study, is_amended) = (yielded.as_ref().unwrap_or(study), is_amended || yielded.is_some());
    let [design, samples, seed, correlation, same_draws, noisy, table, ..] = study.fields("sweep", KEYS)?;
    let source = table.or(study.field("sweep", "records")).unwrap_or(&study.root);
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
        Some(node) if study.root.get("petab").is_some() => {
            return Err(node.error("a run knows nothing of a PEtab problem's observables; `likelihood --predicted` gives them, with their noise"));
        }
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
    if (n_random == 0 && design.is_some())
        || (!has_draws && seed.is_some_and(|seed| seed.origin.is_option() || definition.noise.is_empty()))
    {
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
    Ok(Members { names, labels, carried, records, sweep, is_noisy, points, is_amended })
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
