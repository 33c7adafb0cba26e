//! Whether a device is right, and how fast: its arithmetic, and problems with known answers.

use std::time::Instant;

use crate::cancel::Cancel;
use crate::device::{ALLOWED_ROUNDINGS, Device, Precision};
use crate::ensemble::Ensemble;
use crate::error::{Error, Result};
use crate::results::Results;
use crate::study::Study;
use crate::text::brief;

/// Local errors add up, so tens of tolerances are normal for any solver.
const ALLOWED_TOLERANCES: f64 = 100.0;
const JUDGED_MEMBERS: u64 = 256;
/// More members are timed until they take this long.
const TIMED_SECONDS: f64 = 0.25;
const MOST_MEMBERS: u64 = 1 << 24;

/// One test of a device in one precision.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Check {
    /// `F32` or `F64`.
    pub precision: Precision,
    /// What was tested.
    pub name: String,
    /// Whether the device got it right.
    pub passed: bool,
    /// The largest error, or what went wrong.
    pub finding: String,
    /// The time taken to compile the kernel, or to fetch it from the driver's cache.
    pub compile_seconds: Option<f64>,
    /// The device's speed, if the test is timed and was passed.
    pub members_per_second: Option<f64>,
    /// That of the CPU back end, on all its threads and at the same tolerances.
    pub cpu_members_per_second: Option<f64>,
}

/// A study with one varied value, `p`.
struct Problem {
    name: &'static str,
    study: &'static str,
    /// A member's outputs, from `p`. `None` if it must fail.
    exact: fn(f64) -> Option<Vec<f64>>,
    is_timed: bool,
}

const PROBLEMS: [Problem; 4] = [
    Problem {
        name: "Robertson, rodas5p",
        // The rates scale with p until t = 40/p, so every member ends at the published values for t = 40.
        study: "parameters = { p = 1 }\nstates = { a = 1, b = 0, c = 0 }\ntime = { end = 400 }\nvary = { p = 'loguniform(0.1, 10)' }
            expressions = { pace = 'p*(t < 40/p)', exchange = '1e4*b*c - 0.04*a' }
            equations = { a = 'pace*exchange', b = '-pace*(exchange + 3e7*b^2)', c = 'pace*3e7*b^2' }",
        exact: |_| Some(vec![0.715_827_068_7, 9.185_534_764e-6, 0.284_163_745_7]),
        is_timed: true,
    },
    Problem {
        name: "Kaps, mebdf",
        study: "parameters = { p = 1 }\nstates = { a = 1, b = 1 }\ntime = { end = 2 }\nvary = { p = 'loguniform(1, 1e4)' }
            equations = { a = 'p*b^2 - (p + 2)*a', b = 'a - b - b^2' }\nsolver = { method = 'mebdf' }",
        exact: |_| Some(vec![(-4f64).exp(), (-2f64).exp()]),
        is_timed: true,
    },
    Problem {
        name: "a dose and measures",
        study: "parameters = { p = 1 }\nstates = { y = 1 }\ntime = { end = 2 }\nvary = { p = 'uniform(1, 2)' }
            equations = { y = '-p*y' }\nevents = [{ at = 1, set = { y = 'y + 1' } }]
            measures = { top = 'peak(y)', half = 'first_time(y < 0.5)' }",
        exact: |p| Some(vec![(-2.0 * p).exp() + (-p).exp(), 1.0 + (-p).exp(), 2f64.ln() / p]),
        is_timed: true,
    },
    Problem {
        name: "leaving a domain",
        study: "parameters = { p = 1 }\nstates = { y = 0 }\ntime = { end = 1 }\nvary = { p = 'uniform(0.1, 4)' }
            equations = { y = '1/(1 + sqrt(p - t))' }",
        exact: |p| {
            let integral = |x: f64| 2.0 * (x.sqrt() - x.sqrt().ln_1p());
            (p > 1.0).then(|| vec![integral(p) - integral(p - 1.0)])
        },
        is_timed: false,
    },
];

