// The choice of order on a ladder. Twin of `cpu/ladder.rs`.
{% from "macros.wgsl" import at %}
{% if method.ladder %}
{% set ladder = method.ladder %}

fn top_row() -> u32 {
    return {{ ladder.first_top }}u + member.rung;
}

// The coefficients that depend on the rung. Selecting costs far less than a load that differs between threads.
{% for changes in ladder.coefficients %}
fn on_rung_{{ loop.index0 }}(rung: u32) -> real {
    var value = {{ changes[0][1] }};
{% for first, value in changes[1:] %}
    value = select(value, {{ value }}, rung >= {{ first }}u);
{% endfor %}
    return value;
}

{% endfor %}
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
    let below = {{ at("norms", 0) }};
    let own = {{ at("norms", 1) }};
    let above = {{ at("norms", 2) }} / real((top_row() + 1u) * (top_row() + 1u));
    let next = min(rung + 1u, {{ ladder.n_rungs - 1 }}u);
    let lower = select(ZERO, ratio_on(max(rung, 1u) - 1u, on_rung_{{ ladder.neighbour_weights[0] }}(rung), below), rung > 0u);
    let higher = select(ZERO, ratio_on(next, on_rung_{{ ladder.neighbour_weights[1] }}(rung), above), next > rung && !is_rough(next, above, own));
    if is_rough(rung, own, below) || (lower > ideal && lower >= higher) {
        return Choice(rung - 1u, lower);
    }
    return Choice(select(rung, next, higher > ideal), select(ZERO, higher, higher > ideal));
}

// The polynomial of which a shift adds a multiple, between the member's rung and its history's.
fn read_nodal() {
    let lower = min(member.history_rung, member.rung);
{% for m in range(1, n_rows) %}
    {{ at("nodal", m) }} = select(ZERO, on_rung_{{ ladder.nodal + m }}(lower), member.rung != member.history_rung);
{% endfor %}
    member.history_rung = member.rung;
}

fn shift(to: u32) {
    scalar.chosen = to != member.rung;
    scalar.goes_down = to < member.rung;
    member.rung = to;
    scalar.top_row = real(top_row());
{% if is_compact %}
    if scalar.chosen {
        read_nodal();
        run_shift();
    }
{% else %}
    // The next attempt ends it, since that goes through the whole history anyway.
    run_shift();
{% endif %}
}
{% else %}

fn top_row() -> u32 {
    return {{ n_rows - 1 }}u;
}
{% endif %}
