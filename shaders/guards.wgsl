// Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
// Twin of `cpu/guards.rs`.
{% from "macros.wgsl" import any, statements %}

// Whether the last attempt would have damped a growing mode.
var<private> was_damped: bool;

// Shortens the next step until it cannot pass over a pulse.
fn heed_pulses() {
{% if model.stride.outputs %}
    let t = member.clock.high;
    let least = ARRIVAL_ROUNDINGS * EPSILON * t;
    var h = min(min(member.next_h, max_step()), until(member.clock, member.horizon));
    for (var cuts = 0u; cuts < PULSE_CUTS; cuts++) {
{{ statements(model.stride) }}
        let stride = {{ model.stride.outputs[0] }};
        if !((stride > 1.0) & (h > least)) {
            break;
        }
        h = max(h * max(MOST_CUT / stride, LEAST_CUT), least);
        member.next_h = h;
        member.held = 0u;
    }
{% endif %}
}

// Whether no state is moving by much more than its tolerance in a step.
fn stands_still() -> bool {
    var moves = false;
{% for i in states %}
    moves |= abs(history[1][{{ i }}]) > STANDING * (settings.atol_{{ i }} + rtol_{{ i }}() * abs(history[0][{{ i }}]));
{% endfor %}
    return !moves;
}

// Ends a member that would only follow a blow-up on to overflow.
fn check_blow_up() {
    let is_huge = false{% for i in states %} | (abs(history[0][{{ i }}]) > BLOWN_UP){% endfor %};
    if is_huge & (BLOWN_UP * member.h < member.clock.high) & (member.phase == STEPPING) {
        member.status = STEP_TOO_SMALL;
    }
}

// Adds up how much states may grow while they are too small for the step control to follow. A suspect stays one.
fn note_growth(t: real, h: real, y: Vector) {
{{ statements(model.growth) }}
    let net = max(member.growth + h * {{ model.growth.outputs[0] }}, ZERO);
    member.growth = select(net, member.growth, member.growth > SUSPECT_GROWTH);
}

{% if method.stepper != "explicit" %}
// Whether the step is so long that it would damp a growing mode, which makes the determinant negative.
// Outside loops, a state's own pivot tells sooner. A state with no `change`
// rests on its equilibrium, and does not count.
fn damps_growth(lu: Factors, diagonal: real, change: Vector) -> bool {
    var is_negative = false;
{% for i, pivot in pivots[0] %}
    is_negative = is_negative != ((lu.entries[{{ pivot }}] < 0.0) & (change[{{ i }}] != 0.0));
{% endfor %}
    var damps = is_negative;
{% for i, pivot in pivots[1] %}
    damps |= ((lu.entries[{{ pivot }}] < 0.0) | (lu.entries[{{ pivot }}] * diagonal * GROWTH_PIVOT > 1.0)) & (change[{{ i }}] != 0.0);
{% endfor %}
    return damps;
}

// A growing mode that passes the error test when damped is below the tolerance.
fn note_damping(damps: bool, error: real) {
    was_damped = damps;
    member.growth = select(member.growth, 2.0 * SUSPECT_GROWTH, damps & passes(error));
}
{% endif %}

{% if model.chord.outputs %}
// One end of a bracket around a divisor's zero.
struct Side {
    share: real,
    blend: real,
    change: real,
    gains: u32,
}

// Moves it to `share`, which at least halves its distance.
fn approach(side: Side, moves: bool, share: real, blend: real, is_defined: bool) -> Side {
    let change = blend - side.blend;
    let has_gained = (side.change != 0.0) & (change / side.change > POLE_GAIN);
    let learns = moves & is_defined;
    return Side(
        select(side.share, share, moves),
        select(side.blend, blend, learns),
        select(side.change, change, learns),
        select(side.gains, select(0u, side.gains + 1u, has_gained), learns),
    );
}

// Whether the rates grow without bound toward the first zero of a divisor along the step to `y`, or another
// zero lies further on.
fn has_pole(t: real, h: real, y: Vector, n_passed: real) -> bool {
    var low = Side(ZERO, ZERO, ZERO, 0u);
    var high = Side(ONE, ZERO, ZERO, 0u);
    var found = false;
    for (var trips = select(POLE_RUN_UP, 0u, h < SHORT * t); (trips < POLE_RUN_UP + POLE_BISECTIONS) & !found; trips++) {
        let width = high.share - low.share;
        let runs_up = trips < POLE_RUN_UP;
        let share = select(0.5 * (low.share + high.share), -real((4u << POLE_RUN_UP) >> min(trips, POLE_RUN_UP)), runs_up);
{{ statements(model.chord) }}
{% set n_before, blend = model.chord.outputs %}
        let is_past = !runs_up & ({{ n_before }} != 0.0);
        let is_defined = is_finite({{ blend }}) & !({{ any(model.chord.flags[1:]) }});
        low = approach(low, !is_past, max(share, ZERO), {{ blend }}, is_defined);
        high = approach(high, is_past, share, {{ blend }}, is_defined);
        found = (max(low.gains, high.gains) >= POLE_GAINS) | (is_past & ({{ n_before }} < n_passed) & (width > SAME_ZERO));
    }
    return found;
}
{% endif %}

// Whether the step to `solution` passes a barrier. If not, a state that noise took past zero is put back.
fn meets_barrier(t: real, h: real, solution: ptr<function, Vector>) -> bool {
    var is_barred = false;
{% if model.barriers.outputs %}
    let y = *solution;
    var is_doubtful = false{% for i in states %} | ((history[0][{{ i }}] < 0.0) != (y[{{ i }}] < 0.0)){% endfor %};
    {
{{ statements(model.doubt) }}
        is_doubtful |= {{ model.doubt.outputs[0] }} != 0.0;
    }
    if is_doubtful {
{{ statements(model.barriers) }}
        *solution = Vector({{ model.barriers.outputs[:-2] | join(", ") }});
        is_barred = {{ model.barriers.outputs[-2] }} != 0.0;
{% if sign_tries %}
        var is_changed = false;
{% for i in states if model.is_in_loop[i] %}
        is_changed |= (abs(history[0][{{ i }}]) > SIGN_TRIES_FLOOR * settings.atol_{{ i }}) & ((*solution)[{{ i }}] != y[{{ i }}]);
{% endfor %}
        is_barred |= is_changed & (member.failures < SIGN_TRIES);
{% endif %}
{% if model.chord.outputs %}
        let n_passed = {{ model.barriers.outputs[-1] }};
        if !is_barred & (n_passed != 0.0) {
            is_barred = member.standstills >= WARY_REJECTIONS || has_pole(t, h, *solution, n_passed);
        }
{% endif %}
    }
{% endif %}
    return is_barred;
}
