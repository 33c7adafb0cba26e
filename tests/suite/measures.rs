//! Measures come from the continuous solution, not from the saves.

use std::f64::consts::PI;

use crate::common::*;

const ALL: &str = "[measures]\nhigh = 'peak(y)'\nlow = 'trough(y^3)'\nwhen = 'peak_time(y)'\narea = 'integral(y^2)'\nlast = 'final(y + t)'\n\
                   cross = 'first_time(y < -0.5)'\nnever = 'first_time(y > 2)'\ngraze = 'first_time(y > 0.9999)'";

on_both! {
    fn every_kind_on_a_sine(backend) {
        let exact = [1.0, -1.0, PI / 2.0, 3.0 - 12f64.sin() / 4.0, 6f64.sin() + 6.0, 7.0 * PI / 6.0, f64::NAN, 0.9999f64.asin()];
        for options in ["method=rodas5p rtol=1e-8", "method=mebdf rtol=1e-8", "method=mebdf4 step=0.01"] {
            let solution = solve(&scalar("cos(t)", 0.0, 6.0, ALL), &format!("backend={backend} {options}"));
            assert_close(solution.results.measures(), &exact, 3e-6);
        }
    }

    fn extremes_at_events_and_at_the_ends(backend) {
        let more = "events = [{ at = [0, 1], set = { y = 'y + 2' } }, { at = 2, stop = true }]\n\
                    measures = { high = 'peak(y)', when = 'peak_time(y)', low = 'trough(y)', area = 'integral(y)', last = 'final(y)', on = 'integral(y > 2)' }";
        let (top, e) = (2.0 + 2.0 * (-1f64).exp(), 1f64.exp());
        let solution = solve(&scalar("-y", 0.0, 5.0, more), &format!("backend={backend}"));
        assert_close(solution.results.measures(), &[top, 1.0, 2.0 / e, 4.0 - top / e, top / e, (top / 2.0).ln()], 1e-5);
    }

    fn extremes_at_the_jumps_and_kinks_of_the_measure(backend) {
        let more = "[measures]\nbefore = 'peak(if(t < 54, y, 0))'\nwindow = 'peak(if(t > 53 and t < 54, y, 0))'\nsaw = 'peak(mod(y, 7))'\n\
                    low = 'trough(if(y < 53, -y, 0))'\nwhen = 'peak_time(if(y < 20, y, 0))'\ntent = 'peak(max(0, 0.1 - abs(y - 53)))'\n\
                    bump = 'peak(if((y - 41)^2 < 0.01, y, 0))'";
        let solution = solve(&scalar("1", 0.0, 100.0, more), &format!("backend={backend}"));
        assert_close(solution.results.measures(), &[54.0, 54.0, 7.0, -53.0, 20.0, 0.1, 41.1], 1e-12);
    }

    fn the_extreme_of_several_values_may_be_a_brief_lead_of_one(backend) {
        let bumps = "max(i in 1..5, 1 + 1e-3*(i == 3) - (y - 17*i)^2)";
        let more = format!("[measures]\ntop = 'peak(max(0.999, {bumps}))'\nwhen = 'peak_time({bumps})'\nlate = 'peak({bumps}, 60, 100)'\n\
                            low = 'trough(min(y, (y - 41)^2 - 3))'\nsize = 'peak(abs(y*(y - 100)))'");
        let solution = solve(&scalar("1", 0.0, 100.0, &more), &format!("backend={backend}"));
        assert_close(solution.results.measures(), &[1.001, 51.0, 1.0, -3.0, 2500.0], 1e-7);
    }

    fn times_are_the_studys_own_when_it_runs_backward(backend) {
        let study = scalar("1", 10.0, 0.0, "measures = { cross = 'first_time(y < 4)', when = 'peak_time(-(y - 7)^2)', area = 'integral(1)' }");
        assert_close(solve(&study, &format!("backend={backend} start=10")).results.measures(), &[4.0, 7.0, -10.0], 1e-6);
    }

    fn rates_follow_the_equations_and_the_constraints(backend) {
        let study = stiffsweep::Study::from_toml(
            "states = { y = 0, z = 0 }\nequations = { y = 'cos(t)' }\nconstraints = { z = 'z - y^2' }\n\
             time = { end = 2, columns = 'o*' }\noutputs = { of_z = 'rate(z)', of_both = 'rate(t*y)', of_rate = 'rate(rate(y))' }\n\
             measures = { fastest = 'peak(rate(z))', turn = 'first_time(rate(y) < 0)' }",
        );
        for (span, t) in [("end=2", 2f64), ("end=-2", -2.0)] {
            let results = solve(study.as_ref().unwrap(), &format!("backend={backend} rtol=1e-8 {span}")).results;
            assert_close(results.states(), &[(2.0 * t).sin(), t.sin() + t * t.cos(), -t.sin()], 1e-6);
            assert_close(results.measures(), &[if t > 0.0 { 1.0 } else { -(4f64.sin()) }, PI / 4.0 * t], 1e-6);
        }
    }

    fn a_failed_member_has_no_measures(backend) {
        let study = scalar("y^2", 1.0, 1.0, "vary = { y = [0.5, 2] }\nmeasures = { high = 'peak(y)' }");
        assert_close(solve(&study, &format!("backend={backend}")).results.measures(), &[1.0, f64::NAN], 1e-5);
    }
}

