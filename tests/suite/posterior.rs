//! Posteriors, against closed forms and quadrature.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use stiffsweep::{Cancel, Error, Posterior, PosteriorOptions, PosteriorOutputs, Study};

use crate::common::*;

fn options(samples: u64, seed: u64, budget: u64) -> PosteriorOptions {
    let mut options = PosteriorOptions::default();
    (options.samples, options.seed, options.budget) = (samples, seed, budget);
    options
}

fn sample(text: &str, backend: &str, options: &PosteriorOptions) -> Posterior {
    let study = with(&Study::from_toml(text).unwrap(), &format!("backend={backend}"));
    study.posterior(options, &Cancel::default(), |_, _| ()).unwrap()
}

#[track_caller]
fn converged(text: &str, backend: &str) -> Posterior {
    let found = sample(text, backend, &PosteriorOptions::default());
    assert!(found.has_converged() && found.report().warnings.is_empty(), "{:?}", found.report().warnings);
    found
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// a → b → c, of which only c is seen.
fn chain(times: &[f64], values: &[f64], estimate: &str) -> String {
    format!(
        "parameters = {{ k1 = 1, k2 = 1 }}
        states = {{ a = 1, b = 0, c = 0 }}
        equations = {{ a = '-k1*a', b = 'k1*a - k2*b', c = 'k2*b' }}
        noise.c = 'normal(0.01)'
        estimate = {{ {estimate} }}
        data.table = {{ t = {times:?}, c = {values:?} }}"
    )
}

fn product([k1, k2]: [f64; 2], t: f64) -> f64 {
    1.0 - (k2 * f64::exp(-k1 * t) - k1 * f64::exp(-k2 * t)) / (k2 - k1)
}

const TIMES: [f64; 6] = [0.5, 1.0, 2.0, 4.0, 6.0, 10.0];
const MEASURED: [f64; 6] = [0.044, 0.163, 0.352, 0.657, 0.801, 0.949];
const UNEQUAL: &str = "k1 = 'lognormal(0, 1)', k2 = 'lognormal(-0.5, 1)'";

on_both! {
    fn a_straight_line_has_a_normal_posterior(backend) {
        let (times, values, sd) = ([1.0, 2.0, 4.0, 7.0], [2.9, 5.3, 8.8, 15.1], 0.3);
        let found = converged(&format!(
            "parameters = {{ slope = 0 }}
            states = {{ y = 0 }}
            equations = {{ y = 'slope' }}
            noise.y = 'normal({sd})'
            estimate = {{ slope = 'normal(1, 3)', 'y(0)' = 'normal(0, 0.5)' }}
            data.table = {{ t = {times:?}, y = {values:?} }}"
        ), backend);
        // One measurement at a time, as in Kalman's filter.
        let (mut centre, mut spread, mut evidence) = ([1.0, 0.0], [[9.0, 0.0], [0.0, 0.25]], 0.0);
        for (t, y) in times.into_iter().zip(values) {
            let gain = spread.map(|row| row[0] * t + row[1]);
            let (foretold, variance): (f64, f64) = (centre[0] * t + centre[1], gain[0] * t + gain[1] + sd * sd);
            evidence -= normal_cost(y, foretold, variance.sqrt());
            centre = [0, 1].map(|i| centre[i] + gain[i] * (y - foretold) / variance);
            spread = [0, 1].map(|i| [0, 1].map(|j| spread[i][j] - gain[i] * gain[j] / variance));
        }
        let [slopes, starts] = [(0, "slope"), (1, "y(0)")].map(|(k, name)| {
            let (summary, width) = (found.summary(), spread[k][k].sqrt());
            for (heading, score) in [("mean", 0.0), ("q05", -1.6449), ("q50", 0.0), ("q95", 1.6449)] {
                assert_within(&[(reals(&summary, heading)[k] - centre[k]) / width - score], &[0.0], 0.12);
            }
            assert_close(&[reals(&summary, "std")[k]], &[width], 0.04);
            Vec::from_iter(reals(&found.draws(), name).iter().map(|x| x - centre[k]))
        });
        assert_close(&[mean(slopes.iter().zip(starts).map(|(a, b)| a * b))], &[spread[0][1]], 0.08);
        let [log_evidence, error] = found.log_evidence();
        println!("{log_evidence} ± {error} against {evidence}");
        assert!((log_evidence - evidence).abs() < 0.1 && error < 0.1);
    }

    fn two_modes_have_the_weights_that_quadrature_gives(backend) {
        let (mut masses, width) = ([0.0; 2], 0.005);
        for (i, j) in (-600..600).flat_map(|i| (-600..600).map(move |j| (i, j))) {
            let [x, y] = [f64::from(i) * width, (f64::from(j) + 0.5) * width];
            let misfit = TIMES.iter().zip(MEASURED).map(|(&t, c)| normal_cost(c, product([x.exp(), y.exp()], t), 0.01));
            masses[usize::from(x > y)] += f64::exp(-misfit.sum::<f64>() - normal_cost(x, 0.0, 1.0) - normal_cost(y, -0.5, 1.0)) * width * width;
        }
        let (found, total) = (converged(&chain(&TIMES, &MEASURED, UNEQUAL), backend), masses[0] + masses[1]);
        let [first, second] = ["k1", "k2"].map(|name| reals(&found.draws(), name));
        let share = mean(first.iter().zip(second).map(|(&a, b)| f64::from(a > b)));
        println!("{share} against {}; {:?} against {}", masses[1] / total, found.log_evidence(), total.ln());
        assert!((share - masses[1] / total).abs() < 0.04 && (0.6..0.9).contains(&share));
        assert!((found.log_evidence()[0] - total.ln()).abs() < 0.15);
    }
}

#[test]
fn the_truths_rank_among_the_draws_is_uniform() {
    let (mut random, mut counts) = (Xoshiro256PlusPlus::seed_from_u64(0), [[0.0; 10]; 2]);
    for seed in 0..200 {
        let truth = [0.0, -0.5].map(|centre| f64::exp(centre + normal(&mut random)));
        let values = TIMES.map(|t| product(truth, t) + 0.01 * normal(&mut random));
        let draws = sample(&chain(&TIMES, &values, UNEQUAL), "cpu", &options(99, seed, 50_000)).draws();
        for (k, name) in ["k1", "k2"].into_iter().enumerate() {
            counts[k][reals(&draws, name).iter().filter(|&&x| x < truth[k]).count() / 10] += 1.0;
        }
    }
    let statistics =
        counts.map(|own| own.iter().map(|count: &f64| (count - 20.0).powi(2) / 20.0).sum::<f64>());
    println!("{counts:?} {statistics:?}");
    // The 99th percentile of chi-squared with nine degrees of freedom.
    assert!(statistics.iter().all(|&found| found < 21.67));
}

#[test]
fn a_small_budget_is_flagged_and_its_draws_are_written() {
    let workspace = Workspace::of(&chain(&TIMES, &MEASURED, UNEQUAL));
    let found = workspace.expect(
        3,
        "posterior study.toml --budget 2000 --samples 10 --out - --report report.json --plot corner.svg",
    );
    assert_mentions(&found.messages, &["raise the budget", "has not converged"]);
    assert_mentions(&workspace.read("corner.svg"), &["not converged"]);
    assert_eq!(csv_reals(&found.out, "k1").len(), 10);
    assert!(
        workspace.json("report.json")["converged"] == false
            && workspace.json("report.json")["members"].as_u64() <= Some(2000)
    );
    for (flags, part) in [
        ("--budget 10", "at least 1000"),
        ("--samples 1e9", "limit"),
        ("--out a.csv --summary a.csv", "a.csv"),
    ] {
        assert_mentions(&workspace.expect(1, &format!("posterior study.toml {flags}")).messages, &[part]);
    }
}

/// A loose solve of ten cycles is out of phase by more than the noise.
#[test]
fn verify_chooses_how_many_draws_a_tighter_solve_checks() {
    let workspace = Workspace::of(&format!(
        "parameters.a = 1
        states = {{ x = 'a', v = 0 }}
        equations = {{ x = 'v', v = '-x' }}
        noise.x = 'normal(1e-4)'
        estimate.a = 'uniform(0.5, 2)'
        solver = {{ method = 'bdf2', rtol = 1e-3 }}
        data.table = {{ t = [0, 60], x = [1, {}] }}",
        f64::cos(60.0)
    ));
    let messages = |verify: &str| {
        workspace.expect(3, &format!("posterior study.toml --budget 1000 --verify {verify}")).messages
    };
    assert_mentions(&messages("auto"), &["of 32 draws; tighten rtol", "only 200 particles"]);
    assert_mentions(&messages("all"), &["of 200 draws; tighten rtol"]);
    assert!(!messages("none").contains("tighten"));
    let fit = |verify: &str| {
        let flags = format!("--starts 3 --method rodas5p --rtol 1e-4 --verify {verify} --out -");
        csv_reals(&workspace.expect(0, &format!("fit study.toml {flags}")).out, "objective")
    };
    let best = 2.0 * normal_cost(0.0, 0.0, 1e-4);
    assert_close(&fit("all"), &[best; 3], 1e-3);
    assert!(fit("none")[2] > best + 0.02);
}

/// The data say nothing, so the posterior is the prior where the model can be solved.
#[test]
fn failed_solves_are_impossible_and_are_told() {
    let text = "
        parameters = { p = 1, q = 1 }
        states = { y = 0, z = 0 }
        equations = { y = 0, z = 'sqrt(p) + q' }
        noise.y = 'normal(1)'
        estimate = { p = 'uniform(-1, 3)', q = 'gamma(2, 3)' }
        data.table = { t = [1], y = [0] }";
    let found = sample(text, "cpu", &PosteriorOptions::default());
    let (report, exact) = (found.report(), f64::ln(0.75) - normal_cost(0.0, 0.0, 1.0));
    assert!(found.has_converged() && (found.log_evidence()[0] - exact).abs() < 0.03);
    assert_close(&reals(&found.summary(), "mean"), &[1.5, 6.0], 0.05);
    assert_mentions(&report.warnings.concat(), &["of all solves failed", "count as impossible"]);
    assert!(
        report.failures[0].ranges.iter().any(|range| range.name == "p" && range.max < 0.0),
        "{:?}",
        report.failures
    );
    let hopeless = Study::from_toml(&text.replace("-1, 3", "-2, -1")).unwrap();
    assert!(matches!(
        hopeless.posterior(&PosteriorOptions::default(), &Cancel::default(), |_, _| ()),
        Err(Error::Untrustworthy(_))
    ));
}

#[test]
fn a_seed_gives_the_same_draws_whatever_the_threads_and_interruptions() {
    let workspace = Workspace::of(&chain(&TIMES, &MEASURED, UNEQUAL));
    let run =
        |flags: &str| workspace.expect(0, &format!("posterior study.toml --backend cpu --out - {flags}"));
    let (plain, cancel, mut outputs) =
        (run("--threads 1").out, Cancel::default(), PosteriorOutputs::default());
    assert_ne!(run("--seed 1").out, plain);
    outputs.checkpoint = Some(workspace.path("kept"));
    let study = with(&Study::load(workspace.path("study.toml")).unwrap(), "backend=cpu");
    let interrupted = outputs.run(&study, &PosteriorOptions::default(), &cancel, |done, _| {
        // Long enough for the next save to be due.
        std::thread::sleep(std::time::Duration::from_millis(300));
        if done > 20_000 {
            cancel.cancel();
        }
    });
    assert!(matches!(interrupted, Err(Error::Cancelled)));
    let kept = workspace.bytes("kept");
    assert_mentions(
        &workspace.expect(1, "posterior study.toml --backend cpu --seed 1 --checkpoint kept").messages,
        &["differs in its samples, seed or budget"],
    );
    workspace.write("cut", &kept[..kept.len() - 9]);
    assert_mentions(
        &workspace.expect(1, "posterior study.toml --checkpoint cut").messages,
        &["cut is damaged"],
    );
    assert!(run("--threads 3 --checkpoint kept").out == plain && !workspace.path("kept").exists());
}
