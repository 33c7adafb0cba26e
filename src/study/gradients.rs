//! Reads `gradients` under `[solver]`.

use std::sync::Arc;

use super::{Purpose, Study};
use crate::error::{Result, suggestion};
use crate::formats::Node;
use crate::limits;
use crate::model::{Constants, Definition, Direction, Giving, Outline, Variable, check};
use crate::pattern::{matches, split, without_initial_mark};
use crate::setup::{ANY_TARGET, Gradients, Options, Schema, Setup, gradient_heading};
use crate::sweep::Factor;

/// The places among `headings` of those that the patterns in `node` match, each with whether it was named in full.
/// `noun` says what they are.
pub(super) fn chosen(node: &Node, headings: &[String], noun: &str) -> Result<Vec<(usize, bool)>> {
    let lists = node.list().unwrap_or_else(|_| vec![node.clone()]);
    let mut found: Vec<(usize, bool)> = Vec::new();
    for pattern in split(&lists.iter().map(|list| Ok(list.text()?.text)).collect::<Result<Vec<_>>>()?) {
        let fits = |&i: &usize| {
            let (name, is_marked) = (without_initial_mark(&headings[i]), pattern.ends_with("(0)"));
            matches(without_initial_mark(&pattern), name) && (!is_marked || name != headings[i])
        };
        let matched = Vec::from_iter((0..headings.len()).filter(fits));
        if matched.is_empty() {
            let hint = suggestion(&pattern, headings.iter().map(String::as_str));
            return Err(node.error(format!("`{pattern}` matches no {noun}{hint}")));
        }
        let new = Vec::from_iter(matched.into_iter().filter(|&i| found.iter().all(|known| known.0 != i)));
        found.extend(new.into_iter().map(|i| (i, !pattern.contains('*'))));
    }
    Ok(found)
}

/// The place of a variable among the varied values. One that is not among them gets a zero that is added to it.
fn place_of(definition: &mut Definition, variable: &Variable) -> usize {
    let known = definition.varied.iter().position(|name| *name == variable.name);
    known.unwrap_or_else(|| definition.give(&variable.name, Giving::Adds, 0.0))
}

/// Why there can be no gradients by all of `variables`.
fn obstacle(definition: &Definition, variables: &[&Variable]) -> Result<()> {
    let mut own = definition.clone();
    let mut covariates = definition.regimens.iter().flat_map(|(_, regimens)| &regimens.covariates);
    let places = Vec::from_iter(variables.iter().map(|variable| place_of(&mut own, variable)));
    if covariates.any(|covariate| places.contains(&covariate.0)) {
        return Err(crate::Error::input("it changes within a subject"));
    }
    let mut constants = Constants::of(&own)?;
    own.start.iter().try_for_each(|start| constants.number(start).map(drop))?;
    if own.regimens.is_some() && !own.span.is_endless() && constants.is_varied(&own.end)? {
        return Err(own.end.error("records need an end that does not move"));
    }
    check(&own)
}

/// `setup` with the gradients that the study asks for.
pub(super) fn added(study: &Study, setup: Setup, outline: &Outline, purpose: Purpose) -> Result<Setup> {
    let Some(node) = study.field("solver", "gradients") else { return Ok(setup) };
    if setup.options.step.is_some() {
        return Err(node.error("gradients need an adaptive step; remove `step`"));
    } else if setup.schema.noise.is_some() {
        return Err(node.error("noisy saves have no gradients; remove `noisy` or `gradients`"));
    } else if purpose == Purpose::Sensitivity {
        return Err(node.error("there are no Sobol indices of gradients; remove `gradients`"));
    }
    let headings = Vec::from_iter(outline.variables.iter().map(Variable::heading));
    let mut found = chosen(node, &headings, "parameter or initial value")?;
    let variables =
        |found: &[(usize, bool)]| Vec::from_iter(found.iter().map(|&(i, _)| &outline.variables[i]));
    if obstacle(&setup.definition, &variables(&found)).is_err() {
        for (i, is_named) in std::mem::take(&mut found) {
            match obstacle(&setup.definition, &[&outline.variables[i]]) {
                Ok(()) => found.push((i, is_named)),
                Err(error) if is_named => {
                    return Err(node.error(format!("there is no gradient by `{}`: {error}", headings[i])));
                }
                Err(_) => {}
            }
        }
    }
    let (plain, n_targets) = (setup.schema.clone(), found.len());
    let n_values = (plain.times.len() + plain.most_observed()) * plain.columns.len() * (1 + n_targets);
    if found.is_empty() {
        return Err(node.error("this names nothing by which there can be a gradient"));
    } else if n_values > limits::VALUES_PER_MEMBER {
        let limit = limits::VALUES_PER_MEMBER;
        return Err(node
            .error(format!("with their gradients, a member's saved values are past the limit of {limit}")));
    }
    let tangents = tangents(study, &setup, &variables(&found))?;
    let schema = Arc::new(plain.with_gradients(found.iter().map(|&(i, _)| headings[i].clone()).collect()));
    Ok(Setup { schema, gradients: Some(Box::new(Gradients { plain, tangents })), ..setup })
}

fn tangents(study: &Study, setup: &Setup, targets: &[&Variable]) -> Result<Setup> {
    let (plain, mut definition) = (&setup.schema, setup.definition.clone());
    let seeded = Vec::from_iter(targets.iter().map(|target| place_of(&mut definition, target)));
    let mut factors = vec![Factor::Axis([0.0].into()); definition.varied.len() - plain.varied.len()];
    let seed = |((&of, target), direction): ((&usize, &&Variable), u64)| Factor::Seed {
        direction,
        of,
        usual: target.value,
    };
    factors.extend(seeded.iter().zip(targets).zip(0..).map(seed));
    let saves_at_end = !study.has_saves()
        && !definition.span.is_endless()
        && Constants::of(&definition)?.is_varied(&definition.end)?;
    let definition = definition.along(Direction { seeded, is_strict: true, saves_at_end });
    let of_all =
        |names: &[String]| Vec::from_iter(names.iter().map(|name| gradient_heading(name, ANY_TARGET)));
    let schema = Schema {
        times: plain.times.iter().map(|&t| if saves_at_end { f64::NAN } else { t }).collect(),
        columns: of_all(&plain.columns),
        measures: of_all(&plain.measures),
        varied: definition.varied.clone(),
        noise: None,
        sweep: plain.sweep.in_directions(targets.len() as u64, factors),
        ..(**plain).clone()
    };
    Ok(Setup {
        definition,
        states: [setup.states.clone(), of_all(&setup.states)].concat(),
        n_to_solve: schema.sweep.n_members,
        schema: Arc::new(schema),
        options: Options {
            atol: setup.options.atol.as_ref().map(|atol| atol.repeat(2)),
            ..setup.options.clone()
        },
        warnings: Vec::new(),
        late_subjects: Vec::new(),
        gradients: None,
    })
}
