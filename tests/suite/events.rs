//! Switches, events and measured inputs, against closed forms.

use stiffsweep::{Status, Study};

use crate::common::*;

fn ball(restitution: f64, end: f64) -> Study {
    let events = format!("events = [{{ when = 'h < 0', set = {{ v = '-{restitution}*v' }} }}]");
    Study::from_toml(&format!(
        "states = {{ h = 1, v = 0 }}\nequations = {{ h = 'v', v = -2 }}\ntime = {{ end = {end} }}\n{events}"
    ))
    .unwrap()
}

on_both! {
    fn each_member_has_its_own_pulse(backend) {
        let study = scalar("if(t >= on and t < on + 1e-6, 1e6*t, 0)", 0.0, 1000.0, "parameters = { on = 0 }\nvary = { on = [0, 3.7, 999.5, 2000] }");
        for method in STEPPERS {
            assert_close(&states(&study, &format!("backend={backend} method={method}")), &[5e-7, 3.7000005, 999.5000005, 0.0], 1e-6);
        }
    }

    fn periodic_switches_from_mod_and_floor(backend) {
        let options = format!("backend={backend}");
        assert_close(&states(&scalar("if(mod(t, 0.1) < 0.001, 1000, 0)", 0.0, 30.0, ""), &options), &[300.0], 1e-9);
        assert_close(&states(&scalar("floor(3*t - 1) + abs(t - 1) + max(0, 1 - t)", 0.0, 2.0, ""), &options), &[3.0 + 1.0 + 0.5], 1e-9);
        assert_close(&states(&scalar("if(mod(t, 2) < 0.5, 1, 0)", 0.0, -4.0, ""), &format!("{options} start=4")), &[-2.0], 1e-9);
    }

    fn pulses_behind_a_flat_kink(backend) {
        let daylight = 12.0 / std::f64::consts::PI * (1.2 - 1.6 * 0.8f64.acos());
        let cases = [
            ("max(0, sin(2*pi*t/24) - 0.8)", 240.0, 10.0 * daylight),
            ("max(0, -cos(2*pi*t/24))", 8760.0, 8760.0 / std::f64::consts::PI),
            ("max(0, 1 - (t - 53)^2)", 100.0, 4.0 / 3.0),
            ("-min(0, abs(clock - 53) - 1)", 100.0, 1.0),
            ("abs(1 - (clock - 53)^2) + 1 - (clock - 53)^2", 100.0, 8.0 / 3.0),
        ];
        for (equation, end, exact) in cases {
            let text = format!("states = {{ y = 0, clock = 0 }}\nequations = {{ y = '{equation}', clock = 1 }}\ntime.end = {end}");
            for method in STEPPERS {
                let found = states(&Study::from_toml(&text).unwrap(), &format!("backend={backend} method={method} rtol=1e-8 audit=false"));
                assert_close(&found[..1], &[exact], 1e-5);
            }
        }
    }

    fn a_solution_may_rest_on_a_kink(backend) {
        for (equation, exact) in [("-1000*max(y, 0)", 0.0), ("-sqrt(max(y, 0))", 0.0), ("1000*(min(y, 1) - y + sin(t)^2*max(0, 1 - y))", 1.0)] {
            for method in STEPPERS {
                let found = states(&scalar(equation, 0.5, 100.0, ""), &format!("backend={backend} method={method}"));
                assert!((found[0] - exact).abs() < 1e-6, "{equation}, {method}: {found:?}");
            }
        }
    }

    fn a_value_that_falls_from_a_threshold_never_rises_above_it(backend) {
        let text = "
            states = { v = 0, h = 0, n = 0 }
            equations = { v = '-9.8 - v*abs(v)', h = 'v', n = 0 }
            events = [{ when = 'v > 0', set = { n = 'n + 1' } }, { when = 'h > 0', stop = true }, { at = 0.5, set = { v = 0, h = 0 } }]
            measures = { rises = 'count(v > 0) + count(h > 0)' }
            time.end = 1";
        let speed = 9.8f64.sqrt();
        for method in STEPPERS {
            let found = solve(&Study::from_toml(text).unwrap(), &format!("backend={backend} method={method}")).results;
            assert_within(found.states(), &[-speed * f64::tanh(0.5 * speed), -f64::cosh(0.5 * speed).ln(), 0.0], 1e-4);
            assert_eq!(found.measures(), [0.0]);
        }
    }

    fn look_ahead_continues_the_current_branch(backend) {
        let study = scalar("if(t < 1, sqrt(1 - t), 1e6)", 0.0, 1.001, "");
        assert_close(&states(&study, &format!("backend={backend} method=mebdf save=values(1,1.001)")), &[2.0 / 3.0, 1000.0 + 2.0 / 3.0], 2e-5);
    }

    fn a_narrow_window_in_the_state_is_found(backend) {
        let text = "states = { x = 0, y = 0 }\nequations = { x = 1, y = 'if((x - 7.3)^2 < 1e-6, 500, 0)' }\ntime = { end = 100 }";
        for method in STEPPERS {
            assert_close(&states(&Study::from_toml(text).unwrap(), &format!("backend={backend} method={method}")), &[100.0, 1.0], 1e-8);
        }
    }

    fn a_tank_empties_and_stays_empty(backend) {
        assert_within(&states(&scalar("if(y > 0, -sqrt(y), 0)", 1.0, 5.0, ""), &format!("backend={backend} save=values(1,5)")), &[0.25, 0.0], 1e-6);
    }

    fn a_ball_bounces(backend) {
        for method in ["rodas5p", "mebdf", "radau3", "hbdf2"] {
            // It lands at t = 1 and 2, and is then at the top of a flight of 0.5.
            assert_within(&states(&ball(0.5, 2.25), &format!("backend={backend} method={method}")), &[0.0625, 0.0], 2e-5);
        }
    }

    fn a_ball_never_falls_through_its_floor(backend) {
        let study = Study::load(in_repository("tests/cases/falls-through-floor.toml")).unwrap();
        for method in ["rodas5p", "mebdf", "bdf"] {
            for rtol in [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8] {
                let options = format!("backend={backend} method={method} rtol={rtol} audit=false");
                assert_eq!(statuses(&solve(&study, &options)), [Status::Chatter], "{options}");
            }
        }
    }

    fn endless_events_end_as_chatter(backend) {
        let solution = solve(&ball(0.5, 4.0), &format!("backend={backend}"));
        assert_eq!(statuses(&solution), [Status::Chatter]);
        assert_close(&[solution.results.outcomes()[0].time_reached], &[3.0], 1e-5);
        assert_eq!(statuses(&solve(&scalar("if(y > 0, -1, 1)", 1.0, 3.0, ""), &format!("backend={backend}"))), [Status::Chatter]);
        let seesaw = "events = [{ when = 'y > 1', set = { y = -2 } }, { when = 'y < -1', set = { y = 2 } }]";
        assert_eq!(statuses(&solve(&scalar("1", 0.0, 3.0, seesaw), &format!("backend={backend}"))), [Status::Chatter]);
    }

    fn events_at_one_instant_apply_in_file_order(backend) {
        let events = "events = [{ at = [0, 0.3, 0.3], set = { y = 'y + 1' } }, { at = '3*0.1', set = { y = '10*y' } }, { when = 'y > 20', set = { y = '-y' } }]";
        assert_close(&states(&scalar("0", 0.0, 1.0, events), &format!("backend={backend} save=values(0,0.29,0.3,1)")), &[1.0, 1.0, -30.0, -30.0], 0.0);
    }

    fn one_event_sets_its_states_together(backend) {
        let text = "states = { a = 1, b = 2 }\nequations = { a = 0, b = 0 }\ntime = { end = 2 }\nevents = [{ at = 1, set = { a = 'b', b = 'a' } }]";
        assert_close(&states(&Study::from_toml(text).unwrap(), &format!("backend={backend}")), &[2.0, 1.0], 0.0);
    }

    fn dose_times_differ_between_members(backend) {
        let more = "parameters = { gap = 1 }\nvary = { gap = [1, 1.5, 4] }\nevents = [{ at = 'linspace(0, 3*gap, 4)', set = { y = 'y + 1' } }]";
        let exact = [1.0, 1.5, 4.0].map(|gap: f64| (0..4).map(|i| f64::from(i) * gap).filter(|&t| t <= 5.0).map(|t| (t - 5.0).exp()).sum());
        for options in ["method=rodas5p", "method=mebdf", if backend == "gpu" { "precision=f32" } else { "method=bdf" }] {
            assert_close(&states(&scalar("-y", 0.0, 5.0, more), &format!("backend={backend} {options}")), &exact, 1e-5);
        }
    }

    fn a_thousand_doses(backend) {
        let study = scalar("0", 0.0, 100.0, "events = [{ at = 'linspace(0.1, 100, 1000)', set = { y = 'y + 1' } }]");
        let exact: Vec<f64> = (0..=1000).map(f64::from).collect();
        assert_close(&states(&study, &format!("backend={backend} save=linspace(0,100,1001)")), &exact, 0.0);
    }

    fn a_condition_that_holds_at_the_start_only_stops(backend) {
        let more = "vary = { y = [0.25, 1] }\nevents = [{ when = 'y < 2', set = { y = 100 } }, { when = 'y < 0.5', stop = true }]";
        let solution = solve(&scalar("-y", 1.0, 3.0, more), &format!("backend={backend} save=values(0,3)"));
        assert_eq!(statuses(&solution), [Status::Stopped; 2]);
        assert_close(solution.results.states(), &[0.25, f64::NAN, 1.0, f64::NAN], 0.0);
        assert_close(&solution.results.outcomes().iter().map(|outcome| outcome.time_reached).collect::<Vec<_>>(), &[0.0, 2f64.ln()], 1e-5);
    }

    fn measured_inputs_are_interpolated_or_held(backend) {
        let input = |interpolation: &str| format!("[inputs.u]\ntime = [1, 2, 2.001, 2.002, 4]\nvalue = [1, 3, 1003, 3, 3]\ninterpolation = '{interpolation}'");
        let options = format!("backend={backend}");
        assert_close(&states(&scalar("u", 0.0, 5.0, &input("linear")), &options), &[1.0 + 2.0 + 1.0 + 9.0], 1e-9);
        assert_close(&states(&scalar("u", 0.0, 5.0, &input("hold")), &options), &[2.0 + 1.0 + 9.0], 1e-9);
        assert_close(&states(&scalar("u(t - 1)", 0.0, 5.0, &input("hold")), &options), &[3.0 + 1.0 + 6.0], 1e-9);
    }
}

