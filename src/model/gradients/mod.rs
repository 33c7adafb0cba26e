//! The derivative of a member's solution in one direction of its varied values.
//!
//! Each state gets a tangent, which is a further state that obeys the derivative of its equation. The steppers then
//! compute the exact derivative of their step. The tangents' block of the Jacobian is the states' own, so it is never
//! formed and shares their factors. The guards do not see the tangents, whose rates are zero until those are compiled.
//!
//! The states are the user's, their tangents, the integrals, their tangents, and perhaps one that marks tears.

mod instants;
mod measures;

use std::collections::{BTreeMap, HashMap, HashSet};

use super::definition::{Definition, Direction, Phase};
use super::graph::{Graph, Id, Input, Memory, Node, Slot, ZERO, uses};
use crate::operation::{Binary, Unary};
pub(super) use instants::Instant;

/// A tangent may be off by this many times the tolerance of its value, since a rate of 1 changes a varied value by its size.
const BORROWED_TOLERANCES: f64 = 10.0;
/// Times this many roundings apart are the same.
const ROUNDINGS: f64 = 8.0;

pub(super) struct Tangents {
    direction: Direction,
    is_cycle: bool,
    /// By varied value: its rate.
    seeds: HashMap<usize, Id>,
    /// Each state with its tangent.
    pairs: Vec<[usize; 2]>,
    n_states: usize,
    n_named: usize,
    /// The state that holds the last time at which the solution jumped or turned at a moving instant. No value that is
    /// saved just then has a derivative.
    pub tear: Option<usize>,
    n_statistics: usize,
    /// By slot of memory: its tangent. Each is made when it is first needed.
    slots: BTreeMap<usize, Slot>,
    /// Those that only hold a switch.
    switches: HashSet<usize>,
    /// The slots that tell of the last restart.
    own_slots: Vec<usize>,
}

/// How the point at which values are taken moves.
#[derive(Default)]
struct Motion {
    /// By state, unless each moves by its tangent.
    states: Option<Vec<Id>>,
    time: Id,
    /// The slots that do not move by their tangents.
    slots: HashMap<usize, Id>,
}

impl Tangents {
    /// `rhs` has the user's states, room for as many tangents, and the integrals. It gets room for the others.
    pub fn new(
        graph: &mut Graph,
        definition: &Definition,
        direction: &Direction,
        (rhs, n_named): (&mut Vec<Id>, usize),
        (n_statistics, end): (usize, Id),
    ) -> Self {
        let (n, n_integrals) = (n_named / 2, rhs.len() - n_named);
        let named = (0..n).map(|i| [i, n + i]);
        let pairs = named.chain((n_named..rhs.len()).map(|i| [i, n_integrals + i])).collect();
        let is_switch = |id| graph.node(id).is_staircase() && graph.uses(id, uses::MOVING);
        let is_seeded =
            |id| matches!(graph.node(id), Node::Input(Input::Varied(i)) if direction.seeded.contains(&i));
        let may_tear = graph.reachable_values(rhs).into_iter().any(is_switch)
            || !definition.events.is_empty()
            || definition.doses.iter().any(|written| !written.is_empty())
            || graph.reachable(&[end]).into_iter().any(is_seeded);
        rhs.resize(rhs.len() + n_integrals, ZERO);
        let tear = (may_tear && direction.is_strict && definition.phase == Phase::Run).then_some(rhs.len());
        rhs.extend(tear.map(|_| ZERO));
        let rates =
            (definition.varied.len() - direction.seeded.len()..).map(|i| graph.input(Input::Varied(i)));
        let seeds = direction.seeded.iter().copied().zip(rates).collect();
        let slot = |index| Slot { index, read: graph.input(Input::Memory(index)) };
        Self {
            direction: direction.clone(),
            is_cycle: definition.phase == Phase::Cycle,
            seeds,
            pairs,
            n_states: rhs.len(),
            n_named,
            tear,
            n_statistics,
            slots: (0..).zip((n_statistics..2 * n_statistics).map(slot)).collect(),
            switches: HashSet::new(),
            own_slots: Vec::new(),
        }
    }

    /// By state: the one whose tangent it is.
    pub fn origins(&self) -> Vec<Option<usize>> {
        let mut origins = vec![None; self.n_states];
        self.pairs.iter().for_each(|&[state, tangent]| origins[tangent] = Some(state));
        origins
    }

    /// `states` with zero for all that the model does not have by itself.
    pub fn hidden(&self, states: &[Id]) -> Vec<Id> {
        let mut own = vec![ZERO; states.len()];
        self.pairs.iter().for_each(|&[state, _]| own[state] = states[state]);
        own
    }

    pub fn ignore(&mut self, switches: impl Iterator<Item = usize>) {
        self.switches.extend(switches);
    }

    /// The slot of a slot's tangent, if it has one.
    pub fn slot_of(&self, slot: usize) -> Option<usize> {
        self.slots.get(&slot).map(|tangent| tangent.index)
    }

    pub fn own_slots(&self) -> &[usize] {
        &self.own_slots
    }

