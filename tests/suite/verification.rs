//! Verification, and the audit that can call for it.

use stiffsweep::{Status, Study, Verify};

use crate::common::*;

const LORENZ: &str = "
    parameters = { r = 28 }
    states = { x = 1, y = 1, z = 20 }
    equations = { x = '10*(y - x)', y = 'x*(r - z) - y', z = 'x*y - 8/3*z' }
    time = { end = 100 }
    vary = { r = 'linspace(27.9, 28.1, 64)' }
    measures = { height = 'integral(z/100)' }
    solver = { backend = 'cpu' }";

/// The logarithm of y falls to -`depth` and returns, so the answer is the initial value.
fn trough(depths: &str) -> Study {
    scalar(
        "2*depth*(t - 1)*y",
        1.0,
        2.0,
        &format!("parameters = {{ depth = 1 }}\nvary = {{ depth = '{depths}' }}"),
    )
}

/// A loose tolerance lets the phase drift over many periods.
fn oscillator(more: &str) -> Study {
    let model = "parameters = { w = 1 }\nstates = { x = 0, v = 1 }\nequations = { x = 'w*v', v = '-w*x' }\ntime = { end = 10 }";
    Study::from_toml(&format!("{model}\n{more}")).unwrap()
}

/// All its members are off by much the same.
fn drifting() -> Study {
    let study = oscillator("vary = { w = 'linspace(14, 16, 100)' }");
    with(&study, "method=rodas5p save=linspace(0,10,401)")
}

on_both! {
    fn only_suspect_members_are_verified_while_the_audit_passes(backend) {
        for method in STEPPERS {
            let rare = trough("values(1, 2, 60, 150)");
            let solution = solve_as_given(&rare, &format!("backend={backend} method={method}"));
            assert_close(solution.results.states(), &[1.0; 4], 1e-4);
            assert_eq!((solution.report.unverified, solution.report.warnings.len()), (0, 0));
        }
        let sound = scalar("y*(1 - y)", 0.5, 1.0, "vary = { y = [0.5, 1e-30] }");
        let outcomes = solve_as_given(&sound, &format!("backend={backend} end=6")).results.outcomes().to_vec();
        assert!(outcomes[0].error.is_none() && outcomes[1].error.is_some(), "{outcomes:?}");
    }

    fn a_state_that_others_feed_is_not_suspect(backend) {
        let fed = scalar("10*y + 50*t^49*exp(10*t)", 0.0, 1.0, "solver = { atol = 1e-10 }");
        for method in ["rodas5p", "dop853"] {
            let results = solve_as_given(&fed, &format!("backend={backend} method={method}")).results;
            assert_close(results.states(), &[10f64.exp()], 1e-4);
            assert_eq!(results.outcomes()[0].error, None, "{method}");
        }
    }

    fn a_run_that_is_uniformly_off_is_solved_tighter_and_not_verified(backend) {
        let study = with(&drifting(), &format!("backend={backend}"));
        let in_tolerances = |results: &stiffsweep::Results| {
            let error = |(place, x): (usize, &f64)| {
                let exact = (results.varied()[place / 401] * (place % 401) as f64 / 40.0).sin();
                (x - exact).abs() / (1e-6 * exact.abs().max(0.01))
            };
            results.states().iter().step_by(2).enumerate().map(error).fold(0.0, f64::max)
        };
        let left = solve(&study, "");
        assert!(in_tolerances(&left.results) > 50.0 && left.report.audit.unwrap().tightened_by.is_none());
        let stiffsweep::Solution { results, report, .. } = solve_as_given(&study, "");
        assert!(in_tolerances(&results) < 12.0 && report.warnings.is_empty(), "{report:?}");
        assert!(report.verified == 0 && report.audit.as_ref().unwrap().tightened_by.is_some(), "{report:?}");
        let part = study.compile().unwrap().solve_range(50..51, |_| ()).unwrap().results;
        assert_eq!(bits(part.states()), bits(results.trajectory(50)));
    }

    fn a_verified_member_does_not_depend_on_its_batch(backend) {
        let ensemble = with(&trough("geomspace(1, 100, 70)"), &format!("backend={backend} verify=all")).compile().unwrap();
        let whole = ensemble.solve().unwrap();
        let parts = [0..1, 1..50, 50..70].map(|range| ensemble.solve_range(range, |_| ()).unwrap().results);
        assert_eq!(bits(whole.results.states()), bits(&parts.each_ref().map(|part| part.states()).concat()));
        assert_eq!(whole.results.outcomes(), parts.each_ref().map(|part| part.outcomes()).concat());
        assert_eq!((whole.report.verified, whole.report.verify), (70, Verify::All));
    }
}

