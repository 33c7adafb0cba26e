//! Our spelling of what people write in NumPy, MATLAB, R and Fortran. Every remedy means just what they
//! meant: a name that only looks alike, as `sin` does to `sinc`, is never offered.

use super::builtins;

/// Other names of our functions.
const SYNONYMS: [(&str, &str); 32] = [
    ("ln", "log"),
    ("alog", "log"),
    ("sine", "sin"),
    ("cosine", "cos"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
    ("fabs", "abs"),
    ("absolute", "abs"),
    ("power", "pow"),
    ("ceiling", "ceil"),
    ("sgn", "sign"),
    ("signum", "sign"),
    ("minimum", "min"),
    ("maximum", "max"),
    ("pmin", "min"),
    ("pmax", "max"),
    ("fmin", "min"),
    ("fmax", "max"),
    ("clamp", "clip"),
    ("ifelse", "if"),
    ("if_else", "if"),
    ("where", "if"),
    ("tgamma", "gamma"),
    ("gammaln", "lgamma"),
    ("loggamma", "lgamma"),
    ("product", "prod"),
    ("modulo", "mod"),
];

/// Functions that we lack, in terms of those that we have.
const FORMULAS: [(&str, &str); 20] = [
    ("sec", "1/cos(x)"),
    ("csc", "1/sin(x)"),
    ("cot", "1/tan(x)"),
    ("sech", "1/cosh(x)"),
    ("csch", "1/sinh(x)"),
    ("coth", "1/tanh(x)"),
    ("exp2", "2^x"),
    ("exp10", "10^x"),
    ("square", "x^2"),
    ("hypot", "sqrt(x^2 + y^2)"),
    ("factorial", "gamma(x + 1)"),
    ("expit", "1/(1 + exp(-x))"),
    ("plogis", "1/(1 + exp(-x))"),
    ("logit", "log(x/(1 - x))"),
    ("trunc", "sign(x)*floor(abs(x))"),
    ("fix", "sign(x)*floor(abs(x))"),
    ("fmod", "sign(a)*mod(abs(a), abs(b))"),
    ("rem", "sign(a)*mod(abs(a), abs(b))"),
    ("sind", "sin(x*pi/180)"),
    ("cosd", "cos(x*pi/180)"),
];

const AXIS_FORMULAS: [(&str, &str); 4] = [
    ("logspace", "geomspace(10^a, 10^b, n) for logspace(a, b, n)"),
    ("arange", "linspace(first, last, count)"),
    ("range", "linspace(first, last, count)"),
    ("seq", "linspace(first, last, count)"),
];

fn find(table: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

/// Whether `typed` is `known` with a letter doubled, or with two neighbours swapped.
fn is_slip(typed: &str, known: &str) -> bool {
    let mut undoubled: Vec<char> = typed.chars().collect();
    undoubled.dedup();
    let is_swap = strsim::osa_distance(typed, known) == 1 && strsim::hamming(typed, known) == Ok(2);
    is_swap || undoubled.into_iter().eq(known.chars())
}

/// The end of a message about an unknown function. `own` are the study's, and the measures'.
pub(super) fn function_remedy<'a>(name: &str, own: impl Iterator<Item = &'a str>) -> String {
    let lower: String = name.to_lowercase().chars().take(64).collect();
    let own: Vec<&str> = own.collect();
    let mut known = own.iter().copied().chain(builtins::names().map(|name| -> &'a str { name }));
    let is_near = |own: &&str| own.len() > 3 && strsim::osa_distance(&lower, own) == 1;
    let meant = find(&SYNONYMS, &lower)
        .or_else(|| known.find(|known| is_slip(&lower, &known.to_lowercase())))
        .or_else(|| own.iter().copied().find(is_near));
    match (meant, find(&FORMULAS, &lower), axis_remedy(&lower)) {
        (_, Some(formula), _) => format!("; write {formula}"),
        (Some(meant), ..) => format!("; did you mean `{meant}`?"),
        (.., Some(remedy)) => remedy,
        _ => "; define it under [functions]".to_owned(),
    }
}

/// The end of a message about an axis that has another name here.
pub(crate) fn axis_remedy(name: &str) -> Option<String> {
    find(&AXIS_FORMULAS, name).map(|formula| format!("; write {formula}"))
}

/// For `np.exp`, or a name with a dot in it.
pub(super) fn member_remedy(module: &str, member: &str) -> String {
    if !["np", "numpy", "jnp", "math", "Math", "scipy", "sp", "special", "torch"].contains(&module) {
        return format!("; a name has no dot, so write `{module}_{member}`");
    }
    match (find(&FORMULAS, member), axis_remedy(member), member) {
        (Some(formula), ..) => format!("; write {formula}"),
        (_, Some(remedy), _) => remedy,
        (.., "e") => "; write exp(1)".to_owned(),
        (.., "special") => format!("; write the function without `{module}.special.`"),
        _ => format!("; write `{}` without `{module}.`", find(&SYNONYMS, member).unwrap_or(member)),
    }
}

/// For the first character of `rest`.
pub(super) fn character_remedy(rest: &str) -> &'static str {
    let remedies = [
        (".^", "; write `^`, since every value is one number"),
        (".*", "; write `*`, since every value is one number"),
        ("./", "; write `/`, since every value is one number"),
        ("&", "; write `and`"),
        ("|", "; write `or`, or abs(x)"),
        ("~=", "; write `!=`"),
        ("!", "; write `not`"),
        ("~", "; write `not`"),
        ("%/%", "; write floor(a/b)"),
        ("%", "; write mod(a, b)"),
        ("=", "; an expression has no left-hand side, and equality is `==`"),
        ("?", "; write if(condition, a, b)"),
        (":", "; a range is written `i in 1..N`, with both ends"),
        ("{", "; use round brackets"),
        ("}", "; use round brackets"),
        ("²", "; write powers with `^`"),
        ("³", "; write powers with `^`"),
    ];
    remedies.iter().find(|remedy| rest.starts_with(remedy.0)).map_or("", |remedy| remedy.1)
}
