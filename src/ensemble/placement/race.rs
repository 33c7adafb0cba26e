//! Under `auto`, finds out whether a GPU that could run a study would also be the faster machine.

use std::sync::Arc;
use std::time::Instant;

use crate::cancel::Cancel;
use crate::device::{Device, Gpu, Placement, Precision};
use crate::engine::{Engine, spread};
use crate::ensemble::batches::{LEAST_GPU_THREADS, Pace};
use crate::error::{Error, Result};
use crate::lanes::LANES;
use crate::setup::Setup;
use crate::solver::{Job, Outcome, gpu};

/// Opening a device, testing it and compiling take about this long, and more for each operation of the kernel.
const START_SECONDS: f64 = 0.5;
const START_SECONDS_PER_OPERATION: f64 = 3e-4;
/// The CPU's time is estimated from one member in this many.
const MEMBERS_PER_PILOT: u64 = 100;
/// The machines race over each member's first steps, so that a costly study is decided as quickly as any.
const RACED_STEPS: u32 = 256;
/// Heats grow until one takes this long on the CPU, or on the GPU.
const HEAT_SECONDS: [f64; 2] = [0.02, 0.2];
const HEAT_GROWTH: usize = 4;
/// Rounding in f32 often holds the steps back only late, which a race does not see. So this many members go to their
/// end, and may take so many times the steps of f64.
const WHOLE_MEMBERS: u64 = 16;
const MOST_F32_STEPS: f64 = 2.0;

pub(in crate::ensemble) struct Race<'a> {
    pub setup: &'a Setup,
    /// It has no GPU yet.
    pub engine: &'a Engine,
    pub cancel: &'a Cancel,
}

impl Race<'_> {
    /// The members that one batch could hold.
    fn widest(&self, device: Option<&Device>) -> usize {
        let largest = Pace::new(device, self.engine.bytes_per_member(&self.setup.schema)).largest;
        self.setup.n_to_solve.min(largest as u64) as usize
    }

    fn time(&self, engine: &Engine, count: usize, cancel: &Cancel) -> Result<f64> {
        let sweep = &self.setup.schema.sweep;
        // Golden-ratio places never fall in step with a grid.
        let member = |i: usize| ((i as f64 * 0.618_033_988_749_895).fract() * sweep.n_members as f64) as u64;
        let (varied, started) = (sweep.values(count, member), Instant::now());
        engine.outcomes(&varied, count, cancel).map(|_| started.elapsed().as_secs_f64())
    }

    /// Why the GPU is not even worth seeking, if it is not.
    pub fn forfeit(&self) -> Result<Option<String>> {
        let n_members = self.setup.n_to_solve;
        if n_members < (LEAST_GPU_THREADS / 4) as u64 {
            return Ok(Some("too few members to keep a GPU busy".to_owned()));
        }
        let start = START_SECONDS + START_SECONDS_PER_OPERATION * gpu::n_compiled(&self.engine.job) as f64;
        let count = ((n_members / MEMBERS_PER_PILOT) as usize)
            .max(LANES * crate::threads::count())
            .min(self.widest(None));
        let share = count as f64 / n_members as f64;
        match self.time(self.engine, count, &self.cancel.within(start * share)) {
            Ok(seconds) if seconds < start * share => Ok(Some(format!(
                "about {:.2} s of work, which is less than a GPU takes to start",
                (seconds / share).max(0.01)
            ))),
            Ok(_) | Err(Error::Cancelled) => self.cancel.check().map(|()| None),
            Err(error) => Err(error),
        }
    }

    /// The faster of the CPU and `offered`, with the reason.
    pub fn run(&self, device: &Device, gpu: Arc<Gpu>, offered: &Placement) -> Result<Placement> {
        if offered.precision == Precision::F32 && !self.engine.job.is_fixed() {
            let ratio = self.steps_in_f32(gpu.clone())?;
            if ratio > MOST_F32_STEPS {
                let name = &device.name;
                return Ok(Placement::cpu(&format!(
                    "{name} has only f32, which took {ratio:.1} times the steps of f64"
                )));
            }
        }
        let job = Job { max_steps: self.engine.job.max_steps.min(RACED_STEPS), ..self.engine.job.clone() };
        let mut racer = self.engine.on_cpu_beside(job, &self.setup.options.starting_values)?;
        let on_cpu = self.best_rate(&racer, None, f64::INFINITY)?;
        racer.add_gpu(gpu, offered.precision)?;
        // Past twice the CPU's rate the answer is clear.
        let ratio = self.best_rate(&racer, Some(device), 2.0 * on_cpu)? / on_cpu;
        Ok(if ratio > 1.0 {
            Placement {
                reason: format!("at least {ratio:.1} times as fast as the CPU in a trial"),
                ..offered.clone()
            }
        } else {
            Placement::cpu(&format!(
                "faster than {}, which had {ratio:.2} of its speed in a trial",
                device.name
            ))
        })
    }

    /// As a multiple of those on the CPU.
    fn steps_in_f32(&self, gpu: Arc<Gpu>) -> Result<f64> {
        let (job, sweep) = (&self.engine.job, &self.setup.schema.sweep);
        let members = spread(sweep.n_members, WHOLE_MEMBERS);
        let (varied, mut single) =
            (sweep.values(members.len(), |i| members[i]), self.engine.on_cpu_beside(job.clone(), &[])?);
        single.add_gpu(gpu, Precision::F32)?;
        let in_f64 = self.engine.outcomes(&varied, members.len(), self.cancel)?;
        let attempts = |outcome: &Outcome| 1.0 + f64::from(outcome.steps) + f64::from(outcome.rejected);
        let cost = |(single, double): (&Outcome, &Outcome)| {
            let is_finished_on_cpu = double.status.is_success() && !single.status.is_success();
            attempts(single) + if is_finished_on_cpu { attempts(double) } else { 0.0 }
        };
        let in_f32: f64 =
            single.outcomes(&varied, members.len(), self.cancel)?.iter().zip(&in_f64).map(cost).sum();
        Ok(in_f32 / in_f64.iter().map(attempts).sum::<f64>())
    }

    /// In members a second.
    fn best_rate(&self, racer: &Engine, device: Option<&Device>, enough: f64) -> Result<f64> {
        let (widest, long_enough) = (self.widest(device), HEAT_SECONDS[usize::from(device.is_some())]);
        let mut count = device.map_or(LANES * crate::threads::count(), |_| LEAST_GPU_THREADS).min(widest);
        if device.is_some() {
            // A driver may finish compiling at the first dispatch.
            self.time(racer, 1, self.cancel)?;
        }
        let mut best = 0.0;
        loop {
            let seconds = self.time(racer, count, self.cancel)?;
            let (rate, before) = (count as f64 / seconds, best);
            best = rate.max(before);
            // A long heat settles nothing while the GPU still has idle lanes.
            let is_full = device.is_none() || rate < 1.5 * before;
            if best > enough || count == widest || (seconds > long_enough && is_full) {
                return Ok(best);
            }
            count = (HEAT_GROWTH * count).min(widest);
        }
    }
}
