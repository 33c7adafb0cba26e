//! Assembles the programs of a [`Model`] from a [`Definition`].

use super::columns::Columns;
use super::constraints::{self, Constraints};
use super::definition::{Definition, ENDLESS, Phase};
use super::dosing::{Covariates, Dosing, OwnLeg, steady_slopes};
use super::equations::Equations;
use super::events::{Events, Measures, Switches, before_any_solve};
use super::gradients::Tangents;
use super::graph::{Graph, Hoister, Id, Input, Memory, Node, ONE, Program, Users, ZERO, uses, whole_program};
use super::guards::{barriers, feedback, levels, pulses, roots};
use super::language::{Kind, Scope, too_large};
use super::rest::Rest;
use super::restart::Seam;
use super::{Jumps, Model, reading, settling};
use crate::error::{Error, Result};
use crate::limits;
use crate::operation::{Binary, Unary};

pub(super) struct Compiler {
    pub graph: Graph,
    pub memory: Memory,
    pub switches: Switches,
    pub events: Events,
    pub dosing: Option<Dosing>,
    pub measures: Measures,
    pub constraints: Option<Constraints>,
    pub rest: Option<Rest>,
    pub seam: Option<Seam>,
    pub tangents: Option<Tangents>,
    /// The elapsed times at a member's beginning and end.
    pub span: [Id; 2],
    /// dy/d(elapsed), with switches held, and zero for tangents.
    pub rhs: Vec<Id>,
    /// The same, without the fallbacks for branches that are undefined.
    bare_rhs: Vec<Id>,
}

