//! The same model has the same answer, whatever its units, its origins and its spelling.
//!
//! A model is a chain of blocks, each driven by the one before. None is chaotic and none has a pole.
//! `scripts/test-invariance` tries many more.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stiffsweep::{Solution, Status, Study};

use crate::common::*;

const SHIFT: f64 = 1e9;
/// Rounding leaves a shifted state of this size ten digits. One of size 1 would have hardly more than `rtol` asks.
const SHIFTED_SIZE: f64 = 1e3;
const END: f64 = 16.0;
const N_SAVES: usize = 9;
/// Of a state's largest value. It is a few hundred tolerances, as two solves of an oscillator may differ.
const AGREEMENT: f64 = 3e-4;
const MOST_STEPS: u64 = 5;

/// How a model is written. A state is counted modulo the number of states.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Plain,
    Scaled(usize, f64),
    Shifted(usize),
    Late,
    Respelt,
}

struct Generator {
    random: Xoshiro256PlusPlus,
    is_respelt: bool,
    /// Each state's initial value and rate, in which `x0`, `x1`, ... are the states and `time` is the time.
    states: Vec<(f64, String)>,
}

impl Generator {
    /// Between 10 to the two powers.
    fn size(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.random.random_range(low..high))
    }

    fn start(&mut self) -> f64 {
        [0.0, self.size(-1.0, 0.5)][self.random.random_range(0..2)]
    }

    fn spelt(&self, usual: String, other: String) -> String {
        format!("({})", if self.is_respelt { other } else { usual })
    }

    fn next_name(&self) -> String {
        format!("x{}", self.states.len())
    }

    /// Each block takes a drive of about 0 to 1, and gives one.
    fn saturating(&mut self, drive: &str) -> String {
        let (x, start, most) = (self.next_name(), self.start(), self.size(0.0, 1.0));
        let (k, n) = (self.size(-2.0, 0.5), self.random.random_range(2..5));
        let used = self.spelt(format!("{most}*{x}/({k} + {x})"), format!("{most}/(1 + {k}/{x})"));
        self.states.push((start, format!("{drive} - {used}")));
        self.spelt(format!("{x}^{n}/({k}^{n} + {x}^{n})"), format!("1/(1 + ({k}/{x})^{n})"))
    }

    fn gating(&mut self, drive: &str) -> String {
        let (v, pace, middle, width) =
            (self.next_name(), self.size(0.0, 2.0), -self.size(1.0, 1.8), self.size(0.3, 1.2));
        self.states.push((-80.0, format!("{pace}*(120*{drive} - 80 - {v})")));
        let (g, u, start, pace) =
            (self.next_name(), format!("(({v} - {middle})/{width})"), self.start(), self.size(-1.0, 2.0));
        let open = self.spelt(format!("(1 + tanh({u}))/2"), format!("1/(1 + exp(-2*{u}))"));
        let rate = self.spelt(format!("{u}/(1 - exp(-{u}))"), format!("{u}*exp({u})/(exp({u}) - 1)"));
        self.states.push((start.min(1.0), format!("{pace}*(0.3 + {rate})*({open} - {g})")));
        g
    }

    fn switching(&mut self, drive: &str) -> String {
        let (x, start, level, pace) =
            (self.next_name(), self.start(), self.size(-1.0, 0.0), self.size(-0.5, 2.0));
        let (period, duty) = (self.size(0.3, 0.9), self.size(-1.0, -0.2));
        let phase =
            self.spelt(format!("mod(time, {period})"), format!("time - {period}*floor(time/{period})"));
        let spill =
            self.spelt(format!("max({x} - {level}, 0)"), format!("if({x} > {level}, {x} - {level}, 0)"));
        let rate = format!("if({phase} < {}, 1, 0) + 0.3*{drive} - {pace}*{spill} - 0.4*{x}", duty * period);
        self.states.push((start, rate));
        self.spelt(format!("min({x}, 1)"), format!("({x} + 1 - abs({x} - 1))/2"))
    }

    fn oscillating(&mut self, drive: &str) -> String {
        let (x, v) = (self.next_name(), format!("x{}", self.states.len() + 1));
        let (w, damping, is_limit_cycle) = (self.size(-0.3, 0.3), self.size(-1.0, 0.5), self.random.random());
        let square = self.spelt(format!("{x}^2"), format!("{x}*{x}"));
        let friction = if is_limit_cycle { format!("({square} - 1)") } else { "1".to_owned() };
        self.states.push((1.0, format!("{w}*{v}")));
        self.states.push((0.0, format!("{w}*(0.2*{drive} - {x}) - {damping}*{friction}*{v}")));
        self.spelt(format!("(1 + tanh({x}))/2"), format!("exp(2*{x})/(1 + exp(2*{x}))"))
    }
}

