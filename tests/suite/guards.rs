//! The guards go by evidence: each stops what it is for, cheaply, and leaves sound models of the same look alone.

use std::f64::consts::PI;

use stiffsweep::{Status, Study};

use crate::common::*;
use crate::pitfalls::{check_status, check_values, study, ways};

on_both! {
    fn a_divisors_zero_without_a_pole_is_passed(backend) {
        // Each integrand is smooth at x = 0, and odd or known there.
        let integrands = "x = 1, a = '1/sin(x) - 1/x', b = '1/(1 + 4/x)', c = '(x^2 + x)/x', d = 'max(x - 0.5, 0)/x'";
        let expected = [1.0, 0.0, 2.0 - 4.0 * (5f64 / 3.0).ln(), 2.0, 0.5 - 0.5 * 2f64.ln()];
        check_values(&study("x = -1, a = 0, b = 0, c = 0, d = 0", integrands, "end = 2", ""), backend, &expected, 2e-5);
    }

    fn a_true_pole_is_flagged_soon_and_its_retries_are_counted(backend) {
        for (states, equations) in [
            ("y = 1", "y = 'y^2'"),
            ("y = 1", "y = '-1/y'"),
            ("x = -1, y = 0", "x = 1, y = '1/(1 + 0.5/x)'"),
            ("h = 0.5, x = 1", "h = '0.3 + 0.01*x', x = '1 - x*h/(1 - h)'"),
        ] {
            for method in STEPPERS {
                let study = study(states, equations, "end = 2", "");
                let report = try_solve(&study, &format!("backend={backend} method={method}")).unwrap().report;
                let (own, total) = (report.steps + report.rejected, report.total_steps + report.total_rejected);
                let most = if method == "mebdf" { 6000 } else { 1500 };
                assert!(report.failed == 1 && own < most && (own + 1..5 * most).contains(&total), "{equations}: {report:?}");
            }
        }
    }

    fn a_divisor_of_positive_parts_has_its_pole_once_one_is_negative(backend) {
        // The pole is at t = 1.5, through a state that has crossed zero, or through a parameter.
        for (start, rate, k) in [(1.0, -1.0, 0.5), (0.0, 1.0, -1.5)] {
            let study = Study::from_toml(&format!(
                "parameters = {{ k = 1, r = {rate:?} }}\nstates = {{ x = {start:?}, y = 0 }}\ntime = {{ end = 4 }}\n\
                 equations = {{ x = 'r*(1 + 1e-9*y)', y = '1e-12/(k + x)' }}\nvary = {{ k = [{k:?}, 9] }}"
            ));
            let solution = solve(&study.unwrap(), &format!("backend={backend}"));
            let [at_pole, clear] = solution.results.outcomes() else { panic!() };
            assert!(!at_pole.status.is_success() && clear.status.is_success(), "{at_pole:?} {clear:?}");
            assert_close(&[at_pole.time_reached], &[1.5], 1e-4);
        }
    }

    fn rounding_before_a_pole_ends_a_member_but_not_in_a_spike_or_after_a_switch(backend) {
        check_status(&study("x = 2, y = 0", "x = '-0.5*x', y = '1/(x - 1)'", "end = 2", ""), backend, Status::StepTooSmall, 1500);
        check_status(&study("x = 2, v = 0", "x = 'v', v = '1e8*(1 - x^2)*v - x'", "end = 1e8", ""), backend, Status::Ok, 1500);
        // On a GPU, mebdf is slow enough here to be left to the CPU.
        let released = scalar("if(t > 5, 0.3*(t - 5)^-0.7, 0)", 0.0, 6.0, "");
        check_status(&released, backend, Status::Ok, 5000);
        assert_close(&states(&released, &format!("backend={backend} method=rodas5p audit=false")), &[1.0], 1e-3);
    }

    fn a_switch_on_a_large_state_flips_each_time(backend) {
        let equations = "clock = 1, open = 'if(sin(pi*(clock - 1e9)) > 0.5, 1, 0)', count = 'mod(clock, 10) >= 7'";
        let study = study("clock = 1e9, open = 0, count = 0", equations, "end = 60, columns = ['open', 'count']", "");
        check_values(&study, backend, &[20.0, 18.0], 1e-5);
    }

    fn a_signed_root_crosses_zero(backend) {
        // The forcing makes sin(t) the solution.
        for root in ["sign(y)*sqrt(abs(y))", "if(y < 0, -sqrt(-y), sqrt(y))", "sign(y)*abs(y)^0.5"] {
            let equation = format!("cos(t + 1) + 5*({} - {root})", root.replace('y', "sin(t + 1)"));
            check_values(&scalar(&equation, 1f64.sin(), 9.0, ""), backend, &[10f64.sin()], 1e-5);
        }
    }

    fn an_integrable_infinite_rate_starts_a_run(backend) {
        let study = study("a = 0, b = 1, c = 1", "a = '1/sqrt(t)', b = '-0.4*t^-0.6*b', c = '-log(t)'", "end = 4", "");
        check_values(&study, backend, &[4.0, (-(4f64.powf(0.4))).exp(), 5.0 - 4.0 * 4f64.ln()], 2e-5);
        check_status(&scalar("1/t", 0.0, 1.0, ""), backend, Status::NotFinite, 0);
    }

    fn a_state_over_the_time_or_over_itself_starts_a_run(backend) {
        // A tank fills from empty, an oxide layer grows from nothing, and Lane and Emden's sphere is sin(t)/t.
        let equations = "V = 0.5, m = '2e6 - 0.5*m/V', x = '1/(2*x)', u = 'w', w = '-2*w/t - u'";
        let study = study("V = 0, m = 0, x = 0, u = 1, w = 0", equations, "end = 4", "");
        let exact = [2.0, 4e6, 2.0, 4f64.sin() / 4.0, (4.0 * 4f64.cos() - 4f64.sin()) / 16.0];
        for method in STEPPERS {
            let solution = try_solve(&study, &format!("backend={backend} method={method} verify=auto")).unwrap();
            assert_eq!(statuses(&solution), [Status::Ok], "{method}");
            assert_close(solution.results.states(), &exact, 2e-5);
        }
        check_status(&scalar("sin(t)/t^2", 0.0, 1.0, ""), backend, Status::NotFinite, 0);
    }

    fn an_equation_in_time_fires_in_any_periodic_form(backend) {
        for (when, count) in [
            ("mod(t, 12) == 0", 4.0),
            ("mod(t - 0.3, 0.7) == 0", 72.0),
            ("t/12 == floor(t/12)", 4.0),
            ("mod(t, 24) == 8 and t > 10", 1.0),
            ("sin(pi*t/7) == 0", 7.0),
            ("mod(t, 12) == 13", 0.0),
            ("mod(t, 12) == 0 and t > 12 and t < 48", 2.0),
            ("mod(t, 12) == 0 and t >= 12 and t <= 48", 4.0),
            ("mod(t, 12) == 0 and not (t >= 36)", 2.0),
            ("mod(t, 12) == 0 and floor(t/12) < 3", 2.0),
            ("mod(t, 2.4) == 0 and mod(t, 16.8) < 12", 14.0),
        ] {
            let event = format!("events = [{{ when = '{when}', at_start = false, set = {{ y = 'y + 1' }} }}]");
            check_values(&scalar("0", 0.0, 50.2, &event), backend, &[count], 0.0);
        }
    }

    fn an_equation_in_time_fires_only_as_its_condition_turns_true(backend) {
        // Each event counts its firings in a state of its own. `late` jumps into the past, and `open` to 1, at 5.
        let cases = [
            ("t == 12 or t == 12 + 24*y0", false, 3.0),
            ("t == same or t == 7", false, 1.0),
            ("t == 0.3 or t == 3*0.1", false, 1.0),
            ("t == 9 or t > 8", false, 1.0),
            ("t == 8 or t > 8", true, 1.0),
            ("t == late", false, 0.0),
            ("t == 5 and open > 0", false, 1.0),
            ("t == 8 + y7 and t > 8", true, 0.0),
            ("mod(t - 8, 12) == 0 and t > 8", true, 4.0),
            ("t == 0.1*y9", false, 611.0),
        ];
        let counts = |value| (0..cases.len()).map(|i| format!("y{i} = {value}, ")).collect::<String>();
        let event = |(i, (when, strict, _))| format!("{{ when = '{when}', strict = {strict}, set = {{ y{i} = 'y{i} + 1' }} }}, ");
        let events: String = cases.into_iter().enumerate().map(event).collect();
        let more = format!("parameters.same = 1\nvary.same = [7]\nevents = [{events}{{ at = 5, set = {{ late = 3, open = 1 }} }}]");
        let study = study(&(counts(0) + "late = 10, open = 0"), &(counts(0) + "late = 0, open = 0"), "end = 61.05", &more);
        let exact = [&cases.map(|case| case.2)[..], &[3.0, 1.0]].concat();
        for options in ["method=rodas5p", if backend == "gpu" { "precision=f32" } else { "method=mebdf" }] {
            assert_close(&states(&study, &format!("backend={backend} {options}")), &exact, 0.0);
        }
    }

    fn an_output_gets_the_atol_that_it_needs(backend) {
        let decay = scalar("-y", 1.0, 60.0, "outputs = { decades = 'log10(y)' }\nmeasures = { last = 'final(1e26*y)' }");
        for method in STEPPERS {
            let solution = solve(&decay, &format!("backend={backend} method={method}"));
            assert_close(&solution.results.states()[1..], &[-60.0 / 10f64.ln()], 1e-4);
            assert_close(solution.results.measures(), &[1e26 * (-60f64).exp()], 1e-3);
            assert_eq!(solution.report.warnings, [""; 0]);
        }
    }

    fn a_power_that_is_huge_within_the_noise_keeps_its_slope(backend) {
        // y rests within a tolerance of 1, where the fourth root of the odds is 44 + 5 sin(t).
        for odds in ["(y/(1 - y))^0.25", "(2*(y/(2 - 2*y)))^0.25", "y^0.25*(1 - y)^(-0.25)"] {
            let saturating = scalar(&format!("1/(1 + {odds}) - 1/(45 + 5*sin(t))"), 0.5, 100.0, "");
            check_values(&saturating, backend, &[1.0 - (44.0 + 5.0 * 100f64.sin()).powi(-4)], 1e-6);
            check_status(&saturating, backend, Status::Ok, 3000);
        }
    }

    fn a_sigmoid_that_overflows_spoils_no_other_slope(backend) {
        let rates = "x = 1, y = '(sin(x) - y)*(1 + 1/(1 + exp(-x/1e-3)))'";
        let lagging = study("x = -40, y = 0", rates, "end = 30", "solver = { rtol = 1e-9 }");
        check_values(&lagging, backend, &[-10.0, ((-10f64).sin() - (-10f64).cos()) / 2.0], 1e-6);
        check_status(&lagging, backend, Status::Ok, 3000);
    }
}

