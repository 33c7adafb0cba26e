//! What sets an event off, as a counter that rises: of the times passed, or of a condition from 0 to 1.

use super::instants::{LEAST, WINDOW_ROUNDINGS, Widened, instant, widened};
use super::switches::NUDGE_ROUNDINGS;
use crate::error::Result;
use crate::limits;
use crate::model::definition::{Event, Span, Trigger};
use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::model::language::{AXES, Expression, Scope, axis, point_count};
use crate::operation::{Binary, Unary};
use crate::text::Text;

/// A counter, its value before the start, and its guard.
pub(super) struct Counter {
    pub value: Id,
    pub initial: Id,
    /// What else must hold for it to fire.
    pub guard: Id,
}

/// The times of an `at` are put off by `lag`. With a `period`, the start follows on the end of a cycle.
pub(super) fn counters_of(
    scope: &mut Scope,
    event: &Event,
    span: Span,
    lag: Id,
    period: Option<Id>,
) -> Result<Vec<Counter>> {
    let texts = match &event.trigger {
        Trigger::At(texts) => texts,
        Trigger::When(text) => return counters_when(scope, text, event, period),
    };
    let (mut shared, mut individual) = (Vec::new(), Vec::new());
    for text in texts {
        gather_times(scope, text, &mut shared, &mut individual)?;
        if shared.len() > limits::POINTS || individual.len() > limits::SWITCHES {
            return Err(text.error("the event has more times than the limit allows"));
        }
    }
    let Scope { graph, leg, .. } = scope;
    let now = graph.input(Input::Elapsed);
    let earlier = graph.sub(now, lag);
    let mut counters = Vec::new();
    for time in individual {
        let elapsed = span.elapsed_node(graph, time);
        let (is_in_span, due) = (graph.binary(Binary::LessEqual, ZERO, elapsed), graph.add(elapsed, lag));
        counters.push(at_elapsed(graph, [due, leg.begin], is_in_span));
    }
    let mut pending: Vec<f64> = shared.iter().map(|&t| span.elapsed(t)).filter(|&t| t >= 0.0).collect();
    pending.sort_by(f64::total_cmp);
    // A time that is listed twice fires twice, so each repeat goes to another counter.
    while !pending.is_empty() && counters.len() <= limits::SWITCHES {
        let mut knots = std::mem::take(&mut pending);
        knots.dedup_by(|repeat, kept| (repeat == kept).then(|| pending.push(*repeat)).is_some());
        let search = graph.knots(&knots);
        let initial = if leg.begin == ZERO { ZERO } else { passed_before(graph, search, [leg.begin, lag]) };
        counters.push(Counter { value: graph.unary(search, earlier), initial, guard: ONE });
    }
    Ok(counters)
}

/// How many of the times in `search`, put off by `lag`, lie before `begin`.
fn passed_before(graph: &mut Graph, search: Unary, [begin, lag]: [Id; 2]) -> Id {
    let (nearly, least) = (graph.scale(1.0 - NUDGE_ROUNDINGS * f64::EPSILON, begin), graph.number(LEAST));
    let earlier = graph.sub(nearly, lag);
    let earlier = graph.sub(earlier, least);
    graph.unary(search, earlier)
}

fn at_elapsed(graph: &mut Graph, [elapsed, begin]: [Id; 2], guard: Id) -> Counter {
    let now = graph.input(Input::Elapsed);
    Counter {
        value: graph.binary(Binary::LessEqual, elapsed, now),
        initial: graph.less(elapsed, begin),
        guard,
    }
}

fn counters_when(scope: &mut Scope, text: &Text, event: &Event, period: Option<Id>) -> Result<Vec<Counter>> {
    let condition = scope.compile(text)?;
    let Widened { holds, before, offset } = widened(scope, condition);
    let has_windows = holds != before;
    match check_crossing(scope, holds, text) {
        Err(_) if event.is_strict && scope.graph.is_condition(holds) => {
            let seen = "is seen only where both sides are exactly equal at the start or after an event, and not as one passes the other";
            scope.warnings.push(format!("the `==` in `{}` {seen}", text.text));
        }
        checked => checked?,
    }
    if let Some(times) = listed_times(scope, condition) {
        let Scope { graph, leg, .. } = scope;
        let counter = |elapsed| {
            let mut counter = at_elapsed(graph, [elapsed, leg.begin], ONE);
            if event.at_start == Some(false) {
                counter.initial = graph.binary(Binary::LessEqual, elapsed, leg.begin);
            }
            counter
        };
        return Ok(times.into_iter().map(counter).collect());
    }
    let is_strict = event.is_strict || has_windows;
    let condition = if is_strict { strictly(scope, condition, offset, event)? } else { condition };
    // An instant at the start has not been true before, so it fires.
    let Widened { holds: value, before, .. } = widened(scope, condition);
    let initial = match (event.at_start, period) {
        (None, _) if event.stops => ZERO,
        (Some(true), _) => ZERO,
        (_, Some(period)) => at_end_of_cycle(&mut scope.graph, before, period),
        (None, None) => before,
        (Some(_), None) => ONE,
    };
    Ok(vec![Counter { value, initial, guard: ONE }])
}

fn at_end_of_cycle(graph: &mut Graph, condition: Id, period: Id) -> Id {
    /// Clear of the roundings within which an event belongs to the next cycle.
    const NEARLY: f64 = 1.0 - 1e-9;
    let time = graph.scale(NEARLY, period);
    graph.substitute(&[condition], |input| (input == Input::Elapsed).then_some(time))[0]
}

