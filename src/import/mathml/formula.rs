//! The text of an expression, with no more brackets than it needs, and MathML's operators on such text.

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::import) enum Binding {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}
use Binding::*;

/// Operators of one argument, with that in the place of `#`.
const UNARY: [(&str, &str, Binding); 30] = [
    ("abs", "abs(#)", Or),
    ("exp", "exp(#)", Or),
    ("ln", "log(#)", Or),
    ("floor", "floor(#)", Or),
    ("ceiling", "ceil(#)", Or),
    ("factorial", "gamma(# + 1)", Sum),
    ("sin", "sin(#)", Or),
    ("cos", "cos(#)", Or),
    ("tan", "tan(#)", Or),
    ("sec", "(1/cos(#))", Or),
    ("csc", "(1/sin(#))", Or),
    ("cot", "(1/tan(#))", Or),
    ("sinh", "sinh(#)", Or),
    ("cosh", "cosh(#)", Or),
    ("tanh", "tanh(#)", Or),
    ("sech", "(1/cosh(#))", Or),
    ("csch", "(1/sinh(#))", Or),
    ("coth", "(1/tanh(#))", Or),
    ("arcsin", "asin(#)", Or),
    ("arccos", "acos(#)", Or),
    ("arctan", "atan(#)", Or),
    ("arcsec", "acos(1/#)", Power),
    ("arccsc", "asin(1/#)", Power),
    ("arccot", "atan(1/#)", Power),
    ("arcsinh", "asinh(#)", Or),
    ("arccosh", "acosh(#)", Or),
    ("arctanh", "atanh(#)", Or),
    ("arcsech", "acosh(1/#)", Power),
    ("arccsch", "asinh(1/#)", Power),
    ("arccoth", "atanh(1/#)", Power),
];

const COMPARISONS: [(&str, &str); 6] =
    [("eq", "=="), ("neq", "!="), ("lt", "<"), ("leq", "<="), ("gt", ">"), ("geq", ">=")];

#[derive(Clone)]
pub(in crate::import) struct Formula {
    pub text: String,
    binding: Binding,
}

impl Formula {
    pub fn new(text: impl Into<String>, binding: Binding) -> Self {
        Self { text: text.into(), binding }
    }

    pub fn atom(text: impl Into<String>) -> Self {
        Self::new(text, Atom)
    }

    pub fn number(x: f64) -> Self {
        match x {
            _ if x.is_nan() => Self::new("0/0", Product),
            _ if x.is_infinite() => Self::new(if x > 0.0 { "1/0" } else { "-1/0" }, Sum),
            _ if x == 0.0 || (1e-4..1e7).contains(&x.abs()) => {
                Self::new(format!("{}", x + 0.0), if x < 0.0 { Sum } else { Atom })
            }
            _ => Self::new(format!("{x:e}"), if x < 0.0 { Sum } else { Atom }),
        }
    }

    /// In brackets, unless it binds at least so tightly.
    pub fn within(&self, least: Binding) -> String {
        if self.binding < least { format!("({})", self.text) } else { self.text.clone() }
    }

    pub fn times(&self, factor: &Self) -> Self {
        joined(&[self.clone(), factor.clone()], "*", Product, "1")
    }

    pub fn over(&self, divisor: &Self) -> Self {
        Self::new(format!("{}/{}", self.within(Product), divisor.within(Power)), Product)
    }

    /// Level 3 lets any number stand for a truth value.
    pub fn as_condition(&self) -> Self {
        if self.binding <= Comparison {
            self.clone()
        } else {
            Self::new(format!("{} != 0", self.text), Comparison)
        }
    }
}

fn joined(parts: &[Formula], separator: &str, binding: Binding, empty: &str) -> Formula {
    match parts {
        [] => Formula::atom(empty),
        [only] => only.clone(),
        _ => Formula::new(
            parts.iter().map(|part| part.within(binding)).collect::<Vec<_>>().join(separator),
            binding,
        ),
    }
}

pub(in crate::import) fn call(name: &str, arguments: &[Formula]) -> Formula {
    Formula::atom(format!(
        "{name}({})",
        arguments.iter().map(|argument| &argument.text[..]).collect::<Vec<_>>().join(", ")
    ))
}

pub(super) fn operation(
    operator: &str,
    arguments: &[Formula],
    qualifier: Option<Formula>,
) -> Option<Formula> {
    let conditions = || arguments.iter().map(Formula::as_condition).collect::<Vec<_>>();
    let compared = |sign: &str, a: &Formula, b: &Formula| {
        Formula::new(format!("{} {sign} {}", a.within(Sum), b.within(Sum)), Comparison)
    };
    let raised =
        |a: &Formula, b: &Formula| Formula::new(format!("{}^{}", a.within(Atom), b.within(Atom)), Power);
    Some(match (operator, arguments, qualifier.as_ref().map(|qualifier| &qualifier.text[..])) {
        ("root", [a], None | Some("2")) => call("sqrt", std::slice::from_ref(a)),
        ("root", [_], Some("3")) => call("cbrt", arguments),
        ("root", [a], _) => raised(a, &Formula::atom("1").over(&qualifier?)),
        ("log", [_], None | Some("10")) => call("log10", arguments),
        ("log", [_], Some("2")) => call("log2", arguments),
        ("log", [_], _) => call("log", arguments).over(&call("log", &[qualifier?])),
        (.., Some(_)) => return None,
        ("plus", ..) => joined(arguments, " + ", Sum, "0"),
        ("times", ..) => joined(arguments, "*", Product, "1"),
        ("minus", [a], _) => Formula::new(format!("-{}", a.within(Product)), Sum),
        ("minus", [a, b], _) => Formula::new(format!("{} - {}", a.within(Sum), b.within(Product)), Sum),
        ("divide", [a, b], _) => a.over(b),
        ("power", [a, b], _) => raised(a, b),
        ("quotient", [a, b], _) => {
            Formula::new(format!("sign({0})*floor(abs({0}))", a.over(b).text), Product)
        }
        ("rem", [a, b], _) => {
            Formula::new(format!("sign({0})*mod(abs({0}), abs({1}))", a.text, b.text), Product)
        }
        ("min" | "max", [only], _) => only.clone(),
        ("min" | "max", [_, ..], _) => call(operator, arguments),
        ("and", ..) => joined(&conditions(), " and ", And, "1"),
        ("or", ..) => joined(&conditions(), " or ", Or, "0"),
        ("xor", ..) => {
            conditions().into_iter().reduce(|a, b| compared("!=", &a, &b)).unwrap_or(Formula::atom("0"))
        }
        ("not", [a], _) => Formula::new(format!("not {}", a.as_condition().within(Not)), Not),
        ("implies", [a, b], _) => {
            Formula::new(format!("not {} or {}", a.as_condition().within(Not), b.as_condition().text), Or)
        }
        (_, [_, ..], _) if let Some((_, sign)) = COMPARISONS.iter().find(|known| known.0 == operator) => {
            let pairs: Vec<Formula> =
                arguments.windows(2).map(|pair| compared(sign, &pair[0], &pair[1])).collect();
            joined(&pairs, " and ", And, "1")
        }
        (_, [a], _) => {
            let (_, pattern, binding) = UNARY.iter().find(|known| known.0 == operator)?;
            Formula::atom(pattern.replace('#', &a.within(*binding)))
        }
        _ => return None,
    })
}
