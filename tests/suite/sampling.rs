//! Sweeps, designs and summaries.

use statrs::distribution::{ContinuousCDF, LogNormal, Normal, Triangular};
use stiffsweep::{Study, Summary, Table};

use crate::common::*;

const DESIGNS: [&str; 3] = ["random", "lhs", "sobol"];

fn varying(entries: &[(String, &str)]) -> Study {
    let parameters: String = entries.iter().map(|(name, _)| format!("{name} = 1\n")).collect();
    let varied: String = entries.iter().map(|(name, values)| format!("{name} = '{values}'\n")).collect();
    with(
        &scalar("0", 0.0, 0.0, &format!("[parameters]\n{parameters}[vary]\n{varied}")),
        "backend=cpu audit=false",
    )
}

fn draws(distribution: &str, options: &str) -> Vec<f64> {
    solve(&varying(&[("k".to_owned(), distribution)]), options).results.varied().to_vec()
}

fn summarize(study: &Study, options: &str) -> Summary {
    let study = with(study, options);
    let (ensemble, mut summary) = (study.compile().unwrap(), study.empty_summary().unwrap());
    let add = |results: stiffsweep::Results| {
        summary.add(&results);
        Ok(())
    };
    ensemble.run(0..ensemble.n_members(), add).unwrap();
    summary
}

