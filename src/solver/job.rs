//! The contract between the ensemble and a back end.

use std::sync::Arc;

use super::elimination::Elimination;
use super::outcome::Solved;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::method::scheme::{Scheme, Stepping};
use crate::model::{Assumption, Model};

/// The error allowed in one step is `atol + rtol * |y|`.
#[derive(Clone, Debug)]
pub(crate) struct Tolerances {
    pub rtol: f64,
    /// One for each of the model's states.
    pub atol: Vec<f64>,
    /// Likewise: the share of `rtol` that it gets, which is 1 unless it moves little beside its size.
    pub shares: Vec<f64>,
}

impl Tolerances {
    pub fn new(rtol: f64, atol: Vec<f64>) -> Self {
        Self { rtol, shares: vec![1.0; atol.len()], atol }
    }

    pub fn rtol_of(&self, state: usize) -> f64 {
        /// A few roundings.
        const LEAST: f64 = 2e-15;
        (self.rtol * self.shares[state]).max(self.rtol.min(LEAST))
    }

    pub fn least_rtol(&self) -> f64 {
        (0..self.shares.len()).map(|i| self.rtol_of(i)).fold(self.rtol, f64::min)
    }

    /// The error allowed in a state that has this value.
    pub fn of(&self, state: usize, value: f64) -> f64 {
        self.atol[state] + self.rtol_of(state) * value.abs()
    }

    /// The same proportions at another `rtol`.
    pub fn at(&self, rtol: f64) -> Self {
        Self {
            rtol,
            atol: self.atol.iter().map(|atol| (atol * rtol / self.rtol).max(f64::MIN_POSITIVE)).collect(),
            shares: self.shares.clone(),
        }
    }
}

/// The time of a save that each member makes at its own end. Earlier saves past that end are made there too.
pub(crate) const AT_OWN_END: f64 = f64::MAX;

/// What is returned for each save time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Saved {
    Columns,
    /// All the model's states, from which the host can compute anything.
    States,
}

/// All that the members of a run have in common. Times are elapsed times.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub model: Arc<Model>,
    pub scheme: Arc<Scheme>,
    pub elimination: Arc<Elimination>,
    pub stepping: Stepping,
    pub tolerances: Tolerances,
    /// How many times tighter those are than the ones in which its errors are judged.
    pub tightening: f64,
    /// By state: an `atol` below this would follow only the rounding of its rate. Mostly 0.
    pub roundings: Arc<[f64]>,
    /// Zero to have it chosen.
    pub first_step: f64,
    /// With a fixed step, this is it.
    pub max_step: f64,
    /// Where the end varies: no step is longer than this share of a member's span either.
    pub step_share: f64,
    pub max_steps: u32,
    /// Those in which a member must come to rest before its run, if that is fewer.
    pub max_resting_steps: u32,
    /// The time of a history that the inputs give in full. Otherwise they give a state at time zero.
    pub history_at: Option<f64>,
    /// Where the end varies, a typical late one, which only sets scales.
    pub end: f64,
    /// Ascending. The last may be [`AT_OWN_END`].
    pub saves: Vec<f64>,
    /// Room for so many of a member's own observations follows its saves. Zero to make none.
    pub n_observed: usize,
    pub saved: Saved,
    /// How many leading memory slots are returned.
    pub n_kept: usize,
    /// What its guards do without, so that it can judge a solve that relied on that.
    pub doubted: Option<Assumption>,
}

impl Job {
    /// An adaptive job over the model's whole span.
    pub fn new(model: Arc<Model>, scheme: Arc<Scheme>, tolerances: Tolerances) -> Result<Self> {
        /// No step is longer than this part of the span, so a quiet start cannot hide all that follows.
        const LONGEST_STEP: f64 = 0.1;
        Ok(Self {
            elimination: plan_elimination(&model, &scheme)?,
            stepping: Stepping::Adaptive,
            tolerances,
            tightening: 1.0,
            roundings: vec![0.0; model.n_states].into(),
            first_step: 0.0,
            max_step: if model.own_end.is_some() { f64::MAX } else { LONGEST_STEP * model.span.length() },
            step_share: LONGEST_STEP,
            max_steps: 1_000_000,
            max_resting_steps: u32::MAX,
            history_at: None,
            end: model.span.length(),
            saves: Vec::new(),
            n_observed: 0,
            saved: Saved::Columns,
            n_kept: model.statistics.is_time.len(),
            doubted: None,
            model,
            scheme,
        })
    }

    /// The same with an adaptive step by another scheme.
    pub fn by(&self, scheme: Arc<Scheme>) -> Result<Self> {
        let mut elimination = self.elimination.clone();
        if scheme.coupling_pattern != self.scheme.coupling_pattern {
            elimination = plan_elimination(&self.model, &scheme)?;
        }
        Ok(Self { scheme, elimination, ..self.clone() })
    }

    /// Shortens the longest step to this share of the span, if it is longer.
    pub fn with_steps_within(self, share: f64) -> Self {
        let max_step =
            if self.model.own_end.is_some() { self.max_step } else { self.max_step.min(share * self.end) };
        Self { max_step, step_share: self.step_share.min(share), ..self }
    }

    /// All in which the solves of two jobs of one model can differ.
    pub fn settings(&self) -> String {
        let Self {
            model: _,
            elimination: _,
            tightening: _,
            roundings: _,
            scheme,
            stepping,
            tolerances,
            first_step,
            max_step,
            step_share,
            max_steps,
            max_resting_steps,
            history_at,
            end,
            saves,
            n_observed,
            saved,
            n_kept,
            doubted,
        } = self;
        let steps = (
            scheme,
            stepping,
            tolerances,
            first_step,
            max_step,
            step_share,
            [max_steps, max_resting_steps],
            doubted,
        );
        format!("{steps:?} {:?}", (history_at, end, saves, n_observed, saved, n_kept))
    }

