//! The kernel's own mechanics: slices, batches, loop limits and the elementary functions.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;
use crate::code::wgsl::{Place, Style, Undefined, statements};
use crate::code::{Call, Code, Dialect, Library};
use crate::device::skipping::has_gpu;
use crate::ensemble::tests::{job_and_inputs, shared_gpu};
use crate::model::{Input, Node, Program};
use crate::operation::{Binary, Unary};
use crate::solver::cpu::CpuSolver;
use crate::solver::{Outcome, Status};

const OSCILLATOR: &str = "parameters = { mu = 1 }\nstates = { x = 2, v = 0 }\nequations = { x = 'v', v = 'mu*(1 - x^2)*v - x + (t > 3)' }\n\
    time = { end = 9, save = 'linspace(0, 9, 700)' }\nvary = { mu = 'geomspace(0.1, 300, 70)' }\n\
    events = [{ when = 'x < 0', set = { v = 'v/2' } }]\nmeasures = { fastest = 'peak(v)' }";

pub(super) const FORMS: [Form; 2] = [Form::Unrolled, Form::Compact];

/// With its source rewritten.
pub(super) fn solver_of(
    job: &Job,
    precision: Precision,
    form: Form,
    rewrite: impl Fn(&str) -> String,
) -> GpuSolver {
    let kernel = Kernel::new(job, precision, form).unwrap();
    let kernel = Kernel { source: rewrite(&kernel.source), ..kernel };
    GpuSolver::with_kernel(shared_gpu(), job.clone(), precision, kernel).unwrap()
}

fn fingerprint(solved: &Solved) -> (Vec<u64>, Vec<Outcome>) {
    (solved.states.iter().chain(&solved.memory).map(|x| x.to_bits()).collect(), solved.outcomes.clone())
}

#[test]
fn slice_length_and_batch_size_change_no_result() {
    if !has_gpu() {
        return;
    }
    for (method, precision, form) in [
        ("rodas5p", Precision::F64, Form::Unrolled),
        ("mebdf", Precision::F64, Form::Unrolled),
        ("mebdf", Precision::F32, Form::Unrolled),
        ("mebdf", Precision::F32, Form::Compact),
    ] {
        let (job, inputs) =
            job_and_inputs(&format!("{OSCILLATOR}\nsolver = {{ method = '{method}', rtol = 1e-5 }}"));
        let mut solver = solver_of(&job, precision, form, str::to_owned);
        let usual = solver.solve(&inputs, &Cancel::default()).unwrap();
        assert!(usual.outcomes.iter().all(|outcome| outcome.status == Status::Ok));
        for (slice, capacity) in [(1, 70), (7, 9)] {
            (solver.longest_slice, solver.capacity) = (slice, capacity.into());
            assert!(
                fingerprint(&solver.solve(&inputs, &Cancel::default()).unwrap()) == fingerprint(&usual),
                "{method} {slice}"
            );
        }
    }
}

/// The twins share their arithmetic and differ in rounding alone, so a decision that differs shows in the counts.
#[test]
fn both_forms_take_the_steps_that_the_cpu_takes() {
    if !has_gpu() {
        return;
    }
    let constrained = "parameters = { k = 1 }\nstates = { x = 1, y = 0 }\nequations = { x = 'sin(3*t) - k*y' }\n\
        constraints = { y = 'y^3 + y - x' }\ntime = { end = 9 }\nvary = { k = 'geomspace(0.1, 300, 40)' }";
    let mild = OSCILLATOR.replace("300, 70", "3, 70");
    let cases = [(OSCILLATOR, "rodas5p"), (OSCILLATOR, "mebdf"), (&mild, "dop853"), (constrained, "radau3")];
    for (study, method) in cases {
        let (job, inputs) = job_and_inputs(&format!("{study}\nsolver = {{ method = '{method}' }}"));
        let on_cpu = CpuSolver::new(job.clone()).unwrap().solve(&inputs, &Cancel::default()).unwrap();
        let total = |solved: &Solved, count: fn(&Outcome) -> u32| {
            f64::from(solved.outcomes.iter().map(count).sum::<u32>())
        };
        for form in FORMS {
            let solved = solver_of(&job, Precision::F64, form, str::to_owned)
                .solve(&inputs, &Cancel::default())
                .unwrap();
            assert!(solved.outcomes.iter().all(|outcome| outcome.status == Status::Ok), "{method} {form:?}");
            for count in [|one: &Outcome| one.steps + one.rejected, |one: &Outcome| one.rhs_evals] {
                let ratio = total(&solved, count) / total(&on_cpu, count);
                assert!((ratio - 1.0).abs() < 0.01, "{method} {form:?}: {ratio}");
            }
            let results = |solved: &Solved| [&solved.states[..], &solved.memory].concat();
            for (found, expected) in results(&solved).into_iter().zip(results(&on_cpu)) {
                assert!(
                    (found - expected).abs() < 1e-3 * expected.abs().max(1.0),
                    "{method} {form:?}: {found}"
                );
            }
        }
    }
}

