//! Puts a covering set of kernels through other people's compilers, because lavapipe forgives what
//! they do not. A feature that adds to the kernels belongs in [`EVERY_FEATURE`], or in a row of its own.
//!
//! `STIFFSWEEP_KEEP_KERNELS` names a folder in which they stay, for `scripts/test-compilers`.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use super::{Language, Precision, skipping};
use crate::ensemble::tests::job_and_inputs;
use crate::solver::gpu;
use crate::{Method, Study};

/// With one state, arrays that differ in meaning have the same type.
const ONE_STATE: &str = "states = { y = 1 }\nequations = { y = '-y' }\ntime = { end = 1 }";

const EVERY_FUNCTION: &str = "
    parameters = { k = 1, n = 2.5 }
    states = { a = 1, b = 1 }
    time = { end = 1 }
    vary = { k = [1, 2] }
    [equations]
    a = 'sqrt(b) + exp(a)*expm1(b) - log(a)/log1p(b) + log10(b) + k*a^n'
    b = 'sin(t) + cos(a) + tan(b) + atan(a) + sinh(a) + cosh(b) + tanh(a)'";

const SPECIAL_FUNCTIONS: &str = "
    states = { a = 0.5, b = 1 }
    time = { end = 1 }
    [equations]
    a = 'asin(a) + acos(a) + asinh(b) + acosh(b) + atanh(a) + log2(b) + atan2(a, b)'
    b = 'cbrt(a) + erf(a) + erfc(b) + gamma(a) + lgamma(b)'";

const EVERY_FEATURE: &str = "
    parameters = { k = 1, lag = 0.5 }
    states = { a = 1, b = 0 }
    equations = { a = 'feed - k*a/(k + a) + exp(-t^2) + (mod(t, 1) < 0.5)', b = 'if(a > 1, a, b == 2) - sqrt(abs(b)) + min(a, b)' }
    time = { end = '2 + k' }
    vary = { k = [1, 2], lag = [0.1] }
    inputs = { feed = { time = [0, 1, 2], value = [1, 0, 2] } }
    events = [{ at = [1, 'lag'], set = { a = 'a + 1' } }, { when = 'b > 4', stop = true, delay = 'a', priority = 'k', set = { b = 'at_trigger(a)' }, persistent = false, random_ties = true }]
    outputs = { ratio = 'feed*a/b', level = 'k' }
    [measures]
    late = 'at(a, 2) + trough(b, lag, 2)'
    top = 'peak(max(a, b))'
    when = 'peak_time(a)'
    low = 'trough(log(a))'
    area = 'integral(a)'
    first = 'first_time(b > 1)'
    last = 'final(a/b)'";

const CONSTRAINED: &str = "states = { x = 1, y = 0, z = 0 }\nequations = { x = 'y - x' }\ntime = { end = 2 }\n\
    constraints = { y = 'z^3 + z - x', z = 'y + z - sin(t)' }\nevents = [{ when = 'z < 0', set = { x = 1 } }]";

const LEGS: &str = "parameters.k = 1\nstates.a = 0\nequations.a = '-k*a'\noutputs.c = 'a/k'\ndoses.a = { lag = 'k', fraction = 0.5 }\n\
    sweep.records = { ID = [1, 1], TIME = [0, 1], AMT = [1, 0], RATE = [1, 0], II = [2, 0], SS = [1, 0], k = [1, 2] }";
const RECORDS: &str = "states = { a = 0, b = 0 }\nequations = { a = '-a', b = 'a - b' }\noutputs.c = 'b/2'\n\
    sweep.records = { ID = [1, 1, 1], TIME = [0, 0, 1], AMT = [1, 2, 0], CMT = [1, 2, 2], RATE = [0, 1, 0] }";

