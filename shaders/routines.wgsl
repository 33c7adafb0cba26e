// The registers, and the routines that `src/solver/steps/` has written for this model and method.

// `steps/registers.rs` says what they hold.
struct Scalars {
{% for name in registers.numbers %}
    {{ name }}: real,
{% endfor %}
{% for name in registers.masks %}
    {{ name }}: bool,
{% endfor %}
}

var<private> scalar: Scalars;
{% if is_compact %}
{% include "tape.wgsl" %}
{% else %}
{% for name, array in registers.arrays | items if array.len %}
var<private> {{ name }}: array<real, {{ array.len }}>;
{% endfor %}
{% endif %}
// Whether the current attempt has met a value that is undefined.
var<private> is_undefined: bool;

fn fetch(start: u32, index: real) -> real {
    return tables[DATA + start + u32(index)];
}

// Binary searches, unrolled so that they use none of a slice's loop trips.
{% for search in routines.searches %}
fn search_{{ search.start }}(x: real) -> real {
    var count = 0u;
{% for stride in search.strides %}
    if count + {{ stride }}u <= {{ search.len }}u && tables[DATA + {{ search.start + stride }}u + count] <= x {
        count += {{ stride }}u;
    }
{% endfor %}
    return real(count);
}
{% endfor %}

{% for routine in routines.unrolled %}
fn {{ routine.name }}() {
    {{ routine.body }}
}

{% endfor %}
