//! Reads the tables of a study that define the model and its time span.

use super::points::points;
use super::{Study, signals};
use crate::error::Result;
use crate::formats::{Entries, Node, Value};
use crate::limits;
use crate::model::{Assignment, Constants, Definition, Event, Outline, Span, Trigger};
use crate::text::brief;

pub(super) const TIME_KEYS: [&str; 3] = ["start", "end", "save"];

/// The definition, with nothing varied yet.
pub(super) fn read(study: &Study, warnings: &mut Vec<String>) -> Result<(Definition, Outline)> {
    for table in ["states", "equations"] {
        if study.entries(table)?.is_empty() {
            return Err(study
                .root
                .error(format!("the study needs a table [{table}] with at least one entry")));
        }
    }
    let [start, end, ..] = study.fields("time", TIME_KEYS)?;
    let end = end.ok_or_else(|| {
        study.root.get("time").unwrap_or(&study.root).error("the study needs `end` in a table [time]")
    })?;
    let events = study.root.get("events").map_or(Ok(Vec::new()), |events| {
        events.list().map_err(|_| events.error("write each event under [[events]]"))
    })?;
    let table = |name: &str| assignments(study.entries(name)?);
    let definition = Definition {
        parameters: table("parameters")?,
        functions: table("functions")?,
        states: table("states")?,
        expressions: table("expressions")?,
        equations: table("equations")?,
        outputs: table("outputs")?,
        inputs: (study.entries("inputs")?.iter())
            .map(|(name, node)| signals::read(name, node, warnings))
            .collect::<Result<_>>()?,
        events: events.iter().map(event).collect::<Result<_>>()?,
        measures: table("measures")?,
        start: start.map(Node::text).transpose()?,
        end: end.text()?,
        varied: Vec::new(),
        span: Span::default(),
    };
    let outline = Outline::of(&definition)?;
    Ok((Definition { span: outline.span, ..definition }, outline))
}

fn assignments(entries: &Entries) -> Result<Vec<Assignment>> {
    entries.iter().map(|(name, node)| Ok((name.clone(), node.text()?))).collect()
}

/// In the order of integration. `definition` knows what is varied.
pub(super) fn save_times(study: &Study, definition: &Definition, outline: &Outline) -> Result<Vec<f64>> {
    let (span, mut constants) = (definition.span, Constants::of(definition)?);
    definition.start.iter().try_for_each(|start| constants.number(start).map(drop))?;
    constants.number(&definition.end)?;
    let Some(node) = study.field("time", "save") else { return Ok(vec![span.end]) };
    let mut times = points(node, &mut constants)?;
    if let Some(&t) = times.iter().find(|&&t| t < span.start.min(span.end) || t > span.start.max(span.end)) {
        return Err(node.error(format!(
            "the save time {t} lies outside the span from {} to {}",
            brief(span.start),
            brief(span.end)
        )));
    } else if times.is_empty() && definition.measures.is_empty() {
        return Err(node.error("with no save times and no measures there is nothing to compute"));
    } else if times.len() * (outline.states().count() + outline.outputs.len()) > limits::VALUES_PER_MEMBER {
        return Err(node.error(format!(
            "save times multiplied by states are past the limit of {}",
            limits::VALUES_PER_MEMBER
        )));
    }
    times.sort_by(|a, b| (a * span.direction()).total_cmp(&(b * span.direction())));
    Ok(times)
}

fn event(node: &Node) -> Result<Event> {
    let [at, when, set, stop] = node.fields(["at", "when", "set", "stop"])?;
    let trigger = match (at, when) {
        (Some(at @ Node { value: Value::List(_) | Value::Numbers(_), .. }), None) => {
            Trigger::At(at.list()?.iter().map(Node::text).collect::<Result<_>>()?)
        }
        (Some(at), None) => Trigger::At(vec![at.text()?]),
        (None, Some(when)) => Trigger::When(when.text()?),
        _ => return Err(node.error("an event needs either `at` or `when`")),
    };
    let set = set.map_or(Ok(Vec::new()), |set| assignments(set.entries()?))?;
    let stops = stop.map_or(Ok(false), Node::flag)?;
    if set.is_empty() && !stops {
        return Err(node.error("this event does nothing; give it `set`, or `stop = true`"));
    }
    Ok(Event { origin: node.origin.clone(), trigger, set, stops })
}
