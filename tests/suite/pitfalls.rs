//! Models on which a solver's usual checks are blind, or raise a false alarm.
//!
//! A study in `tests/cases` says what is right in its `# right:` lines. The tests after those try other
//! inputs of each kind, against closed forms. They run without the audit, so that it cannot cover up.

use std::f64::consts::PI;

use stiffsweep::{Status, Study};

use crate::common::*;

fn check_case(name: &str, backend: &str) {
    let path = in_repository(&format!("tests/cases/{}.toml", name.replace('_', "-")));
    let text = std::fs::read_to_string(&path).unwrap();
    let claims: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("# right: ")).collect();
    assert!(!claims.is_empty());
    for method in STEPPERS {
        let study =
            with(&Study::load(&path).unwrap(), &format!("backend={backend} method={method} max_steps=50000"));
        let ensemble = study.compile().unwrap();
        let solution = ensemble.solve().unwrap();
        let (report, names) = (&solution.report, ensemble.state_names());
        let is_flagged = report.failed + report.unverified > 0;
        for claim in claims.iter().filter(|claim| !(is_flagged && claim.starts_with("flagged"))) {
            assert!(!is_flagged && report.rescued == 0, "{method}: {report:?}");
            match claim.trim_start_matches("flagged, or ").split(' ').collect::<Vec<_>>()[..] {
                ["flagged"] => panic!("{method}: it was not flagged"),
                ["succeeds"] => {}
                ["no", "warning"] => assert!(report.warnings.is_empty(), "{report:?}"),
                ["audit", "passes"] => assert!(report.audit.as_ref().unwrap().passed, "{report:?}"),
                ["steps", "<=", most] => {
                    assert!(report.steps <= most.parse::<u64>().unwrap() * report.members, "{report:?}")
                }
                [state, "=", value, "+-", tolerance] => {
                    let last = solution.results.states().rchunks(names.len()).next().unwrap();
                    let found = last[names.iter().position(|name| name == state).unwrap()];
                    let error = (found - value.parse::<f64>().unwrap()).abs();
                    assert!(error <= tolerance.parse().unwrap(), "{method}: {found}, but {claim}");
                }
                _ => panic!("unknown claim: {claim}"),
            }
        }
    }
}

macro_rules! cases {
    ($($name:ident)*) => {
        on_both! { $(fn $name(backend) { check_case(stringify!($name), backend) })* }
    };
}

cases! {
    alarm_at_a_zero clean_crossing_chatters conversion_completes exponential_constraint falls_through_floor
    fast_spike flag_equality flow_reverses gap_jumped gate_time_constant growth_from_below_atol
    guarded_root_chatters infinite_first_rate lands_on_zero_over_zero log_of_small_state mod_below_zero
    nested_divisor neuron_unverified periodic_equality pole_jumped pole_that_cancels pole_without_effect
    power_of_decayed_state power_of_noise relaxes_to_zero_over_zero rest_on_a_kink rest_on_a_log_mean
    save_inside_a_front settled_loop smooth_doses_skipped stall_at_pole states_below_atol
    stop_at_domain_edge switch_on_a_clock tanh_switch_fails trace_state wave_switched_off windows_skipped
    comp_declared_only compartment_without_size rate_of_by_annotation table_column_pi
}

/// The CPU also tries a method with coupled stages.
pub fn ways(backend: &str) -> Vec<String> {
    let methods = STEPPERS.into_iter().chain((backend == "cpu").then_some("radau3"));
    methods.map(|method| format!("backend={backend} method={method} audit=false")).collect()
}

#[track_caller]
pub fn check_values(study: &Study, backend: &str, expected: &[f64], tolerance: f64) {
    for options in ways(backend) {
        println!("{options}");
        assert_close(&states(study, &options), expected, tolerance);
    }
}

#[track_caller]
pub fn check_status(study: &Study, backend: &str, expected: Status, most_steps: u64) {
    for options in ways(backend) {
        let solution = try_solve(study, &options).unwrap();
        assert_eq!(statuses(&solution), [expected], "{options}");
        assert!(solution.report.steps <= most_steps, "{options}: {}", solution.report.steps);
    }
}

