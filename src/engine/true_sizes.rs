//! Raises a default `atol` that lies below the model's rounding, where steps would crawl or stall.
//!
//! A first value may say nothing of a state's size, as with a gate at rest, and a size may be huge. A rough solve
//! of a few members tells.

use super::first_values::{ATOL_SHARE, DEFAULT_ATOL, first_sizes, spread};
use super::{Engine, Oversight};
use crate::error::Result;
use crate::model::Node;
use crate::setup::Setup;
use crate::solver::{Job, Outcome, Saved, Solved, Tolerances};

const MEMBERS: u64 = 4;
/// A number is extreme beyond this, or its reciprocal.
const EXTREME: f64 = 1e6;
const GLANCES: u32 = 100;
const ROUGH_RTOL: f64 = 1e-3;
const MOST_STEPS: u32 = 20_000;
/// Two rough solves agree on a size within this factor.
const SAME_SIZE: f64 = 2.0;
/// Rounding in a state's rate may reach this share of the state's largest value.
const NOISE_SHARE: f64 = 1e-14;
/// An `atol` that is less far below that is not worth a trial.
const FAR_BELOW: f64 = 1e3;
/// One above the usual limit must cut the steps to this share.
const WORTHWHILE: f64 = 0.7;

struct Pilot<'a> {
    engine: &'a Engine,
    varied: Vec<f64>,
    inputs: Vec<f64>,
    oversight: &'a Oversight<'a>,
}

impl Engine {
    pub fn fit_atol_to_true_sizes(&mut self, setup: &Setup, oversight: &Oversight) -> Result<()> {
        if setup.options.atol.is_some() || self.job.is_fixed() {
            return Ok(());
        }
        let members = spread(setup.schema.sweep.n_members, MEMBERS);
        let varied = setup.schema.sweep.values(members.len(), |i| members[i]);
        let pilot = Pilot { engine: self, inputs: self.inputs(&varied, members.len()), varied, oversight };
        if !pilot.sees_extremes(setup) {
            return Ok(());
        }
        let sizes = pilot.sizes(&pilot.inputs)?;
        let tolerances = pilot.above_noise(pilot.past_tiny_starts(&sizes)?, &sizes)?;
        if tolerances.atol == self.job.tolerances.atol {
            return Ok(());
        }
        self.replace_job(Job { tolerances, ..self.job.clone() })
    }
}

