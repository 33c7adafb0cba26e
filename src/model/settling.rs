//! The model by which a member settles before its run: the study's own, with what waits for the run left out.

use std::sync::Arc;

use super::definition::{Definition, Event, Phase, Settle, Span, Trigger};
use super::graph::uses;
use super::language::Scope;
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
}

pub(super) fn compile(definition: &Definition, settle: &Settle) -> Result<Settling> {
    let start = definition.span.start;
    let mut own = Definition { measures: Vec::new(), columns: Vec::new(), ..definition.clone() };
    if let Some((text, period)) = &settle.period {
        (own.phase, own.end, own.span) = (Phase::Cycle, text.clone(), Span { start, end: start + period });
    } else {
        let (mut scope, _) = reading::read(definition, Jumps::Live)?;
        (own.phase, own.regimens, own.span) = (Phase::Rest, None, Span { start, end: f64::INFINITY });
        own.events.clear();
        for event in &definition.events {
            own.events.extend(while_time_stands(&mut scope, event)?);
        }
    }
    own.events.iter_mut().for_each(|event| event.stops = false);
    own.events.retain(|event| !event.set.is_empty());
    let held = reading::read(&own, Jumps::Live)?.0.held_states().iter().map(|&(state, _)| state).collect();
    Ok(Settling { model: Arc::new(Model::compile(&own, Jumps::Held)?), cycles: settle.cycles, held })
}

/// `None` if only the time sets it off.
fn while_time_stands(scope: &mut Scope, event: &Event) -> Result<Option<Event>> {
    let Trigger::When(text) = &event.trigger else { return Ok(None) };
    let condition = scope.compile(text)?;
    let [is_timed, has_state] = [uses::TIME, uses::STATE].map(|kind| scope.graph.uses(condition, kind));
    Ok(has_state
        .then(|| Event { at_start: if is_timed { Some(false) } else { event.at_start }, ..event.clone() }))
}
