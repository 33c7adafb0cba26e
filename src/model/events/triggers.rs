//! What sets an event off, as a counter that rises: of the times passed, or of a condition from 0 to 1.

use super::instants::widened;
use crate::error::Result;
use crate::limits;
use crate::model::definition::{Event, Span, Trigger};
use crate::model::graph::{Graph, Id, Input, Node, ONE, ZERO, uses};
use crate::model::language::{AXES, Expression, Scope, axis, point_count};
use crate::operation::Binary;
use crate::text::Text;

/// A counter, its value before the start, and its guard.
pub(super) struct Counter {
    pub value: Id,
    pub initial: Id,
    /// What else must hold for it to fire.
    pub guard: Id,
}

/// The times of an `at` are put off by `lag`.
pub(super) fn counters_of(scope: &mut Scope, event: &Event, span: Span, lag: Id) -> Result<Vec<Counter>> {
    let texts = match &event.trigger {
        Trigger::At(texts) => texts,
        Trigger::When(text) => return counters_when(scope, text, event),
    };
    let (mut shared, mut individual) = (Vec::new(), Vec::new());
    for text in texts {
        gather_times(scope, text, &mut shared, &mut individual)?;
        if shared.len() > limits::POINTS || individual.len() > limits::SWITCHES {
            return Err(text.error("the event has more times than the limit allows"));
        }
    }
    let graph = &mut scope.graph;
    let now = graph.input(Input::Elapsed);
    let earlier = graph.sub(now, lag);
    let mut counters = Vec::new();
    for time in individual {
        let elapsed = span.elapsed_node(graph, time);
        let (is_in_span, due) = (graph.binary(Binary::LessEqual, ZERO, elapsed), graph.add(elapsed, lag));
        counters.push(at_elapsed(graph, due, is_in_span));
    }
    let mut pending: Vec<f64> = shared.iter().map(|&t| span.elapsed(t)).filter(|&t| t >= 0.0).collect();
    pending.sort_by(f64::total_cmp);
    // A time that is listed twice fires twice, so each repeat goes to another counter.
    while !pending.is_empty() && counters.len() <= limits::SWITCHES {
        let mut knots = std::mem::take(&mut pending);
        knots.dedup_by(|repeat, kept| (repeat == kept).then(|| pending.push(*repeat)).is_some());
        let search = graph.knots(&knots);
        counters.push(Counter { value: graph.unary(search, earlier), initial: ZERO, guard: ONE });
    }
    Ok(counters)
}

fn at_elapsed(graph: &mut Graph, elapsed: Id, guard: Id) -> Counter {
    let now = graph.input(Input::Elapsed);
    Counter {
        value: graph.binary(Binary::LessEqual, elapsed, now),
        initial: graph.less(elapsed, ZERO),
        guard,
    }
}

