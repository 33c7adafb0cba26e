//! Likelihoods and fits, against closed forms.

use std::fmt::Write;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use stiffsweep::{Cancel, Fit, FitOptions, Study};

use crate::common::*;

const DECAY: &str = "
    parameters = { k = 0.5, u = 0, s = 0.1 }
    states = { y = 2 }
    equations = { y = 'u - k*y' }
    outputs = { z = '3*y' }
    noise = { y = 'normal(s)', z = 'normal(2*s)' }
    estimate = { k = 'loguniform(0.01, 10)', s = 'loguniform(0.01, 10)' }
    data.table = 'data.csv'
";

fn decay(data: &str) -> Workspace {
    let workspace = Workspace::of(DECAY);
    workspace.write("data.csv", data);
    workspace
}

fn fit(text: &str, starts: u64) -> Fit {
    let mut options = FitOptions::default();
    options.starts = starts;
    with(&Study::from_toml(text).unwrap(), "backend=cpu")
        .fit(&options, &Cancel::default(), |_, _| ())
        .unwrap()
}

on_both! {
    fn rows_with_equal_conditions_are_one_experiment_in_any_order(backend) {
        let workspace = decay("Run 7\nTime (h);y(0);u;Y [mM];z;remark\n2;2;0;0,8;;a\n1;4;1;3,1;9,9;b\n0;2;0;2,1;;\n2;2;0;0,7;2,0;c\n3;4;1;;7,2;\n");
        workspace.write("points.csv", "k\n0.5\n0.3\n");
        let rows = [(2.0, 2.0, 0.0, 1.0, 0.8), (1.0, 4.0, 1.0, 1.0, 3.1), (1.0, 4.0, 1.0, 3.0, 9.9), (0.0, 2.0, 0.0, 1.0, 2.1), (2.0, 2.0, 0.0, 1.0, 0.7), (2.0, 2.0, 0.0, 3.0, 2.0), (3.0, 4.0, 1.0, 3.0, 7.2)];
        let predicted = |k: f64| rows.map(|(t, y, u, factor, _)| factor * (u / k + (y - u / k) * f64::exp(-k * t)));
        let exact = |k: f64, s: f64| rows.iter().zip(predicted(k)).map(|(row, mean)| normal_cost(row.4, mean, 0.5 * (1.0 + row.3) * s)).sum::<f64>();
        let flags = format!("--table points.csv --gradients '*' --rtol 1e-8 --backend {backend} --out - --predicted predicted.csv");
        let found = workspace.expect(0, &format!("likelihood study.toml {flags}"));
        assert_mentions(&found.messages, &["are not used: `remark`"]);
        assert_close(&csv_reals(&found.out, "nllh"), &[0.5, 0.3].map(|k| exact(k, 0.1)), 1e-6);
        assert_close(&csv_reals(&found.out, "d(nllh)/d(k)"), &[0.5, 0.3].map(|k| (exact(k + 1e-6, 0.1) - exact(k - 1e-6, 0.1)) / 2e-6), 1e-5);
        assert_close(&csv_reals(&found.out, "d(nllh)/d(s)"), &[0.5, 0.3].map(|k| (exact(k, 0.1 + 1e-6) - exact(k, 0.1 - 1e-6)) / 2e-6), 1e-5);
        let table = workspace.read("predicted.csv");
        assert!(table.starts_with("member,y(0),u,name,t,measured,predicted,sd\n"), "{table}");
        assert_close(&csv_reals(&table, "predicted"), &[0.5, 0.3].map(predicted).concat(), 1e-7);
    }

    fn a_straight_lines_intervals_are_the_exact_ones(backend) {
        let (times, values) = ([0.0, 1.0, 2.0, 4.0, 7.0], [1.2, 2.9, 5.3, 8.8, 15.1]);
        let workspace = Workspace::of(&format!(
            "parameters = {{ slope = 0 }}
            states = {{ y = 0 }}
            equations = {{ y = 'slope' }}
            noise = {{ y = 'normal(0.3)' }}
            estimate = {{ slope = 'uniform(-10, 10)', 'y(0)' = 'uniform(-10, 10)' }}
            data.table = {{ t = {times:?}, y = {values:?} }}"
        ));
        let (mean, average) = (times.iter().sum::<f64>() / 5.0, values.iter().sum::<f64>() / 5.0);
        let spread: f64 = times.iter().map(|t| (t - mean).powi(2)).sum();
        let slope = times.iter().zip(values).map(|(t, y)| (t - mean) * y).sum::<f64>() / spread;
        let estimates = [slope, average - slope * mean];
        let widths = [1.0 / spread, 0.2 + mean * mean / spread].map(|share| 1.959_964 * 0.3 * share.sqrt());
        let found = workspace.expect(0, &format!("fit study.toml --starts 8 --backend {backend} --estimates - --plot fit.svg"));
        assert!(!found.messages.contains("warning") && found.messages.contains("8 of 8"), "{}", found.messages);
        assert_eq!(csv_texts(&found.out, "name"), ["slope", "y(0)"]);
        for (heading, side) in [("estimate", 0.0), ("low", -1.0), ("high", 1.0)] {
            assert_close(&csv_reals(&found.out, heading), &[0, 1].map(|k| estimates[k] + side * widths[k]), 1e-5);
        }
    }
}

