//! Tighter solves of a run's members.

use super::judge::{Answers, Extent, FLOOR, LEAST_FINE, Margin, time_tolerance};
use crate::engine::{Engine, Oversight};
use crate::error::Result;
use crate::model::Input;
use crate::solver::cpu::Evaluator;
use crate::solver::{Job, Saved, Solved, Tolerances, Trajectories};

/// So many saved states are held at once.
const PART_VALUES: usize = 8 << 20;
/// The times at which a state's largest value is sought: so many spread evenly, and so many decades at the start.
const EVEN_GLANCES: u32 = 16;
const EARLY_GLANCES: i32 = 6;
/// Before this share of the span, a state may still be rising from zero.
const EARLY_SHARE: f64 = 0.02;

/// Solves members as the run does, but tighter.
pub(crate) struct Reference {
    engine: Engine,
    /// The run's own, in which differences are measured.
    tolerances: Tolerances,
    /// Where the run's saves are among this one's, if it has more in order to find the largest values.
    places: Option<Vec<usize>>,
}

impl Reference {
    /// `engine` puts the job on a back end.
    pub fn new(
        run: &Job,
        mut job: Job,
        glances: bool,
        engine: impl FnOnce(Job) -> Result<Engine>,
    ) -> Result<Self> {
        let places = glances.then(|| {
            let even = (0..=EVEN_GLANCES).map(|i| (f64::from(i) * 0.618_033_988_749_895).fract());
            let shares = even.chain([1.0]).chain((1..=EARLY_GLANCES).map(|decade| 0.1f64.powi(decade)));
            let wanted = job.saves.clone();
            job.saves.extend(Vec::from_iter(shares.map(|share| job.time_at(share))));
            job.saves.sort_by(f64::total_cmp);
            wanted
                .iter()
                .map(|time| job.saves.partition_point(|other| other < time))
                .chain(job.saves.len()..job.n_times())
                .collect()
        });
        if glances || job.saved_states().is_none() {
            job.saved = Saved::States;
        }
        job.n_kept =
            job.model.statistics.plateaus.iter().flatten().map(|[_, to]| to + 1).fold(job.n_kept, usize::max);
        Ok(Self { engine: engine(job)?, tolerances: run.tolerances.clone(), places })
    }

    /// One that is no tighter than `engine`, and knows no plateaus.
    pub fn of(engine: Engine) -> Self {
        Self { tolerances: engine.job.tolerances.clone(), engine, places: None }
    }

    pub fn job(&self) -> &Job {
        &self.engine.job
    }

    /// `members` are indices into the rows of `varied`.
    pub fn solve(&self, varied: &[f64], members: &[usize], oversight: &Oversight) -> Result<Answers> {
        let (n_varied, mut answers) = (self.job().model.n_varied, Answers::default());
        for part in members.chunks((PART_VALUES / self.job().values_per_member().max(1)).max(1)) {
            let varied: Vec<f64> =
                part.iter().flat_map(|i| &varied[i * n_varied..][..n_varied]).copied().collect();
            answers.append(self.solve_part(&varied, part.len(), oversight)?);
        }
        Ok(answers)
    }

    fn solve_part(&self, varied: &[f64], n_members: usize, oversight: &Oversight) -> Result<Answers> {
        let (job, model, n_saves) = (self.job(), &self.job().model, self.job().n_times());
        let solved = self.engine.solve_for_statistics(varied, n_members, oversight)?;
        let memory = self.engine.measures(&solved, varied);
        let mut answers = Answers { margins: self.margins(&solved, varied, &memory), ..Answers::default() };
        let (mut columns, width) = (None, model.columns.states.len());
        if job.saved == Saved::States {
            let trajectories =
                Trajectories { job, inputs: &self.engine.inputs(varied, n_members), solved: &solved };
            let values = trajectories.evaluate(&model.columns.values, &job.tolerances);
            if self.places.is_some() {
                answers.largest = largest_of(&values, n_saves, width);
                answers.extents = self.extents(&solved);
            }
            if model.columns.states.contains(&None) {
                let leeways = |tolerances| {
                    self.at_runs_saves(trajectories.evaluate(&model.columns.leeways, tolerances), width)
                };
                let relative = Tolerances { atol: vec![0.0; model.n_states], ..self.tolerances.clone() };
                answers.leeways = leeways(&self.tolerances);
                answers.relative_leeways = self.places.as_ref().map_or(Vec::new(), |_| leeways(&relative));
            }
            columns = Some(self.at_runs_saves(values, width));
        }
        answers.solved =
            Solved { states: columns.unwrap_or(solved.states), memory, outcomes: solved.outcomes };
        Ok(answers)
    }

