//! The eigenvalues of a model's Jacobian along its solution.

use nalgebra::{DMatrix, Schur};
use num_complex::Complex64;

use crate::cancel::Cancel;
use crate::engine::{Effort, Engine, Oversight, planning};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::model::{Input, Jumps, Model};
use crate::setup::Setup;
use crate::solver::cpu::Evaluator;
use crate::solver::{Job, Saved};

/// Times are sampled both evenly and geometrically, since transients are short and early.
const TIMES_OF_EACH_KIND: usize = 60;
const DECADES: f64 = 9.0;
const MEMBERS: u64 = 5;

/// For a few members spread over the sweep. Backward integration is already in their sign.
pub(crate) fn spectrum(setup: &Setup, cancel: &Cancel) -> Result<Vec<Complex64>> {
    let job = planning::adaptive_job(setup, &Method::named("rodas5p")?)?;
    let fractions = || (0..TIMES_OF_EACH_KIND).map(|i| i as f64 / (TIMES_OF_EACH_KIND - 1) as f64);
    let mut saves: Vec<f64> =
        fractions().chain(fractions().map(|x| 10f64.powf(-DECADES * x))).map(|x| job.time_at(x)).collect();
    saves.sort_by(f64::total_cmp);
    let sweep = &setup.schema.sweep;
    let n_members = MEMBERS.min(sweep.n_members) as usize;
    let varied =
        sweep.values(n_members, |i| i as u64 * (sweep.n_members - 1) / (n_members as u64 - 1).max(1));
    let solved =
        Engine::on_cpu(Job { saves: saves.clone(), n_observed: 0, saved: Saved::States, ..job }, &[])?
            .solve(&varied, n_members, &Oversight::new(cancel, &Effort::default()))?;

    // With live conditions the Jacobian needs no memory but the covariates, for which the first stand in.
    let model = Model::compile(&setup.definition, Jumps::Live)?;
    let (n, n_varied) = (model.n_named, model.n_varied);
    let inputs = Evaluator::new(&model, &model.prologue).evaluate(n_members, |member, input| match input {
        Input::Varied(i) => Some(varied[member * n_varied + i]),
        Input::Earlier(_) => Some(f64::NAN),
        _ => None,
    });
    let jacobians =
        Evaluator::new(&model, &model.jacobian).evaluate(n_members * saves.len(), |point, input| {
            Some(match input {
                Input::State(i) => solved.states[point * model.n_states + i],
                Input::Constant(i) => inputs[point / saves.len() * model.prologue.outputs.len() + i],
                Input::Memory(i) => {
                    inputs[point / saves.len() * model.prologue.outputs.len() + model.n_constants + i]
                }
                Input::Elapsed => saves[point % saves.len()],
                _ => return None,
            })
        });
    let mut eigenvalues = Vec::new();
    for (entries, state) in
        jacobians.chunks(model.jacobian.outputs.len()).zip(solved.states.chunks(model.n_states))
    {
        let mut jacobian = DMatrix::zeros(model.n_states, model.n_states);
        model
            .pattern
            .iter()
            .zip(entries)
            .for_each(|(&[row, column], &entry)| jacobian[(row, column)] = entry);
        if n > 0 && state.iter().chain(entries).all(|x| x.is_finite()) {
            let reduced = without_constraints(jacobian.resize(n, n, 0.0), &model.algebraic);
            let schur = reduced.and_then(|reduced| Schur::try_new(reduced, f64::EPSILON, 100 * n));
            eigenvalues
                .extend(schur.iter().flat_map(|schur| schur.complex_eigenvalues().data.as_vec().clone()));
        }
    }
    if eigenvalues.is_empty() {
        return Err(Error::input("the study's Jacobian is not finite anywhere on its solution"));
    }
    Ok(eigenvalues)
}

/// The Jacobian of the differential states, with the `algebraic` ones following them.
fn without_constraints(mut jacobian: DMatrix<f64>, algebraic: &[usize]) -> Option<DMatrix<f64>> {
    for &k in algebraic {
        jacobian -= jacobian.column(k) * jacobian.row(k) / jacobian[(k, k)];
    }
    let reduced = jacobian.remove_rows_at(algebraic).remove_columns_at(algebraic);
    (!reduced.is_empty() && reduced.iter().all(|x| x.is_finite())).then_some(reduced)
}
