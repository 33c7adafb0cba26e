//! The model by which a member settles before its run: the study's own, with what waits for the run left out.

use std::sync::Arc;

use super::definition::{Definition, Event, Phase, Settle, Span, Trigger};
use super::graph::uses;
use super::language::Scope;
use super::regimens::{END, Regimens};
use super::{Jumps, Model, reading};
use crate::error::Result;

#[derive(Debug)]
pub(crate) struct Settling {
    /// It has no end, or ends after one period.
    pub model: Arc<Model>,
    /// With a period: how many there are, if that is given.
    pub cycles: Option<u32>,
    /// The states that `set` holds. The run starts them from their own initial values.
    pub(super) held: Vec<usize>,
    pub(super) warnings: Vec<String>,
}

pub(super) fn compile(definition: &Definition, settle: &Settle) -> Result<Settling> {
    let start = definition.span.start;
    let mut own = Definition { measures: Vec::new(), columns: Vec::new(), ..definition.clone() };
    if let Some((text, period)) = &settle.period {
        (own.phase, own.end, own.span) = (Phase::Cycle, text.clone(), Span { start, end: start + period });
    } else {
        own = at_rest(&own)?;
    }
    own.drop_stops();
    let (mut scope, mut warnings) = (reading::read(&own, Jumps::Live)?.0, Vec::new());
    let held = scope.held_states().iter().map(|&(state, _)| state).collect();
    if let Some((text, _)) = &settle.period {
        // `set` may have changed it.
        let period = scope.compile(text)?;
        match scope.graph.value(period) {
            Some(length) if length > 0.0 && length.is_finite() => own.span.end = start + length,
            Some(_) => {
                return Err(text.error("with the values of `set`, the period must be greater than zero"));
            }
            None => {}
        }
        warnings = cut_short(&own);
    }
    Ok(Settling {
        model: Arc::new(Model::compile(&own, Jumps::Held)?),
        cycles: settle.cycles,
        held,
        warnings,
    })
}

/// The model that settles while time stands at the start.
pub(crate) fn at_rest(definition: &Definition) -> Result<Definition> {
    let (mut scope, _) = reading::read(definition, Jumps::Live)?;
    let span = Span { end: f64::INFINITY, ..definition.span };
    let mut own =
        Definition { phase: Phase::Rest, regimens: None, span, events: Vec::new(), ..definition.clone() };
    for event in &definition.events {
        own.events.extend(while_time_stands(&mut scope, event)?);
    }
    own.drop_stops();
    Ok(own)
}

impl Definition {
    fn drop_stops(&mut self) {
        self.events.iter_mut().for_each(|event| event.stops = false);
        self.events.retain(|event| !event.set.is_empty());
    }
}

/// What may be under way at the end of a `cycle`, of which the next takes over only the states.
fn cut_short(cycle: &Definition) -> Vec<String> {
    let (end, mut warnings) = (cycle.span.length(), Vec::new());
    if cycle.events.iter().any(|event| event.delay.is_some()) {
        warnings.push(
            "while a member settles, a delayed event that still waits at the end of a cycle is dropped",
        );
    }
    if cycle
        .regimens
        .iter()
        .flat_map(|(_, regimens)| &regimens.targets)
        .any(|target| target.is_course && target.is_infused())
        || !cycle.doses[0].is_empty()
    {
        warnings.push("while a member settles, a dose under [doses] that still waits or runs at the end of a cycle is dropped");
    }
    let is_cut = |Regimens { changes, targets, .. }: &Regimens| {
        let times = Vec::from_iter(changes.iter().map(|change| change.time));
        let mut across = (1..times.len()).filter(|&k| times[k - 1] < end && times[k] > end * (1.0 + 1e-12));
        // One that runs at the start too goes on there.
        across.any(|k| {
            let first = times[..k].iter().rposition(|&time| time == END).map_or(0, |place| place + 1);
            let at_start = (first..k).take_while(|&j| times[j] == 0.0).last();
            targets.iter().any(|target| {
                !target.is_course && target.rates[k - 1] > at_start.map_or(0.0, |j| target.rates[j])
            })
        })
    };
    if cycle.regimens.as_ref().is_some_and(|(_, regimens)| is_cut(regimens)) {
        warnings.push("while a member settles, an infusion is cut off at the end of each cycle; begin the cycle between infusions");
    }
    warnings.into_iter().map(str::to_owned).collect()
}

/// `None` if only the time sets it off.
fn while_time_stands(scope: &mut Scope, event: &Event) -> Result<Option<Event>> {
    let Trigger::When(text) = &event.trigger else { return Ok(None) };
    let condition = scope.compile(text)?;
    let [is_timed, has_state] = [uses::TIME, uses::STATE].map(|kind| scope.graph.uses(condition, kind));
    Ok(has_state
        .then(|| Event { at_start: if is_timed { Some(false) } else { event.at_start }, ..event.clone() }))
}
