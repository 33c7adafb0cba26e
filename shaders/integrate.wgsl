// The integrator: one thread takes one member through a bounded slice of work, stores it, and
// queues it again if it is unfinished. Twin of `cpu/integrate.rs`.
//
// These files hold the control flow. They are MiniJinja templates, which fit it to a model and a method.
{% from "macros.wgsl" import at, each %}

{% include "real.wgsl" %}
{% include "elementary.wgsl" %}
{% set functions = routines.functions %}
{% include "special.wgsl" %}
{% include "domain.wgsl" %}
{% include "bindings.wgsl" %}
{% include "routines.wgsl" %}
{% include "clock.wgsl" %}
{% include "control.wgsl" %}
{% include "guards.wgsl" %}
{% include "restart.wgsl" %}
{% include "straggler.wgsl" %}
{% if method.stepper == "rosenbrock" %}
{% include "rosenbrock.wgsl" %}
{% elif method.stepper == "explicit" %}
{% include "explicit.wgsl" %}
{% else %}
{% include "newton.wgsl" %}
{% include "ladder.wgsl" %}
{% include "general_linear.wgsl" %}
{% endif %}
{% if model.is_inspected %}
{% include "inspect.wgsl" %}
{% endif %}

// More than any slice, so it ends the slice.
const REVIEW_TRIPS = 2u * REVIEW_ATTEMPTS;

var<private> next_save: Pair;
// Whether that is an observation, and if a dose follows it, the cursor at which it is due.
var<private> is_observing: bool;
var<private> gate: real;
// Where the save that is being written starts in its buffer.
var<private> first_save: u32;

fn read_next_save() {
{% if is_f64 %}
    next_save = Pair(tables[dispatch.save_times + member.n_saved], ZERO);
{% else %}
    let first = dispatch.save_times + 2u * member.n_saved;
    next_save = Pair(tables[first], tables[first + 1u]);
{% endif %}
{% if observations %}
    let entry = {{ at("constants", observations.first) }} + real(member.n_observed);
    let time = fetch({{ observations.times }}u, entry);
    gate = fetch({{ observations.gates }}u, entry);
    is_observing = (gate >= 0.0) & ((member.n_saved >= dispatch.n_saves) | (time <= next_save.high));
    next_save = Pair(select(next_save.high, time, is_observing), select(next_save.low, ZERO, is_observing));
{% endif %}
}

fn is_let_in() -> bool {
    return {{ "is_observing & (gate > 0.0) & (gate <= " ~ at("memory", observations.cursor) ~ ")" if observations else "false" }};
}

fn has_due_save() -> bool {
    return ((is_observing | (member.n_saved < dispatch.n_saves)) & is_due(next_save)) | is_let_in();
}

fn write_save(index: u32) {
    // A failed attempt of a one-step method spoils the higher rows, and then a save is only roundings away.
    let is_whole = {{ "true" if method.stepper == "general_linear" else "member.failures == 0u" }};
    let is_interpolated = (member.phase == RESTARTING || member.phase == STEPPING) & is_whole & !is_let_in();
    scalar.position = select(ZERO, member.cut + until(member.clock, next_save) / member.h, is_interpolated);
    scalar.time = min(next_save.high, end_time().high);
    let row = select(member.n_saved, dispatch.n_saves + member.n_observed, is_observing);
    first_save = (index * dispatch.n_times + row) * {{ n_saved }}u;
{% if saving and n_saved %}
    run_{{ saving }}();
{% if is_compact %}
{% call(i) each(n_saved) %}
    saves[first_save + {{ i }}] = {{ at("outputs", i) }};
{% endcall %}
{% endif %}
{% else %}
    // A buffer that no code names would drop out of the bindings.
    saves[first_save] = ZERO;
{% endif %}
    member.n_saved += u32(!is_observing);
    member.n_observed += u32(is_observing);
    read_next_save();
}

fn take_step() {
    heed_pulses();
    let remaining = until(member.clock, member.horizon);
    let wanted = min(member.next_h, max_step());
    let lands = wanted * STRETCH >= remaining;
    let h = select(wanted, remaining, lands);
    is_undefined = false;
    scalar.start = member.clock.high;
    scalar.step = h;
    scalar.ratio = h / member.h;
    let error = attempt();
    scalar.chosen = passes(error);
    run_commit();
    let ideal = ideal_ratio(error, member.rung);
    var rung = member.rung;
    if passes(error) {
        accept(h, lands);
{% if model.is_inspected %}
        inspect();
{% endif %}
{% if not is_fixed %}
        var best = ZERO;
{% if method.ladder %}
        if may_change() && member.phase == STEPPING {
            let choice = choose_rung(ideal);
            rung = choice.rung;
            best = choice.best;
        }
{% endif %}
        adapt(ideal, best);
{% endif %}
    } else {
        reject(h, error, ideal);
        rung -= u32(member.failures >= REJECTIONS_PER_ORDER && rung > 0u);
    }
    note_motion(h);
    if passes(error) {
        check_blow_up();
        check_progress();
{% if method.stepper == "explicit" and not is_fixed %}
        heed_stiffness();
{% endif %}
    }
{% if not is_fixed %}
    note_standstill(h, !passes(error) & !scalar.damps);
{% endif %}
{% if method.ladder %}
    shift(rung);
{% endif %}
}

