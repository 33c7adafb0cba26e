//! Derived parameters, functions, indices, outputs and the end that varies, against closed forms and SciPy.

use std::f64::consts::{E, PI};

use stiffsweep::{Error, Status, Study};

use crate::common::*;

const HEAT: &str = r#"
    parameters = { N = 12, D = 1, rate = "D*(N + 1)^2" }
    states = { "u[i in 1..N]" = "sin(pi*i/(N + 1))" }
    outputs = { total = "sum(i in 1..N, u[i])", "flux[i in 1..2]" = "u[i + 1] - u[i]" }
    time = { end = 0.1, save = "linspace(0, 1/(10*D^0), 3)" }
    [equations]
    "u[1]" = "rate*(u[2] - 2*u[1])"
    "u[i in 2..N-1]" = "rate*(u[i-1] - 2*u[i] + u[i+1])"
    "u[N]" = "rate*(u[N-1] - 2*u[N])""#;

/// The lowest mode of the discrete Laplacian.
fn heat(n: f64, diffusion: f64, t: f64, i: f64) -> f64 {
    let rate = 4.0 * diffusion * ((n + 1.0) * (PI / (2.0 * n + 2.0)).sin()).powi(2);
    (-rate * t).exp() * (PI * i / (n + 1.0)).sin()
}

fn study(text: &str) -> Study {
    Study::from_toml(text).unwrap()
}

