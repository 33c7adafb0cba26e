//! Writes a model's programs as WGSL statements. Values are numbered, so no user's name gets in.

use serde_json::{Value, json};

use crate::device::{Precision, literal};
use crate::model::{Binary, Input, Model, Node, Program, Unary};

pub(super) fn model_context(model: &Model, needs_curvature: bool, precision: Precision) -> Value {
    let written = |program: &Program| {
        let statement = |(id, &node)| format!("let v{id} = {};", expression(node, precision));
        json!({
            "statements": program.nodes.iter().enumerate().map(statement).collect::<Vec<_>>(),
            "outputs": program.outputs.iter().map(|id| format!("v{id}")).collect::<Vec<_>>(),
        })
    };
    json!({
        "n_constants": model.n_constants,
        "n_memory": model.n_memory,
        "n_nonzeros": model.pattern.len(),
        "n_signs": model.n_signs(),
        "observed": model.observed,
        "has_sharp_extremes": model.has_sharp_extremes,
        "has_boundary": model.has_boundary(),
        "searches": searches(model),
        "rhs": written(&model.rhs),
        "jacobian": written(&model.jacobian),
        "restart": written(&model.restart),
        "curvature": needs_curvature.then(|| written(&model.curvature)),
        "probe": model.is_scanned().then(|| written(&model.probe)),
    })
}

fn searches(model: &Model) -> Vec<Value> {
    let programs = [&model.rhs, &model.jacobian, &model.curvature, &model.restart, &model.probe];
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

pub(super) fn expression(node: Node, precision: Precision) -> String {
    match node {
        Node::Number(bits) => literal(f64::from_bits(bits), precision),
        Node::Input(input) => match input {
            Input::Elapsed => "t".to_owned(),
            Input::State(i) => format!("y[{i}]"),
            Input::Slope(i) => format!("slope[{i}]"),
            Input::Memory(i) => format!("memory[{i}]"),
            Input::Constant(i) | Input::Varied(i) => format!("constants[{i}]"),
            Input::Epsilon => "EPSILON".to_owned(),
        },
        Node::Unary(op, a) => match op {
            Unary::Negate => format!("-v{a}"),
            Unary::Abs => format!("abs(v{a})"),
            Unary::Floor => format!("floor(v{a})"),
            Unary::IsFinite => format!("as_real(is_finite(v{a}))"),
            Unary::Search { start, .. } => format!("search_{start}(v{a})"),
            Unary::Fetch { start } => format!("fetch({start}u, v{a})"),
            _ => format!("real_{}(v{a})", format!("{op:?}").to_lowercase()),
        },
        Node::Binary(op, a, b) => match op {
            Binary::Add => format!("v{a} + v{b}"),
            Binary::Subtract => format!("v{a} - v{b}"),
            Binary::Multiply => format!("v{a} * v{b}"),
            Binary::Divide => format!("v{a} / v{b}"),
            Binary::Power => format!("real_pow(v{a}, v{b})"),
            Binary::Min => format!("real_min(v{a}, v{b})"),
            Binary::Max => format!("real_max(v{a}, v{b})"),
            Binary::Less => format!("as_real(v{a} < v{b})"),
            Binary::LessEqual => format!("as_real(v{a} <= v{b})"),
            Binary::Equal => format!("as_real(v{a} == v{b})"),
        },
        Node::Select(condition, a, b) => format!("select(v{b}, v{a}, v{condition} != 0.0)"),
    }
}