#[test]
fn with_records_dv_is_the_data() {
    let workspace = Workspace::of(
        "parameters = { CL = 2, WT = 70, V = 'WT/7', lag = 0.5 }
        states = { a = 0 }
        equations = { a = '-CL/V*a' }
        outputs = { c = 'a/V' }
        doses.a.lag = 'lag'
        noise.c = 'normal(0.1*c)'
        estimate = { CL = 'loguniform(0.1, 20)', lag = 'uniform(0, 1)' }
        sweep.records = 'records.csv'",
    );
    workspace.write(
        "records.csv",
        "ID,TIME,AMT,DV,WT\n1,0,100,.,70\n1,2,.,7,70\n1,6,.,3.1,70\n1,7,.,.,70\n2,0,100,.,35\n2,3,.,8,35\n",
    );
    workspace.write("points.csv", "CL,lag\n2,0.5\n3,0.2\n2,2\n");
    let exact = |clearance: f64, lag: f64| {
        let term = |(t, volume, measured): (f64, f64, f64)| {
            let mean = 100.0 / volume * f64::exp(-clearance / volume * (t - lag));
            normal_cost(measured, mean, 0.1 * mean)
        };
        [(2.0, 10.0, 7.0), (6.0, 10.0, 3.1), (3.0, 5.0, 8.0)].map(term).iter().sum::<f64>()
    };
    let found = workspace.expect(0, "likelihood study.toml --table points.csv --gradients lag --rtol 1e-8");
    assert_close(&csv_reals(&found.out, "nllh"), &[exact(2.0, 0.5), exact(3.0, 0.2), exact(2.0, 2.0)], 1e-6);
    let slope = |clearance, lag: f64| (exact(clearance, lag + 1e-6) - exact(clearance, lag - 1e-6)) / 2e-6;
    // The last dose enters just as a sample is taken.
    assert_close(
        &csv_reals(&found.out, "d(nllh)/d(lag)"),
        &[slope(2.0, 0.5), slope(3.0, 0.2), f64::NAN],
        1e-5,
    );
    assert_mentions(&found.messages, &["gradients by `lag` are empty"]);
    assert_eq!(
        csv_texts(&workspace.expect(0, "fit study.toml --starts 5 --predicted -").out, "ID"),
        ["1", "1", "2"]
    );
}

#[test]
fn steady_states_are_data_without_a_time() {
    let workspace = decay("u,y\n1,2.1\n2,3.9\n");
    workspace.write("study.toml", format!("{DECAY}time.end = inf"));
    let exact = normal_cost(2.1, 2.0, 0.1) + normal_cost(3.9, 4.0, 0.1);
    assert_close(&csv_reals(&workspace.expect(0, "likelihood study.toml").out, "nllh"), &[exact], 1e-5);
}

#[test]
fn a_likelihood_is_right_or_flagged() {
    let chaotic = "
        parameters = { r = 28 }
        states = { x = 1, y = 1, z = 1 }
        equations = { x = '10*(y - x)', y = 'x*(r - z) - y', z = 'x*y - 8/3*z' }
        noise.x = 'normal(1)'
        data.table = { t = [100], x = [0] }
        vary.r = [0.5, 28]";
    assert_eq!(
        csv_texts(&Workspace::of(chaotic).expect(3, "likelihood study.toml").out, "status"),
        ["ok", "unverified"]
    );
    let found = decay("t,y\n1,1\n").expect(3, "likelihood study.toml --vary 's=values(1, -1)'");
    assert_eq!(csv_texts(&found.out, "status"), ["ok", "not_finite"]);
}

