//! The explicit method, and what becomes of members that are too stiff for it.

use stiffsweep::{Method, Status, Study};

use crate::common::*;

/// The solution is cos t, whatever k is.
fn relaxation(rates: &str) -> Study {
    let more = format!("parameters = {{ k = 1 }}\nvary = {{ k = '{rates}' }}");
    scalar("-k*(y - cos(t)) - sin(t)", 1.0, 10.0, &more)
}

on_both! {
    fn its_interpolant_is_as_accurate_as_its_steps(backend) {
        let options = format!("backend={backend} method=dop853 rtol=1e-10 atol=1e-10 save=linspace(0,10,201) audit=false");
        let solution = solve(&relaxation("values(0.5)"), &options);
        let exact: Vec<f64> = (0..=200).map(|i| (f64::from(i) / 20.0).cos()).collect();
        assert_close(solution.results.states(), &exact, 5e-10);
        assert!(solution.report.steps < 60 && solution.report.warnings.is_empty(), "{:?}", solution.report);
    }

    fn it_follows_spikes_in_few_steps(backend) {
        // SciPy's DOP853 takes 555, with a norm that is half of ours.
        let (error, steps) = Problem::named("hodgkin_huxley").run(1e-9, &format!("backend={backend} method=dop853"));
        assert!(error < 10.0 && steps < 700, "{error}, {steps}");
    }

    fn it_finds_events_and_peaks(backend) {
        let study = Study::from_toml(
            "states = { x = 0, v = 1 }\nequations = { x = 'v', v = '-x' }\ntime = { end = 20 }
            events = [{ when = 'x < -0.5', stop = true }]\nmeasures = { top = 'peak_time(x)' }",
        );
        let results = solve(&study.unwrap(), &format!("backend={backend} method=dop853 rtol=1e-9")).results;
        let found = [results.measures()[0], results.outcomes()[0].time_reached];
        assert_close(&found, &[3.0, 7.0].map(|sixths| sixths * std::f64::consts::FRAC_PI_6), 1e-6);
    }

    fn a_stiff_member_finishes_by_rodas5p(backend) {
        let study = relaxation("values(1, 1e3, 1e9)");
        let run = |method| solve(&study, &format!("backend={backend} method={method} audit=false max_steps=100000000"));
        let (explicit, implicit) = (run("dop853"), run("rodas5p"));
        assert_close(explicit.results.states(), &[10f64.cos(); 3], 1e-5);
        assert_eq!(explicit.results.outcomes()[1..], implicit.results.outcomes()[1..]);
        assert_ne!(explicit.results.outcomes()[0], implicit.results.outcomes()[0]);
        assert_mentions(&explicit.report.warnings.concat(), &["too stiff for dop853", "rodas5p"]);
    }
}

#[test]
fn a_true_failure_stays_one() {
    let solution = solve(&scalar("y^2", 1.0, 2.0, ""), "backend=cpu method=dop853");
    assert_eq!(statuses(&solution), [Status::StepTooSmall]);
    assert_close(&[solution.results.outcomes()[0].time_reached], &[1.0], 1e-4);
}

#[test]
fn it_refuses_constraints() {
    assert_mentions(&refusal(&Problem::named("akzo").study, "method=dop853"), &["cannot solve constraints"]);
}

#[test]
fn its_stable_region_ends_near_minus_six() {
    let method = Method::named("dop853").unwrap();
    let radii = method.spectral_radii(&[[-6.3, 0.0], [-6.5, 0.0]]).unwrap();
    assert!(radii[0] < 1.0 && radii[1] > 1.0, "{radii:?}");
    assert_eq!(method.stability().unwrap().alpha, None);
}
