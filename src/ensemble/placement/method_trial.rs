//! Under `auto`, tries the methods on a few members and keeps the one that needs the least work.
//!
//! The members and the counts depend on the study alone, so every run and every shard chooses alike.

use crate::device::Backend;
use crate::engine::{Engine, Oversight, check_size, planning, spread};
use crate::error::Result;
use crate::method::Method;
use crate::method::scheme::Stepping;
use crate::setup::Setup;
use crate::solver::{Job, Outcome, Solved, Status, work};
use crate::trust::{ALARMING_ERROR, Answers, Auditor, Examination, Judge, Sample};

const TRIED_MEMBERS: usize = 8;
/// With fewer members, or less work in all, trying would cost more than it could save.
const LEAST_MEMBERS: u64 = 128;
const LEAST_WORK: f64 = 2e8;
/// Nor is it worth the wait if a member takes more than this, which is about a second for all that are tried.
const MOST_WORK: f64 = 2e9;
/// The methods, each with the work below which it is not worth deriving.
const METHODS: [(&str, f64); 3] = [("rodas5p", 0.0), ("dop853", 0.0), ("mebdf", 2e9)];
/// A rival is stopped at this many times the work of the usual method's costliest member.
const ALLOWANCE: f64 = 2.0;
/// It wins only with this share of the work, or less.
const MARGIN: f64 = 0.9;
/// Work grows as about this power of the accuracy.
const WORK_EXPONENT: f64 = 1.0 / 6.0;
/// What a verified member costs, beside its first solve.
const VERIFICATION: f64 = 4.0;

struct Entry {
    method: Method,
    engine: Engine,
    solved: Solved,
    /// Whether it has itself solved every member.
    has_solved_all: bool,
    /// By member.
    work: Vec<f64>,
}

struct Trial<'a> {
    setup: &'a Setup,
    members: Vec<u64>,
    varied: Vec<f64>,
    oversight: &'a Oversight<'a>,
}

/// `method` and `engine` are the usual choice, which has no GPU yet. The audit can go on from the examination.
pub(in crate::ensemble) fn choose(
    setup: &Setup,
    method: Method,
    engine: Engine,
    oversight: &Oversight,
) -> Result<(Method, Engine, Examination)> {
    let (options, sweep) = (&setup.options, &setup.schema.sweep);
    if options.method.is_some() || options.step.is_some() || sweep.n_members < LEAST_MEMBERS {
        return Ok((method, engine, Examination::default()));
    }
    let audited = Sample::usual(&setup.schema);
    let members = Vec::from_iter(
        spread(audited.len() as u64, TRIED_MEMBERS as u64).into_iter().map(|i| audited[i as usize]),
    );
    let trial = Trial { setup, varied: sweep.values(members.len(), |i| members[i]), members, oversight };
    let usual = trial.enter(method.clone(), engine.on_cpu_beside(within(&engine.job, MOST_WORK), &[])?)?;
    if usual.solved.outcomes.iter().any(|outcome| outcome.status == Status::MaxSteps) {
        return Ok((method, engine, Examination::default()));
    }
    let in_all = usual.work.iter().sum::<f64>() * sweep.n_members as f64 / usual.work.len() as f64;
    let mut rivals = Vec::new();
    for (name, least) in METHODS {
        if name != usual.method.name() && in_all > LEAST_WORK.max(least) {
            rivals.extend(trial.challenge(&usual, Method::named(name)?)?);
        }
    }
    if rivals.is_empty() {
        return Ok((method, engine, trial.hand_over(usual, Answers::default())));
    }
    let auditor = Auditor { setup, engine: &usual.engine, oversight };
    let exact = auditor.first_answers(&trial.varied, trial.members.len())?;
    let to_beat = MARGIN * usual.cost(&exact);
    let costs = rivals.into_iter().map(|rival| (rival.cost(&exact), rival));
    let Some((_, best)) = costs.filter(|&(cost, _)| cost < to_beat).min_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Ok((method, engine, trial.hand_over(usual, exact)));
    };
    let job = Job { max_steps: engine.job.max_steps, ..best.engine.job.clone() };
    Ok((best.method.clone(), best.engine.on_cpu_beside(job, &[])?, trial.hand_over(best, exact)))
}

