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

{% for routine in routines.taped %}
fn {{ routine.name }}({{ "block: u32" if routine.is_by_block }}) {
{% for single in routine.read %}
    reals[place({{ single.register }}u)] = {{ "as_real(" ~ single.text ~ ")" if single.is_mask else single.text }};
{% endfor %}
    var next = {{ 2 * routine.starts[0] }}u;
{% for start in routine.starts[1:] %}
    next = select(next, {{ 2 * start }}u, block == {{ loop.index }}u);
{% endfor %}
    loop {
        var head = tape[next];
        var result = ZERO;
        while operation_of(head) > RUN {
            let tail = tape[next + 1u];
            let a = operand(head.y);
            let b = operand(head.z);
            let c = operand(head.w);
            result = select(a, result, operation_of(head) == MORE) + b * c
                + operand(tail.x) * operand(tail.y) + operand(tail.z) * operand(tail.w);
            switch operation_of(head) {
{% for operation, statement in routine.cases %}
                case {{ operation }}u: { {{ statement }} }
{% endfor %}
                default: {}
            }
            if (head.x >> OPERATION_BITS) != NOWHERE {
                reals[place(head.x >> OPERATION_BITS)] = result;
            }
            next += 2u;
            head = tape[next];
        }
        if operation_of(head) == END {
            break;
        }
{% for id, name in routine.subroutines %}
        if head.y == {{ id }}u {
            {{ name }}();
        }
{% endfor %}
        next += 2u;
    }
{% for single in routine.stored %}
    {{ single.text }} = reals[place({{ single.register }}u)]{{ " != 0.0" if single.is_mask }};
{% endfor %}
}

{% endfor %}
