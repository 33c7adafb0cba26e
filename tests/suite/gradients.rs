//! Gradients, against closed forms and against differences of tight solves.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stiffsweep::{Solution, Study};

use crate::common::*;

const NONE: f64 = f64::NAN;

struct Found {
    columns: Vec<String>,
    measures: Vec<String>,
    solution: Solution,
}

impl Found {
    fn of(study: &Study, options: &str) -> Self {
        let ensemble = with(study, &format!("verify=none rtol=1e-8 {options}")).compile().unwrap();
        let solution = ensemble.solve().unwrap();
        assert_eq!((solution.report.failed, solution.report.rescued), (0, 0));
        Self {
            columns: ensemble.state_names().to_vec(),
            measures: ensemble.measure_names().to_vec(),
            solution,
        }
    }

    fn get(&self, name: &str) -> Vec<f64> {
        let results = &self.solution.results;
        let sources = [(&self.measures, results.measures()), (&self.columns, results.states())];
        let column = |(names, values): (&Vec<String>, &[f64])| {
            let place = names.iter().position(|known| known == name)?;
            Some(values.iter().skip(place).step_by(names.len()).copied().collect())
        };
        sources.into_iter().find_map(column).unwrap_or_else(|| panic!("no {name}"))
    }

    #[track_caller]
    fn expect(&self, expected: &[(&str, &[f64])]) {
        for (name, values) in expected {
            println!("{name}");
            assert_within(&self.get(name), values, 2e-6);
        }
        let has_gaps = expected.iter().any(|(_, values)| values.iter().any(|x| x.is_nan()));
        let warnings = &self.solution.report.warnings;
        assert_eq!(warnings.iter().any(|warning| warning.contains("are empty")), has_gaps, "{warnings:?}");
    }
}

fn by_both_methods(text: &str, backend: &str, gradients: &str) -> [Found; 2] {
    let study = Study::from_toml(text).unwrap();
    STEPPERS
        .map(|method| Found::of(&study, &format!("backend={backend} method={method} gradients={gradients}")))
}

fn found(text: &str, gradients: &str) -> Found {
    Found::of(&Study::from_toml(text).unwrap(), &format!("backend=cpu gradients={gradients}"))
}

