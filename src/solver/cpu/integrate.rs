//! One thread's loop: save, restart, step, and refill each lane as its member ends.
//! Twin of `shaders/integrate.wgsl`.

use super::control::{ENDING, Members, RESTARTING, RUNNING, STEPPING, STOPPING};
use super::plan::Plan;
use super::stepper::Integrator;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::lanes::{LANES, Lanes, Mask, Real, vectorised};
use crate::solver::policy::SUSPECT_GROWTH;
use crate::solver::{Job, Outcome, Status};

/// Operations between two looks at whether the run was cancelled.
const UNINTERRUPTED_OPERATIONS: usize = 1 << 18;

/// One member's inputs, and the places for its results.
pub(super) struct Task<'a> {
    pub inputs: &'a [f64],
    pub states: &'a mut [f64],
    pub memory: &'a mut [f64],
    pub outcome: &'a mut Outcome,
}

struct Worker<'a> {
    plan: &'a Plan,
    registers: Vec<Lanes>,
    members: Members,
    tasks: [Option<Task<'a>>; LANES],
    progress: [Progress; LANES],
}

/// How many saves and observations a member has written, and which comes next.
#[derive(Clone, Copy, Default)]
struct Progress {
    n_saved: usize,
    n_observed: usize,
    is_observing: bool,
}

impl Progress {
    /// Chooses the next, and returns its time and gate.
    #[inline(always)]
    fn aim(&mut self, job: &Job, inputs: &[f64]) -> (f64, f64) {
        let save = job.saves.get(self.n_saved).copied().unwrap_or(f64::INFINITY);
        let observation = job.observation(inputs, self.n_observed).filter(|&[time, _]| time <= save);
        self.is_observing = observation.is_some();
        observation.map_or((save, 0.0), Into::into)
    }

    /// Counts the next as written, and returns its row.
    #[inline(always)]
    fn advance(&mut self, job: &Job) -> usize {
        let (first, count) =
            if self.is_observing { (job.saves.len(), &mut self.n_observed) } else { (0, &mut self.n_saved) };
        *count += 1;
        first + *count - 1
    }
}

pub(super) fn integrate<'a>(
    integrator: &'a Integrator,
    mut queue: impl Iterator<Item = Task<'a>>,
    cancel: &Cancel,
) -> Result<()> {
    let plan = &integrator.plan;
    let mut worker = Worker {
        plan,
        registers: plan.registers(),
        members: Members::default(),
        tasks: [const { None }; LANES],
        progress: [Progress::default(); LANES],
    };
    let most_steps = (UNINTERRUPTED_OPERATIONS / plan.job.elimination.factor_operations()).clamp(1, 64);
    let mut waiting = !Mask::NONE;
    loop {
        cancel.check()?;
        let mut restarting = Mask::NONE;
        vectorised!(worker.write_saves());
        waiting.lanes().for_each(|lane| restarting.set(lane, worker.serve(lane, &mut queue)));
        if restarting.any() {
            plan.restart(&mut worker.registers, &mut worker.members, restarting);
            restarting.lanes().for_each(|lane| integrator.stepper.reset(&mut worker.registers, plan.n, lane));
            waiting = restarting;
        } else if worker.members.is_active.any() {
            waiting = integrator.take_steps(&mut worker.registers, &mut worker.members, most_steps);
        } else {
            return Ok(());
        }
    }
}

impl<'a> Worker<'a> {
    /// Replaces the lane's member if that has ended. Returns whether it must restart.
    fn serve(&mut self, lane: usize, queue: &mut impl Iterator<Item = Task<'a>>) -> bool {
        loop {
            if self.tasks[lane].is_some() {
                match (Status::from_code(self.members.status[lane] as u32), self.members.phase[lane]) {
                    (Some(failure), _) => self.finish(lane, failure),
                    (_, ENDING) => self.finish(lane, Status::Ok),
                    (_, STOPPING) => self.finish(lane, Status::Stopped),
                    (_, phase) => return phase == RESTARTING,
                }
            }
            self.tasks[lane] = queue.next();
            self.members.is_active.set(lane, self.tasks[lane].is_some());
            let Some(task) = &self.tasks[lane] else { return false };
            self.load(lane, task.inputs);
        }
    }