pub(super) fn compile(definition: &Definition, jumps: Jumps) -> Result<Model> {
    let (mut scope, Equations { mut initial, mut rhs, algebraic }) = reading::read(definition, jumps)?;
    let mut memory = Memory::default();
    let n_written = rhs.len();
    let n_named = n_written * (1 + usize::from(definition.direction.is_some()));
    scope.leg = OwnLeg::of(&mut scope.graph, definition);
    scope.is_frozen = rhs.iter().map(|&f| f == ZERO).collect();
    let targets = definition.regimens.iter().flat_map(|(_, regimens)| &regimens.targets);
    for target in targets.clone() {
        scope.is_frozen[target.state] &= !target.is_infused();
    }
    let mut saved: Vec<Id> = (0..n_written).map(|i| scope.graph.input(Input::State(i))).collect();
    saved.extend(scope.defined(Kind::Output)?.iter().map(|output| output.value));
    let saved: Vec<Id> = definition.columns.iter().map(|&column| saved[column]).collect();
    let end = elapsed_end(&mut scope, definition)?;
    let (has_span, is_finite) =
        (scope.graph.binary(Binary::LessEqual, ZERO, end), scope.graph.unary(Unary::IsFinite, end));
    let is_sound = scope.graph.and(has_span, is_finite);
    let end = scope.graph.select(is_sound, end, ZERO);
    let mut measures = Measures::compile(&mut scope, &mut memory, definition, (end, n_named))?;
    let mut events = Events::compile(&mut scope, &mut memory, definition)?;
    events.disarm_guesses(&mut scope.graph, &mut memory, &algebraic);
    let n_own = n_written + measures.integrands.len();
    if n_own > limits::STATES {
        let limit = limits::STATES;
        return Err(Error::input(format!(
            "the model has {n_own} states, counting one for each integral; the limit is {limit}"
        )));
    }
    rhs.resize(n_named, ZERO);
    rhs.extend(&measures.integrands);
    rhs.resize(rhs.len().max(1), ZERO);
    let mut tangents = definition.direction.as_ref().map(|direction| {
        Tangents::new(&mut scope.graph, definition, direction, (&mut rhs, n_named), (measures.all.len(), end))
    });
    initial.resize(rhs.len(), ZERO);
    let first_formulas = [&rhs[..], &events.counters(), &initial, &[end]].concat();
    let mut dosing = None;
    if let Some((origin, regimens)) = &definition.regimens {
        if regimens.targets.iter().any(|target| algebraic.contains(&target.state)) {
            return Err(origin.error("a dose goes to a state that has a constraint, which would undo it"));
        }
        if regimens.has_steady_doses() && rhs[..n_named].iter().any(|&f| scope.graph.uses(f, uses::TIME)) {
            scope.warnings.push("the equations depend on time, and the doses that lead to a steady state all see the interval that follows its record".to_owned());
        }
        dosing = Some(Dosing::new(&mut scope, &mut memory, (definition, regimens), &mut rhs)?);
    }
    let (mut graph, begin) = (scope.graph, scope.leg.begin);
    let mut lacks_tangent = ZERO;
    if let Some(tangents) = &mut tangents {
        let mut later =
            [events.waits(&mut graph), dosing.as_ref().map_or(Vec::new(), Dosing::formulas)].concat();
        later.extend(measures.window_ends());
        later.extend(events.formulas_mut().chain(measures.formulas_mut()).map(|id| *id));
        lacks_tangent = tangents.lacks_any(&mut graph, &mut memory, [&first_formulas, &later]);
        initial = tangents.initial(&mut graph, &mut memory, &initial);
    }
    let mut assignments = events.assignments(&mut graph);
    assignments.extend(targets.map(|target| (target.state, graph.number(target.least_amount))));
    let is_endless = definition.span.is_endless();
    let sizes = sizes(&mut graph, &initial, &rhs, assignments, if is_endless { ONE } else { end });
    let mut slopes = None;
    if let Some(dosing) = &mut dosing {
        let mut formulas =
            Vec::from_iter(rhs.iter_mut().chain(events.formulas_mut()).chain(measures.formulas_mut()));
        let held =
            dosing.covariates.hold(&mut graph, &mut memory, &Vec::from_iter(formulas.iter().map(|id| **id)));
        formulas.iter_mut().zip(held).for_each(|(id, held)| **id = held);
        if algebraic.is_empty() && definition.regimens.iter().any(|(_, regimens)| regimens.has_steady_doses())
        {
            let whole = tangents
                .as_mut()
                .map_or(rhs.clone(), |tangents| tangents.filled(&mut graph, &mut memory, &rhs));
            slopes = steady_slopes(
                &mut graph,
                &whole[..n_named],
                &[dosing.formulas(), events.lasting_counters()].concat(),
            );
        }
    }
    let slots_end = memory.initial.len();
    // A leg has an end of its own, which may lie past the study's.
    let horizon = if dosing.as_ref().is_some_and(Dosing::has_legs) { graph.number(ENDLESS) } else { end };
    let rhs: Vec<Id> = rhs.iter().map(|&f| graph.scale(definition.span.direction(), f)).collect();
    let constraints =
        (!algebraic.is_empty()).then(|| Constraints::new(&mut graph, &mut memory, algebraic.clone()));
    let rest = (is_endless && jumps == Jumps::Held).then(|| Rest::new(&mut graph, &mut memory, &initial));
    let seam = (definition.phase == Phase::Cycle)
        .then(|| Seam { start: definition.span.start, is_taken: memory.slot(&mut graph, ZERO) });
    let mut compiler = Compiler {
        rest,
        seam,
        tangents,
        span: [begin, end],
        constraints,
        graph,
        memory,
        switches: Switches::default(),
        events,
        dosing,
        measures,
        bare_rhs: rhs.clone(),
        rhs,
    };
    let counters = if jumps == Jumps::Held { compiler.hold_switches()? } else { Vec::new() };
    compiler.rhs = multiply_by_reciprocals(&mut compiler.graph, &compiler.rhs);

    let whole_rhs = compiler.with_tangents();
    let origins = compiler.tangents.as_ref().map_or(vec![None; initial.len()], Tangents::origins);
    let (pattern, jacobian) = compiler.jacobian(&whole_rhs, &origins)?;
    let mut is_linear = vec![true; initial.len()];
    pattern
        .iter()
        .zip(&jacobian)
        .for_each(|(&[row, _], &entry)| is_linear[row] &= !compiler.graph.uses(entry, uses::STATE));
    let feeds_itself = |&k: &usize| {
        pattern[k][0] == pattern[k][1]
            && !algebraic.contains(&pattern[k][0])
            && !compiler.graph.is_never_positive(jacobian[k])
    };
    let self_feeding: Vec<_> = (0..pattern.len()).filter(feeds_itself).map(|k| [pattern[k][0], k]).collect();
    let may_regrow = feedback::may_regrow(&mut compiler.graph, &compiler.bare_rhs, &pattern, &self_feeding);
    let is_in_loop = feedback::in_loops(&pattern, vec![true; initial.len()]);
    let growth = feedback::growth(&mut compiler.graph, &compiler.rhs, &jacobian, &self_feeding, &is_in_loop);
    let drift = compiler.graph.partial(&whole_rhs, Input::Elapsed);
    let is_autonomous = drift.iter().all(|&rate| rate == ZERO);
    let drift = drift.into_iter().map(|rate| compiler.graph.tamed(rate));
    let mut jacobian: Vec<Id> = jacobian.into_iter().chain(drift).collect();
    jacobian.push(growth);
    let may_turn_at_zero =
        jumps == Jumps::Held && compiler.rhs.iter().any(|&f| compiler.graph.uses(f, uses::PARTIAL));
    let levels = if jumps == Jumps::Held {
        levels::find(&mut compiler.graph, &compiler.bare_rhs, &algebraic)
    } else {
        Vec::new()
    };
    if may_turn_at_zero {
        jacobian = levels::on_near_side(&mut compiler.graph, &jacobian, initial.len(), &levels);
    }
    let growth = jacobian.split_off(jacobian.len() - 1);
    let curvature = compiler.graph.along_path(&whole_rhs, initial.len());
    let curvature: Vec<Id> = curvature.into_iter().map(|rate| compiler.graph.tamed(rate)).collect();
    let mut decays = vec![ZERO; initial.len()];
    pattern
        .iter()
        .zip(&jacobian)
        .filter(|([row, column], _)| row == column)
        .for_each(|(&[i, _], &entry)| decays[i] = entry);
    let own_curvature =
        compiler.tangents.as_ref().map_or(curvature.clone(), |tangents| tangents.hidden(&curvature));
    let restart = compiler.restart(&counters, [&own_curvature, &decays], horizon);
    let (probe, observed) = compiler.probe();
    let Compiler {
        mut graph,
        mut memory,
        mut tangents,
        measures,
        events,
        mut dosing,
        switches,
        bare_rhs,
        constraints,
        ..
    } = compiler;
    check_size(&graph)?;
    let watched = switches.watched();
    // A window of time is found at its argument's turning point, which must then lie inside it.
    let has_windows = watched.iter().any(|&argument| !graph.uses(argument, uses::STATE));
    let mut guards: [Vec<Id>; 4] = Default::default();
    if jumps == Jumps::Held {
        let orientation =
            constraints.map_or(ONE, |constraints| constraints.orientation(&mut graph, &bare_rhs));
        let starts_negative =
            Vec::from_iter(initial.iter().map(|&y| graph.value(y).is_some_and(|y| y < 0.0)));
        let [doubt, barriers, chord] = barriers::compile(
            &mut graph,
            &bare_rhs,
            [&is_linear, &starts_negative],
            (&algebraic, orientation),
            &levels,
        );
        let followed = [&watched[..], &measures.followed()].concat();
        guards = [doubt, barriers, chord, pulses::compile(&mut graph, &bare_rhs, &followed)];
    }

    let mut hoister = Hoister::default();
    let [rhs, jacobian, growth, curvature, restart, probe] =
        [whole_rhs, jacobian, growth, curvature, restart, probe].map(|roots| hoister.program(&graph, &roots));
    let [doubt, barriers, chord, stride] = guards.map(|roots| hoister.program(&graph, &roots));
    let (levelled, levels): (Vec<usize>, Vec<Id>) = levels.into_iter().unzip();
    let levels = hoister.program(&graph, &levels);
    let [restart, probe] = [restart, probe].map(|program| Program { is_strict: true, ..program });
    let covariates =
        dosing.as_mut().map_or_else(Covariates::default, |dosing| std::mem::take(&mut dosing.covariates));
    let present = covariates.at_present(&mut graph, &saved);
    let columns = match tangents.as_mut().map(|tangents| tangents.saved(&mut graph, &mut memory, &present)) {
        Some(roots) => Columns::with_leeways(&graph, &mut hoister, roots),
        None => Columns::compile(&mut graph, &mut hoister, &present),
    };
    let resolutions: Vec<Id> =
        saved.into_iter().chain(measures.scales()).map(|id| graph.tolerance(id)).collect();
    let resolutions = at_start(&mut graph, &resolutions, (ZERO, &initial));
    let [sizes, resolutions] = [sizes, resolutions].map(|roots| before_any_solve(&mut graph, &roots));
    let own_end = match hoister.program(&graph, &[end]).nodes[..] {
        [Node::Input(Input::Constant(k))] => Some(k),
        _ => None,
    };
    let (observations, itinerary) = dosing
        .map(|dosing| dosing.finish(&mut graph, &mut hoister, (slots_end, tangents.as_ref()), slopes))
        .unzip();
    // A member whose varied values make no sense fails at once.
    let nan = graph.number(f64::NAN);
    let is_sound = graph.and(is_sound, events.is_sound);
    let prologue_from = |graph: &mut Graph, mut states: Vec<Id>| {
        let first_memory = at_start(graph, &memory.initial, (begin, &states));
        let lacks_tangent = at_start(graph, &[lacks_tangent], (begin, &states))[0];
        let is_sound = graph.select(lacks_tangent, ZERO, is_sound);
        states[0] = graph.select(is_sound, states[0], nan);
        let first_values = covariates.at_first(graph, &memory, &[first_memory, states].concat());
        whole_program(graph, &[&hoister.constants[..], &first_values].concat())
    };
    let settle = definition.settle.as_ref().filter(|_| definition.phase == Phase::Run);
    let settling = settle.map(|settle| settling::compile(definition, settle)).transpose()?;
    scope.warnings.extend(settling.iter().flat_map(|settling| settling.warnings.clone()));
    let prologue = prologue_from(&mut graph, initial.clone());
    let resumption = definition.starts_elsewhere().then(|| {
        let is_held =
            |i: usize| settling.iter().any(|settling| settling.held.contains(&origins[i].unwrap_or(i)));
        let state =
            |i: usize| if i < n_named && !is_held(i) { graph.input(Input::State(i)) } else { initial[i] };
        let states = (0..initial.len()).map(state).collect();
        prologue_from(&mut graph, states)
    });
    let is_algebraic = |&i: &usize| origins[i].is_some_and(|state| algebraic.contains(&state));
    let algebraic = [algebraic.clone(), Vec::from_iter((0..origins.len()).filter(is_algebraic))].concat();
    Ok(Model {
        span: definition.span,
        own_end,
        n_states: initial.len(),
        n_named,
        origins,
        tear: tangents.as_ref().and_then(|tangents| tangents.tear),
        warnings: scope.warnings,
        algebraic,
        columns,
        resolutions: whole_program(&graph, &resolutions),
        n_memory: memory.initial.len(),
        n_constants: hoister.constants.len(),
        n_varied: definition.varied.len() + usize::from(definition.regimens.is_some()),
        observations,
        itinerary,
        statistics: measures.statistics(&mut graph, tangents.as_mut(), definition.span.direction()),
        conditions: events.conditions(),
        may_regrow,
        may_turn_at_zero,
        is_autonomous,
        is_in_loop,
        pattern,
        self_feeding,
        observed,
        has_sharp_extremes: has_windows || measures.has_sharp_extremes(&graph),
        sizes: whole_program(&graph, &sizes),
        data: graph.data.into(),
        prologue,
        resumption: resumption.unwrap_or_default(),
        settling,
        rhs,
        jacobian,
        growth,
        curvature,
        restart,
        probe,
        doubt,
        barriers,
        chord,
        levels,
        levelled,
        stride,
    })
}

