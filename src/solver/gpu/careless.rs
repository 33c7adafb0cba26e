//! Kernels rewritten to behave as careless drivers do, which must still flag what the CPU flags.

use serde_json::json;

use super::tests::{FORMS, solver_of};
use super::*;
use crate::device::skipping::has_gpu;
use crate::device::{Language, clang, parse, render};
use crate::ensemble::tests::job_and_inputs;
use crate::solver::Status;

/// `max` and `min` ignore a NaN, so this gives 0 for one, and leaves any number as it is.
fn zero_for_nan(expression: &str) -> String {
    format!("(max({expression}, 0) + min({expression}, 0))")
}

/// The position of the bracket that closes, or going backward opens, the group that `brackets` start in.
fn end_of_group(brackets: impl Iterator<Item = (usize, char)>, inward: char, outward: char) -> usize {
    let mut depth = 0;
    let mut depths = brackets.map(|(at, c)| {
        depth += i32::from(c == inward) - i32::from(c == outward);
        (at, depth)
    });
    depths.find(|&(_, depth)| depth < 0).unwrap().0
}

/// Every division and root gives 0 in the place of NaN, as Mesa's do in f64 on AMD's cards.
fn with_swallowed_nans(source: &str) -> String {
    // naga's own WGSL puts each operation in brackets.
    let (module, info) = parse(source).unwrap();
    let mut text =
        naga::back::wgsl::write_string(&module, &info, naga::back::wgsl::WriterFlags::empty()).unwrap();
    // naga cannot fold constants of f64.
    text = text.replace("\nconst ", "\nvar<private> ");
    for (operator, marker) in [(" / ", " /**// "), ("sqrt(", "sqrt (")] {
        while let Some(at) = text.find(operator) {
            let after = at + operator.len();
            let end = after + end_of_group(text[after..].char_indices(), '(', ')');
            let start =
                if operator == " / " { end_of_group(text[..at].char_indices().rev(), ')', '(') } else { at };
            let marked = [&text[start..at], marker, &text[after..=end]].concat();
            text.replace_range(start..=end, &zero_for_nan(&marked));
        }
    }
    text
}

fn replaced(source: &str, old: &str, new: &str) -> String {
    assert!(source.contains(old), "the kernel no longer has `{old}`");
    source.replace(old, new)
}

/// A compiler that assumes finite numbers sees through the tests of the bits.
fn without_bit_tests(source: &str) -> String {
    let source = replaced(source, "(magnitude_bits(x) < INFINITY_BITS)", "true");
    replaced(&source, "(magnitude_bits(x) > INFINITY_BITS)", "false")
}

/// A compiler that assumes no NaN may turn `a < b` into `!(a >= b)`.
fn with_inverted_comparisons(source: &str) -> String {
    let source = replaced(source, "(abs(x) < infinity())", "true");
    let source = replaced(&source, "!(abs(x) <= infinity())", "false");
    replaced(&source, "return error < 1.0;", "return !(opaque(error) >= 1.0);")
}

fn without_any_test(source: &str) -> String {
    with_inverted_comparisons(&without_bit_tests(source))
}

/// With x falling from its start at rate 1, until t = 2: y' is sound for the first start, and not for the second.
fn assert_flags_only_the_second(rate: &str, starts: [f64; 2], form: Form, spoil: fn(&str) -> String) {
    for (method, precision) in
        [("rodas5p", Precision::F64), ("mebdf", Precision::F64), ("rodas5p", Precision::F32)]
    {
        let (job, inputs) = job_and_inputs(&format!(
            "states = {{ x = 0, y = 0 }}\nequations = {{ x = -1, y = '{rate}' }}\ntime = {{ end = 2 }}\n\
             vary = {{ x = {starts:?} }}\nsolver = {{ method = '{method}', rtol = 1e-4, atol = 1e-6 }}"
        ));
        let on_cpu = crate::solver::cpu::CpuSolver::new(job.clone())
            .unwrap()
            .solve(&inputs, &Cancel::default())
            .unwrap();
        let solver = solver_of(&job, precision, form, |source| with_swallowed_nans(&spoil(source)));
        let on_gpu = solver.solve(&inputs, &Cancel::default()).unwrap();
        for solved in [&on_cpu, &on_gpu] {
            let statuses = [0, 1].map(|member| solved.outcomes[member].status);
            assert!(
                statuses[0] == Status::Ok && !statuses[1].is_success(),
                "{rate} by {method}: {statuses:?}"
            );
        }
        assert!((on_gpu.states[1] - on_cpu.states[1]).abs() < 1e-3, "{rate} by {method}");
    }
}

