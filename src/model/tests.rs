//! The graph's passes, each on small expressions whose answers are plain.

use super::graph::{Graph, Id, Input, ONE, ZERO};
use super::guards::{Poles, feedback, levels};
use crate::operation::{Binary, Unary};

fn value_at(graph: &mut Graph, id: Id, x: f64) -> f64 {
    let point = graph.number(x);
    let folded = graph.at_state(&[id], &[point])[0];
    graph.value(folded).unwrap()
}

fn with_state() -> (Graph, Id) {
    let mut graph = Graph::default();
    let x = graph.input(Input::State(0));
    (graph, x)
}

#[test]
fn equal_expressions_are_one_node_and_constants_fold() {
    let (mut graph, x) = with_state();
    let [two, three] = [2.0, 3.0].map(|x| graph.number(x));
    assert_eq!(graph.mul(two, x), graph.mul(x, two));
    assert_eq!(graph.add(x, ZERO), x);
    assert_eq!(graph.binary(Binary::Power, two, three), graph.number(8.0));
}

#[test]
fn each_functions_slope_is_its_difference_quotient() {
    for (name, op) in Unary::FUNCTIONS {
        let (mut graph, x) = with_state();
        let value = graph.unary(op, x);
        let slope = graph.partial(&[value], Input::State(0))[0];
        let x = if op.apply(0.4, &[]).is_finite() { 0.4 } else { 1.4 };
        let quotient = (op.apply(x + 1e-6, &[]) - op.apply(x - 1e-6, &[])) / 2e-6;
        let found = value_at(&mut graph, slope, x);
        assert!((found - quotient).abs() <= 1e-6 * quotient.abs(), "{name}: {found} is not {quotient}");
    }
}

#[test]
fn a_nested_divisor_changes_sign_at_its_own_zero() {
    // 1/(1 + 4/x) has divisors that vanish at 0 and at -4, and is positive on both sides of the two.
    let (mut graph, x) = with_state();
    let [one, four] = [1.0, 4.0].map(|x| graph.number(x));
    let inner = graph.div(four, x);
    let below = graph.add(one, inner);
    let rate = graph.div(one, below);
    let poles = Poles::of(&mut graph, &[rate]);
    for (ends, expected) in [([1.0, 2.0], 0.0), ([1.0, -1.0], 1.0), ([-3.0, -5.0], 1.0), ([1.0, -5.0], 2.0)] {
        let [from, to] = ends.map(|x| graph.number(x));
        let count = poles.n_flipped(&mut graph, [&|_| Some(from), &|_| Some(to)]);
        assert_eq!(graph.value(count), Some(expected), "{ends:?}");
    }
}

#[test]
fn a_level_is_where_a_factor_of_the_rate_vanishes() {
    let (mut graph, x) = with_state();
    let (six, doubled) = (graph.number(6.0), graph.scale(2.0, x));
    let room = graph.sub(six, doubled);
    let logistic = graph.mul(x, room);
    assert_eq!(levels::find(&mut graph, &[logistic], &[]), [(0, graph.number(3.0))]);
    assert_eq!(levels::find(&mut graph, &[room], &[]), []);
}

#[test]
fn a_chain_into_or_out_of_a_loop_is_not_part_of_it() {
    let pattern = [[0, 0], [1, 0], [1, 2], [2, 1], [3, 2]];
    assert_eq!(feedback::in_loops(&pattern, vec![true; 4]), [false, true, true, false]);
}

#[test]
fn a_quotient_with_a_known_limit_is_not_searched_for_a_pole() {
    let (mut graph, x) = with_state();
    let opposite = graph.negate(x);
    for (u, dividend, is_searched) in [(x, x, false), (opposite, x, false), (x, ONE, true)] {
        let excess = graph.unary(Unary::Expm1, u);
        let rate = graph.quotient(dividend, excess);
        let at_one = |_| Some(ONE);
        let n_flipped = Poles::of(&mut graph, &[rate]).n_flipped(&mut graph, [&at_one, &|_| None]);
        assert_eq!(n_flipped != ZERO, is_searched);
    }
}
