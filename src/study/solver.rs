//! Reads a study's `[solver]`.

use super::Study;
use crate::device::Wish;
use crate::error::{Result, suggestion};
use crate::formats::{Node, Value};
use crate::limits;
use crate::method::{Method, is_path, read_method};
use crate::model::Outline;
use crate::pattern::matches;
use crate::setup::{Options, Verify};

pub(super) const KEYS: [&str; 14] = [
    "method",
    "rtol",
    "atol",
    "step",
    "first_step",
    "max_step",
    "max_steps",
    "backend",
    "precision",
    "device",
    "audit",
    "verify",
    "starting_values",
    "gradients",
];
const DEFAULT_RTOL: f64 = 1e-6;
/// Errors are squared after division by the tolerance.
const LEAST_ATOL: f64 = 1e-150;

pub(super) fn read(study: &Study, outline: &Outline, n_members: u64) -> Result<Options> {
    let [
        method,
        rtol,
        atol,
        step,
        first_step,
        max_step,
        max_steps,
        backend,
        precision,
        device,
        audit,
        verify,
        starting_values,
        _,
    ] = study.fields("solver", KEYS)?;
    if let (Some(_), Some(other)) = (step, first_step.or(max_step)) {
        return Err(other.error("this is for an adaptive step, but a fixed `step` is set"));
    }
    if let Some(values) = starting_values.filter(|_| n_members > 1) {
        return Err(values.error("starting values fit one member, and the study has several"));
    }
    let positive = |node: Option<&Node>, what| node.map(|node| node.positive(what)).transpose();
    let audits = audit.map_or(Ok(true), Node::flag)?;
    let verify = match verify.map(|node| node.choice().map(|mode| (node, mode))).transpose()? {
        Some((node, Verify::Auto | Verify::All)) if !audits => {
            return Err(node.error("verification needs the audit, which is switched off"));
        }
        Some((node, Verify::All)) if step.is_some() => {
            return Err(node.error("verification tightens an adaptive step, but a fixed `step` is set"));
        }
        _ if !audits || step.is_some() => Verify::None,
        chosen => chosen.map_or(Verify::Auto, |chosen| chosen.1),
    };
    let options = Options {
        method: method.map_or(Ok(None), read_choice)?,
        rtol: positive(rtol, "rtol")?.unwrap_or(DEFAULT_RTOL),
        atol: atol.map(|atol| read_atol(atol, outline)).transpose()?,
        step: positive(step, "step")?,
        first_step: positive(first_step, "first_step")?,
        max_step: match max_step {
            Some(node) if node.text()?.text == "inf" => Some(f64::MAX),
            node => positive(node, "max_step")?,
        },
        max_steps: max_steps
            .map(|node| node.whole("max_steps", 1..=limits::STEPS))
            .transpose()?
            .map(|n| n as u32),
        starting_values: starting_values.map_or(Ok(Vec::new()), |rows| {
            rows.list()?.iter().map(|row| Ok(row.numbers()?.to_vec())).collect::<Result<_>>()
        })?,
        wish: Wish {
            backend: backend.map_or(Ok(Default::default()), Node::choice)?,
            precision: precision.map_or(Ok(Default::default()), Node::choice)?,
            device: device.map(Node::text).transpose()?.map(|name| name.text),
        },
        audits,
        verify,
        saves_states: false,
    };
    match rtol {
        Some(rtol) if options.rtol >= 1.0 => {
            Err(rtol.error("rtol must be below 1, and is usually between 1e-3 and 1e-10"))
        }
        _ => Ok(options),
    }
}

fn read_choice(node: &Node) -> Result<Option<Method>> {
    if let Value::Table(_) = node.value {
        return read_method(node).map(Some);
    }
    match node.text()? {
        name if name.text.eq_ignore_ascii_case("auto") => Ok(None),
        name if is_path(&name.text) => Method::load(name.path()).map(Some),
        name => Method::named(&name.text).map(Some).map_err(|error| node.origin.locate(error)),
    }
}

fn read_atol(node: &Node, outline: &Outline) -> Result<Vec<f64>> {
    let one = |node: &Node| {
        Some(node.number()?).filter(|&atol| atol >= LEAST_ATOL).ok_or_else(|| {
            node.error(format!("atol must be at least {LEAST_ATOL:e}, because a state may pass through zero"))
        })
    };
    let n_states = outline.states().count();
    let entries = match &node.value {
        Value::Table(entries) => entries,
        Value::List(_) | Value::Numbers(_) => {
            let items = node.list()?;
            if items.len() != n_states {
                return Err(node.error(format!("atol has {} values, for {n_states} state(s)", items.len())));
            }
            return items.iter().map(one).collect();
        }
        _ => return Ok(vec![one(node)?; n_states]),
    };
    if let Some((name, _)) =
        entries.iter().find(|(name, _)| !outline.states().any(|state| matches(&name.text, state)))
    {
        return Err(name.error(format!(
            "`{}` is not a state{}",
            name.text,
            suggestion(&name.text, outline.states())
        )));
    }
    let of_state = |state: &str| {
        let by_pattern =
            || entries.iter().rfind(|(name, _)| matches(&name.text, state)).map(|entry| &entry.1);
        one(node
            .get(state)
            .or_else(by_pattern)
            .ok_or_else(|| node.error(format!("atol has no value for the state `{state}`")))?)
    };
    outline.states().map(of_state).collect()
}
