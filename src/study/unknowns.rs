//! Reads what a study estimates: its `[estimate]`, or the parameters of its `[petab]`.

use super::{Study, givens, members};
use crate::error::Result;
use crate::formats::Entries;
use crate::import::petab::Tables;
use crate::model::Outline;
use crate::pattern::family;
use crate::sweep::{Factor, Unknown};
use crate::text::Text;

/// Those of `[estimate]`, with one for each name that a pattern matches.
fn entries(study: &Study, outline: &Outline) -> Result<Entries> {
    let mut entries = study.entries("estimate")?.clone();
    entries.iter_mut().for_each(|(key, _)| key.text = study.spelling(&key.text));
    members::written_out(&entries, outline, &[])
}

/// Each with where it is named. One that an option has set is not estimated.
pub(super) fn read(study: &Study, outline: &Outline) -> Result<Vec<(Text, Unknown)>> {
    let mut all = study.root.get("petab").map_or(Ok(Vec::new()), |petab| Tables::of(petab)?.unknowns())?;
    let entries = entries(study, outline)?;
    let values = outline.values_of(&Vec::from_iter(entries.iter().map(|entry| entry.0.text.clone())));
    for ((name, node), value) in entries.into_iter().zip(values) {
        let unknown = match members::factor(&node, value)? {
            Factor::Random(distribution) => Unknown::of(&name.text, distribution),
            _ => None,
        };
        let unknown = unknown.ok_or_else(|| {
            node.error("what is estimated needs a range of values, such as loguniform(0.01, 100)")
        })?;
        if all.iter().any(|known| known.0.text == name.text) {
            return Err(name.error(format!("`{}` is estimated twice", name.text)));
        }
        all.push((name, unknown));
    }
    all.retain(|(name, _)| !study.has_set(&name.text));
    for (name, unknown) in &mut all {
        let variable = outline.variables.iter().find(|variable| variable.name == name.text);
        unknown.heading = variable
            .ok_or_else(|| name.error(format!("`{}` is not a parameter or a state", name.text)))?
            .heading();
    }
    Ok(all)
}

impl Study {
    /// With its files written into it. An estimated value that an option has set is no longer estimated there either.
    pub(crate) fn for_storage(&self) -> Result<serde_json::Value> {
        if ["estimate", "petab"].iter().all(|table| self.root.get(table).is_none()) {
            return self.self_contained();
        }
        let mut study = self.with_guesses()?;
        let gradients = study.field("solver", "gradients").map(crate::formats::Node::to_json);
        study.root.remove("solver", "gradients");
        let (mut json, outline) = (study.self_contained()?, study.outline()?);
        gradients.into_iter().for_each(|gradients| json["solver"]["gradients"] = gradients);
        if self.root.get("estimate").is_some() {
            let kept = entries(self, &outline)?.into_iter().filter(|(name, _)| !self.has_set(&name.text));
            json["estimate"] = kept.map(|(name, node)| (name.text, node.to_json())).collect();
        }
        let ids = json.pointer("/petab/parameters/parameterId").and_then(|ids| ids.as_array()).cloned();
        for (row, _) in
            ids.iter().flatten().enumerate().filter(|(_, id)| id.as_str().is_some_and(|id| self.has_set(id)))
        {
            json["petab"]["parameters"]["estimate"][row] = "0".into();
        }
        Ok(json)
    }

    pub(super) fn has_set(&self, name: &str) -> bool {
        ["parameters", "states"]
            .iter()
            .any(|table| self.is_option(table, name) || self.is_option(table, family(name)))
    }

    /// Whether an option gives the name its values.
    pub(super) fn replaces(&self, name: &str) -> bool {
        self.has_set(name) || self.is_option("vary", name)
    }

    /// A fault under `[estimate]` is left for a fit to tell.
    pub(super) fn estimated_names(&self, outline: &Outline) -> Vec<String> {
        entries(self, outline).into_iter().flatten().map(|(name, _)| name.text).collect()
    }

    pub(super) fn may_set_unknowns(&self) -> bool {
        let values =
            ["parameters", "states"].into_iter().flat_map(|table| self.entries(table).into_iter().flatten());
        ["estimate", "petab"].iter().any(|table| self.root.get(table).is_some())
            && values.into_iter().any(|(_, value)| value.origin.is_option())
    }

    /// With the middle of its range for each estimated value that is not written.
    pub(super) fn with_guesses(&self) -> Result<Self> {
        let mut study = self.clone();
        if self.root.get("estimate").is_none() || givens::unset(self).next().is_none() {
            return Ok(study);
        }
        for (name, unknown) in read(self, &self.outline()?)?
            .into_iter()
            .filter(|(name, _)| givens::unset(self).any(|unset| unset.0 == name.text))
        {
            for table in
                ["parameters", "states"].into_iter().filter(|table| self.field(table, &name.text).is_some())
            {
                study.root.at_mut(&[table, &name.text], "").value =
                    crate::formats::Value::Number(format!("{:?}", unknown.start(0.5)));
            }
        }
        Ok(study)
    }
}
