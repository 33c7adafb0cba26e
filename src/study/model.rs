//! Reads the tables of a study that define the model and its time span.

use super::Study;
use super::points::points;
use super::{settle, signals};
use crate::error::{Result, suggestion};
use crate::formats::{Entries, Node, Value};
use crate::import::records::Records;
use crate::limits;
use crate::model::{
    Assignment, Constants, DOSE_KEYS, Definition, ENDLESS, Event, Outline, Phase, Span, Trigger, UNSET,
};
use crate::pattern::{family, matches, split};
use crate::text::{Text, brief};

pub(super) const TIME_KEYS: [&str; 4] = ["start", "end", "save", "columns"];
/// A save time that lies so many roundings outside the span is at its end.
const END_ROUNDINGS: f64 = 16.0;

/// The definition, with nothing varied yet.
pub(super) fn read(study: &Study, warnings: &mut Vec<String>) -> Result<(Definition, Outline)> {
    if ["states", "outputs", "measures"].iter().all(|table| study.entries(table).is_ok_and(Vec::is_empty)) {
        return Err(study
            .root
            .error("the study needs a table [states], [outputs] or [measures] with at least one entry"));
    }
    let [start, end, ..] = study.fields("time", TIME_KEYS)?;
    // Records and data bring an end of their own, once they are read.
    let brings_end = study.field("sweep", "records").or(study.root.get("data")).or(study.root.get("petab"));
    let for_now = brings_end.map(|_| Node::given("end", Value::Number("0".to_owned())));
    let end = end.or(start.filter(|_| for_now.is_some())).or(for_now.as_ref()).ok_or_else(|| {
        study
            .root
            .get("time")
            .unwrap_or(&study.root)
            .error("the study needs `end` in a table [time], or as the option `--end`")
    })?;
    let events = study.root.get("events").map_or(Ok(Vec::new()), |events| {
        events.list().map_err(|_| events.error("write each event under [[events]]"))
    })?;
    let table = |name: &str| assignments(study.entries(name)?);
    let values = |name: &str| {
        let mut entries = table(name)?;
        // It stands in until the study is known not to need it.
        entries
            .iter_mut()
            .filter(|(_, value)| value.text == UNSET)
            .for_each(|(_, value)| value.text = "1".to_owned());
        Result::Ok(entries)
    };
    let definition = Definition {
        parameters: values("parameters")?,
        functions: table("functions")?,
        states: values("states")?,
        expressions: table("expressions")?,
        equations: table("equations")?,
        constraints: table("constraints")?,
        outputs: table("outputs")?,
        inputs: (study.entries("inputs")?.iter())
            .map(|(name, node)| signals::read(name, node, warnings))
            .collect::<Result<_>>()?,
        events: events.iter().map(event).collect::<Result<_>>()?,
        regimens: None,
        doses: doses(study)?,
        measures: table("measures")?,
        noise: table("noise")?,
        settle: None,
        phase: Phase::Run,
        start: start.map(Node::text).transpose()?,
        end: end.text()?,
        varied: Vec::new(),
        givings: Vec::new(),
        direction: None,
        resumes: false,
        nominal: Vec::new(),
        columns: Vec::new(),
        span: Span { start: 0.0, end: if is_infinite(study, end) { f64::INFINITY } else { 0.0 } },
    };
    let mut outline = Outline::of(&definition)?;
    for (name, _) in super::givens::unset(study) {
        outline
            .variables
            .iter_mut()
            .filter(|own| family(&own.name) == name)
            .for_each(|own| own.value = f64::NAN);
    }
    let definition = Definition { span: outline.span, columns: columns(study, &outline)?, ..definition };
    Ok((Definition { settle: settle::read(study, &definition)?, ..definition }, outline))
}

/// A name of the study's own comes first.
fn is_infinite(study: &Study, end: &Node) -> bool {
    let Ok(Text { text, .. }) = end.text() else { return false };
    text.trim().parse() == Ok(f64::INFINITY)
        && !text.contains(|c: char| c.is_ascii_digit())
        && ["parameters", "expressions"].iter().all(|table| study.field(table, text.trim()).is_none())
}

/// For each of [`DOSE_KEYS`]: the states that have it.
fn doses(study: &Study) -> Result<[Vec<Assignment>; DOSE_KEYS.len()]> {
    let mut all: [Vec<Assignment>; DOSE_KEYS.len()] = Default::default();
    for (state, table) in study.entries("doses")? {
        table
            .entries()
            .map_err(|_| table.error("write each state's keys under its own table, such as [doses.depot]"))?;
        for (written, node) in all.iter_mut().zip(table.fields(DOSE_KEYS)?) {
            written.extend(node.map(Node::text).transpose()?.map(|text| (state.clone(), text)));
        }
    }
    Ok(all)
}

pub(super) fn add_records(study: &Study, definition: &mut Definition, records: &Records) -> Result<()> {
    let Span { start: earliest, end: latest } = records.span();
    if definition.start.is_none() && records.starts_at_first && earliest < 0.0 {
        (definition.span.start, definition.start) =
            (earliest, Some(Text::given("start", &format!("{earliest:?}"))));
    }
    if study.field("time", "end").is_none() {
        definition.end_at(latest.max(definition.span.start));
    } else if definition.span.direction() < 0.0 {
        return Err(definition.end.error("records need time to run forward"));
    }
    // A cycle may be longer than the run.
    let period = definition.settle.as_ref().and_then(|settle| settle.period.as_ref());
    let latest = if period.is_some() { f64::INFINITY } else { definition.span.end };
    let regimens = records.regimens(&definition.varied, definition.span, latest)?;
    let what = "records with resets, steady-state doses or starts of their own";
    match period {
        _ if !regimens.has_legs() => {}
        Some((text, _)) => return Err(text.error(format!("a period cannot repeat {what}"))),
        None if definition.span.is_endless() => {
            return Err(definition.end.error(format!("{what} need a finite end")));
        }
        None => {}
    }
    definition.regimens = Some((records.origin.clone(), regimens.into()));
    Ok(())
}

