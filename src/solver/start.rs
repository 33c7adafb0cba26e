//! The start of a fixed-step multistep run: its first history, from a far more accurate solve.

use std::sync::Arc;

use super::cpu::{CpuSolver, Evaluator};
use super::job::{Job, Saved, Solver};
use super::outcome::Solved;
use super::trajectories::Trajectories;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::method::rational::{Basis, Matrix, Rational, Scalar, dot, ratio, unit};
use crate::method::scheme::rodas5p;
use crate::method::tableau::Functional;
use crate::model::Input;

const RTOL: f64 = 1e-13;
/// Times closer than this many steps are the same grid point.
const SAME_POINT: f64 = 1e-9;

/// A value or slope that the first history must match.
struct Condition {
    is_slope: bool,
    /// Its index among the accurate solve's saves.
    save: usize,
}

pub(crate) struct Start {
    accurate: Job,
    solver: CpuSolver,
    rhs: Evaluator,
    conditions: Vec<Condition>,
    /// Each history row in terms of the conditions.
    from_conditions: Matrix<f64>,
    /// The accurate solve's saves that the user asked for too.
    early_saves: Vec<usize>,
    /// Accurate saves to overwrite with the user's starting values.
    given: Vec<(usize, Vec<f64>)>,
    /// What is left for the fixed-step method.
    pub rest: Job,
}

impl Start {
    /// `given` holds the user's states at the grid points after the first, if there are any.
    pub fn plan(job: &Job, inputs: &[Functional], given: &[Vec<f64>]) -> Result<Self> {
        let (h, n_rows) = (job.max_step, job.scheme.n_rows);
        let back = -inputs.iter().map(|input| input.offset.clone()).min().unwrap_or_default();
        let begin = back.real() * h;
        if begin >= job.end && begin > 0.0 {
            return Err(Error::input(format!(
                "the method's start takes {} steps, which is the whole span; use a smaller step",
                back.real()
            )));
        }
        let sampled = if begin > 0.0 {
            back.clone()
        } else {
            Rational::from_float((job.end / h).clamp(0.01, 1.0)).unwrap_or_default()
        };
        // The method's own inputs where they can be computed, then values spread over the start.
        let own = inputs.iter().filter(|input| input.derivative <= 1).cloned();
        let spread =
            (1..=n_rows as i64).rev().map(|j| if j % 2 == 0 { j / 2 } else { n_rows as i64 - j / 2 });
        let spread =
            spread.map(|j| Functional::value(&sampled * ratio(2 * j - 1, 2 * n_rows as i64) - &back));
        let mut basis = Basis::default();
        let chosen: Vec<Functional> =
            own.chain(spread).filter(|f| basis.len() < n_rows && basis.insert(&f.row(n_rows))).collect();

        let time = |functional: &Functional| (&functional.offset + &back).real() * h;
        let (early, late) = job.saves.split_at(job.saves.partition_point(|&save| save <= begin));
        let mut saves: Vec<f64> = chosen.iter().map(time).chain(early.iter().copied()).collect();
        saves.sort_by(f64::total_cmp);
        saves.dedup();
        let index = |t: f64| saves.partition_point(|&save| save < t);
        let accurate = Job {
            end: saves[saves.len() - 1],
            saves: saves.clone(),
            max_step: h,
            saved: Saved::States,
            n_kept: job.model.n_memory,
            ..Job::new(job.model.clone(), Arc::new(rodas5p()), job.tolerances.at(RTOL))?
        };
        Ok(Self {
            solver: CpuSolver::new(accurate.clone())?,
            rhs: Evaluator::new(&job.model, &job.model.rhs),
            conditions: chosen
                .iter()
                .map(|f| Condition { is_slope: f.derivative == 1, save: index(time(f)) })
                .collect(),
            from_conditions: (0..n_rows)
                .map(|m| basis.coordinates(&unit(m, n_rows)).iter().map(Scalar::real).collect())
                .collect(),
            early_saves: early.iter().map(|&save| index(save)).collect(),
            given: place_given(job, &saves, back.real(), given)?,
            rest: Job { history_at: Some(begin), saves: late.to_vec(), ..job.clone() },
            accurate,
        })
    }