    /// By member and state.
    fn extents(&self, solved: &Solved) -> Vec<Extent> {
        let (job, n) = (self.job(), self.job().model.n_states);
        let mut counts: Vec<bool> = job.saves.iter().map(|&time| time > EARLY_SHARE * job.end).collect();
        counts.resize(job.n_times(), true);
        self.places.iter().flatten().for_each(|&place| counts[place] = true);
        let extent = |rows: &[f64], i: usize| {
            let [mut low, mut high, mut least] = [f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY];
            for (&value, &counts) in
                rows[i..].iter().step_by(n).zip(&counts).filter(|pair| pair.0.is_finite())
            {
                (low, high) = (low.min(value), high.max(value));
                least = if counts && value != 0.0 { least.min(value.abs()) } else { least };
            }
            Extent { largest: high.max(-low).max(0.0), least, range: (high - low).max(0.0) }
        };
        solved
            .states
            .chunks(job.n_times() * n)
            .flat_map(|rows| (0..n).map(move |i| (rows, i)))
            .map(|(rows, i)| extent(rows, i))
            .collect()
    }

    fn at_runs_saves(&self, values: Vec<f64>, width: usize) -> Vec<f64> {
        let Some(places) = &self.places else { return values };
        let members = values.chunks((self.job().n_times() * width).max(1));
        members
            .flat_map(|rows| places.iter().flat_map(|place| &rows[place * width..][..width]))
            .copied()
            .collect()
    }

    /// By member and statistic, where the reference glances: the largest that its subject has.
    fn largest_subjects(&self, solved: &Solved, varied: &[f64]) -> Vec<f64> {
        let (job, model) = (self.job(), &self.job().model);
        let (n_saves, width) = (job.saves.len(), model.statistics.is_time.len());
        if self.places.is_none() {
            return vec![0.0; solved.outcomes.len() * width];
        }
        let subjects = Evaluator::within(model, &model.statistics.subjects, &self.tolerances);
        let subjects = subjects.evaluate(solved.outcomes.len() * n_saves, |point, input| {
            Some(match input {
                Input::State(i) => {
                    solved.states[(point / n_saves * job.n_times() + point % n_saves) * model.n_states + i]
                }
                Input::Varied(i) => varied[point / n_saves * model.n_varied + i],
                Input::Elapsed => job.saves[point % n_saves]
                    .min(model.span.elapsed(solved.outcomes[point / n_saves].time_reached)),
                _ => return None,
            })
        });
        largest_of(&subjects, n_saves, width)
    }

    /// By member and measure.
    fn margins(&self, solved: &Solved, varied: &[f64], measures: &[f64]) -> Vec<Margin> {
        let (job, Tolerances { rtol, atol, .. }) = (self.job(), &self.tolerances);
        let (statistics, largest) = (&job.model.statistics, self.largest_subjects(solved, varied));
        // A statistic has no tolerance of its own, and may be made of any state.
        let (loosest, width) = (atol.iter().copied().fold(0.0, f64::max), statistics.is_time.len());
        let of_statistic = |place: usize| {
            let (member, k) = (place / width, place % width);
            let kept = &solved.memory[member * job.n_kept..][..job.n_kept];
            let plateau = statistics.plateaus[k].filter(|slots| slots[1] < kept.len());
            let [from, to] =
                plateau.map_or([kept[k]; 2], |slots| slots.map(|slot| job.model.span.time(kept[slot])));
            let tolerances = if statistics.is_time[k] {
                [time_tolerance(job, *rtol, &solved.outcomes[member], kept[k]); 2]
            } else {
                let least = if statistics.is_like_subject[k] { FLOOR * largest[place] } else { 0.0 };
                [loosest + rtol * kept[k].abs().max(least), rtol * kept[k].abs()]
            };
            Margin { span: [kept[k].min(from).min(to), kept[k].max(from).max(to)], tolerances }
        };
        let of_statistics: Vec<Margin> = (0..solved.outcomes.len() * width).map(of_statistic).collect();
        let program = Evaluator::new(&job.model, &statistics.leeways);
        let leeways = [0, 1].map(|kind| {
            let error = |margin: &Margin| margin.tolerances[kind] + (margin.span[1] - margin.span[0]);
            self.engine.of_statistics(
                &program,
                solved,
                varied,
                &Vec::from_iter(of_statistics.iter().map(error)),
            )
        });
        let of_measure = |(place, &value): (usize, &f64)| {
            let Margin { span, tolerances: [usual, fine] } =
                match statistics.plain[place % statistics.plain.len()] {
                    Some(k) => of_statistics[place / statistics.plain.len() * width + k],
                    None => Margin {
                        span: [value; 2],
                        tolerances: [0, 1]
                            .map(|kind| leeways[kind][place] + rtol * value.abs() + f64::MIN_POSITIVE),
                    },
                };
            Margin { span, tolerances: [usual, usual.min(fine + LEAST_FINE)] }
        };
        measures.iter().enumerate().map(of_measure).collect()
    }
}

/// For each member's `n_saves` rows of `width` values: the largest size in each column.
fn largest_of(values: &[f64], n_saves: usize, width: usize) -> Vec<f64> {
    let most = |rows: &[f64], i: usize| {
        rows[i..].iter().step_by(width).map(|x| x.abs()).filter(|size| size.is_finite()).fold(0.0, f64::max)
    };
    values.chunks((n_saves * width).max(1)).flat_map(|rows| (0..width).map(move |i| most(rows, i))).collect()
}
