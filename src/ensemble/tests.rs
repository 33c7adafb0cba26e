//! What needs the inside of a run: device faults, the choice of device, and random models.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::device::skipping::has_gpu;
use crate::device::{Device, Gpu};
use crate::model::{Input, Jumps, Model};
use crate::solver::Job;
use crate::solver::cpu::Evaluator;
use crate::study::Purpose;
use crate::{Status, Study};

const DECAY: &str = "states = { y = 1 }\nequations = { y = '-y' }\ntime = { end = 1 }\nvary = { y = 'linspace(1, 2, 50000)' }";

fn setup(text: &str) -> Setup {
    Study::from_toml(text).unwrap().interpret(Purpose::Everything).unwrap()
}

fn job(setup: &Setup) -> Job {
    planning::job(setup, &planning::method(setup, &mut Vec::new()).unwrap()).unwrap()
}

#[test]
fn only_a_rate_that_cancels_has_a_rounding() {
    for problem in ["rober", "hires", "pollu", "vdpol", "b5", "hodgkin_huxley"] {
        let text =
            std::fs::read_to_string(format!("{}/tests/problems/{problem}.toml", env!("CARGO_MANIFEST_DIR")));
        assert!(job(&setup(&text.unwrap())).roundings.iter().all(|&rounding| rounding == 0.0), "{problem}");
    }
    let fed = |feed: &str| {
        let text = format!(
            "states = {{ a = 1, b = 1e-20 }}\nequations = {{ a = 0, b = '9*({feed} - b)' }}\ntime.end = 1"
        );
        job(&setup(&text)).roundings[1]
    };
    assert_eq!(["1 - a", "a", "1e-20*a"].map(fed), [f64::EPSILON, 0.0, 0.0]);
}

pub(crate) fn job_and_inputs(text: &str) -> (Job, Vec<f64>) {
    let setup = setup(text);
    let n_members = setup.schema.sweep.n_members as usize;
    let inputs = Engine::on_cpu(job(&setup), &[])
        .unwrap()
        .inputs(&setup.schema.sweep.values(n_members, |i| i as u64), n_members);
    (job(&setup), inputs)
}

pub(crate) fn shared_gpu() -> Arc<Gpu> {
    crate::devices()[0].open().unwrap()
}

/// An ensemble on a device of its own, as if that were hardware that `backend` had led to.
fn on_own_device(backend: Backend, prepare: impl FnOnce(&mut Gpu)) -> Result<(Ensemble, Arc<Gpu>)> {
    let mut ensemble =
        Ensemble::from_setup(setup(&format!("{DECAY}\nsolver = {{ backend = 'cpu' }}")), &Cancel::default())?;
    let device = crate::devices().remove(0);
    let mut gpu = device.open_alone()?;
    prepare(Arc::get_mut(&mut gpu).unwrap());
    ensemble.placement = Placement { device: Some(device), precision: Precision::F64, reason: String::new() };
    ensemble.engine.attach(
        Ok(gpu.clone()),
        Precision::F64,
        &crate::device::Wish { backend, ..Default::default() },
    )?;
    Ok((ensemble, gpu))
}

/// Runs every member, checks each against the exact solution, and calls `between` after each batch.
fn run_checked(ensemble: &Ensemble, between: impl Fn()) -> Result<Report> {
    let mut next = 0;
    let report = ensemble.run(0..50_000, |results| {
        assert_eq!(std::mem::replace(&mut next, results.members().end), results.members().start);
        assert!(
            results
                .varied()
                .iter()
                .zip(results.states())
                .all(|(start, end)| (end - start * (-1f64).exp()).abs() < 1e-6)
        );
        between();
        Ok(())
    })?;
    assert_eq!((next, report.members, report.failed), (50_000, 50_000, 0));
    Ok(report)
}

#[test]
fn a_device_lost_mid_run_loses_no_member() {
    if !has_gpu() {
        return;
    }
    let (ensemble, gpu) = on_own_device(Backend::Auto, |_| ()).unwrap();
    let report = run_checked(&ensemble, || gpu.device.destroy()).unwrap();
    assert!(report.backend == Backend::Cpu && report.warnings[0].contains("the CPU took over"), "{report:?}");

    let (ensemble, gpu) = on_own_device(Backend::Gpu, |_| ()).unwrap();
    let error = run_checked(&ensemble, || gpu.device.destroy()).unwrap_err();
    assert!(matches!(&error, Error::Device(reason) if reason.contains("backend auto")), "{error}");
}

