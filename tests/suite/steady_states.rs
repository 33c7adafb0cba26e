//! Members that run until they settle, against closed forms.

use stiffsweep::{Status, Study};

use crate::common::*;

fn endless(text: &str) -> Study {
    Study::from_toml(&format!("time.end = 'inf'\n{text}")).unwrap()
}

fn alone(equation: &str, initial: f64, more: &str) -> Study {
    endless(&format!("states.y = {initial:?}\nequations.y = '{equation}'\n{more}"))
}

on_both! {
    fn a_binding_equilibrium_keeps_its_totals(backend) {
        let study = endless(
            "parameters.K = 1\nstates = { a = 3, b = 2, c = 0 }\nexpressions.v = '1e3*(a*b - K*c)'\n\
             equations = { a = '-v', b = '-v', c = 'v' }\nvary.K = [1e-6, 1, 1e4]",
        );
        let exact = [1e-6, 1.0, 1e4].map(|k: f64| {
            let bound = 12.0 / (5.0 + k + ((5.0 + k).powi(2) - 24.0).sqrt());
            [3.0 - bound, 2.0 - bound, bound]
        });
        for method in STEPPERS {
            assert_close(&states(&study, &format!("backend={backend} method={method}")), &exact.concat(), 1e-6);
        }
    }

    fn a_mode_ten_decades_slower_is_followed_to_its_end(backend) {
        // In the second, each state has a fast rate whose rounding hides the slow one.
        let separate = endless("states = { a = 1, b = 0 }\nequations = { a = 'b - a', b = '1e-10*(2 - a)' }");
        let hidden = endless(
            "states = { a = 1, b = 1, c = 0.999, d = 0.999 }\nexpressions = { u = 'a - b', v = '1e-10*(b - c)', w = 'c - d' }\n\
             equations = { a = '-u', b = 'u - v', c = 'v - w', d = 'w' }",
        );
        for method in STEPPERS {
            let options = format!("backend={backend} method={method}");
            assert_close(&states(&separate, &options), &[2.0; 2], 1e-9);
            assert_close(&states(&hidden, &options), &[0.9995; 4], 1e-5);
        }
    }

    fn each_start_of_a_switch_ends_on_its_own_side(backend) {
        let study = alone("y*(1 - y)*(y - 0.3)", 0.0, "vary.y = 'linspace(0.2005, 0.3995, 200)'");
        assert_within(&states(&study, &format!("backend={backend}")), &[[0.0; 100], [1.0; 100]].concat(), 1e-9);
    }

    fn what_oscillates_drifts_or_grows_is_unsettled_soon(backend) {
        let plane = |x: &str, v: &str| endless(&format!("states = {{ x = 1, v = 0 }}\nequations = {{ x = '{x}', v = '{v}' }}"));
        let studies = [
            ("limit cycle", plane("v", "5*(1 - x^2)*v - x")),
            ("ring", plane("v", "-x")),
            ("slow drift", plane("1e-12", "-v")),
            ("drift that is followed", plane("1e-12", "x - v")),
            ("sum", plane("2 - x", "1e-9*x")),
            ("logarithm", plane("-x^2", "x")),
            ("growth", plane("x", "0")),
            ("forced", plane("sin(t) - x", "0")),
            ("pulses", plane("(mod(t, 7) < 1) - x", "x")),
        ];
        for (name, study) in studies {
            let outcome = solve(&study, &format!("backend={backend}")).results.outcomes()[0];
            assert!(outcome.status == Status::Unsettled && outcome.steps < 10_000, "{name}: {outcome:?}");
        }
    }

    fn what_settles_slowly_or_late_is_not_flagged(backend) {
        let cases = [
            ("-y^2", 1.0, "", 0.0),
            ("y*(1 - y)", 1e-20, "solver.atol = 1e-10", 1.0),
            ("0", 3.0, "", 3.0),
            ("1/(1 + t)^2", 0.0, "", 1.0),
            ("(t > 1e12) - y", 0.0, "", 1.0),
            ("if(y < 2, 1e-9, 0)", 0.0, "", 2.0),
            ("(mod(t, 7) < 1)*(t < 7000) - y", 0.0, "", 0.0),
            ("y*(1 - y)*(y - 0.3)", 0.0, "events = [{ at = 1e12, set.y = 0.5 }]", 1.0),
        ];
        for (equation, initial, more, exact) in cases {
            let solution = solve(&alone(equation, initial, more), &format!("backend={backend}"));
            assert_eq!(statuses(&solution), [Status::Ok], "{equation}");
            assert_within(solution.results.states(), &[exact], 1e-5);
        }
        // A fast intermediate sinks below its `atol` while the rest still moves.
        let spent = endless(
            "states = { a = 1, b = 0, c = 1e-9, d = 0 }\nsolver.atol = 1e-10\nexpressions.v = '1e9*(100*b - c)'\n\
             equations = { a = '-a', b = '-v - b', c = 'v', d = '1e-6*(1 - d)' }",
        );
        assert_within(&states(&spent, &format!("backend={backend}")), &[0.0, 0.0, 0.0, 1.0], 1e-9);
        let ring = endless("states = { x = 2, v = 0 }\nequations = { x = 'v', v = '1 - x - 0.01*v' }");
        assert_within(&states(&ring, &format!("backend={backend}")), &[1.0, 0.0], 1e-9);
    }

    fn constraints_hold_at_rest(backend) {
        let study = endless("states = { x = 0, z = 1 }\nequations.x = '2 - z'\nconstraints.z = 'z^3 + z - x'");
        assert_close(&states(&study, &format!("backend={backend}")), &[10.0, 2.0], 1e-9);
    }

    fn saves_and_measures_reach_to_infinity(backend) {
        let more = "time.save = [1, 1e20]\n[measures]\narea = 'integral(y)'\nhalf = 'first_time(y < 0.5)'\nlate = 'at(y + t, 1e15)'\n\
                    tail = 'integral(y, 1, inf)'\nrest = 'final(y)'";
        let solution = solve(&alone("-y", 1.0, more), &format!("backend={backend} rtol=1e-8"));
        let third = (-1f64).exp();
        assert_eq!(solution.results.outcomes()[0].time_reached, f64::INFINITY);
        assert_within(solution.results.states(), &[third, 0.0, 0.0], 1e-7);
        assert_within(solution.results.measures(), &[1.0, 2f64.ln(), 1e15, third, 0.0], 1e-7);
    }
}