#[test]
fn intervals_hold_the_truth_as_often_as_they_say() {
    const TRUTH: [f64; 3] = [0.1, 0.03, 0.02];
    let model = "
        parameters = { k1 = 0.1, k2 = 0.03, sigma = 0.02 }
        states = { A = 1, B = 2, R = 0, S = 0 }
        equations = { A = '-k1*A*B', B = '-k1*A*B - k2*R*B', R = 'k1*A*B - k2*R*B', S = 'k2*R*B' }";
    let times = [2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 40.0, 60.0, 80.0, 100.0, 120.0];
    let exact = states(
        &Study::from_toml(&format!("{model}\ntime = {{ end = 120, save = {times:?} }}")).unwrap(),
        "rtol=1e-10",
    );
    let (mut random, mut n_held) = (Xoshiro256PlusPlus::seed_from_u64(0), [0; 3]);
    for _ in 0..200 {
        let mut text = format!(
            "{model}\nestimate = {{ 'k*' = 'loguniform(1e-3, 10)', sigma = 'loguniform(1e-3, 1)' }}\ndata.table.t = {times:?}\n"
        );
        for (name, state) in [("A", 0), ("R", 2), ("S", 3)] {
            let measured =
                Vec::from_iter(exact[state..].iter().step_by(4).map(|y| y + TRUTH[2] * normal(&mut random)));
            writeln!(text, "data.table.{name} = {measured:?}\nnoise.{name} = 'normal(sigma)'").unwrap();
        }
        let estimates = fit(&text, 4).estimates();
        (0..3).for_each(|k| {
            n_held[k] +=
                u32::from((reals(&estimates, "low")[k]..=reals(&estimates, "high")[k]).contains(&TRUTH[k]))
        });
    }
    println!("{n_held:?}");
    assert!(n_held.iter().all(|count| (182..=198).contains(count)), "{n_held:?}");
}

#[test]
fn what_the_data_do_not_determine_is_named_and_the_rest_is_not() {
    let study = |rate: &str, estimate: &str| {
        format!(
            "parameters = {{ a = 1, b = 1 }}
            states = {{ y = 2 }}
            equations = {{ y = '-{rate}*y' }}
            noise.y = 'normal(0.05)'
            data.table = {{ t = [0.5, 1, 2, 3, 5], y = [1.6, 1.2, 0.75, 0.42, 0.18] }}
            estimate = {{ y = 'uniform(0, 5)', {estimate} }}"
        )
    };
    let product = fit(&study("a*b", "a = 'loguniform(0.01, 100)', b = 'loguniform(0.01, 100)'"), 20);
    assert_eq!(
        product.report().warnings[0],
        "the data do not determine `a`, `b`: an end of the interval is open"
    );
    let alone = fit(&study("a", "a = 'loguniform(0.01, 100)'"), 20);
    assert_eq!(alone.report().warnings, [""; 0]);
    for end in ["low", "high"] {
        assert_close(
            &reals(&product.estimates(), end),
            &[reals(&alone.estimates(), end)[0], f64::NAN, f64::NAN],
            1e-3,
        );
    }
    let bounded = fit(&study("a", "a = 'loguniform(0.01, 0.45)'"), 20);
    assert_eq!(bounded.report().warnings, ["these estimates sit on a bound: `a`"]);
    assert_eq!(
        (reals(&bounded.estimates(), "estimate")[1], reals(&bounded.estimates(), "high")[1].is_nan()),
        (0.45, true)
    );
    assert_mentions(
        &fit(&study("a", "a = 'loguniform(0.01, 100)'"), 1).report().warnings[0],
        &["only one start"],
    );
    assert_mentions(
        &fit(&study("a", "b = 'loguniform(0.01, 100)'"), 5).report().warnings[0],
        &["no measured value depends on `b`"],
    );
}

#[test]
fn a_failed_solve_is_a_rejected_step() {
    // It blows up before the last measurement unless k < 0.5.
    let text = "
        parameters = { k = 0.1 }
        states = { y = 1 }
        equations = { y = 'k*y^2' }
        noise.y = 'normal(0.1)'
        data.table = { t = [1, 2], y = [1.8181818, 10] }
        estimate.k = 'uniform(0, 2)'";
    let found = fit(text, 10);
    assert_eq!(found.n_at_best(), 10);
    assert_close(&reals(&found.estimates(), "estimate"), &[0.45], 1e-5);
    let hopeless =
        Workspace::of(&text.replace("uniform(0, 2)", "uniform(1, 2)")).expect(1, "fit study.toml --starts 3");
    assert_mentions(&hopeless.messages, &["fails at every start"]);
}