/// An alternative such as `t == 5 and y > 0` is an event at that time, which the rest guards.
fn counters_when(scope: &mut Scope, text: &Text, event: &Event) -> Result<Vec<Counter>> {
    let condition = scope.compile(text)?;
    let check = |scope: &mut Scope, condition: Id| match check_crossing(scope, condition, text) {
        Err(_) if event.is_strict && scope.graph.is_condition(condition) => {
            let seen = "is seen only where both sides are exactly equal at the start or after an event, and not as one passes the other";
            scope.warnings.push(format!("the `==` in `{}` {seen}", text.text));
            Ok(())
        }
        checked => checked,
    };
    let (mut counters, mut others) = (Vec::new(), ZERO);
    let alternatives = parts(&scope.graph, condition, |node| match node {
        Node::Select(a, ONE, b) => Some([a, b]),
        _ => None,
    });
    for alternative in alternatives {
        let mut terms = parts(&scope.graph, alternative, |node| match node {
            Node::Select(a, b, ZERO) => Some([a, b]),
            _ => None,
        });
        match (0..terms.len()).find_map(|i| Some((i, instant(scope, terms[i])?))) {
            Some((i, elapsed)) => {
                terms.swap_remove(i);
                let guard = terms.into_iter().fold(ONE, |all, term| scope.graph.and(all, term));
                check(scope, guard)?;
                let mut counter = at_elapsed(&mut scope.graph, elapsed, guard);
                if event.at_start == Some(false) {
                    counter.initial = scope.graph.binary(Binary::LessEqual, elapsed, ZERO);
                }
                counters.push(counter);
            }
            None => others = scope.graph.or(others, alternative),
        }
    }
    if counters.is_empty() || others != ZERO {
        let value = if counters.is_empty() { condition } else { others };
        let checked = widened(scope, value)[0];
        check(scope, checked)?;
        let value = if event.is_strict { strictly(scope, value, event)? } else { value };
        // An instant at the start has not been true before, so it fires.
        let [value, before] = widened(scope, value);
        let initial = event
            .at_start
            .map_or(if event.stops { ZERO } else { before }, |fires| if fires { ZERO } else { ONE });
        counters.push(Counter { value, initial, guard: ONE });
    }
    Ok(counters)
}

/// `condition` with each comparison in time moved by a few roundings, so that at its very instant, and at that
/// after the event's delay, it has the value that it has in exact arithmetic.
fn strictly(scope: &mut Scope, condition: Id, event: &Event) -> Result<Id> {
    const ROUNDINGS: f64 = 32.0;
    /// For a comparison with the start. It is a normal number in f32 too.
    const LEAST: f64 = 1e-30;
    let delay = event.delay.as_ref().map_or(Ok(ZERO), |text| scope.compile(text))?;
    let graph = &mut scope.graph;
    let (now, epsilon, least) =
        (graph.input(Input::Elapsed), graph.input(Input::Epsilon), graph.number(LEAST));
    let reach = graph.add(now, if graph.uses(delay, uses::MOVING) { ZERO } else { delay });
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

/// The conditions that `split` takes `id` apart into.
fn parts(graph: &Graph, id: Id, split: impl Fn(Node) -> Option<[Id; 2]>) -> Vec<Id> {
    let halves =
        |id| split(graph.node(id)).filter(|halves| halves.iter().all(|&half| graph.is_condition(half)));
    let (mut open, mut parts) = (vec![id], std::collections::BTreeSet::new());
    let mut seen = std::collections::HashSet::new();
    while let Some(id) = open.pop() {
        match halves(id) {
            Some(halves) => open.extend(halves.into_iter().filter(|&half| seen.insert(half))),
            None => drop(parts.insert(id)),
        }
    }
    parts.into_iter().collect()
}

/// The elapsed time at which `condition` holds, if it is an equation that is linear in time.
fn instant(scope: &mut Scope, condition: Id) -> Option<Id> {
    let Node::Binary(Binary::Equal, a, b) = scope.graph.node(condition) else { return None };
    let difference = scope.graph.sub(a, b);
    let is_line = |id| match scope.graph.node(id) {
        Node::Input(Input::State(i)) => scope.is_frozen[i],
        node => !(node.is_staircase() && scope.graph.uses(id, uses::TIME)),
    };
    scope.graph.reachable(&[difference]).into_iter().all(is_line).then_some(())?;
    let graph = &mut scope.graph;
    let rate = graph.partial(&[difference], Input::Elapsed)[0];
    (rate != ZERO && !graph.uses(rate, uses::TIME)).then_some(())?;
    let at_start = graph.substitute(&[difference], |input| (input == Input::Elapsed).then_some(ZERO))[0];
    let delay = graph.div(at_start, rate);
    Some(graph.negate(delay))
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
                return Err(text.error("a moving value is never exactly equal to another; use `<` or `>`"));
            }
            node => !node.is_staircase() && node.operands().any(|operand| is_continuous[operand]),
        };
    }
    Ok(())
}
