//! What the tests share.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use stiffsweep::{Solution, Status, Study, Table, Values, devices};

#[path = "../../src/device/skipping.rs"]
pub mod skipping;

pub use skipping::has_gpu;

pub fn backends() -> impl Iterator<Item = &'static str> {
    ["cpu"].into_iter().chain(has_gpu().then_some("gpu"))
}

/// Declares a test that runs once on each back end, under its own name.
macro_rules! on_both {
    ($(fn $name:ident($backend:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            fn check($backend: &str) $body

            #[test]
            fn cpu() {
                check("cpu")
            }

            #[test]
            fn gpu() {
                if has_gpu() {
                    check("gpu")
                }
            }
        }
    )*};
}
pub(crate) use on_both;

/// One of each stepper.
pub const STEPPERS: [&str; 2] = ["rodas5p", "mebdf"];

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A study of one state `y`, followed by `more` tables.
pub fn scalar_text(equation: &str, initial: f64, end: f64, more: &str) -> String {
    format!(
        "states = {{ y = {initial:?} }}\nequations = {{ y = \"{equation}\" }}\ntime = {{ end = {end:?} }}\n{more}"
    )
}

pub fn scalar(equation: &str, initial: f64, end: f64, more: &str) -> Study {
    Study::from_toml(&scalar_text(equation, initial, end, more)).unwrap()
}

/// `options` is a list of `key=value`, separated by spaces.
pub fn with(study: &Study, options: &str) -> Study {
    let mut study = study.clone();
    for (key, value) in options.split_whitespace().map(|option| option.split_once('=').unwrap()) {
        study.option(key, value).unwrap();
    }
    study
}

pub fn try_solve(study: &Study, options: &str) -> stiffsweep::Result<Solution> {
    with(study, options).compile()?.solve()
}

/// As `solve_as_given`, with nothing verified unless `options` say so, since that could hide a broken solver.
#[track_caller]
pub fn solve(study: &Study, options: &str) -> Solution {
    solve_as_given(study, &format!("verify=none {options}"))
}

/// No member may need rescuing, so that a broken kernel cannot hide behind the CPU.
#[track_caller]
pub fn solve_as_given(study: &Study, options: &str) -> Solution {
    let solution = try_solve(study, options).unwrap_or_else(|error| panic!("{options}: {error}"));
    let finished_on_the_cpu =
        solution.report.rescued + solution.report.stragglers.saturating_sub(solution.report.failed);
    assert_eq!(finished_on_the_cpu, 0, "{options}");
    solution
}

/// The saved states of a run in which every member succeeds.
#[track_caller]
pub fn states(study: &Study, options: &str) -> Vec<f64> {
    let solution = solve(study, options);
    assert_eq!(solution.report.failed, 0, "{options}: {:?}", solution.report.failures);
    solution.results.into_states()
}

pub fn statuses(solution: &Solution) -> Vec<Status> {
    solution.results.outcomes().iter().map(|outcome| outcome.status).collect()
}

#[track_caller]
pub fn refusal(study: &Study, options: &str) -> String {
    try_solve(study, options).expect_err("it should be refused").to_string()
}

/// Each within `tolerance` of its expected value, relative to that or to 1% of the largest. Where all are zero, it
/// is absolute. NaN matches NaN.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let largest = expected.iter().fold(0.0, |largest: f64, x| largest.max(x.abs())).min(100.0);
    assert_close_above(if largest > 0.0 { 0.01 * largest } else { 1.0 }, found, expected, tolerance);
}

#[track_caller]
fn assert_close_above(least: f64, found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close =
        |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(least) || (a.is_nan() && b.is_nan());
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

/// As `assert_close`, for a tolerance that is absolute for all values below 1.
#[track_caller]
pub fn assert_within(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_close_above(1.0, found, expected, tolerance);
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is missing from:\n{text}"));
}

pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|x| x.to_bits()).collect()
}

pub fn reals(table: &Table, name: &str) -> Vec<f64> {
    match table.column(name) {
        Some(Values::Reals(reals)) => reals.clone(),
        Some(Values::Counts(counts)) => counts.iter().map(|&count| count as f64).collect(),
        other => panic!("{name} is {other:?}"),
    }
}

pub fn csv_texts(text: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let column = reader
        .headers()
        .unwrap()
        .iter()
        .position(|heading| heading == name)
        .unwrap_or_else(|| panic!("no {name} in {text}"));
    reader.records().map(|record| record.unwrap()[column].to_owned()).collect()
}

/// Minus the logarithm of a normal density.
pub fn normal_cost(measured: f64, mean: f64, sd: f64) -> f64 {
    0.5 * ((measured - mean) / sd).powi(2) + 0.5 * (std::f64::consts::TAU * sd * sd).ln()
}

/// NaN for an empty cell.
pub fn csv_reals(text: &str, name: &str) -> Vec<f64> {
    csv_texts(text, name)
        .iter()
        .map(|cell| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() })
        .collect()
}