on_both! {
    fn the_heat_equation_by_lines(backend) {
        let mut study = study(HEAT);
        study.vary("D", "values(1, 2)").unwrap().set("N", 9).unwrap();
        let row = |diffusion: f64, t: f64| {
            let u: Vec<f64> = (1..=9).map(|i| heat(9.0, diffusion, t, i.into())).collect();
            [u.clone(), vec![u.iter().sum(), u[1] - u[0], u[2] - u[1]]].concat()
        };
        let exact: Vec<f64> = [1.0, 2.0].iter().flat_map(|&d| [0.0, 0.05, 0.1].map(|t| row(d, t))).flatten().collect();
        for method in STEPPERS {
            assert_close(&states(&study, &format!("backend={backend} method={method} rtol=1e-8")), &exact, 1e-6);
        }
    }

    // The values are SciPy's, by Radau at rtol 1e-12. The second member ignites.
    fn a_tubular_reactor_of_fifty_states(backend) {
        let text = std::fs::read_to_string(in_repository("examples/reactor.toml")).unwrap();
        assert!(text.lines().count() < 30);
        let mut study = study(&text);
        study.vary("Da", "values(0.1, 0.25)").unwrap();
        let exact = [
            [0.941469611703, 0.093693059447, 1.022289259707, 0.933730645500, 0.112001649425, 1.022921465061],
            [1.7473760177e-5, 0.999999966588, 1.386072158442, 8.7720278686e-4, 0.999738359044, 1.344864717093],
        ];
        let options = format!("backend={backend} save=values(1,3) columns=c[13],conversion,hot* rtol=1e-7");
        assert_close(&states(&study, &options), exact.as_flattened(), 1e-6);
    }

    fn a_study_needs_no_states(backend) {
        let study = study(
            "parameters = { w = 1 }\noutputs = { wave = 'sin(w*t)', step = 'heaviside(t - 1)' }\ntime = { end = 2, save = [0, 1, 2] }\n\
             vary = { w = [3] }\nmeasures = { top = 'peak(wave)', area = 'integral(wave)' }",
        );
        let results = solve(&study, &format!("backend={backend}")).results;
        assert_close(results.states(), &[0.0, 0.0, 3f64.sin(), 0.5, 6f64.sin(), 1.0], 1e-14);
        assert_within(results.measures(), &[1.0, (1.0 - 6f64.cos()) / 3.0], 1e-6);
    }

    fn each_member_ends_at_its_own_time(backend) {
        let study = study(
            "parameters = { T = 1 }\nstates = { y = 1 }\nequations = { y = '-y' }\noutputs = { clock = 't' }\n\
             time = { start = 1, end = '1 + T' }\nvary = { T = [0, 1e-3, 1, 2.3, -1] }\nmeasures = { last = 'final(y)', late = 'at(y, 3)' }",
        );
        let (nan, y) = (f64::NAN, |t: f64| (-t).exp());
        for options in ["method=rodas5p", "method=mebdf", "verify=all"] {
            let solution = solve(&study, &format!("backend={backend} {options}"));
            assert_eq!(statuses(&solution), [[Status::Ok; 4].as_slice(), &[Status::NotFinite]].concat());
            assert_close(solution.results.states(), &[1.0, 1.0, y(1e-3), 1.001, y(1.0), 2.0, y(2.3), 3.3, nan, nan], 1e-5);
            assert_close(solution.results.measures(), &[1.0, nan, y(1e-3), nan, y(1.0), nan, y(2.3), y(2.0), nan, nan], 1e-5);
            assert_eq!(solution.results.outcomes()[3].time_reached, 3.3);
            assert!(solution.report.audit.unwrap().passed);
        }
        let saved = solve(&study, &format!("backend={backend} save=values(2,3.3,9) columns=y")).results;
        assert_close(&saved.states()[3..12], &[nan, nan, nan, y(1.0), nan, nan, y(1.0), y(2.3), nan], 1e-5);
    }

    // y = exp(-t), with 1 added at t = 1 and at t = 2.
    fn measures_at_a_time_over_a_window_and_in_arithmetic(backend) {
        let study = study(
            "parameters = { a = 1 }\nstates = { y = 1 }\nequations = { y = '-y' }\ntime = { end = 3 }\nvary = { a = [1, 0.5] }\n\
             events = [{ at = [1, 2], set = { y = 'y + 1' } }]\n[measures]\nnow = 'at(y, a)'\nhigh = 'peak(y, a, 2)'\n\
             low = 'trough(y, a, 2)'\nwhen = 'peak_time(y, 1.25, 2)'\narea = 'integral(y, a, 1.5)'\nratio = 'high/low/a'\n\
             wave = 'trough(sin(5*t), 0.1, a)'\nwait = 'first_time(y > 9) - a'",
        );
        let (after, root) = (1.0 + 1.0 / E, E.sqrt());
        let area = after * (1.0 - 1.0 / root);
        let exact = [
            [after, after, after / E, 1.25, area, E, -1.0, f64::NAN],
            [1.0 / root, after, 1.0 / E, 1.25, area + 1.0 / root - 1.0 / E, 2.0 * after * E, 0.5f64.sin(), f64::NAN],
        ];
        for options in ["method=rodas5p", "method=mebdf", "verify=all"] {
            let solution = solve(&study, &format!("backend={backend} rtol=1e-8 {options}"));
            assert_close(solution.results.measures(), exact.as_flattened(), 1e-6);
            assert!(solution.report.warnings.is_empty() && solution.report.unverified == 0, "{:?}", solution.report);
        }
    }

    // The angle passes the negative axis at t = π.
    fn the_newer_functions_in_equations(backend) {
        let study = study(
            "states = { a = 0, b = 0, c = 0, d = 0, e = 0 }\ntime = { end = 4 }\n[equations]\na = 'atan2(sin(t), cos(t))'\n\
             b = 'ceil(t) + round(t - 2)'\nc = 'clip(t, 1, 2) + heaviside(t - 3)'\nd = 'piecewise(t < 1, 1, t < 2, t, 0)'\ne = 'sqrt(1 - sin(asin(min(e, 1)))^2)'",
        );
        let exact = [8.0 - 2.0 * PI * (4.0 - PI), 10.0, 7.5, 2.5, 1.0];
        assert_close(&states(&study, &format!("backend={backend}")), &exact, 1e-5);
        let twice = "states = { x = 0, a = 0 }\nequations = { x = 1, a = 'atan2(sin(x), cos(x)) + atan2(sin(t), cos(t))' }\ntime.end = 2";
        assert_close(&states(&Study::from_toml(twice).unwrap(), &format!("backend={backend}")), &[2.0, 4.0], 1e-6);
    }
}

#[test]
fn derived_parameters_follow_what_is_set_or_varied() {
    let mut study = study(
        "parameters = { k2 = 'twice(ka)', ka = 1, 'k[i in 1..2]' = 'i', gamma = 3 }\nfunctions = { 'twice(gamma)' = '2*gamma' }\n\
         outputs = { k2 = 'k2', both = 'k[1] + 10*k[2]', same = 'gamma(gamma)' }\ntime = { end = 0 }",
    );
    assert_eq!(states(&study, "backend=cpu"), [2.0, 21.0, 2.0]);
    assert_eq!(states(study.set("ka", 4).unwrap().set("k[2]", 5).unwrap(), "backend=cpu"), [8.0, 51.0, 2.0]);
    study.vary("k*", "values(3)").unwrap();
    assert_eq!(study.compile().unwrap().varied_names(), ["ka", "k[1]", "k[2]"]);
    assert_eq!(states(&study, "backend=cpu"), [6.0, 33.0, 2.0]);
    let restored = Study::from_json(&study.set("k[1]", 7).unwrap().to_json().unwrap()).unwrap();
    assert_eq!(states(&restored, "backend=cpu"), [6.0, 37.0, 2.0]);
    assert_eq!(
        states(study.set("k", 0).unwrap().vary("k2", "values(9)").unwrap(), "backend=cpu"),
        [9.0, 0.0, 2.0]
    );
    assert_mentions(&refusal(study.set("k[3]", 1).unwrap(), ""), &["`k[3]` does not exist"]);
}

