// The interpreter of a compact kernel's routines. `src/code/wgsl/tape.rs` writes their instructions.
// Each routine has a copy with only the operations that it needs.

@group(0) @binding(8) var<storage, read> tape: array<vec4<u32>>;

var<private> member_index: u32;

fn place(field: u32) -> u32 {
    return field * dispatch.n_members + member_index;
}

// The numbers that members share follow all their own fields.
fn operand(code: u32) -> real {
    let address = code >> ADDRESS_SHIFT;
    let first_shared = {{ layout.n_resident + layout.reals | length + 1 }}u * dispatch.n_members;
    let among_shared = first_shared + address + select(0u, member.rung, (code & BY_RUNG) != 0u);
    let value = reals[select(place(address), among_shared, (code & SHARED) != 0u)];
    return select(value, -value, (code & NEGATED) != 0u);
}

fn operation_of(head: vec4<u32>) -> u32 {
    return head.x & ((1u << OPERATION_BITS) - 1u);
}

fn keep(head: vec4<u32>, result: real) {
    if (head.x >> OPERATION_BITS) != NOWHERE {
        reals[place(head.x >> OPERATION_BITS)] = result;
    }
}

{% for routine in routines.taped %}
fn {{ routine.name }}({{ "block: u32" if routine.is_by_block }}) {
{% for single in routine.read %}
    reals[place({{ single.register }}u)] = {{ "as_real(" ~ single.text ~ ")" if single.is_mask else single.text }};
{% endfor %}
    var next = {{ 2 * routine.starts[0] }}u;
{% for start in routine.starts[1:] %}
    next = select(next, {{ 2 * start }}u, block == {{ loop.index }}u);
{% endfor %}
    // Sums, other operations and subroutines each have a loop of their own, since some drivers run both sides of every branch.
    loop {
        var head: vec4<u32>;
        loop {
            var a: real;
            var b: real;
            var c: real;
            var result = ZERO;
            loop {
                head = tape[next];
                let tail = tape[next + 1u];
                next += 2u;
                a = operand(head.y);
                b = operand(head.z);
                c = operand(head.w);
                if (operation_of(head) != SUM) & (operation_of(head) != MORE) {
                    break;
                }
                result = select(a, result, operation_of(head) == MORE) + b * c
                    + operand(tail.x) * operand(tail.y) + operand(tail.z) * operand(tail.w);
                keep(head, result);
            }
            if operation_of(head) <= RUN {
                break;
            }
{% if routine.cases %}
            switch operation_of(head) {
{% for operation, statement in routine.cases %}
                case {{ operation }}u: { {{ statement }} }
{% endfor %}
                default: {}
            }
            keep(head, result);
{% endif %}
        }
        if operation_of(head) == END {
            break;
        }
{% for id, name in routine.subroutines %}
        if head.y == {{ id }}u {
            {{ name }}();
        }
{% endfor %}
    }
{% for single in routine.stored %}
    {{ single.text }} = reals[place({{ single.register }}u)]{{ " != 0.0" if single.is_mask }};
{% endfor %}
}

{% endfor %}
