//! Finds the jumps in a model and holds each fixed between restarts.
//!
//! A step then only ever sees a smooth right-hand side, even where it looks ahead. A switch whose
//! argument is linear in time has a known time to land on. Any other is watched on the interpolant.

use std::collections::HashMap;

use super::hysteresis::Hysteresis;
use crate::limits;
use crate::model::ENDLESS;
use crate::model::graph::{Graph, Id, Input, Memory, Node, ONE, Slot, ZERO, uses};
use crate::operation::{Binary, Unary};

/// How many roundings past its time a switch is evaluated, so that landing on it always flips it.
pub(super) const NUDGE_ROUNDINGS: f64 = 4.0;
/// The nudge when all else is zero; it is a normal number in f32 too.
const LEAST_NUDGE: f64 = 1e-36;

/// A piecewise constant function of one argument.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Staircase {
    /// `Floor` or `Search`.
    Steps(Unary),
    /// `Less` or `LessEqual`, between the argument and zero.
    Sign(Binary),
}

#[derive(Clone, Copy)]
struct Switch {
    staircase: Staircase,
    argument: Id,
    /// The argument's constant rate of change, if it has one.
    rate: Option<Id>,
    slot: Slot,
    hysteresis: Option<Hysteresis>,
    /// If not, it only makes kinks, at which noise can do no harm.
    is_jump: bool,
}

#[derive(Default)]
pub(in crate::model) struct Switches {
    /// A switch's argument reads only the slots of earlier ones.
    all: Vec<Switch>,
    index: HashMap<(Staircase, Id), usize>,
}

impl Staircase {
    fn at(self, graph: &mut Graph, argument: Id) -> Id {
        match self {
            Self::Steps(op) => graph.unary(op, argument),
            Self::Sign(op) => graph.binary(op, argument, ZERO),
        }
    }

    /// The arguments at which the function leaves `value` downward and upward.
    fn edges(self, graph: &mut Graph, value: Id) -> [Id; 2] {
        match self {
            Self::Steps(Unary::Search { start, .. }) => {
                [start, start + 1].map(|start| graph.unary(Unary::Fetch { start }, value))
            }
            Self::Steps(_) => [value, graph.add(value, ONE)],
            Self::Sign(_) => [ZERO, ZERO],
        }
    }
}

impl Switches {
    pub fn is_over_limit(&self) -> bool {
        self.all.len() > limits::SWITCHES
    }

