//! Patterns that choose among a study's names.

/// The name without its index: `c` for `c[3]`.
pub(crate) fn family(name: &str) -> &str {
    name.split('[').next().unwrap_or(name).trim_end()
}

/// `y` for `y(0)`, which is how results name an initial value.
pub(crate) fn without_initial_mark(name: &str) -> &str {
    name.strip_suffix("(0)").unwrap_or(name)
}

/// `*` stands for any characters, and a name without an index for all its elements.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    let pattern = pattern.replace(' ', "");
    let mut parts = pattern.split('*');
    let Some(mut rest) = parts.next().and_then(|first| name.strip_prefix(first)) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() || pattern == family(name) };
    parts.all(|part| rest.split_once(part).map(|(_, after)| rest = after).is_some()) && rest.ends_with(last)
}

/// The patterns in lists such as `total,c[1,2]`.
pub(crate) fn split(lists: &[String]) -> Vec<String> {
    let (joined, mut depth) = (lists.join(","), 0);
    let is_separator = |c: char| {
        depth += i64::from(c == '[') - i64::from(c == ']');
        c == ',' && depth <= 0
    };
    joined
        .split(is_separator)
        .map(|pattern| pattern.trim().to_owned())
        .filter(|_| !lists.is_empty())
        .collect()
}
