//! Stability analysis, against independently computed angles and nalgebra's eigenvalues.

use nalgebra::DMatrix;
use num_complex::Complex64;
use stiffsweep::{Backend, Cancel, Method, Precision, Scan, Search};

use crate::common::*;

const FAMILIES: [&str; 17] = [
    "bdf5", "ndf3", "ebdf4", "mebdf8", "pmebdf6", "fpmebdf7", "endf4", "enbdf2", "ebndf3", "hbdf9", "cbbdf6",
    "hsdmm7", "enright4", "sdbdf10", "abdf3", "aebdf5", "radau3",
];

fn named(name: &str) -> Method {
    Method::named(name).unwrap()
}

#[test]
fn all_angles_and_orders_agree() {
    let expected = std::fs::read_to_string(in_repository("tests/data/angles.csv")).unwrap();
    let names = csv_texts(&expected, "method");
    let found: serde_json::Value = serde_json::from_str(
        &Workspace::new().expect(0, &format!("stability --json {}", names.join(" "))).out,
    )
    .unwrap();
    assert_eq!((names.len(), found.as_array().unwrap().len()), (105, 105));
    for (i, (alpha, order)) in
        csv_reals(&expected, "alpha").into_iter().zip(csv_reals(&expected, "order")).enumerate()
    {
        let found = &found[i];
        assert!((found["alpha"].as_f64().unwrap_or(0.0) - alpha).abs() <= 0.0051, "{found}, not {alpha}");
        assert_eq!(
            (found["alpha"].is_null(), found["a_stable"].as_bool(), found["order"].as_f64()),
            (alpha == 0.0, Some(alpha == 90.0), Some(order)),
            "{found}"
        );
        assert_eq!(found["zero_stable"], !["bdf7", "bdf8"].contains(&names[i].as_str()));
    }
}

#[test]
fn other_properties_have_their_known_values() {
    let of = |name: &str| named(name).stability().unwrap();
    let constants =
        ["bdf3", "ebdf2", "endf4", "hbdf1", "hbdf2", "radau3"].map(|name| of(name).error_constant.abs());
    assert_within(&constants, &[0.25, 0.2726, 0.0678, 1.0 / 24.0, 0.139287, 1.0 / 7200.0], 5e-5);
    assert_close(&[of("bdf3").error_constant], &[-0.25], 1e-15);
    let radii =
        ["pmebdf7", "fpmebdf6", "pmebdf8r", "abdf4", "aebdf1", "mebdf8"].map(|name| of(name).rho_infinity);
    assert_close(&radii, &[1.000020, 1.000181, 0.99991, 0.9, 0.0133333, 0.0], 6e-6);
    assert_close(&["pmebdf6", "fpmebdf7"].map(|name| of(name).transient_growth), &[208.0, 2244.0], 3e-3);
    assert_close(
        &["pmebdf7r", "pmebdf8r", "fpmebdf6r"].map(|name| of(name).alpha.unwrap()),
        &[72.62, 60.59, 84.73],
        1e-4,
    );
    assert_eq!(
        ["radau3", "rodas5p", "cbbdf2", "abdf2", "cbbdf3"].map(|name| of(name).l_stable),
        [true, true, true, false, false]
    );
}

#[test]
fn what_the_papers_missed_is_found() {
    let radii = |name: &str, points: &[[f64; 2]]| named(name).spectral_radii(points).unwrap();
    assert!(radii("cbbdf3", &[[-0.005, 0.7]])[0] > 1.0 && radii("cbbdf3", &[[0.0, 0.87]])[0] < 1.0);
    assert!(radii("hbdf9", &[[-12.3, 5.3]])[0] > 1.0 && radii("hbdf9", &[[-12.5, 5.0]])[0] < 1.0);
    assert!(radii("pmebdf7", &[[-2.5e5, 0.0]])[0] > 1.0 && radii("pmebdf7", &[[-2.4e5, 0.0]])[0] < 1.0);
    let locus = named("bdf1").boundary_locus(16).unwrap();
    assert_close(&locus.iter().map(|z| (z[0] - 1.0).hypot(z[1])).collect::<Vec<_>>(), &[1.0; 16], 1e-14);
}

/// M(z) straight from the printed tableau.
fn stability_matrix(tableau: &toml::Table, z: Complex64) -> DMatrix<Complex64> {
    let number = |value: &toml::Value| match value.as_str().and_then(|text| text.split_once('/')) {
        Some((p, q)) => p.parse::<f64>().unwrap() / q.parse::<f64>().unwrap(),
        None => value.as_integer().unwrap() as f64,
    };
    let matrix = |key: &str| {
        let rows = tableau[key].as_array().unwrap();
        DMatrix::from_fn(rows.len(), rows[0].as_array().unwrap().len(), |i, j| {
            Complex64::from(number(&rows[i][j]))
        })
    };
    let in_z = |key: &str| match format!("{key}2") {
        second if tableau.contains_key(&second) => matrix(key) * z + matrix(&second) * z * z,
        _ => matrix(key) * z,
    };
    let n_stages = matrix("A").nrows();
    matrix("V")
        + in_z("B") * (DMatrix::identity(n_stages, n_stages) - in_z("A")).lu().solve(&matrix("U")).unwrap()
}