impl Pilot<'_> {
    /// Without such numbers a state hardly becomes huge but by its own growth, which needs the `atol` that it has.
    fn sees_extremes(&self, setup: &Setup) -> bool {
        let job = &self.engine.job;
        let written = job.model.rhs.nodes.iter().filter_map(|node| match *node {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        });
        let end = Some(job.end).filter(|_| !job.model.span.is_endless());
        let mut numbers = written.chain(self.inputs.iter().copied()).chain(end).map(f64::abs);
        numbers.any(|x| x.is_normal() && !(1.0 / EXTREME..EXTREME).contains(&x))
            || first_sizes(setup, &job.model).into_iter().any(|size| size >= EXTREME)
    }

    /// By state and member: the largest value.
    fn sizes(&self, inputs: &[f64]) -> Result<Vec<Vec<f64>>> {
        let (job, n) = (&self.engine.job, self.engine.job.model.n_states);
        let solved = self.solve(rough(job), inputs)?;
        let largest =
            |rows: &[f64], i: usize| rows[i..].iter().step_by(n).fold(0.0, |most, x| x.abs().max(most));
        let members = || solved.states.chunks(GLANCES as usize * n);
        Ok((0..n).map(|i| members().map(|rows| largest(rows, i)).collect()).collect())
    }

    /// A state that starts tiny, far outgrows that, and would do so from zero too, gets the size that it reaches.
    fn past_tiny_starts(&self, sizes: &[Vec<f64>]) -> Result<Tolerances> {
        let (job, mut tolerances) = (&self.engine.job, self.engine.job.tolerances.clone());
        let is_outgrown =
            |&i: &usize| tolerances.atol[i] < ATOL_SHARE * DEFAULT_ATOL.min(ATOL_SHARE * least(&sizes[i]));
        let outgrown = Vec::from_iter((0..sizes.len()).filter(is_outgrown));
        if outgrown.is_empty() {
            return Ok(tolerances);
        }
        let mut emptied = self.inputs.clone();
        for inputs in emptied.chunks_mut(job.input_width()) {
            outgrown.iter().for_each(|i| inputs[job.input_width() - sizes.len() + i] = 0.0);
        }
        let from_zero = self.sizes(&emptied)?;
        for i in outgrown {
            if sizes[i].iter().zip(&from_zero[i]).all(|(a, &b)| a.max(b) <= SAME_SIZE * a.min(b)) {
                tolerances.atol[i] = decade_below(ATOL_SHARE * least(&sizes[i])).min(DEFAULT_ATOL);
            }
        }
        Ok(tolerances)
    }

    /// A huge state gets an `atol` above its rounding, if that saves steps and makes no member suspect.
    fn above_noise(&self, usual: Tolerances, sizes: &[Vec<f64>]) -> Result<Tolerances> {
        let mut raised = usual.clone();
        for (atol, sizes) in raised.atol.iter_mut().zip(sizes) {
            let noise = NOISE_SHARE * least(sizes);
            if noise > FAR_BELOW * DEFAULT_ATOL && noise.is_finite() {
                *atol = decade_below(noise);
            }
        }
        if raised.atol == usual.atol {
            return Ok(usual);
        }
        let (before, after) = (self.outcomes(&usual)?, self.outcomes(&raised)?);
        // A failure counts as the most steps.
        let steps = |outcomes: &[Outcome]| -> f64 {
            let steps = |one: &Outcome| if one.status.is_success() { one.steps } else { MOST_STEPS };
            outcomes.iter().map(|one| f64::from(steps(one))).sum()
        };
        let is_harmless =
            before.iter().zip(&after).all(|(before, after)| before.is_suspect || !after.is_suspect);
        Ok(if is_harmless && steps(&after) < WORTHWHILE * steps(&before) { raised } else { usual })
    }

    fn outcomes(&self, tolerances: &Tolerances) -> Result<Vec<Outcome>> {
        let job = Job { tolerances: tolerances.clone(), ..rough(&self.engine.job) };
        Ok(self.solve(job, &self.inputs)?.outcomes)
    }

    fn solve(&self, job: Job, inputs: &[f64]) -> Result<Solved> {
        let engine = self.engine.on_cpu_beside(job, &[])?;
        let inputs_of = |legs: &[(usize, usize)]| engine.inputs_of_legs(legs, [&self.varied, &[], &[]]);
        engine.solve_legs(inputs, &inputs_of, &|engine, inputs| engine.integrate(inputs, self.oversight))
    }
}

fn rough(job: &Job) -> Job {
    // Golden-ratio times never fall in step with a rhythm.
    let shares = (1..=GLANCES).map(|i| (f64::from(i) * 0.618_033_988_749_895).fract());
    let mut saves = Vec::from_iter(shares.map(|share| job.time_at(share)));
    saves.sort_by(f64::total_cmp);
    let tolerances = Tolerances { rtol: job.tolerances.rtol.max(ROUGH_RTOL), ..job.tolerances.clone() };
    let max_steps = job.max_steps.min(MOST_STEPS);
    Job { tolerances, max_steps, saves, n_observed: 0, saved: Saved::States, ..job.clone() }
}

fn least(sizes: &[f64]) -> f64 {
    sizes.iter().copied().fold(f64::INFINITY, f64::min)
}

fn decade_below(x: f64) -> f64 {
    libm::exp10(x.log10().floor())
}
