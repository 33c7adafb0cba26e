//! Small inputs on which other solvers have gone wrong. The answers are derived exactly.

use stiffsweep::{Cancel, Error, Status, Study};

use crate::common::*;

/// Both steppers must give `expected`.
#[track_caller]
fn check_both(study: &Study, backend: &str, options: &str, expected: &[f64], tolerance: f64) {
    for method in STEPPERS {
        assert_close(
            &states(study, &format!("backend={backend} method={method} {options}")),
            expected,
            tolerance,
        );
    }
}

on_both! {
    fn first_step_longer_than_the_span(backend) {
        let study = Study::from_toml("states = { u = 1, v = 1 }\nequations = { u = '-u', v = '-100*v' }\ntime = { end = 0.01 }").unwrap();
        check_both(&study, backend, "first_step=0.1", &[0.990050, 0.367879], 3e-6);
        check_both(&study, backend, "first_step=0.1 max_step=1", &[0.990050, 0.367879], 3e-6);
    }

    fn the_last_output_is_written(backend) {
        let workspace = Workspace::of("states = { y = 1 }\nequations = { y = '-y' }\ntime = { end = 1, save = 'linspace(0, 1, 11)' }");
        let precision = if backend == "gpu" { "f32" } else { "f64" };
        for options in ["", "--step 0.1", "--method mebdf", "--method mebdf --step 0.1"] {
            let out = workspace.expect(0, &format!("run study.toml --backend {backend} --precision {precision} --rtol 1e-4 {options} --out -")).out;
            let times = csv_reals(&out, "t");
            assert_eq!((times.len(), times[10]), (11, 1.0));
            assert_close(&csv_reals(&out, "y"), &times.iter().map(|t| (-t).exp()).collect::<Vec<_>>(), 2e-4);
        }
    }

    fn empty_span(backend) {
        check_both(&scalar("y", 1.0, 0.0, ""), backend, "", &[1.0], 0.0);
        check_both(&scalar("y", 1.0, 0.0, ""), backend, "step=0.1", &[1.0], 0.0);
    }

    fn backward_time(backend) {
        check_both(&scalar("-y", 1.0, -3.0, ""), backend, "start=-1", &[2f64.exp()], 1e-5);
        check_both(&scalar("t", 0.0, -3.0, ""), backend, "start=-1 save=values(-3,-2,-1)", &[0.0, 1.5, 4.0], 1e-6);
    }

    fn trial_step_leaves_the_domain(backend) {
        check_both(&scalar("-sqrt(y)", 1.0, 1.99, ""), backend, "", &[2.5e-5], 8e-4);
    }

    fn one_member_blows_up(backend) {
        let workspace = Workspace::of(&scalar_text("y^2", 1.0, 1.0, "vary = { y = 'values(-1, 0.1, 2)' }"));
        for method in STEPPERS {
            let finished = workspace.expect(3, &format!("run study.toml --backend {backend} --method {method} --out - --members members.csv"));
            assert_close(&csv_reals(&finished.out, "y"), &[-0.5, 1.0 / 9.0, f64::NAN], 1e-5);
            assert_eq!(csv_texts(&finished.out, "status"), ["ok", "ok", "step_too_small"]);
            assert_close(&csv_reals(&workspace.read("members.csv"), "time_reached"), &[1.0, 1.0, 0.5], 1e-4);
            assert_mentions(&finished.messages, &["member 2 failed", "y(0) = 2"]);
        }
    }

    fn negative_base(backend) {
        check_both(&scalar("-y^3", -2.0, 1.0, ""), backend, "", &[-2.0 / 3.0], 1e-5);
        check_both(&scalar("-y^n", -2.0, 1.0, "parameters = { n = 1 }\nvary = { n = 'values(3)' }"), backend, "", &[-2.0 / 3.0], 1e-5);
    }

    fn saturating_function(backend) {
        let study = scalar("tanh(100*(1 - y))", -5.0, 20.0, "");
        check_both(&study, backend, "", &[1.0], 1e-6);
        check_both(&study, backend, if backend == "gpu" { "precision=f32 rtol=1e-4" } else { "rtol=1e-4" }, &[1.0], 1e-4);
    }

    fn branch_not_taken_is_undefined(backend) {
        let study = scalar("if(y > 0, -y*log(y), 1)", -1.0, 0.5, "");
        check_both(&study, backend, "", &[-0.5], 1e-9);
        check_both(&study, backend, "step=0.05", &[-0.5], 1e-9);
    }

    fn light_damping_costs_about_the_same(backend) {
        let study = Study::from_toml("parameters = { d = 0 }\nvary = { d = [0.5, 0.4] }\nstates = { y = 1, v = 0 }\nequations = { y = 'v', v = '-d*v - y' }\ntime = { end = 1000 }").unwrap();
        for method in ["rodas5p", "mebdf", "bdf", "dop853"] {
            let results = solve(&study, &format!("backend={backend} method={method} atol=1e-6")).results;
            let work: Vec<f64> = results.outcomes().iter().map(|outcome| f64::from(outcome.rhs_evals)).collect();
            assert!((0.7..1.5).contains(&(work[1] / work[0])), "{method}: {work:?}");
            assert_close(results.states(), &[0.0; 4], 1e-5);
        }
    }

    fn the_step_limit_is_not_blamed_on_the_model(backend) {
        let workspace = Workspace::of(&scalar_text("-y", 1.0, 1.0, "[solver]\nmax_step = 0.0625\nfirst_step = 0.0625"));
        let finished = workspace.expect(3, &format!("run study.toml --backend {backend} --max-steps 4"));
        assert_mentions(&finished.messages, &["max_steps", "t = 0.25", "--max-steps"]);
    }

    fn pulse_is_not_stepped_over(backend) {
        check_both(&scalar("-y + if(t > 1 and t < 1.05, 20, 0)", 1.0, 2.0, ""), backend, "", &[0.512567], 3e-6);
    }

    fn dose(backend) {
        check_both(&scalar("-y", 10.0, 10.0, "events = [{ at = [4], set = { y = 'y + 10' } }]"), backend, "", &[0.0252415], 1e-5);
    }

    fn event_at_the_very_end(backend) {
        check_both(&scalar("0", 0.5, 1000.0, "events = [{ at = [1000], set = { y = 'y + 1' } }]"), backend, "", &[1.5], 0.0);
    }

    fn no_padding_after_a_stop(backend) {
        let study = scalar("-y", 10.0, 10.0, "events = [{ at = 2.4, stop = true }]");
        let solution = solve(&study, &format!("backend={backend} save=values(1,2.4,3,10)"));
        assert_close(solution.results.states(), &[10.0 * (-1f64).exp(), 10.0 * (-2.4f64).exp(), f64::NAN, f64::NAN], 1e-5);
        assert_eq!((statuses(&solution), solution.results.outcomes()[0].time_reached), (vec![Status::Stopped], 2.4));
    }

    fn several_crossings_in_one_step(backend) {
        let study = Study::from_toml(
            "states = { y = -120, count = 0, sum = 0 }\nequations = { y = '3*t^2 + 12*t - 4', count = 0, sum = 0 }\ntime = { start = -8, end = 4 }\n\
             events = [{ when = 'y > 0', set = { count = 'count + 1', sum = 'sum + t' } }, { when = 'y < 0', set = { count = 'count + 1', sum = 'sum + 10*t' } }]",
        );
        check_both(&study.unwrap(), backend, "max_step=100", &[120.0, 3.0, -6.0 - 20.0 + 2.0], 1e-5);
    }

    fn failed_runs_inside_a_sobol_analysis(backend) {
        let study = scalar("sqrt(k)", 0.0, 1.0, "parameters = { k = 1 }\nvary = { k = 'uniform(-1, 1)' }");
        let error = with(&study, &format!("backend={backend} samples=256")).sensitivity(&Cancel::default(), |_, _| ()).err().unwrap();
        assert!(matches!(error, Error::Untrustworthy(_)));
        assert_mentions(&error.to_string(), &["384 of 768", "50.0%", "k from -0.99"]);
    }
}

#[test]
fn robertson_in_f32_is_right_or_flagged() {
    if !has_gpu() {
        return;
    }
    let (problem, mut n_right) = (Problem::named("rober"), 0);
    for (method, rtol, atol) in STEPPERS
        .into_iter()
        .flat_map(|method| [(method, 1e-4, 1e-14), (method, 1e-6, 1e-14), (method, 1e-4, 1e-8)])
    {
        match try_solve(
            &problem.study,
            &format!("backend=gpu precision=f32 method={method} rtol={rtol} atol={atol}"),
        ) {
            Ok(solution) => {
                let is_right =
                    |(y, exact): (&f64, &f64)| (y - exact).abs() <= 100.0 * (atol + rtol * exact.abs());
                assert!(
                    solution.report.failed == 1
                        || solution.results.states().iter().zip(&problem.reference).all(is_right),
                    "{method} {rtol}"
                );
                n_right += u64::from(solution.report.failed + solution.report.rescued == 0);
            }
            Err(error) => assert!(matches!(error, Error::Untrustworthy(_)), "{error}"),
        }
    }
    assert!(n_right >= 3, "only {n_right} of 6 ran in f32");
}
