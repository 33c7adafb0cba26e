//! The flags that several commands share.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use stiffsweep::{Backend, FitOutputs, Outputs, Precision, Result, Spacing, Study};

pub const MOST_THREADS: i64 = 1024;

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub struct MachineOptions {
    /// Where to compute: auto, gpu (the WGSL kernels, even on a software adapter) or cpu
    #[arg(long)]
    pub backend: Option<Backend>,
    /// An adapter from `stiffsweep devices`, by index or part of its name
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The GPU's precision: auto, f32 or f64
    #[arg(long)]
    pub precision: Option<Precision>,
    /// How many CPU threads to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MOST_THREADS))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct ModelOptions {
    /// The study file, an SBML or CellML model, or a PEtab problem
    #[arg(value_name = "STUDY.toml")]
    path: PathBuf,
    /// A name from `stiffsweep methods`, a tableau file, or auto
    #[arg(long, value_name = "NAME|TABLEAU.toml", help_heading = "Solver")]
    method: Option<String>,
    /// The relative tolerance
    #[arg(long, value_name = "X", help_heading = "Solver", allow_hyphen_values = true)]
    rtol: Option<f64>,
    /// The absolute tolerance, for all states
    #[arg(long, value_name = "X", help_heading = "Solver", allow_hyphen_values = true)]
    atol: Option<f64>,
    /// The first step to try
    #[arg(long, value_name = "H", help_heading = "Solver")]
    first_step: Option<f64>,
    /// The longest step [default: a tenth of the span]
    #[arg(long, value_name = "H", help_heading = "Solver")]
    max_step: Option<f64>,
    /// The most steps for one solve [default: 1000000, or in a fit or a posterior 20 times the written point's]
    #[arg(long, value_name = "N", help_heading = "Solver", value_parser = count)]
    max_steps: Option<u64>,
    /// Which members, starts or draws to confirm by tighter solves: auto, all or none [default: auto]
    #[arg(long, value_name = "WHICH", help_heading = "Solver")]
    verify: Option<stiffsweep::Verify>,
    /// Check nothing against tighter solves
    #[arg(long, help_heading = "Solver")]
    no_audit: bool,
    /// Give a parameter or an initial value one value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Members", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Doses and observation times for each subject, in NONMEM's form
    #[arg(long, value_name = "FILE", help_heading = "Members")]
    records: Option<String>,
    #[command(flatten)]
    pub machine: MachineOptions,
}

#[derive(Args)]
pub struct MemberOptions {
    /// Vary a parameter or an initial value, as in 'k=uniform(1, 2)' or 'k*=uniform(1, 2)'; may be repeated
    #[arg(long, value_name = "NAME=VALUES", help_heading = "Members", value_parser = assignment)]
    vary: Vec<(String, String)>,
    /// Draws from the distributions
    #[arg(long, value_name = "N", help_heading = "Members", value_parser = count)]
    samples: Option<u64>,
    /// The seed of the draws
    #[arg(long, value_name = "N", help_heading = "Members")]
    seed: Option<u64>,
}

#[derive(Args)]
pub struct StudyOptions {
    #[command(flatten)]
    pub model: ModelOptions,
    /// A fixed step size
    #[arg(long, value_name = "H", help_heading = "Solver", allow_hyphen_values = true, conflicts_with_all = ["first_step", "max_step"])]
    step: Option<f64>,
    /// The end time, which may use parameters
    #[arg(long, value_name = "T", help_heading = "Time", allow_hyphen_values = true)]
    end: Option<String>,
    /// The save times, as in 'linspace(0, 10, 101)' or 'values(1, 2, 5)'
    #[arg(long, value_name = "TIMES", help_heading = "Time", allow_hyphen_values = true)]
    save: Option<String>,
    /// The states and outputs to save, where * stands for any characters [default: all]
    #[arg(long, value_name = "NAME,...", help_heading = "Time")]
    columns: Vec<String>,
    #[command(flatten)]
    members: MemberOptions,
}

/// A whole number, which may be written as `1e6` or `1_000_000`.
pub fn count(text: &str) -> std::result::Result<u64, String> {
    let number =
        text.replace('_', "").parse::<f64>().ok().filter(|x| x.fract() == 0.0 && (0.0..=9e15).contains(x));
    number.map(|x| x as u64).ok_or_else(|| "expected a whole number".to_owned())
}

fn assignment(text: &str) -> std::result::Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected a name, `=`, and a value")?;
    Ok((name.trim().trim_end_matches("(0)").to_owned(), value.trim().to_owned()))
}

pub fn shard(text: &str) -> std::result::Result<[u64; 2], String> {
    let parts =
        text.split_once('/').and_then(|(part, count)| Some([part.parse().ok()?, count.parse().ok()?]));
    parts
        .filter(|&[part, count]| (1..=count).contains(&part))
        .ok_or_else(|| "expected I/N with I from 1 to N".to_owned())
}

/// `study` with those of the `options` that are given.
pub fn amended<const N: usize>(mut study: Study, options: [(&str, Option<String>); N]) -> Result<Study> {
    for (key, value) in options.into_iter().filter_map(|(key, value)| Some((key, value?))) {
        study.option(key, value)?;
    }
    Ok(study)
}

fn real(x: Option<f64>) -> Option<String> {
    x.map(|x| format!("{x:?}"))
}

impl StudyOptions {
    /// The study file with the flags applied.
    pub fn load(&self) -> Result<Study> {
        let columns = Some(self.columns.join(",")).filter(|_| !self.columns.is_empty());
        let options = [
            ("step", real(self.step)),
            ("end", self.end.clone()),
            ("save", self.save.clone()),
            ("columns", columns),
        ];
        amended(self.members.load(&self.model)?, options)
    }
}