pub fn study(states: &str, equations: &str, time: &str, more: &str) -> Study {
    Study::from_toml(&format!(
        "states = {{ {states} }}\nequations = {{ {equations} }}\ntime = {{ {time} }}\n{more}"
    ))
    .unwrap()
}

on_both! {
    fn a_pole_away_from_zero_is_not_jumped(backend) {
        let varied = "parameters = { K = 1 }\nvary = { K = [1e-3, 1e-5, 1e-7] }";
        check_values(&scalar("(3 - y)/(K + 3 - y)", 0.0, 30.0, varied), backend, &[3.0; 3], 1e-5);
    }

    fn pulses_of_any_width_are_seen(backend) {
        let widths = "parameters = { w = 1 }\nvary = { w = [1e-2, 1e-4, 1e-7] }";
        let pulses = "a = 'exp(-((t - 53)/w)^2)/w', b = 'w/(w^2 + (t - 21)^2)', c = '1/(w*cosh((x - 77)/w)^2)', x = 1";
        let arc = |w: f64| (79.0 / w).atan() + (21.0 / w).atan();
        let expected: Vec<f64> = [1e-2, 1e-4, 1e-7].into_iter().flat_map(|w| [PI.sqrt(), arc(w), 2.0, 100.0]).collect();
        check_values(&study("a = 0, b = 0, c = 0, x = 0", pulses, "end = 100", widths), backend, &expected, 1e-4);
    }
}

#[test]
fn a_state_that_may_cross_zero_does() {
    check_values(&scalar("-sin(y)/y", 1e-3, 2e-3, ""), "cpu", &[-1e-3], 1e-6);
    check_values(&study("x = 0, v = 0", "x = 'v', v = -2", "end = 3", ""), "cpu", &[-9.0, -6.0], 1e-6);
    let followers = study("a = 1, b = 1", "a = '1e9*(cos(t) - a)', b = '1e9*(a - b)'", "end = 30", "");
    check_values(&followers, "cpu", &[30f64.cos(); 2], 1e-5);
}

#[test]
fn a_negative_state_keeps_its_sign_too() {
    check_values(&scalar("y^4/(1e-24 + y^4)", -1.0, 2.0, ""), "cpu", &[0.0], 1e-6);
}

#[test]
fn a_true_pole_or_a_true_way_out_of_the_domain_is_flagged() {
    for equation in
        ["-1/y", "1/(1.3 - t)", "tan(t)", "1/(2 - t^2)", "1/cos(3*t)", "sqrt(y) - 3", "log(1 - t)"]
    {
        for options in ways("cpu") {
            assert_eq!(
                solve(&scalar(equation, 1.0, 2.0, ""), &options).report.failed,
                1,
                "{equation} {options}"
            );
        }
    }
}

#[test]
fn narrow_periodic_pulses_and_windows_are_seen() {
    // The mean of sin^200 is the product of (2k - 1)/2k up to 100. Each pulse is 1% of the whole.
    let mean: f64 = (1..=100).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    check_values(&scalar("sin(t)^200", 0.0, 100.0 * PI, ""), "cpu", &[100.0 * PI * mean], 1e-3);
    check_values(&scalar("1e9*((t - 37)^2 < 1e-18)", 0.0, 100.0, ""), "cpu", &[2.0], 1e-4);
    check_values(
        &scalar("cos(t) > 0.999999", 0.0, 200.0 * PI, ""),
        "cpu",
        &[200.0 * 0.999999f64.acos()],
        1e-5,
    );
}

#[test]
fn a_wave_that_has_died_away_costs_no_steps() {
    check_status(&scalar("exp(-t)*sin(10*t)", 0.0, 1e6, ""), "cpu", Status::Ok, 3000);
}