/// Each point with its moduli, and how many points the CPU redid.
fn scan(
    method: &Method,
    mut scan: Scan,
    backend: Backend,
    precision: Precision,
) -> (Vec<(Complex64, Vec<f64>)>, u64) {
    (scan.backend, scan.precision, scan.all_moduli) = (backend, precision, true);
    let (tiles, report) = scan.collect(method, &Cancel::default()).unwrap();
    let mut points = Vec::new();
    for tile in tiles {
        let (re, im) = (reals(&tile, "re"), reals(&tile, "im"));
        let moduli: Vec<Vec<f64>> =
            tile.columns[3..].iter().map(|column| reals(&tile, &column.name)).collect();
        assert_eq!(bits(&moduli[0]), bits(&reals(&tile, "rho")));
        points.extend((0..re.len() * im.len()).map(|i| {
            (
                Complex64::new(re[i % re.len()], im[i / re.len()]),
                moduli.iter().map(|column| column[i]).collect(),
            )
        }));
    }
    assert_eq!(report.unconverged, 0);
    (points, report.rescued)
}

/// Each with the relative error that it is allowed.
fn machines() -> Vec<(Backend, Precision, f64)> {
    let mut machines = vec![(Backend::Cpu, Precision::F64, 1e-8)];
    if has_gpu() {
        machines.extend([(Backend::Gpu, Precision::F64, 1e-8), (Backend::Gpu, Precision::F32, 1e-3)]);
    }
    machines
}

#[test]
fn every_family_agrees_with_nalgebra() {
    for (name, (backend, precision, tolerance)) in
        FAMILIES.into_iter().flat_map(|name| machines().into_iter().map(move |machine| (name, machine)))
    {
        let tableau = named(name).to_toml().unwrap().parse().unwrap();
        let (points, rescued) =
            scan(&named(name), Scan::new([-9.1, 7.3], [-5.7, 8.2], [16, 14]), backend, precision);
        assert!(rescued < 25, "{name} in {precision}: the kernel gave up on {rescued} points");
        for (z, moduli) in points {
            let mut expected: Vec<f64> = stability_matrix(&tableau, z)
                .schur()
                .eigenvalues()
                .unwrap()
                .iter()
                .map(|w| w.norm())
                .collect();
            expected.sort_by(|a, b| b.total_cmp(a));
            // nalgebra finds a zero eigenvalue only to within rounding.
            let agrees = |(found, expected): (&f64, &f64)| {
                (found - expected).abs() <= tolerance * expected || (*found == 0.0 && *expected < 1e-10)
            };
            assert!(
                moduli.iter().zip(&expected).all(agrees),
                "{name} on {backend} in {precision} at {z}: {moduli:?}, not {expected:?}"
            );
        }
    }
}

#[test]
fn tiny_and_huge_arguments_match_closed_forms() {
    for ((backend, precision, tolerance), exponent) in
        machines().into_iter().flat_map(|machine| (-8..=12).map(move |exponent| (machine, exponent)))
    {
        let size = 10f64.powi(exponent);
        let at = |name: &str| {
            scan(&named(name), Scan::new([-size, -size], [size, size], [1, 1]), backend, precision)
                .0
                .remove(0)
        };
        let (z, moduli) = at("cbbdf3");
        let exact = (6.0 + 6.0 * z + 2.0 * z * z) / (6.0 - 12.0 * z + 11.0 * z * z - 6.0 * z * z * z);
        assert_close(&[moduli[0] / exact.norm()], &[1.0], tolerance);
        let root = (1.0 + 2.0 * z).sqrt();
        let exact = [2.0 + root, 2.0 - root].map(|numerator| (numerator / (3.0 - 2.0 * z)).norm());
        assert_close(&[at("bdf2").1[0] / exact[0], at("bdf2").1[1] / exact[1]], &[1.0; 2], tolerance);
    }
}

#[test]
fn poles_and_repeated_and_zero_eigenvalues() {
    // Backward Euler, carrying three averages that decay by a half and two values that are forgotten.
    let padded = Method::from_toml(
        "c = [1]\nA = [[1]]\nU = [[1, 0, 0, 0, 0, 0]]\ninputs = [{ at = 0 }, { at = -1 }, { at = -2 }, { at = -3 }, { at = -4 }, { at = -5 }]\n\
         B = [[1], [0], [0], [-1.5], [-1], [0.5]]\n\
         V = [[1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [1.5, -1, 0, 0.5, 0, 0], [0.5, 0, 0, 0, 0.5, 0], [-1.5, 2, 0, 0, 0, 0.5]]",
    )
    .unwrap();
    for (backend, precision, tolerance) in machines() {
        let along_axis = |method: &Method, re: [f64; 2]| {
            scan(method, Scan::new(re, [0.0, 0.0], [3, 1]), backend, precision).0
        };
        assert_close(
            &along_axis(&padded, [-3.0, -1.0])[0].1,
            &[0.5, 0.5, 0.5, 0.25, 0.0, 0.0],
            1e-6 * tolerance,
        );
        assert_eq!(along_axis(&named("bdf2"), [1.0, 2.0])[1].1[0], f64::INFINITY);
        assert_close(&along_axis(&named("bdf2"), [-1.0, 0.0])[1].1, &[0.5, 0.5], 1e-7_f64.max(tolerance));
        assert_eq!(along_axis(&named("cbbdf2"), [-3.0, -1.0])[1].1, [0.0]);
        // MEBDF1 is (1 - 2z + z²/2) / (1 - z)³, whose pole is triple.
        let beside = along_axis(&named("mebdf1"), [0.999999, 1.000001]);
        let z = beside[0].0;
        assert_close(
            &[beside[0].1[0] / ((1.0 - 2.0 * z + 0.5 * z * z) / (1.0 - z).powi(3)).norm()],
            &[1.0],
            tolerance,
        );
        assert_eq!(beside[1].1[0], f64::INFINITY);
    }
}