impl MemberOptions {
    pub fn load(&self, model: &ModelOptions) -> Result<Study> {
        let options =
            [("samples", self.samples), ("seed", self.seed)].map(|(key, n)| (key, n.map(|n| n.to_string())));
        amended(model.load(&self.vary)?, options)
    }
}

impl ModelOptions {
    pub fn load(&self, vary: &[(String, String)]) -> Result<Study> {
        let names: Vec<&String> = self.set.iter().chain(vary).map(|(name, _)| name).collect();
        if let Some((_, name)) = names.iter().enumerate().find(|(i, name)| names[..*i].contains(name)) {
            crate::console::usage_error(format_args!("`{name}` is given twice by --set and --vary"));
        }
        let mut study = Study::load(&self.path)?;
        // The narrower flag wins, so `--set c=1` leaves `c[2]` to its `--vary`.
        let is_wide = |(name, _): &&(String, String)| {
            vary.iter().any(|(varied, _)| varied.starts_with(&format!("{name}[")))
        };
        let (before, after): (Vec<_>, Vec<_>) = self.set.iter().partition(is_wide);
        for (name, value) in before {
            study.set(name, value)?;
        }
        for (name, values) in vary {
            study.vary(name, values)?;
        }
        for (name, value) in after {
            study.set(name, value)?;
        }
        let options = [
            ("method", self.method.clone()),
            ("rtol", real(self.rtol)),
            ("atol", real(self.atol)),
            ("first_step", real(self.first_step)),
            ("max_step", real(self.max_step)),
            ("max_steps", self.max_steps.map(|n| n.to_string())),
            ("audit", self.no_audit.then(|| "false".to_owned())),
            (
                "verify",
                self.verify
                    .or(self.no_audit.then_some(stiffsweep::Verify::None))
                    .map(|mode| mode.to_string()),
            ),
            ("records", self.records.clone()),
            ("backend", self.machine.backend.map(|backend| backend.to_string())),
            ("device", self.machine.device.clone()),
            ("precision", self.machine.precision.map(|precision| precision.to_string())),
        ];
        amended(study, options)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output (.csv, .npz or .parquet; - is CSV on standard output)", group = ArgGroup::new("picture").multiple(true))]
pub struct OutputOptions {
    /// Every member's states at every save time, or from the parts of a fit its starts
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Every member's measures
    #[arg(long, value_name = "FILE")]
    measures: Option<PathBuf>,
    /// Every member's status, step counts and time reached
    #[arg(long, value_name = "FILE")]
    members: Option<PathBuf>,
    /// Every member's states at the observations in its records
    #[arg(long, value_name = "FILE")]
    observations: Option<PathBuf>,
    /// The observed percentiles in bins of time, with bands for the simulated ones: a table, or a .png or .svg
    #[arg(long, value_name = "FILE", group = "picture")]
    predictive_check: Option<PathBuf>,
    /// Statistics over the members
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,
    /// The summary's quantiles [default: 0.05,0.25,0.5,0.75,0.95]
    #[arg(long, value_name = "P,...", value_delimiter = ',', requires = "summary")]
    quantiles: Vec<f64>,
    /// Make the summary and the picture for each value of these axes, labels, or carried or varied columns
    #[arg(long, value_name = "NAME,...")]
    by: Vec<String>,
    /// A picture, .png or .svg
    #[arg(long, value_name = "FILE", group = "picture")]
    plot: Option<PathBuf>,
    /// The states, outputs and measures to draw, where * stands for any characters [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', requires = "plot")]
    show: Vec<String>,
    /// The picture's axis of values: auto, linear or log
    #[arg(long, requires = "picture")]
    scale: Option<Spacing>,
    /// The picture's axis of time: auto, linear or log
    #[arg(long, value_name = "SCALE", requires = "picture")]
    time_scale: Option<Spacing>,
    /// The account of the run, and the study as run
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
}

impl OutputOptions {
    /// Whether standard output is free for a digest, and no file holds the same.
    pub fn wants_digest(&self) -> bool {
        let files = [
            &self.out,
            &self.measures,
            &self.members,
            &self.observations,
            &self.predictive_check,
            &self.summary,
            &self.plot,
        ];
        files.iter().all(|path| path.is_none())
            && self.report.as_ref().is_none_or(|path| path.as_os_str() != "-")
    }

    /// For a fit, which has only some of these.
    pub fn fit_outputs(self) -> FitOutputs {
        let others =
            [&self.measures, &self.members, &self.observations, &self.predictive_check, &self.summary];
        if others.iter().any(|path| path.is_some())
            || self.by.len() + self.show.len() > 0
            || self.scale.or(self.time_scale).is_some()
        {
            crate::console::usage_error(
                "the parts of a fit give --out, --estimates, --profiles, --predicted, --plot and --report",
            );
        }
        let mut outputs = FitOutputs::default();
        (outputs.starts, outputs.plot, outputs.report) = (self.out, self.plot, self.report);
        outputs
    }

    pub fn outputs(self) -> Outputs {
        let mut outputs = Outputs::default();
        (outputs.trajectories, outputs.measures, outputs.members) = (self.out, self.measures, self.members);
        (outputs.observations, outputs.by) =
            (self.observations, self.by.into_iter().reduce(|a, b| format!("{a},{b}")));
        outputs.predictive_check = self.predictive_check;
        (outputs.summary, outputs.plot, outputs.show, outputs.report) =
            (self.summary, self.plot, self.show, self.report);
        (outputs.scale, outputs.time_scale) =
            (self.scale.unwrap_or_default(), self.time_scale.unwrap_or_default());
        if !self.quantiles.is_empty() {
            outputs.quantiles = self.quantiles;
        }
        outputs
    }
}
