//! Writes a model's programs as WGSL statements. Values are numbered, so no user's name gets in.
//!
//! Value `v7` is undefined where its flag, such as `u7`, is set. Flags go where the CPU's NaNs would.

use serde_json::{Value, json};

use crate::device::{Precision, literal};
use crate::model::{Input, Model, Node, Program};
use crate::operation::{Binary, Unary};

pub(super) fn model_context(model: &Model, needs_curvature: bool, precision: Precision) -> Value {
    let written = |program: &Program| program_context(program, precision);
    json!({
        "n_constants": model.n_constants,
        "own_end": model.own_end,
        "n_memory": model.n_memory,
        "n_nonzeros": model.pattern.len(),
        "n_signs": model.n_signs(),
        "observed": model.observed,
        "has_sharp_extremes": model.has_sharp_extremes,
        "may_turn_at_zero": model.may_turn_at_zero,
        "is_differential": model.is_differential(),
        "is_in_loop": model.is_in_loop,
        "has_boundary": model.has_boundary(),
        "searches": searches(model),
        "functions": functions(model.kernel_programs()),
        "rhs": written(&model.rhs),
        "jacobian": written(&model.jacobian),
        "growth": written(&model.growth),
        "doubt": written(&model.doubt),
    "levels": written(&model.levels),
        "levelled": model.levelled,
        "chord": written(&model.chord),
        "barriers": written(&model.barriers),
        "columns": written(&model.columns.values),
        "stride": written(&model.stride),
        "restart": written(&model.restart),
        "curvature": needs_curvature.then(|| written(&model.curvature)),
        "probe": model.is_inspected().then(|| written(&model.probe)),
    })
}

/// The names of the operations that `programs` use.
pub(super) fn functions<'a>(
    programs: impl IntoIterator<Item = &'a Program>,
) -> std::collections::BTreeSet<&'static str> {
    let name = |node: &Node| match *node {
        Node::Unary(op, _) => Unary::FUNCTIONS.iter().find(|known| known.1 == op).map(|known| known.0),
        node => matches!(node, Node::Binary(Binary::Atan2, ..)).then_some("atan2"),
    };
    programs.into_iter().flat_map(|program| &program.nodes).filter_map(name).collect()
}

fn searches(model: &Model) -> Vec<Value> {
    let programs = model.kernel_programs();
    let table = |node: &Node| match *node {
        Node::Unary(Unary::Search { start, len }, _) => Some((start, len)),
        _ => None,
    };
    let tables: std::collections::BTreeSet<_> =
        programs.iter().flat_map(|program| &program.nodes).filter_map(table).collect();
    let strides =
        |len: u32| (0..u32::BITS - len.leading_zeros()).rev().map(|bit| 1u32 << bit).collect::<Vec<_>>();
    tables
        .into_iter()
        .map(|(start, len)| json!({ "start": start, "len": len, "strides": strides(len) }))
        .collect()
}

/// The statements, and each output's name and flag. An output that is always defined has no flag.
pub(super) fn program_context(program: &Program, precision: Precision) -> Value {
    let mut writer =
        Writer { nodes: &program.nodes, is_strict: program.is_strict, flags: Vec::new(), precision };
    let mut statements = Vec::new();
    for (id, &node) in program.nodes.iter().enumerate() {
        statements.push(format!("let v{id} = {};", writer.value(node)));
        let flag = writer.flag(node);
        statements.extend(flag.iter().map(|flag| format!("let u{id} = {flag};")));
        writer.flags.push(flag.map(|_| format!("u{id}")));
    }
    json!({
        "statements": statements,
        "outputs": program.outputs.iter().map(|id| format!("v{id}")).collect::<Vec<_>>(),
        "flags": program.outputs.iter().map(|&id| &writer.flags[id]).collect::<Vec<_>>(),
    })
}

struct Writer<'a> {
    nodes: &'a [Node],
    is_strict: bool,
    /// Of the nodes so far.
    flags: Vec<Option<String>>,
    precision: Precision,
}

