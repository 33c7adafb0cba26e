//! The experiments that share a compiled model, and their solves.

use std::sync::{Arc, OnceLock};

use crate::cancel::Cancel;
use crate::engine::{Engine, LEAST_F64_RTOL, Oversight};
use crate::ensemble::Ensemble;
use crate::error::Result;
use crate::method::Method;
use crate::model::{
    Change, Definition, Direction, END, Giving, Influence, Leg, ObservationTime, Regimens, Role, at_rest,
};
use crate::pattern::family;
use crate::results::Report;
use crate::setup::{Inference, Observed, Options, Schema, Setup, Source, Verify, Visit};
use crate::solver::{Job, Solved, Tolerances};
use crate::sweep::{Design, Factor, Sweep, seed};
use crate::text::Text;

/// How tight a solve is. The first is for a search that is still far from its end, and those past the second verify.
pub(super) const LOOSE: usize = 0;
pub(super) const USUAL: usize = 1;
pub(super) const N_LEVELS: usize = 5;
const LOOSE_RTOL: f64 = 1e-4;
/// The divisors of `rtol` and `atol` from one level to the next.
const TIGHTENING: [f64; 2] = [30.0, 1e3];
const STEP_ALLOWANCE: u32 = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The conditions in which experiments come to rest beforehand.
    Rest,
    Finite,
    /// Experiments with a measurement of their steady state.
    Endless,
}

/// An experiment, or a condition of rest.
pub(super) struct Row {
    sources: Vec<Source>,
    /// The unknowns with which its states move, ascending. Each has a member with tangents, and there is at least one.
    pub directions: Vec<usize>,
    /// The first of those among a point's.
    pub first: usize,
}

pub(super) struct Stage {
    definition: Definition,
    pub rows: Vec<Row>,
    /// By row: how many observations it has.
    counts: Vec<usize>,
    /// The varied values that may follow an unknown.
    seeded: Vec<usize>,
    /// Without and with tangents, and the same by level. Each is built when it is first needed.
    engines: [OnceLock<Ensemble>; 2],
    others: [[OnceLock<Engine>; N_LEVELS]; 2],
}

/// What all stages are solved with.
pub(super) struct Context {
    pub inference: Arc<Inference>,
    /// Whether a gradient must exist from both sides.
    pub is_strict: bool,
    /// The points that will be solved, roughly, by which the machine is chosen.
    pub n_points: u64,
    /// For a search, in which a crawling solve is as good as a failed one.
    pub most_steps: OnceLock<u32>,
    pub cancel: Cancel,
}

/// The observations of each experiment, as records without doses would give them.
fn regimens(times: &[Vec<f64>], end: f64) -> Regimens {
    let mut regimens =
        Regimens { changes: vec![Change { time: END, setting: 0, dose_setting: 0 }], ..Regimens::default() };
    for own in times {
        let first = regimens.observations.len();
        regimens.observations.extend(own.iter().chain(&[END]).map(|&time| ObservationTime {
            time,
            gate: None,
            setting: 0,
        }));
        let observations = first..first + own.len();
        regimens.legs.push(Leg {
            begin: 0.0,
            end,
            first_change: 0,
            observations,
            setting: 0,
            role: Role::Main,
            follows: false,
            steady: None,
            next: None,
        });
    }
    regimens
}