const GRADIENTS: &str = "parameters = { k = 1, T = 1 }\nstates = { a = 1, z = 1 }\nequations.a = '-z*(t < T)'\nconstraints.z = 'z^3 + z - k*a'\n\
    events = [{ when = 'a < 0.5', set = { a = 'T' }, delay = 'k' }]\ntime.end = 2\nsolver.gradients = '*'\n\
    measures = { top = 'peak(a, T, 2)', when = 'peak_time(z)', first = 'first_time(a < 0.7)' }";

const SETTLING: &str = "states = { a = 1, b = 0 }\nequations = { a = 'b - a*(t < 1)', b = 'sqrt(a) - b' }\ntime.end = 'inf'\n\
    measures = { T = 'period(rate(b), 0, 9)', n = 'count(a > peak(a)/2)', last = 'last_time(b < a, 1, inf)' }";

/// A fixed step takes no events.
const FIXED: &str = "states = { a = 1, b = 0 }\nequations = { a = '-a*(t < 1)', b = 'sqrt(a) - b' }\n\
    time = { end = 2 }\nmeasures = { top = 'peak(b)' }\nsolver = { step = 0.1 }";

/// What the program says against `file`. One that is not installed gives `None`.
fn verdict(program: &str, arguments: &[&str], file: &Path) -> Option<Result<(), String>> {
    let output = Command::new(program).args(arguments).arg(file).output().ok();
    skipping::runs_with(program, output.is_some());
    let Output { status, stdout, stderr } = output?;
    let messages = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
    Some(if status.success() { Ok(()) } else { Err(format!("{}:\n{messages:.3000}", file.display())) })
}

/// Compiles MSL as C++, with `tests/metal` for Metal's library.
pub(crate) fn clang(arguments: &[&str], file: &Path) -> Option<Result<(), String>> {
    let library = concat!("-I", env!("CARGO_MANIFEST_DIR"), "/tests/metal");
    let common = ["-x", "c++", "-std=c++17", "-cl-single-precision-constant", "-w", library];
    verdict("clang++", &[&common[..], arguments].concat(), file)
}

/// glslang lacks HLSL's cast from 0 to an array, so it gets a copy in which those arrays have no value.
fn glslang(file: &Path) -> Option<Result<(), String>> {
    let without_cast =
        |line: &str| match line.strip_suffix("])0;").and_then(|rest| rest.split_once("(float[")) {
            Some((before, shape)) if before.trim() == "return" => {
                format!("float zeros[{shape}]; return zeros;\n")
            }
            Some((before, _)) => format!("{};\n", before.trim_end_matches(" = ")),
            None => format!("{line}\n"),
        };
    let (copy, compiled) = (file.with_extension("uncast"), file.with_extension("compiled"));
    let text = std::fs::read_to_string(file).unwrap();
    std::fs::write(&copy, text.lines().map(without_cast).collect::<String>()).unwrap();
    let flags = ["-V", "-D", "-S", "comp", "-e", "main", "-Od", "-o", compiled.to_str().unwrap()];
    verdict("glslangValidator", &flags, &copy)
}

/// Writes `source` in each language that has the precision, to `stem` with the language as its extension.
fn verdicts(stem: &Path, source: &str, precision: Precision) -> Vec<Result<(), String>> {
    let write = |language: Language| {
        let path = stem.with_extension(language.name());
        std::fs::write(&path, language.translate(source).unwrap()).unwrap();
        path
    };
    write(Language::Wgsl);
    let mut verdicts = vec![verdict("spirv-val", &["--target-env", "vulkan1.3"], &write(Language::Spirv))];
    if precision == Precision::F32 {
        verdicts.push(clang(&["-fsyntax-only"], &write(Language::Msl)));
        verdicts.push(glslang(&write(Language::Hlsl)));
    }
    verdicts.into_iter().flatten().collect()
}

