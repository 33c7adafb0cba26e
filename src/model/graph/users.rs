//! The graph read from operands to their users, for passes that need only what one input reaches.

use super::{Graph, Id, Node};
use crate::operation::Unary;

/// By node: those that use its value on the way to some roots.
pub(in crate::model) struct Users(Vec<Vec<Id>>);

impl Users {
    pub fn toward(graph: &Graph, roots: &[Id]) -> Self {
        let mut users = vec![Vec::new(); graph.len()];
        for id in graph.reachable_values(roots) {
            if !matches!(graph.node(id), Node::Unary(Unary::Size, _)) {
                graph.node(id).operands().for_each(|operand| users[operand].push(id));
            }
        }
        Self(users)
    }

    /// `first` and all that depends on it, ascending.
    pub fn reached_from(&self, first: Id) -> Vec<Id> {
        let (mut reached, mut is_reached, mut next) = (vec![first], vec![false; self.0.len()], 0);
        while let Some(&id) = reached.get(next) {
            let users = self.0.get(id).into_iter().flatten().copied();
            reached.extend(users.filter(|&user| !std::mem::replace(&mut is_reached[user], true)));
            next += 1;
        }
        reached.sort_unstable();
        reached
    }
}