#[test]
fn a_large_grid_is_streamed_with_both_ends() {
    if !has_gpu() {
        return;
    }
    let out = Workspace::new()
        .expect(0, "stability bdf1 --re=-3:0.5 --im=-1:2 --grid 500x300 --backend gpu --out -")
        .out;
    let (re, im) = (csv_reals(&out, "re"), csv_reals(&out, "im"));
    assert_eq!((re.len(), re[0], im[0], re[149_999], im[149_999]), (150_000, -3.0, -1.0, 0.5, 2.0));
    assert_close(
        &csv_reals(&out, "rho"),
        &re.iter().zip(&im).map(|(re, im)| 1.0 / (1.0 - re).hypot(*im)).collect::<Vec<_>>(),
        1e-14,
    );
}

#[test]
fn the_search_beats_the_published_angles_within_its_limits() {
    for (name, published) in [("fpmebdf7", 78.70), ("hbdf7", 66.78)] {
        let mut search = Search::default();
        search.generations = if name == "hbdf7" { 12 } else { 120 };
        let optimum = search.run(name, &Cancel::default()).unwrap();
        let reread = Method::from_toml(&optimum.method.to_toml().unwrap()).unwrap().stability().unwrap();
        assert!(
            reread.alpha.unwrap() > published + 0.05 && reread.zero_stable && reread.order == 8,
            "{reread:?}"
        );
        assert!(reread.rho_infinity <= 0.99 && reread.transient_growth <= search.max_growth, "{reread:?}");
    }
}

#[test]
fn optimize_is_repeatable_and_writes_a_tableau_that_runs() {
    let workspace = Workspace::of(&scalar_text("-y", 1.0, 1.0, ""));
    let optimize = "optimize pmebdf4 --generations 15 --seed 3 --max-rho-infinity 0.5 --max-growth 30";
    workspace.expect(0, &format!("{optimize} --out found.toml"));
    assert_eq!(workspace.expect(0, &format!("{optimize} --threads 1")).out, workspace.read("found.toml"));
    let found = Method::load(workspace.path("found.toml")).unwrap().stability().unwrap();
    assert!(
        found.alpha.unwrap() > 88.36 && found.rho_infinity <= 0.5 && found.transient_growth <= 30.0,
        "{found:?}"
    );
    assert_close(
        &csv_reals(&workspace.expect(0, "run study.toml --method found.toml --out -").out, "y"),
        &[(-1f64).exp()],
        1e-6,
    );
    assert_mentions(&workspace.expect(1, "optimize bdf3").messages, &["no free parameters"]);
}

#[test]
fn a_studys_spectrum_is_checked_against_the_method() {
    let spectrum = Problem::named("b5").study.spectrum(&Cancel::default()).unwrap();
    assert!(spectrum.iter().any(|z| (z[0] + 10.0).hypot(z[1] - 100.0) < 1e-9));
    let study = in_repository("tests/problems/b5.toml");
    let messages = Workspace::new()
        .expect(0, &format!("stability bdf5 mebdf4 --study {} --step 0.02", study.display()))
        .messages;
    assert_mentions(&messages, &["bdf5 is unstable", "-0.2 ± 2i", "mebdf4 is stable"]);
}

#[test]
fn rounded_coefficients_leave_no_error_constant() {
    let constant = |name: &str| stiffsweep::Method::named(name).unwrap().stability().unwrap().error_constant;
    assert!(constant("rodas5p") == 0.0 && (constant("radau3").abs() - 1.0 / 7200.0).abs() < 1e-15);
}

#[test]
fn a_step_too_long_for_a_growing_mode_is_told() {
    let workspace = Workspace::of("states = { y = 1, z = 1 }\nequations = { y = 'y', z = '-100*z' }");
    let messages = |step: &str| {
        workspace.expect(0, &format!("stability bdf2 --study study.toml --end 2 --step {step}")).messages
    };
    assert_mentions(&messages("2"), &["growing mode, with Re hλ = 2", "is stable at every"]);
    assert!(!messages("0.5").contains("growing"));
}
