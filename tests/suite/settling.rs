//! Members that settle before their run, at rest or into a rhythm, against closed forms.

use stiffsweep::{Status, Study};

use crate::common::*;

/// A dose of 1 at the start of each period `T`, with `more` as the rest of the study.
fn dosed(equation: &str, more: &str) -> Study {
    Study::from_toml(&format!(
        "parameters = {{ k = 0.1, T = 2 }}\nstates.y = 0\nequations.y = '{equation}'\ntime = {{ end = 1, save = [0, 1] }}\n\
         events = [{{ at = 'linspace(0, 10*T, 11)', set.y = 'y + 1' }}]\nsettle.period = 'T'\n{more}"
    ))
    .unwrap()
}

fn peak_and_next(k: f64, period: f64, n_doses: f64) -> [f64; 2] {
    let peak = (-k * period * n_doses).exp_m1() / (-k * period).exp_m1();
    [peak, peak * (-k).exp()]
}

/// A map that is applied once in each period.
fn iterated(map: &str, initial: f64, more: &str) -> Study {
    scalar(
        "0",
        initial,
        0.25,
        &format!("parameters.r = 1\nevents = [{{ at = 0.5, set.y = '{map}' }}]\nsettle.period = 1\n{more}"),
    )
}

on_both! {
    fn a_member_settles_under_other_values_while_time_stands(backend) {
        let study = Study::from_toml(
            "parameters = { supply = 4, k = 'supply/4' }\nstates = { y = 0, drug = 1, z = 0 }\ntime = { start = 1, end = 2, save = [1, 2] }\n\
             equations = { y = 'supply*(t < 1.5) + feed - (1 + drug)*y', drug = 0 }\nconstraints.z = 'z - k*y'\n\
             inputs.feed = { time = [0, 9], value = [0, 0] }\nvary.supply = [4, 8]\n\
             events = [{ at = 1, set.y = 'y + 1' }, { when = 't >= 1', at_start = true, set.y = 'y + 2' }]\n\
             settle.set = { supply = 'supply/2', drug = 0, feed = 5 }",
        );
        let exact = [4.0, 8.0].map(|supply: f64| {
            let (first, decay) = (supply / 2.0 + 5.0 + 3.0, (-1f64).exp());
            [first, (supply / 2.0 + (first - supply / 2.0) * decay) * decay].map(|y| [y, 1.0, supply / 4.0 * y]).concat()
        });
        for method in STEPPERS {
            let options = format!("backend={backend} method={method} rtol=1e-8");
            assert_close(&states(study.as_ref().unwrap(), &options), &exact.concat(), 1e-6);
        }
    }

    fn repeated_doses_reach_their_steady_state(backend) {
        let study = dosed("-k*y", "vary = { k = [0.02, 3], T = [1.1, 2] }");
        let exact = [(0.02, 1.1), (0.02, 2.0), (3.0, 1.1), (3.0, 2.0)].map(|(k, period)| peak_and_next(k, period, f64::MAX));
        assert_close(&states(&study, &format!("backend={backend}")), &exact.concat(), 3e-6);
    }

    fn a_number_of_cycles_is_run_whether_it_settles_or_not(backend) {
        for cycles in [0, 1, 7] {
            let found = states(&dosed("-k*y", &format!("settle.cycles = {cycles}")), &format!("backend={backend}"));
            assert_close(&found, &peak_and_next(0.1, 2.0, f64::from(cycles + 1)), 1e-6);
        }
    }

    fn an_alternating_rhythm_is_unsettled_unless_it_fades(backend) {
        let solution = solve(&iterated("r*y*(1 - y)", 0.4, "vary.r = [2.5, 2.9, 3.2, 3.5]"), &format!("backend={backend}"));
        assert_eq!(statuses(&solution), [Status::Ok, Status::Ok, Status::Unsettled, Status::Unsettled]);
        assert_close(solution.results.states(), &[0.6, 1.9 / 2.9, f64::NAN, f64::NAN], 1e-7);
        assert!(solution.report.steps < 10_000, "{}", solution.report.steps);
    }
}