#[test]
fn ranges_nest_and_may_be_empty_and_a_branch_not_taken_may_be_out_of_range() {
    let study = study(
        "time = { end = 0 }\nstates = { 'm[i in 0..1, j in i..2]' = '10*i + j', 'm[1, 2]' = -1 }\nequations = { 'm[i in 0..1, j in i..2]' = 0 }\n\
         expressions = { 'f[n in 0..10]' = 'if(n < 2, n, f[n-1] + f[n-2])' }\n\
         [outputs]\nfibonacci = 'f[10]'\nsum = 'sum(i in 0..1, j in i..2, m[i, j])'\nempty = 'sum(i in 1..0, f[99]) + prod(i in 2..1, 5)'\n\
         extremes = 'prod(i in 1..4, i) + min(i in 0..1, m[i, 2]) + max(i in 0..1, m[i, 1])'",
    );
    assert_eq!(states(&study, "backend=cpu"), [0.0, 1.0, 2.0, 11.0, -1.0, 55.0, 13.0, 1.0, 34.0]);
    assert_eq!(with(&study, "columns=m[1,2],sum").compile().unwrap().state_names(), ["m[1,2]", "sum"]);
}

#[test]
fn errors_point_at_the_text_as_written_with_the_index_at_fault() {
    let cases = [
        (
            "i in 2..N-1]",
            "i in 1..N-1]",
            "`u[0]` does not exist; `u` runs from `u[1]` to `u[12]` (where i = 1)",
            "u[i-1]",
        ),
        ("i in 2..N-1]", "i in 2..N-2]", "`u[11]` has no equation", "u[i in 1..N]"),
        ("\"u[N]\" =", "\"u[N - 1]\" =", "`u[11]` is given twice", "u[N - 1]"),
        ("\"u[N]\" =", "\"u[N + 1]\" =", "`u[13]` does not exist", "u[N + 1]"),
        ("u[i+1]", "u[i/4]", "a whole number, not 0.5 (where i = 2)", "u[i/4]"),
        ("u[i+1]", "u(i+1)", "square brackets", "u(i+1)"),
        ("u[i+1]", "u", "needs 1 index", "u)"),
        ("u[i+1]", "u[u[1]]", "cannot depend on a varied value, a state", "u[u[1]]"),
        ("sum(i in 1..N,", "sum(i in 1:N,", "i in 1..N", ":N"),
        ("D = 1", "D = 'rate'", "D -> rate -> D", "D = "),
        ("D = 1", "D = 'u[1]'", "only numbers and parameters", "u[1]"),
        ("[equations]", "vary = { N = [3, 4] }\n[equations]", "cannot depend on a varied value", "1..N]"),
        ("[equations]", "functions = { 'f(x)' = 'x + z' }\n[equations]", "unknown name `z`", "z'"),
        ("total =", "D =", "`D` is already a parameter", "D ="),
    ];
    for (old, new, cause, at) in cases {
        let text = HEAT.replace(old, new);
        let Err(Error::Input { message, place: Some(place), .. }) = study(&text).compile() else {
            panic!("{new}")
        };
        assert_mentions(&message, &[cause]);
        let rest: String = text.lines().nth(place.line - 1).unwrap().chars().skip(place.column - 1).collect();
        assert!(rest.starts_with(at), "{message} points at {rest}");
    }
}

