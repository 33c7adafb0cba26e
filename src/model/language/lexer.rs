//! Splits an expression into tokens.

use super::habits;
use crate::error::Result;
use crate::text::{Text, is_typographic_minus};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// As written, and as meant. Longer spellings come first.
const SYMBOLS: [(&str, &str); 27] = [
    ("..", ".."),
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("<", "<"),
    (">", ">"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
    (",", ","),
    ("and", "and"),
    ("or", "or"),
    ("not", "not"),
];

fn starts_name(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c)
}

fn continues_name(c: char) -> bool {
    // Unicode counts the middle dot as a letter; in a formula it is a product.
    c != '·' && unicode_ident::is_xid_continue(c)
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// Each token with its byte offset; the last is `End`.
pub(crate) fn tokenize(text: &Text) -> Result<Vec<(Token<'_>, usize)>> {
    let mut tokens = Vec::new();
    let mut rest = text.text.trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = text.text.len() - rest.len();
        let (token, length) = if starts_name(first) {
            let name = rest.split(|c| !continues_name(c)).next().unwrap_or(rest);
            let keyword = SYMBOLS.iter().find(|(written, _)| *written == name);
            (keyword.map_or(Token::Name(name), |(_, meant)| Token::Symbol(meant)), name.len())
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            let (value, length) = number(rest);
            let problem = || format!("`{}` is not a finite number", &rest[..length]);
            (Token::Number(value.ok_or_else(|| text.error_at(offset, problem()))?), length)
        } else if is_typographic_minus(first) {
            (Token::Symbol("-"), first.len_utf8())
        } else if let Some((written, meant)) = SYMBOLS.iter().find(|s| rest.starts_with(s.0)) {
            (Token::Symbol(meant), written.len())
        } else {
            let message = format!("unexpected character {first:?}{}", remedy(&text.text[..offset], rest));
            return Err(text.error_at(offset, message));
        };
        tokens.push((token, offset));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.text.len()));
    Ok(tokens)
}

/// The number at the start of `text` and its length. Fortran's `1D-3` counts.
fn number(text: &str) -> (Option<f64>, usize) {
    let mantissa = text.split(|c: char| !c.is_ascii_digit() && c != '.').next().unwrap_or(text);
    let mantissa = mantissa.split("..").next().unwrap_or(mantissa);
    let mut length = mantissa.len();
    let mut plain = mantissa.to_owned();
    if let Some(signed) = text[length..].strip_prefix(['e', 'E', 'd', 'D']) {
        let negative = signed.strip_prefix(|c| c == '-' || is_typographic_minus(c));
        let unsigned = negative.or(signed.strip_prefix('+')).unwrap_or(signed);
        let digits = unsigned.split(|c: char| !c.is_ascii_digit()).next().unwrap_or("");
        if !digits.is_empty() {
            plain = format!("{mantissa}e{}{digits}", if negative.is_some() { "-" } else { "" });
            length = text.len() - unsigned.len() + digits.len();
        }
    }
    (plain.parse().ok().filter(|x: &f64| x.is_finite()), length)
}

/// For the character between `before` and the rest of `rest`.
fn remedy(before: &str, rest: &str) -> String {
    let module = before.rsplit(|c| !continues_name(c)).next().unwrap_or("");
    match rest.strip_prefix('.').and_then(|after| after.split(|c| !continues_name(c)).next()) {
        Some(member) if is_name(module) && is_name(member) => habits::member_remedy(module, member),
        _ => habits::character_remedy(rest).to_owned(),
    }
}
