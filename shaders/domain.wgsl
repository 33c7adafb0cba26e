// Whether an operation is undefined for its arguments. The CPU gets a NaN there, but WGSL promises
// nothing about NaN, and drivers do turn it into 0. So `src/code/wgsl/` carries these answers beside the
// values. Every operation but a sum or a product also asks whether overflow has left it a NaN.

fn is_either_nan(a: real, b: real) -> bool {
    return is_nan(abs(a) + abs(b));
}

// Whether `x` lies between zero and minus `noise`.
fn is_within_noise(x: real, noise: real) -> bool {
    return ((x < 0.0) != (noise < 0.0)) & (abs(x) <= abs(noise));
}

fn outside_quotient(a: real, b: real) -> bool {
    return (max(abs(a), abs(b)) == 0.0) | (min(abs(a), abs(b)) >= infinity()) | is_either_nan(a, b);
}

// For a root or a logarithm.
fn outside_from(least: real, x: real) -> bool {
    return (x < least) | is_nan(x);
}

// A member that passes LARGEST_ANGLE goes to the CPU.
fn outside_angle(x: real) -> bool {
    return (abs(x) > LARGEST_ANGLE) | is_nan(x);
}

fn outside_power(x: real, y: real) -> bool {
    let keeps_nan = select(is_nan(y) & (x != 1.0), is_nan(y) | (y != 0.0), is_nan(x));
    return ((x < 0.0) & (floor(y) != y)) | keeps_nan;
}

// Γ has no value at a negative whole number.
fn outside_gamma(x: real) -> bool {
    return ((x < 0.0) & (floor(x) == x)) | is_nan(x);
}