    pub fn saves_at_own_end(&self) -> bool {
        self.saves.last() == Some(&AT_OWN_END) || self.model.span.is_endless()
    }

    /// The elapsed time at a share of the span. Without an end, the shares stand for decades.
    pub fn time_at(&self, share: f64) -> f64 {
        const DECADES: [f64; 2] = [-6.0, 12.0];
        if self.model.span.is_endless() {
            libm::exp10(DECADES[0] + share * (DECADES[1] - DECADES[0]))
        } else {
            share * self.end
        }
    }

    /// Wherever it must come to rest, it has at most so many steps for that.
    pub fn resting_within(self, max_resting_steps: u32) -> Self {
        let most = if self.model.span.is_endless() { max_resting_steps } else { u32::MAX };
        Self { max_steps: self.max_steps.min(most), max_resting_steps, ..self }
    }

    pub fn is_fixed(&self) -> bool {
        self.stepping == Stepping::Fixed
    }

    /// Whether the method is a one-step method, whose steps no switch cuts short.
    pub fn restarts_at_ends(&self) -> bool {
        self.scheme.is_one_step() && !self.model.is_inspected() && !self.is_fixed()
    }

    /// A Rosenbrock interpolant's highest row is huge if the step holds a front of a very stiff state. On a
    /// smooth solution it grows, in tolerances, as the fifth root of 1/rtol.
    pub fn front_weight(&self) -> f64 {
        super::policy::FRONT_WEIGHT * self.tolerances.rtol.powf(0.4)
    }

    /// The values of the model's `Assumes` inputs.
    pub fn assumptions(&self) -> [f64; 2] {
        Assumption::ALL.map(|assumption| f64::from(self.doubted != Some(assumption)))
    }

    /// After how many failures in a row a state in a loop that noise took past zero is put back.
    pub fn sign_tries(&self) -> u32 {
        if self.model.may_turn_at_zero && !self.scheme.is_one_step() { super::policy::SIGN_TRIES } else { 0 }
    }

    /// The states in loops, and those that can only feed themselves, each with its pivot among the factors.
    /// None where pivots tell nothing of growth: with coupled stages, whose eigenvalues come in pairs, or
    /// with a step that cannot shrink.
    pub fn telling_pivots(&self) -> [Vec<[usize; 2]>; 2] {
        let (model, tell) = (&self.model, !self.is_fixed() && self.scheme.coupling_pattern.len() == 1);
        let steps = self.elimination.substitutions.iter().filter(|_| tell);
        let pivots = steps.filter_map(|step| Some([step.unknown as usize, step.pivot? as usize]));
        let pivots = pivots.filter(|[state, _]| !model.algebraic.contains(state));
        let (looped, mut lone): (Vec<_>, Vec<_>) = pivots.partition(|&[state, _]| model.is_in_loop[state]);
        lone.retain(|&[state, _]| model.self_feeding.iter().any(|entry| entry[0] == state));
        [looped, lone]
    }

    /// A member's inputs are its constants, its memory, and its state or whole history.
    pub fn input_width(&self) -> usize {
        let n_rows = if self.history_at.is_some() { self.scheme.n_rows } else { 1 };
        self.model.n_constants + self.model.n_memory + n_rows * self.model.n_states
    }

    pub fn values_per_member(&self) -> usize {
        self.n_times() * self.n_saved()
    }

    /// Puts NaN in a member's saves and observations, past the counts that it has written.
    pub fn blank_rest(&self, values: &mut [f64], [n_saved, n_observed]: [usize; 2]) {
        let (saves, observations) = values.split_at_mut(self.saves.len() * self.n_saved());
        for (part, count) in [(saves, n_saved), (observations, n_observed)] {
            part.get_mut(count.saturating_mul(self.n_saved())..).unwrap_or_default().fill(f64::NAN);
        }
    }

    pub fn n_times(&self) -> usize {
        self.saves.len() + self.n_observed
    }

    /// The time and the gate of a member's `k`-th observation, if it has made all before it and has another.
    pub fn observation(&self, inputs: &[f64], k: usize) -> Option<[f64; 2]> {
        let (at, data) = (self.model.observations.filter(|_| k < self.n_observed)?, &self.model.data);
        let index = inputs[at.first] as usize + k;
        let &gate = data.get(at.gates + index).filter(|&&gate| gate >= 0.0)?;
        Some([data[at.times + index], gate])
    }

    pub fn n_saved(&self) -> usize {
        if self.saved == Saved::States { self.model.n_states } else { self.model.columns.states.len() }
    }

    /// `None` if the program of the columns must be run.
    pub fn saved_states(&self) -> Option<Vec<usize>> {
        match self.saved {
            Saved::Columns if self.n_times() == 0 => Some(Vec::new()),
            Saved::Columns => self.model.columns.states.iter().copied().collect(),
            Saved::States => Some((0..self.model.n_states).collect()),
        }
    }
}

fn plan_elimination(model: &Model, scheme: &Scheme) -> Result<Arc<Elimination>> {
    Elimination::plan(&model.origins, &model.pattern, &model.algebraic, &scheme.coupling_pattern)
        .map(Arc::new)
}

/// Integrates batches of one job. A member's result never depends on the others in its batch.
pub(crate) trait Solver: Send + Sync {
    /// `inputs` holds [`Job::input_width`] numbers for each member.
    fn solve(&self, inputs: &[f64], cancel: &Cancel) -> Result<Solved>;

    /// The machine and the precision, on which the results' last digits depend.
    fn place(&self) -> String;

    /// Fewer members would leave the machine idle for much of the time.
    fn least_batch(&self) -> usize;
}