/// The places among the states and outputs of those that `columns` keeps.
fn columns(study: &Study, outline: &Outline) -> Result<Vec<usize>> {
    let names: Vec<&str> = outline.columns().collect();
    let Some(node) = study.field("time", "columns") else { return Ok((0..names.len()).collect()) };
    let lists = node.list().unwrap_or_else(|_| vec![node.clone()]);
    let patterns = split(&lists.iter().map(|list| Ok(list.text()?.text)).collect::<Result<Vec<_>>>()?);
    if let Some(pattern) = patterns.iter().find(|pattern| !names.iter().any(|name| matches(pattern, name))) {
        let hint = suggestion(pattern, names.iter().copied());
        let is_expression = study.field("expressions", pattern).is_some();
        let hint = if is_expression {
            format!("; to save that expression, add {pattern} = \"{pattern}\" under [outputs]")
        } else {
            hint
        };
        return Err(node.error(format!("`{pattern}` matches no state or output{hint}")));
    } else if patterns.is_empty() {
        return Err(node.error("the list is empty; to save nothing, give `save` an empty list"));
    }
    Ok((0..names.len()).filter(|&i| patterns.iter().any(|pattern| matches(pattern, names[i]))).collect())
}

pub(super) fn assignments(entries: &Entries) -> Result<Vec<Assignment>> {
    entries.iter().map(|(name, node)| Ok((name.clone(), node.text()?))).collect()
}

/// In the order of integration. `definition` knows what is varied.
pub(super) fn save_times(
    study: &Study,
    definition: &Definition,
    outline: &Outline,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let (span, mut constants) = (definition.span, Constants::of(definition)?);
    definition.start.iter().try_for_each(|start| constants.number(start).map(drop))?;
    let has_own_end = !span.is_endless() && constants.is_varied(&definition.end)?;
    if let Some((origin, _)) = definition.regimens.as_ref().filter(|_| has_own_end) {
        return Err(origin.error("records need an end that is the same for all members"));
    }
    let Some(node) = study.field("time", "save") else {
        return Ok(vec![if has_own_end { f64::NAN } else { span.end }]);
    };
    let mut times = points(node, &mut constants)?;
    if span.is_endless() && !times.is_empty() {
        times.retain(|&t| t != ENDLESS);
        times.push(span.end);
    }
    // As `arange` or a sum of steps leaves it.
    let latest = if span.is_endless() { 0.0 } else { span.end.abs() };
    let rounding = END_ROUNDINGS * f64::EPSILON * span.start.abs().max(latest);
    for t in &mut times {
        if (-rounding..0.0).contains(&span.elapsed(*t)) {
            *t = span.start;
        } else if !has_own_end && span.elapsed(*t) > span.length() && (*t - span.end).abs() <= rounding {
            *t = span.end;
        }
    }
    let is_outside = |t: f64| span.elapsed(t) < 0.0 || (!has_own_end && span.elapsed(t) > span.length());
    if let Some(&t) = times.iter().find(|&&t| is_outside(t)) {
        return Err(node.error(format!(
            "the save time {t} lies outside the span from {} to {}; `end` (--end) sets the span",
            brief(span.start),
            brief(span.end)
        )));
    } else if times.is_empty() && definition.measures.is_empty() && definition.regimens.is_none() {
        return Err(node.error("with no save times and no measures there is nothing to compute"));
    } else if times.len() * outline.columns().count() > limits::VALUES_PER_MEMBER {
        return Err(node.error(format!(
            "save times multiplied by states and outputs are past the limit of {}",
            limits::VALUES_PER_MEMBER
        )));
    }
    if !times.is_sorted_by_key(|t| t * span.direction()) {
        warnings.push(
            "the save times are not in the order of integration, and the results have them sorted".to_owned(),
        );
    }
    times.sort_by(|a, b| (a * span.direction()).total_cmp(&(b * span.direction())));
    Ok(times)
}

fn event(node: &Node) -> Result<Event> {
    let [at, when, set, stop, delay, priority, at_start, persistent, strict, random_ties] = node.fields([
        "at",
        "when",
        "set",
        "stop",
        "delay",
        "priority",
        "at_start",
        "persistent",
        "strict",
        "random_ties",
    ])?;
    if let (Some(_), Some(key)) = (at, at_start.or(persistent).or(strict)) {
        return Err(key.error("this is for an event with `when`"));
    }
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
    let (delay, priority) = (delay.map(Node::text).transpose()?, priority.map(Node::text).transpose()?);
    Ok(Event {
        origin: node.origin.clone(),
        trigger,
        set,
        stops,
        delay,
        priority,
        at_start: at_start.map(Node::flag).transpose()?,
        is_persistent: persistent.map_or(Ok(true), Node::flag)?,
        is_strict: strict.map_or(Ok(false), Node::flag)?,
        has_random_ties: random_ties.map_or(Ok(false), Node::flag)?,
    })
}