fn generate(seed: u64, is_respelt: bool) -> Vec<(f64, String)> {
    let mut model =
        Generator { random: Xoshiro256PlusPlus::seed_from_u64(seed), is_respelt, states: Vec::new() };
    let w = model.size(-0.5, 0.5);
    let mut drive = match model.random.random_range(0..3) {
        0 => model.spelt(format!("sin({w}*time)^2"), format!("(1 - cos(2*{w}*time))/2")),
        1 => model.spelt(format!("exp(-{w}*time)"), format!("1/exp({w}*time)")),
        _ => model.spelt(format!("if(time > {w}, 0.8, 0)"), format!("0.8*(time > {w})")),
    };
    for _ in 0..model.random.random_range(1..4) {
        let blocks = [Generator::saturating, Generator::gating, Generator::switching, Generator::oscillating];
        drive = blocks[model.random.random_range(0..4)](&mut model, &drive);
    }
    model.states
}

/// Its columns are the states in their plain form.
fn text(seed: u64, form: Form) -> String {
    let states = generate(seed, form == Form::Respelt);
    let start = if form == Form::Late { SHIFT } else { 0.0 };
    let [mut initial, mut plain, mut rates, mut outputs] = [const { String::new() }; 4];
    for (i, (first, rate)) in states.iter().enumerate() {
        let (scale, shift) = match form {
            Form::Scaled(k, scale) if k % states.len() == i => (scale, 0.0),
            Form::Shifted(k) if k % states.len() == i => (SHIFTED_SIZE, SHIFT),
            _ => (1.0, 0.0),
        };
        initial += &format!("s{i} = {:?}\n", first * scale + shift);
        plain += &format!("x{i} = '(s{i} - {shift:?})/{scale:?}'\n");
        rates += &format!("s{i} = '{scale:?}*({rate})'\n");
        outputs += &format!("plain{i} = 'x{i}'\n");
    }
    let end = start + END;
    format!(
        "[states]\n{initial}[expressions]\ntime = 't - {start:?}'\n{plain}[equations]\n{rates}[outputs]\n{outputs}\
         [time]\nstart = {start:?}\nend = {end:?}\nsave = 'linspace({start:?}, {end:?}, {N_SAVES})'\ncolumns = ['plain*']\n"
    )
}

fn fault(plain: &Solution, other: &Solution) -> Option<String> {
    let (expected, found) = (plain.results.states(), other.results.states());
    let n = expected.len() / N_SAVES;
    let largest = |i: usize| expected[i..].iter().step_by(n).fold(1e-3f64, |most, x| most.max(x.abs()));
    let errors = (0..expected.len()).map(|k| (found[k] - expected[k]).abs() / largest(k % n));
    let (error, steps) = (errors.fold(0.0, f64::max), [plain, other].map(|solution| solution.report.steps));
    if statuses(other) != [Status::Ok] || !other.report.warnings.is_empty() {
        Some(format!("flagged: {:?} {:?}", statuses(other), other.report.warnings))
    } else if error > AGREEMENT {
        Some(format!("off by {error:.1e}"))
    } else {
        (steps[1] > MOST_STEPS * steps[0]).then(|| format!("{} steps for {}", steps[1], steps[0]))
    }
}

fn faults(seed: u64, backend: &str) -> Vec<String> {
    let (k, method) = (seed as usize / 2, STEPPERS[seed as usize % 2]);
    let run = |form| {
        let study = Study::from_toml(&text(seed, form)).unwrap();
        try_solve(&study, &format!("backend={backend} method={method}")).unwrap()
    };
    let forms = [Form::Scaled(k, 1e12), Form::Scaled(k, 1e-12), Form::Shifted(k), Form::Late, Form::Respelt];
    let plain = run(Form::Plain);
    let described = |form, fault| format!("seed {seed}, {method}, {form:?}: {fault}\n{}", text(seed, form));
    match fault(&plain, &plain) {
        Some(fault) => vec![described(Form::Plain, fault)],
        None => {
            forms.into_iter().filter_map(|form| Some(described(form, fault(&plain, &run(form))?))).collect()
        }
    }
}

/// Each has a gate that rounding held back when it was scaled up.
#[test]
fn a_huge_state_is_not_followed_below_its_rounding() {
    assert_eq!([1026, 1074, 1155, 1807].map(|seed| faults(seed, "cpu")).concat(), [""; 0]);
}

on_both! {
    fn units_origins_and_spelling_change_nothing(backend) {
        let setting = |name: &str, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
        let (first, count) = (setting("INVARIANCE_SEED", 0), setting("INVARIANCE_CASES", if backend == "cpu" { 100 } else { 2 }));
        let found: Vec<String> = (first..first + count).flat_map(|seed| faults(seed, backend)).collect();
        assert!(found.is_empty(), "{} fault(s) in {count} models:\n{}", found.len(), found.join("\n"));
    }
}
