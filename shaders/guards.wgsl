// Keeps an adaptive step from jumping the answer in ways that its error estimate cannot see.
// Twin of `cpu/guards.rs`.
{% from "macros.wgsl" import at %}

// Shortens the next step until it cannot pass over a pulse.
fn heed_pulses() {
{% if model.has_pulses %}
    let t = member.clock.high;
    let least = ARRIVAL_ROUNDINGS * EPSILON * t;
    var h = min(min(member.next_h, max_step()), until(member.clock, member.horizon));
    for (var cuts = 0u; cuts < PULSE_CUTS; cuts++) {
        scalar.time = t;
        scalar.step = h;
        run_stride();
        let stride = {{ at("outputs", 0) }};
        if !((stride > 1.0) & (h > least)) {
            break;
        }
        h = max(h * max(MOST_CUT / stride, LEAST_CUT), least);
        member.next_h = h;
        member.held = 0u;
    }
{% endif %}
}

// After an attempt of length `h`. Only a short step needs to know whether the states move, or are huge.
fn note_motion(h: real) {
    scalar.moves = true;
    scalar.is_huge = false;
    if h < SHORT * member.clock.high {
        run_motion();
    }
}

// Ends a member that would only follow a blow-up on to overflow.
fn check_blow_up() {
    if scalar.is_huge & (BLOWN_UP * member.h < member.clock.high) & (member.phase == STEPPING) {
        member.status = STEP_TOO_SMALL;
    }
}

// A growing mode that passes the error test when damped is below the tolerance.
fn note_damping(damps: bool) {
    scalar.growth = select(scalar.growth, 2.0 * SUSPECT_GROWTH, damps & passes(scalar.error));
}

// The error, once f has been taken at the step's end. No step could start from where that is undefined.
fn within_domain() -> real {
{% if model.has_domain %}
    if scalar.is_doubtful {
        run_domain();
        member.rhs_evals += 1u;
    }
{% endif %}
    return scalar.error;
}

{% if model.has_divisors %}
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

// Whether the rates grow without bound toward the first zero of a divisor along the step, or another
// zero lies further on.
fn has_pole() -> bool {
    var low = Side(ZERO, ZERO, ZERO, 0u);
    var high = Side(ONE, ZERO, ZERO, 0u);
    var found = false;
    for (var trips = select(POLE_RUN_UP, 0u, scalar.step < SHORT * scalar.start); (trips < POLE_RUN_UP + POLE_BISECTIONS) & !found; trips++) {
        let width = high.share - low.share;
        let runs_up = trips < POLE_RUN_UP;
        let share = select(0.5 * (low.share + high.share), -real((4u << POLE_RUN_UP) >> min(trips, POLE_RUN_UP)), runs_up);
        scalar.position = share;
        run_chord();
        let n_before = {{ at("outputs", 0) }};
        let blend = {{ at("outputs", 1) }};
        let is_past = !runs_up & (n_before != 0.0);
        low = approach(low, !is_past, max(share, ZERO), blend, is_finite(blend));
        high = approach(high, is_past, share, blend, is_finite(blend));
        found = (max(low.gains, high.gains) >= POLE_GAINS) | (is_past & (n_before < scalar.n_passed) & (width > SAME_ZERO));
    }
    return found;
}
{% endif %}

// Whether the step passes a barrier. If not, a state that noise took past zero is put back.
fn meets_barrier() -> bool {
    var is_barred = false;
{% if model.has_barriers %}
    if scalar.is_doubtful {
        scalar.chosen = true;
        run_barriers();
        is_barred = scalar.is_barred{{ " | (scalar.was_put_back & (member.failures < SIGN_TRIES))" if sign_tries }};
{% if model.has_divisors %}
        if !is_barred & (scalar.n_passed != 0.0) {
            is_barred = member.standstills >= WARY_REJECTIONS || has_pole();
        }
{% endif %}
    }
{% endif %}
    return is_barred;
}
