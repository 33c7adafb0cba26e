// One member's decisions: how long a step to try, whether to keep it, and when to give up.
// Twin of `cpu/control.rs`, which describes the fields. Errors are squared, and in tolerances.
{% from "macros.wgsl" import at %}

const IS_HELD = HOLD > 0u;
const IS_LADDER = {{ "true" if method.ladder else "false" }};

const RUNNING = 0u;

const RESTARTING = 0u;
const FRESH = 1u;
const STEPPING = 2u;
const ENDING = 3u;
const STOPPING = 4u;

struct Member {
    status: u32,
    phase: u32,
    clock: Pair,
    horizon: Pair,
    h: real,
    next_h: real,
    cut: real,
    last_ideal: real,
    last_restart: real,
    gap: real,
    rung: u32,
    // The rung before a shift that the next attempt has yet to make.
    history_rung: u32,
    held: u32,
    failures: u32,
    hasty_restarts: u32,
    crawls: u32,
    standstills: u32,
    n_saved: u32,
    n_observed: u32,
    steps: u32,
    rejected: u32,
    rhs_evals: u32,
}

var<private> member: Member;

{% if model.own_end is none %}
fn end_time() -> Pair {
    return Pair(settings.end_high, settings.end_low);
}

fn max_step() -> real {
    return settings.max_step;
}
{% else %}
fn end_time() -> Pair {
    return Pair({{ at("constants", model.own_end) }}, ZERO);
}

fn max_step() -> real {
    let begin = {{ "ZERO" if model.own_begin is none else at("constants", model.own_begin) }};
    return min(settings.max_step, settings.step_share * (end_time().high - begin));
}
{% endif %}

// The error of a step in which some value was infinite or undefined. The CPU has NaN for this.
const UNDEFINED = real(1e35);

// Below 1 to accept. UNSOLVED if the stage equations were, and UNDEFINED if a value was.
fn verdict(error: real, is_solved: bool) -> real {
    let of_defined = select(UNSOLVED, {{ "ZERO" if is_fixed else "min(error, UNSOLVED)" }}, is_solved);
    return select(of_defined, UNDEFINED, is_undefined | !is_finite(error));
}

fn passes(error: real) -> bool {
    return error < 1.0;
}

// The ratio that would make the error 1.
fn ideal_ratio(error: real, rung: u32) -> real {
    return real(exp2(log2(clamp(f32(error), 1e-30, 1e30)) * (-0.5 / f32(ERROR_ORDER + rung))));
}

fn arrive() {
    member.clock = member.horizon;
    member.phase = RESTARTING;
}

fn accept(h: real, lands: bool) {
    member.clock = advanced(member.clock, h);
    member.phase = STEPPING;
    if lands {
        arrive();
    }
    member.h = h;
    member.steps += 1u;
    member.held += 1u;
}

// Whether the step size has been kept long enough for the history to be real again.
fn may_change() -> bool {
    return member.held >= HOLD + member.rung;
}

// Sets the next step after an accepted one. `best` is the ideal ratio on a new rung, or zero.
fn adapt(ideal: real, best: real) {
    let this_ideal = member.h * min(ideal, TREND_CEILING);
    // If the ideal step is shrinking, expect it to go on so.
    let trend = select(ONE, max(this_ideal / member.last_ideal, LEAST_TREND), this_ideal < member.last_ideal);
    let expected = select(ideal * trend, best, best > 0.0);
    let ratio = step_safety() * expected;
    // Frequent changes unsettle a high order, and only a ladder can leave that.
    let may_shrink = IS_LADDER && member.held >= SETTLING_STEPS;
    let changes = !IS_HELD || best > 0.0 || (may_shrink && expected < LEAST_MARGIN) || (may_change() && ratio >= LEAST_GROWTH);
    let growth = select(settings.max_growth, ONE, member.failures > 0u && !IS_HELD);
    member.next_h = member.h * select(ONE, min(ratio, growth), changes);
    member.last_ideal = select(this_ideal, ZERO, changes && IS_HELD);
    member.failures = select(member.failures, 0u, may_shrink || may_change());
    member.held = select(member.held, 0u, changes);
}