#[test]
fn a_failed_allocation_leads_to_smaller_batches() {
    if !has_gpu() {
        return;
    }
    let (ensemble, _) = on_own_device(Backend::Gpu, |gpu| gpu.faults.largest_buffer = Some(100_000)).unwrap();
    let report = run_checked(&ensemble, || ()).unwrap();
    assert!(
        report.backend == Backend::Gpu
            && report.rescued == 0
            && report.warnings[0].contains("batches were cut"),
        "{report:?}"
    );
}

/// A chain of 50 decays with equal rates holds Poisson's probabilities.
#[test]
fn a_compact_kernel_whose_registers_do_not_fit_gets_smaller_batches() {
    if !has_gpu() {
        return;
    }
    let (job, inputs) = job_and_inputs(
        "parameters = { k = 1 }\nstates = { y0 = 1, 'y[i in 1..49]' = 0 }\ntime = { end = 2 }\n\
         equations = { y0 = '-k*y0', 'y[1]' = 'k*(y0 - y[1])', 'y[i in 2..49]' = 'k*(y[i - 1] - y[i])' }\n\
         vary = { k = 'linspace(1, 2, 64)' }\nsolver = { rtol = 1e-4 }",
    );
    let mut gpu = crate::devices()[0].open_alone().unwrap();
    Arc::get_mut(&mut gpu).unwrap().faults.largest_buffer = Some(300_000);
    let solver = crate::solver::gpu::GpuSolver::new(gpu, job, Precision::F64).unwrap();
    let solved = crate::solver::Solver::solve(&solver, &inputs, &Cancel::default()).unwrap();
    assert!(solver.remark().unwrap().contains("batches were cut"));
    for (member, states) in solved.states.chunks(50).enumerate() {
        let mean = 2.0 * (1.0 + member as f64 / 63.0);
        assert!((states[3] - mean.powi(3) / 6.0 * (-mean).exp()).abs() < 1e-4, "{member}: {states:?}");
    }
}

#[test]
fn a_rejected_shader_leads_to_the_cpu() {
    if !has_gpu() {
        return;
    }
    let spoil = |gpu: &mut Gpu| gpu.faults.rewrite = Some(|source| format!("{source}fn broken("));
    let report = run_checked(&on_own_device(Backend::Auto, spoil).unwrap().0, || ()).unwrap();
    assert!(
        report.backend == Backend::Cpu && report.warnings[0].contains("the kernel was rejected"),
        "{report:?}"
    );
    assert!(matches!(on_own_device(Backend::Gpu, spoil), Err(Error::Device(_))));
}

/// The report of a study under `auto`, as if the software adapter were hardware.
fn settled(text: &str, rewrite: Option<fn(&str) -> String>) -> Report {
    settled_in(Precision::F64, text, rewrite)
}

fn settled_in(precision: Precision, text: &str, rewrite: Option<fn(&str) -> String>) -> Report {
    let mut on_cpu = setup(text);
    (on_cpu.options.wish.backend, on_cpu.options.audits) = (Backend::Cpu, false);
    let mut ensemble = Ensemble::from_setup(on_cpu, &Cancel::default()).unwrap();
    let device = Device { is_hardware: true, ..crate::devices().remove(0) };
    let offer = |_: &Job| {
        assert!(rewrite.is_some(), "no GPU should be sought");
        Ok(Placement { device: Some(device), precision, reason: String::new() })
    };
    let open = |device: &Device| {
        let mut gpu = device.open_alone()?;
        Arc::get_mut(&mut gpu).unwrap().faults.rewrite = rewrite;
        Ok(gpu)
    };
    ensemble.settle(&setup(text), offer, open).unwrap();
    ensemble.report()
}

/// The CPU would need hours. It also has no fast `pow`.
const COSTLY: &str = "states = { x = 1, v = 0 }\nequations = { x = 'v', v = '-x*(2 + v^2)^0.1' }\ntime = { end = 1e4 }\n\
    vary = { x = 'uniform(1, 2)' }\nsweep = { samples = 1e7 }";

#[test]
fn auto_never_opens_a_gpu_for_a_small_ensemble() {
    if has_gpu() {
        assert!(settled(&COSTLY.replace("1e7", "1"), None).reason.contains("too few members"));
        let report = settled(&DECAY.replace("50000", "256"), None);
        assert!(
            report.backend == Backend::Cpu && report.reason.contains("less than a GPU takes to start"),
            "{report:?}"
        );
    }
}

#[test]
fn auto_leaves_a_gpu_that_is_far_slower_than_the_cpu() {
    if has_gpu() {
        let slowed = |source: &str| {
            let delay = "member.last_restart = opaque(sqrt(member.last_restart + 2.0));".repeat(500);
            source.replace("    is_undefined = false;", &format!("{delay} is_undefined = false;"))
        };
        let report = settled(&COSTLY.replace("*(2 + v^2)^0.1", ""), Some(slowed));
        assert!(report.backend == Backend::Cpu && report.reason.contains("faster than"), "{report:?}");
    }
}