on_both! {
    fn events_whose_times_move(backend) {
        // y falls to 1 at T = ln(y0)/k, and then starts again from r. It is halved at the time `cut`.
        let text = "
            parameters = { k = 0.5, r = 3, cut = 2.5 }
            states = { y = 2 }
            equations = { y = '-k*y' }
            outputs = { z = 'k*y' }
            events = [{ when = 'y < 1', set = { y = 'r' } }, { at = 'cut', set = { y = '1.5*y' } }]
            measures = { when = 'first_time(y < 1.2)', most = 'peak(y)', low = 'trough(y)', area = 'integral(y, 0, 2)' }
            time = { end = 3, save = [1, 3] }";
        let (early, late) = (2.0 * f64::exp(-0.5), 1.5 * 3.0 * 2.0 * f64::exp(-1.5));
        let area = |k: f64| (2.0 - 1.0 + 3.0 - 6.0 * f64::exp(-2.0 * k)) / k;
        for found in by_both_methods(text, backend, "*") {
            found.expect(&[
                ("d(y)/d(k)", &[-early, -3.0 * late]),
                ("d(y)/d(y(0))", &[early / 2.0, late / 2.0]),
                ("d(y)/d(r)", &[0.0, late / 3.0]),
                ("d(y)/d(cut)", &[0.0, 0.0]),
                ("d(z)/d(k)", &[early - 0.5 * early, late - 1.5 * late]),
                ("d(when)/d(k)", &[-f64::ln(2.0 / 1.2) / 0.25]),
                ("d(most)/d(r)", &[1.0]),
                ("d(most)/d(k)", &[0.0]),
                ("d(low)/d(k)", &[0.0]),
                ("d(area)/d(k)", &[(12.0 * f64::exp(-1.0) - area(0.5)) / 0.5]),
            ]);
        }
    }

    fn extremes_at_a_bounce_move_with_it(backend) {
        let text = "
            parameters = { g = 8, e = 0.75 }
            states = { h = 1, v = 0 }
            equations = { h = 'v', v = '-g' }
            events = [{ when = 'h < 0', set = { v = '-e*v' } }]
            measures = { top = 'peak(v)', when = 'peak_time(v)', floor = 'trough(h)', fastest = 'trough(v)' }
            time.end = 1";
        for found in by_both_methods(text, backend, "g,h") {
            found.expect(&[("d(top)/d(g)", &[0.1875]), ("d(top)/d(h(0))", &[1.5]), ("d(when)/d(g)", &[-1.0 / 32.0]), ("d(when)/d(h(0))", &[0.25])]);
            found.expect(&[("d(floor)/d(g)", &[0.0]), ("d(floor)/d(h(0))", &[0.0]), ("d(fastest)/d(g)", &[-0.25])]);
        }
    }

    fn a_lagged_dose_and_an_infusion(backend) {
        let text = "
            parameters = { k = 0.3, lag = 0.7, F = 0.8, D = 2 }
            states = { a = 0, b = 0 }
            equations = { a = '-k*a', b = '-k*b' }
            doses = { a = { lag = 'lag', fraction = 'F' }, b = { duration = 'D' } }
            sweep.records = { ID = [1, 1], TIME = [1, 1], AMT = [10, 6], CMT = ['a', 'b'], RATE = [0, -2] }
            measures = { top = 'peak(b)', then = 'peak_time(b)' }
            time = { end = 4, save = [1.5, 4] }";
        let a = 8.0 * f64::exp(-0.3 * 2.3);
        let level = |t: f64| 6.0 / 2.0 / 0.3 * (1.0 - f64::exp(-0.3 * t));
        let top_by_duration = -level(2.0) / 2.0 + 3.0 * f64::exp(-0.6);
        for found in by_both_methods(text, backend, "lag,F,D") {
            found.expect(&[
                ("d(a)/d(lag)", &[0.0, 0.3 * a]),
                ("d(a)/d(F)", &[0.0, a / 0.8]),
                ("d(b)/d(D)", &[-level(0.5) / 2.0, (top_by_duration + 0.3 * level(2.0)) * f64::exp(-0.3)]),
                ("d(top)/d(D)", &[top_by_duration]),
                ("d(then)/d(D)", &[1.0]),
            ]);
        }
    }

    fn a_constraint_that_jumps(backend) {
        // z = sqrt(c y), so that y' = -z² decays at the rate c, which doubles at T.
        let text = "
            parameters = { c = 0.4, T = 1 }
            states = { y = 2, z = 1 }
            equations = { y = '-z^2' }
            constraints = { z = 'z^2 - if(t < T, c, 2*c)*y' }
            time = { end = 2, save = [0, 2] }";
        let y = 2.0 * f64::exp(-1.2);
        let (first, z) = (f64::sqrt(0.8), f64::sqrt(0.8 * y));
        for found in by_both_methods(text, backend, "*") {
            found.expect(&[
                ("d(y)/d(c)", &[0.0, -3.0 * y]),
                ("d(y)/d(T)", &[0.0, 0.4 * y]),
                ("d(z)/d(c)", &[first / 0.8, z / 0.8 - 1.5 * z]),
                ("d(z)/d(T)", &[0.0, 0.2 * z]),
                ("d(z)/d(y(0))", &[first / 4.0, z / 4.0]),
                ("d(z)/d(z(0))", &[0.0, 0.0]),
            ]);
        }
    }

    fn a_steady_state_with_a_conserved_total(backend) {
        let text = "
            parameters = { p = 3, q = 1 }
            states = { a = 2, b = 0 }
            equations = { a = 'q*b - p*a', b = 'p*a - q*b' }
            time = { end = inf }";
        for found in by_both_methods(text, backend, "*") {
            found.expect(&[("d(a)/d(p)", &[-0.125]), ("d(a)/d(q)", &[0.375]), ("d(b)/d(a(0))", &[0.75])]);
        }
    }
}