fn load(index: u32) {
{% if is_compact %}
    member_index = index;
{% endif %}
{% for field in layout.reals %}
    {{ field }} = reals[{{ layout.n_resident + loop.index0 }}u * dispatch.n_members + index];
{% endfor %}
{% for field in layout.counts %}
    {{ field }} = counts[{{ loop.index0 }}u * dispatch.n_members + index];
{% endfor %}
{% if has_history %}
    if member.steps + member.rejected == 0u {
        member.clock = Pair(settings.begin_high, settings.begin_low);
        member.horizon = end_time();
        member.phase = select(RESTARTING, STEPPING, until(member.clock, end_time()) > 0.0);
        member.h = max_step();
        member.next_h = member.h;
    }
{% elif model.own_begin is not none %}
    if member.rhs_evals == 0u {
        member.clock = Pair(max(member.clock.high, {{ at("constants", model.own_begin) }}), ZERO);
    }
{% endif %}
    read_next_save();
}

fn store(index: u32) {
    var attempts = member.steps + member.rejected;
{% for field in layout.counts %}
{% if field in ["member.steps", "member.rejected"] %}
    attempts -= counts[{{ loop.index0 }}u * dispatch.n_members + index];
{% endif %}
{% endfor %}
    atomicAdd(&next_queue.attempts, attempts);
    atomicMax(&next_queue.most_attempts, attempts);
{% for field in layout.reals %}
{% if layout.n_resident + loop.index0 >= model.n_constants %}
    reals[{{ layout.n_resident + loop.index0 }}u * dispatch.n_members + index] = {{ field }};
{% endif %}
{% endfor %}
{% for field in layout.counts %}
    counts[{{ loop.index0 }}u * dispatch.n_members + index] = {{ field }};
{% endfor %}
}

// Some drivers silently end every loop once a thread has made too many trips.
fn loops_still_run() -> bool {
    var trips = dispatch.zero;
    while trips * trips < 9u {
        trips += 1u;
    }
    return trips == 3u;
}

@compute @workgroup_size({{ workgroup_size }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    dispatch = uploaded_dispatch;
    settings = uploaded_settings;
    if id.x >= dispatch.n_queued {
        return;
    }
    let index = select(queue[QUEUE_HEAD + id.x], id.x, dispatch.n_queued == dispatch.n_members);
    load(index);
    var trips = 0u;
    // Restarts and saves stand outside the innermost loop: drivers that run both sides of every
    // branch would otherwise pay for them at each step.
    while (member.status == RUNNING) & (trips < dispatch.slice) {
        if (member.phase == RESTARTING) & !has_due_save() {
            restart();
        }
        loop {
            trips += 1u;
            for (var written = 0u; written < SAVES_PER_TRIP && member.status != NOT_FINITE && has_due_save(); written++) {
                write_save(index);
            }
            let is_idle = member.status == RUNNING && !has_due_save();
            if is_idle && member.phase >= ENDING {
                member.status = select(OK, STOPPED, member.phase == STOPPING);
            }
            // One way out, since each makes a copy of all that is alive.
            if !is_idle | (member.phase == RESTARTING) | (member.phase >= ENDING) | (trips > dispatch.slice) {
                break;
            }
            take_step();
            trips = select(trips, REVIEW_TRIPS, is_due_for_review());
{% if is_compact %}
            // A tape that no thread needs costs nothing, so here no restart waits for the other threads' steps.
            break;
{% endif %}
        }
    }
    // Addresses that the compiler could see to be those of `load` would each keep a register meanwhile.
    let same_index = index + dispatch.zero * trips;
    if trips >= REVIEW_TRIPS {
        review(same_index);
    }
    member.status = select(CUT_SHORT, member.status, loops_still_run());
    store(same_index);
    if member.status == RUNNING {
        next_queue.members[atomicAdd(&next_queue.length, 1u)] = index;
    }
}
