// Starts a member, or starts it again after a switch or an event. Twin of `cpu/restart.rs`.
{% from "macros.wgsl" import each %}

// A step over which a straight line stays within the tolerance.
fn first_step(now: real, fresh: Restarted) -> real {
    var speed = ZERO;
    var bend = ZERO;
{% for i in states %}
    let weight_{{ i }} = 1.0 / (settings.atol_{{ i }} + rtol_{{ i }}() * abs(fresh.state[{{ i }}]));
    speed = max(speed, abs(fresh.slope[{{ i }}]) * weight_{{ i }});
    bend = max(bend, abs(fresh.curvature[{{ i }}]) * weight_{{ i }});
{% endfor %}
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
fn leave_gap(fresh: Restarted) {
    let h = select(max_step(), member.h, member.steps > 0u);
    let growth = select(ONE, GAP_GROWTH, member.hasty_restarts > 1u) * select(ONE, GAP_GROWTH, member.hasty_restarts > 2u);
    let widest = max(WIDEST_GAP * h, GAP_ROUNDINGS * EPSILON * member.clock.high);
    let now = member.clock.high;
    let is_first = member.hasty_restarts == 1u;
    let is_steep = is_first & (false{% for i in states %} | is_infinite(fresh.slope[{{ i }}]){% endfor %});
    let hair = min(GAP_ROUNDINGS * EPSILON * growth * max(select(h, EPSILON * h, is_steep), now), widest);
    history[1] = {{ each("select(history[1][#], h * fresh.slope[#], is_finite(fresh.slope[#]))") }};
    history[0] = {{ each("fresh.state[#] + history[1][#] * (hair / h) + nudge(settings.atol_#, fresh.state[#], fresh.slope[#], is_first)") }};
    member.clock = advanced(member.clock, hair);
    member.h = h;
    member.cut = ZERO;
    member.gap = select(ZERO, opaque(member.clock.high) - now, is_first);
    // The gap may be a pole, which only another solve can show.
    member.growth = 2.0 * SUSPECT_GROWTH;
}

fn restart() {
    let now = member.clock.high;
    var fresh = restarted(now, interpolate(member.cut));
    memory = fresh.memory;

    let was_cut = member.cut != 0.0 && now - member.last_restart <= max(HASTY_FRACTION, 64.0 * EPSILON) * max(now, member.h);
    var has_no_state = (fresh.is_state_undefined != 0.0) | !all_finite(fresh.state);
    let goes_on = (fresh.stops == 0.0) & (fresh.is_due == 0.0) & (until(member.clock, end_time()) > 0.0);
    let has_no_slope = (fresh.is_slope_undefined != 0.0) | !all_finite(fresh.slope);
    let is_in_gap = {{ "false" if is_fixed else "goes_on & !has_no_state & has_no_slope" }};
{% if false in model.is_differential %}
    // The search for consistent values has a limit of its own, and leaves the count as it was.
    let continues = was_cut | is_in_gap | (now == member.last_restart);
    member.hasty_restarts = select(0u, member.hasty_restarts, continues) + u32(was_cut | (fresh.is_due == 1.0) | is_in_gap);
{% else %}
    member.hasty_restarts = select(0u, member.hasty_restarts + 1u, was_cut | (fresh.is_due == 1.0) | is_in_gap);
{% endif %}
{% if model.restart.flags[states | length:2 * states | length] | select | list %}
    if is_in_gap & (member.hasty_restarts <= GAP_TRIES) {
        leave_gap(fresh);
        return;
    }
    if member.gap > 0.0 {
        fresh.state = {{ each("across_gap(settings.atol_#, rtol_#(), fresh.state[#], fresh.slope[#], fresh.curvature[#])") }};
        has_no_state |= !all_finite(fresh.state);
        member.gap = ZERO;
    }
{% endif %}
    member.h = first_step(now, fresh);
    member.next_h = member.h;
    member.horizon = Pair(min(fresh.horizon, end_time().high), select(end_time().low, ZERO, fresh.horizon < end_time().high));
    member.cut = ZERO;
    member.last_ideal = ZERO;
    member.last_restart = now;
    member.rate = FIRST_RATE;
    member.rung = 0u;
    member.held = 0u;
    member.failures = 0u;
    member.rhs_evals += 1u;
    member.phase = select(FRESH, ENDING, until(member.clock, end_time()) <= 0.0);
    member.phase = select(member.phase, RESTARTING, fresh.is_due != 0.0);
    member.phase = select(member.phase, STOPPING, fresh.stops != 0.0);
    if has_no_state | ((member.phase == FRESH) & has_no_slope) {
        member.status = NOT_FINITE;
    } else if fresh.fault != 0.0 {
        member.status = u32(fresh.fault);
    } else if member.hasty_restarts >= CHATTER_RESTARTS + {{ model.n_memory }}u {
        member.status = CHATTER;
    }

    history[0] = fresh.state;
    history[1] = {{ each("select(ZERO, member.h * fresh.slope[#], member.phase == FRESH)") }};
{# The next attempt clears a ladder's rows above its top, and a one-step method reads none of these. #}
{% for m in range(2, 2 if method.stepper != "general_linear" else method.ladder.first_top + 1 if method.ladder else n_rows) %}
    history[{{ m }}] = Vector();
{% endfor %}
{% if method.ladder %}
    pending = Vector();
{% endif %}
}