#[test]
fn a_save_inside_a_front_that_a_state_drives_is_right() {
    let equations = "x = '-x/50', y = '-1e12*(y - 2 - tanh((0.35 - x)/0.001))'";
    let study = study(
        "x = 1, y = 1",
        equations,
        "end = 100, save = 'linspace(45, 60, 16)'",
        "solver = { rtol = 1e-3 }",
    );
    let exact = |t: i32| [(-f64::from(t) / 50.0).exp()].map(|x| [x, 2.0 + ((0.35 - x) / 0.001).tanh()])[0];
    check_values(&study, "cpu", &(45..=60).flat_map(exact).collect::<Vec<_>>(), 0.02);
}

#[test]
fn growth_beside_an_equilibrium_is_not_damped_and_rest_on_it_is_cheap() {
    for method in STEPPERS {
        let options = format!("backend=cpu method={method} audit=false");
        assert_close(&states(&scalar("(y - 1)*(2 - y)", 1.0 + 1e-13, 1e4, ""), &options), &[2.0], 1e-5);
        assert!(solve(&scalar("(y - 1)*(2 - y)", 1.0, 1e6, ""), &options).report.steps < 100);
    }
}

#[test]
fn a_rate_that_is_zero_over_zero_at_a_restart_is_tried_beside_it() {
    // Si(2), from Abramowitz and Stegun's table 5.1.
    let sine_integral = 1.605_412_976_8;
    for backend in backends() {
        check_values(&scalar("sin(t)/t", 0.0, 2.0, ""), backend, &[sine_integral], 1e-5);
    }
    check_values(
        &scalar("sin(t - 2)/(t - 2) + (t >= 2)", 0.0, 4.0, ""),
        "cpu",
        &[2.0 * sine_integral + 2.0],
        1e-5,
    );
}

#[test]
fn every_form_of_the_exponential_quotient_has_its_limit() {
    for (rate, limit) in
        [("0.1*(y + 40)/(1 - exp(-(y + 40)/10))", 1.0), ("(-40 - y)/(exp(0.25*y + 10) - 1)", -4.0)]
    {
        let study = study("y = -40, z = 0", &format!("y = 0, z = '{rate}'"), "end = 1", "");
        check_values(&study, "cpu", &[-40.0, limit], 1e-9);
    }
    check_values(&scalar("1e20*(exp(1e-20*t) - 1)", 0.0, 2.0, ""), "cpu", &[2.0], 1e-5);
}

#[test]
fn a_stalled_member_fails_early() {
    check_status(&scalar("(t > 1)*sin(1e13*t)", 0.0, 2.0, ""), "cpu", Status::StepTooSmall, 11_000);
}

#[test]
fn an_equation_in_time_is_an_event_at_that_time() {
    let events = "events = [{ when = 't == 1.5', set = { y = 'y + 1' } }, { when = 't == 1.75 and y > 5', set = { y = 0 } }]";
    check_values(&scalar("0", 1.0, 2.0, events), "cpu", &[2.0], 0.0);
}

#[test]
fn a_condition_that_holds_at_the_start_earns_a_warning() {
    let warnings = |y| {
        solve(&scalar("1", y, 1.0, "events = [{ when = 'y > 2', set = { y = 0 } }]"), "backend=cpu")
            .report
            .warnings
    };
    assert_mentions(&warnings(3.0).concat(), &["`y > 2` holds at the start"]);
    assert!(warnings(1.5).is_empty());
}

#[test]
fn the_default_atol_follows_doses_and_a_given_one_is_said_to_swamp() {
    let dose = "events = [{ at = 1, set = { a = 'a + 1e-15' } }]";
    let study = study("a = 0, b = 0", "a = '-a', b = 'a - b'", "end = 4", dose);
    for options in ways("cpu") {
        let found: Vec<f64> = states(&study, &options).iter().map(|y| y * 1e15 * 3f64.exp()).collect();
        assert_close(&found, &[1.0, 3.0], 1e-4);
    }
    assert!(solve(&study, "backend=cpu").report.warnings.is_empty());
    assert_mentions(
        &solve(&study, "backend=cpu atol=1e-10").report.warnings.concat(),
        &["atol swamps `a`", "`b`"],
    );
}