impl Stage {
    /// `rows` are the experiments or the conditions of rest. `inherited` gives the directions that each has from before.
    pub fn new(
        inference: &Inference,
        kind: Kind,
        rows: &[usize],
        inherited: impl Fn(usize) -> Vec<usize>,
    ) -> Result<Self> {
        let whole = &inference.definition;
        let mut definition = Definition {
            noise: Vec::new(),
            varied: Vec::new(),
            givings: Vec::new(),
            nominal: Vec::new(),
            ..whole.clone()
        };
        let moving = Definition { end: Text::given("end", "0"), ..definition.clone() };
        let influence = Influence::of(&moving);
        let live = influence.live(inference.states.iter().map(String::as_str));
        // Records know their covariates by their places.
        let kept = Vec::from_iter(
            (0..whole.varied.len())
                .filter(|&i| whole.regimens.is_some() || live.contains(family(&whole.varied[i]))),
        );
        for &i in &kept {
            definition.give(&whole.varied[i], whole.giving(i), whole.nominal[i]);
        }
        let sources_of = |row: usize| {
            if kind == Kind::Rest { &inference.rests[row] } else { &inference.experiments[row].sources }
        };
        let mut sources =
            Vec::from_iter(rows.iter().map(|&row| Vec::from_iter(kept.iter().map(|&i| sources_of(row)[i]))));
        let target = |(i, source): (usize, &Source)| match *source {
            Source::Point(place)
                if inference.targets.contains(&place) && live.contains(family(&definition.varied[i])) =>
            {
                Some((i, place))
            }
            _ => None,
        };
        let followed = Vec::from_iter(
            sources.iter().map(|own| Vec::from_iter(own.iter().enumerate().filter_map(target))),
        );
        let seeded = std::collections::BTreeSet::from_iter(followed.iter().flatten().map(|pair| pair.0))
            .into_iter()
            .collect();

        let mut counts = vec![0; rows.len()];
        if kind == Kind::Rest {
            definition = at_rest(&definition)?;
        } else {
            let times = Vec::from_iter(rows.iter().map(|&row| {
                Vec::from_iter(inference.experiments[row].times.iter().copied().filter(|t| t.is_finite()))
            }));
            counts = times.iter().map(Vec::len).collect();
            if whole.regimens.is_none() {
                Self::observe_at(&mut definition, kind, &times, &mut sources);
            }
            definition.resumes = !inference.rests.is_empty();
        }
        let mut first = 0;
        let row = |((sources, followed), &row): ((_, Vec<(_, usize)>), _)| {
            let directions = std::collections::BTreeSet::from_iter(
                followed.into_iter().map(|pair| pair.1).chain(inherited(row)),
            );
            let own = Row { sources, directions: directions.into_iter().collect(), first };
            first += own.directions.len().max(1);
            own
        };
        let rows = sources.into_iter().zip(followed).zip(rows).map(row).collect();
        Ok(Self { definition, rows, counts, seeded, engines: Default::default(), others: Default::default() })
    }

    /// Each row gets its `times`, and ends at the last of them.
    fn observe_at(definition: &mut Definition, kind: Kind, times: &[Vec<f64>], sources: &mut [Vec<Source>]) {
        let ends =
            Vec::from_iter(times.iter().map(|own| own.last().copied().unwrap_or(definition.span.start)));
        definition.end_at(if kind == Kind::Endless {
            f64::INFINITY
        } else {
            ends.iter().copied().fold(f64::MIN, f64::max)
        });
        let span = definition.span;
        if kind == Kind::Finite && ends.iter().any(|&end| end != span.end) {
            let tables =
                [&definition.parameters, &definition.states, &definition.expressions, &definition.outputs];
            let longest = tables.into_iter().flatten().map(|(key, _)| key.text.len()).max().unwrap_or(0);
            let name = Text::given("end", &format!("end{}", "_".repeat(longest)));
            definition.parameters.push((name.clone(), definition.end.clone()));
            definition.give(&name.text, Giving::Replaces, span.end);
            definition.end = name;
            sources.iter_mut().zip(ends).for_each(|(own, end)| own.push(Source::Value(end)));
        }
        let elapsed =
            Vec::from_iter(times.iter().map(|own| Vec::from_iter(own.iter().map(|&t| span.elapsed(t)))));
        definition.regimens =
            Some((definition.end.origin.clone(), Arc::new(regimens(&elapsed, span.length()))));
    }

    /// Those of one point.
    pub fn n_members(&self, has_tangents: bool) -> usize {
        self.rows
            .last()
            .filter(|_| has_tangents)
            .map_or(self.rows.len(), |last| last.first + last.directions.len().max(1))
    }