#[test]
fn a_slow_approach_does_not_pass_for_arrival() {
    // Each cycle moves it by less than its tolerance.
    let solution = solve(&iterated("y + r*(1.001 - y)", 1.0, "vary.r = [5e-4, 1e-5]"), "");
    assert_eq!(statuses(&solution), [Status::Ok, Status::Unsettled]);
    assert_close(&solution.results.states()[..1], &[1.001], 1e-6);
    let seed = iterated("2*y*(1 - y)", 1e-30, "solver.atol = 1e-10");
    assert_close(&states(&seed, ""), &[0.5], 1e-9);
}

#[test]
fn a_drug_that_piles_up_is_unsettled_soon() {
    for equation in ["0", "-0.3*y/(1 + y)", "k*y"] {
        let outcome = solve(&dosed(equation, ""), "").results.outcomes()[0];
        assert!(outcome.status == Status::Unsettled && outcome.steps < 20_000, "{equation}: {outcome:?}");
    }
}

#[test]
fn every_kind_of_run_starts_from_the_settled_state() {
    let study = scalar("k - y", 0.0, 1.0, "parameters.k = 0\nsettle.set.k = 2");
    for options in ["method=dop853", "method=mebdf3 step=0.001", "verify=all"] {
        assert_close(&states(&study, options), &[2.0 / 1f64.exp()], 1e-6);
    }
    assert_eq!(statuses(&solve(&scalar("1", 0.0, 1.0, "[settle]"), "")), [Status::Unsettled]);
}

#[test]
fn mistakes_in_the_table_are_named() {
    for (table, message) in [
        ("cycles = 3", "`cycles` needs a `period`"),
        ("period = 0", "greater than zero"),
        ("period = 1, cycles = 1.5", "whole number"),
        ("set.kk = 1", "unknown name `kk`"),
        ("set.k = 'y'", "but not states"),
        ("until = 1", "unknown key `until`"),
    ] {
        let study = scalar("-k*y", 1.0, 1.0, &format!("parameters.k = 1\nsettle = {{ {table} }}"));
        assert_mentions(&refusal(&study, ""), &[message]);
    }
}

on_both! {
    fn a_dose_on_the_seam_of_the_cycles_is_given_once(backend) {
        for trigger in ["when = 'mod(t, T) == 0'", "when = 'sin(pi*t/T) == 0'", "when = 'mod(t, T) < 0.1'", "when = 't >= 0', at_start = true", "at = 'T'"] {
            let more = format!("parameters.T = 1\nvary.T = [1, 3]\nsettle.period = 'T'\nevents = [{{ {trigger}, set.y = 'y + 1' }}]");
            let exact = [1.0, 3.0].map(|period| peak_and_next(1.0, period, f64::MAX)[0] * (-0.5f64).exp());
            assert_close(&states(&scalar("-y", 0.0, 0.5, &more), &format!("backend={backend}")), &exact, 3e-6);
        }
    }
}

#[test]
fn the_period_follows_what_is_set_meanwhile() {
    for period in [1.0, 3.0] {
        let more = format!("parameters.T = 2\nsettle = {{ period = 'T', cycles = 1, set.T = {period:?} }}");
        assert_close(&states(&scalar("1", 0.0, 1.0, &more), ""), &[period + 1.0], 1e-12);
    }
}

#[test]
fn a_cycle_has_its_doses_after_the_end_of_the_run_and_tells_what_it_cuts_off() {
    let workspace = Workspace::of(&scalar_text(
        "0",
        0.0,
        12.0,
        "parameters.T = 24\nsettle = { period = 'T', cycles = 1 }",
    ));
    workspace.write("doses.csv", "ID,TIME,AMT,RATE\n1,10,10,2\n2,18,7,0\n3,0,100,1\n");
    let run =
        |flags: &str| workspace.expect(0, &format!("run study.toml --records doses.csv --out - {flags}"));
    let whole = run("");
    assert_close(&csv_reals(&whole.out, "y"), &[14.0, 7.0, 36.0], 1e-9);
    assert!(!whole.messages.contains("cut off"), "{}", whole.messages);
    assert_mentions(&run("--set T=12").messages, &["an infusion is cut off"]);
    let delayed = scalar("-y", 0.0, 1.0, "settle.period = 2\nevents = [{ at = 1.5, delay = 1, set.y = 1 }]");
    assert_mentions(&solve(&delayed, "").report.warnings.concat(), &["still waits"]);
}
