// Searches a step's interpolant for flipped switches and for the measures' extremes.
// Twin of `cpu/inspect.rs`. The step just taken spans -1 to 0 on the history polynomial.
//
// The turning points of every watched value are visited too. A value is monotonic between them,
// so a threshold that is crossed twice within one piece is still found.
{% from "macros.wgsl" import at %}
{% set n_observed = model.observed | length %}

// WGSL has no empty arrays, so these have a spare entry.
alias Observed = array<real, {{ n_observed + 1 }}>;
alias Signs = array<real, {{ model.n_signs + 1 }}>;

struct Probe {
    has_flipped: bool,
    is_urgent: bool,
    observed: Observed,
    signs: Signs,
}

fn probe_at(x: real) -> Probe {
    scalar.position = x;
    scalar.time = advanced(member.clock, x * member.h).high;
    run_probe();
    return Probe(
        {{ at("outputs", 0) }} != 0.0,
        {{ at("outputs", 1) }} != 0.0,
        Observed({% for k in range(n_observed) %}{{ at("outputs", k, 2) }}, {% endfor %}ZERO),
        Signs({% for k in range(model.n_signs) %}{{ at("outputs", k, 2 + n_observed) }}, {% endfor %}ZERO),
    );
}

fn differs(found: Probe, signs: Signs, minds_turns: bool) -> bool {
    let has_turned = false{% for k in range(model.n_signs) %} | (found.signs[{{ k }}] != signs[{{ k }}]){% endfor %};
    return found.is_urgent | (minds_turns & has_turned);
}

fn observe(found: Probe) {
{% for slot in model.observed %}
    {{ at("memory", slot) }} = found.observed[{{ loop.index0 }}];
{% endfor %}
}

// Cuts the step short where a switch flips.
fn inspect() {
    let turn_width = {{ "ZERO" if model.has_sharp_extremes else "TURN_WIDTH" }};
    var left = -ONE;
    var signs = probe_at({{ "left" if model.has_sharp_extremes else "FIRST_TURN - ONE" }}).signs;
    var turns = 0u;
    var piece = 1u;
    while piece <= INSPECTED_PIECES && member.cut == 0.0 {
        let piece_end = real(piece) / real(INSPECTED_PIECES) - 1.0;
        let minds_turns = turns < INSPECTED_TURNS;
        var low = left;
        var high = piece_end;
        var found = probe_at(high);
        let has_news = differs(found, signs, minds_turns);
        // Bisect for the earliest point past which the probe differs from the left end.
        while has_news && high - low > select(turn_width, ZERO, found.is_urgent) + EPSILON {
            let middle = 0.5 * (low + high);
            let tried = probe_at(middle);
            if differs(tried, signs, minds_turns) {
                high = middle;
                found = tried;
            } else {
                low = middle;
            }
        }
        turns += u32(has_news);
{% if model.has_sharp_extremes %}
        if has_news {
            observe(probe_at(low));
            found = probe_at(high);
        }
{% endif %}
        observe(found);
        signs = found.signs;
        left = high;
        piece += u32(left >= piece_end);
        if found.has_flipped {
            member.cut = left;
            member.clock = advanced(member.clock, left * member.h);
            member.phase = RESTARTING;
        }
    }
}