#[test]
fn settling_carries_the_gradients_into_the_run() {
    let rest = "
        parameters = { s = 2, k = 0.5, u = 1 }
        states = { y = 0 }
        equations = { y = 's*(1 - u) - k*y' }
        settle.set = { u = 0 }
        time = { end = 1, save = [0, 1] }";
    let decay = f64::exp(-0.5);
    found(rest, "s,k,y").expect(&[
        ("d(y)/d(s)", &[2.0, 2.0 * decay]),
        ("d(y)/d(k)", &[-8.0, -12.0 * decay]),
        ("d(y)/d(y(0))", &[0.0, 0.0]),
    ]);
    let cycles = "
        parameters = { k = 0.5, P = 2 }
        states = { y = 0 }
        equations = { y = '-k*y' }
        events = [{ at = 0, set = { y = 'y + 1' } }]
        settle.period = 'P'
        time = { end = 1 }";
    let left = f64::exp(-1.0);
    let by_product = -decay * left / (1.0 - left).powi(2);
    found(cycles, "k,P").expect(&[
        ("d(y)/d(P)", &[0.5 * by_product]),
        ("d(y)/d(k)", &[2.0 * by_product - decay / (1.0 - left)]),
    ]);
}

#[test]
fn steady_state_doses_have_gradients() {
    for elimination in ["k*y", "k*y/(1 + 1e-30*y)"] {
        let text = format!(
            "parameters = {{ k = 0.1, lag = 14 }}
            states = {{ y = 0 }}
            equations = {{ y = '-{elimination}' }}
            doses.y = {{ lag = 'lag' }}
            sweep.records = {{ ID = [1], TIME = [0], AMT = [5], SS = [1], II = [12] }}
            time = {{ end = 6 }}"
        );
        let left = f64::exp(-1.2);
        let y = 5.0 * f64::exp(-0.4) / (1.0 - left);
        let found = found(&text, "k,lag");
        assert_close(&found.get("d(y)/d(lag)"), &[0.1 * y], 1e-5);
        assert_close(&found.get("d(y)/d(k)"), &[-y * (4.0 + 12.0 * left / (1.0 - left))], 1e-5);
    }
}

#[test]
fn measures_move_with_their_times() {
    let text = "
        parameters = { w = 2, A = 3, T = 1.3, E = 20 }
        states = { x = 0, v = 'A*w' }
        equations = { x = 'v', v = '-w^2*x' }
        time = { end = 'E' }
        [measures]
        top = 'peak(x, 0, 2)'
        crest = 'peak_time(x, 0, 2)'
        rising = 'peak(x, 0, T/2)'
        there = 'at(x, T)'
        last = 'final(x)'
        cycle = 'period(x)'
        above = 'last_time(x > 1, 0, 2)'
        half = 'first_time(x > 0.5*peak(x, 0, 2))'
        ratio = 'there/top'";
    found(text, "w,A,T,E").expect(&[
        ("d(top)/d(A)", &[1.0]),
        ("d(top)/d(w)", &[0.0]),
        ("d(crest)/d(w)", &[-PI / 8.0]),
        ("d(rising)/d(T)", &[3.0 * f64::cos(1.3)]),
        ("d(there)/d(T)", &[6.0 * f64::cos(2.6)]),
        ("d(last)/d(E)", &[6.0 * f64::cos(40.0)]),
        ("d(x)/d(E)", &[6.0 * f64::cos(40.0)]),
        ("d(cycle)/d(w)", &[-PI / 2.0]),
        ("d(above)/d(A)", &[1.0 / (6.0 * f64::sqrt(8.0))]),
        ("d(half)/d(A)", &[0.0]),
        ("d(half)/d(w)", &[-PI / 24.0]),
        ("d(ratio)/d(w)", &[1.3 * f64::cos(2.6)]),
    ]);
}