#[test]
fn a_tiny_start_sets_the_atol_only_where_it_matters() {
    let release = |start: f64| {
        let rates = "x = 1, r = 'max(exp(x) - 3, 0) - r'";
        study(&format!("x = 0, r = {start:e}"), rates, "end = 3", "solver = { rtol = 1e-9, verify = 'all' }")
    };
    let exact = (6f64.exp() - 9.0) / (2.0 * 3f64.exp()) - 3.0 + 9.0 * (-3f64).exp();
    for method in STEPPERS {
        let options = format!("backend=cpu method={method}");
        let from_zero = solve_as_given(&release(0.0), &options).report.steps;
        for start in [1e-15, 1e-25, 1e-70] {
            let solution = solve_as_given(&release(start), &options);
            assert_close(solution.results.states(), &[3.0, exact], 1e-7);
            assert_eq!(statuses(&solution), [Status::Ok], "{method} from {start:e}");
            assert!(solution.report.steps < 2 * from_zero, "{method} from {start:e}: {:?}", solution.report);
        }
    }
    let seed = 1e-20;
    let pair = study(&format!("a = {seed:e}, b = {seed:e}"), "a = 'b', b = 'a'", "end = 46", "");
    check_values(&pair, "cpu", &[seed * 46f64.exp(); 2], 1e-3);
}

