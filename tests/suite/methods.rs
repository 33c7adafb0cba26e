//! The catalogue's methods as integrators.

use stiffsweep::{Method, Study};

use crate::common::*;

/// One method of each family.
const FAMILIES: [&str; 18] = [
    "bdf4", "ndf", "ebdf4", "mebdf5", "pmebdf", "fpmebdf", "endf3", "enbdf3", "ebndf4", "hbdf3", "cbbdf3",
    "hsdmm4", "enright3", "sdbdf4", "abdf4", "aebdf3", "radau3", "rodas5p",
];

/// Nonlinear and not autonomous, with the solution u = 2 + sin t, v = exp(cos t - 1).
fn smooth(end: f64) -> Study {
    let equations =
        "equations = { u = 'cos(t) - (u^2 - (2 + sin(t))^2)/16 + (v - exp(cos(t) - 1))/4', v = '(2 - u)*v' }";
    Study::from_toml(&format!("states = {{ u = 2, v = 1 }}\n{equations}\ntime = {{ end = {end} }}")).unwrap()
}

/// A nonlinear, forced rotation with the solution (cos t, sin t). It has no higher harmonics, so that
/// methods of high order reach their asymptotic rate before rounding takes over.
fn rotation_error(name: &str, end: f64, step: f64) -> f64 {
    let equations = "equations = { u = '-v + (v^2 - sin(t)^2)/32', v = 'u + (u*v - sin(t)*cos(t))/32' }";
    let study =
        Study::from_toml(&format!("states = {{ u = 1, v = 0 }}\n{equations}\ntime = {{ end = {end} }}"));
    let found = states(&study.unwrap(), &format!("backend=cpu method={name} step={step} audit=false"));
    (found[0] - end.cos()).hypot(found[1] - end.sin())
}

