//! MathML, as the text of our expressions. Each format translates its own names and operators.

mod formula;

pub(super) use formula::{Binding, Formula, call};

use super::xml::Element;
use crate::error::Result;
use crate::limits;

/// The format's own translation, which calls [`translate`] for all that it leaves alone.
type Inner<'t, 'a> = &'t dyn Fn(Element<'a>) -> Result<Formula>;

pub(super) fn translate<'a>(math: Element<'a>, format: &str, inner: Inner<'_, 'a>) -> Result<Formula> {
    Ok(match math.tag() {
        "cn" => number(math)?,
        "true" => Formula::atom("1"),
        "false" => Formula::atom("0"),
        "pi" => Formula::atom("pi"),
        "exponentiale" => Formula::atom("exp(1)"),
        "infinity" => Formula::number(f64::INFINITY),
        "notanumber" => Formula::number(f64::NAN),
        "semantics" => inner(inside(math)?)?,
        "piecewise" => piecewise(math, inner)?,
        "apply" => application(math, format, inner)?,
        tag => return Err(math.error(format!("<{tag}> is not part of {format}'s MathML here"))),
    })
}

fn piecewise<'a>(math: Element<'a>, inner: Inner<'_, 'a>) -> Result<Formula> {
    let (mut arguments, mut otherwise) = (Vec::new(), Formula::number(f64::NAN));
    for piece in math.children() {
        match (piece.tag(), &piece.children().collect::<Vec<_>>()[..]) {
            ("piece", &[value, condition]) => arguments.extend([inner(condition)?, inner(value)?]),
            ("otherwise", &[value]) => otherwise = inner(value)?,
            _ => {
                return Err(piece
                    .error("expected a <piece> with a value and a condition, or <otherwise> with a value"));
            }
        }
    }
    arguments.push(otherwise);
    Ok(match &arguments[..] {
        [only] => only.clone(),
        _ => call(if arguments.len() == 3 { "if" } else { "piecewise" }, &arguments),
    })
}

fn application<'a>(math: Element<'a>, format: &str, inner: Inner<'_, 'a>) -> Result<Formula> {
    let operator = inside(math)?;
    // Some tools write parentheses so, and libSBML reads them.
    if operator.tag() == "apply" && math.children().count() == 1 {
        return inner(operator);
    }
    let is_qualifier = |child: &Element| ["degree", "logbase"].contains(&child.tag());
    let (qualifiers, operands): (Vec<Element>, Vec<Element>) =
        math.children().skip(1).partition(is_qualifier);
    let qualifier = qualifiers.first().map(|&qualifier| inner(inside(qualifier)?)).transpose()?;
    let arguments = arguments(math, &operands, inner)?;
    formula::operation(operator.tag(), &arguments, qualifier).ok_or_else(|| {
        let (tag, count) = (operator.tag(), arguments.len());
        operator.error(format!("<{tag}> with {count} argument(s) is not part of {format}'s MathML"))
    })
}

pub(super) fn arguments<'a>(
    math: Element,
    operands: &[Element<'a>],
    inner: Inner<'_, 'a>,
) -> Result<Vec<Formula>> {
    let mut arguments = Vec::new();
    for &operand in operands {
        arguments.push(inner(operand)?);
    }
    // Some operators repeat an argument, so nesting them doubles the text each time.
    if arguments.iter().map(|argument| argument.text.len()).sum::<usize>() > limits::FORMULA_BYTES {
        return Err(math.error(format!(
            "written out, this formula is past the limit of {} characters",
            limits::FORMULA_BYTES
        )));
    }
    Ok(arguments)
}

pub(super) fn inside(element: Element<'_>) -> Result<Element<'_>> {
    element.children().next().ok_or_else(|| element.error(format!("this <{}> is empty", element.tag())))
}

fn number(cn: Element) -> Result<Formula> {
    let mut parts = vec![String::new()];
    for node in cn.node.children() {
        parts.extend(node.is_element().then(String::new));
        parts
            .last_mut()
            .into_iter()
            .for_each(|part| part.push_str(node.text().filter(|_| node.is_text()).unwrap_or("").trim()));
    }
    let real = |text: &str| {
        text.parse()
            .ok()
            .map(Formula::number)
            .filter(|_| cn.attribute("base").is_none_or(|base| base == "10"))
    };
    let number = match (cn.attribute("type"), &parts[..]) {
        (Some("rational"), [above, below]) => {
            real(above).zip(real(below)).map(|(above, below)| above.over(&below))
        }
        // The mantissa may have an exponent of its own.
        (Some("e-notation"), [mantissa, exponent]) => {
            mantissa.parse::<f64>().ok().and_then(|mantissa| real(&format!("{mantissa}e{exponent}")))
        }
        (None | Some("real" | "integer" | "double"), [text]) => real(text),
        _ => None,
    };
    number.ok_or_else(|| cn.error("this is not a decimal number"))
}