/// A compiler that sees the numbers may regroup this, and then flips the switch at another rounding.
#[test]
fn a_taped_restart_sees_the_flips_that_a_compiled_probe_sees() {
    if !has_gpu() {
        return;
    }
    let (job, inputs) = job_and_inputs(
        "states = { clock = 1e9, open = 0 }\ntime = { end = 60 }\n\
         equations = { clock = 1, open = 'if(sin(pi*(clock - 1e9)) > 0.5, 1, 0) + (mod(clock, 10) >= 7)' }",
    );
    let solved = solver_of(&job, Precision::F64, Form::Compact, str::to_owned)
        .solve(&inputs, &Cancel::default())
        .unwrap();
    assert!(
        solved.outcomes[0].status == Status::Ok && (solved.states[1] - 38.0).abs() < 1e-3,
        "{:?}",
        solved.outcomes
    );
}

/// A slice far too long for lavapipe, which then ends the loops early without any error.
#[test]
fn a_slice_that_the_driver_cuts_short_is_never_trusted() {
    if !has_gpu() {
        return;
    }
    let (job, inputs) = job_and_inputs(
        "states = { y = 0 }\nequations = { y = 'cos(t)' }\ntime = { end = 1 }\nsolver = { method = 'mebdf', max_step = 1e-5 }",
    );
    let unreviewed = |source: &str| source.replace("REVIEW_ATTEMPTS = 1024u", "REVIEW_ATTEMPTS = 1000000u");
    let mut solver = solver_of(&job, Precision::F64, Form::Unrolled, unreviewed);
    solver.longest_slice = usize::MAX;
    let solved = solver.solve(&inputs, &Cancel::default()).unwrap();
    match solved.outcomes[0].status {
        Status::Ok => assert!(
            (solved.states[0] - 1f64.sin()).abs() < 1e-9
                && !crate::devices()[0].name.contains("llvmpipe (LLVM 15")
        ),
        _ => assert!(solved.states[0].is_nan()),
    }
}

/// x'' = -k² x takes about 40 k steps.
#[test]
fn only_a_member_far_from_its_end_straggles_whatever_its_slices() {
    if !has_gpu() {
        return;
    }
    let (job, inputs) = job_and_inputs(
        "parameters = { k = 1 }\nstates = { x = 1, v = 0 }\nequations = { x = 'k*v', v = '-k*x' }\ntime = { end = 10 }\n\
         vary = { k = [1, 300, 1e4, 1e9] }",
    );
    let mut solver = GpuSolver::new(shared_gpu(), job, Precision::F64).unwrap();
    for slice in [1024, 100] {
        solver.longest_slice = slice;
        let outcomes = solver.solve(&inputs, &Cancel::default()).unwrap().outcomes;
        assert_eq!(
            outcomes.iter().map(|outcome| outcome.straggled).collect::<Vec<_>>(),
            [false, false, true, true]
        );
        assert!(outcomes[1].status == Status::Ok && outcomes[1].steps > 4 * REVIEW_ATTEMPTS, "{outcomes:?}");
    }
}

#[test]
fn users_names_never_reach_the_shader() {
    let (job, _) = job_and_inputs(
        "parameters = { zebra = 1 }\nstates = { quokka = 1 }\nequations = { quokka = 'zebra' }\ntime = { end = 1 }\nvary = { zebra = [1] }",
    );
    for source in FORMS.map(|form| source(&job, Precision::F64, form).unwrap()) {
        assert!(source.contains("fn run_rhs") && !source.contains("zebra") && !source.contains("quokka"));
    }
}