#[test]
fn a_given_atol_that_spoils_an_output_is_named_and_a_harmless_one_is_not() {
    let decay = scalar("-y", 1.0, 60.0, "outputs = { decades = 'log10(y)', twice = '2*y' }");
    let warnings = |options| solve(&decay, options).report.warnings.concat();
    assert_mentions(&warnings("backend=cpu atol=1e-9"), &["atol spoils `decades`:"]);
    assert_eq!(warnings("backend=cpu atol=1e-40"), "");
    assert_eq!(warnings("backend=cpu atol=1e-9 end=3"), "");
}

#[test]
fn a_rate_that_vanishes_at_a_level_rests_there() {
    for (equation, start, level) in [("40*(1 - y)^1.5", 0.0, 1.0), ("-3*sqrt(y - 2)", 5.0, 2.0)] {
        check_values(&scalar(equation, start, 1e3, ""), "cpu", &[level], 1e-5);
        check_status(&scalar(equation, start, 1e3, ""), "cpu", Status::Ok, 600);
    }
    check_values(&scalar("1 + (1 - y)^2", 0.0, PI / 2.0, ""), "cpu", &[2.0], 1e-5);
}

#[test]
fn a_wave_limits_steps_only_while_it_adds_something() {
    for wave in ["1e-20*sin(1000*t)", "if(y > 5, cos(1000*t), 0)", "min(y - 0.5, 0)*sin(1000*t)^2"] {
        check_status(&scalar(&format!("1 - y + {wave}"), 2.0, 1e4, ""), "cpu", Status::Ok, 300);
    }
    check_values(&scalar("(t > 50)*sin(100*t)^2", 0.0, 50.0 + PI, ""), "cpu", &[PI / 2.0], 1e-4);
}