    fn rates<'a>(
        &'a mut self,
        memory: &'a mut Memory,
        motion: &'a Motion,
    ) -> impl FnMut(&mut Graph, Input) -> Id + 'a {
        let tangents: HashMap<usize, usize> = self.pairs.iter().map(|&pair| pair.into()).collect();
        move |graph, input| match input {
            Input::Varied(i) => self.seeds.get(&i).copied().unwrap_or(ZERO),
            Input::Earlier(k) => graph.input(Input::Earlier(self.n_statistics + k)),
            Input::Elapsed => motion.time,
            Input::State(i) if let Some(states) = &motion.states => states[i],
            Input::State(i) => graph.input(Input::State(tangents[&i])),
            Input::Memory(k) if let Some(&rate) = motion.slots.get(&k) => rate,
            Input::Memory(k) if !self.switches.contains(&k) => {
                self.slots.entry(k).or_insert_with(|| memory.slot(graph, ZERO)).read
            }
            _ => ZERO,
        }
    }

    fn moved(&mut self, graph: &mut Graph, memory: &mut Memory, roots: &[Id], motion: &Motion) -> Vec<Id> {
        graph.tangent(roots, &mut self.rates(memory, motion))
    }

    /// At a fixed time.
    fn of(&mut self, graph: &mut Graph, memory: &mut Memory, roots: &[Id]) -> Vec<Id> {
        self.moved(graph, memory, roots, &Motion::default())
    }

    /// `by_state` with each tangent's entry made from its state's.
    pub fn filled(&mut self, graph: &mut Graph, memory: &mut Memory, by_state: &[Id]) -> Vec<Id> {
        let roots = Vec::from_iter(self.pairs.iter().map(|&[state, _]| by_state[state]));
        let (tangents, mut all) = (self.of(graph, memory, &roots), by_state.to_vec());
        self.pairs.iter().zip(tangents).for_each(|(&[_, place], tangent)| all[place] = tangent);
        all
    }

    pub fn initial(&mut self, graph: &mut Graph, memory: &mut Memory, initial: &[Id]) -> Vec<Id> {
        let mut all = self.filled(graph, memory, initial);
        self.tear.iter().for_each(|&tear| all[tear] = graph.number(-1.0));
        all
    }

    /// Whether a member has no derivative from its start on, because one of `at_start` is on a kink there, or
    /// a constant part of those or of the `later` formulas is.
    pub fn lacks_any(&mut self, graph: &mut Graph, memory: &mut Memory, [at_start, later]: [&[Id]; 2]) -> Id {
        if !self.direction.is_strict {
            return ZERO;
        }
        let is_constant = |&id: &Id| !graph.uses(id, uses::MOVING | uses::MEMORY);
        let mut roots = graph.reachable_values(&[at_start, later].concat());
        roots.retain(is_constant);
        roots.extend(at_start);
        let kinks = graph.kinks(&roots, &mut self.rates(memory, &Motion::default()));
        graph.any(std::collections::BTreeSet::from_iter(kinks))
    }

    /// The tangents of values that are saved, and how far each may be off.
    pub fn saved(&mut self, graph: &mut Graph, memory: &mut Memory, values: &[Id]) -> [Vec<Id>; 2] {
        let tangents = graph.strict_tangent(values, &mut self.rates(memory, &Motion::default()));
        let tear = self.tear.map(|tear| graph.input(Input::State(tear)));
        let (is_torn, nan) = (tear.map_or(ZERO, |time| is_now(graph, time)), graph.number(f64::NAN));
        let column = |(&value, tangent): (&Id, Id)| {
            let [own, borrowed] = [tangent, value].map(|x| graph.tolerance(x));
            let (borrowed, is_finite) =
                (graph.scale(BORROWED_TOLERANCES, borrowed), graph.unary(Unary::IsFinite, value));
            let exists = graph.select(is_torn, ZERO, is_finite);
            (graph.select(exists, tangent, nan), graph.add(own, borrowed))
        };
        let (columns, leeways) = values.iter().zip(tangents).map(column).unzip();
        [columns, leeways]
    }
}

fn is_now(graph: &mut Graph, time: Id) -> Id {
    let [now, epsilon] = [Input::Elapsed, Input::Epsilon].map(|input| graph.input(input));
    let (gap, share) = (graph.sub(now, time), graph.scale(ROUNDINGS, epsilon));
    let (distance, slack) = (graph.size(gap), graph.mul(share, now));
    graph.binary(Binary::LessEqual, distance, slack)
}

/// `value + slope * shift`, whatever the slope if there is no shift.
fn shifted(graph: &mut Graph, value: Id, slope: Id, shift: Id) -> Id {
    let moved = graph.mul_add(slope, shift, value);
    graph.select(shift, moved, value)
}

/// The rate of the time at which a value is zero, from its `tangent` and its `speed`.
fn crossing_rate(graph: &mut Graph, tangent: Id, speed: Id) -> Id {
    let quotient = graph.div(tangent, speed);
    let rate = graph.negate(quotient);
    graph.select(tangent, rate, ZERO)
}
