//! From members' varied values to their results: each settles, and is then solved as often as its measures need.

use super::legs::InputsOf;
use super::{Engine, Oversight};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::model::{ENDLESS, Input};
use crate::solver::cpu::Evaluator;
use crate::solver::{Outcome, Solved, Solver, Status};

/// How an engine turns members' inputs into results.
pub(super) type Integrate<'a> = &'a dyn Fn(&Engine, &[f64]) -> Result<Solved>;

impl Engine {
    /// Each member's constants, first memory and initial state, as they are written.
    pub fn inputs(&self, varied: &[f64], n_members: usize) -> Vec<f64> {
        self.inputs_from(varied, n_members, None, &[])
    }

    /// `settled` are the states that the members have reached. `earlier` are by member and statistic, or empty.
    pub(super) fn inputs_from(
        &self,
        varied: &[f64],
        n_members: usize,
        settled: Option<&[f64]>,
        earlier: &[f64],
    ) -> Vec<f64> {
        let program = if settled.is_some() { &self.resumption } else { &self.prologue };
        let [n_varied, n_states, n_statistics] =
            [varied, settled.unwrap_or(&[]), earlier].map(|values| values.len() / n_members.max(1));
        program.evaluate(n_members, |member, input| match input {
            Input::Varied(i) => Some(varied[member * n_varied + i]),
            Input::State(i) => Some(settled?[member * n_states + i]),
            Input::Earlier(k) => Some(earlier.get(member * n_statistics + k).copied().unwrap_or(f64::NAN)),
            _ => None,
        })
    }

    /// The same for some of the members, each with the index of a leg. `settled` may be empty.
    pub(super) fn inputs_of_legs(
        &self,
        legs: &[(usize, usize)],
        [varied, settled, earlier]: [&[f64]; 3],
    ) -> Vec<f64> {
        let n_varied = self.job.model.n_varied;
        let [mut own_varied, own_settled, own_earlier] = [varied, settled, earlier].map(|values| {
            let width = values.len() * n_varied / varied.len();
            Vec::from_iter(legs.iter().flat_map(|(member, _)| &values[member * width..][..width]).copied())
        });
        own_varied
            .chunks_mut(n_varied)
            .zip(legs)
            .for_each(|(values, &(_, leg))| values[n_varied - 1] = leg as f64);
        self.inputs_from(&own_varied, legs.len(), (!settled.is_empty()).then_some(&own_settled), &own_earlier)
    }

    /// The memory of the result holds the finished measures.
    pub fn solve(&self, varied: &[f64], n_members: usize, oversight: &Oversight) -> Result<Solved> {
        let solved = self.solve_for_statistics(varied, n_members, oversight)?;
        Ok(Solved { memory: self.measures(&solved, varied), ..solved })
    }

    /// As `solve_for_statistics`, from the user's `states` of each member, if its model resumes.
    pub fn solve_from(
        &self,
        varied: &[f64],
        n_members: usize,
        states: Option<&[f64]>,
        oversight: &Oversight,
    ) -> Result<Solved> {
        let Some(states) = states else { return self.solve_for_statistics(varied, n_members, oversight) };
        self.integrate(&self.inputs_from(varied, n_members, Some(states), &[]), oversight)
    }

    /// As `solve`, but what an explicit method gives up stays failed.
    pub fn solve_by_own_method(
        &self,
        varied: &[f64],
        n_members: usize,
        oversight: &Oversight,
    ) -> Result<Solved> {
        let integrate: Integrate = &|engine, inputs| engine.integrate_by_own_method(inputs, oversight);
        let solved = self.solve_with(varied, n_members, oversight.cancel, integrate)?;
        Ok(Solved { memory: self.measures(&solved, varied), ..solved })
    }

    /// The memory of the result begins with the statistics, with times as `t`.
    pub fn solve_for_statistics(
        &self,
        varied: &[f64],
        n_members: usize,
        oversight: &Oversight,
    ) -> Result<Solved> {
        let integrate: Integrate = &|engine, inputs| engine.integrate(inputs, oversight);
        let (mut solved, span) =
            (self.solve_with(varied, n_members, oversight.cancel, integrate)?, self.job.model.span);
        for outcome in solved.outcomes.iter_mut().filter(|outcome| outcome.status == Status::MaxSteps) {
            if span.is_endless() || (self.settler.is_some() && outcome.time_reached == span.start) {
                outcome.status = Status::Unsettled;
            }
        }
        for outcome in solved.outcomes.iter_mut().filter(|outcome| outcome.status == Status::Unsettled) {
            outcome.time_reached = outcome.time_reached.min(ENDLESS);
        }
        Ok(solved)
    }