#[test]
fn the_audit_finds_one_unusual_member_and_has_all_corrected() {
    let mut frequencies = vec![0.1; 1000];
    frequencies[437] = 100.0;
    let mut study = oscillator("solver = { backend = 'cpu', method = 'bdf4' }");
    study.vary_by_member("w", &frequencies).unwrap();
    let error = |solution: &stiffsweep::Solution| (solution.results.trajectory(437)[0] - 1000f64.sin()).abs();
    let warned = solve_as_given(&study, "verify=none");
    assert_mentions(&warned.report.warnings.concat(), &["the audit found", "member 437"]);
    assert!(error(&warned) > 1e-4 && warned.report.verified == 0);
    let corrected = solve_as_given(&study, "");
    assert!(
        error(&corrected) < error(&warned) / 100.0 && corrected.report.verified >= 999,
        "{:?}",
        corrected.report
    );
}

#[test]
fn a_sound_run_keeps_its_tolerances_and_solves_no_member_twice() {
    // The audit solves all of the first, and a part of the second, whose members are costly.
    for (count, rtol, end) in [(500, 1e-6, 1.0), (2000, 1e-11, 20.0)] {
        let study = oscillator(&format!("vary = {{ w = 'linspace(4, 5, {count})' }}"));
        let options = format!("backend=cpu method=rodas5p rtol={rtol} atol={rtol} end={end}");
        let ensemble = with(&study, &options).compile().unwrap();
        let [first, second] = [(); 2].map(|()| ensemble.solve().unwrap());
        let (report, audit) = (&first.report, first.report.audit.as_ref().unwrap());
        assert!(audit.tightened_by.is_none() && report.verified == 0, "{report:?}");
        let extra = (report.total_steps - report.steps) as f64 / (report.steps / count) as f64;
        assert!(extra < 3.0 * audit.members as f64, "{extra} members' steps for {audit:?}");
        assert_eq!(bits(first.results.states()), bits(second.results.states()));
        assert!(second.report.total_steps > report.total_steps + report.steps / 10);
    }
}

#[test]
fn a_tightened_run_loses_no_member_to_its_limit_on_steps() {
    let study = with(&drifting(), "backend=cpu");
    let most = solve(&study, "").results.outcomes().iter().map(|outcome| outcome.steps).max().unwrap();
    let report = solve_as_given(&study, &format!("max_steps={}", most + 1)).report;
    assert!(report.failed == 0 && report.audit.as_ref().unwrap().tightened_by.is_some(), "{report:?}");
}

#[test]
fn a_few_chaotic_members_have_all_verified() {
    // Hénon and Heiles.
    let text = "states = { x = 0, y = 0.1, p = 0.3, q = 0 }\ntime = { end = 200, save = 'linspace(0, 200, 5)' }\n\
        equations = { x = 'p', y = 'q', p = '-x - 2*x*y', q = '-y - x^2 + y^2' }\n\
        vary = { y = 'uniform(-0.2, 0.2)', p = 'uniform(0.2, 0.42)', q = 'uniform(-0.15, 0.15)' }";
    for seed in 1..=3 {
        let options = format!("backend=cpu samples=200 seed={seed}");
        let report = solve_as_given(&Study::from_toml(text).unwrap(), &options).report;
        assert_eq!(report.verified + report.unverified, 200, "{report:?}");
    }
}

#[test]
fn an_output_that_no_atol_mends_is_named_in_an_ensemble_of_any_size() {
    let text = "parameters = { k = 1 }\nstates = { a = 1, b = 1 }\nequations = { a = '-k*a', b = '-1.01*k*b' }\n\
        outputs = { ratio = 'b/a' }\ntime = { end = 320 }\nvary = { k = 'uniform(1, 1.05)' }";
    for samples in [8, 40] {
        let options = format!("backend=cpu samples={samples}");
        let report = solve_as_given(&Study::from_toml(text).unwrap(), &options).report;
        assert_mentions(&report.warnings.concat(), &["atol spoils `ratio`"]);
    }
}

#[test]
fn growth_through_another_state_is_followed_from_any_depth() {
    // The sum of the two is as in `trough`, though each one's own rate is negative.
    let text = "states = { a = 1, b = 0 }\ntime = { end = 2 }\nexpressions = { g = '120*(t - 1)' }\n\
                equations = { a = '(g - 500)*a + 500*b', b = '(g - 500)*b + 500*a' }";
    for method in STEPPERS {
        assert_close(
            &states(&Study::from_toml(text).unwrap(), &format!("backend=cpu method={method} verify=auto")),
            &[0.5; 2],
            1e-4,
        );
    }
}

