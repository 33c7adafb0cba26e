// Elapsed time as the sum of two numbers, so that tiny steps still move it. Twin of `cpu/clock.rs`.

fn until(clock: Pair, time: Pair) -> real {
    return opaque(time.high - clock.high) + (time.low - clock.low);
}

// Exact while the step is shorter than the elapsed time, and harmless otherwise.
fn advanced(clock: Pair, h: real) -> Pair {
    let step = opaque(h + clock.low);
    let high = opaque(clock.high + step);
    return Pair(high, step - opaque(high - clock.high));
}