#[test]
fn other_languages_habits_get_our_spelling_and_never_another_meaning() {
    for (written, remedy) in [
        ("np.exp(y)", "write `exp` without `np.`"),
        ("np.arcsin(y)", "write `asin`"),
        ("y.^2", "write `^`"),
        ("1 if y > 0 else 2", "if(condition, a, b)"),
        ("y > 0 ? 1 : 2", "if(condition, a, b)"),
        ("ifelse(y > 0, 1, 2)", "did you mean `if`"),
        ("sqtr(y)", "did you mean `sqrt`"),
        ("cot(y)", "1/tan(x)"),
        ("y // 2", "floor(a/b)"),
        ("sum(y)", "sum(i in 1..N, c[i])"),
    ] {
        assert_mentions(&refusal(&scalar(written, 1.0, 1.0, ""), ""), &[remedy]);
    }
    for alike in ["sinc", "erfinv", "erfcx", "sqr", "log3", "gammainc", "expi"] {
        assert!(
            !refusal(&scalar(&format!("{alike}(y)"), 1.0, 1.0, ""), "").contains("did you mean"),
            "{alike}"
        );
    }
    let decay = scalar("-y", 1.0, 1.0, "vary = { y = 'logspace(0, 1, 5)' }");
    assert_mentions(&refusal(&decay, ""), &["geomspace(10^a, 10^b, n)"]);
    assert_mentions(&refusal(&scalar("-y", 1.0, 1.0, ""), "save=logspace(-1,0,3)"), &["geomspace(10^a"]);
    for (line, remedy) in [("k = .5", "write 0.5"), ("k = [1, 5.]", "5.0 for 5."), ("c[1] = 0", "in quotes")]
    {
        assert_mentions(&Study::from_toml(&format!("[states]\n{line}")).unwrap_err().to_string(), &[remedy]);
    }
}

#[test]
fn outputs_reach_every_file_and_survive_sharding() {
    let workspace =
        Workspace::of(&format!("vary = {{ D = 'uniform(1, 2)' }}\nsweep = {{ samples = 64 }}\n{HEAT}"));
    let flags = "study.toml --columns 'total,u[1]' --end 0.2 --save 0.2";
    let whole = workspace.expect(0, &format!("run {flags} --out -")).out;
    assert!(whole.starts_with("member,D,t,u[1],total,status\n"));
    let exact =
        csv_reals(&whole, "D").into_iter().map(|d| (1..=12).map(|i| heat(12.0, d, 0.2, i.into())).sum());
    assert_close(&csv_reals(&whole, "total"), &exact.collect::<Vec<f64>>(), 1e-6);
    for part in 1..=2 {
        workspace.expect(0, &format!("run {flags} --shard {part}/2 --out {part}.shard"));
    }
    assert_eq!(workspace.expect(0, "merge 1.shard 2.shard --out - --plot picture.svg").out, whole);
    assert_eq!(
        csv_texts(&workspace.expect(0, &format!("run {flags} --summary -")).out, "name"),
        ["u[1]", "total"]
    );
    let indices = workspace.expect(0, &format!("sensitivity {flags} --samples 512 --out -")).out;
    assert_close(&csv_reals(&indices, "ST"), &[1.0; 2], 0.05);
    assert_mentions(
        &workspace.expect(1, "run study.toml --columns totl").messages,
        &["did you mean `total`"],
    );
}

#[test]
fn an_output_is_judged_by_the_tolerances_of_its_states() {
    let residual = scalar("-y", 1e8, 1.0, "outputs = { off = 'y - 1e8*exp(-t)', root = 'sqrt(t - 2)' }");
    let report = solve(&residual, "backend=cpu verify=all").report;
    assert!(report.verified == 1 && report.audit.unwrap().max_error < 10.0);
    assert_mentions(&report.warnings.join("\n"), &["the output `root` is not a finite number"]);
}

#[test]
fn a_fixed_step_has_outputs_and_windows_but_one_end() {
    let study = scalar(
        "-y",
        1.0,
        1.0,
        "outputs = { log = 'log(y)' }\nmeasures = { m = 'at(log, 0.015) + peak(log, 0.333, 1)' }",
    );
    let results = solve(&study, "backend=cpu method=bdf4 step=0.01 save=values(0.01,1) columns=log").results;
    assert_close(&[results.states(), results.measures()].concat(), &[-0.01, -1.0, -0.348], 1e-7);
    let varied = scalar("-y", 1.0, 1.0, "parameters = { T = 1 }\nvary = { T = [1, 2] }");
    assert_mentions(&refusal(&varied, "end=T step=0.1"), &["an end that varies needs an adaptive step"]);
    assert_mentions(&refusal(&varied, "save=T"), &["the same for all members"]);
}

#[test]
fn varying_one_element_outlasts_setting_them_all() {
    let out = Workspace::of(HEAT)
        .expect(0, "run study.toml --vary 'u[2]=values(7, 8)' --set u=3 --save 0 --out -")
        .out;
    assert_eq!([csv_reals(&out, "u[1]"), csv_reals(&out, "u[2]")], [[3.0, 3.0], [7.0, 8.0]]);
}
