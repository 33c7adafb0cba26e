//! Standard output for data, and standard error for progress and messages.

use std::fmt::Display;
use std::io::Write;
use std::time::{Duration, Instant};

use clap::CommandFactory;
use indicatif::{ProgressBar, ProgressState, ProgressStyle};
use stiffsweep::{Cancel, PendingFile, Report, Result, Verify};

/// Unlike `print!`, this does not panic on a closed pipe.
pub fn print(text: &str) -> Result<()> {
    PendingFile::containing("-", text.as_bytes())?.commit()
}

pub fn note(message: impl Display) {
    // There is nowhere left to report a failure.
    let _ = writeln!(std::io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// Exits with status 2, as for any wrong command line.
pub fn usage_error(message: impl Display) -> ! {
    crate::Arguments::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit()
}

/// Ends the process without a driver's exit handlers, which can wait on, or crash under, its busy threads.
pub fn exit_now(status: u8) -> ! {
    signal_hook::low_level::exit(status.into())
}

/// Columns padded to their widest cell.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:<width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// Six significant digits, and nothing for a value that was not computed.
pub fn short(x: f64) -> String {
    match format!("{x:.5e}").parse().unwrap_or(x) {
        _ if x.is_nan() => String::new(),
        rounded if rounded == 0.0 || (1e-4..1e6).contains(&x.abs()) => format!("{rounded}"),
        rounded => format!("{rounded:e}"),
    }
}

/// Tells the user about one run as it goes. The bar shows only on a terminal.
pub struct Narrator {
    bar: ProgressBar,
    started: Instant,
    /// `None` until the run has been introduced.
    n_warned: Option<usize>,
    /// What it counts.
    noun: &'static str,
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Narrator {
    /// Until the run begins, it shows the solves that the work under `cancel` makes to prepare it.
    pub fn new(cancel: &Cancel) -> Self {
        let cancel = cancel.clone();
        let stage = move |_: &ProgressState, line: &mut dyn std::fmt::Write| {
            let _ = match cancel.solves_begun() {
                0 => write!(line, "compiling"),
                count => write!(line, "trying methods and auditing: {} begun", counted(count, "solve")),
            };
        };
        let style = ProgressStyle::with_template("{spinner} {stage}, {elapsed}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner()).with_key("stage", stage);
        let bar = ProgressBar::no_length().with_style(style);
        bar.enable_steady_tick(Duration::from_millis(120));
        Self { bar, started: Instant::now(), n_warned: None, noun: "member" }
    }

    pub fn counting(mut self, noun: &'static str) -> Self {
        self.noun = noun;
        self
    }

    pub fn advance(&self, done: u64, total: u64) {
        if self.bar.length().is_none() {
            let style = ProgressStyle::with_template(&format!(
                "{{wide_bar}} {{human_pos}}/{{human_len}} {}s, {{eta}} left",
                self.noun
            ));
            self.bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            self.bar.update(|state| (state.set_len(total), state.set_pos(done)).0);
            self.bar.reset_eta();
        }
        self.bar.set_position(done);
    }

    /// Says where the run takes place and what the audit found, once, and any new warnings.
    pub fn introduce(&mut self, report: &Report) {
        self.bar.suspend(|| {
            if self.n_warned.is_none() {
                let place = if report.device == "cpu" { "the CPU" } else { &report.device };
                note(format_args!(
                    "{} on {place} in {} ({})",
                    report.method, report.precision, report.reason
                ));
                match &report.audit {
                    Some(audit) if audit.passed && audit.members > 0 => note(format_args!(
                        "a more accurate solve confirms the audit's {}{}",
                        counted(audit.members, "member"),
                        audit
                            .tightened_by
                            .map_or(String::new(), |factor| format!(", when solved {factor} times tighter"))
                    )),
                    Some(audit) if !audit.passed && report.verify == Verify::Auto => note(format_args!(
                        "the audit doubts some of its {}, so all are verified by tighter solves",
                        counted(audit.members + audit.unconfirmed, "member")
                    )),
                    _ => {}
                }
            }
            report.warnings.iter().skip(self.n_warned.unwrap_or(0)).for_each(warn);
        });
        self.n_warned = Some(report.warnings.len());
    }

    pub fn conclude(mut self, report: &Report) {
        self.bar.finish_and_clear();
        self.introduce(report);
        let counts = [
            (report.failed, "failed"),
            (report.verified, "verified"),
            (report.unverified, "unverified"),
            (report.stopped, "stopped by an event"),
            (report.rescued, "rescued on the CPU"),
            (report.stragglers, "left to the CPU for their many steps"),
        ];
        let details: String = counts
            .iter()
            .filter(|count| count.0 > 0)
            .map(|(count, what)| format!(", {count} {what}"))
            .collect();
        note(format_args!(
            "{} in {:.3} s{details}",
            counted(report.members, self.noun),
            self.started.elapsed().as_secs_f64()
        ));
        report.failures.iter().for_each(warn);
    }
}

impl Drop for Narrator {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// The members that make the exit status 3.
pub fn n_at_fault(report: &Report) -> u64 {
    report.failed + if report.verify == Verify::All { report.unverified } else { 0 }
}