    /// Each member of one point: its row, and the unknown that it follows.
    pub fn members(&self, has_tangents: bool) -> impl Iterator<Item = (usize, Option<usize>)> {
        self.rows.iter().enumerate().flat_map(move |(k, row)| {
            let directions = if has_tangents { &row.directions[..] } else { &[] };
            (0..directions.len().max(1)).map(move |i| (k, directions.get(i).copied()))
        })
    }

    /// The varied values of the members of `points`, and their number.
    pub fn varied(&self, points: &[&[f64]], has_tangents: bool) -> (Vec<f64>, usize) {
        let mut values = Vec::new();
        for point in points {
            for (row, direction) in self.members(has_tangents) {
                let sources = &self.rows[row].sources;
                values.extend(sources.iter().map(|source| source.at(point)));
                let rate = |&i: &usize| {
                    direction
                        .filter(|&place| sources[i] == Source::Point(place))
                        .map_or(0.0, |place| seed(point[place], 0.0))
                };
                values.extend(self.seeded.iter().filter(|_| has_tangents).map(rate));
                values.extend(self.definition.regimens.as_ref().map(|_| row as f64));
            }
        }
        (values, points.len() * self.n_members(has_tangents))
    }

    fn ensemble(&self, context: &Context, has_tangents: bool) -> Result<&Ensemble> {
        let place = &self.engines[usize::from(has_tangents)];
        if let Some(built) = place.get() {
            return Ok(built);
        }
        let (inference, mut definition) = (&context.inference, self.definition.clone());
        let mut options =
            Options { audits: false, verify: Verify::None, saves_states: true, ..inference.options.clone() };
        options.method = Some(options.method.map_or_else(|| Method::named("rodas5p"), Ok)?);
        if has_tangents {
            definition = definition.along(Direction {
                seeded: self.seeded.clone(),
                is_strict: context.is_strict,
                saves_at_end: false,
            });
            options.atol = Some(
                self.ensemble(context, false)?.engine.job.tolerances.atol[..inference.states.len()].repeat(2),
            );
        }
        // The members of the written point stand for all, with one for each row.
        let (values, n_members) = self.varied(&[&inference.nominal], has_tangents);
        let (width, first) =
            (values.len() / n_members, |row: usize| if has_tangents { self.rows[row].first } else { row });
        let column = |i: usize| {
            Factor::Column((0..self.rows.len()).map(|row| values[first(row) * width + i]).collect())
        };
        let mut sweep = Sweep::new(
            (0..definition.varied.len()).map(column).collect(),
            self.rows.len() as u64,
            Design::default(),
            1,
            0,
            false,
        )?;
        sweep.tells_row = definition.regimens.is_some();
        let visit = Visit { time: 0.0, value: f64::NAN, column: None, measured: None, place: 0 };
        let schema = Schema {
            times: Vec::from_iter(Some(definition.span.end).filter(|end| end.is_infinite())),
            observed: Some(Observed::new(self.counts.iter().map(|&count| vec![visit; count]).collect())),
            ..Schema::bare(definition.span, definition.varied.clone(), sweep)
        };
        let setup = Setup {
            definition,
            states: inference.states.clone(),
            schema: Arc::new(schema),
            options,
            n_to_solve: context.n_points.saturating_mul(n_members as u64),
            warnings: Vec::new(),
            late_subjects: Vec::new(),
            gradients: None,
        };
        let built = Ensemble::from_setup(setup, &context.cancel)?;
        Ok(place.get_or_init(|| built))
    }