#[test]
fn a_gradient_that_does_not_exist_is_empty_and_the_others_are_not() {
    let scalar = |equation: &str, initial: f64, more: &str| {
        let text = scalar_text(equation, initial, 2.0, &format!("parameters = {{ k = 1, p = 1 }}\n{more}"));
        Found::of(&Study::from_toml(&text).unwrap(), "backend=cpu gradients=k,p save=values(1,2)")
    };
    let [first, second] = [f64::exp(-1.0), f64::exp(-2.0)];
    let by_rate = [-first, -2.0 * second];
    scalar("-k*max(p, 1)*y", 1.0, "").expect(&[("d(y)/d(p)", &[NONE; 2]), ("d(y)/d(k)", &by_rate)]);
    scalar("-k*y + sqrt(p - 1)", 1.0, "").expect(&[("d(y)/d(p)", &[NONE; 2]), ("d(y)/d(k)", &by_rate)]);
    scalar("-k*y", 1.0, "outputs = { z = 'abs(t - p)' }")
        .expect(&[("d(z)/d(p)", &[NONE, -1.0]), ("d(y)/d(p)", &[0.0; 2])]);
    scalar("-k*y", 1.0, "events = [{ at = 'p', set = { y = 'y + 1' } }]")
        .expect(&[("d(y)/d(p)", &[NONE, first])]);
    scalar("-k*y", 0.0, "events = [{ at = 'p - 1', set = { y = 1 } }]")
        .expect(&[("d(y)/d(p)", &[NONE; 2]), ("d(y)/d(k)", &by_rate)]);
    let together = "events = [{ at = 'p/2', set = { y = 'y + 1' } }, { at = 0.5, set = { y = '2*y' } }]";
    scalar("-k*y", 1.0, together).expect(&[("d(y)/d(p)", &[NONE; 2])]);
    scalar("(p - 1)*sin(9*t)", 0.0, "measures = { top = 'peak(y)' }").expect(&[("d(top)/d(p)", &[NONE])]);

    let leak = "parameters = { k = 0, s = 1 }\nstates = { a = 1, b = 0 }\nequations = { a = '-k*a', b = 's - b' }\ntime.end = inf";
    found(leak, "k,s").expect(&[("d(a)/d(k)", &[NONE]), ("d(b)/d(s)", &[1.0])]);
}

#[test]
fn kinks_that_no_target_moves_across_leave_the_gradients_alone() {
    let text = "
        parameters = { k = 1, on = 0, N = 2 }
        states = { 'y[i in 1..N]' = 0 }
        equations = { 'y[i in 1..N]' = 'if(t >= on, k, 0) - max(y[i], 0) + 0*sqrt(on)' }
        outputs = { z = 'if(t < 1, y[1], abs(y[2]))' }
        events = [{ at = 1, set = { 'y[1]' = 0 } }]
        time = { end = 1, save = [0, 1] }";
    found(text, "k").expect(&[("d(z)/d(k)", &[0.0, 1.0 - f64::exp(-1.0)])]);
    let study = Study::from_toml(text).unwrap();
    assert!(!Found::of(&study, "gradients=*").columns.iter().any(|name| name.ends_with("/d(N)")));
    assert_mentions(&refusal(&study, "gradients=N"), &["no gradient by `N`", "index"]);
    assert_mentions(&refusal(&study, "gradients=kk"), &["`kk` matches no parameter", "`k`"]);
    assert_mentions(&refusal(&scalar("-y", 1.0, 1.0, ""), "gradients=y step=0.1"), &["adaptive step"]);
}

