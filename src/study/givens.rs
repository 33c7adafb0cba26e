//! Values that the user has given to no effect, and those that are needed and not given.

use std::collections::{BTreeSet, HashSet};

use super::Study;
use crate::error::{Result, nearest};
use crate::formats::Node;
use crate::model::{Definition, Influence, Outline, UNSET, cancelling};
use crate::pattern::family;
use crate::text::Text;

const LISTED: usize = 12;

fn values(study: &Study) -> impl Iterator<Item = &(Text, Node)> {
    ["parameters", "states"].into_iter().filter_map(|table| study.entries(table).ok()).flatten()
}

/// The parameters and states that have no value, each with where it is declared.
pub(super) fn unset(study: &Study) -> impl Iterator<Item = (&str, &Node)> {
    let is_unset = |node: &Node| node.text().is_ok_and(|text| text.text == UNSET);
    values(study).filter(move |(_, node)| is_unset(node)).map(|(key, node)| (family(&key.text), node))
}

fn saved<'a>(definition: &'a Definition, outline: &'a Outline) -> impl Iterator<Item = &'a str> {
    let names: Vec<&str> = outline.columns().collect();
    definition.columns.iter().map(move |&column| names[column])
}

/// Refuses a study whose results depend on a value that it lacks.
pub(super) fn check_unset(study: &Study, definition: &mut Definition, outline: &Outline) -> Result<()> {
    let mut missing = Vec::new();
    for (name, node) in unset(study) {
        let elements = outline.variables.iter().filter(|variable| family(&variable.name) == name);
        missing.extend(
            elements.filter(|own| !definition.varied.contains(&own.name)).map(|own| (&own.name, node)),
        );
    }
    if missing.is_empty() {
        return Ok(());
    }
    let n_varied = definition.varied.len();
    definition.varied.extend(missing.iter().map(|&(name, _)| name.clone()));
    definition.nominal.resize(definition.varied.len(), 1.0);
    let cancels = cancelling(definition);
    definition.varied.truncate(n_varied);
    definition.nominal.truncate(n_varied);
    let influence = Influence::of(definition);
    let (live, used) = (influence.live(saved(definition, outline)), influence.used_besides_equations());
    for ((name, node), cancels) in missing.into_iter().zip(cancels?.split_off(n_varied)) {
        if live.contains(family(name)) && (!cancels || used.contains(family(name))) {
            return Err(node.error(format!(
                "nothing sets the value of `{name}`; give it one with --set {name}=VALUE or in the study, or vary it"
            )));
        }
    }
    Ok(())
}

/// A warning that names what was set, varied or supplied and cannot affect a result.
pub(super) fn without_effect(study: &Study, definition: &Definition, outline: &Outline) -> Option<String> {
    let set = values(study).filter(|(_, node)| node.origin.is_option()).map(|(key, _)| &key.text);
    let inputs = definition.inputs.iter().map(|input| &input.name.text);
    let given = definition.varied.iter().chain(set).chain(&study.remarks.supplied).chain(inputs);
    let given = BTreeSet::from_iter(given.map(|name| family(name)));
    (!given.is_empty()).then_some(())?;
    let live: HashSet<&str> = Influence::of(definition).live(saved(definition, outline));
    let described = |name: &str| {
        let others = outline.variables.iter().map(|variable| family(&variable.name));
        let hint = nearest(name, others.filter(|other| live.contains(other) && !given.contains(other)));
        format!("`{name}`{}", hint.map(|other| format!(" (did you mean `{other}`?)")).unwrap_or_default())
    };
    let mut listed = Vec::from_iter(
        given.iter().filter(|name| !live.contains(*name)).take(LISTED + 1).map(|name| described(name)),
    );
    listed.iter_mut().skip(LISTED).for_each(|last| *last = "and more".to_owned());
    (!listed.is_empty()).then(|| format!("no saved value and no measure depends on {}", listed.join(", ")))
}
