//! How long a step can be without passing over a pulse, a front or a window in time.
//!
//! Those are made of exponentials, waves and quotients. So a step may only move each one's argument a
//! little, on a scale that is fine where the function turns and coarse where it is flat.

use crate::model::graph::{Bounds, Graph, Id, LEAST, Node, ONE, Range, ZERO};
use crate::operation::{Binary, Unary};

/// The most that a step covers: in widths of a Gaussian, and in radians.
const WIDTHS: f64 = 1.5;
const RADIANS: f64 = 1.0;
/// Beyond this an exponential is flat for every purpose.
const FLAT_EXPONENT: f64 = 200.0;
/// A lower power is no sharper than its base.
const SHARP_POWER: f64 = 8.0;
/// A factor below this hides the other one.
const VANISHED: f64 = 1e-34;

/// The outputs of [`Model::stride`](crate::model::Model::stride), for all that `roots` are made of.
pub(in crate::model) fn compile(graph: &mut Graph, roots: &[Id], rhs: &[Id]) -> Vec<Id> {
    let bounds = Bounds::of(graph, roots, rhs);
    let matters = |graph: &mut Graph, factor| {
        let Some(range) = bounds.get(factor) else { return ONE };
        let (least, size) =
            (graph.number(if range[0] == range[1] { 0.0 } else { VANISHED }), graph.sizes(range)[1]);
        let is_gone = graph.binary(Binary::LessEqual, size, least);
        graph.not(is_gone)
    };
    let mut longest = None;
    for (id, condition) in graph.effective(roots, matters) {
        let Some(stride) = stride(graph, &bounds, id) else { continue };
        let stride = graph.finite_or(stride, ZERO);
        let stride = graph.select(condition, stride, ZERO);
        longest = Some(longest.map_or(stride, |longest| graph.binary(Binary::Max, longest, stride)));
    }
    longest.into_iter().collect()
}

/// How far the step moves the argument of `id`, as a share of what is allowed.
fn stride(graph: &mut Graph, bounds: &Bounds, id: Id) -> Option<Id> {
    use Unary::{Atan, Cos, Cosh, Erf, Erfc, Exp, Expm1, Sin, Sinh, Tan, Tanh};
    let moving = |id| bounds.get(id).filter(|[low, high]| low != high);
    Some(match graph.node(id) {
        Node::Unary(Exp | Expm1 | Sinh | Cosh | Tanh | Atan | Erf | Erfc, a) => {
            exponential_stride(graph, moving(a)?)
        }
        Node::Unary(Sin | Cos | Tan, a) => {
            let [low, high] = moving(a)?;
            let angle = graph.sub(high, low);
            graph.scale(1.0 / RADIANS, angle)
        }
        Node::Binary(Binary::Divide, _, b) => divisor_stride(graph, moving(b)?),
        Node::Binary(Binary::Power, a, b) => {
            moving(id)?;
            let (base, exponent) = (bounds.get(a)?, bounds.get(b)?);
            let logs = graph.log_of_power(base, exponent);
            let stride = exponential_stride(graph, logs);
            if moving(b).is_some() {
                return Some(stride);
            }
            let (sharp, size) = (graph.number(SHARP_POWER), graph.size(exponent[0]));
            let (is_sharp, divides) = (graph.less(sharp, size), graph.less(exponent[0], ZERO));
            let as_divisor = divisor_stride(graph, base);
            let mild = graph.select(divides, as_divisor, ZERO);
            graph.select(is_sharp, stride, mild)
        }
        _ => return None,
    })
}

/// The scale is linear near zero and a square root far from it, which for a Gaussian counts widths.
fn exponential_stride(graph: &mut Graph, exponent: Range) -> Id {
    let [low, high] = exponent.map(|x| {
        let x = graph.clamp(x, -FLAT_EXPONENT, FLAT_EXPONENT);
        let square = graph.mul(x, x);
        let sum = graph.add(ONE, square);
        let root = fourth_root(graph, sum);
        graph.div(x, root)
    });
    let widths = graph.sub(high, low);
    graph.scale(1.0 / WIDTHS, widths)
}

/// A divisor may change sixteenfold. One that reaches zero is a pole or a gap, and no pulse.
fn divisor_stride(graph: &mut Graph, divisor: Range) -> Id {
    let sizes = graph.sizes(divisor);
    let [least, most] =
        sizes.map(|size| graph.clamp(size, LEAST, 1.0 / LEAST)).map(|size| fourth_root(graph, size));
    let ratio = graph.div(most, least);
    let stride = graph.sub(ratio, ONE);
    graph.select(sizes[0], stride, ZERO)
}

fn fourth_root(graph: &mut Graph, x: Id) -> Id {
    let root = graph.unary(Unary::Sqrt, x);
    graph.unary(Unary::Sqrt, root)
}