    /// On a GPU, or else the CPU, with nothing rescued.
    pub fn outcomes(&self, varied: &[f64], n_members: usize, cancel: &Cancel) -> Result<Vec<Outcome>> {
        let integrate: Integrate = &|engine, inputs| {
            engine.gpu.as_ref().map_or(&engine.cpu as &dyn Solver, |gpu| gpu).solve(inputs, cancel)
        };
        Ok(self.solve_with(varied, n_members, cancel, integrate)?.outcomes)
    }

    fn solve_with(
        &self,
        varied: &[f64],
        n_members: usize,
        cancel: &Cancel,
        integrate: Integrate,
    ) -> Result<Solved> {
        let (model, mut earlier) = (&self.job.model, Vec::new());
        let settlers = self.settler.as_ref().zip(model.settling.as_ref());
        let settled = settlers
            .map(|(settler, settling)| settler.settle(settling.cycles, varied, n_members, integrate))
            .transpose()?;
        let pass = |earlier: &[f64]| {
            let states = settled.as_ref().map(|settled| &settled.states[..]);
            let inputs_of =
                |legs: &[(usize, usize)]| self.inputs_of_legs(legs, [varied, states.unwrap_or(&[]), earlier]);
            self.solve_once(
                &self.inputs_from(varied, n_members, states, earlier),
                &inputs_of,
                cancel,
                integrate,
            )
        };
        for _ in 1..model.statistics.n_passes {
            earlier = self.of_statistics(
                &Evaluator::new(model, &model.statistics.values),
                &pass(&earlier)?,
                varied,
                &[],
            );
        }
        let mut solved = pass(&earlier)?;
        for (outcome, before) in
            solved.outcomes.iter_mut().zip(settled.iter().flat_map(|settled| &settled.outcomes))
        {
            *outcome = if before.status.is_success() {
                outcome.after(before)
            } else {
                Outcome { time_reached: model.span.start, ..*before }
            };
        }
        Ok(solved)
    }

    fn solve_once(
        &self,
        inputs: &[f64],
        inputs_of: InputsOf,
        cancel: &Cancel,
        integrate: Integrate,
    ) -> Result<Solved> {
        let mut solved = match &self.start {
            Some(start) => start.solve(inputs, cancel, |histories| integrate(self, histories))?,
            None => self.solve_legs(inputs, inputs_of, integrate)?,
        };
        let model = &self.job.model;
        for (outcome, inputs) in solved.outcomes.iter_mut().zip(inputs.chunks(model.prologue.outputs.len())) {
            if let (Some(end), Status::Ok) = (model.own_end, outcome.status) {
                outcome.time_reached = model.span.time(inputs[end]);
            }
        }
        for statistics in solved.memory.chunks_mut(self.job.n_kept.max(1)) {
            for (value, _) in statistics.iter_mut().zip(&model.statistics.is_time).filter(|pair| *pair.1) {
                *value = if *value < 0.0 { f64::NAN } else { model.span.time(*value) };
            }
        }
        Ok(solved)
    }

    /// By member and measure.
    pub fn measures(&self, solved: &Solved, varied: &[f64]) -> Vec<f64> {
        let mut measures = self.of_statistics(&self.measures, solved, varied, &[]);
        for (row, outcome) in
            measures.chunks_mut(self.job.model.statistics.plain.len().max(1)).zip(&solved.outcomes)
        {
            if !outcome.status.is_success() {
                row.fill(f64::NAN);
            }
        }
        measures
    }

    /// Runs one of the programs in [`Statistics`](crate::model::Statistics). `errors` are by member and statistic.
    pub fn of_statistics(
        &self,
        program: &Evaluator,
        solved: &Solved,
        varied: &[f64],
        errors: &[f64],
    ) -> Vec<f64> {
        let model = &self.job.model;
        program.evaluate(solved.outcomes.len(), |member, input| {
            Some(match input {
                Input::Memory(k) => solved.memory[member * self.job.n_kept + k],
                Input::Error(k) => errors[member * model.statistics.is_time.len() + k],
                Input::Varied(i) => varied[member * model.n_varied + i],
                Input::Elapsed => model.span.elapsed(solved.outcomes[member].time_reached),
                _ => return None,
            })
        })
    }
}
