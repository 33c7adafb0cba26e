//! How long a step can be without passing over a pulse, a front or a window in time.
//!
//! Those are made of exponentials, waves and quotients. So a step may only move each one's argument a
//! little, on a scale that is fine where the function turns and coarse where it is flat.

use std::collections::BTreeMap;

use crate::model::graph::{Bounds, Graph, Id, Input, LEAST, Node, ONE, Range, ZERO, uses};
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
/// A factor is taken apart this far, to see whether a switch holds it at zero.
const DEPTH: u32 = 6;
/// A wave may be skipped while it adds less than this many tolerances in a step.
const FAINT: f64 = 0.01;

/// The outputs of [`Model::stride`](crate::model::Model::stride), for all that the rates and `watched` are made of.
pub(in crate::model) fn compile(graph: &mut Graph, rhs: &[Id], watched: &[Id]) -> Vec<Id> {
    let roots = [rhs, watched].concat();
    let bounds = Bounds::of(graph, &roots, rhs);
    let weights = weights(graph, &bounds, rhs, watched);
    let matters = |graph: &mut Graph, factor| {
        let is_gone = has_vanished(graph, &bounds, factor, DEPTH);
        graph.not(is_gone)
    };
    let mut longest = None;
    for (id, condition) in graph.effective(&roots, matters) {
        let Some(mut stride) = stride(graph, &bounds, id) else { continue };
        // Unlike a pulse, a wave that wakes within a step cannot hide from its error estimate.
        if let (Node::Unary(Unary::Sin | Unary::Cos, _), Some(&Some(weight))) =
            (graph.node(id), weights.get(&id))
        {
            let is_fainter = graph.less(weight, stride);
            stride = graph.select(is_fainter, weight, stride);
        }
        let stride = graph.finite_or(stride, ZERO);
        let stride = graph.select(condition, stride, ZERO);
        longest = Some(longest.map_or(stride, |longest| graph.binary(Binary::Max, longest, stride)));
    }
    let before: Vec<Id> = (0..rhs.len()).map(|i| graph.input(Input::Previous(i))).collect();
    graph.at_state(&Vec::from_iter(longest), &before)
}

/// Whether `id` is zero until the next restart, or next to zero all through the step.
fn has_vanished(graph: &mut Graph, bounds: &Bounds, id: Id, depth: u32) -> Id {
    if let Some(range) = bounds.get(id) {
        let least = graph.number(if range[0] == range[1] { 0.0 } else { VANISHED });
        let size = graph.sizes(range)[1];
        return graph.binary(Binary::LessEqual, size, least);
    } else if depth == 0 {
        return ZERO;
    }
    let node = graph.node(id);
    let mut of = |id| has_vanished(graph, bounds, id, depth - 1);
    match node {
        Node::Select(test, a, b) => {
            let [a, b] = [of(a), of(b)];
            graph.select(test, a, b)
        }
        Node::Binary(op @ (Binary::Multiply | Binary::Add | Binary::Subtract), a, b) => {
            let [a, b] = [of(a), of(b)];
            if op == Binary::Multiply { graph.or(a, b) } else { graph.and(a, b) }
        }
        Node::Binary(Binary::Divide | Binary::Snap, a, _) | Node::Unary(Unary::Negate | Unary::Sqrt, a) => {
            of(a)
        }
        _ => ZERO,
    }
}

/// By moving node: the most that a change of 1 in it adds to a state in the step, as a share of what is faint.
/// `None` unless the rates are sums and products of it.
fn weights(graph: &mut Graph, bounds: &Bounds, rhs: &[Id], watched: &[Id]) -> BTreeMap<Id, Option<Id>> {
    let mut weights: BTreeMap<Id, Option<Id>> = watched.iter().map(|&id| (id, None)).collect();
    let add = |graph: &mut Graph, weights: &mut BTreeMap<_, Option<Id>>, id, weight: Option<Id>| {
        let known = weights.entry(id).or_insert(Some(ZERO));
        *known = known.zip(weight).map(|(known, weight)| graph.add(known, weight));
    };
    for (i, &rate) in rhs.iter().enumerate() {
        let [step, state, rtol, atol] =
            [Input::Step, Input::State(i), Input::Rtol(i), Input::Atol(i)].map(|input| graph.input(input));
        let size = graph.size(state);
        let tolerance = graph.mul_add(rtol, size, atol);
        let faint = graph.scale(FAINT, tolerance);
        let weight = graph.div(step, faint);
        add(graph, &mut weights, rate, Some(weight));
    }
    let sizes = |graph: &mut Graph, id| {
        bounds.get(id).map(|range| graph.sizes(range)).unwrap_or_else(|| [graph.size(id); 2])
    };
    for id in graph.reachable_values(&[rhs, watched].concat()).into_iter().rev() {
        let Some(&weight) = weights.get(&id).filter(|_| graph.uses(id, uses::MOVING)) else { continue };
        let shares = match graph.node(id) {
            Node::Unary(Unary::Size, _) => Vec::new(),
            Node::Unary(Unary::Negate, a) => vec![(a, Some(ONE))],
            Node::Binary(Binary::Add | Binary::Subtract, a, b) => vec![(a, Some(ONE)), (b, Some(ONE))],
            Node::Select(test, a, b) => vec![(test, None), (a, Some(ONE)), (b, Some(ONE))],
            Node::Binary(Binary::Multiply, a, b) => {
                vec![(a, Some(sizes(graph, b)[1])), (b, Some(sizes(graph, a)[1]))]
            }
            Node::Binary(Binary::Divide, a, b) => {
                let least = sizes(graph, b)[0];
                vec![(a, Some(graph.div(ONE, least))), (b, None)]
            }
            node => node.operands().map(|operand| (operand, None)).collect(),
        };
        for (operand, share) in shares {
            let product = weight.zip(share).map(|(weight, share)| graph.mul(weight, share));
            add(graph, &mut weights, operand, product);
        }
    }
    weights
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
