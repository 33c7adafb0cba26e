//! Reads the measured inputs of a study.

use serde_json::json;

use crate::error::Result;
use crate::formats::{InputTable, Node, Role, folded, without_unit};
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
    let [time, value] = chosen.map(|node| node.map(Node::text).transpose());
    let (time, value) = (time?, value?);
    // In order of preference.
    let wanted: [Vec<&str>; 2] = [
        time.as_ref().map_or(vec!["time", "t"], |time| vec![&time.text]),
        value.as_ref().map_or(vec![&name.text, "value"], |value| vec![&value.text]),
    ];
    let means = |heading: &str, name: &str| {
        [heading, without_unit(heading)].iter().any(|form| folded(form) == folded(name))
    };
    let table = InputTable::open(
        table,
        |heading| wanted.iter().flatten().any(|name| means(heading, name)),
        warnings,
    )?;
    let mut roles: Vec<Role> = table
        .headings
        .iter()
        .enumerate()
        .map(|(i, heading)| if i > 0 && heading.is_empty() { Role::Blank } else { Role::Ignored })
        .collect();
    let mut columns = [0; 2];
    for (kind, names) in wanted.iter().enumerate() {
        // An input named `T` keeps its column from the time, `t`.
        let is_free = |&i: &usize| {
            roles[i] == Role::Ignored
                && (kind == 1 || time.is_some() || without_unit(&table.headings[i]) != name.text)
        };
        let named = |name: &&str| {
            let alike: Vec<usize> =
                (0..roles.len()).filter(|i| is_free(i) && means(&table.headings[*i], name)).collect();
            Some(alike).filter(|alike| !alike.is_empty())
        };
        columns[kind] = match names.iter().find_map(named).as_deref() {
            Some(&[column]) => column,
            Some([_, second, ..]) => return Err(table.repeated(*second)),
            _ => {
                let remedy = "name the columns with time = \"...\" and value = \"...\"";
                return Err(table.header_error(
                    0,
                    &format!("the table has no column `{}`; {remedy}", names.join("` or `")),
                ));
            }
        };
        roles[columns[kind]] = Role::Numbers;
    }
    let mut body = table.read(&roles, warnings)?;
    Ok(columns.map(|column| std::mem::take(&mut body.numbers[column])).into())
}

/// Writes each input's points into the study's JSON.
pub(super) fn include_tables(definition: &Definition, study: &mut serde_json::Value) {
    for input in &definition.inputs {
        let interpolation = if input.is_held { "hold" } else { "linear" };
        study["inputs"][&input.name.text] =
            json!({ "time": input.times, "value": input.values, "interpolation": interpolation });
    }
}
