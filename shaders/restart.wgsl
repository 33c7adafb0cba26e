// Starts a member, or starts it again after a switch or an event. Twin of `cpu/restart.rs`.
{% from "macros.wgsl" import at, atol, each, rtol %}

{# The restart's outputs. #}
{% macro state(i) %}{{ at("outputs", i) }}{% endmacro %}
{% macro slope(i) %}{{ at("outputs", i, n) }}{% endmacro %}
{% macro curvature(i) %}{{ at("outputs", i, 2 * n) }}{% endmacro %}
{% macro last(k) %}{{ at("outputs", k, 3 * n + model.n_memory) }}{% endmacro %}

// A step over which a straight line stays within the tolerance.
fn first_step(now: real) -> real {
    var speed = ZERO;
    var bend = ZERO;
    var weight: real;
{% call(i) each(n) %}
    weight = 1.0 / ({{ atol(i) }} + {{ rtol(i) }} * abs({{ state(i) }}));
    speed = max(speed, abs({{ slope(i) }}) * weight);
    bend = max(bend, abs({{ curvature(i) }}) * weight);
{% endcall %}
    // The second bound is for a curvature that happens to vanish.
    let rate = max(sqrt(bend), speed * settings.rtol);
    let h = 1.0 / max(rate, 1.0 / (FIRST_STEP_FRACTION * max_step()));
    let chosen = max(h, max(EPSILON * now, LEAST_NORMAL));
    return select(chosen, min(settings.first_step, max_step()), settings.first_step > 0.0);
}

fn is_infinite(x: real) -> bool {
    return !is_finite(x) & !is_nan(x);
}

fn nudge(atol: real, state: real, slope: real, is_first: bool) -> real {
    let least = GAP_NUDGE * atol + GAP_ROUNDINGS * EPSILON * abs(state);
    return select(ZERO, select(least, -least, slope < 0.0), is_infinite(slope) & !is_first);
}

// A state with what it has gained over the gap in time, at whose start its rate may be infinite. The rate is
// taken for a power of the time since then. Infinite if that has no integral.
fn across_gap(atol: real, rtol: real, state: real, slope: real, curvature: real) -> real {
    let gain = member.gap * slope;
    let order = 1.0 + member.gap * curvature / slope;
    let counts = (abs(gain) > GAP_NUDGE * (atol + rtol * abs(state))) & (order < 1.0);
    return select(state, select(infinity(), state + gain / order, order > LEAST_GAP_ORDER), counts);
}

// Moves a hair onward from a point at which a rate is 0/0 or infinite, to restart there. A state with no
// slope keeps its last one. If time alone is no way out, one with an infinite slope moves a hair too.
fn leave_gap() {
    let h = select(max_step(), member.h, member.steps > 0u);
    let growth = select(ONE, GAP_GROWTH, member.hasty_restarts > 1u) * select(ONE, GAP_GROWTH, member.hasty_restarts > 2u);
    let widest = max(WIDEST_GAP * h, GAP_ROUNDINGS * EPSILON * member.clock.high);
    let now = member.clock.high;
    let is_first = member.hasty_restarts == 1u;
    let hair = min(GAP_ROUNDINGS * EPSILON * growth * max(select(h, EPSILON * h, is_first), now), widest);
{% call(i) each(n) %}
    {{ at("history", i, n) }} = select({{ at("history", i, n) }}, h * {{ slope(i) }}, is_finite({{ slope(i) }}));
    {{ at("history", i) }} = {{ state(i) }} + {{ at("history", i, n) }} * (hair / h) + nudge({{ atol(i) }}, {{ state(i) }}, {{ slope(i) }}, is_first);
{% endcall %}
    member.clock = advanced(member.clock, hair);
    member.h = h;
    member.cut = ZERO;
    member.gap = select(ZERO, opaque(member.clock.high) - now, is_first);
    // The gap may be a pole, which only another solve can show.
    scalar.growth = 2.0 * SUSPECT_GROWTH;
}

fn restart() {
    let now = member.clock.high;
    scalar.time = now;
    scalar.position = member.cut;
    run_restart();
{% call(k) each(model.n_memory) %}
    {{ at("memory", k) }} = {{ at("outputs", k, 3 * n) }};
{% endcall %}
    let horizon = {{ last(0) }};
    let stops = {{ last(1) }};
    let is_due = {{ last(2) }};
    let fault = {{ last(3) }};
    var has_no_state = false;
    var has_no_slope = false;
{% call(i) each(n) %}
    has_no_state |= !is_finite({{ state(i) }});
    has_no_slope |= !is_finite({{ slope(i) }});
{% endcall %}
{# A one-step method does not read these again, and then they need no registers until its next step. #}
{% if method.stepper == "general_linear" or restarts_at_ends %}
{% call(k) each((n_rows - 2) * n) %}
    {{ at("history", k, 2 * n) }} = ZERO;
{% endcall %}
{% endif %}

    let was_cut = member.cut != 0.0 && now - member.last_restart <= max(HASTY_FRACTION, 64.0 * EPSILON) * max(now, member.h);
    let goes_on = (stops == 0.0) & (is_due == 0.0) & (until(member.clock, end_time()) > 0.0);
    let is_in_gap = {{ "false" if is_fixed else "goes_on & !has_no_state & has_no_slope" }};
{% if model.has_constraints %}
    // The search for consistent values has a limit of its own, and leaves the count as it was.
    let continues = was_cut | is_in_gap | (now == member.last_restart);
    member.hasty_restarts = select(0u, member.hasty_restarts, continues) + u32(was_cut | (is_due == 1.0) | is_in_gap);
{% else %}
    member.hasty_restarts = select(0u, member.hasty_restarts + 1u, was_cut | (is_due == 1.0) | is_in_gap);
{% endif %}
{% if model.has_gaps %}
    if is_in_gap & (member.hasty_restarts <= GAP_TRIES) {
        leave_gap();
        return;
    }
    if member.gap > 0.0 {
{% call(i) each(n) %}
        {{ state(i) }} = across_gap({{ atol(i) }}, {{ rtol(i) }}, {{ state(i) }}, {{ slope(i) }}, {{ curvature(i) }});
        has_no_state |= !is_finite({{ state(i) }});
{% endcall %}
        member.gap = ZERO;
    }
{% endif %}
    member.h = first_step(now);
    member.next_h = member.h;
    member.horizon = Pair(min(horizon, end_time().high), select(end_time().low, ZERO, horizon < end_time().high));
    member.cut = ZERO;
    member.last_ideal = ZERO;
    member.last_restart = now;
{% if method.stepper == "general_linear" %}
    scalar.rate = FIRST_RATE;
{% elif method.stepper == "explicit" %}
    scalar.stiff_steps = ZERO;
{% endif %}
    member.rung = 0u;
    member.history_rung = 0u;
    member.held = 0u;
    // Rows that a failure has spoilt stay so while restarts follow each other.
    member.failures = select(0u, member.failures, is_due != 0.0);
    member.rhs_evals += 1u;
    member.phase = select(FRESH, ENDING, until(member.clock, end_time()) <= 0.0);
    member.phase = select(member.phase, RESTARTING, is_due != 0.0);
    member.phase = select(member.phase, STOPPING, stops != 0.0);
{% if model.is_endless %}
    member.phase = select(member.phase, ENDING, stops == SETTLED);
{% endif %}
    if has_no_state | ((member.phase == FRESH) & has_no_slope) {
        member.status = NOT_FINITE;
    } else if fault != 0.0 {
        member.status = u32(fault);
    } else if member.hasty_restarts >= CHATTER_RESTARTS + {{ model.n_memory }}u {
        member.status = CHATTER;
    }

{% call(i) each(n) %}
    {{ at("history", i) }} = {{ state(i) }};
    {{ at("history", i, n) }} = select(ZERO, member.h * {{ slope(i) }}, member.phase == FRESH);
{% if method.ladder and is_compact %}
    {{ at("top", i) }} = ZERO;
{% endif %}
{% endcall %}
}
