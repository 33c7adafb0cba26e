//! Published stiff problems against independent reference solutions.

use stiffsweep::Study;

use crate::common::*;

const PROBLEMS: [&str; 9] =
    ["rober", "hires", "orego", "vdpol", "pollu", "b5", "kaps", "hodgkin_huxley", "brusselator32"];

macro_rules! within_tolerance {
    ($($name:ident)*) => {
        on_both! {$(
            fn $name(backend) {
                for method in STEPPERS {
                    let (error, _) = Problem::named(stringify!($name)).run(1e-6, &format!("backend={backend} method={method}"));
                    assert!(error < 30.0, "{method}: {error} tolerances");
                }
            }
        )*}
    };
}
within_tolerance!(rober hires orego vdpol pollu b5 kaps hodgkin_huxley brusselator32);

#[test]
fn error_falls_and_work_grows_smoothly_with_the_tolerance() {
    for (name, method) in PROBLEMS.iter().flat_map(|name| STEPPERS.map(|method| (name, method))) {
        let problem = Problem::named(name);
        let runs: Vec<(f64, u64)> =
            (3..=10).map(|k| problem.run(10f64.powi(-k), &format!("backend=cpu method={method}"))).collect();
        assert!(runs.iter().all(|&(error, _)| error < 50.0), "{name} {method}: {runs:?}");
        let growths = runs.windows(2).map(|pair| pair[1].1 as f64 / pair[0].1 as f64);
        assert!(growths.into_iter().all(|growth| (0.95..2.5).contains(&growth)), "{name} {method}: {runs:?}");
    }
}

/// The bounds are the step counts of an independent implementation of variable-order MEBDF.
#[test]
fn mebdf_needs_no_more_steps_than_expected() {
    for (name, expected) in PROBLEMS.into_iter().zip([1248, 542, 2731, 2405, 434, 2205]) {
        let (_, steps) = Problem::named(name).run(1e-9, "backend=cpu method=mebdf");
        assert!(steps as f64 <= 1.1 * f64::from(expected), "{name}: {steps} steps");
    }
}

on_both! {
    fn saves_inside_long_steps_of_a_very_stiff_problem(backend) {
        // Prothero and Robinson: each step's end is right however long the step is.
        let study = scalar("-1e9*(y - sin(t)) + cos(t)", 0.0, 20.0, "");
        let exact: Vec<f64> = (0..=200).map(|i| (f64::from(i) / 10.0).sin()).collect();
        for method in ["rodas5p", "mebdf", "radau3"] {
            assert_close(&states(&study, &format!("backend={backend} method={method} save=linspace(0,20,201)")), &exact, 5e-6);
        }
    }

    fn a_member_of_over_a_hundred_thousand_steps(backend) {
        let study = Study::from_toml("states = { x = 1, v = 0 }\nequations = { x = 'v', v = '-x' }\ntime = { end = 15000 }").unwrap();
        for method in STEPPERS {
            let solution = solve(&study, &format!("backend={backend} method={method} rtol=1e-10 max_step=0.14 audit=false"));
            assert!(solution.report.steps > 100_000);
            assert_close(solution.results.states(), &[15000f64.cos(), -15000f64.sin()], 1e-5);
        }
    }

    fn a_member_does_not_depend_on_its_batch_mates(backend) {
        for method in STEPPERS {
            let options = format!("backend={backend} method={method} audit=false");
            let mut study = scalar("y^2 - k*y", 1.0, 1.0, "parameters = { k = 1 }");
            let rates: Vec<f64> = (0..150).map(|i| if i % 7 == 3 { -5.0 } else { 1.1f64.powi(i) }).collect();
            let together = solve(study.vary_by_member("k", &rates).unwrap(), &options);
            assert_eq!(together.report.failed, 21);
            for i in [0, 4, 77, 149] {
                let alone = states(study.vary_by_member("k", &rates[i..=i]).unwrap(), &options);
                assert_eq!(bits(&alone), bits(together.results.trajectory(i)), "{method}, member {i}");
            }
        }
    }

    fn a_late_start_loses_no_digits(backend) {
        let study = scalar("-1000*y", 1.0, 1e12 + 0.00390625, "");
        assert_close(&states(&study, &format!("backend={backend} start=1e12")), &[(-3.90625f64).exp()], 1e-6);
    }

    fn a_model_undefined_past_the_end(backend) {
        for method in ["rodas5p", "mebdf", "hbdf3"] {
            let study = scalar("sqrt(1 - t)", 0.0, 1.0, "");
            assert_within(&states(&study, &format!("backend={backend} method={method}")), &[2.0 / 3.0], 2e-5);
        }
        let study = scalar("(1 - t)^3.5", 0.0, 1.0, "");
        assert_close(&states(&study, &format!("backend={backend} method=mebdf3 step=0.01")), &[1.0 / 4.5], 1e-6);
    }

    fn an_infinite_derivative_does_not_sink_the_member(backend) {
        for (equation, method) in [("1 - sqrt(y)", "rodas5p"), ("1 - y^0.5", "mebdf")] {
            // With s = sqrt(y), t = -2s - 2 log(1 - s).
            let study = scalar(equation, 0.0, -1.0 - 2.0 * 0.5f64.ln(), "vary = { y = 'values(0, 1e-300)' }");
            assert_close(&states(&study, &format!("backend={backend} method={method}")), &[0.25; 2], 1e-5);
        }
    }

    fn a_decaying_state_stays_inside_its_domain(backend) {
        for method in STEPPERS {
            let found = states(&scalar("-5*y - y^2.5", 1.0, 40.0, ""), &format!("backend={backend} method={method}"));
            assert_close(&found, &[0.0], 1e-9);
        }
    }
}

