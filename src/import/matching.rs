//! Finds the quantity that each equation determines, where a format leaves that unsaid.

use std::collections::{BTreeSet, HashMap};

use crate::limits;

/// Gives `equation` one of its `candidates`, if need be by moving other equations to other quantities. `owners`
/// has each quantity's equation.
pub(super) fn claim(equation: usize, candidates: &[Vec<usize>], owners: &mut HashMap<usize, usize>) -> bool {
    claim_unseen(equation, candidates, owners, &mut BTreeSet::new())
}

fn claim_unseen(
    equation: usize,
    candidates: &[Vec<usize>],
    owners: &mut HashMap<usize, usize>,
    seen: &mut BTreeSet<usize>,
) -> bool {
    let free = candidates[equation].iter().find(|&i| !owners.contains_key(i));
    let mut can_be_freed = |i: &&usize| {
        seen.len() <= limits::STATES && seen.insert(**i) && claim_unseen(owners[*i], candidates, owners, seen)
    };
    let found = free.or_else(|| candidates[equation].iter().find(&mut can_be_freed));
    found.map(|&i| owners.insert(i, equation)).is_some()
}
