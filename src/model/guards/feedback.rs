//! Finds the states that can grow back from any depth, as an infection does, and how fast they do.

use std::collections::BTreeSet;

use crate::model::graph::{Graph, Id, Input, ONE, ZERO};

/// A state that rises this many times as fast as it feeds itself outgrows the errors that it has made.
const FED_RISE: f64 = 2.0;
/// A state is left to itself if others give it less than this share of its rate.
const FOREIGN_SHARE: f64 = 1e-3;
/// The rate where no state is small. It wipes out any growth so far, and fits f32.
const NO_RATE: f64 = -1e30;

/// The output of [`Model::growth`](crate::model::Model::growth). `jacobian` has the entries of `self_feeding`.
pub(in crate::model) fn growth(
    graph: &mut Graph,
    rhs: &[Id],
    jacobian: &[Id],
    self_feeding: &[[usize; 2]],
    is_in_loop: &[bool],
) -> Id {
    self_feeding.iter().fold(graph.number(NO_RATE), |fastest, &[i, entry]| {
        let [before, state, rtol, atol] =
            [Input::Previous(i), Input::State(i), Input::Rtol(i), Input::Atol(i)]
                .map(|input| graph.input(input));
        let (mut rate, size) = (jacobian[entry], graph.size(before));
        if graph.may_be_positive_if_inputs_are(rate) {
            // Below `atol` no error exceeds the state itself, so such errors are gone when it gets there.
            let own = graph.mul(rate, state);
            let least = graph.scale(FED_RISE, own);
            let tests = [graph.less(ZERO, own), graph.less(ZERO, state), graph.less(size, atol)];
            let is_fed = tests.into_iter().fold(graph.less(least, rhs[i]), |all, test| graph.and(all, test));
            let unfed = if is_in_loop[i] { rate_in_loop(graph, rate, state, rhs[i]) } else { rate };
            rate = graph.select(is_fed, ZERO, unfed);
        }
        let share = graph.mul(size, rtol);
        let tests = [graph.less(ZERO, size), graph.less(share, atol)];
        let counts = tests.into_iter().fold(graph.less(fastest, rate), |all, test| graph.and(all, test));
        graph.select(counts, rate, fastest)
    })
}

/// In a loop a state's own `entry` is no eigenvalue, since others may hold it back. So it counts against the
/// state while that shrinks. A step too long to tell is left to the test of the pivots.
fn rate_in_loop(graph: &mut Graph, entry: Id, state: Id, rhs: Id) -> Id {
    let [step, epsilon] = [Input::Step, Input::Epsilon].map(|input| graph.input(input));
    let own = graph.mul(entry, state);
    let foreign = graph.sub(rhs, own);
    let [own, foreign, pace] = [own, foreign, entry].map(|x| graph.size(x));
    let (most, last_digit) = (graph.scale(FOREIGN_SHARE, own), graph.mul(own, epsilon));
    let tests = [graph.less(foreign, most), graph.less(ZERO, last_digit)];
    let is_alone = graph.and(tests[0], tests[1]);
    let (is_below, falling) = (graph.less(state, ZERO), graph.negate(rhs));
    let outward = graph.select(is_below, falling, rhs);
    let (grows, reach, shrinking) = (graph.less(ZERO, outward), graph.mul(entry, step), graph.negate(pace));
    let is_resolved = graph.less(reach, ONE);
    let seen = graph.and(grows, is_resolved);
    let counts = graph.or(is_alone, seen);
    let otherwise = graph.select(grows, ZERO, shrinking);
    graph.select(counts, entry, otherwise)
}

/// Those that may feed themselves directly, and those that do so through others with which they vanish.
pub(in crate::model) fn may_regrow(
    graph: &mut Graph,
    rhs: &[Id],
    pattern: &[[usize; 2]],
    self_feeding: &[[usize; 2]],
) -> Vec<bool> {
    let mut may_regrow = in_loops(pattern, vanishing(graph, rhs, pattern));
    self_feeding.iter().for_each(|&[state, _]| may_regrow[state] = true);
    may_regrow
}

/// Those `among` the states that may affect themselves through others of them.
pub(in crate::model) fn in_loops(pattern: &[[usize; 2]], mut among: Vec<bool>) -> Vec<bool> {
    // What nothing feeds, or what feeds nothing, is in no loop.
    loop {
        let (mut is_fed, mut feeds) = (vec![false; among.len()], vec![false; among.len()]);
        for &[state, feeder] in pattern.iter().filter(|&&[i, j]| i != j && among[i] && among[j]) {
            (is_fed[state], feeds[feeder]) = (true, true);
        }
        let kept: Vec<bool> = is_fed.into_iter().zip(feeds).map(|(is_fed, feeds)| is_fed && feeds).collect();
        if kept == among {
            return kept;
        }
        among = kept;
    }
}

/// The largest set of states whose rates are zero when they all are.
fn vanishing(graph: &mut Graph, rhs: &[Id], pattern: &[[usize; 2]]) -> Vec<bool> {
    let mut fed_by = vec![Vec::new(); rhs.len()];
    pattern.iter().for_each(|&[state, feeder]| fed_by[feeder].push(state));
    let (mut states, mut doubtful): (_, Vec<usize>) = (vec![ZERO; rhs.len()], (0..rhs.len()).collect());
    while !doubtful.is_empty() {
        let rates = graph.at_state(&doubtful.iter().map(|&i| rhs[i]).collect::<Vec<_>>(), &states);
        let mut next = BTreeSet::new();
        for (i, rate) in doubtful.into_iter().zip(rates) {
            // A force of infection such as I/N is 0/0 when all are zero, and is kept until some drop out.
            if !graph.value(rate).is_some_and(|x| x == 0.0 || x.is_nan()) {
                states[i] = graph.input(Input::State(i));
                next.extend(&fed_by[i]);
            }
        }
        doubtful = next.into_iter().filter(|&i: &usize| states[i] == ZERO).collect();
    }
    states.into_iter().map(|state| state == ZERO).collect()
}