#[test]
fn a_state_that_is_held_by_a_huge_rate_lets_the_others_take_their_time() {
    let study =
        endless("states = { a = 30, b = 0 }\nequations = { a = '3e12*(30 - a)', b = '1e-4*(a - b)' }");
    assert_close(&states(&study, ""), &[30.0; 2], 1e-6);
}

#[test]
fn a_member_is_verified_although_rounding_keeps_tighter_solves_from_rest() {
    let study = endless(
        "states = { a = 0.3, b = 0.7, m = 0 }\nequations = { a = 'b - 0.37*a', b = '0.37*a - b', m = '1e4*(1 - a - b) - m' }",
    );
    let solution = solve(&study, "verify=all");
    assert_eq!(statuses(&solution), [Status::Ok]);
    assert_within(solution.results.states(), &[1.0 / 1.37, 0.37 / 1.37, 0.0], 1e-6);
}

#[test]
fn a_ring_that_only_the_solver_damps_is_not_at_rest() {
    let ring = endless("states = { x = 1, v = 0 }\nequations = { x = 'v', v = '-x' }");
    assert!(!statuses(&solve_as_given(&ring, "rtol=1e-2"))[0].is_success());
}

#[test]
fn an_infinite_end_goes_through_files_shards_and_plots() {
    let workspace = Workspace::of(
        "parameters.k = 1\nstates.y = 0\nequations.y = 'k - y'\nvary.k = [1, 2, 3, 4]\ntime = { end = inf, save = [1, 2, 'inf'] }",
    );
    let whole = workspace.expect(0, "run study.toml --verify all --out - --plot a.svg --report a.json").out;
    assert_eq!(csv_texts(&whole, "t")[..3], ["1.0", "2.0", "inf"]);
    assert_close(&csv_reals(&whole, "y")[11..], &[4.0], 1e-12);
    assert!(!workspace.read("a.svg").contains("NaN"));
    workspace.expect(0, "run study.toml --verify all --shard 1/2 --out part1.shard");
    workspace.expect(0, "run study.toml --verify all --shard 2/2 --out part2.shard");
    assert_eq!(workspace.expect(0, "merge part1.shard part2.shard --out -").out, whole);
    assert_mentions(&workspace.expect(1, "run study.toml --max-step 1").messages, &["ever longer steps"]);
}

#[test]
fn a_parameter_called_inf_is_a_finite_end() {
    assert_close(&states(&alone("1", 0.0, "parameters.inf = 2"), ""), &[2.0], 1e-12);
}

on_both! {
    fn no_measure_shows_when_the_solver_stopped(backend) {
        let more = "[measures]\nleft = 'last_time(y > 0.5)'\nstays = 'last_time(y < 0.5)'\nwithin = 'last_time(y < 0.5, 0, 9)'\nmoment = 'integral(t*y)'";
        let solution = solve(&alone("-y", 1.0, more), &format!("backend={backend} rtol=1e-8"));
        assert_close(solution.results.measures(), &[2f64.ln(), f64::NAN, 9.0, 1.0], 1e-6);
        for measure in ["final(t)", "first_time(t > 1e8)", "count(sin(t) > 0)", "period(y)"] {
            assert_mentions(&refusal(&alone("-y", 1.0, &format!("measures.m = '{measure}'")), ""), &["finite end or window"]);
        }
    }
}
