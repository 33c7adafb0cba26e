// The integrator's buffers. The structs are written from the lists that fill them, in `layout.rs`.

struct Dispatch {
{% for name in layout.dispatch %}
    {{ name }}: u32,
{% endfor %}
}

// Tolerances and step limits.
struct Settings {
{% for name in layout.settings %}
    {{ name }}: real,
{% endfor %}
}

struct Queue {
    length: atomic<u32>,
    // What the slice that filled it did: in all, and in its busiest thread.
    attempts: atomic<u32>,
    most_attempts: atomic<u32>,
    members: array<u32>,
}

@group(0) @binding(0) var<uniform> uploaded_dispatch: Dispatch;
@group(0) @binding(1) var<uniform> uploaded_settings: Settings;
// Coefficients by rung, tolerances and a tape's numbers, then the model's data, then the save times.
@group(0) @binding(2) var<storage, read> tables: array<real>;
// What members keep between slices, a field at a time so that neighbours read neighbouring words.
@group(0) @binding(3) var<storage, read_write> reals: array<real>;
@group(0) @binding(4) var<storage, read_write> counts: array<u32>;
// By member, save time and column.
@group(0) @binding(5) var<storage, read_write> saves: array<real>;
// The members of this slice, which is the last one's `Queue`, and those left for the next.
@group(0) @binding(6) var<storage, read> queue: array<u32>;
@group(0) @binding(7) var<storage, read_write> next_queue: Queue;

// Read once, before the loops. Some drivers check a buffer's bounds again at every use.
var<private> dispatch: Dispatch;
var<private> settings: Settings;

{% for name, value in policy %}
const {{ name }} = {{ value }};
{% endfor %}
