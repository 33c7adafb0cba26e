//! Reads the measured inputs of a study.

use serde_json::json;

use crate::error::Result;
use crate::formats::{Node, Role, Sheet, folded, is_unnamed};
use crate::limits;
use crate::model::{Definition, MeasuredInput};
use crate::text::Text;

pub(super) fn read(name: &Text, node: &Node, warnings: &mut Vec<String>) -> Result<MeasuredInput> {
    let [table, time, value, interpolation] = node.fields(["table", "time", "value", "interpolation"])?;
    let (times, values) = match (table, time, value) {
        (Some(table), ..) => read_file(name, table, [time, value], warnings)?,
        (None, Some(time), Some(value)) => {
            (super::points::points(time, &mut Default::default())?, value.numbers()?.to_vec())
        }
        _ => return Err(name.error("an input needs `table`, or the lists `time` and `value`")),
    };
    let place = table.or(time).unwrap_or(node);
    if times.len() != values.len() || !(1..=limits::POINTS).contains(&times.len()) {
        let limit = limits::POINTS;
        return Err(place.error(format!(
            "{} times and {} values; there must be as many of each, from 1 to the limit of {limit}",
            times.len(),
            values.len()
        )));
    } else if let Some(i) = times.windows(2).position(|pair| pair[1] < pair[0]) {
        return Err(place.error(format!(
            "the times must not decrease, but {} follows {} (entry {})",
            times[i + 1],
            times[i],
            i + 2
        )));
    }
    let is_held = match interpolation.map(Node::text).transpose()? {
        Some(word) if word.text != "linear" && word.text != "hold" => {
            return Err(word.error("interpolation is \"linear\" or \"hold\""));
        }
        word => word.is_some_and(|word| word.text == "hold"),
    };
    Ok(MeasuredInput { name: name.clone(), times, values, is_held })
}

/// `chosen` holds the headings of the time and value columns, where the study names them.
fn read_file(
    name: &Text,
    table: &Node,
    chosen: [Option<&Node>; 2],
    warnings: &mut Vec<String>,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let usual = [["time", "t"], ["value", &name.text]];
    let mut wanted = usual.map(|headings| headings.map(folded).to_vec());
    for (wanted, chosen) in wanted.iter_mut().zip(chosen) {
        if let Some(chosen) = chosen {
            *wanted = vec![folded(&chosen.text()?.text)];
        }
    }
    let kind = |heading: &str| wanted.iter().position(|headings| headings.contains(&folded(heading)));
    let sheet = Sheet::open(&table.text()?.path(), |heading| kind(heading).is_some(), warnings)?;
    let (mut roles, mut kinds) = (Vec::new(), Vec::new());
    for (column, heading) in sheet.headings.iter().enumerate() {
        roles.push(match kind(heading) {
            Some(kind) if kinds.contains(&kind) => {
                return Err(sheet.header_error(column, &format!("`{heading}` repeats an earlier column")));
            }
            Some(kind) => {
                kinds.push(kind);
                Role::Numbers
            }
            None if is_unnamed(heading) => Role::Unnamed,
            // Choosing a column by name says that the file has others.
            None if chosen[1].is_some() => Role::Ignored,
            None => {
                let remedy = "name the columns with time = \"...\" and value = \"...\"";
                return Err(sheet.header_error(
                    column,
                    &format!(
                        "unknown column `{heading}`; expected `{}` and `value`, or {remedy}",
                        wanted[0][0]
                    ),
                ));
            }
        });
    }
    if let Some(missing) = (0..2).find(|kind| !kinds.contains(kind)) {
        return Err(sheet.header_error(0, &format!("the table has no column `{}`", wanted[missing][0])));
    }
    let (mut columns, _) = sheet.read(&roles)?;
    Ok((std::mem::take(&mut columns[kinds[0]]), std::mem::take(&mut columns[kinds[1]])))
}

/// Writes each input's points into the study's JSON.
pub(super) fn include_tables(definition: &Definition, study: &mut serde_json::Value) {
    for input in &definition.inputs {
        let interpolation = if input.is_held { "hold" } else { "linear" };
        study["inputs"][&input.name.text] =
            json!({ "time": input.times, "value": input.values, "interpolation": interpolation });
    }
}
