//! The operators and functions of the language, as nodes of the graph.

use std::f64::consts::PI;

use crate::model::graph::{Graph, Id, ONE, ZERO};
use crate::operation::{Binary, Unary};

/// Functions that are not a single unary operation, with the arguments that they take.
const COMPOSITES: [(&str, &str); 17] = [
    ("initial", "1 argument"),
    ("at_trigger", "1 argument, and serves only in an event's `set`"),
    ("sign", "1 argument"),
    ("pow", "2 arguments"),
    ("mod", "2 arguments"),
    ("min", "2 arguments or more, or a range and a term"),
    ("max", "2 arguments or more, or a range and a term"),
    ("sum", "a range and a term, as in sum(i in 1..N, c[i])"),
    ("prod", "a range and a term, as in prod(i in 1..N, c[i])"),
    ("if", "3 arguments"),
    ("atan2", "2 arguments"),
    ("ceil", "1 argument"),
    ("round", "1 argument"),
    ("exprel", "1 argument"),
    ("clip", "3 arguments"),
    ("heaviside", "1 argument, or 2 with its value at zero"),
    ("piecewise", "pairs of a condition and a value, and then the value otherwise"),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    Unary::FUNCTIONS.iter().map(|known| known.0).chain(COMPOSITES.iter().map(|known| known.0))
}

/// What the function of that name takes, if there is one.
pub(super) fn usage(name: &str) -> Option<&'static str> {
    let composite = COMPOSITES.iter().find(|known| known.0 == name).map(|known| known.1);
    composite.or(Unary::named(name).map(|_| "1 argument"))
}

pub(super) fn infix(graph: &mut Graph, symbol: &str, a: Id, b: Id) -> Id {
    match symbol {
        "+" => graph.add(a, b),
        "-" => graph.sub(a, b),
        "*" => graph.mul(a, b),
        "/" => graph.quotient(a, b),
        "^" => {
            let base = if graph.is_whole(b) { a } else { graph.radicand(a) };
            graph.binary(Binary::Power, base, b)
        }
        "<" => graph.less(a, b),
        ">" => graph.less(b, a),
        "<=" => graph.binary(Binary::LessEqual, a, b),
        ">=" => graph.binary(Binary::LessEqual, b, a),
        "and" => graph.and(a, b),
        "or" => graph.or(a, b),
        _ => {
            let equal = graph.binary(Binary::Equal, a, b);
            if symbol == "==" { equal } else { graph.not(equal) }
        }
    }
}

/// `None` if no function of that name takes these arguments.
pub(super) fn call(graph: &mut Graph, name: &str, arguments: &[Id]) -> Option<Id> {
    Some(match (name, arguments) {
        (_, &[a]) if let Some(op) = Unary::named(name) => {
            let argument = match op {
                Unary::Sqrt => graph.radicand(a),
                Unary::Log | Unary::Log2 | Unary::Log10 => graph.logarithmand(a),
                Unary::Acosh => graph.bounded(a, 1.0, -1.0),
                Unary::Asin | Unary::Acos => {
                    let raised = graph.bounded(a, -1.0, -1.0);
                    graph.bounded(raised, 1.0, 1.0)
                }
                _ => a,
            };
            graph.unary(op, argument)
        }
        ("initial", &[a]) => a,
        ("sign", &[a]) => graph.sign(a),
        ("pow", &[a, b]) => infix(graph, "^", a, b),
        ("mod", &[a, b]) => graph.modulo(a, b),
        ("min" | "max", &[first, ref rest @ ..]) if !rest.is_empty() => {
            let op = if name == "min" { Binary::Min } else { Binary::Max };
            rest.iter().fold(first, |a, &b| graph.binary(op, a, b))
        }
        ("if", &[condition, a, b]) => graph.select(condition, a, b),
        ("piecewise", &[ref pairs @ .., otherwise]) if !pairs.is_empty() && pairs.len() % 2 == 0 => {
            pairs.rchunks(2).fold(otherwise, |rest, pair| graph.select(pair[0], pair[1], rest))
        }
        ("atan2", &[y, x]) => angle(graph, y, x),
        ("ceil", &[a]) => mirrored(graph, a, |graph, a| graph.unary(Unary::Floor, a)),
        ("round", &[a]) => {
            // A true half would also carry the number just below it up.
            let half = graph.number(0.5f64.next_down());
            let nearest = |graph: &mut Graph, a| {
                let shifted = graph.add(a, half);
                graph.unary(Unary::Floor, shifted)
            };
            let (is_negative, down, up) =
                (graph.less(a, ZERO), mirrored(graph, a, nearest), nearest(graph, a));
            graph.select(is_negative, down, up)
        }
        ("exprel", &[a]) => graph.exprel(a),
        ("clip", &[a, least, most]) => {
            let raised = graph.binary(Binary::Max, a, least);
            graph.binary(Binary::Min, raised, most)
        }
        ("heaviside", &[a, ref at_zero @ ..]) if at_zero.len() <= 1 => {
            let at_zero = at_zero.first().copied().unwrap_or_else(|| graph.number(0.5));
            let (is_negative, is_positive) = (graph.less(a, ZERO), graph.less(ZERO, a));
            let otherwise = graph.select(is_negative, ZERO, at_zero);
            graph.select(is_positive, ONE, otherwise)
        }
        _ => return None,
    })
}

/// `-f(-a)`.
fn mirrored(graph: &mut Graph, a: Id, f: impl Fn(&mut Graph, Id) -> Id) -> Id {
    let negated = graph.negate(a);
    let value = f(graph, negated);
    graph.negate(value)
}

/// The jump across the negative axis is written as a condition, so that the solver holds it like any other.
fn angle(graph: &mut Graph, y: Id, x: Id) -> Id {
    let (is_left, is_below, minus_x) = (graph.less(x, ZERO), graph.less(y, ZERO), graph.negate(x));
    let [right, reflected] = [x, minus_x].map(|x| graph.binary(Binary::Atan2, y, x));
    let [down, up] = [-PI, PI].map(|turn| graph.number(turn));
    let half_turn = graph.select(is_below, down, up);
    let left = graph.sub(half_turn, reflected);
    graph.select(is_left, left, right)
}
