//! The model's large programs. The CPU's listings have them written out, so that their values stay in the
//! processor's registers. A kernel has one copy of each, which its listings call.

use std::cell::OnceCell;

use super::planner::{Planner, Routine};
use super::writer::Writer;
use crate::code::{Call, Value};
use crate::model::{Input, Model, Node, Program};

#[derive(Clone, Copy)]
pub(super) enum Large {
    Rhs,
    Jacobian,
    Curvature,
}

#[derive(Default)]
pub(super) struct Subroutines {
    /// The first register of the time, the state and the slope.
    arguments: OnceCell<usize>,
    /// By [`Large`].
    written: [OnceCell<Subroutine>; 3],
}

struct Subroutine {
    routine: Routine,
    /// By node: the register of each output that is more than a number or a constant.
    results: Vec<Option<usize>>,
}

/// What a program gives. All that is wanted must be taken before the program's inputs change.
pub(super) struct Outputs<'a, F> {
    call: Call<'a, F>,
    received: Option<Received<'a>>,
}

struct Received<'a> {
    writer: &'a Writer<'a>,
    program: &'a Program,
    subroutine: &'a Subroutine,
    values: Vec<Option<Value<'a>>>,
}

impl Large {
    fn of(self, model: &Model) -> (&'static str, &Program) {
        match self {
            Self::Rhs => ("rhs", &model.rhs),
            Self::Jacobian => ("jacobian", &model.jacobian),
            Self::Curvature => ("curvature", &model.curvature),
        }
    }
}

impl Subroutines {
    pub fn routines(&self) -> Vec<Routine> {
        self.written.iter().filter_map(|written| Some(written.get()?.routine)).collect()
    }
}

impl Planner<'_> {
    /// For each input that differs from call to call: the caller's register for it, and the subroutine's.
    fn arguments(&self, program: &Program) -> Vec<[usize; 2]> {
        let n = self.job.model.n_states;
        let first = *self.subroutines.arguments.get_or_init(|| self.array("argument", 2 * n + 1));
        let registers = |node: &Node| match *node {
            Node::Input(Input::State(i)) => Some([self.at.state + i, first + i]),
            Node::Input(Input::Slope(i)) => Some([self.at.slope + i, first + n + i]),
            Node::Input(Input::Elapsed) => Some([self.at.time, first + 2 * n]),
            _ => None,
        };
        let mut arguments = Vec::from_iter(program.nodes.iter().filter_map(registers));
        arguments.sort_unstable();
        arguments
    }

    fn subroutine(&self, large: Large) -> &Subroutine {
        self.subroutines.written[large as usize].get_or_init(|| {
            let (name, program) = large.of(&self.job.model);
            let mut is_taken = Vec::from_iter(program.nodes.iter().map(is_at_hand));
            let is_new = |&k: &usize| !std::mem::replace(&mut is_taken[program.outputs[k]], true);
            let stored = Vec::from_iter((0..program.outputs.len()).filter(is_new));
            let (first, mut results) = (self.array(name, stored.len()), vec![None; program.nodes.len()]);
            let routine = self.routine(name, |w| {
                self.arguments(program).into_iter().for_each(|[own, passed]| w.code.set(own, w.load(passed)));
                let mut call = w.call(program);
                for (&k, register) in stored.iter().zip(first..) {
                    w.code.store(register, call.output(k));
                    results[program.outputs[k]] = Some(register);
                }
            });
            Subroutine { routine, results }
        })
    }
}

/// Whether a compact kernel leaves the Jacobian to its tape. With so few operations for each entry, compiled code
/// would mostly store them, and that takes the longest to compile.
pub(in crate::solver) fn has_plain_jacobian(model: &Model) -> bool {
    const MOST_PER_ENTRY: usize = 4;
    model.jacobian.n_operations() <= MOST_PER_ENTRY * model.pattern.len()
}

fn is_at_hand(node: &Node) -> bool {
    match *node {
        Node::Number(bits) => !f64::from_bits(bits).is_nan(),
        node => matches!(node, Node::Input(Input::Constant(_))),
    }
}

impl Writer<'_> {
    /// At the time, the state and the slope as they are set.
    pub fn evaluate<'a>(&'a self, large: Large) -> Outputs<'a, impl FnMut(Input) -> Value<'a>> {
        let (_, program) = large.of(&self.job.model);
        let is_taped = matches!(large, Large::Jacobian)
            && self.planner.is_compact()
            && has_plain_jacobian(&self.job.model);
        let received = (self.code.is_for_kernel() && !is_taped).then(|| {
            let (subroutine, arguments) = (self.planner.subroutine(large), self.planner.arguments(program));
            self.code.run(subroutine.routine.0, arguments.into_iter().map(|[own, to]| (to, self.load(own))));
            Received { writer: self, program, subroutine, values: vec![None; program.nodes.len()] }
        });
        Outputs { call: self.call(program), received }
    }
}

impl<'a, F: FnMut(Input) -> Value<'a>> Outputs<'a, F> {
    pub fn output(&mut self, index: usize) -> Value<'a> {
        let Some(Received { writer, program, subroutine, values }) = &mut self.received else {
            return self.call.output(index);
        };
        let node = program.outputs[index];
        let Some(register) = subroutine.results[node] else { return self.call.output(index) };
        *values[node].get_or_insert_with(|| writer.code.receive(subroutine.routine.0, register))
    }
}