/// With these saves, a thousand members would read back 40 GB.
#[test]
fn asking_only_for_measures_saves_no_states() {
    if !has_gpu() {
        return;
    }
    let text = "states = { y = 1 }\nequations = { y = '-y' }\ntime = { end = 1, save = 'linspace(0, 1, 5e6)' }\n\
                vary = { y = 'linspace(1, 2, 1000)' }\nmeasures = { low = 'trough(y)' }";
    let finished =
        Workspace::of(text).shell("ulimit -t 20; stiffsweep run study.toml --backend gpu --measures -");
    assert!(finished.out.starts_with("member,y(0),low,status\n"), "{}", finished.messages);
    assert_close(&csv_reals(&finished.out, "low")[999..], &[2.0 * (-1f64).exp()], 1e-5);
}

#[test]
fn wrong_measures_are_refused() {
    let refused =
        |measure: &str| refusal(&scalar("-y", 1.0, 1.0, &format!("measures = {{ m = '{measure}' }}")), "");
    assert_mentions(&refused("peek(y)"), &["did you mean `peak`"]);
    assert_mentions(&refused("y*peak(y)"), &["only in a call"]);
    assert_mentions(&refused("peak(y, 0, y)"), &["not states or `t`"]);
    assert_mentions(&refused("at(y, 2)"), &["outside the span"]);
    assert_mentions(&refused("peak(y, 1, 0.5)"), &["ends before it begins"]);
    assert_mentions(&refused("peak(y, t)"), &["one argument"]);
    assert_mentions(&refused("first_time(y)"), &["expected a condition"]);
}

#[test]
fn an_undefined_measure_earns_a_warning_and_a_time_that_never_comes_does_not() {
    let more =
        "vary.y = [0.1, 3]\nmeasures = { never = 'first_time(y > 9)', margin = 'final(log(y - 0.5))' }";
    let warnings = solve(&scalar("-y", 1.0, 1.0, more), "backend=cpu").report.warnings;
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert_mentions(&warnings[0], &["`margin`", "not a finite number"]);
}

#[test]
fn a_rate_is_refused_where_it_is_not_known() {
    assert_mentions(
        &refusal(&scalar("rate(rate(y))", 1.0, 1.0, ""), ""),
        &["the equation of `y` uses `rate`"],
    );
    assert_mentions(
        &refusal(&scalar("-y", 1.0, 1.0, "outputs.a = 'initial(rate(y))'"), ""),
        &["before the run"],
    );
    let infused = "outputs.a = 'rate(y)'\nsweep.records = { ID = [1], TIME = [0], AMT = [1], RATE = [2] }";
    assert_mentions(&refusal(&scalar("-y", 1.0, 1.0, infused), ""), &["infuse"]);
}