#[test]
fn every_adaptive_method_handles_a_dose_and_a_threshold() {
    let events = "events = [{ at = 1, set = { y = 'y + 1' } }, { when = 'y < 0.25', set = { y = 1 } }]";
    let second_time = 1.0 + (4.0 * (1.0 + (-1f64).exp())).ln();
    let unstable = ["bdf7", "bdf8", "hsdmm8"];
    for name in stiffsweep::Method::names().iter().filter(|name| !unstable.contains(&name.as_str())) {
        let found = states(
            &scalar("-y", 1.0, 3.0, events),
            &format!("backend=cpu method={name} rtol=1e-7 audit=false"),
        );
        assert!((found[0] - (second_time - 3.0f64).exp()).abs() < 2e-3, "{name}: {found:?}");
    }
}

#[test]
fn wrong_events_are_refused() {
    let refused = |events: &str, options: &str| {
        refusal(&scalar("-y", 1.0, 3.0, &format!("events = [{events}]")), options)
    };
    assert_mentions(
        &refused("{ at = 1, stop = true }", "step=0.1"),
        &["events need an adaptive step", "study:4"],
    );
    assert_mentions(&refused("{ when = 'y - 1', stop = true }", ""), &["expected a condition"]);
    assert_mentions(&refused("{ when = 'y == 0.5', stop = true }", ""), &["never exactly equal"]);
    assert_mentions(&refused("{ at = 'y', stop = true }", ""), &["not states"]);
    assert_mentions(&refused("{ at = 1 }", ""), &["does nothing"]);
    assert_mentions(&refused("{ at = 1, set = { Y = 1 } }", ""), &["`Y` is not a state", "`y`"]);
}
