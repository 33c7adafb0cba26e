//! Differential-algebraic equations, against closed forms and SciPy.

use stiffsweep::{Status, Study};

use crate::common::*;

const METHODS: [&str; 4] = ["rodas5p", "mebdf", "bdf", "radau3"];

/// The entries of `[states]`, `[equations]` and `[constraints]`, and further tables.
fn constrained([states, equations, constraints]: [&str; 3], end: f64, more: &str) -> Study {
    let text = format!(
        "states = {{ {states} }}\nequations = {{ {equations} }}\nconstraints = {{ {constraints} }}\ntime = {{ end = {end} }}\n{more}"
    );
    Study::from_toml(&text).unwrap()
}

fn forced() -> Study {
    constrained(["x = 1, z = 5", "x = 'x + z'", "z = 'x + z - sin(t)'"], 10.0, "")
}

on_both! {
    fn a_wrong_guess_is_put_right(backend) {
        let (x, z) = (2.0 - 10f64.cos(), 10f64.sin() - 2.0 + 10f64.cos());
        assert_close(&[x, z], &[2.839072, -3.383093], 1e-6);
        for method in METHODS {
            let found = states(&forced(), &format!("backend={backend} method={method} rtol=1e-8 save=values(0,10)"));
            assert_close(&found, &[1.0, -1.0, x, z], 1e-6);
        }
    }

    fn robertson_and_akzo_nobel(backend) {
        let text = std::fs::read_to_string(in_repository("tests/problems/rober.toml")).unwrap();
        let mut robertson = Problem::named("rober");
        robertson.study = Study::from_toml(&text.replace("y3 = \"r2\"", "[constraints]\ny3 = 'y1 + y2 + y3 - 1'")).unwrap();
        for method in METHODS {
            for problem in [&robertson, &Problem::named("akzo")] {
                let (error, steps) = problem.run(1e-6, &format!("backend={backend} method={method}"));
                assert!(error < 100.0 && steps < 2000, "{method}: {error} tolerances in {steps} steps");
            }
        }
        let report = solve(&robertson.study, &format!("backend={backend} verify=all")).report;
        assert!(report.verified == 1 && report.audit.unwrap().passed);
    }

    // a = 2x and b = x, where each constraint names only the other state. c, d and e cancel a pivot.
    fn a_constraint_need_not_mention_its_own_state(backend) {
        let study = constrained(
            [
                "x = 1, a = 0, b = 0, c = 0, d = 0, e = 0",
                "x = 'b - a'",
                "a = 'b^3 - x^3', b = 'exp(a) - exp(2*x)', c = 'c + d - x', d = 'c + d + e - 3*x', e = 'd + e'",
            ],
            1.0,
            "",
        );
        let exact = [1.0, 2.0, 1.0, 3.0, -2.0, 2.0].map(|share| share * (-1f64).exp());
        for method in STEPPERS {
            assert_close(&states(&study, &format!("backend={backend} method={method}")), &exact, 1e-5);
        }
    }

    // z = sqrt(x) halves by t = 2 log 2, when x is put back to 1. It gains 1 at t = 2.
    fn values_are_consistent_again_after_an_event_or_a_switch(backend) {
        let study = constrained(
            ["x = 1, z = 0.1", "x = '-x'", "z = 'atan(z - (t >= 2)) - atan(sqrt(x))'"],
            3.0,
            "events = [{ when = 'z < 0.5', set = { x = 1 } }, { at = 2.5, set = { x = 9 }, stop = true }]\n\
             measures = { low = 'trough(z)', last = 'final(z)', high = 'peak(z, 0, 1.9)' }",
        );
        for method in STEPPERS {
            let solution = solve(&study, &format!("backend={backend} method={method} rtol=1e-8 save=values(0,2,2.5)"));
            let x = 4.0 * (-2f64).exp();
            assert_close(solution.results.states(), &[1.0, 1.0, x, x.sqrt() + 1.0, 9.0, 4.0], 1e-6);
            assert_close(solution.results.measures(), &[0.5, 4.0, 1.0], 1e-6);
            assert!(statuses(&solution) == [Status::Stopped] && solution.report.warnings.is_empty());
        }
    }

    // Each constraint also has a negative root, beyond its pole.
    fn no_root_is_taken_from_beyond_a_pole(backend) {
        let ligand = constrained(
            ["total = 10, free = 1", "total = 0", "free = 'free + free/(K + free) - total'"],
            2.0,
            "parameters.K = 1\nvary.K = [0.1, 0.01]\nevents = [{ at = 1, set.total = 0.5 }]",
        );
        let free = |k: f64| ((0.5 + k).powi(2) + 2.0 * k).sqrt() / 2.0 - (0.5 + k) / 2.0;
        assert_close(&states(&ligand, &format!("backend={backend} columns=free")), &[free(0.1), free(0.01)], 1e-8);
        let titration = constrained(["A = 1e-2, H = 1", "A = -1e-2", "H = 'H - 1e-14/H - A'"], 2.0, "");
        for method in METHODS {
            assert_close(&states(&titration, &format!("backend={backend} method={method} atol=1e-20 columns=H")), &[1e-12], 1e-4);
        }
    }

    fn a_step_stays_on_its_root_through_a_sharp_bend(backend) {
        // Past the bend, the other root goes straight on.
        let acid = constrained(["b = 0, H = 0.1", "b = 0.01", "H = 'H*(H + b - 0.1) - 1e-14'"], 20.0, "");
        let water = constrained(["b = 0, H = 0.1, OH = 1e-13", "b = 0.01", "H = 'H + b - 0.1 - OH', OH = 'H*OH - 1e-14'"], 20.0, "");
        let binding = constrained(["L = 0, C = 0", "L = 1", "C = '(L - C)*(1 - C) - 1e-9*C'"], 2.0, "");
        for method in if backend == "cpu" { &METHODS[..] } else { &METHODS[..1] } {
            for (study, options, exact) in [(&acid, "columns=H", 1e-13), (&water, "columns=H rtol=1e-9", 1e-13), (&binding, "columns=C", 1.0)] {
                let found = states(study, &format!("backend={backend} method={method} {options}"))[0];
                assert!((found - exact).abs() < 1e-9 + 1e-5 * exact, "{method} {options}: {found}");
            }
        }
    }

    fn roots_that_truly_cross_are_followed(backend) {
        let crossing = constrained(["x = -1, z = -1", "x = 1", "z = '(z - x)*(z + 2*x)'"], 2.0, "");
        let solution = try_solve(&crossing, &format!("backend={backend} verify=auto")).unwrap();
        assert_eq!(statuses(&solution), [Status::Ok]);
        let [x, z] = solution.results.states().try_into().unwrap();
        assert!((x - 1.0).abs() < 1e-9 && ((z - x) * (z + 2.0 * x)).abs() < 1e-5, "{z}");
    }

    fn many_events_are_not_chatter(backend) {
        let events = "events = [{ at = 'linspace(0.01, 1, 100)', set = { x = 'x + 1' } }]";
        let study = constrained(["x = 0, z = 0", "x = 0", "z = 'z - 2*x'"], 1.0, events);
        assert_close(&states(&study, &format!("backend={backend}")), &[100.0, 200.0], 1e-12);
    }

    fn a_start_with_no_solution_is_flagged(backend) {
        let study = constrained(["x = 1, z = 0", "x = 0", "z = 'z^2 - x'"], 1.0, "vary = { x = [4, -1] }");
        let solution = solve(&study, &format!("backend={backend}"));
        assert_eq!(statuses(&solution), [Status::Ok, Status::Inconsistent]);
        assert_close(solution.results.states(), &[4.0, 2.0, f64::NAN, f64::NAN], 1e-8);
    }
}

