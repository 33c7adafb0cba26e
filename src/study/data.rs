//! Reads a study's `[data]`, or the measurements of its `[petab]`.

use super::Study;
use crate::error::Result;
use crate::formats::Node;
use crate::import::data_table;
use crate::import::measurements::Measurements;
use crate::import::member_table::Variables;
use crate::import::petab::{Observed, Tables};
use crate::model::{Definition, Noise, Outline, Scatter, Span};
use crate::pattern::family;
use crate::text::Text;

/// The names under `[noise]`, written out.
pub(super) fn measured(definition: &Definition, outline: &Outline) -> Result<Vec<(String, Scatter)>> {
    let names = Vec::from_iter(outline.columns());
    let noise =
        Noise::compile(&Definition { columns: (0..names.len()).collect(), ..definition.clone() }, true)?;
    Ok(noise.measured.iter().map(|measured| (names[measured.place].to_owned(), measured.scatter)).collect())
}

fn table(study: &Study) -> Result<Option<&Node>> {
    let Some(data) = study.root.get("data") else { return Ok(None) };
    let [table] = data.fields(["table"])?;
    table.map(Some).ok_or_else(|| data.error("[data] needs `table`, the path of a file"))
}

/// A PEtab problem's observables are added to the `definition`.
pub(super) fn read(
    study: &Study,
    definition: &mut Definition,
    outline: &Outline,
    warnings: &mut Vec<String>,
) -> Result<Option<Measurements>> {
    if let Some(petab) = study.root.get("petab") {
        if let Some(other) = ["data", "noise", "settle"]
            .into_iter()
            .find_map(|table| study.root.get(table))
            .or(study.field("sweep", "records"))
        {
            return Err(other.error("a PEtab problem brings its own data, noise and steady states"));
        }
        let tables =
            [&definition.parameters, &definition.states, &definition.expressions, &definition.outputs];
        let names = std::collections::HashSet::<&str>::from_iter(
            tables.into_iter().flatten().map(|(key, _)| family(&key.text)),
        );
        let is_taken = |name: &str| names.contains(name) || crate::model::is_reserved_name(name);
        let Observed { measurements, outputs, noise } = Tables::of(petab)?.observed(is_taken)?;
        let new = measurements.placeholders.iter().filter(|name| !is_taken(&name.text));
        let placeholders =
            Vec::from_iter(new.map(|name| (name.clone(), Text { text: "1".to_owned(), ..name.clone() })));
        definition.parameters.extend(placeholders);
        definition.outputs.extend(outputs);
        definition.noise = noise;
        return Ok(Some(measurements));
    }
    let Some(node) = table(study)? else { return Ok(None) };
    if definition.noise.is_empty() {
        return Err(node.error(
            "data need a table [noise], with an entry such as y = \"normal(0.1)\" for each measured name",
        ));
    }
    let end = if study.field("time", "end").is_some() { definition.span.end } else { f64::NAN };
    if end < definition.span.start {
        return Err(node.error("data need time to run forward, and `end` lies before `start`"));
    }
    let (variables, measured) =
        (&Variables::of(outline).with_ids(&study.remarks.renamed), &measured(definition, outline)?);
    data_table::Reader { outline, variables, measured, span: Span { end, ..definition.span } }
        .read(node, warnings)
        .map(Some)
}

/// For a run: the end is that of the data, unless the study or its records give one.
pub(super) fn give_end(
    study: &Study,
    definition: &mut Definition,
    outline: &Outline,
    warnings: &mut Vec<String>,
) -> Result<()> {
    if study.root.get("petab").is_some() {
        warnings.push(
            "a run solves a PEtab problem's model alone, without its conditions and observables".to_owned(),
        );
    }
    if study.field("time", "end").or(study.field("sweep", "records")).is_none()
        && let Some(measurements) = read(study, &mut definition.clone(), outline, &mut Vec::new())?
    {
        definition.end_at(measurements.last_time());
    }
    Ok(())
}

/// Writes the table of data into the study's JSON.
pub(super) fn include_table(study: &Study, json: &mut serde_json::Value) -> Result<()> {
    if table(study)?.is_some() {
        let (mut definition, outline) = super::model::read(study, &mut Vec::new())?;
        let measurements = read(study, &mut definition, &outline, &mut Vec::new())?;
        measurements
            .iter()
            .for_each(|measurements| json["data"]["table"] = data_table::to_json(measurements));
    }
    Ok(())
}