/// A random network with saturation, a switch in time, a delayed event and a threshold.
fn random_model(random: &mut Xoshiro256PlusPlus) -> (Study, Vec<f64>) {
    let values = Vec::from_iter((0..6).map(|_| random.random_range(0.5..2.0)));
    let mut rates = [String::from("0"), String::from("0"), String::from("0")];
    for _ in 0..5 {
        let ([from, to, other], [p, q]) =
            ([(); 3].map(|()| random.random_range(0..3)), [(); 2].map(|()| random.random_range(0..6)));
        let laws = [
            format!("p{p}*y{from}"),
            format!("100*p{p}*y{from}*y{other}"),
            format!("p{p}*y{from}^p{q}/(1 + y{from}^p{q})*y{from}"),
            format!("if(t < p{q}, p{p}, 0.1)*y{from}"),
            format!("min(y{from}, 0.4*p{q})*exp(-p{p}*y{other})"),
        ];
        let law = &laws[random.random_range(0..laws.len())];
        rates[from] += &format!(" - {law}");
        rates[to] += &format!(" + {law}");
    }
    let parameters =
        Vec::from_iter(values.iter().enumerate().map(|(i, value)| format!("p{i} = {value}"))).join(", ");
    let [a, b, c] = rates;
    let text = format!(
        "parameters = {{ {parameters} }}
        states = {{ y0 = 'p0', y1 = 0.5, y2 = 'p1*p2' }}
        equations = {{ y0 = '{a} - 0.5*y0 + 0.05', y1 = '{b} + 0.1', y2 = '{c} + 0.1' }}
        events = [{{ when = 'y0 < 0.3*p3', delay = '0.2*p4', set = {{ y1 = 'y1 + p5*at_trigger(y2)' }} }}]
        measures = {{ area = 'integral(y1, 0.1*p1, 3)', top = 'peak(y1)' }}
        time = {{ end = 4, save = [0.37, 2.21, 4] }}"
    );
    (Study::from_toml(&text).unwrap(), values)
}

#[test]
fn random_models_match_differences() {
    const SHARE: f64 = 1e-5;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..40 {
        let (study, values) = random_model(&mut random);
        let found = Found::of(&study, &format!("backend=cpu gradients=p* method={}", STEPPERS[case % 2]));
        let mut shifted = study.clone();
        for (i, value) in values.iter().enumerate() {
            let own = |member: usize| {
                value * if member / 2 == i { [1.0 - SHARE, 1.0 + SHARE][member % 2] } else { 1.0 }
            };
            shifted.vary_by_member(&format!("p{i}"), &Vec::from_iter((0..12).map(own))).unwrap();
        }
        let tight = Found::of(&shifted, "backend=cpu audit=false rtol=1e-13 atol=1e-15");
        for name in ["y0", "y1", "y2", "area", "top"] {
            let all = tight.get(name);
            for (i, pair) in all.chunks(all.len() / 6).enumerate() {
                let (low, high) = pair.split_at(pair.len() / 2);
                let slopes = Vec::from_iter(
                    low.iter().zip(high).map(|(low, high)| (high - low) / (2.0 * SHARE * values[i])),
                );
                println!("case {case}: {name} by p{i}");
                assert_within(&found.get(&format!("d({name})/d(p{i})")), &slopes, 2e-5);
            }
        }
    }
}

#[test]
fn the_audit_covers_gradients_and_they_change_no_value() {
    // The state rests, so only its gradient can be wrong.
    let still = scalar("(p - 1)*cos(40*t)", 1.0, 10.0, "parameters = { p = 1 }");
    let audit = solve(&still, "backend=cpu gradients=p").report.audit.unwrap();
    assert!(audit.max_error > 0.0 && audit.worst_output.starts_with("d(y)/d(p)"), "{audit:?}");

    let workspace = Workspace::of(&scalar_text(
        "-k*y",
        1.0,
        1.0,
        "parameters = { k = 1 }\nvary = { k = 'uniform(1, 2)' }\nsweep.samples = 300",
    ));
    let plain = workspace.expect(0, "run study.toml --out -").out;
    let whole = workspace.expect(0, "run study.toml --gradients 'k,y(0)' --out - --plot plot.svg").out;
    assert_eq!(csv_texts(&plain, "y"), csv_texts(&whole, "y"));
    assert_close(&csv_reals(&whole, "d(y)/d(y(0))"), &csv_reals(&whole, "y"), 1e-5);
    assert_close(
        &csv_reals(&whole, "d(y)/d(k)"),
        &Vec::from_iter(csv_reals(&whole, "y").iter().map(|y| -y)),
        1e-5,
    );
    for part in 1..=2 {
        workspace
            .expect(0, &format!("run study.toml --gradients 'k,y(0)' --shard {part}/2 --out part{part}.csv"));
    }
    assert_eq!(workspace.expect(0, "merge part1.csv part2.csv --out -").out, whole);
}