#[test]
fn observed_orders_are_the_stated_ones() {
    const CLEAR_OF_ROUNDING: f64 = 1e-9;
    let mut wrong = Vec::new();
    for name in Method::names() {
        let method = Method::named(&name).unwrap();
        if method.rungs().len() > 1 || ["bdf7", "bdf8"].contains(&name.as_str()) {
            continue;
        }
        let order = method.order() as f64;
        let block: f64 = name.strip_prefix("cbbdf").map_or(1.0, |k| k.parse().unwrap());
        let end = 4.0 * order;
        let error = |n_steps: f64| rotation_error(&name, end, end / n_steps / block);
        let trial = 4.0 * end;
        let fine = (trial * (error(trial) / CLEAR_OF_ROUNDING).powf(1.0 / order)).min(4096.0).round();
        let coarse = (0.75 * fine).round();
        let observed = (error(coarse) / error(fine)).ln() / (fine / coarse).ln();
        if !(-0.3..=0.3).contains(&(observed - order)) {
            wrong.push(format!("{name}: {observed:.2}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:?}");
}

#[test]
fn each_family_solves_three_stiff_problems() {
    for (method, name) in
        FAMILIES.into_iter().flat_map(|method| ["rober", "hires", "kaps"].map(|name| (method, name)))
    {
        let (error, _) = Problem::named(name).run(1e-6, &format!("backend=cpu method={method}"));
        assert!(error < 100.0, "{method} on {name}: {error}");
    }
}

#[test]
fn the_kernel_agrees_with_its_twin_at_a_fixed_step() {
    if !has_gpu() {
        return;
    }
    for method in
        FAMILIES.map(|name| if name.ends_with("pmebdf") { format!("{name}4") } else { name.to_owned() })
    {
        let run = |backend| {
            states(
                &smooth(2.0),
                &format!("backend={backend} method={method} step=0.03 save=linspace(0,2,8) audit=false"),
            )
        };
        assert_close(&run("gpu"), &run("cpu"), 1e-11);
    }
}

#[test]
fn the_kernel_agrees_with_its_twin_at_an_adaptive_step() {
    if !has_gpu() {
        return;
    }
    for method in FAMILIES {
        let [(error, steps), (_, twin_steps)] = ["gpu", "cpu"]
            .map(|backend| Problem::named("rober").run(1e-6, &format!("backend={backend} method={method}")));
        assert!(
            error < 100.0 && (steps as f64 / twin_steps as f64 - 1.0).abs() < 0.15,
            "{method}: {error}, {steps} and {twin_steps} steps"
        );
    }
}

#[test]
fn every_method_with_a_stable_sector_adapts_its_step() {
    let exact = [2.0 + 3f64.sin(), (3f64.cos() - 1.0).exp()];
    for method in Method::names().iter().map(|name| Method::named(name).unwrap()) {
        if method.stability().is_ok_and(|stability| stability.alpha.is_none()) {
            continue;
        }
        let found =
            states(&smooth(4.0), &format!("backend=cpu method={} save=values(3) audit=false", method.name()));
        // At a low order the steps are many, and their errors add up.
        let tolerance = [2e-2, 1e-3, 1e-4][method.order().min(3) - 1];
        assert!(
            found.iter().zip(exact).all(|(y, exact)| (y - exact).abs() < tolerance),
            "{}: {found:?}",
            method.name()
        );
    }
}

#[test]
fn unstable_methods_warn_and_their_repairs_do_not() {
    let warnings = |name: &str| {
        solve(&smooth(1.0), &format!("backend=cpu method={name} step=0.05 audit=false"))
            .report
            .warnings
            .concat()
    };
    for name in ["pmebdf7", "pmebdf8", "fpmebdf6"] {
        assert_mentions(&warnings(name), &["unstable", &format!("{name}r")]);
        assert_eq!(warnings(&format!("{name}r")), "");
    }
    assert_mentions(&warnings("hsdmm8"), &["unstable"]);
    ["bdf7", "bdf8"].into_iter().for_each(|name| assert_mentions(&warnings(name), &["not zero-stable"]));
}

#[test]
fn weak_damping_fails_loudly() {
    let report = solve(&Problem::named("rober").study, "backend=cpu method=pmebdf4 max_steps=20000").report;
    assert_eq!((report.failed, report.failures[0].status.name()), (1, "max_steps"));
}

#[test]
fn given_starting_values_are_used() {
    // BDF2 on y' = -y with h = 1/2 is y2 = (4 y1 - y0) / 4.
    let mut study = scalar("-y", 1.0, 1.0, "");
    study.starting_values(&[vec![0.625]]);
    for backend in backends() {
        assert_close(
            &states(&study, &format!("backend={backend} method=bdf2 step=0.5 save=values(0.5,1)")),
            &[0.625, 0.375],
            1e-14,
        );
    }
    assert_mentions(&refusal(&study, "method=bdf3 step=0.25"), &["needs 2 starting values"]);
    assert_mentions(&refusal(&study, "method=bdf2"), &["fixed step"]);
}

#[test]
fn a_fixed_step_copes_with_a_zero_pivot() {
    // With h = 1 the first diagonal entry of I - hJ vanishes, though the matrix is regular.
    let study = Study::from_toml(
        "states = { a = 1, b = 1 }\nequations = { a = 'a - 2*b', b = '3*a - 4*b' }\ntime = { end = 1 }",
    )
    .unwrap();
    for backend in backends() {
        assert_close(&states(&study, &format!("backend={backend} method=bdf1 step=1")), &[0.5, 0.5], 1e-12);
    }
}

#[test]
fn a_coupled_system_too_large_for_the_gpu_is_named() {
    if !has_gpu() {
        return;
    }
    let total = Vec::from_iter((1..=21).map(|i| format!("y[{i}]"))).join(" + ");
    let dense =
        format!("states.'y[i in 1..21]' = 1\nequations.'y[i in 1..21]' = '-i*({total})'\ntime.end = 1e-3");
    let study = Study::from_toml(&dense).unwrap();
    assert_mentions(&refusal(&study, "backend=gpu method=cbbdf6"), &["coupled system", "too large"]);
    assert_eq!(solve(&study, "method=cbbdf6").report.device, "cpu");
}

#[test]
fn auto_takes_mebdf_at_tight_tolerances_on_smooth_models() {
    let chosen = |study: &Study, rtol: f64| {
        solve(study, &format!("backend=cpu rtol={rtol} audit=false")).report.method
    };
    let (small, large) = (smooth(1.0), Problem::named("hires").study);
    assert_eq!([chosen(&small, 1e-9), chosen(&small, 1e-10)], ["rodas5p", "mebdf"]);
    assert_eq!([chosen(&large, 1e-8), chosen(&large, 1e-9)], ["rodas5p", "mebdf"]);
    assert_eq!(chosen(&scalar("-y", 1.0, 1.0, "events = [{ at = 0.5, set.y = 1 }]"), 1e-10), "rodas5p");
}

#[test]
fn auto_tries_the_methods_on_a_large_sweep() {
    let swept = |name: &str, parameter: &str, values: &str| {
        let mut study = Problem::named(name).study;
        study.vary(parameter, values).unwrap();
        study
    };
    let chosen = |study: &Study, options: &str| {
        with(study, &format!("backend=cpu samples=100000 audit=false {options}"))
            .compile()
            .unwrap()
            .report()
            .method
    };
    let (spiking, stiff) =
        (swept("hodgkin_huxley", "Iapp", "uniform(7, 20)"), swept("hires", "kp", "uniform(100, 800)"));
    assert_eq!(
        [chosen(&spiking, "rtol=1e-8"), chosen(&spiking, "rtol=1e-8 samples=100")],
        ["dop853", "rodas5p"]
    );
    assert_eq!(
        [chosen(&stiff, "rtol=1e-4 atol=1e-8"), chosen(&stiff, "rtol=1e-8 atol=1e-15")],
        ["rodas5p", "mebdf"]
    );
    assert_eq!(chosen(&swept("akzo", "k1", "uniform(15, 20)"), "rtol=1e-4"), "rodas5p");
}