fn elapsed_end(scope: &mut Scope, definition: &Definition) -> Result<Id> {
    if definition.span.is_endless() {
        return Ok(scope.graph.number(definition.span.length()));
    }
    let end = scope.compile(&definition.end)?;
    if definition.phase == Phase::Cycle {
        return Ok(end);
    }
    Ok(definition.span.elapsed_node(&mut scope.graph, end))
}

fn check_size(graph: &Graph) -> Result<()> {
    if graph.len() > limits::MODEL_OPERATIONS { Err(Error::input(too_large())) } else { Ok(()) }
}

/// The outputs of [`Model::sizes`].
fn sizes(
    graph: &mut Graph,
    initial: &[Id],
    rhs: &[Id],
    assignments: Vec<(usize, Id)>,
    length: Id,
) -> Vec<Id> {
    let mut sizes: Vec<Id> = (0..rhs.len()).map(|i| graph.input(Input::State(i))).collect();
    sizes.extend(rhs.iter().map(|&f| graph.mul(length, f)));
    sizes.iter_mut().for_each(|size| *size = graph.size(*size));
    for (state, value) in assignments {
        let (size, known) = (graph.size(value), sizes[state]);
        let is_larger = graph.less(known, size);
        sizes[state] = graph.select(is_larger, size, known);
    }
    at_start(graph, &sizes, (ZERO, initial))
}