fn check(name: &str, source: impl Fn(Precision) -> String) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = std::env::var_os("STIFFSWEEP_KEEP_KERNELS").map_or(scratch.path().into(), PathBuf::from);
    for precision in [Precision::F32, Precision::F64] {
        for verdict in verdicts(&folder.join(format!("{name}-{precision}")), &source(precision), precision) {
            verdict.unwrap_or_else(|messages| panic!("{messages}"));
        }
    }
}

macro_rules! integrators {
    ($($name:ident: $study:ident by $method:literal,)*) => {$(
        #[test]
        fn $name() {
            check(stringify!($name), |precision| {
                let mut study = Study::from_toml($study).unwrap();
                study.option("method", $method).unwrap().option("precision", precision).unwrap();
                String::from_utf8(study.kernel(Language::Wgsl).unwrap()).unwrap()
            });
        }
    )*};
}

integrators! {
    rosenbrock: ONE_STATE by "rodas5p",
    rosenbrock_with_every_function: EVERY_FUNCTION by "rodas5p",
    special_functions: SPECIAL_FUNCTIONS by "radau3",
    rosenbrock_with_every_feature: EVERY_FEATURE by "rodas5p",
    rosenbrock_with_a_fixed_step: FIXED by "rodas5p",
    rosenbrock_with_constraints: CONSTRAINED by "rodas5p",
    rosenbrock_without_an_end: SETTLING by "rodas5p",
    explicit: ONE_STATE by "dop853",
    explicit_with_every_feature: EVERY_FEATURE by "dop853",
    ladder_with_constraints: CONSTRAINED by "mebdf",
    records: RECORDS by "rodas5p",
    records_in_legs: LEGS by "rodas5p",
    gradients: GRADIENTS by "rodas5p",
    ladder: ONE_STATE by "mebdf",
    ladder_with_every_feature: EVERY_FEATURE by "mebdf",
    coupled_stages: EVERY_FEATURE by "radau3",
    second_derivatives: EVERY_FEATURE by "enright2",
    off_step_points: ONE_STATE by "hbdf3",
    multistep_with_a_fixed_step: FIXED by "ebdf3",
    block_with_a_fixed_step: FIXED by "cbbdf2",
}

#[test]
fn compact_kernels() {
    let studies = [
        ("compact_rosenbrock", EVERY_FEATURE, "rodas5p"),
        ("compact_functions", EVERY_FUNCTION, "dop853"),
        ("compact_ladder", CONSTRAINED, "mebdf"),
        ("compact_records", RECORDS, "radau3"),
    ];
    for (name, study, method) in studies {
        let (job, _) = job_and_inputs(&format!("solver.method = '{method}'\n{study}"));
        check(name, |precision| gpu::source(&job, precision, gpu::Form::Compact).unwrap());
    }
}

#[test]
fn the_test_of_arithmetic() {
    check("arithmetic", |precision| super::arithmetic::source(precision).unwrap());
}

#[test]
fn stability_scans() {
    for (name, all_moduli) in [("bdf1", false), ("mebdf4", false), ("hsdmm3", true)] {
        let method = Method::named(name).unwrap();
        check(&format!("scan_{name}"), |precision| crate::stability::source(&method, all_moduli, precision));
    }
}

/// Also shows that none of the tools accepts whatever it is given.
#[test]
fn aliases_of_arrays_are_refused_until_they_are_spelt_out() {
    let source = "alias Made = array<f32, 2>;\nalias Taken = array<f32, 2>;
        @group(0) @binding(0) var<storage, read_write> values: array<f32>;
        fn first(pair: Taken) -> f32 { return pair[0]; }
        @compute @workgroup_size(1)
        fn main() { values[0] = first(Made(values[1], values[2])) + first(Taken(values[3], values[4])); }";
    let scratch = tempfile::tempdir().unwrap();
    let verdicts = verdicts(&scratch.path().join("raw"), source, Precision::F32);
    assert!(verdicts.iter().all(Result::is_err), "{verdicts:?}");
    check("aliases", |precision| super::render(source, precision, serde_json::json!({})).unwrap());
}
