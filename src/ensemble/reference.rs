//! Tighter solves of a run's members, and how far two solves of one member are apart.

use super::engine::Engine;
use super::fitness::LEAST_F64_RTOL;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::model::Input;
use crate::solver::cpu::Evaluator;
use crate::solver::{Job, Solved, Status, Tolerances};

/// How much tighter a solve is than the run.
pub(super) struct Tier {
    /// The divisor of `rtol`, and the most that it may then be.
    rtol: [f64; 2],
    /// The divisor of `atol`.
    atol: f64,
    /// The `atol` of a state that may regrow.
    depth: f64,
    /// A tighter tolerance does not shorten the steps where nothing moves. These are primes, so that no
    /// two solves look at the same times.
    fewest_steps: f64,
}

pub(super) const TIERS: [Tier; 3] = [
    Tier { rtol: [10.0, 1e-5], atol: 1e4, depth: f64::MAX, fewest_steps: 37.0 },
    Tier { rtol: [100.0, 1e-6], atol: 1e5, depth: 1e-100, fewest_steps: 101.0 },
    Tier { rtol: [3000.0, 3e-8], atol: 1e6, depth: 1e-140, fewest_steps: 257.0 },
];
/// Errors are squared after division by the tolerance.
const LEAST_ATOL: f64 = 1e-150;
/// A tighter solve may take this many times `max_steps`.
const STEP_ALLOWANCE: u32 = 8;
/// No value counts as smaller than this share of the largest that its state or measure has.
const FLOOR: f64 = 0.01;
/// The times at which that largest is sought: so many spread evenly, and so many decades at the start.
const EVEN_GLANCES: u32 = 16;
const EARLY_GLANCES: i32 = 6;

impl Tier {
    pub fn job(&self, job: &Job) -> Job {
        let atol = |(&atol, &may_regrow): (&f64, &bool)| {
            (atol / self.atol).min(if may_regrow { self.depth } else { atol }).max(LEAST_ATOL)
        };
        Job {
            tolerances: Tolerances {
                rtol: (job.tolerances.rtol / self.rtol[0]).clamp(LEAST_F64_RTOL, self.rtol[1]),
                atol: job.tolerances.atol.iter().zip(&job.model.may_regrow).map(atol).collect(),
            },
            max_step: (job.end / self.fewest_steps).min(job.max_step),
            max_steps: job.max_steps.saturating_mul(STEP_ALLOWANCE),
            ..job.clone()
        }
    }
}

/// Solves members as the run does, but tighter.
pub(super) struct Reference {
    engine: Engine,
    /// Where the run's saves are among this one's, if it has more in order to find the largest values.
    places: Option<Vec<usize>>,
}

/// Members' results, with what a comparison needs besides.
pub(super) struct Answers {
    pub solved: Solved,
    /// By member and saved state, then measure. Empty unless the reference glances at other times.
    pub largest: Vec<f64>,
    /// By member and measure: the values between which any is as good as the one found.
    spans: Vec<[f64; 2]>,
}

impl Reference {
    /// `engine` puts the job on a back end.
    pub fn new(mut job: Job, glances: bool, engine: impl FnOnce(Job) -> Result<Engine>) -> Result<Self> {
        let places = glances.then(|| {
            let even = (0..=EVEN_GLANCES).map(|i| (f64::from(i) * 0.618_033_988_749_895).fract());
            let shares = even.chain((1..=EARLY_GLANCES).map(|decade| 0.1f64.powi(decade)));
            let wanted = job.saves.clone();
            job.saves.extend(shares.map(|share| share * job.end));
            job.saves.sort_by(f64::total_cmp);
            job.n_saved = job.model.n_states;
            wanted.iter().map(|time| job.saves.partition_point(|other| other < time)).collect()
        });
        job.n_kept = job.model.plateaus.iter().flatten().map(|[_, to]| to + 1).fold(job.n_kept, usize::max);
        Ok(Self { engine: engine(job)?, places })
    }

    /// One that is no tighter than `engine`, and knows no plateaus.
    pub fn of(engine: Engine) -> Self {
        Self { engine, places: None }
    }

    pub fn job(&self) -> &Job {
        &self.engine.job
    }

    /// `members` are indices into the rows of `varied`.
    pub fn solve(&self, varied: &[f64], members: &[usize], cancel: &Cancel) -> Result<Answers> {
        let (job, model) = (self.job(), &self.job().model);
        let varied: Vec<f64> =
            members.iter().flat_map(|i| &varied[i * model.n_varied..][..model.n_varied]).copied().collect();
        let mut solved = self.engine.solve(&varied, members.len(), cancel)?;
        let span = |kept: &[f64], k: usize| {
            let plateau = model.plateaus[k].filter(|slots| slots[1] < kept.len());
            let [from, to] =
                plateau.map_or([kept[k]; 2], |slots| slots.map(|slot| model.span.time(kept[slot])));
            [kept[k].min(from).min(to), kept[k].max(from).max(to)]
        };
        let rows = || solved.memory.chunks(job.n_kept.max(1));
        let spans = rows().flat_map(|kept| (0..model.n_measures()).map(move |k| span(kept, k))).collect();
        solved.memory = rows().flat_map(|kept| &kept[..model.n_measures()]).copied().collect();
        let mut largest = Vec::new();
        if let Some(places) = &self.places {
            largest = self.largest(&solved, &varied);
            let rows = solved.states.chunks(job.values_per_member());
            let wanted = rows
                .flat_map(|row| places.iter().flat_map(|place| &row[place * job.n_saved..][..model.n_saved]));
            solved.states = wanted.copied().collect();
        }
        Ok(Answers { solved, largest, spans })
    }