fn at_start(graph: &mut Graph, roots: &[Id], (begin, initial): (Id, &[Id])) -> Vec<Id> {
    graph.substitute(roots, |input| match input {
        Input::Elapsed => Some(begin),
        Input::State(i) => Some(initial[i]),
        _ => None,
    })
}

/// Division is slow everywhere, and a constant's reciprocal is computed once.
fn multiply_by_reciprocals(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    graph.rewrite(roots, |graph, node| match node {
        Node::Binary(Binary::Divide, a, b)
            if graph.uses(a, uses::MOVING) && !graph.uses(b, uses::MOVING | uses::MEMORY) =>
        {
            let reciprocal = graph.div(ONE, b);
            Some(graph.mul(a, reciprocal))
        }
        _ => None,
    })
}

impl Compiler {
    /// Holds the switches of the equations and events. Returns the events' held counters.
    fn hold_switches(&mut self) -> Result<Vec<Id>> {
        let graph = &mut self.graph;
        let roots = [&self.rhs[..], &self.events.counters()].concat();
        let mut held = self.switches.hold(graph, &mut self.memory, &roots);
        if self.switches.is_over_limit() {
            return Err(Error::input(format!(
                "the model has more than the limit of {} conditions, kinks, floors and inputs; \
                 put a long schedule in a measured input",
                limits::SWITCHES
            )));
        }
        let counters = held.split_off(self.rhs.len());
        self.bare_rhs.clone_from(&held);
        let steppable = roots::with_secants(graph, &held);
        for ((f, held), steppable) in self.rhs.iter_mut().zip(held).zip(steppable) {
            // A branch may be undefined past its condition, where a step has to look to find it.
            *f = if held != *f && graph.uses(held, uses::PARTIAL) {
                graph.finite_or(steppable, *f)
            } else {
                steppable
            };
        }
        Ok(counters)
    }