/// The job with no more steps than about so much work allows.
fn within(job: &Job, work: f64) -> Job {
    let one_step = Outcome { steps: 1, rhs_evals: work::Work::of(job).n_stages as u32, ..Outcome::UNSOLVED };
    Job { max_steps: job.max_steps.min((work / work::spent(job, &one_step)).ceil() as u32), ..job.clone() }
}

impl Trial<'_> {
    fn enter(&self, method: Method, engine: Engine) -> Result<Entry> {
        let solved = engine.solve_by_own_method(&self.varied, self.members.len(), self.oversight)?;
        let has_solved_all = solved.outcomes.iter().all(|outcome| outcome.status.is_success());
        let work = solved.outcomes.iter().map(|outcome| work::spent(&engine.job, outcome)).collect();
        Ok(Entry { method, engine, solved, has_solved_all, work })
    }

    /// The winner's results, as far as they are what the audit would find.
    fn hand_over(self, winner: Entry, exact: Answers) -> Examination {
        if !winner.has_solved_all {
            return Examination::default();
        }
        let is_sound = exact.solved.outcomes.iter().all(|outcome| outcome.status.is_success());
        let sample = Sample { members: self.members, varied: self.varied, solved: winner.solved };
        Examination::of(sample, if is_sound { exact } else { Answers::default() }, &Judge(&winner.engine.job))
    }

    /// `None` if the method cannot run the study, or has no chance.
    fn challenge(&self, usual: &Entry, method: Method) -> Result<Option<Entry>> {
        if !self.setup.definition.constraints.is_empty() && !planning::solves_constraints(&method) {
            return Ok(None);
        }
        let job = usual.engine.job.by(method.scheme(Stepping::Adaptive)?)?;
        // Every model is stiff at rest.
        if job.scheme.is_explicit() && job.model.span.is_endless() {
            return Ok(None);
        }
        if self.setup.options.wish.backend != Backend::Cpu
            && check_size(&job).is_err()
            && check_size(&usual.engine.job).is_ok()
        {
            return Ok(None);
        }
        let job = within(&job, ALLOWANCE * usual.work.iter().copied().fold(0.0, f64::max));
        let mut rival = self.enter(method, usual.engine.on_cpu_beside(job, &[])?)?;
        for (i, outcome) in usual.solved.outcomes.iter().enumerate() {
            if rival.solved.outcomes[i].status.is_success() {
                continue;
            } else if outcome.status.is_success() && !rival.engine.job.scheme.is_explicit() {
                return Ok(None);
            }
            // An explicit method leaves such a member to another.
            rival.work[i] += usual.work[i];
            rival.solved.copy_member(i, &usual.solved, i);
        }
        let [own, to_beat] = [&rival, usual].map(|entry| entry.work.iter().sum::<f64>());
        let has_solved = rival.solved.outcomes != usual.solved.outcomes;
        Ok((has_solved && own < ALLOWANCE * to_beat).then_some(rival))
    }
}

impl Entry {
    /// The work that would bring each member within its tolerance.
    fn cost(&self, exact: &Answers) -> f64 {
        let error = |(i, outcome): (usize, &Outcome)| {
            let is_sound = !outcome.is_suspect
                && outcome.status.is_success()
                && exact.solved.outcomes[i].status.is_success();
            is_sound.then(|| Judge(&self.engine.job).difference(&self.solved, i, exact, i).tolerances)
        };
        let errors: Vec<Option<f64>> = self.solved.outcomes.iter().enumerate().map(error).collect();
        let is_alarming = errors.iter().flatten().any(|&error| error > ALARMING_ERROR);
        let checking = if is_alarming { VERIFICATION } else { 1.0 };
        let factor = |error: Option<f64>| {
            error.map_or(VERIFICATION, |error| checking * error.max(1.0).powf(WORK_EXPONENT))
        };
        errors.into_iter().zip(&self.work).map(|(error, work)| factor(error) * work).sum()
    }
}