/// A published problem with its reference solution.
pub struct Problem {
    pub study: Study,
    pub reference: Vec<f64>,
    atol_per_rtol: f64,
}

impl Problem {
    pub fn named(name: &str) -> Self {
        let read = |extension: &str| {
            std::fs::read_to_string(in_repository(&format!("tests/problems/{name}.{extension}"))).unwrap()
        };
        let solver = &read("toml").parse::<toml::Table>().unwrap()["solver"];
        let reference = read("csv")
            .lines()
            .skip(1)
            .flat_map(|line| line.split(',').skip(1))
            .map(|cell| cell.parse().unwrap())
            .collect();
        let atol_per_rtol = solver["atol"].as_float().unwrap() / solver["rtol"].as_float().unwrap();
        Self { study: Study::from_toml(&read("toml")).unwrap(), reference, atol_per_rtol }
    }

    /// The worst error in tolerances, and the accepted steps.
    #[track_caller]
    pub fn run(&self, rtol: f64, options: &str) -> (f64, u64) {
        let atol = rtol * self.atol_per_rtol;
        let solution = solve(&self.study, &format!("rtol={rtol} atol={atol} audit=false {options}"));
        assert_eq!(statuses(&solution), [Status::Ok], "{options}");
        let errors = solution
            .results
            .states()
            .iter()
            .zip(&self.reference)
            .map(|(y, exact)| (y - exact).abs() / (atol + rtol * exact.abs()));
        (errors.max_by(f64::total_cmp).unwrap(), solution.report.steps)
    }
}

/// Under an emulator, the folder of the launcher that stands for the program.
fn emulated_folder() -> Option<PathBuf> {
    std::env::var_os("STIFFSWEEP_TESTED_FOLDER").map(PathBuf::from)
}

/// A command that runs beside the test. No wait for it is endless, and it does not outlive the test.
pub struct Background(Child);

impl Background {
    pub fn id(&self) -> u32 {
        self.0.id()
    }

    /// Its exit status if it ends before `is_ready` holds.
    #[track_caller]
    pub fn wait_until(&mut self, is_ready: impl Fn() -> bool) -> Option<i32> {
        let slowdown = if emulated_folder().is_some() { 10 } else { 1 };
        let deadline = Instant::now() + slowdown * Duration::from_secs(300);
        while !is_ready() {
            if let Some(status) = self.0.try_wait().unwrap() {
                return Some(status.code().unwrap_or(-1));
            }
            assert!(Instant::now() < deadline, "the command neither ended nor got that far");
            std::thread::sleep(Duration::from_millis(2));
        }
        None
    }

    #[track_caller]
    pub fn wait(mut self) -> i32 {
        self.wait_until(|| false).unwrap()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        drop(self.0.kill().and_then(|()| self.0.wait()));
    }
}

/// An empty folder in which to run the command.
pub struct Workspace(tempfile::TempDir);

pub struct Finished {
    pub code: i32,
    pub out: String,
    pub messages: String,
}

impl Workspace {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `text` as its `study.toml`.
    pub fn of(text: &str) -> Self {
        let workspace = Self::new();
        workspace.write("study.toml", text);
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<String> = self
            .0
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A shell in which `stiffsweep` is the program under test.
    fn command(&self, script: &str) -> Command {
        let built = Path::new(env!("CARGO_BIN_EXE_stiffsweep")).parent().unwrap();
        let folder = emulated_folder().unwrap_or(built.to_owned());
        let inherited = std::env::var_os("PATH").unwrap();
        let mut command = Command::new("bash");
        command.args(["-o", "pipefail", "-ec", script]).current_dir(self.0.path());
        command.env(
            "PATH",
            std::env::join_paths([folder].into_iter().chain(std::env::split_paths(&inherited))).unwrap(),
        );
        command
    }

    pub fn start(&self, script: &str) -> Background {
        Background(self.command(script).spawn().unwrap())
    }

    pub fn shell(&self, script: &str) -> Finished {
        let mut command = self.command(script);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let readers = pipes.map(|mut pipe| {
            std::thread::spawn(move || {
                let mut bytes = Vec::new();
                pipe.read_to_end(&mut bytes).unwrap();
                String::from_utf8_lossy(&bytes).into_owned()
            })
        });
        let code = Background(child).wait();
        let [out, messages] = readers.map(|reader| reader.join().unwrap());
        assert!(!messages.contains("panicked"), "{script}\n{messages}");
        Finished { code, out, messages }
    }

    /// Runs `stiffsweep arguments`, which must end with status `code`.
    #[track_caller]
    pub fn expect(&self, code: i32, arguments: &str) -> Finished {
        let finished = self.shell(&format!("stiffsweep {arguments}"));
        assert_eq!(finished.code, code, "{arguments}\n{}", finished.messages);
        finished
    }
}

pub fn normal(random: &mut impl rand::RngExt) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt()
        * (std::f64::consts::TAU * random.random::<f64>()).cos()
}