    pub fn engine(&self, context: &Context, has_tangents: bool, level: usize) -> Result<&Engine> {
        let (usual, place) =
            (&self.ensemble(context, has_tangents)?.engine, &self.others[usize::from(has_tangents)][level]);
        let (job, most_steps) = (&usual.job, context.most_steps.get());
        if level == USUAL && most_steps.is_none() {
            return Ok(usual);
        } else if let Some(built) = place.get() {
            return Ok(built);
        }
        let mut own = Job { max_steps: most_steps.copied().unwrap_or(job.max_steps), ..job.clone() };
        if level == LOOSE {
            own.tolerances.rtol = job.tolerances.rtol.max(LOOSE_RTOL);
        } else if level > USUAL {
            let [rtol, atol] = TIGHTENING.map(|factor| factor.powi((level - USUAL) as i32));
            let atol = job.tolerances.atol.iter().map(|own| own / atol).collect();
            own.tolerances =
                Tolerances { rtol: (job.tolerances.rtol / rtol).max(LEAST_F64_RTOL), atol, ..own.tolerances };
            own.max_steps = own.max_steps.saturating_mul(STEP_ALLOWANCE);
            own = own.with_steps_within(1.0 / (36 * level + 1) as f64);
        }
        let built = usual.beside(own)?;
        Ok(place.get_or_init(|| built))
    }

    /// Where it runs, with the warnings of the models that are built so far.
    pub fn report(&self, context: &Context) -> Result<Report> {
        let mut report = self.ensemble(context, false)?.report();
        self.engines[1]
            .get()
            .into_iter()
            .flat_map(|ensemble| ensemble.report().warnings)
            .for_each(|warning| report.warn(warning));
        Ok(report)
    }
}

/// The solved members of some points.
pub(super) struct Solves<'a> {
    pub stage: &'a Stage,
    pub job: &'a Job,
    pub has_tangents: bool,
    pub solved: Solved,
}

impl<'a> Solves<'a> {
    /// `rested` are the solves of the conditions of rest, and `experiments` has the experiment of each row.
    pub fn of(
        stage: &'a Stage,
        context: &Context,
        points: &[&[f64]],
        (has_tangents, level): (bool, usize),
        rested: Option<(&Solves, &[usize])>,
        oversight: &Oversight,
    ) -> Result<Self> {
        let (engine, (varied, n_members)) =
            (stage.engine(context, has_tangents, level)?, stage.varied(points, has_tangents));
        let (model, n) = (&engine.job.model, context.inference.states.len());
        let mut failures = Vec::new();
        let states = rested.map(|(rested, experiments)| {
            let inputs = engine.inputs(&varied, n_members);
            let own = inputs
                .chunks(engine.job.input_width())
                .map(|inputs| &inputs[inputs.len() - model.n_states..][..model.n_named]);
            let mut states = own.flatten().copied().collect::<Vec<_>>();
            let members = (0..points.len())
                .flat_map(|point| stage.members(has_tangents).map(move |member| (point, member)));
            for (member, (point, (row, direction))) in members.enumerate() {
                let experiment = &context.inference.experiments[experiments[row]];
                let Some(rest) = experiment.rest else { continue };
                let place = rested.stage.rows[rest].directions.iter().position(|&own| Some(own) == direction);
                let before = rested.member(point, rest) + place.unwrap_or(0);
                let (found, outcome) = (rested.saved(before, 0), rested.solved.outcomes[before]);
                failures.extend((!outcome.status.is_success()).then_some((member, outcome)));
                for i in (0..model.n_named)
                    .filter(|i| !experiment.resets.contains(&(i % n)) || !outcome.status.is_success())
                {
                    states[member * model.n_named + i] =
                        if i < n || place.is_some() { found[i] } else { 0.0 };
                }
            }
            states
        });
        let mut solved = engine.solve_from(&varied, n_members, states.as_deref(), oversight)?;
        failures.into_iter().for_each(|(member, outcome)| solved.outcomes[member] = outcome);
        Ok(Self { stage, job: &engine.job, has_tangents, solved })
    }

    /// The first of a row's members.
    pub fn member(&self, point: usize, row: usize) -> usize {
        point * self.stage.n_members(self.has_tangents)
            + if self.has_tangents { self.stage.rows[row].first } else { row }
    }

    /// The states at one of a member's times. A steady state comes first, and then the observations.
    pub fn saved(&self, member: usize, time: usize) -> &[f64] {
        let n = self.job.model.n_states;
        &self.solved.states[member * self.job.values_per_member() + time * n..][..n]
    }
}