fn step_safety() -> real {
    return select(SAFETY, HELD_SAFETY, IS_HELD);
}

fn least_step() -> real {
    return LEAST_STEP_ROUNDINGS * EPSILON * member.clock.high;
}

// `ideal` is the ideal ratio for `error`.
fn reject(h: real, error: real, ideal: real) {
    member.rejected += 1u;
    member.failures += 1u;
    member.held = 0u;
    member.crawls += select(0u, GRAINY_REJECTION, h < GRAINY * (member.clock.high - member.last_restart));
    member.last_ideal = select(member.last_ideal, ZERO, IS_HELD);
    let remaining = until(member.clock, member.horizon);
    // The model may be undefined just past the horizon, where some methods look.
{% if is_fixed %}
    if error == UNDEFINED && member.phase == STEPPING && settings.reach > 1.0 && remaining < settings.reach * h {
        member.cut = remaining / member.h;
        arrive();
    } else {
        member.status = select(NOT_FINITE, NO_CONVERGENCE, error < UNDEFINED);
    }
{% else %}
    if remaining <= ARRIVAL_ROUNDINGS * EPSILON * member.horizon.high {
        arrive();
    } else {
        let is_estimate = error < UNSOLVED && member.failures < REJECTIONS_PER_ORDER + u32(!IS_HELD);
        member.next_h = h * select(FAILURE_RATIO, max(step_safety() * ideal, LEAST_RATIO), is_estimate);
{% if model.has_constraints %}
        member.phase = select(member.phase, RESTARTING, (member.phase == STEPPING) & (member.failures >= REJECTIONS_PER_RESTART));
{% endif %}
        if member.next_h < max(select(least_step(), ZERO, error < UNDEFINED), LEAST_NORMAL) {
            member.status = select(NOT_FINITE, STEP_TOO_SMALL, (error < UNDEFINED) | (h < BLOW_UP_SHARE * least_step()));
        }
    }
{% endif %}
}

// Ends a member that is out of steps, or that has stalled. A spike may take steps far below a rounding
// of the time, but not for long.
fn check_progress() {
    member.crawls = select(0u, member.crawls + 1u, member.h < CRAWLING * member.clock.high);
    let has_stalled = (member.crawls > max(STALLED_STEPS, dispatch.max_steps / STALLED_SHARE)) | (member.next_h < LEAST_NORMAL);
    if member.phase == STEPPING && has_stalled {
        member.status = STEP_TOO_SMALL;
    }
    if member.steps >= dispatch.max_steps && !(member.phase == RESTARTING && until(member.clock, end_time()) <= 0.0) {
        member.status = MAX_STEPS;
    }
}

// After an attempt of length `h`. It `counts` where it was rejected, unless to follow growth.
fn note_standstill(h: real, counts: bool) {
    let added = select(0u, select(1u, CRAWLING_REJECTIONS, h < CRAWLING * member.clock.high), counts);
    member.standstills = select(0u, member.standstills + added, !scalar.moves);
    if counts & (member.status == RUNNING) & (member.standstills > STALLED_REJECTIONS) {
        member.status = STEP_TOO_SMALL;
    }
}

// Whether the save at `time` can be written now. One at a switch waits for its events.
fn is_due(time: Pair) -> bool {
    let wait = until(member.clock, time);
{% if saves_at_own_end %}
    if member.phase == ENDING {
        return true;
    }
{% endif %}
    let slack = SAME_TIME_ROUNDINGS * EPSILON * member.clock.high;
    return select(wait <= select(slack, ZERO, member.phase == STEPPING), wait < -slack, member.phase == RESTARTING);
}