    /// `roots` with every switch replaced by a memory slot.
    pub fn hold(&mut self, graph: &mut Graph, memory: &mut Memory, roots: &[Id]) -> Vec<Id> {
        graph.rewrite(roots, |graph, node| {
            let moving = node.operands().any(|operand| graph.uses(operand, uses::MOVING));
            if !moving || self.is_over_limit() {
                return None;
            }
            match node {
                Node::Binary(op @ (Binary::Less | Binary::LessEqual), a, b) => {
                    let difference = graph.sub(a, b);
                    let switch = self.switch_for(graph, memory, Staircase::Sign(op), difference);
                    switch.is_jump = true;
                    Some(switch.slot.read)
                }
                // On the flat side of a kink, the step control cannot see the other side coming.
                Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                    let difference = graph.sub(a, b);
                    let a_is_less = self.is_below_kink(graph, memory, difference);
                    let (if_less, otherwise) = if op == Binary::Min { (a, b) } else { (b, a) };
                    Some(graph.select(a_is_less, if_less, otherwise))
                }
                Node::Unary(Unary::Abs, a) => {
                    let (is_negative, negated) = (self.is_below_kink(graph, memory, a), graph.negate(a));
                    Some(graph.select(is_negative, negated, a))
                }
                Node::Unary(op @ (Unary::Floor | Unary::Search { .. }), a) => {
                    Some(self.switch_for(graph, memory, Staircase::Steps(op), a).slot.read)
                }
                _ => None,
            }
        })
    }

    /// Within its noise a kink may be held on the wrong side, so there it is not held.
    fn is_below_kink(&mut self, graph: &mut Graph, memory: &mut Memory, argument: Id) -> Id {
        let Switch { slot, hysteresis, .. } =
            *self.switch_for(graph, memory, Staircase::Sign(Binary::Less), argument);
        let live = graph.less(argument, ZERO);
        hysteresis.map_or(slot.read, |hysteresis| graph.select(hysteresis.is_near, live, slot.read))
    }

    fn switch_for(
        &mut self,
        graph: &mut Graph,
        memory: &mut Memory,
        staircase: Staircase,
        argument: Id,
    ) -> &mut Switch {
        let index = *self.index.entry((staircase, argument)).or_insert_with(|| {
            let (rate, slot) = (constant_rate(graph, argument), memory.slot(graph, ZERO));
            let is_noisy = matches!(staircase, Staircase::Sign(_)) && graph.uses(argument, uses::STATE);
            let hysteresis = is_noisy.then(|| Hysteresis::new(graph, memory, argument));
            self.all.push(Switch { staircase, argument, rate, slot, hysteresis, is_jump: false });
            self.all.len() - 1
        });
        &mut self.all[index]
    }

    /// Those that noise could flip, with the slots of their held values.
    pub fn noisy(&self) -> impl Iterator<Item = (Slot, Hysteresis)> {
        self.all.iter().filter_map(|switch| Some((switch.slot, switch.hysteresis?)))
    }

    pub fn slots(&self) -> impl Iterator<Item = usize> {
        self.all.iter().map(|switch| switch.slot.index)
    }

    /// Those that make more than a kink, with their arguments.
    pub fn jumps(&self) -> impl Iterator<Item = (Slot, Id)> {
        let jumps = |switch: &&Switch| switch.is_jump || matches!(switch.staircase, Staircase::Steps(_));
        self.all.iter().filter(jumps).map(|switch| (switch.slot, switch.argument))
    }

    /// The arguments of those that have no known time.
    pub fn watched(&self) -> Vec<Id> {
        self.all.iter().filter(|switch| switch.rate.is_none()).map(|switch| switch.argument).collect()
    }

    /// Writes into `memory` what each switch should hold from now on, as a function of the time and
    /// the state. Returns the elapsed time of the next timed switch, or `end` if that comes first.
    pub fn refresh(&self, graph: &mut Graph, memory: &mut [Id], end: Id) -> Id {
        let now = graph.input(Input::Elapsed);
        let mut next = end;
        for switch in &self.all {
            let refreshed = |input| match input {
                Input::Memory(i) => Some(memory[i]),
                _ => None,
            };
            let Some(rate) = switch.rate else {
                let argument = graph.substitute(&[switch.argument], refreshed)[0];
                memory[switch.slot.index] = switch.staircase.at(graph, argument);
                continue;
            };
            let at_start = |input| refreshed(input).or((input == Input::Elapsed).then_some(ZERO));
            let line = graph.substitute(&[rate, switch.argument], at_start);
            let (rate, intercept) = (line[0], line[1]);
            let argument = nudged(graph, rate, intercept);
            let value = switch.staircase.at(graph, argument);
            memory[switch.slot.index] = value;

            let [lower, upper] = switch.staircase.edges(graph, value);
            let rises = graph.less(ZERO, rate);
            let edge = graph.select(rises, upper, lower);
            let [distance, gap] = [intercept, argument].map(|from| graph.sub(edge, from));
            let [time, wait] = [distance, gap].map(|length| graph.div(length, rate));
            let is_finite = graph.unary(Unary::IsFinite, time);
            let is_ahead = graph.binary(Binary::LessEqual, ZERO, wait);
            let checks = [is_ahead, graph.less(now, time), graph.less(time, next)];
            let is_next = checks.into_iter().fold(is_finite, |all, check| graph.and(all, check));
            next = graph.select(is_next, time, next);
        }
        next
    }

    /// Whether time alone is taking any switch toward its edge, and whether it is one that flips only so often.
    pub fn prospects(&self, graph: &mut Graph) -> [Id; 2] {
        let mut prospects = [ZERO; 2];
        for switch in self.all.iter().filter(|switch| switch.staircase != Staircase::Steps(Unary::Floor)) {
            let rate = graph.partial(&[switch.argument], Input::Elapsed)[0];
            let ([lower, upper], rises) =
                (switch.staircase.edges(graph, switch.slot.read), graph.less(ZERO, rate));
            let edge = graph.select(rises, upper, lower);
            let (gap, far) = (graph.sub(edge, switch.argument), graph.number(ENDLESS));
            let wait = graph.div(gap, rate);
            let wait = graph.finite_or(wait, far);
            let checks = [graph.less(ZERO, wait), graph.less(wait, far)];
            let nears = graph.and(checks[0], checks[1]);
            let is_finite = switch.rate.is_some() && !graph.uses(switch.argument, uses::MEMORY);
            prospects =
                [graph.or(prospects[0], nears), graph.or(prospects[1], if is_finite { nears } else { ZERO })];
        }
        prospects
    }

    /// Whether a watched switch has flipped, and the slots that change on seeing the current point.
    /// `rates` are those of the `watched` arguments.
    pub fn watch(&self, graph: &mut Graph, rates: &[Id]) -> (Id, Vec<(usize, Id)>) {
        let (mut flipped, mut updates) = (ZERO, Vec::new());
        for (switch, &rate) in self.all.iter().filter(|switch| switch.rate.is_none()).zip(rates) {
            let value = switch.staircase.at(graph, switch.argument);
            let same = graph.binary(Binary::Equal, value, switch.slot.read);
            let mut differs = graph.not(same);
            if let Some(hysteresis) = switch.hysteresis {
                let slot;
                [differs, slot] = hysteresis.watch(graph, [differs, switch.slot.read], rate, switch.is_jump);
                updates.push((hysteresis.slot.index, slot));
            }
            flipped = graph.or(flipped, differs);
        }
        (flipped, updates)
    }
}

/// The rate of change of `argument`, if that is constant between restarts.
fn constant_rate(graph: &mut Graph, argument: Id) -> Option<Id> {
    if graph.uses(argument, uses::STATE) {
        return None;
    }
    let rate = graph.partial(&[argument], Input::Elapsed)[0];
    (!graph.uses(rate, uses::MOVING)).then_some(rate)
}

/// `rate * elapsed + intercept`, moved onward by more than its rounding error.
fn nudged(graph: &mut Graph, rate: Id, intercept: Id) -> Id {
    let (now, epsilon) = (graph.input(Input::Elapsed), graph.input(Input::Epsilon));
    let travelled = graph.mul(rate, now);
    let [a, b] = [travelled, intercept].map(|term| graph.unary(Unary::Abs, term));
    let magnitude = graph.add(a, b);
    let relative = graph.scale(NUDGE_ROUNDINGS, epsilon);
    let (rounding, least) = (graph.mul(relative, magnitude), graph.number(LEAST_NUDGE));
    let (size, direction) = (graph.add(rounding, least), graph.sign(rate));
    let (argument, nudge) = (graph.add(travelled, intercept), graph.mul(direction, size));
    graph.add(argument, nudge)
}
