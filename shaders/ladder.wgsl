// The choice of order on a ladder. Twin of `cpu/ladder.rs`.
{% from "macros.wgsl" import each %}
{% if method.ladder %}
{% set ladder = method.ladder %}

// A copy of the highest history row in use, and its change in the last step.
var<private> top: Vector;
var<private> rise: Vector;

fn top_row() -> u32 {
    return {{ ladder.first_top }}u + member.rung;
}

fn on_rung(coefficient: u32, rung: u32) -> real {
    return tables[coefficient * {{ ladder.n_rungs }}u + rung];
}

// Selecting, because an index that is not constant would put the whole history in memory.
fn row_at(row: u32) -> Vector {
    var chosen: Vector;
{% for m in range(ladder.first_top - 1, n_rows) %}
    chosen = {{ each("select(chosen[#], history[" ~ m ~ "][#], row == " ~ m ~ "u)") }};
{% endfor %}
    return chosen;
}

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
    // The squared norms of the highest rows that the lower rung, this one and the higher would have.
    let row = row_at(top_row() - 1u);
    let share = real(top_row() * (top_row() - 1u) / 2u);
    let below = squared_norm({{ each("row[#] - share * top[#]") }});
    let own = squared_norm(top);
    let above = squared_norm(rise) / real((top_row() + 1u) * (top_row() + 1u));
    let next = min(rung + 1u, {{ ladder.n_rungs - 1 }}u);
    let lower = select(ZERO, ratio_on(max(rung, 1u) - 1u, {{ ladder.neighbour_weights[0] }}, below), rung > 0u);
    let higher = select(ZERO, ratio_on(next, {{ ladder.neighbour_weights[1] }}, above), next > rung && !is_rough(next, above, own));
    if is_rough(rung, own, below) || (lower > ideal && lower >= higher) {
        return Choice(rung - 1u, lower);
    }
    return Choice(select(rung, next, higher > ideal), select(ZERO, higher, higher > ideal));
}

// Adds a multiple of the nodal polynomial, which leaves the back values as they are.
fn shift(to: u32) {
    if to != member.rung {
        let is_down = to < member.rung;
        let lower = min(to, member.rung);
        let rise_to_row = 1.0 / real(top_row() + 1u);
        let amount = {{ each("select(rise[#] * rise_to_row, -top[#], is_down)") }};
{% for m in range(1, n_rows) %}
        let nodal_{{ m }} = {{ ladder.nodal[m] }};
        history[{{ m }}] = {{ each("history[" ~ m ~ "][#] + nodal_" ~ m ~ " * amount[#]") }};
{% endfor %}
        member.rung = to;
        top = row_at(top_row());
    }
}
{% else %}

fn top_row() -> u32 {
    return {{ n_rows - 1 }}u;
}
{% endif %}