    #[inline(always)]
    fn write_saves(&mut self) {
        let (plan, job, width) = (self.plan, &self.plan.job, self.plan.job.n_saved());
        loop {
            let (mut lanes, mut position) = self.members.due_saves(job);
            if let Some(observations) = &job.model.observations {
                let Members { is_active, gate, .. } = self.members;
                let is_let_in = is_active
                    & gate.is_nonzero()
                    & gate.le(self.registers[plan.at.memory + observations.cursor]);
                lanes = lanes | is_let_in;
                position.set(is_let_in, Lanes::ZERO);
            }
            if !lanes.any() {
                return;
            }
            self.registers[plan.at.position] = position;
            self.registers[plan.at.time] = self.members.next_save.min(self.members.end);
            plan.run(plan.routines.saving(job)[0], &mut self.registers);
            let outputs = &self.registers[plan.at.outputs..][..width];
            for lane in lanes.lanes() {
                let Some(task) = &mut self.tasks[lane] else { continue };
                let row = &mut task.states[self.progress[lane].advance(job) * width..][..width];
                row.iter_mut().zip(outputs).for_each(|(value, output)| *value = output[lane]);
                (self.members.next_save[lane], self.members.gate[lane]) =
                    self.progress[lane].aim(job, task.inputs);
            }
        }
    }

    fn finish(&mut self, lane: usize, status: Status) {
        let (plan, members) = (self.plan, &self.members);
        let Some(task) = &mut self.tasks[lane] else { return };
        plan.job.blank_rest(task.states, [self.progress[lane].n_saved, self.progress[lane].n_observed]);
        task.memory
            .iter_mut()
            .zip(&self.registers[plan.at.memory..])
            .for_each(|(kept, slot)| *kept = slot[lane]);
        let [steps, rejected, rhs_evals] =
            [&members.steps, &members.rejected, &members.rhs_evals].map(|count| count[lane] as u32);
        let elapsed = if status == Status::Ok { members.end[lane] } else { members.clock.high[lane] };
        let time_reached = plan.job.model.span.time(elapsed);
        let is_suspect = self.registers[plan.at.growth][lane] > SUSPECT_GROWTH;
        *task.outcome =
            Outcome { status, is_suspect, steps, rejected, rhs_evals, time_reached, ..Outcome::UNSOLVED };
    }

    fn load(&mut self, lane: usize, inputs: &[f64]) {
        let (plan, job, m) = (self.plan, &self.plan.job, &mut self.members);
        let (fixed, history) = inputs.split_at(job.model.n_constants + job.model.n_memory);
        for (first, values) in [(plan.at.constants, fixed), (plan.at.history, history)] {
            self.registers[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(register, &value)| register[lane] = value);
        }
        for field in [
            &mut m.clock.low,
            &mut m.cut,
            &mut m.gap,
            &mut m.rung,
            &mut m.hasty_restarts,
            &mut m.crawls,
            &mut m.standstills,
            &mut m.steps,
            &mut m.rejected,
            &mut m.rhs_evals,
        ] {
            field[lane] = 0.0;
        }
        self.registers[plan.at.growth][lane] = 0.0;
        self.progress[lane] = Progress::default();
        (m.next_save[lane], m.gate[lane]) = self.progress[lane].aim(job, inputs);
        m.status[lane] = RUNNING;
        m.phase[lane] = if job.history_at.is_some_and(|time| time < job.end) { STEPPING } else { RESTARTING };
        let (begin, own_end) = match job.model.legs() {
            Some(legs) => (inputs[legs.bounds[0]], Some(inputs[legs.bounds[1]])),
            None => (0.0, job.model.own_end.map(|k| inputs[k])),
        };
        m.clock.high[lane] = job.history_at.unwrap_or(begin);
        let (end, max_step) = own_end
            .map_or((job.end, job.max_step), |end| (end, job.max_step.min(job.step_share * (end - begin))));
        (m.end[lane], m.max_step[lane]) = (end, max_step);
        (m.horizon[lane], m.h[lane], m.next_h[lane]) = (end, max_step, max_step);
    }
}