impl Device {
    /// Tests the device in each of its precisions, and times it beside the CPU. This takes under a minute.
    /// A device that fails is a check that is not passed, so the only error is a cancellation.
    pub fn check(&self, cancel: &Cancel) -> Result<Vec<Check>> {
        let mut checks = Vec::new();
        for precision in [Precision::F32].into_iter().chain(self.has_f64.then_some(Precision::F64)) {
            let mut record = |name: &str, test: &dyn Fn(&mut Check) -> Result<()>| {
                let mut check = Check {
                    precision,
                    name: name.to_owned(),
                    passed: false,
                    finding: String::new(),
                    compile_seconds: None,
                    members_per_second: None,
                    cpu_members_per_second: None,
                };
                if let Err(error) = test(&mut check) {
                    (check.passed, check.finding) = (false, error.to_string());
                }
                checks.push(check);
                cancel.check()
            };
            record("arithmetic", &|check| {
                let worst = self.open()?.try_arithmetic(precision, cancel)?;
                check.passed = worst.roundings <= ALLOWED_ROUNDINGS;
                check.finding =
                    format!("{} roundings, in {}", brief((10.0 * worst.roundings).ceil() / 10.0), worst.name);
                Ok(())
            })?;
            for problem in &PROBLEMS {
                record(problem.name, &|check| problem.run(self, check, cancel))?;
            }
        }
        Ok(checks)
    }
}

impl Problem {
    fn run(&self, device: &Device, check: &mut Check, cancel: &Cancel) -> Result<()> {
        let [rtol, atol] = if check.precision == Precision::F32 { [1e-4, 1e-8] } else { [1e-6, 1e-10] };
        let mut study = Study::from_toml(self.study)?;
        study
            .option("rtol", rtol)?
            .option("atol", atol)?
            .option("samples", MOST_MEMBERS)?
            .option("audit", false)?;
        let (started, mut on_device) = (Instant::now(), study.clone());
        let ensemble = on_device
            .option("device", device.index)?
            .option("precision", check.precision)?
            .compile_with(cancel)?;
        let results = ensemble.solve_range(0..JUDGED_MEMBERS, |_| ())?.results;
        check.compile_seconds = Some(started.elapsed().as_secs_f64());
        let error = self.largest_error(&results, rtol, atol)?;
        (check.passed, check.finding) = (error <= ALLOWED_TOLERANCES, format!("{error:.2} tolerances"));
        if check.passed && self.is_timed {
            check.members_per_second = Some(rate(&ensemble)?);
            check.cpu_members_per_second =
                Some(rate(&study.option("backend", "cpu")?.compile_with(cancel)?)?);
        }
        Ok(())
    }

    /// In tolerances.
    fn largest_error(&self, results: &Results, rtol: f64, atol: f64) -> Result<f64> {
        let mut largest = 0f64;
        for (member, (&p, outcome)) in results.varied().iter().zip(results.outcomes()).enumerate() {
            let exact = (self.exact)(p);
            if exact.is_some() != outcome.status.is_success() || outcome.rescued {
                let fault = if exact.is_some() { "failed on the device" } else { "was not flagged" };
                return Err(Error::Device(format!("the member with p = {} {fault}", brief(p))));
            }
            for (output, exact) in exact.into_iter().flatten().enumerate() {
                let error =
                    (results.solved.output(member, output) - exact).abs() / (atol + rtol * exact.abs());
                largest = largest.max(error.min(f64::INFINITY));
            }
        }
        Ok(largest)
    }
}

/// Members a second.
fn rate(ensemble: &Ensemble) -> Result<f64> {
    let mut count = 4096;
    loop {
        let seconds = ensemble.run(0..count, |_| Ok(()))?.solve_seconds;
        if seconds > TIMED_SECONDS || count == MOST_MEMBERS {
            return Ok(count as f64 / seconds);
        }
        count = MOST_MEMBERS.min((count as f64 * (1.5 * TIMED_SECONDS / seconds).min(16.0)) as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_value_or_a_wrong_status_is_found() {
        let judge = |problem: &Problem, old: &str, new: &str| {
            let mut study = Study::from_toml(&problem.study.replace(old, new)).unwrap();
            let solution = study
                .option("samples", 16)
                .unwrap()
                .option("backend", "cpu")
                .unwrap()
                .compile()
                .unwrap()
                .solve();
            problem.largest_error(&solution.unwrap().results, 1e-6, 1e-10)
        };
        assert!(PROBLEMS.iter().all(|problem| judge(problem, "", "").unwrap() < 10.0));
        assert!(judge(&PROBLEMS[0], "0.04", "0.0401").unwrap() > ALLOWED_TOLERANCES);
        assert!(
            judge(&PROBLEMS[3], "p - t", "abs(p - t)").unwrap_err().to_string().contains("was not flagged")
        );
    }
}
