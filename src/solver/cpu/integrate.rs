//! One thread's loop: save, restart, step, and refill each lane as its member ends.
//! Twin of `shaders/integrate.wgsl`.

use super::control::{ENDING, Members, RESTARTING, RUNNING, STEPPING, STOPPING};
use super::lanes::{LANES, Lanes, Mask};
use super::plan::Plan;
use super::stepper::Integrator;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::solver::policy::SUSPECT_GROWTH;
use crate::solver::{Outcome, Status};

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
    n_saved: [usize; LANES],
}

pub(super) fn integrate<'a>(
    integrator: &'a Integrator,
    mut queue: impl Iterator<Item = Task<'a>>,
    cancel: &Cancel,
) -> Result<()> {
    let plan = &integrator.plan;
    let mut worker = Worker {
        plan,
        registers: plan.allocator.registers(),
        members: Members::default(),
        tasks: [const { None }; LANES],
        n_saved: [0; LANES],
    };
    let most_steps = (UNINTERRUPTED_OPERATIONS / plan.job.elimination.factor_operations()).clamp(1, 64);
    let mut waiting = !Mask::NONE;
    loop {
        cancel.check()?;
        let mut restarting = Mask::NONE;
        worker.write_saves(waiting);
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

    /// Where on its history polynomial the lane's next save lies, if it can be written now.
    fn due_save(&self, lane: usize) -> Option<f64> {
        // After a failure of this kind the history may hold anything.
        let has_values = self.members.status[lane] != f64::from(Status::NotFinite as u32);
        self.members.due_save(&self.plan.job, lane).filter(|_| has_values && self.tasks[lane].is_some())
    }

    /// Has `fill` write the lane's next save.
    fn save(&mut self, lane: usize, fill: impl FnOnce(&[Lanes], &mut [f64])) {
        let (job, Some(task)) = (&self.plan.job, &mut self.tasks[lane]) else { return };
        let width = job.n_saved();
        fill(&self.registers, &mut task.states[self.n_saved[lane] * width..][..width]);
        self.n_saved[lane] += 1;
        self.members.next_save[lane] = job.saves.get(self.n_saved[lane]).copied().unwrap_or(f64::INFINITY);
    }

    fn write_saves(&mut self, mut lanes: Mask) {
        let plan = self.plan;
        if let Some(states) = &plan.saved_states {
            for lane in lanes.lanes() {
                while let Some(x) = self.due_save(lane) {
                    self.save(lane, |registers, row| {
                        plan.interpolate(registers, lane, x, states.iter().copied(), row)
                    });
                }
            }
            return;
        }
        loop {
            let mut x = Lanes::ZERO;
            for lane in lanes.lanes() {
                lanes.set(lane, self.due_save(lane).map(|at| x[lane] = at).is_some());
            }
            if !lanes.any() {
                return;
            }
            plan.compute_columns(&mut self.registers, x, self.members.next_save.min(self.members.end));
            for lane in lanes.lanes() {
                self.save(lane, |registers, row| {
                    row.iter_mut()
                        .zip(&plan.columns.outputs)
                        .for_each(|(value, &at)| *value = registers[at][lane]);
                });
            }
        }
    }

    fn finish(&mut self, lane: usize, status: Status) {
        let (plan, members) = (self.plan, &self.members);
        let Some(task) = &mut self.tasks[lane] else { return };
        task.states[self.n_saved[lane] * plan.job.n_saved()..].fill(f64::NAN);
        task.memory
            .iter_mut()
            .zip(&self.registers[plan.arguments.memory..])
            .for_each(|(kept, slot)| *kept = slot[lane]);
        let [steps, rejected, rhs_evals] =
            [&members.steps, &members.rejected, &members.rhs_evals].map(|count| count[lane] as u32);
        let time_reached = plan.job.model.span.time(members.clock.high[lane]);
        let is_suspect = self.registers[plan.growth][lane] > SUSPECT_GROWTH;
        *task.outcome =
            Outcome { status, is_suspect, steps, rejected, rhs_evals, time_reached, ..Outcome::UNSOLVED };
    }

    fn load(&mut self, lane: usize, inputs: &[f64]) {
        let (plan, job, m) = (self.plan, &self.plan.job, &mut self.members);
        let (fixed, history) = inputs.split_at(job.model.n_constants + job.model.n_memory);
        for (first, values) in [(plan.arguments.constants, fixed), (plan.history, history)] {
            self.registers[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(register, &value)| register[lane] = value);
        }
        for field in [
            &mut m.clock.low,
            &mut m.cut,
            &mut m.rung,
            &mut m.hasty_restarts,
            &mut m.crawls,
            &mut m.steps,
            &mut m.rejected,
            &mut m.rhs_evals,
        ] {
            field[lane] = 0.0;
        }
        self.registers[plan.growth][lane] = 0.0;
        self.n_saved[lane] = 0;
        m.next_save[lane] = job.saves.first().copied().unwrap_or(f64::INFINITY);
        m.status[lane] = RUNNING;
        m.clock.high[lane] = job.history_at.unwrap_or(0.0);
        m.phase[lane] = if job.history_at.is_some_and(|time| time < job.end) { STEPPING } else { RESTARTING };
        let own_end = job.model.own_end.map(|k| inputs[k]);
        let (end, max_step) =
            own_end.map_or((job.end, job.max_step), |end| (end, job.max_step.min(job.step_share * end)));
        (m.end[lane], m.max_step[lane]) = (end, max_step);
        (m.horizon[lane], m.h[lane], m.next_h[lane]) = (end, max_step, max_step);
    }
}