    fn largest(&self, solved: &Solved, varied: &[f64]) -> Vec<f64> {
        let (job, model) = (self.job(), &self.job().model);
        let (n, n_saves, n_measures) = (job.n_saved, job.saves.len(), model.n_measures());
        let subjects = if n_measures == 0 {
            Vec::new()
        } else {
            Evaluator::new(model, &model.subjects).evaluate(
                solved.outcomes.len() * n_saves,
                |point, input| match input {
                    Input::State(i) => solved.states[point * n + i],
                    Input::Varied(i) => varied[point / n_saves * model.n_varied + i],
                    _ => job.saves[point % n_saves],
                },
            )
        };
        let most = |values: &[f64], width: usize, member: usize, i: usize| {
            let column = values[member * n_saves * width + i..].iter().step_by(width).take(n_saves);
            column.map(|x| x.abs()).filter(|size| size.is_finite()).fold(0.0, f64::max)
        };
        let mut largest = Vec::new();
        for member in 0..solved.outcomes.len() {
            largest.extend((0..model.n_saved).map(|i| most(&solved.states, n, member, i)));
            largest.extend((0..n_measures).map(|k| most(&subjects, n_measures, member, k)));
        }
        largest
    }
}

/// The largest difference between two solves of a member, in the run's tolerances, and where it is.
#[derive(Clone, Copy)]
pub(super) struct Difference {
    pub tolerances: f64,
    /// `None` for the time at which an event stopped the member.
    pub output: Option<usize>,
}

/// Measures differences in the tolerances of a run.
pub(super) struct Judge<'a>(pub &'a Job);

impl Judge<'_> {
    /// Between member `i` of `solved` and member `j` of `exact`, which both succeeded.
    pub fn difference(&self, solved: &Solved, i: usize, exact: &Answers, j: usize) -> Difference {
        let (job, Tolerances { rtol, atol }) = (self.0, &self.0.tolerances);
        let (n, n_values, n_measures) = (job.n_saved, job.values_per_member(), job.model.n_measures());
        let [values, exact_values] =
            [(solved, i), (&exact.solved, j)].map(|(solved, i)| &solved.states[i * n_values..][..n_values]);
        let glanced = |k: usize| exact.largest.get(j * (n + n_measures) + k).copied().unwrap_or(0.0);
        let of_time = rtol * job.end + f64::MIN_POSITIVE;
        let [outcome, exact_outcome] = [solved.outcomes[i], exact.solved.outcomes[j]];
        let is_stopped = [outcome, exact_outcome].iter().any(|outcome| outcome.status == Status::Stopped);
        let delay = if is_stopped { (outcome.time_reached - exact_outcome.time_reached).abs() } else { 0.0 };
        let mut worst = Difference { tolerances: (delay / of_time).min(f64::MAX), output: None };
        let mut note = |output: usize, value: f64, exact: f64, tolerance: f64| {
            let is_same = value == exact || (value.is_nan() && exact.is_nan());
            // `min` also turns the NaN of a value that only one side has into the largest error.
            let tolerances = if is_same { 0.0 } else { ((value - exact).abs() / tolerance).min(f64::MAX) };
            if tolerances > worst.tolerances || (tolerances == worst.tolerances && worst.output.is_none()) {
                worst = Difference { tolerances, output: Some(output) };
            }
        };
        for (state, atol) in atol[..n].iter().enumerate() {
            let outputs = || (state..n_values).step_by(n);
            let floor =
                FLOOR * outputs().map(|output| exact_values[output].abs()).fold(glanced(state), f64::max);
            for output in outputs() {
                note(
                    output,
                    values[output],
                    exact_values[output],
                    atol + rtol * exact_values[output].abs().max(floor),
                );
            }
        }
        // A measure has no tolerance of its own, and may be made of any state.
        let loosest = atol.iter().copied().fold(0.0, f64::max);
        for k in 0..n_measures {
            let (value, found) = (solved.memory[i * n_measures + k], exact.solved.memory[j * n_measures + k]);
            if job.model.measure_is_time[k] {
                let [from, to] = exact.spans[j * n_measures + k];
                note(
                    n_values + k,
                    value,
                    if value.is_nan() || found.is_nan() { found } else { value.max(from).min(to) },
                    of_time,
                );
            } else {
                note(n_values + k, value, found, loosest + rtol * found.abs().max(FLOOR * glanced(n + k)));
            }
        }
        worst
    }
}