#[test]
fn auto_takes_a_gpu_that_is_far_faster() {
    if has_gpu() {
        let hastened = |source: &str| source.replace("member.steps >= dispatch.max_steps", "true");
        let report = settled(COSTLY, Some(hastened));
        assert!(report.backend == Backend::Gpu && report.reason.contains("as fast as the CPU"), "{report:?}");
    }
}

#[test]
fn auto_leaves_a_gpu_whose_f32_takes_many_more_steps() {
    let reason = |problem: &str, state: &str| {
        let model = problem.split("[solver]").next().unwrap();
        let text = format!(
            "{model}\n[vary]\n{state} = 'uniform(0.9, 1)'\n[sweep]\nsamples = 1e7\n[solver]\nrtol = 1e-4\natol = 1e-14"
        );
        settled_in(Precision::F32, &text, Some(str::to_owned)).reason
    };
    if has_gpu() {
        let robertson = reason(include_str!("../../tests/problems/rober.toml"), "y1");
        assert!(robertson.contains("times the steps of f64"), "{robertson}");
        let hires = reason(include_str!("../../tests/problems/hires.toml"), "y1");
        assert!(hires.contains("in a trial"), "{hires}");
    }
}

#[test]
fn auto_does_not_trust_a_gpu_with_wrong_arithmetic() {
    if has_gpu() {
        let single_roots: fn(&str) -> String = |source| source.replace("= sqrt(x);", "= f64(sqrt(f32(x)));");
        let regrouped: fn(&str) -> String =
            |source| source.replace("step - opaque(high - clock.high)", "ZERO");
        for (rewrite, fault) in [(single_roots, "gets sqrt wrong"), (regrouped, "gets the clock wrong")] {
            let report = settled(COSTLY, Some(rewrite));
            assert!(report.backend == Backend::Cpu && report.warnings[0].contains(fault), "{report:?}");
        }
    }
}

#[test]
fn auto_takes_a_hardware_gpu_only_where_it_can_meet_the_tolerance() {
    let chosen = |rtol: f64, kinds: &[(bool, bool)]| {
        let device = |(index, &(is_hardware, has_f64))| Device::imagined(index, is_hardware, has_f64);
        let setup = setup(&format!("{DECAY}\nsolver = {{ rtol = {rtol:e} }}"));
        let devices: Vec<Device> = kinds.iter().enumerate().map(device).collect();
        let placement = setup
            .options
            .wish
            .choose(&devices, |device| precision::fitness(device, &setup.options, &job(&setup)))
            .unwrap();
        (placement.device.map(|device| device.index), placement.precision, placement.reason)
    };
    let (double, single, software) = ((true, true), (true, false), (false, true));
    assert!(matches!(chosen(1e-3, &[double]), (Some(0), Precision::F64, _)));
    assert!(matches!(chosen(1e-4, &[single, software]), (Some(0), Precision::F32, _)));
    assert!(matches!(chosen(1e-6, &[single, double]), (Some(1), Precision::F64, _)));
    assert!(matches!(chosen(1e-6, &[single, software]), (None, _, reason) if reason.contains("beyond f32")));
    assert!(matches!(chosen(1e-3, &[software]), (None, _, reason) if reason.contains("no hardware GPU")));
}