#[test]
fn two_hundred_states_on_the_cpu_and_a_refusal_on_the_gpu() {
    let (n, pi) = (200, std::f64::consts::PI);
    let name = |i: i32| if (1..=n).contains(&i) { format!("u{i}") } else { "0".to_owned() };
    let initial: String = (1..=n).map(|i| format!("u{i} = 'sin(pi*{i}/201)'\n")).collect();
    let equations: String =
        (1..=n).map(|i| format!("u{i} = '201^2*({} - 2*u{i} + {})'\n", name(i - 1), name(i + 1))).collect();
    let study =
        Study::from_toml(&format!("time = {{ end = 0.1 }}\n[states]\n{initial}[equations]\n{equations}"))
            .unwrap();
    let decay = (-0.4 * (201.0 * (pi / 402.0).sin()).powi(2)).exp();
    let exact: Vec<f64> = (1..=n).map(|i| decay * (pi * f64::from(i) / 201.0).sin()).collect();
    for method in ["rodas5p", "mebdf", "radau3"] {
        assert_close(&states(&study, &format!("backend=cpu method={method}")), &exact, 1e-6);
    }
    if has_gpu() {
        assert_close(&states(&study, "backend=gpu method=rodas5p"), &exact, 1e-6);
    }
}

#[test]
fn the_audit_reports_the_true_error() {
    let study = scalar("-y", 1.0, 4.0, "solver = { backend = 'cpu', method = 'bdf2', verify = 'none' }");
    let (solution, exact) = (solve(&study, ""), (-4f64).exp());
    let error = (solution.results.states()[0] - exact).abs() / (1e-10 + 1e-6 * exact);
    let report = solution.report;
    let audit = report.audit.unwrap();
    assert!(
        error > 100.0 && (audit.max_error / error - 1.0).abs() < 0.01 && !audit.passed,
        "{error} and {audit:?}"
    );
    assert_mentions(&report.warnings[0], &["audit", "tolerances", "tighten"]);
    assert!(solve(&study, "audit=false").report.audit.is_none());
}

#[test]
fn a_member_that_fails_in_f32_is_rescued() {
    if !has_gpu() {
        return;
    }
    let study = scalar("y", 1.0, 100.0, "vary = { y = 'values(1e-10, 1)' }");
    let solution = try_solve(&study, "backend=gpu precision=f32 rtol=1e-4").unwrap();
    let rescued: Vec<bool> = solution.results.outcomes().iter().map(|outcome| outcome.rescued).collect();
    assert_eq!((rescued, solution.report.rescued, solution.report.failed), (vec![false, true], 1, 0));
    assert_close(solution.results.states(), &[1e-10 * 100f64.exp(), 100f64.exp()], 1e-2);
}

#[test]
fn a_tolerance_beyond_the_precision_is_refused_with_the_remedy() {
    let study = scalar("-y", 1.0, 1.0, "");
    if has_gpu() {
        assert_mentions(
            &refusal(&study, "backend=gpu precision=f32 rtol=1e-8"),
            &["beyond f32", "1e-6", "f64"],
        );
    }
    assert_mentions(&refusal(&study, "rtol=1e-16"), &["beyond double precision", "1e-14"]);
    assert_mentions(&refusal(&study, "backend=cpu precision=f32"), &["f64 only"]);
}

/// OpenGL has no f64, so there `auto` starts in f32.
#[test]
fn f32_that_the_audit_finds_wrong_is_redone_in_f64() {
    let workspace = Workspace::of(
        "states = { x = 1e4, y = 0 }\nequations = { x = '1e-8*x', y = '1e4*(x - 1e4)' }\ntime = { end = 1 }",
    );
    let devices = workspace.shell("WGPU_BACKEND=gl stiffsweep devices").out;
    if !skipping::runs_with("an OpenGL adapter", devices.contains(" gl ")) {
        return;
    }
    let run =
        "WGPU_BACKEND=gl stiffsweep run study.toml --backend gpu --rtol 1e-4 --out - --report report.json";
    let finished = workspace.shell(run);
    assert_mentions(&finished.messages, &["in f32 the audit found", "in f64"]);
    assert_close(&csv_reals(&finished.out, "y"), &[0.5], 1e-5);
    assert_eq!(workspace.json("report.json")["precision"], "f64");

    let forced = workspace.shell(&format!("{run} --precision f32"));
    assert_eq!((forced.code, forced.out.as_str()), (1, ""));
    assert_mentions(&forced.messages, &["f32 is not accurate enough"]);

    workspace.write("study.toml", scalar_text("-y", 1.0, 1.0, ""));
    assert_close(&csv_reals(&workspace.shell(run).out, "y"), &[(-1f64).exp()], 1e-4);
    assert_eq!(
        (&workspace.json("report.json")["precision"], &workspace.json("report.json")["rescued"]),
        (&"f32".into(), &0.into())
    );
}

/// The twins round differently, which moves a few steps, and for a ladder a few changes of order.
#[test]
fn the_twins_take_about_the_same_steps() {
    for (name, method) in
        PROBLEMS[..6].iter().flat_map(|name| STEPPERS.map(|method| (name, method))).filter(|_| has_gpu())
    {
        let [cpu, gpu] = ["cpu", "gpu"]
            .map(|backend| Problem::named(name).run(1e-6, &format!("backend={backend} method={method}")).1);
        assert!(
            cpu.abs_diff(gpu) <= 2 + cpu / if method == "mebdf" { 10 } else { 50 },
            "{name} {method}: {cpu} and {gpu} steps"
        );
    }
}
