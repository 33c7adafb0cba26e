// The LU factorisation and its solves, as `elimination.rs` planned them. Twin of `cpu/linear.rs`.

alias Coupling = array<real, {{ width * width }}>;
alias Unknowns = array<real, {{ width * states | length }}>;
alias Entries = array<real, {{ elimination.entries | length }}>;

struct Factors {
    // Pivots are stored inverted, and some entries of L without their pivot.
    entries: Entries,
    is_singular: bool,
}

// Factors diagonal M - coupling ⊗ J. With h in the diagonal, many entries are the Jacobian's own.
fn factor(diagonal: real, coupling: Coupling, j: Jacobian) -> Factors {
    let least = diagonal * {{ "LEAST_FIXED_PIVOT" if is_fixed else "LEAST_PIVOT" }};
    var is_singular = false;
    var pivots = ZERO;
{% for entry in elimination.entries %}
{% set e = "e" ~ loop.index0 %}
{% set value -%}
{{ "diagonal" if entry.has_mass else "ZERO" }}
{%- if entry.initial %} - coupling[{{ entry.initial[0] }}] * j[{{ entry.initial[1] }}]{% endif %}
{%- for lower, upper in entry.products %} - e{{ lower }} * e{{ upper }}{% endfor %}
{%- endset %}
{% if entry.is_diagonal %}
    let {{ e }}_pivot = {{ value }};
    pivots += abs({{ e }}_pivot);
{% set least = "least" if entry.has_mass else "LEAST_NORMAL" %}
    is_singular |= abs({{ e }}_pivot) < {{ least }};
    let {{ e }} = 1.0 / select({{ e }}_pivot, {{ least }}, abs({{ e }}_pivot) < {{ least }});
{% else %}
    let {{ e }}_unscaled = {{ value }};
    let {{ e }} = {{ e }}_unscaled{{ " * e" ~ entry.pivot if entry.pivot is not none }};
{% endif %}
{% endfor %}
    // Inverted, a NaN may have become 0, which would give a step of nothing with no error.
    is_undefined |= is_nan(pivots);
    return Factors(Entries({% for _ in elimination.entries %}e{{ loop.index0 }}{{ "_unscaled" if is_unscaled[loop.index0] }}, {% endfor %}), is_singular);
}

fn solve(lu: Factors, right_side: Unknowns) -> Unknowns {
    var x = right_side;
{% for step in elimination.substitutions %}
    x[{{ step.unknown }}] = (x[{{ step.unknown }}]
{%- for entry, other in step.products %} - lu.entries[{{ entry }}] * (x[{{ other }}]{{ " * lu.entries[" ~ elimination.entries[entry].pivot ~ "]" if is_unscaled[entry] }}){% endfor -%}
){{ " * lu.entries[" ~ step.pivot ~ "]" if step.pivot is not none }};
{% endfor %}
    return x;
}