#[test]
fn axes_form_a_product_with_the_last_fastest() {
    let study = varying(&[("a".to_owned(), "geomspace(1, 100, 3)"), ("b".to_owned(), "values(5, -2)")]);
    assert_eq!(
        solve(&study, "").results.varied(),
        [1.0, 5.0, 1.0, -2.0, 10.0, 5.0, 10.0, -2.0, 100.0, 5.0, 100.0, -2.0]
    );
    let mixed = varying(&[("a".to_owned(), "uniform(0, 1)"), ("b".to_owned(), "linspace(0, 1, 2)")]);
    let values = solve(&mixed, "samples=3").results.varied().to_vec();
    assert_eq!(values.iter().skip(1).step_by(2).copied().collect::<Vec<_>>(), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_ne!(values[0], values[6]);
}

#[test]
fn each_distribution_passes_kolmogorov_smirnov_under_each_design() {
    let normal = Normal::new(1.0, 2.0).unwrap();
    let truncated =
        |a: f64, b: f64| move |x: f64| (normal.sf(a) - normal.sf(x)) / (normal.sf(a) - normal.sf(b));
    let distributions: [(&str, &dyn Fn(f64) -> f64); 7] = [
        ("uniform(-1, 3)", &|x| (x + 1.0) / 4.0),
        ("loguniform(0.01, 100)", &|x| (x.log10() + 2.0) / 4.0),
        ("normal(1, 2)", &|x| normal.cdf(x)),
        ("lognormal(1, 0.5)", &|x| LogNormal::new(1.0, 0.5).unwrap().cdf(x)),
        ("truncnormal(1, 2, 0, 5)", &truncated(0.0, 5.0)),
        ("truncnormal(1, 2, 25, 26)", &truncated(25.0, 26.0)),
        ("triangular(0, 1, 5)", &|x| Triangular::new(0.0, 5.0, 1.0).unwrap().cdf(x)),
    ];
    for ((distribution, cdf), design) in
        distributions.into_iter().flat_map(|entry| DESIGNS.map(|design| (entry, design)))
    {
        let mut values = draws(distribution, &format!("design={design} samples=16384 seed=7"));
        values.sort_by(f64::total_cmp);
        let distance = values
            .iter()
            .enumerate()
            .map(|(i, &x)| (cdf(x) - (i as f64 + 0.5) / 16384.0).abs())
            .fold(0.0, f64::max);
        // The 1% critical value; the other designs put exactly one draw in each stratum.
        let allowed = if design == "random" { 1.63 / 128.0 } else { 0.501 / 16384.0 };
        assert!(distance < allowed, "{distribution} under {design}: {distance}");
    }
}

#[test]
fn dimensions_are_uncorrelated_and_seeds_differ() {
    let study = varying(&["a", "b"].map(|name| (name.to_owned(), "uniform(-1, 1)")));
    for design in DESIGNS {
        let values = |seed: u64| {
            solve(&study, &format!("design={design} samples=10000 seed={seed}")).results.varied().to_vec()
        };
        let correlation = 3.0 * values(1).chunks(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / 1e4;
        assert!(correlation.abs() < 0.03, "{design}: {correlation}");
        assert!(values(1) == values(1) && values(1)[0] != values(2)[0]);
    }
}

#[test]
fn sobol_points_stay_a_net_at_a_billion_members_in_64_dimensions() {
    let study = varying(&(0..64).map(|i| (format!("p{i}"), "uniform(0, 1)")).collect::<Vec<_>>());
    let ensemble = with(&study, "design=sobol samples=2^31").compile().unwrap();
    let block =
        |first: u64| ensemble.solve_range(first..first + 1024, |_| ()).unwrap().results.varied().to_vec();
    let (far, near) = (block(1 << 30), block(0));
    let is_stratified = |cell: &dyn Fn(&[f64]) -> usize| {
        far.chunks(64).map(cell).collect::<std::collections::HashSet<_>>().len() == 1024
    };
    assert!((0..64).all(|d| is_stratified(&|point| (point[d] * 1024.0) as usize)));
    assert!(is_stratified(&|point| (point[0] * 32.0) as usize * 32 + (point[1] * 32.0) as usize));
    assert!(far.iter().zip(&near).all(|(far, near)| (far - near).abs() > 1e-15));
}

on_both! {
    fn random_decay_has_the_closed_form_moments_and_quantiles(backend) {
        let study = scalar("-k*y", 1.0, 2.0, "parameters = { k = 1 }\nvary = { k = 'uniform(0.5, 1.5)' }");
        let moment = |power: f64| ((-power).exp() - (-3.0 * power).exp()) / (2.0 * power);
        let (mean, std) = (moment(1.0), (moment(2.0) - moment(1.0).powi(2)).sqrt());
        for (design, tolerance) in [("random", 2e-3), ("lhs", 2e-4), ("sobol", 2e-4)] {
            let table = summarize(&study, &format!("backend={backend} design={design} samples=32768")).table(&[0.05, 0.5, 0.975]).unwrap();
            let found = ["count", "mean", "std", "min", "q05", "q50", "q97.5", "max"].map(|name| reals(&table, name)[0]);
            let quantile = |p: f64| (2.0 * p - 3.0).exp();
            assert_close(&found, &[32768.0, mean, std, quantile(0.0), quantile(0.05), quantile(0.5), quantile(0.975), quantile(1.0)], tolerance);
            assert_within(&reals(&table, "sem"), &[if design == "random" { std / 32768f64.sqrt() } else { f64::NAN }], 1e-5);
        }
    }
}

fn table_of(values: &[f64], quantiles: &[f64]) -> Table {
    summarize(scalar("0", 0.0, 0.0, "").vary_by_member("y", values).unwrap(), "backend=cpu audit=false")
        .table(quantiles)
        .unwrap()
}

#[test]
fn few_members_have_numpys_exact_statistics_even_far_from_zero() {
    let table = table_of(&[4.0, 1.0, 2.0, 9.0].map(|x| x + 1e12), &[0.25, 0.5]);
    assert_close(&["mean", "q25", "q50"].map(|name| reals(&table, name)[0] - 1e12), &[4.0, 1.75, 3.0], 0.0);
    assert_close(&reals(&table, "std"), &[(38.0f64 / 3.0).sqrt()], 1e-15);
}

#[test]
fn quantiles_keep_the_stated_bound_in_any_order() {
    let n = 300_001;
    let bound = ((n as f64 / 2048.0).log2().floor() + 1.0) / 4096.0;
    let probabilities: Vec<f64> = (0..=100).map(|i| f64::from(i) / 100.0).collect();
    for stride in [1, n - 1, 7919, 2048] {
        let table = table_of(
            &(0..n).map(|i: u64| (i * stride % n) as f64 / (n - 1) as f64).collect::<Vec<_>>(),
            &probabilities,
        );
        let found: Vec<f64> =
            table.columns[7..108].iter().map(|column| reals(&table, &column.name)[0]).collect();
        assert_within(&found, &probabilities, bound);
    }
}

#[test]
fn failed_members_are_counted_with_their_ranges() {
    let workspace = Workspace::of(&scalar_text("y^2", 1.0, 1.0, "vary = { y = 'linspace(0.05, 1.95, 20)' }"));
    let finished = workspace.expect(3, "run study.toml --summary - --report report.json");
    assert!(finished.out.starts_with("name,t,count,mean,std,sem,min,q05,q25,q50,q75,q95,max\ny,1.0,10,"));
    assert_mentions(&finished.messages, &["10 members failed", "y(0) from 1.05 to 1.95"]);
    assert_eq!(workspace.json("report.json")["failures"][0]["count"], 10);
}

/// A seed draws the same members in every release. These are the last of four, as the first release drew them.
#[test]
fn released_studies_keep_their_members() {
    let released = [
        [
            1.9680973161728366,
            1.7211532188444911,
            -3.1442014141502175,
            0.1988240212833686,
            1.9729224442091342,
            1.4038530057305296,
        ],
        [
            1.2420243290432091,
            3.4361818382865867,
            -0.6738347931716888,
            2.0480588470216343,
            -0.35064221598468526,
            0.6620687768997011,
        ],
        [
            1.2949013088289876,
            1.5001666586884639,
            -0.6493454991455299,
            2.6433589543530642,
            -0.9331071577038079,
            0.6269565040271047,
        ],
    ];
    let distributions = [
        "uniform(1, 2)",
        "loguniform(1, 9)",
        "normal(0, 1)",
        "lognormal(0, 1)",
        "truncnormal(0, 1, -1, 3)",
        "triangular(0, 1, 4)",
    ];
    let study = varying(&Vec::from_iter(('a'..).map(String::from).zip(distributions)));
    for (design, last) in DESIGNS.into_iter().zip(released) {
        let solution = solve(&study, &format!("design={design} seed=5 samples=4"));
        assert_close(&solution.results.varied()[18..], &last, 1e-15);
    }
}

#[test]
fn every_grid_point_gets_the_first_ones_draws_on_request() {
    let more =
        "parameters = { a = 0, b = 0 }\nvary = { a = [1, 2, 3], b = 'normal(0, 1)' }\nsweep.samples = 16";
    for design in ["random", "lhs", "sobol"] {
        let draws = |same: bool| {
            let options = format!("backend=cpu design={design} same_draws={same}");
            Vec::from_iter(
                solve(&scalar("a*b", 0.0, 1.0, more), &options)
                    .results
                    .varied()
                    .chunks(2)
                    .map(|values| values[1]),
            )
        };
        let own = draws(false);
        assert_eq!(draws(true), own[..16].repeat(3));
        assert_ne!(own[..16], own[16..32]);
    }
}
