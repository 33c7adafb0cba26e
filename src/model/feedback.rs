//! Finds the states that can grow back from any depth, as an infection does.

use std::collections::BTreeSet;

use super::at_state;
use super::graph::{Graph, Id, Input, ZERO};

/// Those that may feed themselves directly, and those that do so through others with which they vanish.
pub(super) fn may_regrow(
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
pub(super) fn in_loops(pattern: &[[usize; 2]], mut among: Vec<bool>) -> Vec<bool> {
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
        let rates = at_state(graph, &doubtful.iter().map(|&i| rhs[i]).collect::<Vec<_>>(), &states);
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