#[test]
fn chaos_is_unverified_and_keeps_its_statistics() {
    let workspace = Workspace::of(LORENZ);
    let finished = workspace
        .expect(0, "run study.toml --summary summary.csv --members members.csv --report report.json");
    assert_mentions(&finished.messages, &["64 unverified", "chaotic"]);
    assert_eq!(csv_texts(&workspace.read("members.csv"), "status"), ["unverified"; 64]);
    let (summary, report) = (workspace.read("summary.csv"), workspace.json("report.json"));
    assert_eq!((&report["unverified"], &report["failed"]), (&64.into(), &0.into()));
    assert_eq!(csv_reals(&summary, "count"), [64.0; 4]);
    // The attractor's mean height is 23.55 (Tobasco, Goluskin and Doering, 2018).
    assert_close(&csv_reals(&summary, "mean")[3..], &[23.55], 0.01);
}

#[test]
fn shards_keep_errors_and_the_exit_status_of_verify_all() {
    let workspace = Workspace::of(&LORENZ.replace("linspace(27.9, 28.1, 64)", "values(2, 28)"));
    workspace.expect(3, "run study.toml --verify all --members whole.csv");
    workspace.expect(0, "run study.toml --verify all --shard 1/2 --members a.shard");
    workspace.expect(3, "run study.toml --verify all --shard 2/2 --members b.shard");
    workspace.expect(3, "merge a.shard b.shard --members merged.csv");
    assert_eq!(workspace.read("merged.csv"), workspace.read("whole.csv"));
    let errors = csv_reals(&workspace.read("whole.csv"), "error");
    assert!(errors[0] < 30.0 && errors[1].is_nan(), "{errors:?}");
}

#[test]
fn a_true_failure_stays_one() {
    assert_eq!(
        statuses(&solve_as_given(&scalar("y^2", 1.0, 2.0, ""), "backend=cpu verify=all")),
        [Status::StepTooSmall]
    );
}

#[test]
fn a_plateau_or_a_measure_at_zero_raises_no_alarm() {
    let plateau = scalar("1 - y", 0.0, 200.0, "measures = { when = 'peak_time(y)' }");
    let zero = oscillator("measures = { last = 'final(x)', area = 'integral(x)' }");
    for (study, end) in [(plateau, "200"), (zero, "2*pi")] {
        for method in STEPPERS {
            let report = solve_as_given(
                &study,
                &format!("backend=cpu method={method} end={end} rtol=1e-7 verify=all"),
            )
            .report;
            assert!(report.verified == 1 && report.warnings.is_empty(), "{method}: {report:?}");
            assert!(method != "rodas5p" || report.audit.unwrap().passed);
        }
    }
}

#[test]
fn verification_that_cannot_be_done_is_refused() {
    let study = scalar("-y", 1.0, 1.0, "");
    assert_mentions(&refusal(&study, "verify=all audit=false"), &["needs the audit"]);
    assert_mentions(&refusal(&study, "verify=all step=0.1"), &["fixed `step`"]);
    assert_mentions(&refusal(&study, "verify=al"), &["`all`"]);
    let workspace = Workspace::of(&scalar_text("-y", 1.0, 1.0, "solver = { verify = 'all' }"));
    workspace.expect(0, "run study.toml --no-audit --report report.json");
    assert_eq!(workspace.json("report.json")["verify"], "none");
}

/// `open` is fed by a share that is 1 less the others, so it is known to 1e-16 and no better.
#[test]
fn the_audit_seeks_no_digits_below_a_rates_rounding() {
    let workspace = Workspace::of(
        "states = { a = 0.7, b = 0.299999999999999, open = 1e-15 }
        expressions.rest = '1 - (a + b + open)'
        equations = { a = 'b*(2 + sin(t)) - a', b = 'a - b*(2 + sin(t)) + rest - 1e-15*b', open = '50*(rest - open)' }
        time.end = 100",
    );
    let found =
        workspace.expect(0, "run study.toml --backend cpu --columns a,b --out - --report report.json").out;
    let (report, steps) = (workspace.json("report.json"), |report: &serde_json::Value, key: &str| {
        report[key].as_u64().unwrap()
    });
    assert!(
        steps(&report, "total_steps") < 5 * steps(&report, "steps") && report["audit"]["passed"] == true,
        "{report}"
    );
    assert_close(&[csv_reals(&found, "a")[0] + csv_reals(&found, "b")[0]], &[1.0], 1e-9);
}