/// Expressions in a, b, k and t that are defined everywhere.
fn expression() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec!["a", "b", "a", "b", "k", "t", "0.5", "2"]).prop_map(str::to_owned);
    let forms = vec![
        "(X + Y)",
        "(X - Y)",
        "X*Y",
        "-X",
        "X/(2 + (Y)^2)",
        "(X)^3",
        "(2 + (X)^2)^sin(Y)",
        "sqrt(1 + (X)^2)",
        "exp(sin(X))",
        "expm1(cos(X))",
        "log(2 + (X)^2)",
        "log1p((X)^2)",
        "log10(2 + (X)^2)",
        "tan(tanh(X))",
        "atan(X)",
        "sinh(atan(X))",
        "cosh(atan(X))",
        "asin(sin(X)/2)",
        "acos(cos(X)/2)",
        "asinh(X)",
        "acosh(2 + (X)^2)",
        "atanh(sin(X)/2)",
        "log2(2 + (X)^2)",
        "cbrt(sin(X) - 2)",
        "erf(X)",
        "erfc(X)",
        "gamma(2 + sin(X))",
        "lgamma(sin(X)/3 - 1.5)",
        "atan2(X, 0.3 + Y)",
        "exprel(sin(X))",
        "clip(X, -0.7, 0.9)",
        "sum(i in 1..2, i*X)",
        "piecewise(X < 0.3, Y, X)",
        "abs(X)",
        "min(X, Y)",
        "max(X, Y)",
        "mod(X, 1.7)",
        "sign(X)*Y",
        "if(X > 0.1, sqrt(X), Y)",
        "if(X < Y or not Y < 1, X, 2*Y)",
    ];
    leaf.prop_recursive(4, 16, 2, move |inner| {
        (prop::sample::select(forms.clone()), inner.clone(), inner)
            .prop_map(|(form, x, y)| format!("({})", form.replace('X', &x).replace('Y', &y)))
    })
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn derivatives_match_finite_differences(text in expression(), point in [-2.0..2.0, -2.0..2.0, 0.1..2.0f64]) {
        let study = format!("parameters = {{ k = 0.7 }}\nstates = {{ a = 0, b = 0 }}\nequations = {{ a = '{text}', b = 0 }}\ntime = {{ end = 2 }}");
        let model = Model::compile(&setup(&study).definition, Jumps::Live).unwrap();
        let at = |program, point: [f64; 3]| {
            Evaluator::new(&model, program).evaluate(1, |_, input| match input {
                Input::State(i) => Some(point[i]),
                _ => (input == Input::Elapsed).then_some(point[2]),
            })
        };
        let (entries, step) = (at(&model.jacobian, point), 1e-6);
        for variable in 0..3 {
            let f = |steps: f64| at(&model.rhs, std::array::from_fn(|i| point[i] + if i == variable { steps * step } else { 0.0 }))[0];
            let position = if variable == 2 { Some(model.pattern.len()) } else { model.pattern.iter().position(|&place| place == [0, variable]) };
            let (exact, estimate) = (position.map_or(0.0, |k| entries[k]), (f(1.0) - f(-1.0)) / (2.0 * step));
            prop_assert!((exact - estimate).abs() <= 1e-6 * (1.0 + exact.abs() + f(0.0).abs()), "{text}: {exact}, not {estimate}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_kernel_evaluates_expressions_as_the_cpu_does(texts in prop::collection::vec(expression(), 12)) {
        if !has_gpu() {
            return Ok(());
        }
        let measures: String = texts.iter().enumerate().map(|(i, text)| format!("m{i} = 'final({text})'\n")).collect();
        let study = format!(
            "parameters = {{ k = 1 }}\nstates = {{ a = 0, b = 0 }}\nequations = {{ a = 0, b = 0 }}\ntime = {{ end = 0.7 }}\nsweep = {{ samples = 64 }}\n\
             vary = {{ a = 'normal(0, 1)', b = 'normal(0, 1)', k = 'normal(0, 1)' }}\n[measures]\n{measures}"
        );
        let [gpu, cpu] = ["gpu", "cpu"].map(|backend| Study::from_toml(&study).unwrap().option("backend", backend).unwrap().compile().unwrap().solve().unwrap().results);
        prop_assert!(gpu.outcomes().iter().all(|outcome| outcome.status == Status::Ok && !outcome.rescued));
        for (i, (gpu, cpu)) in gpu.measures().iter().zip(cpu.measures()).enumerate() {
            prop_assert!((gpu - cpu).abs() <= 1e-11 * (1.0 + cpu.abs()), "{}: {gpu}, not {cpu}", texts[i % texts.len()]);
        }
    }
}

#[test]
fn a_set_up_repeats_no_solve_that_its_journal_holds() {
    #[derive(Default)]
    struct Memory(Mutex<std::collections::HashMap<u64, Vec<u8>>>);

    impl Journal for Memory {
        fn recall(&self, key: u64) -> Option<Vec<u8>> {
            self.0.lock().unwrap().get(&key).cloned()
        }

        fn keep(&self, key: u64, entry: Vec<u8>) -> Result<()> {
            self.0.lock().unwrap().insert(key, entry);
            Ok(())
        }
    }

    let (journal, model) = (Memory::default(), "states.y = 0\nequations.y = 'cos(3e5*t)'\ntime.end = 1");
    let run = |rtol: f64| {
        let (cancel, text) = (
            Cancel::default(),
            format!("{model}\nsolver = {{ backend = 'cpu', verify = 'none', rtol = {rtol} }}"),
        );
        let ensemble = Ensemble::with_journal(setup(&text), &cancel, Some(&journal)).unwrap();
        (ensemble.solve().unwrap().results.into_states(), cancel.solves_begun())
    };
    let (first, again, other) = (run(1e-3), run(1e-3), run(2e-3));
    assert!(first.1 >= 2 && other.1 >= 1, "{first:?} {other:?}");
    assert_eq!(again, (first.0, 0));
}