#[test]
fn a_stable_loop_with_a_positive_diagonal_is_not_suspect() {
    let spiral = study("x = 1, y = 0", "x = 'x - 5*y', y = '5*x - 3*y'", "end = 300", "");
    for options in ways("cpu") {
        let report = solve(&spiral, &options.replace("audit=false", "verify=auto")).report;
        assert!(report.failed + report.unverified == 0 && report.steps < 2500, "{options}: {report:?}");
    }
}

#[test]
fn exponential_constraints_are_met_from_a_poor_guess_and_after_a_switch() {
    // Butler and Volmer's current is a hyperbolic sine.
    let electrode = |guess: f64| {
        format!(
            "states = {{ q = 0, eta = {guess:?} }}\nequations = {{ q = 'eta' }}\ntime = {{ end = 2 }}\n\
             constraints = {{ eta = '1e-9*(exp(19*eta) - exp(-19*eta)) - if(t < 1, 50, -2)' }}"
        )
    };
    let [first, second] = [50.0, -2.0].map(|current: f64| (current / 2e-9).asinh() / 19.0);
    for guess in [0.0, -5.0, 20.0] {
        check_values(&Study::from_toml(&electrode(guess)).unwrap(), "cpu", &[first + second, second], 1e-5);
    }
    // A Zener diode's current is flat over twelve volts, and then steeper than any float.
    let zener = "states = { q = 0, u = 0 }\nequations = { q = 'u' }\ntime = { end = 1 }\n\
                 constraints = { u = '1e-3 + 1e-14*(exp(u/0.026) - exp(-(u + 12)/0.026))' }";
    check_values(&Study::from_toml(zener).unwrap(), "cpu", &[-12.0 - 0.026 * 1e11f64.ln(); 2], 1e-5);
    let water = "states = { x = 0, H = 1 }\nequations = { x = 1 }\ntime = { end = 2, columns = ['pH'] }\n\
                 constraints = { H = 'H - 1e-14/H - if(t < 1, 1e-2, -1e-3)' }\noutputs = { pH = '-log10(H)' }";
    for method in STEPPERS {
        assert_close(
            &states(&Study::from_toml(water).unwrap(), &format!("backend=cpu method={method}")),
            &[11.0],
            1e-5,
        );
    }
}