/// `node` on the GPU, for each pair of arguments.
fn evaluate(node: Node, pairs: &[[f64; 2]], precision: Precision) -> Vec<f64> {
    let template = "{% include 'real.wgsl' %}{% include 'elementary.wgsl' %}{% include 'special.wgsl' %}{% include 'domain.wgsl' %}
        struct Dispatch { zero: u32 }
        @group(0) @binding(0) var<uniform> dispatch: Dispatch;
        @group(0) @binding(1) var<storage, read_write> pairs: array<vec2<real>>;
        @compute @workgroup_size(1)
        fn main(@builtin(global_invocation_id) id: vec3<u32>) {
            var y = pairs[id.x + dispatch.zero];
            {{ body }}
            pairs[id.x] = y;
        }";
    let nodes = vec![Node::Input(Input::State(0)), Node::Input(Input::State(1)), node];
    let program = Program { nodes, outputs: vec![2], is_strict: false };
    let code = Code::new(Dialect::Kernel(precision));
    Call::new(&code, &program, Library::Fast, |input| code.load(usize::from(input == Input::State(1))))
        .store(0);
    let (listing, place) =
        (code.finish(), |k| Place { text: format!("y[{k}]"), name: format!("y_{k}"), is_mask: false });
    let style = Style { precision, undefined: Undefined::IsStoredAsNan, rounds_as_tape: false };
    let body = statements(&listing, style, &place, &|_| unreachable!()).concat();
    let context = json!({ "body": body, "functions": Vec::from_iter(listing.functions()) });
    let source = crate::device::render(template, precision, context).unwrap();
    let (gpu, bytes) = (shared_gpu(), precision.encode(pairs.as_flattened()));
    let buffer = gpu.filled(Gpu::storage, &bytes).unwrap();
    let bound = gpu.bind(&gpu.pipeline(&source).unwrap(), &[&gpu.uniform(4), &buffer]);
    gpu.submit(|encoder| bound.dispatch(encoder, WORKGROUP_SIZE * pairs.len()));
    let found = gpu.fetch(&buffer, 0..bytes.len(), &Cancel::default(), |bytes| precision.decode(bytes));
    found.unwrap().into_iter().step_by(2).collect()
}

#[test]
fn elementary_functions_are_within_a_few_ulp_of_the_hosts() {
    if !has_gpu() {
        return;
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let special =
        [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, 1e30, -1e30, 1e-30, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let mut pairs: Vec<[f64; 2]> = special.iter().flat_map(|&x| special.map(|y| [x, y])).collect();
    for _ in 0..6000 {
        let sign = if random.random() { 1.0 } else { -1.0 };
        let exponent = random.random_range(-4.0..4.0f64);
        pairs.push([sign * 10f64.powf(random.random_range(-12.0..4.0)), exponent]);
        pairs.push([random.random_range(-3.0..3.0), exponent.round()]);
        pairs.push([random.random_range(-30.0..40.0), exponent]);
    }
    let unary = Unary::FUNCTIONS.map(|(_, op)| Node::Unary(op, 0));
    for node in unary.into_iter().chain(
        [Binary::Divide, Binary::Atan2, Binary::Power, Binary::Min, Binary::Max]
            .map(|op| Node::Binary(op, 0, 1)),
    ) {
        for (precision, epsilon, least) in [
            (Precision::F64, f64::EPSILON, f64::MIN_POSITIVE),
            (Precision::F32, f32::EPSILON.into(), f32::MIN_POSITIVE.into()),
        ] {
            let round = |x: f64| precision.decode(&precision.encode(&[x]))[0];
            for (pair, found) in pairs.iter().zip(evaluate(node, &pairs, precision)) {
                let [x, y] = pair.map(round);
                let exact = round(match node {
                    Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, _) if x.abs() > 1e9 => f64::NAN,
                    // IEEE has special rules for these, which no model relies on.
                    Node::Binary(Binary::Power, ..)
                        if x == f64::NEG_INFINITY || (x == -1.0 && y.is_infinite()) =>
                    {
                        continue;
                    }
                    Node::Unary(op, _) => op.apply(x, &[]),
                    Node::Binary(op, ..) => op.apply(x, y),
                    _ => unreachable!(),
                });
                let allowed = match node {
                    // Its zeros below 0 are where two large terms cancel.
                    Node::Unary(Unary::Lgamma, _) if x < 0.0 => 8.0 * exact.abs().max(x.abs()).max(1.0),
                    Node::Unary(Unary::Gamma | Unary::Lgamma, _) => 8.0 * exact.abs(),
                    _ => 4.0 * exact.abs(),
                };
                let agrees = found == exact
                    || (found.is_nan() && exact.is_nan())
                    || (exact.is_finite() && (found - exact).abs() <= allowed * epsilon + least);
                assert!(agrees, "{node:?} of {x:e}, {y:e} in {precision}: {found:e}, not {exact:e}");
            }
        }
    }
}