/// The elapsed times of a condition such as `t == 5 or t == 8`, which needs no windows. Those that could
/// move or coincide do need them, since a condition that stays true fires only once.
fn listed_times(scope: &mut Scope, condition: Id) -> Option<Vec<Id>> {
    let graph = &mut scope.graph;
    (!graph.uses(condition, uses::STATE)).then_some(())?;
    let alternatives = alternatives(graph, condition);
    let time_of = |alternative| {
        let Node::Binary(Binary::Equal, a, b) = graph.node(alternative) else { return None };
        let difference = graph.sub(a, b);
        instant(graph, difference)
    };
    let times: Vec<Id> = alternatives.into_iter().map(time_of).collect::<Option<_>>()?;
    if times.len() > 1 {
        let mut numbers: Vec<f64> = times.iter().map(|&time| graph.value(time)).collect::<Option<_>>()?;
        numbers.sort_by(f64::total_cmp);
        let are_apart = |pair: &[f64]| pair[1] - pair[0] > WINDOW_ROUNDINGS * f64::EPSILON * pair[1].abs();
        numbers.windows(2).all(are_apart).then_some(())?;
    }
    Some(times)
}

/// `condition` with each comparison in time moved by a few roundings, so that at its very instant, and at that
/// after the event's delay, it has the value that it has in exact arithmetic. `offset` is that of its windows.
fn strictly(scope: &mut Scope, condition: Id, offset: Id, event: &Event) -> Result<Id> {
    /// So `t > 5` turns true in the restart that closes the window of `t == 5`, and no sooner.
    const ROUNDINGS: f64 = WINDOW_ROUNDINGS + NUDGE_ROUNDINGS;
    let delay = event.delay.as_ref().map_or(Ok(ZERO), |text| scope.compile(text))?;
    let graph = &mut scope.graph;
    let (now, epsilon, least) =
        (graph.input(Input::Elapsed), graph.input(Input::Epsilon), graph.number(LEAST));
    let reach = graph.add(now, if graph.uses(delay, uses::MOVING) { ZERO } else { delay });
    let reach = graph.add(reach, offset);
    let share = graph.scale(ROUNDINGS, epsilon);
    let roundings = graph.mul(share, reach);
    let hair = graph.add(roundings, least);
    Ok(graph.rewrite(&[condition], |graph, node| {
        let Node::Binary(op @ (Binary::Less | Binary::LessEqual), a, b) = node else { return None };
        let difference = graph.sub(a, b);
        let rate = graph.partial(&[difference], Input::Elapsed)[0];
        let speed = (rate != ZERO && !graph.uses(rate, uses::MOVING)).then(|| graph.size(rate))?;
        let margin = graph.mul(speed, hair);
        let moved =
            graph.binary(if op == Binary::Less { Binary::Add } else { Binary::Subtract }, difference, margin);
        Some(graph.binary(op, moved, ZERO))
    })[0])
}

/// The conditions that `or` joins into `id`.
fn alternatives(graph: &Graph, id: Id) -> Vec<Id> {
    let is_single = |id| !matches!(graph.node(id), Node::Select(_, ONE, _));
    let parts = graph.reachable_until(&[id], is_single);
    parts.into_iter().filter(|&part| is_single(part) && (part != ONE || part == id)).collect()
}

/// Sorts the times in `text` into those that all members share and those that they do not.
fn gather_times(
    scope: &mut Scope,
    text: &Text,
    shared: &mut Vec<f64>,
    individual: &mut Vec<Id>,
) -> Result<()> {
    let mut expression = Expression::parse(text)?;
    let axis_name = expression.take_outer_call().filter(|name| AXES.contains(&&name[..]));
    let arguments = match axis_name {
        Some(_) => scope.evaluate(expression)?,
        None => vec![scope.compile(text)?],
    };
    for &argument in &arguments {
        scope.require_fixed(argument, text, "an event's time")?;
    }
    let graph = &mut scope.graph;
    let name = axis_name.as_deref().unwrap_or("values");
    let numbers: Option<Vec<f64>> = arguments.iter().map(|&id| graph.value(id)).collect();
    match (numbers, name, &arguments[..]) {
        (Some(numbers), ..) => shared.extend(axis(name, &numbers, text)?),
        (None, "values", _) => individual.extend(arguments),
        (None, "linspace", &[first, last, count]) if let Some(count) = graph.value(count) => {
            let count = point_count(count, limits::SWITCHES, text)?;
            let length = graph.sub(last, first);
            for i in 0..count {
                let offset = graph.scale(i as f64 / (count - 1).max(1) as f64, length);
                individual.push(graph.add(first, offset));
            }
        }
        _ => return Err(text.error("only the ends of a `linspace` may use varied parameters")),
    }
    Ok(())
}

/// Refuses what cannot be found by watching for a change from false to true.
pub(super) fn check_crossing(scope: &Scope, condition: Id, text: &Text) -> Result<()> {
    let graph = &scope.graph;
    if !graph.is_condition(condition) {
        return Err(text.error("expected a condition, such as `y < 0.5`"));
    }
    let mut is_continuous = vec![false; condition + 1];
    let is_test = |id| !matches!(graph.node(id), Node::Select(..)) || !graph.is_condition(id);
    let tests = graph.reachable_until(&[condition], is_test);
    for id in graph.reachable(&[condition]) {
        is_continuous[id] = match graph.node(id) {
            Node::Input(Input::State(i)) => !scope.is_frozen[i],
            Node::Input(_) => graph.uses(id, uses::MOVING),
            Node::Binary(Binary::Equal, a, b)
                if tests.contains(&id) && (is_continuous[a] || is_continuous[b]) =>
            {
                return Err(text.error("a moving value is never exactly equal to another; use `<` or `>`, or a time such as `t == 5`"));
            }
            node => !node.is_staircase() && node.operands().any(|operand| is_continuous[operand]),
        };
    }
    Ok(())
}