#[test]
fn leaving_a_domain_is_flagged_with_no_nan_and_no_test_for_one() {
    if has_gpu() {
        for rate in
            ["1/(1 + x^2.5)", "1/(1 + sqrt(x))", "1/(2 + log(x)^2)", "tanh(log1p(x - 1))", "(x > 0)/(x > 0)"]
        {
            assert_flags_only_the_second(rate, [3.0, 1.0], Form::Unrolled, without_any_test);
        }
        assert_flags_only_the_second("1/(1 + sqrt(x))", [3.0, 1.0], Form::Compact, without_any_test);
    }
}

#[test]
fn overflow_is_flagged_whichever_test_the_compiler_removes() {
    if has_gpu() {
        for spoil in [without_bit_tests, with_inverted_comparisons] {
            for rate in ["exp(-x)/(1 + exp(-x))", "1/(1 + (exp(-x) - cosh(x))^2)", "y*(x^64*x^64)"] {
                assert_flags_only_the_second(rate, [1.0, -800.0], Form::Unrolled, spoil);
            }
        }
    }
}

/// The slope is finite, but two terms of the Jacobian overflow and cancel. Inverted, that pivot would be
/// 0, and so would the step and its error.
#[test]
fn an_undefined_pivot_is_flagged() {
    if has_gpu() {
        let rate = "x + (1e30*y)*x^64*x^64 - (1e30*y)*x^64*x^63*(x - 1)";
        let (job, inputs) = job_and_inputs(&format!(
            "states = {{ x = 150, y = 0 }}\nequations = {{ x = 0, y = '{rate}' }}\ntime = {{ end = 2 }}\n\
             solver = {{ step = 2 }}"
        ));
        for form in FORMS {
            let solver = solver_of(&job, Precision::F64, form, |source| {
                with_swallowed_nans(&without_bit_tests(source))
            });
            assert_eq!(
                solver.solve(&inputs, &Cancel::default()).unwrap().outcomes[0].status,
                Status::NotFinite
            );
        }
    }
}

/// Metal compiles with fast math, and with clang. So the tests are compiled that way here, and run.
#[test]
fn the_tests_of_finiteness_survive_fast_math() {
    let template = "{% include 'real.wgsl' %}
        struct Dispatch { zero: u32 }
        @group(0) @binding(0) var<uniform> dispatch: Dispatch;
        @group(0) @binding(1) var<storage, read_write> x: array<real, 3>;
        @compute @workgroup_size(1)
        fn main() {
            let difference = opaque(x[0] * x[1]) - opaque(x[1] * x[2]);
            x[2] = as_real(is_finite(x[0] * x[1])) + 2.0 * as_real(is_nan(difference));
        }";
    let mut program = Language::Msl.translate(&render(template, Precision::F32, json!({})).unwrap()).unwrap();
    program.extend(
        b"template <typename Numbers> float answer(void (*run)(const Dispatch &, Numbers &), float x) {
            auto *volatile unseen = run;
            Numbers numbers = {{x, x, 2 * x}};
            unseen(Dispatch{0}, numbers);
            return numbers.inner[2];
        }
        int main() { return answer(main_, 3) == 1 && answer(main_, 1e30) == 2 ? 0 : 1; }",
    );
    let scratch = tempfile::tempdir().unwrap();
    let [file, compiled] = ["tests.msl", "tests"].map(|name| scratch.path().join(name));
    std::fs::write(&file, program).unwrap();
    if let Some(verdict) =
        clang(&["-O2", "-ffast-math", "-ffp-contract=off", "-o", compiled.to_str().unwrap()], &file)
    {
        verdict.unwrap_or_else(|messages| panic!("{messages}"));
        assert!(std::process::Command::new(compiled).status().unwrap().success());
    }
}