    /// f with the tangents' rates.
    fn with_tangents(&mut self) -> Vec<Id> {
        let Some(tangents) = &mut self.tangents else { return self.rhs.clone() };
        tangents.ignore(self.switches.slots());
        tangents.filled(&mut self.graph, &mut self.memory, &self.rhs)
    }

    /// f with the slopes of the algebraic states in the place of their constraints.
    pub fn slopes(&mut self) -> Vec<Id> {
        let Some(constraints) = &self.constraints else { return self.rhs.clone() };
        constraints::slopes(&constraints.states, &mut self.graph, &self.rhs)
    }

    /// The rows and columns of the structural nonzeros, and their values.
    fn jacobian(&mut self, rhs: &[Id], origins: &[Option<usize>]) -> Result<(Vec<[usize; 2]>, Vec<Id>)> {
        let (mut pattern, mut entries) = (Vec::new(), Vec::new());
        let users = Users::toward(&self.graph, rhs);
        for column in (0..rhs.len()).filter(|&i| origins[i].is_none()) {
            let rates = self.graph.partial_above_rounding(rhs, &users, column);
            for (row, rate) in rates.into_iter().enumerate().filter(|&(_, rate)| rate != ZERO) {
                pattern.push([row, column]);
                entries.push(self.graph.tamed(rate));
            }
            check_size(&self.graph)?;
        }
        Ok((pattern, entries))
    }

    /// The outputs of [`Model::probe`], and the slots that it observes.
    fn probe(&mut self) -> (Vec<Id>, Vec<usize>) {
        let slopes = if self.tangents.is_some() { self.slopes() } else { Vec::new() };
        let graph = &mut self.graph;
        let arguments = self.switches.watched();
        let (is_found, measured) = self.measures.watch(graph);
        let rates = graph.along_path(&[&arguments[..], &measured].concat(), self.rhs.len());
        let (mut flipped, mut updates) = self.switches.watch(graph, &rates);
        if let Some((is_due, seen)) = self.rest.as_ref().map(|rest| rest.watch(graph)) {
            flipped = graph.or(flipped, is_due);
            updates.extend(seen);
        }
        let mut seen = self.measures.observe(graph, false);
        if let Some(tangents) = &mut self.tangents {
            let states = Vec::from_iter((0..self.rhs.len()).map(|i| graph.input(Input::State(i))));
            let own = tangents.hidden(&states);
            updates.iter_mut().for_each(|(_, value)| *value = graph.at_state(&[*value], &own)[0]);
            seen.extend(tangents.observe(graph, &mut self.memory, &self.measures, (&seen, &slopes)));
        }
        let (observed, values): (Vec<usize>, Vec<Id>) = seen.into_iter().chain(updates).unzip();
        if arguments.is_empty() && observed.is_empty() {
            return (Vec::new(), observed);
        }
        let mut signs: Vec<Id> = rates.into_iter().map(|rate| graph.less(ZERO, rate)).collect();
        signs.extend(self.measures.branches(graph));
        signs.extend(self.measures.candidate_turns(graph, self.rhs.len()));
        signs.sort_unstable();
        signs.dedup();
        let is_urgent = graph.or(flipped, is_found);
        ([vec![flipped, is_urgent], values, signs].concat(), observed)
    }
}
