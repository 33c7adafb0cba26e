//! Finds the states whose first value says nothing of their size, such as a gate at rest.
//!
//! An `atol` taken from such a value lies below the model's rounding once the state has risen, and steps then crawl.

use super::first_values::{ATOL_SHARE, DEFAULT_ATOL, spread};
use super::{Engine, Oversight};
use crate::error::Result;
use crate::setup::Setup;
use crate::solver::{Job, Saved, Solved, Tolerances};

const MEMBERS: u64 = 4;
const GLANCES: u32 = 200;
const ROUGH_RTOL: f64 = 1e-3;
const MOST_STEPS: u32 = 20_000;
/// Two rough solves agree on a size within this factor.
const SAME_SIZE: f64 = 2.0;

impl Engine {
    /// Raises the default `atol` of each state that starts tiny, far outgrows that, and would do so from zero too.
    pub fn outgrow_tiny_starts(&mut self, setup: &Setup, oversight: &Oversight) -> Result<()> {
        let (job, n) = (&self.job, self.job.model.n_states);
        let tiny = Vec::from_iter((0..n).filter(|&i| job.tolerances.atol[i] < ATOL_SHARE * DEFAULT_ATOL));
        if tiny.is_empty() || setup.options.atol.is_some() || job.is_fixed() {
            return Ok(());
        }
        let members = spread(setup.schema.sweep.n_members, MEMBERS);
        let given = self.inputs(&setup.schema.sweep.values(members.len(), |i| members[i]), members.len());
        let mut emptied = given.clone();
        for inputs in emptied.chunks_mut(job.input_width()) {
            tiny.iter().for_each(|i| inputs[job.input_width() - n + i] = 0.0);
        }
        let solved = self.on_cpu_beside(rough(job), &[])?.integrate(&[given, emptied].concat(), oversight)?;
        let mut tolerances = job.tolerances.clone();
        for i in tiny {
            let size = |member: usize| {
                let [given, emptied] = [member, members.len() + member].map(|k| largest(&solved, n, k, i));
                if given.max(emptied) <= SAME_SIZE * given.min(emptied) { given } else { 0.0 }
            };
            let atol = ATOL_SHARE * (0..members.len()).map(size).fold(f64::MAX, f64::min);
            if ATOL_SHARE * atol > tolerances.atol[i] {
                tolerances.atol[i] = libm::exp10(atol.log10().floor()).min(DEFAULT_ATOL);
            }
        }
        self.replace_job(Job { tolerances, ..job.clone() })
    }
}

fn rough(job: &Job) -> Job {
    // Golden-ratio times never fall in step with a rhythm.
    let shares = (1..=GLANCES).map(|i| (f64::from(i) * 0.618_033_988_749_895).fract());
    let mut saves = Vec::from_iter(shares.map(|share| share * job.end));
    saves.sort_by(f64::total_cmp);
    let tolerances = Tolerances { rtol: job.tolerances.rtol.max(ROUGH_RTOL), ..job.tolerances.clone() };
    let max_steps = job.max_steps.min(MOST_STEPS);
    Job { tolerances, max_steps, saves, n_observed: 0, saved: Saved::States, ..job.clone() }
}

fn largest(solved: &Solved, n_states: usize, member: usize, state: usize) -> f64 {
    let rows = solved.states.chunks(n_states).skip(member * GLANCES as usize).take(GLANCES as usize);
    rows.map(|row| row[state].abs()).fold(0.0, f64::max)
}
