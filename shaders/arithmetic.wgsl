// A test of the arithmetic that the kernels rely on. `device/arithmetic.rs` has the trials, and judges them.

{% include "real.wgsl" %}
{% include "elementary.wgsl" %}
{% include "domain.wgsl" %}
{% include "clock.wgsl" %}

struct Dispatch {
    zero: u32,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
@group(0) @binding(1) var<storage, read> arguments: array<vec2<real>>;
@group(0) @binding(2) var<storage, read_write> answers: array<real>;

@compute @workgroup_size({{ workgroup_size }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let x = arguments[id.x].x;
    let y = arguments[id.x].y;
    let huge = opaque(x / (64.0 * opaque(LEAST_NORMAL)));
    let overflow = opaque(huge * huge);
    let tick = opaque(x * EPSILON / 64.0);
{% for trial in trials %}
    answers[id.x * {{ trials | length }}u + {{ loop.index0 }}u] = {{ trial }};
{% endfor %}
}
