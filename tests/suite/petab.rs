//! A PEtab problem with all that its tables can say, against its closed form.

use std::f64::consts::LN_10;

use stiffsweep::{Cancel, Study};

use crate::common::*;

const NOMINAL: [f64; 4] = [2.0, 0.5, 3.0, 1.5];

fn problem() -> Workspace {
    let workspace = Workspace::new();
    workspace.shell(&format!("cp '{}'/* .", in_repository("tests/data/petab").display()));
    workspace
}

fn predicted([on, off, first, gain]: [f64; 4]) -> [f64; 4] {
    let b = |[a, b]: [f64; 2], t: f64| {
        let steady = (a + b) * on / (on + off);
        steady + (b - steady) * f64::exp(-(on + off) * t)
    };
    let rested = 0.25 / (0.25 + off);
    [
        gain * b([1.0 - rested, rested], 1.0).powi(2) + 0.1,
        gain * b([first, rested], 0.5).powi(2) + gain * 0.5,
        first - b([first, 0.0], 0.5),
        on / (on + off),
    ]
}

fn nllh(point: [f64; 4]) -> f64 {
    let [high, refilled, a, rare] = predicted(point);
    normal_cost(0.9, high, 0.2 + 0.1 * high)
        + normal_cost(4.0, refilled, 0.3 + 0.1 * refilled)
        + normal_cost(f64::log10(1.2), a.log10(), 0.2)
        + f64::ln(1.2 * LN_10)
        + f64::ln(0.7 / rare).abs() / 0.2
        + f64::ln(2.0 * 0.2 * 0.7)
}

fn slopes(of: impl Fn([f64; 4]) -> f64) -> [f64; 4] {
    let moved = |k: usize, by: f64| of(std::array::from_fn(|i| NOMINAL[i] + if i == k { by } else { 0.0 }));
    [0, 1, 2, 3].map(|k| (moved(k, 1e-6) - moved(k, -1e-6)) / 2e-6)
}

on_both! {
    fn the_likelihood_and_its_gradient(backend) {
        let workspace = problem();
        let flags = format!("--backend {backend} --no-audit --rtol 1e-8 --gradients '*' --out - --predicted predicted.csv");
        let found = workspace.expect(0, &format!("likelihood problem.yaml {flags}"));
        assert!(!found.messages.contains("warning"), "{}", found.messages);
        assert_close(&csv_reals(&found.out, "nllh"), &[nllh(NOMINAL)], 1e-6);
        let gradient = ["on_high", "off", "first", "gain"].map(|name| csv_reals(&found.out, &format!("d(nllh)/d({name})"))[0]);
        assert_close(&gradient, &slopes(nllh), 1e-5);
        let table = workspace.read("predicted.csv");
        assert_close(&csv_reals(&table, "predicted"), &predicted(NOMINAL), 1e-6);
        assert_eq!(csv_texts(&table, "preequilibrationConditionId"), ["low", "low", "", ""]);
    }
}

#[test]
fn the_objective_has_the_priors_and_survives_json() {
    let objective = |point @ [on, _, first, gain]: [f64; 4]| {
        nllh(point)
            + normal_cost(on.log10(), 0.0, 0.5)
            + (first - 2.5).abs() / 2.0
            + f64::ln(4.0)
            + normal_cost(gain.ln(), 0.0, 1.0)
            + gain.ln()
    };
    let study = with(&Study::load(in_repository("tests/data/petab/problem.yaml")).unwrap(), "rtol=1e-8");
    let problem = Study::from_json(&study.to_json().unwrap()).unwrap().problem(&Cancel::default()).unwrap();
    let (found, gradient) = problem.objective_and_gradient(&problem.written()).unwrap();
    assert_close(&found, &[objective(NOMINAL)], 1e-6);
    assert_close(&gradient, &slopes(objective), 1e-5);
}

#[test]
fn faults_are_named_with_their_place() {
    let cases: [(&str, &str, &str, &[&str]); 10] = [
        ("problem.yaml", "version: 1", "version: 2.0.0", &["problem.yaml:1", "PEtab version 2.0.0"]),
        ("problem.yaml", "[model.xml]", "[model.xml", &["not valid YAML"]),
        ("problem.yaml", "steady.tsv", "missing.tsv", &["missing.tsv"]),
        ("courses.tsv", "\tlow\thigh", "\tlwo\thigh", &["courses.tsv:2", "`lwo`"]),
        ("courses.tsv", "gain;0.1", "gain", &["courses.tsv:2", "2 placeholder(s)"]),
        ("courses.tsv", "gain;0.1", "gian;0.1", &["courses.tsv:2", "`gian` is not a parameter"]),
        ("steady.tsv", "0.7", "0", &["steady.tsv:2", "above zero"]),
        ("observables.tsv", "b**2", "c**2", &["observables.tsv:2", "unknown name `c`"]),
        ("conditions.tsv", "\ton\t", "\tno\t", &["conditions.tsv:1", "`no` is not a parameter"]),
        ("parameters.tsv", "laplace", "cauchy", &["parameters.tsv:4", "`cauchy` is none of"]),
    ];
    for (file, old, new, parts) in cases {
        let workspace = problem();
        workspace.write(file, workspace.read(file).replace(old, new));
        assert_mentions(&workspace.expect(1, "likelihood problem.yaml").messages, parts);
    }
}

#[test]
fn formulas_have_petabs_meaning() {
    let workspace = problem();
    let same = "piecewise(7, time < 0.1, piecewise (log(10^a, max(10, 1)), time < 9, 8), time > 0.2, 9)";
    workspace.write(
        "observables.tsv",
        workspace.read("observables.tsv").replace("\na\ta\t", &format!("\na\t{same}\t")),
    );
    let found = workspace.expect(0, "likelihood problem.yaml --rtol 1e-8 --out -").out;
    assert_close(&csv_reals(&found, "nllh"), &[nllh(NOMINAL)], 1e-6);
}

#[test]
fn a_condition_may_give_a_value_that_only_a_formula_reads() {
    let workspace = problem();
    workspace
        .write("observables.tsv", workspace.read("observables.tsv").replace("\na\ta\t", "\na\tscale*a/4\t"));
    let conditions = |last: &str| {
        format!(
            "conditionId\ton\ta\tscale\nlow\t0.25\t\t1\nhigh\ton_high\t\t4\nrefilled\ton_high\tfirst\t{last}\n"
        )
    };
    workspace.write("conditions.tsv", conditions("4"));
    let found = workspace.expect(0, "likelihood problem.yaml --rtol 1e-8 --out -").out;
    assert_close(&csv_reals(&found, "nllh"), &[nllh(NOMINAL)], 1e-6);
    workspace.write("conditions.tsv", conditions(""));
    assert_mentions(
        &workspace.expect(1, "likelihood problem.yaml").messages,
        &["conditions.tsv:4", "no `scale`"],
    );
}

#[test]
fn a_missing_nominal_value_is_told() {
    let workspace = problem();
    workspace.write("parameters.tsv", workspace.read("parameters.tsv").replace("\t0.5\t1\t", "\t\t1\t"));
    let found = workspace.expect(0, "likelihood problem.yaml --rtol 1e-8 --out -");
    assert_mentions(&found.messages, &["no nominalValue, first `off`"]);
    assert_close(&csv_reals(&found.out, "nllh"), &[nllh([2.0, 1.0, 3.0, 1.5])], 1e-6);
}