#[test]
fn a_higher_index_and_other_methods_are_refused_by_name() {
    let pendulum = ["x = 1, v = 0, force = 0", "x = 'v', v = '-force*x'", "force = 'x^2 - 1'"];
    assert_mentions(
        &refusal(&constrained(pendulum, 1.0, ""), ""),
        &["`force`", "higher index than 1", "study:3"],
    );
    let guessed = constrained(["z = 0", "", "z = 'z - 1'"], 1.0, "outputs.o = 'initial(z)'");
    assert_mentions(&refusal(&guessed, ""), &["cannot know its first value"]);
    let both = constrained(["z = 0", "z = 1", "z = 'z'"], 1.0, "");
    assert_mentions(&refusal(&both, ""), &["both an equation and a constraint"]);
    for method in ["ebdf3", "hbdf3", "enright2", "cbbdf2"] {
        assert_mentions(
            &refusal(&forced(), &format!("method={method}")),
            &[&format!("`{method}` cannot solve constraints")],
        );
    }
}

#[test]
fn backward_with_a_fixed_step_and_with_nothing_but_constraints() {
    for options in ["", "step=0.01", "step=0.01 method=radau3", "step=0.005 method=bdf4"] {
        let found = states(&forced(), &format!("backend=cpu end=-2 {options}"));
        assert_close(&found, &[2.0 - 2f64.cos(), 2f64.cos() - 2.0 - 2f64.sin()], 1e-5);
    }
    let root = constrained(["z = 30", "", "z = 'z^3 + z - 10*t'"], 3.0, "");
    assert_close(&states(&root, "backend=cpu save=values(0,0.2,1,3)"), &[0.0, 1.0, 2.0, 3.0], 1e-5);
}

#[test]
fn the_spectrum_is_that_of_the_differential_states() {
    let study = constrained(["x = 1, z = 0", "x = 'x - z'", "z = 'z - 4*x'"], 1.0, "");
    assert!(study.spectrum(&Default::default()).unwrap().iter().all(|&value| value == [-3.0, 0.0]));
}
