//! Measures of rhythm, and measures inside other measures.

use std::f64::consts::{LN_2, PI, TAU};

use stiffsweep::Study;

use crate::common::*;

const NONE: f64 = f64::NAN;

/// `x'' = acceleration`, with the period of x as its measure. `more` varies `p`.
fn oscillator(acceleration: &str, x: f64, end: f64, more: &str) -> Study {
    Study::from_toml(&format!(
        "parameters = {{ p = 1 }}\nstates = {{ x = {x:?}, v = 0 }}\nequations = {{ x = 'v', v = '{acceleration}' }}\n\
         time = {{ end = {end:?} }}\nmeasures = {{ T = 'period(x)' }}\n{more}"
    ))
    .unwrap()
}

#[track_caller]
fn measures(study: &Study, options: &str) -> Vec<f64> {
    let solution = solve(study, options);
    assert_eq!(solution.report.failed, 0, "{options}: {:?}", solution.report.failures);
    solution.results.measures().to_vec()
}

on_both! {
    fn periods_of_harmonic_and_van_der_pol_oscillators(backend) {
        for method in STEPPERS {
            let options = format!("backend={backend} method={method} rtol=1e-8");
            let harmonic = oscillator("-p^2*x", 1.0, 20.0, "vary.p = [1, 3, 40]");
            assert_close(&measures(&harmonic, &options), &[TAU, TAU / 3.0, TAU / 40.0], 1e-6);
            // By SciPy's DOP853 at an rtol of 1e-12.
            let van_der_pol = oscillator("p*(1 - x^2)*v - x", 0.5, 200.0, "vary.p = [1, 10]");
            assert_close(&measures(&van_der_pol, &options), &[6.663_286_859, 19.078_369_567], 1e-6);
        }
    }

    fn a_damped_ring_has_no_period_however_weak_or_far_from_zero(backend) {
        for centre in [0.0, 100.0] {
            let ring = oscillator(&format!("{centre} - x - p*v"), centre + 1.0, 100.0, "vary.p = 'geomspace(1e-3, 3, 40)'");
            assert_close(&measures(&ring, &format!("backend={backend}")), &[NONE; 40], 0.0);
        }
    }

    fn a_rhythm_that_is_still_on_its_way_to_its_limit_has_a_period(backend) {
        for start in [1.0, 3.0] {
            let slow = oscillator("0.02*(1 - x^2)*v - x", start, 150.0, "");
            assert_close(&measures(&slow, &format!("backend={backend}")), &[TAU], 1e-3);
        }
    }

    fn a_period_spans_all_the_peaks_of_a_cycle(backend) {
        let more = "[measures]\nuneven = 'period(sin(2*t) + 0.3*sin(t))'\nbursts = 'period(if(sin(t) > 0, sin(24*t), -1))'\n\
                    saw = 'period(mod(t, 3))'\nearly = 'period(if(t < 40, y, 0), 0, 40)'\nover = 'period(if(t < 65, y, 0))'\n\
                    beats = 'period(y + sin(2.618*t))'\nflat = 'period(1)'";
        let found = measures(&scalar("cos(t)", 0.0, 80.0, more), &format!("backend={backend} max_step=0.1"));
        assert_close(&found, &[TAU, TAU, 3.0, TAU, NONE, NONE, NONE], 1e-5);
    }

    fn conditions_are_timed_and_counted_within_windows(backend) {
        let more = "[measures]\nlast = 'last_time(y > 0.5)'\nstill = 'last_time(y > -2)'\nnever = 'last_time(y > 2)'\n\
                    rises = 'count(y > 0.5)'\nalways = 'count(y > -2)'\ngrazes = 'count(y > 0.9999)'\n\
                    second = 'first_time(y > 0.5, 4, 18)'\nholding = 'first_time(y > 0.5, 1, 18)'\nbetween = 'first_time(y > 0.5, 3, 6)'\n\
                    before = 'last_time(y > 0.5, 0, 6)'\nheld = 'last_time(y > 0.5, 0, 8)'\nsome = 'count(y > 0.5, 1, 14)'";
        let [up, down] = [PI / 6.0, 5.0 * PI / 6.0];
        let exact = [2.0 * TAU + down, 18.0, NONE, 3.0, 0.0, 3.0, TAU + up, 1.0, NONE, down, 8.0, 2.0];
        let study = scalar("cos(t)", 0.0, 18.0, more);
        for options in ["method=rodas5p rtol=1e-8", "method=mebdf rtol=1e-8", "method=mebdf4 step=0.01"] {
            assert_close(&measures(&study, &format!("backend={backend} {options}")), &exact, 3e-6);
        }
    }

    fn an_event_turns_a_condition_true_or_false(backend) {
        let more = "events = [{ when = 'y > 1', set = { y = 0 } }]\nmeasures = { resets = 'count(y < 0.25)', last = 'last_time(y > 0.75)' }";
        assert_close(&measures(&scalar("1", 0.0, 5.5, more), &format!("backend={backend}")), &[5.0, 5.0], 1e-9);
    }

    fn a_measure_may_stand_inside_anothers_call(backend) {
        let more = "vary.y = [1, 8]\n[measures]\ntop = 'peak(y)'\nhalf = 'first_time(y < top/2)'\nthen = 'at(y/top, 2*half)'\n\
                    spread = 'integral((y - integral(y)/4)^2)/top^2'\nnone = 'integral(log(y), 0, first_time(y < 0))'";
        let [mean, square] = [(1.0 - (-4f64).exp()) / 4.0, (1.0 - (-8f64).exp()) / 2.0];
        let exact = [1.0, 8.0].map(|top| [top, LN_2, 0.25, square - 4.0 * mean * mean, NONE]).concat();
        assert_close(&measures(&scalar("-y", 1.0, 4.0, more), &format!("backend={backend} rtol=1e-8")), &exact, 1e-6);
    }
}

#[test]
fn a_studys_own_names_come_before_measures_and_the_functions_of_rhythm() {
    let more = "functions = { 'period(a)' = '2*a', 'rate(a)' = '3*a', 'count(a)' = '5*a', 'peak(a)' = '7*a' }\n\
                inputs.last_time = { time = [0, 1], value = [11, 11] }\n\
                measures = { y = 'final(y)', a = 'period(y) + count(y) + last_time(0)', b = 'final(rate(y) + peak(y))' }";
    assert_close(&measures(&scalar("1", 0.0, 1.0, more), ""), &[1.0, 18.0, 10.0], 1e-9);
}

#[test]
fn a_measure_cannot_stand_inside_its_own_call() {
    assert_mentions(
        &refusal(&scalar("1", 0.0, 1.0, "measures.a = 'peak(y*a)'"), ""),
        &["`a` depends on itself"],
    );
}