impl Writer<'_> {
    fn inherited(&self, node: Node) -> impl Iterator<Item = String> {
        node.operands().filter_map(|operand| self.flags[operand].clone())
    }

    /// A test is false for an undefined operand.
    fn test(&self, node: Node, condition: String) -> String {
        let defined: String = self.inherited(node).map(|flag| format!(" & !{flag}")).collect();
        format!("as_real(({condition}){defined})")
    }

    /// An undefined condition is not zero.
    fn holds(&self, condition: usize) -> String {
        let or_undefined = self.flags[condition].as_ref().map(|flag| format!(" | {flag}"));
        format!("(v{condition} != 0.0){}", or_undefined.unwrap_or_default())
    }

    fn value(&self, node: Node) -> String {
        match node {
            Node::Number(bits) => literal(f64::from_bits(bits), self.precision),
            Node::Input(input) => match input {
                Input::Elapsed => "t".to_owned(),
                Input::Step => "h".to_owned(),
                Input::Share => "share".to_owned(),
                Input::State(i) => format!("y[{i}]"),
                Input::Previous(i) => format!("history[0][{i}]"),
                Input::Slope(i) => format!("slope[{i}]"),
                Input::Memory(i) => format!("memory[{i}]"),
                Input::Constant(i) => format!("constants[{i}]"),
                Input::Varied(_) | Input::Captured(_) | Input::Error(_) => {
                    unreachable!("no kernel has {input:?}")
                }
                Input::Epsilon => "EPSILON".to_owned(),
                Input::Assumes(assumption) => format!("settings.assumes_{}", assumption as usize),
                Input::Rtol(i) => format!("rtol_{i}()"),
                Input::Atol(i) => format!("settings.atol_{i}"),
            },
            Node::Unary(op, a) => match op {
                Unary::Negate => format!("-v{a}"),
                Unary::Abs | Unary::Size => format!("abs(v{a})"),
                Unary::Floor => format!("floor(v{a})"),
                Unary::Sqrt => format!("sqrt(v{a})"),
                Unary::IsFinite => self.test(node, format!("is_finite(v{a})")),
                Unary::Search { start, .. } => match &self.flags[a] {
                    Some(flag) => format!("select(search_{start}(v{a}), ZERO, {flag})"),
                    None => format!("search_{start}(v{a})"),
                },
                Unary::Fetch { start } => format!("fetch({start}u, v{a})"),
                _ => format!("real_{}(v{a})", format!("{op:?}").to_lowercase()),
            },
            Node::Binary(op, a, b) => match op {
                Binary::Add => format!("v{a} + v{b}"),
                Binary::Subtract => format!("v{a} - v{b}"),
                Binary::Multiply if self.is_strict => format!("opaque(v{a} * v{b})"),
                Binary::Multiply => format!("v{a} * v{b}"),
                Binary::Divide => format!("v{a} / v{b}"),
                Binary::Power => format!("real_pow(v{a}, v{b})"),
                Binary::Atan2 => format!("real_atan2(v{a}, v{b})"),
                Binary::Min => format!("min(v{a}, v{b})"),
                Binary::Max => format!("max(v{a}, v{b})"),
                Binary::Snap => {
                    let is_noise =
                        self.test(node, format!("((v{a} < 0.0) != (v{b} < 0.0)) & (abs(v{a}) <= abs(v{b}))"));
                    format!("select(v{a}, ZERO, {is_noise} != 0.0)")
                }
                Binary::Less => self.test(node, format!("v{a} < v{b}")),
                Binary::LessEqual => self.test(node, format!("v{a} <= v{b}")),
                Binary::Equal => self.test(node, format!("v{a} == v{b}")),
            },
            Node::Select(condition, a, b) => format!("select(v{b}, v{a}, {})", self.holds(condition)),
        }
    }

    fn flag(&self, node: Node) -> Option<String> {
        let own = match node {
            Node::Unary(Unary::IsFinite | Unary::Search { .. } | Unary::Fetch { .. }, _) => return None,
            Node::Binary(op, ..) if op.is_comparison() => return None,
            Node::Binary(Binary::Snap, a, _) => return self.flags[a].clone(),
            Node::Select(condition, a, b) => {
                let is_tested = self.nodes[condition] == Node::Unary(Unary::IsFinite, a);
                let flags = [self.flags[a].as_deref().filter(|_| !is_tested), self.flags[b].as_deref()];
                let [a, b] = flags.map(|flag| flag.unwrap_or("false"));
                return (flags != [None; 2]).then(|| format!("select({b}, {a}, {})", self.holds(condition)));
            }
            Node::Number(bits) => f64::from_bits(bits).is_nan().then(|| "true".to_owned()),
            Node::Input(_) | Node::Unary(Unary::Negate | Unary::Abs | Unary::Size, _) => None,
            Node::Unary(op, a) => Some(match op {
                Unary::Sqrt | Unary::Log | Unary::Log2 | Unary::Log10 => format!("outside_from(ZERO, v{a})"),
                Unary::Log1p => format!("outside_from(-ONE, v{a})"),
                Unary::Acosh => format!("outside_from(ONE, v{a})"),
                Unary::Asin | Unary::Acos | Unary::Atanh => format!("outside_from(-ONE, -abs(v{a}))"),
                Unary::Gamma => format!("outside_gamma(v{a})"),
                Unary::Sin | Unary::Cos | Unary::Tan => format!("outside_angle(v{a})"),
                _ => format!("is_nan(v{a})"),
            }),
            Node::Binary(op, a, b) => match op {
                Binary::Divide if self.is_ordinary_number(a) => Some(format!("is_nan(v{b})")),
                Binary::Divide => Some(format!("outside_quotient(v{a}, v{b})")),
                Binary::Power => Some(format!("outside_power(v{a}, v{b})")),
                Binary::Min | Binary::Max if self.is_number(a) => Some(format!("is_nan(v{b})")),
                Binary::Min | Binary::Max if self.is_number(b) => Some(format!("is_nan(v{a})")),
                Binary::Min | Binary::Max | Binary::Atan2 => Some(format!("is_nan(abs(v{a}) + abs(v{b}))")),
                _ => None,
            },
        };
        self.inherited(node).chain(own).reduce(|a, b| format!("{a} | {b}"))
    }

    fn is_number(&self, id: usize) -> bool {
        matches!(self.nodes[id], Node::Number(bits) if !f64::from_bits(bits).is_nan())
    }

    /// Neither zero nor infinite, in either precision.
    fn is_ordinary_number(&self, id: usize) -> bool {
        matches!(self.nodes[id], Node::Number(bits) if (f64::from_bits(bits) as f32).is_normal())
    }
}