    /// Solves the start here, and the rest with `solve_rest`.
    pub fn solve(
        &self,
        inputs: &[f64],
        cancel: &Cancel,
        solve_rest: impl FnOnce(&[f64]) -> Result<Solved>,
    ) -> Result<Solved> {
        let mut early = self.solver.solve(inputs, cancel)?;
        let n = self.accurate.n_saved();
        for states in early.states.chunks_mut(self.accurate.values_per_member()) {
            self.given
                .iter()
                .for_each(|(save, values)| states[save * n..][..values.len()].copy_from_slice(values));
        }
        let mut solved = solve_rest(&self.histories(inputs, &early))?;
        let late = std::mem::take(&mut solved.states);
        let late_width = self.rest.values_per_member();
        let trajectories = Trajectories { job: &self.accurate, inputs, solved: &early };
        let (columns, width) = (
            trajectories.evaluate(&self.rest.model.columns.values, &self.rest.tolerances),
            self.rest.n_saved(),
        );
        for member in 0..early.outcomes.len() {
            let row = |save: usize| &columns[(member * self.accurate.saves.len() + save) * width..][..width];
            solved.states.extend(self.early_saves.iter().flat_map(|&save| row(save)));
            if early.outcomes[member].status.is_success() {
                solved.states.extend(&late[member * late_width..][..late_width]);
            } else {
                solved.states.resize(solved.states.len() + late_width, f64::NAN);
                solved.outcomes[member] = early.outcomes[member];
            }
        }
        Ok(solved)
    }

    /// The inputs of [`Self::rest`].
    fn histories(&self, inputs: &[f64], early: &Solved) -> Vec<f64> {
        let model = &self.accurate.model;
        let (n, n_conditions, width) = (model.n_states, self.conditions.len(), self.accurate.input_width());
        let save = |point: usize| self.conditions[point % n_conditions].save;
        let state = |point: usize| {
            &early.states[point / n_conditions * self.accurate.values_per_member() + save(point) * n..][..n]
        };
        let slopes = self.rhs.evaluate(early.outcomes.len() * n_conditions, |point, input| {
            Some(match input {
                Input::State(i) => state(point)[i],
                Input::Constant(i) => inputs[point / n_conditions * width + i],
                Input::Elapsed => self.accurate.saves[save(point)],
                _ => return None,
            })
        });
        let mut histories = Vec::new();
        for (member, inputs) in inputs.chunks(width).enumerate() {
            histories.extend(&inputs[..model.n_constants]);
            histories.extend(&early.memory[member * model.n_memory..][..model.n_memory]);
            let values = |i: usize| -> Vec<f64> {
                let value = |(k, condition): (usize, &Condition)| {
                    let point = member * n_conditions + k;
                    if condition.is_slope {
                        self.rest.max_step * slopes[point * n + i]
                    } else {
                        state(point)[i]
                    }
                };
                self.conditions.iter().enumerate().map(value).collect()
            };
            let by_state: Matrix<f64> = (0..n).map(values).collect();
            histories.extend(
                self.from_conditions.iter().flat_map(|row| by_state.iter().map(|values| dot(row, values))),
            );
        }
        histories
    }
}

fn place_given(job: &Job, saves: &[f64], n_back: f64, given: &[Vec<f64>]) -> Result<Vec<(usize, Vec<f64>)>> {
    let is_sound =
        |values: &Vec<f64>| values.len() == job.model.n_named && values.iter().all(|x| x.is_finite());
    if !given.is_empty() && (given.len() as f64 != n_back || !given.iter().all(is_sound)) {
        return Err(Error::input(format!(
            "the method needs {n_back} starting values after the initial one, each {} finite numbers",
            job.model.n_named
        )));
    }
    let place = |(index, save): (usize, &f64)| {
        let steps = save / job.max_step;
        let values = given.get((steps.round() as usize).checked_sub(1)?)?;
        ((steps - steps.round()).abs() < SAME_POINT).then(|| (index, values.clone()))
    };
    Ok(saves.iter().enumerate().filter_map(place).collect())
}