#[test]
fn threads_shards_and_interruptions_change_nothing() {
    let workspace = decay("t,y(0),y,z\n1,2,1.3,3.5\n2,2,0.7,\n4,2,0.3,0.7\n1,5,3.1,9\n");
    let fit = |flags: &str| workspace.expect(0, &format!("fit study.toml --starts 30 --seed 3 {flags}"));
    let whole = fit("--threads 1 --out - --estimates whole.csv").out;
    assert_eq!(fit("--threads 2 --out - --estimates again.csv").out, whole);
    (1..=3).for_each(|part| drop(fit(&format!("--shard {part}/3 --out part{part}.csv"))));
    assert_mentions(&workspace.expect(1, "merge part1.csv part3.csv").messages, &["gap: start 10"]);
    workspace.expect(0, "fit study.toml --starts 30 --seed 4 --shard 2/3 --out other.shard");
    assert_mentions(
        &workspace.expect(1, "merge part1.csv other.shard").messages,
        &["different fits", "seed"],
    );

    // What an interruption leaves: the header, some starts, and a torn line.
    fit("--shard 1/1 --out all.shard");
    let kept = workspace.bytes("all.shard");
    workspace.write("progress", &kept[..kept.len() - 700]);
    let resumed = fit("--checkpoint progress --out - --estimates again.csv");
    assert!(
        resumed.out == whole
            && resumed.messages.contains("resuming after")
            && !workspace.path("progress").exists()
    );

    std::fs::remove_file(workspace.path("data.csv")).unwrap();
    assert_eq!(workspace.expect(0, "merge part* --out - --estimates merged.csv").out, whole);
    assert_eq!(workspace.read("merged.csv"), workspace.read("whole.csv"));
}

#[test]
fn a_run_ignores_what_is_estimated_and_ends_with_the_data() {
    assert_eq!(csv_reals(&decay("t,y\n1,1\n7,0\n").expect(0, "run study.toml --out -").out, "t"), [7.0]);
}

#[test]
fn bad_data_are_refused_with_their_place() {
    let cases: [(&str, &str, &[&str]); 8] = [
        ("t,y\n1,1\n2,high\n", "", &["data.csv:3", "high"]),
        ("t,y\n-1,1\n", "", &["data.csv:2", "before the start"]),
        ("x,y\n1,1\n", "", &["`time` or `t`"]),
        ("t,yy\n1,1\n", "", &["no column for any name under [noise]"]),
        ("t,y,k\n1,1,2\n", "", &["study.toml:7", "`k` a value for each experiment"]),
        ("t,y,u\n1,1,2\n", "--set u=3", &["`u` a value for each experiment", "set"]),
        ("t,y\n1,\n", "", &["no measurement"]),
        ("t,y\n1,1\n", "--gradients u", &["`u` matches no estimated value"]),
    ];
    for (data, flags, parts) in cases {
        assert_mentions(&decay(data).expect(1, &format!("likelihood study.toml {flags}")).messages, parts);
    }
    let workspace = decay("t,y\n1,0\n");
    for (old, new, part) in [
        ("normal(s)", "lognormal(s)", "above zero"),
        ("data.table", "time.end = -1\ndata.table", "time to run forward"),
        ("'loguniform(0.01, 10)', s", "'choice(1, 2)', s", "a range of values"),
    ] {
        workspace.write("study.toml", DECAY.replace(old, new));
        assert_mentions(&workspace.expect(1, "fit study.toml").messages, &[part]);
    }
}

#[test]
fn a_fit_ignores_how_a_run_draws_its_noise() {
    let workspace = decay("t,y\n1,1.3\n2,0.7\n4,0.3\n");
    let plain = workspace.expect(0, "fit study.toml --starts 4").out;
    workspace.write("study.toml", format!("{DECAY}\nsweep = {{ noisy = true, samples = 20 }}"));
    assert_eq!(workspace.expect(0, "fit study.toml --starts 4").out, plain);
}

#[test]
fn an_impossible_measurement_is_told_by_its_time() {
    let workspace = decay("t,y\n1,1\n7,1\n9,1\n");
    workspace.write("study.toml", DECAY.replace("normal(s)", "lognormal(s)"));
    assert_mentions(
        &workspace.expect(3, "likelihood study.toml --set u=-0.5").messages,
        &["not_finite at t = 7"],
    );
}
