//! Runs a model's programs on the host, along trajectories of which all states were saved.

use super::cpu::Evaluator;
use super::job::{Job, Tolerances};
use super::outcome::Solved;
use crate::model::{Input, Program};

#[derive(Clone, Copy)]
pub(crate) struct Trajectories<'a> {
    pub job: &'a Job,
    /// By member: the constants first.
    pub inputs: &'a [f64],
    pub solved: &'a Solved,
}

impl Trajectories<'_> {
    /// By member, save and output. NaN at the saves that a member did not reach.
    pub fn evaluate(self, program: &Program, tolerances: &Tolerances) -> Vec<f64> {
        let Self { job, inputs, solved } = self;
        let (model, n_saves, n_members) = (&job.model, job.n_times(), solved.outcomes.len());
        let (n, width) = (model.n_states, inputs.len() / n_members.max(1));
        let evaluator = Evaluator::within(model, program, tolerances);
        // By point, with records: its time and its covariates.
        let points: Vec<(f64, usize)> = model.itinerary.as_ref().map_or(Vec::new(), |itinerary| {
            let of_member = |inputs: &[f64]| {
                let mut points = itinerary.regimens.points(inputs[itinerary.leg] as usize, &job.saves);
                points.resize(n_saves, (0.0, 0));
                points
            };
            inputs.chunks(width.max(1)).flat_map(of_member).collect()
        });
        let mut values = evaluator.evaluate(n_members * n_saves, |point, input| {
            Some(match input {
                Input::State(i) => solved.states[point * n + i],
                Input::Constant(i) => inputs[point / n_saves * width + i],
                Input::Memory(_) => points.get(point)?.1 as f64,
                Input::Elapsed if point % n_saves >= job.saves.len() => points[point].0,
                Input::Elapsed if job.saves_at_own_end() => job.saves[point % n_saves]
                    .min(model.span.elapsed(solved.outcomes[point / n_saves].time_reached)),
                Input::Elapsed => job.saves[point % n_saves],
                _ => return None,
            })
        });
        let rows = values.chunks_mut(program.outputs.len().max(1)).zip(solved.states.chunks(n));
        rows.filter(|(_, states)| states[0].is_nan()).for_each(|(row, _)| row.fill(f64::NAN));
        values
    }
}
