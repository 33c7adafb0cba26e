// The choice of order on a ladder. Twin of `cpu/ladder.rs`.
{% from "macros.wgsl" import each %}
{% if method.ladder %}
{% set ladder = method.ladder %}

// A copy of the highest history row in use, and its change in the last step.
var<private> top: Vector;
var<private> rise: Vector;
// The multiple of a nodal polynomial that a change of rung has yet to add to the history.
var<private> pending: Vector;

// Squared norms after the last step: of what `top` would be on the rung below, of `top`, and of `rise`.
struct Norms {
    below: real,
    own: real,
    rise: real,
}

var<private> norms: Norms;

fn top_row() -> u32 {
    return {{ ladder.first_top }}u + member.rung;
}

fn on_rung(coefficient: u32, rung: u32) -> real {
    return tables[coefficient * {{ ladder.n_rungs }}u + rung];
}

// Selecting, because an index that is not constant would put the whole history in memory.
fn ratio_on(rung: u32, weight: real, norm: real) -> real {
    return ideal_ratio(weight * weight * norm, rung);
}

fn is_rough(rung: u32, norm: real, norm_below: real) -> bool {
    let row = real({{ ladder.first_top }}u + rung);
    return rung >= FIRST_ROUGH_RUNG && norm * row * row > ROUGHNESS * ROUGHNESS * norm_below;
}

// The rung to use next, and the ideal ratio there; or the same rung and zero.
struct Choice {
    rung: u32,
    best: real,
}

fn choose_rung(ideal: real) -> Choice {
    let rung = member.rung;
    let below = norms.below;
    let own = norms.own;
    let above = norms.rise / real((top_row() + 1u) * (top_row() + 1u));
    let next = min(rung + 1u, {{ ladder.n_rungs - 1 }}u);
    let lower = select(ZERO, ratio_on(max(rung, 1u) - 1u, {{ ladder.neighbour_weights[0] }}, below), rung > 0u);
    let higher = select(ZERO, ratio_on(next, {{ ladder.neighbour_weights[1] }}, above), next > rung && !is_rough(next, above, own));
    if is_rough(rung, own, below) || (lower > ideal && lower >= higher) {
        return Choice(rung - 1u, lower);
    }
    return Choice(select(rung, next, higher > ideal), select(ZERO, higher, higher > ideal));
}

// Adding a multiple of the nodal polynomial leaves the back values as they are. The next attempt does
// that, since it goes through the whole history anyway.
fn shift(to: u32) {
    let is_down = to < member.rung;
    let is_moving = to != member.rung;
    let rise_to_row = 1.0 / real(top_row() + 1u);
    pending = {{ each("select(ZERO, select(rise[#] * rise_to_row, -top[#], is_down), is_moving)") }};
    member.pending_rung = select(0u, max(to, member.rung), is_moving);
    member.rung = to;
}

fn pending_nodal() -> array<real, {{ n_rows }}> {
    var nodal: array<real, {{ n_rows }}>;
    if member.pending_rung > 0u {
        let lower = member.pending_rung - 1u;
{% for m in range(1, n_rows) %}
        nodal[{{ m }}] = {{ ladder.nodal[m] }};
{% endfor %}
    }
    return nodal;
}
{% else %}

fn top_row() -> u32 {
    return {{ n_rows - 1 }}u;
}
{% endif %}
