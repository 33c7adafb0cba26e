//! Assembles a kernel from the templates in `shaders/`.

use std::collections::HashMap;
use std::sync::LazyLock;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};

use super::Precision;
use crate::error::{Error, Result};

macro_rules! shaders {
    ($($name:literal),*) => {
        [$((concat!($name, ".wgsl"), include_str!(concat!("../../shaders/", $name, ".wgsl")))),*]
    };
}

const SHADERS: &[(&str, &str)] = &shaders![
    "arithmetic",
    "bindings",
    "clock",
    "control",
    "domain",
    "elementary",
    "general_linear",
    "guards",
    "integrate",
    "ladder",
    "macros",
    "newton",
    "real",
    "restart",
    "explicit",
    "rosenbrock",
    "inspect",
    "special",
    "spectrum",
    "straggler",
    "routines",
    "tape"
];

static TEMPLATES: LazyLock<Environment> = LazyLock::new(|| {
    let mut templates = Environment::new();
    if let Ok(syntax) = SyntaxConfig::builder().trim_blocks(true).keep_trailing_newline(true).build() {
        templates.set_syntax(syntax);
    }
    templates.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    templates.add_function("factorial", |n: u32| (1..=n).map(f64::from).product::<f64>());
    templates.set_loader(|name| {
        Ok(SHADERS.iter().find(|shader| shader.0 == name).map(|shader| shader.1.to_owned()))
    });
    templates
});

/// `context` is a JSON object. It holds numbers and our own names, never a user's text.
pub(crate) fn render(template: &str, precision: Precision, mut context: serde_json::Value) -> Result<String> {
    context["workgroup_size"] = super::WORKGROUP_SIZE.into();
    context["is_f64"] = (precision == Precision::F64).into();
    let body = TEMPLATES.render_str(template, Serde(&context));
    let body =
        body.map_err(|error| Error::Device(format!("the kernel could not be assembled: {error:#}")))?;
    let body = without_aliases(&body);
    Ok(if precision == Precision::F64 { format!("enable wgpu_f64;\n{body}") } else { body })
}

/// naga makes each alias of an array a type of its own, and then mixes it with the array itself in
/// what it writes for the drivers. So aliases, which precede their uses, are spelt out.
fn without_aliases(source: &str) -> String {
    let mut meanings: HashMap<&str, String> = HashMap::new();
    let mut text = String::with_capacity(2 * source.len());
    let spell = |code: &str, meanings: &HashMap<&str, String>, text: &mut String| {
        let ends_word = |c: char| !c.is_alphanumeric() && c != '_';
        for piece in code.split_inclusive(ends_word) {
            let (word, end) = piece.split_at(piece.trim_end_matches(ends_word).len());
            text.extend([meanings.get(word).map_or(word, String::as_str), end]);
        }
    };
    for line in source.split_inclusive('\n') {
        if let Some((name, written)) = line.strip_prefix("alias ").and_then(|rest| rest.split_once(" = ")) {
            let mut meaning = String::new();
            spell(written.trim_end().trim_end_matches(';'), &meanings, &mut meaning);
            meanings.insert(name, meaning);
        } else {
            let (code, comment) = line.split_at(line.find("//").unwrap_or(line.len()));
            spell(code, &meanings, &mut text);
            text.push_str(comment);
        }
    }
    text
}

/// `value` as a WGSL expression of type `real`.
pub(crate) fn literal(value: f64, precision: Precision) -> String {
    let rounded = if precision == Precision::F32 { f64::from(value as f32) } else { value };
    match rounded {
        _ if rounded.is_nan() => "nan()".to_owned(),
        f64::INFINITY => "infinity()".to_owned(),
        f64::NEG_INFINITY => "(-infinity())".to_owned(),
        _ => format!("real({rounded:e})"),
    }
}
